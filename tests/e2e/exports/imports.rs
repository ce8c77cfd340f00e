//! Which line an imported row goes to, when it counts as known, and how an import is undone.

use serde_json::{Value, json};

use super::{history, run};
use crate::on_each_database;
use crate::support::{Daemon, Database, Site, wait_until};

const LINE: &str = "[lines.l]\nstages = ['saw', 'mill']\ntime_unit = 'min'\ntimezone = 'UTC'";

on_each_database! {
    an_undone_import_leaves_no_trace_whatever_came_after_it,
    #[ignore = "needs sqlite3"]
    an_import_of_the_first_release_is_recognised_and_can_be_undone,
}

/// Three types on two stages, with a row for each of these hours. From hour 60 on, one type is slower.
fn export(hours: std::ops::Range<i64>, factor: i64) -> String {
    let row = |hour: i64| {
        let (job_type, stage) = (
            ["rod", "cap", "pin"][hour as usize % 3],
            ["saw", "mill"][hour as usize % 2],
        );
        let minutes = factor
            * (20 + hour * 7 % 5)
            * if hour >= 60 && job_type == "rod" {
                3
            } else {
                1
            };
        format!(
            "{job_type},{stage},{minutes},{}\n",
            1_767_225_600 + 3_600 * hour
        )
    };
    format!(
        "type,stage,duration,at\n{}",
        String::from_iter(hours.map(row))
    )
}

fn work(site: &Site, day: u32) {
    let at = |minute: u32| format!("2026-03-{day:02}T08:{minute:02}:00Z");
    let events = json!([
        {"event": "job_arrived", "job": day, "type": "rod", "at": at(0), "estimates": {"saw": {"mean": 20 + day, "sd": 2}}},
        {"event": "stage_started", "job": day, "stage": "saw", "at": at(1)},
        {"event": "stage_finished", "job": day, "stage": "saw", "at": at(22 + day)},
        {"event": "stage_finished", "job": day, "stage": "mill", "duration": 19, "at": at(50)},
    ]);
    site.write("work.json", events.to_string());
    site.run(&[
        "replay",
        "work.json",
        "--last",
        "--database",
        &site.database_url(),
    ])
    .succeeded();
}

fn import(site: &Site, name: &str, table: &str) -> String {
    site.write(name, table);
    run(site, &format!("import {name}")).succeeded()
}

fn an_undone_import_leaves_no_trace_whatever_came_after_it(database: Database) {
    let (site, control) = (Site::new(database, LINE), Site::new(Database::Sqlite, LINE));
    // The wrong export also has ten rows that are right, and that a later one has too.
    let wrong = export(200..260, 10) + &export(40..50, 1) + "odd,saw,5,1767225600\n";
    for it in [&site, &control] {
        import(it, "first.csv", &export(0..30, 1));
        work(it, 1);
    }
    import(&site, "wrong.csv", &wrong);
    for it in [&site, &control] {
        work(it, 2);
        import(it, "later.csv", &export(30..120, 1));
        work(it, 3);
    }
    assert_ne!(history(&site, "drift"), history(&control, "drift"));

    let daemons = [Daemon::start(&site), Daemon::start(&control)];
    assert!(
        run(&site, "import --undo wrong.csv")
            .succeeded()
            .contains("Undid import 2")
    );
    for it in [&site, &control] {
        import(it, "last.csv", &export(120..130, 1));
    }
    let [estimates, expected] = daemons
        .each_ref()
        .map(|it| it.get("/api/v1/lines/l/estimates").json());
    assert_eq!(estimates, expected);
    assert!(!history(&control, "drift").is_empty());
    for kind in ["estimates", "drift", "moved"] {
        assert_eq!(history(&site, kind), history(&control, kind), "{kind}");
    }
    run(&site, "import --undo 2").failed(2, &["no import \"2\" to undo"]);
    assert!(import(&site, "wrong.csv", &wrong).contains("Imported 61 "));
}

fn an_import_of_the_first_release_is_recognised_and_can_be_undone(database: Database) {
    let site = Site::new(database, LINE);
    let march = "type,stage,duration,Good Qty,Timestamp\nrod,saw,20,10,2026-03-02 08:20\nrod,saw,30,10,2026-03-03 08:20\n";
    // That release read only these columns, and kept no record of its imports.
    import(
        &site,
        "march.csv",
        "type,stage,duration\nrod,saw,20\nrod,saw,30\n",
    );
    site.sql("DELETE FROM imports; DELETE FROM import_rows");

    site.write("march.csv", march);
    let outcome = run(&site, "import march.csv");
    assert!(
        outcome.stdout.contains("Imported 0 ") && outcome.stderr.contains("--undo 2"),
        "{outcome:?}"
    );
    let april = march.replace("-03-", "-04-").replace("saw,30", "saw,40");
    assert!(import(&site, "april.csv", &april).contains("Imported 2 "));
    run(&site, "import --undo 2").succeeded();
    assert!(import(&site, "march.csv", march).contains("Imported 2 "));
    let measured: Vec<Value> = history(&site, "estimates")
        .iter()
        .map(|it| it["measured"].clone())
        .collect();
    assert_eq!(measured, [120.0, 180.0, 120.0, 240.0]);
}

#[test]
fn an_import_whose_rows_retention_has_deleted_is_still_undone_exactly() {
    let settings = format!("[database]\nretention = '1d'\n{LINE}");
    let [site, control] = [(); 2].map(|()| Site::new(Database::Sqlite, &settings));
    for it in [&site, &control] {
        import(it, "right.csv", &export(0..50, 1));
    }
    import(&site, "wrong.csv", &export(200..260, 10));
    let daemons = [Daemon::start(&site), Daemon::start(&control)];
    wait_until("the old rows to go", || {
        history(&site, "estimates").is_empty()
    });
    run(&site, "import --undo").succeeded();
    let [estimates, expected] = daemons
        .each_ref()
        .map(|it| it.get("/api/v1/lines/l/estimates").json());
    assert_eq!(estimates, expected);
}

#[test]
fn a_file_that_is_now_read_differently_must_be_undone_first() {
    let site = Site::new(Database::Sqlite, LINE);
    import(
        &site,
        "log.csv",
        "type,stage,duration,Combien\nrod,saw,20,10\n",
    );
    run(&site, "import log.csv --column quantity=Combien").failed(2, &["--undo 1"]);
    run(&site, "import --undo").succeeded();
    run(&site, "import log.csv --column quantity=Combien").succeeded();
    let [row] = &history(&site, "estimates")[..] else {
        panic!()
    };
    assert_eq!(
        (&row["measured"], &row["count"]),
        (&json!(120.0), &json!(1))
    );
}

#[test]
fn each_row_goes_to_its_own_line_in_that_lines_unit() {
    let site = Site::new(
        Database::Sqlite,
        &format!("{LINE}\n[lines.k]\nstages = ['saw']"),
    );
    let table = "Line,type,stage,duration\nl,rod,saw,2\nK,rod,saw,3\n";
    site.write("log.csv", format!("{table}m,rod,saw,4\n"));
    run(&site, "import log.csv").failed(2, &["the line \"m\"", "--column ignore=\"Line\""]);
    assert!(
        run(&site, "import log.csv --line k")
            .succeeded()
            .contains("Imported 1 ")
    );
    import(&site, "log.csv", table);
    for (line, seconds) in [("l", 120.0), ("k", 3.0)] {
        let [row] = &history(&site, &format!("estimates --line {line}"))[..] else {
            panic!()
        };
        assert_eq!(row["measured"], seconds);
    }
}
