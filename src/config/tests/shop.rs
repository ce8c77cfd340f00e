//! Machines, routes and changeovers in the settings.

use std::fs;

use tempfile::TempDir;

use crate::config::{Overrides, Settings, SettingsError};
use crate::schedule::{Dispatch, Objective, StageId};
use crate::shop::{NamedMachine, Rules};

/// Loads a line with these further settings, beside the given tables.
fn load_in(
    folder: &TempDir,
    line: &str,
    tables: &[(&str, &str)],
) -> Result<Settings, SettingsError> {
    for (name, text) in tables {
        fs::write(folder.path().join(name), text).unwrap();
    }
    let overrides = Overrides {
        file: Some(folder.path().join("shop.toml")),
        ..Overrides::default()
    };
    Settings::parse(
        &format!("[lines.a]\nstages = ['saw', 'turn', 'cure']\n{line}"),
        &overrides,
    )
}

fn load(line: &str, tables: &[(&str, &str)]) -> Result<Rules, String> {
    let settings = load_in(&TempDir::new().unwrap(), line, tables).map_err(|it| it.to_string())?;
    Ok((*settings.line(None).unwrap().rules).clone())
}

#[track_caller]
fn assert_refused(line: &str, tables: &[(&str, &str)], naming: &[&str]) {
    let message = load(line, tables).unwrap_err();
    assert!(
        naming.iter().all(|part| message.contains(part)),
        "{message}"
    );
}

#[test]
fn machines_are_named_counted_or_unlimited() {
    let names = |setting: &str| {
        let rules = load(&format!("machines = {setting}"), &[]).unwrap();
        let name = |it: &NamedMachine| format!("{}:{}", it.stage.index(), it.name);
        Vec::from_iter(rules.machines.iter().map(name))
    };
    assert_eq!(
        names("{ SAW = 2, cure = 'unlimited' }"),
        ["0:saw-1", "0:saw-2", "1:turn"]
    );
    assert_eq!(
        names("{ turn = [' B ', 7], cure = 1 }"),
        ["0:saw", "1:B", "1:7", "2:cure-1"]
    );
    assert_eq!(names("{ turn = 254 }").len(), 256);
}

#[test]
fn every_queue_is_planned_where_machines_or_routes_are_set() {
    let tables = [
        ("routed.csv", "type,route\nrod,saw"),
        ("plain.csv", "type,route,saw_mean\nrod,,1"),
    ];
    for (line, dispatch) in [
        ("machines = { saw = 1 }", Dispatch::All),
        ("routes = { rod = 'saw > cure' }", Dispatch::All),
        ("catalog = 'routed.csv'", Dispatch::All),
        ("catalog = 'plain.csv'", Dispatch::Entry),
        ("changeover = { saw = '1min' }", Dispatch::Entry),
        (
            "machines = { saw = 2 }\ndispatch = 'entry'",
            Dispatch::Entry,
        ),
        ("dispatch = 'all'", Dispatch::All),
    ] {
        assert_eq!(load(line, &tables).unwrap().dispatch, dispatch, "{line}");
    }
    let rules = load(
        "objective = 'late_jobs'\nroutes = { ' rod' = ['Cure', 'saw', 'cure'] }",
        &[],
    )
    .unwrap();
    assert_eq!(rules.objective, Objective::LateJobs);
    assert_eq!(rules.route_of("rod"), [2, 0, 2].map(StageId::new));
    assert!(load("changeover = { saw = '0s' }\nmethod = 'constraints'", &[]).is_ok());
}

#[test]
fn a_wrong_machine_route_or_changeover_is_named() {
    let long = format!("routes = {{ rod = {:?} }}", ["saw"; 129]);
    for (line, naming) in [
        (
            "machines = { trun = 2 }",
            r#":3: lines.a.machines.trun: unknown stage "trun"; did you mean "turn""#,
        ),
        ("machines = { turn = 2, Turn = 3 }", "are the same stage"),
        (
            "machines = { turn = 0 }",
            "0 would leave the stage with no machine",
        ),
        (
            "machines = { turn = [] }",
            "[] would leave the stage with no machine",
        ),
        ("machines = { turn = 1.5 }", "1.5 is not a count"),
        (
            "machines = { turn = 'unlimted' }",
            r#""unlimted" is not a count"#,
        ),
        (
            "machines = { turn = 255 }",
            "257 machines are over the limit of 256",
        ),
        (
            "machines = { turn = 9223372036854775807 }",
            "9223372036854775807 machines",
        ),
        (
            "machines = { turn = ['a', 'A'] }",
            r#""A" is listed twice on "turn""#,
        ),
        (
            "machines = { turn = ['Saw'] }",
            r#""Saw" is on both "saw" and "turn""#,
        ),
        (
            "machines = { turn = ['a/b'] }",
            r#""a/b" of the stage "turn" has the topic"#,
        ),
        ("machines = { turn = [''] }", "the name is empty"),
        (
            "routes = { rod = ['saw', 'trun'] }",
            r#"routes.rod: unknown stage "trun"; did you mean "turn""#,
        ),
        ("routes = { rod = [] }", "routes.rod: the route is empty"),
        ("routes = { rod = ' ' }", "routes.rod: the route is empty"),
        ("routes = { rod = true }", "true is not a route"),
        (
            "routes = { rod = 'saw', 'rod ' = 'saw' }",
            r#""rod" is there twice"#,
        ),
        (&long, "129 steps; the limit is 128"),
        ("changeover = { trun = '1min' }", r#"did you mean "turn""#),
        ("changeover = { turn = 20 }", "20 has no unit"),
        ("changeover = { turn = '2y' }", "is not between"),
        (
            "changeover = { turn = '20 mn' }",
            r#"/20 mn, and "20 mn" is not a duration"#,
        ),
        (
            "changeover = { cure = '1min' }\nmachines = { cure = 'unlimited' }",
            r#""cure" is unlimited"#,
        ),
        ("dispatch = 'al'", "did you mean `all`"),
        ("objective = 'latejobs'", "did you mean `late_jobs`"),
        ("arrivals = 'learnt'", "`learnt`"),
    ] {
        assert_refused(line, &[], &[naming]);
    }
    for (line, obstacle) in [
        (
            "machines = { turn = 2 }",
            r#"plain flow line, but the stage "turn""#,
        ),
        (
            "routes = { rod = 'saw' }",
            r#"plain flow line, but the type "rod""#,
        ),
        ("changeover = { saw = '1s' }", "has changeovers"),
        ("dispatch = 'all'", "`dispatch`"),
        ("objective = 'tardiness'", r#"the objective "risk""#),
    ] {
        assert_refused(
            &format!("method = 'constraints'\n{line}"),
            &[],
            &[":3: lines.a.method", obstacle],
        );
    }
}

#[test]
fn a_stages_name_must_fit_in_a_topic_only_where_its_machine_gets_one() {
    let load = |line: &str| {
        Settings::parse(
            &format!("[lines.a]\nstages = ['cut/saw']\n{line}"),
            &Overrides::default(),
        )
    };
    assert!(
        load("dispatch = 'all'")
            .unwrap_err()
            .to_string()
            .contains("\"cut/saw\"")
    );
    assert!(load("").is_ok() && load("machines = { 'cut/saw' = ['saw'] }").is_ok());
}

#[test]
fn the_catalog_and_the_settings_must_agree_on_routes() {
    let tables = [("c.csv", "type,route\nshaft,saw > turn\nroller,")];
    let line = |routes: &str| format!("catalog = 'c.csv'\nroutes = {routes}");
    assert!(load(&line("{ shaft = ['saw', 'turn'], rod = 'saw' }"), &tables).is_ok());
    let conflict = r#"c.csv: line 2: the type "shaft" has the route saw > turn here, but saw in"#;
    assert_refused(&line("{ shaft = 'saw' }"), &tables, &[conflict]);
    assert_refused(
        &line("{ roler = 'saw' }"),
        &tables,
        &["routes.roler", r#"did you mean "roller""#],
    );
}

#[test]
fn a_changeovers_types_are_checked_against_the_catalog_or_for_slips() {
    let plain = "changeover = { turn = 't.csv' }\nroutes = { pipe-3 = 'saw' }";
    let with_catalog = format!("{plain}\ncatalog = 'c.csv'");
    for (line, name, error) in [
        (plain, "pipe-3", None),
        (plain, "pipe-4", None),
        (plain, "rod", None),
        (plain, "Pipe-3", Some(r#"did you mean "pipe-3""#)),
        (&with_catalog, "pipe-3", None),
        (&with_catalog, "shaft", None),
        (&with_catalog, "rod", Some("neither in the catalog")),
        (&with_catalog, "shfat", Some(r#"did you mean "shaft""#)),
    ] {
        let table = format!("from,to,duration\n*,{name},5");
        let tables = [("t.csv", &*table), ("c.csv", "type,saw_mean\nshaft,1")];
        match error {
            None => assert_eq!(
                load(line, &tables).unwrap().stages[1].changeover("x", name),
                5.0
            ),
            Some(error) => assert_refused(line, &tables, &["t.csv: line 2", name, error]),
        }
    }
}

#[test]
fn a_change_in_a_table_alone_makes_the_line_differ_for_a_reload() {
    let folder = TempDir::new().unwrap();
    let load = |seconds: u32, route: &str| {
        let changeovers = format!("from,to,duration\n*,*,{seconds}");
        let tables = [
            ("t.csv", &*changeovers),
            ("c.csv", &format!("type,route\nrod,{route}")),
        ];
        let line = "catalog = 'c.csv'\nchangeover = { saw = 't.csv' }";
        load_in(&folder, line, &tables).unwrap().lines
    };
    assert_eq!(load(5, "saw"), load(5, "saw"));
    assert_ne!(load(5, "saw"), load(6, "saw"));
    assert_ne!(load(5, "saw"), load(5, "turn"));
}
