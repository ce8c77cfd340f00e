//! What `check`, `status`, `history` and the log tell someone who is setting a line up.

use std::fs;
use std::net::TcpListener;

use serde_json::{Value, json};

use crate::on_each_database;
use crate::support::{Daemon, Database, Outcome, Site, free_port, pipes};

const SETTINGS: &str = "[lines.pipes]\ntime_unit = 'min'\n\n[lines.presses]\nlimit = 160\n";

on_each_database! {
    history_refuses_a_name_that_nothing_knows,
    check_finds_stages_that_cannot_hold_the_stored_jobs,
}

#[track_caller]
fn assert_says(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "no {part:?} in:\n{text}");
    }
}

fn post(daemon: &Daemon, events: impl IntoIterator<Item = Value>) {
    daemon.post("/api/v1/lines/pipes/events", &Value::from_iter(events));
}

fn check(site: &Site, flags: &[&str]) -> Outcome {
    Outcome::of(site.command(&["check"]).args(flags))
}

fn files(site: &Site) -> Vec<(String, Vec<u8>)> {
    let paths = fs::read_dir(site.path(""))
        .unwrap()
        .map(|it| it.unwrap().path());
    let mut files =
        Vec::from_iter(paths.map(|it| (it.display().to_string(), fs::read(it).unwrap())));
    files.sort();
    files
}

#[test]
fn check_describes_each_line_and_changes_nothing() {
    let settings = "[lines.pipes]\ntime_unit = 'min'\nlimit = 160\ncatalog = 'types.csv'\n\
                    [lines.presses]\nlimit = '2h'\nmachines = { m2 = 2 }";
    let site = Site::new(Database::Sqlite, settings);
    site.write("types.csv", include_str!("../../config/pipe-types.csv"));
    let check_changes_nothing = || {
        let before = files(&site);
        let printed = check(&site, &[]).succeeded();
        assert!(files(&site) == before);
        printed
    };
    let expected = [
        "limit: 160 min, for the sum of the flow times of all jobs of a batch",
        "limit: 7200 s,",
        "time unit: min",
        "catalog: types.csv, with 5 types",
        "machines: one on each stage",
        "machines of m2: m2-1, m2-2",
        "`run` will set it up",
    ];
    assert_says(&check_changes_nothing(), &expected);

    let daemon = Daemon::start(&site);
    let beside = check(&site, &["--listen", &format!("127.0.0.1:{}", daemon.port)]).succeeded();
    assert!(
        beside.contains("in use by a running daemon") && !beside.contains("Warning"),
        "{beside}"
    );
    daemon.stop();
    assert_says(&check_changes_nothing(), &["betaflow.db: ready"]);
}

#[test]
fn check_finds_what_would_keep_run_from_starting() {
    let site = Site::new(Database::Sqlite, "");
    site.write("notes.db", "These are my notes, and no database at all.");
    // Permissions would not stop a test that runs as root, but a folder in a file's place does.
    fs::create_dir(site.path("plant.db.lock")).unwrap();
    for (database, reason) in [
        (
            "sqlite://data/plant.db",
            "the folder of data/plant.db does not exist",
        ),
        ("sqlite://notes.db", "not an SQLite database"),
        ("sqlite://.", "is a folder"),
        ("sqlite://plant.db", "cannot write to plant.db.lock"),
    ] {
        check(&site, &["--database", database]).failed(2, &[reason]);
    }
    let brokers = format!("127.0.0.1:{}", site.broker_port);
    check(&site, &["--listen", &brokers]).failed(2, &["cannot share port"]);
    check(&site, &["--listen", "0.0.0.0:8470"]).failed(2, &["http.token_file"]);
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap().to_string();
    let printed = check(&site, &["--listen", &address]).succeeded();
    assert_says(&printed, &[&format!("Warning: {address} is in use")]);

    Daemon::start(&site).stop();
    site.sql("UPDATE _sqlx_migrations SET version = 999 WHERE version = 1");
    check(&site, &[]).failed(2, &["newer betaflow"]);
}

fn check_finds_stages_that_cannot_hold_the_stored_jobs(database: Database) {
    let site = Site::new(database, SETTINGS);
    assert_says(
        &check(&site, &["--connect"]).succeeded(),
        &["`run` will set it up"],
    );
    let daemon = Daemon::start(&site);
    post(&daemon, pipes());
    post(
        &daemon,
        [json!({"event": "stage_started", "job": "1", "stage": "m2"})],
    );
    check(&site, &["--connect"]).succeeded();
    site.write("betaflow.toml", "[lines.pipes]\nstages = ['saw']");
    check(&site, &["--connect"]).failed(2, &["m2"]);
}

#[test]
fn status_finds_the_daemon_by_its_settings_and_suggests_a_limit_that_gives_ten_percent() {
    let port = free_port();
    let settings =
        format!("http = {{ listen = '127.0.0.1:{port}', token = 'sesame' }}\n{SETTINGS}");
    let site = Site::new(Database::Sqlite, &settings);
    let daemon = Daemon::launch(&site, site.command(&["run"]), port).ready();
    let ask = |method: &str, route: &str, body: Value| {
        let token = [("Authorization", "Bearer sesame")];
        let path = format!("/api/v1/lines/pipes/{route}");
        daemon
            .request(method, &path, &token, &body.to_string())
            .unwrap()
            .json()
    };
    ask("POST", "events", pipes().into());
    let status = |line: &str| {
        let mut command = site.command(&["status", "--config", "betaflow.toml", "--line", line]);
        Outcome::of(command.env_clear())
    };
    status("pipe").failed(2, &["--line", "did you mean \"pipes\"?"]);
    let limit: f64 = crate::support::wait_for("a suggested limit", || {
        let printed = status("pipes").succeeded();
        assert!(!printed.contains("presses"), "{printed}");
        let (_, rest) = printed
            .split_once("a limit of ")
            .filter(|_| printed.contains("proven"))?;
        rest.split_once(" min, summed over 5 jobs")?.0.parse().ok()
    });
    let plan = ask(
        "POST",
        "what-if",
        json!({"event": "limit_set", "total": limit}),
    );
    assert!(
        (0.07..0.12).contains(&plan["risk"].as_f64().unwrap()),
        "{plan}"
    );
}

#[test]
fn rejected_events_show_in_status_and_do_not_flood_the_log() {
    let site = Site::new(Database::Sqlite, SETTINGS);
    let daemon = Daemon::start(&site);
    post(
        &daemon,
        (0..200).map(|it| json!({"event": "job_arived", "job": it})),
    );
    let printed = site.run(&["status", "--url", &daemon.url("")]).succeeded();
    assert_says(&printed, &["200 events were rejected"]);
    assert_eq!(printed.matches("did you mean \"job_arrived\"").count(), 1);
    assert_eq!(daemon.process.log().matches("job_arrived\\\"?").count(), 10);
}

#[test]
fn each_misnamed_field_keeps_a_warning_of_its_own() {
    let site = Site::new(Database::Sqlite, SETTINGS);
    let daemon = Daemon::start(&site);
    let keys = ["qty", "Quantiy", "due_date"];
    post(
        &daemon,
        keys.map(|key| json!({"event": "job_arrived", "job": key, key: 50})),
    );
    let warnings = daemon.plan("pipes", 3)["warnings"].to_string();
    assert_says(&warnings, &["`qty`", "`Quantiy`", "`due_date`"]);
    assert_eq!(warnings.matches("\"ignored_field\"").count(), 3);
}

fn history_refuses_a_name_that_nothing_knows(database: Database) {
    let site = Site::new(database, SETTINGS);
    let daemon = Daemon::start(&site);
    let measured = json!({"event": "duration_measured", "type": "bracket", "stage": "transport", "duration": 5});
    post(&daemon, [measured]);
    let history = |flags: &[&str]| Outcome::of(site.command(&["history", "estimates"]).args(flags));
    for (flag, wrong, right) in [
        ("--line", "pipe", "pipes"),
        ("--stage", "transprt", "transport"),
        ("--type", "Bracket", "bracket"),
        ("--machine", "transpor", "transport"),
    ] {
        history(&[flag, wrong]).failed(2, &[flag, &format!("did you mean \"{right}\"?")]);
        history(&[flag, right]).succeeded();
    }
    assert!(
        !history(&["--stage", "paint"])
            .stderr
            .contains("did you mean")
    );

    site.write("betaflow.toml", "[lines.other]\nstages = ['saw']");
    let former = history(&["--line", "pipes", "--stage", "transport"]).succeeded();
    assert_says(&former, &["bracket"]);
}
