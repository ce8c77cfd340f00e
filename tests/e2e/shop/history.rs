//! Measurements by machine, and their correction.

use serde_json::{Value, json};

use super::workshop::{API, EVENTS, SETTINGS, arrival, bushes, column, items, site};
use crate::on_each_database;
use crate::support::{Client, Daemon, Database, FollowingReplay, Mosquitto, Site};

on_each_database! {
    #[ignore = "needs Mosquitto"]
    the_history_has_the_machine_and_loses_what_is_corrected,
}

fn finish(job: &str, machine: &str, minutes: f64) -> Value {
    json!({"event": "stage_finished", "job": job, "machine": machine, "duration": minutes})
}

fn history(site: &Site, kind: &str, flags: &[&str]) -> Value {
    site.run(&[&["history", kind, "--format", "json"], flags].concat())
        .json()
}

fn the_history_has_the_machine_and_loses_what_is_corrected(database: Database) {
    let broker = Mosquitto::start();
    let site = site(database, SETTINGS).with_broker(broker.port);
    let daemon = Daemon::start(&site);
    let client = Client::connect(broker.port, &[]);
    let measured =
        json!({"event": "duration_measured", "type": "bush", "stage": "turn", "duration": 5});
    client.publish(EVENTS, Value::from(vec![measured; 5]));
    client.publish(EVENTS, bushes(2));
    // One message gives both the same time, so that their rows differ only in the machine.
    client.publish(
        EVENTS,
        json!([finish("B1", "lathe-a", 7.0), finish("B2", "lathe-b", 7.0)]),
    );
    daemon.plan("shop", 9);
    let moved_before = history(&site, "moved", &[]);

    let daemon = daemon.kill_and_restart(&site);
    client.publish(EVENTS, finish("B1", "lathe-a", 4.0));
    daemon.plan("shop", 10);
    let view = "SELECT machine, CAST(measured AS INTEGER) FROM estimate_history WHERE machine IS NOT NULL ORDER BY 1";
    assert_eq!(site.sql(view), "lathe-a|240\nlathe-b|420");
    let rows = history(&site, "estimates", &[]);
    assert_eq!((items(&rows).len(), &rows[0]["machine"]), (7, &Value::Null));

    let estimates = daemon.get(&format!("{API}/estimates?type=bush")).json();
    let moved = &history(&site, "moved", &[])[0];
    assert_eq!(
        (&moved["measurements"], &moved["after"]),
        (&json!(7), &estimates[0]["mean"])
    );
    assert!(moved["after"].as_f64() < moved_before[0]["after"].as_f64());

    let of_b = history(&site, "estimates", &["--machine", "LATHE-B"]);
    assert_eq!(column(&of_b, "measured"), [420.0]);
    let over_http = |path: &str| daemon.get(&format!("{API}/history/{path}"));
    assert_eq!(over_http("estimates?machine=lathe-b").json(), of_b);
    let outline = over_http("estimate-outline?type=bush&stage=turn&machine=lathe-a").json();
    assert_eq!(column(&outline["points"], "measured"), [240.0]);
    let csv = over_http("estimates?machine=lathe-a&format=csv").body;
    let last_cells: Vec<_> = csv
        .lines()
        .filter_map(|row| row.rsplit(',').next())
        .collect();
    assert_eq!(last_cells, ["machine", "lathe-a"]);

    for kind in ["risk", "drift", "moved"] {
        let answer = over_http(&format!("{kind}?machine=lathe-a"));
        assert!(
            answer.status == 400 && answer.body.contains("`machine`"),
            "{answer:?}"
        );
        site.run(&["history", kind, "--machine", "lathe-a"])
            .failed(2, &["--machine"]);
    }
}

#[test]
fn with_no_database_a_correction_is_as_good_as_the_right_figure_at_once() {
    let site = site(Database::Sqlite, SETTINGS);
    let forecast = |durations: &[f64]| {
        let mut replay = FollowingReplay::start(&site, &[]);
        let mut first = arrival("A", "bush");
        first["at"] = "2026-03-02T08:00:00Z".into();
        replay.send(first);
        // This finish is the job's last, so the correction must fetch the job back.
        for &minutes in durations {
            replay.send(finish("A", "pack", minutes));
        }
        replay.send(arrival("B", "bush")).plan["flow_time"]["mean"]
            .as_f64()
            .unwrap()
    };
    assert!((forecast(&[6.0, 3.0]) - forecast(&[3.0])).abs() < 0.01);
    assert!(forecast(&[6.0]) > forecast(&[3.0]) + 10.0);
}
