//! A stored row that cannot be read stops only its own line, until it is mended or deleted.

use serde_json::{Value, json};

use super::EVENTS;
use super::rig::{Rig, SHOP, arrival, site, unready_for};
use crate::on_each_database;
use crate::support::{Client, Daemon, Database, Site, free_port, wait_until};

const OTHER: &str = "[lines.other]\ncatalog = \"catalog.csv\"\n";

on_each_database! {
    #[ignore = "needs sqlite3"]
    any_unreadable_row_at_the_start_stops_only_its_line,
    #[ignore = "needs Mosquitto"]
    a_row_that_is_read_later_stops_only_its_line,
}

fn measurement(id: &str) -> Value {
    json!({"event": "duration_measured", "id": id, "type": "part-1", "stage": "m1", "duration": 20})
}

/// The line `shop` is stopped, and everything that says so names the row.
#[track_caller]
fn see_stopped(site: &Site, daemon: &Daemon, naming: &[&str]) {
    let readiness = unready_for(daemon, naming[0]);
    let plan = daemon.get("/api/v1/lines/shop/plan");
    let post = daemon.post("/api/v1/lines/shop/events", &arrival("refused"));
    assert_eq!((plan.status, post.status), (503, 503));
    let text = |value: &Value| value.as_str().unwrap().to_owned();
    let lines = daemon.get("/api/v1/lines").json();
    let status = site.run(&["status", "--url", &daemon.url("")]).succeeded();
    assert!(status.contains("Line other at"), "{status}");
    let answers = [
        &plan.json()["error"],
        &post.json()["error"],
        &lines[1]["stopped"],
    ]
    .map(text);
    for said in answers
        .into_iter()
        .chain([readiness, status, daemon.process.log()])
    {
        for name in naming.iter().chain(&["line \"shop\""]) {
            assert!(said.contains(name), "no {name} in {said}");
        }
    }
    assert_eq!(daemon.metric("database_up"), Some(1.0));
    let is_stopped = |line: &str| daemon.metric(&format!("line_stopped{{line={line:?}}}"));
    assert_eq!(["shop", "other"].map(is_stopped), [Some(1.0), Some(0.0)]);
}

/// On the embedded broker, which has no session for the line until the daemon makes one.
fn any_unreadable_row_at_the_start_stops_only_its_line(database: Database) {
    let site = site(database, &format!("{SHOP}{OTHER}"));
    let daemon = Daemon::start(&site);
    daemon.post(
        "/api/v1/lines/shop/events",
        &json!([arrival("a"), measurement("m")]),
    );
    daemon.stop();
    let newer = r#"{"format": 99}"#;
    let cases = [
        ("lines", "shop", "state", "{", "(column state)"),
        ("lines", "shop", "tags", "7", "(column tags)"),
        (
            "lines",
            "shop",
            "session",
            newer,
            "written by a newer betaflow",
        ),
        ("jobs", "a", "state", "oops", "expected value"),
        ("types", "part-1", "state", "7", "invalid type"),
    ];
    for (round, (table, name, column, value, cause)) in (1..).zip(cases) {
        let line = if table == "lines" { "name" } else { "line" };
        let row = format!("WHERE name = '{name}' AND {line} = 'shop'");
        let good = site.sql(&format!(
            "SELECT coalesce({column}, 'null') FROM {table} {row}"
        ));
        let set = |value: &str| site.sql(&format!("UPDATE {table} SET {column} = '{value}' {row}"));
        set(value);
        let daemon = Daemon::launch(&site, site.command(&["run"]), free_port());
        let naming = [
            &format!("table {table}"),
            &format!("name = {name:?}"),
            cause,
        ];
        see_stopped(&site, &daemon, &naming);

        let client = Client::connect(site.broker_port, &[]);
        for topic in [EVENTS, "betaflow/other/events"] {
            client.publish(topic, arrival(&format!("job {round}")));
        }
        daemon.plan("other", round);
        set(&good);
        daemon.plan("shop", 2 + round);
        daemon.ready().stop();
    }
}

fn a_row_that_is_read_later_stops_only_its_line(database: Database) {
    let rig = Rig::new(database, &format!("{SHOP}{OTHER}"));
    let (site, daemon) = (&rig.site, rig.start());
    let stops = || daemon.process.log().matches("line is stopped").count();

    // A job that has left is read only when an event names it.
    site.sql("INSERT INTO jobs VALUES ('shop', 'old', 1, 'oops')");
    rig.publish(arrival("old"));
    see_stopped(site, &daemon, &["table jobs", "name = \"old\""]);
    rig.wait_for_status("shop", "offline");
    rig.publish(measurement("meanwhile"));
    daemon.post("/api/v1/lines/other/events", &arrival("a"));
    daemon.plan("other", 1);
    site.sql("DELETE FROM jobs WHERE name = 'old'");
    assert_eq!(daemon.plan("shop", 2)["order"], json!(["old"]));

    site.sql(r#"INSERT INTO inbox (line, events) VALUES ('shop', '{"format": 2}')"#);
    see_stopped(site, &daemon, &["table inbox", "id = 1", "newer betaflow"]);
    site.sql("UPDATE inbox SET events = '[]'");
    wait_until("the inbox to empty", || {
        site.sql("SELECT count(*) FROM inbox") == "0"
    });

    // A reload reads a changed line anew, and must still reach the other line.
    let good = site.sql("SELECT state FROM jobs WHERE name = 'old'");
    site.sql("UPDATE jobs SET state = 'oops' WHERE name = 'old'");
    site.write(
        "betaflow.toml",
        format!("{SHOP}freeze = 1\n{OTHER}limit = {{ total = 77 }}\n"),
    );
    daemon.process.signal("HUP");
    see_stopped(site, &daemon, &["table jobs", "name = \"old\""]);
    wait_until("the new limit", || daemon.plan("other", 1)["limit"] == 77.0);
    site.sql(&format!(
        "UPDATE jobs SET state = '{good}' WHERE name = 'old'"
    ));
    daemon.plan("shop", 2);
    assert_eq!(stops(), 3, "{}", daemon.process.log());
    daemon.ready().stop();
}
