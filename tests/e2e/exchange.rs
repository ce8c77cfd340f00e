//! Events in over MQTT; plan, next job, status and rejections out.

use serde_json::{Value, json};

use crate::on_each_database;
use crate::support::{Client, Daemon, Database, Mosquitto, Site, pipes};

const EVENTS: &str = "betaflow/pipes/events";

/// In hours, so that the seconds a test takes add next to nothing to the flow time.
pub const PIPES: &str = r#"
[lines.pipes]
time_unit = "h"
limit = { total = 160 }
distribution = "normal"
"#;

on_each_database! {
    #[ignore = "needs Mosquitto"]
    the_five_pipes_are_ordered_and_survive_a_kill,
    a_bad_event_is_answered_and_changes_nothing,
    repeats_count_once_across_a_restart,
    next_is_sent_only_when_it_is_another_job,
    lines_in_one_daemon_do_not_mix,
    a_job_that_left_memory_still_takes_late_facts,
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

fn the_five_pipes_are_ordered_and_survive_a_kill(database: Database) {
    let broker = Mosquitto::start();
    let site = Site::new(database, PIPES).with_broker(broker.port);
    let daemon = Daemon::start(&site);
    let client = Client::connect(broker.port, &["betaflow/#"]);
    for arrival in pipes() {
        broker.publish(EVENTS, &arrival.to_string());
    }
    let plan = client.plan("pipes", 5);
    assert_eq!(plan["order"], json!(["5", "4", "3", "1", "2"]));
    let risk = daemon.metric(r#"risk_ratio{line="pipes"}"#).unwrap();
    assert!((risk - 0.447).abs() < 0.012, "{risk}");

    for _ in 0..5 {
        let slow =
            json!({"event": "duration_measured", "type": "5", "stage": "m1", "duration": 20});
        broker.publish(EVENTS, &slow.to_string());
    }
    let slowed = client.plan("pipes", 10);
    assert_ne!(slowed["order"][0], "5");
    assert!(number(&slowed["risk"]) > risk + 0.2, "{slowed}");
    let estimates = daemon.get("/api/v1/lines/pipes/estimates").json();

    let daemon = daemon.kill_and_restart(&site);
    let resumed = client.wait_for("betaflow/pipes/plan", |plan| {
        plan["cause"] == "start" && plan["events"] == 10
    });
    assert_eq!(resumed["order"], slowed["order"]);
    assert!((number(&resumed["risk"]) - number(&slowed["risk"])).abs() < 0.01);
    assert!(number(&resumed["revision"]) > number(&slowed["revision"]));
    assert_eq!(
        daemon.get("/api/v1/lines/pipes/estimates").json(),
        estimates
    );

    daemon.stop();
    let statuses = || client.heard("betaflow/pipes/status");
    crate::support::wait_until("the last status", || {
        statuses().len() >= 4 && statuses().last().unwrap() == "offline"
    });
    let mut statuses = statuses();
    statuses.dedup();
    assert_eq!(statuses, ["online", "offline", "online", "offline"]);
}

fn a_bad_event_is_answered_and_changes_nothing(database: Database) {
    let site = Site::new(database, PIPES);
    let daemon = Daemon::start(&site);
    let client = Client::connect(site.broker_port, &["betaflow/#"]);
    client.publish(EVENTS, "{not json");
    client.publish(
        EVENTS,
        json!([{"event": "stage_started", "job": "1", "stage": "m3"}, pipes()[0]]),
    );
    client.publish(
        EVENTS,
        json!({"event": "job_cancelled", "id": "pipe 1", "job": "1"}),
    );
    client.publish(EVENTS, "x".repeat(2 << 20));
    client.publish(EVENTS, &pipes()[4]);

    assert_eq!(client.plan("pipes", 2)["order"], json!(["5", "1"]));
    client.wait_for("betaflow/pipes/rejected", |it| {
        it["reason"].as_str().unwrap().contains("1 MiB")
    });
    let rejected = client.heard("betaflow/pipes/rejected");
    let fields: Vec<&Value> = rejected.iter().map(|it| &it["field"]).collect();
    assert_eq!(json!(fields), json!([null, "stage", "id", null]));
    assert_eq!(rejected[0]["excerpt"], "{not json");
    assert_eq!(rejected[0]["topic"], EVENTS);
    assert_eq!(
        daemon.metric(r#"events_total{line="pipes",outcome="rejected"}"#),
        Some(4.0)
    );
}

fn repeats_count_once_across_a_restart(database: Database) {
    let site = Site::new(database, PIPES);
    let measured = json!({"event": "duration_measured", "type": "a", "stage": "m1", "duration": 5});
    let with = |field: &str, value: &str| {
        let mut event = measured.clone();
        event[field] = value.into();
        event
    };
    let events = json!([
        with("id", "m-1"),
        with("at", "2026-03-02T08:00:00Z"),
        measured
    ]);
    let daemon = Daemon::start(&site);
    Client::connect(site.broker_port, &[]).publish(EVENTS, &events);
    daemon.plan("pipes", 3);

    let daemon = daemon.kill_and_restart(&site);
    Client::connect(site.broker_port, &[]).publish(EVENTS, &events);
    daemon.plan("pipes", 4);
    assert_eq!(
        daemon.get("/api/v1/lines/pipes/estimates").json()[0]["count"],
        4
    );
    assert_eq!(
        daemon.metric(r#"events_total{line="pipes",outcome="repeated"}"#),
        Some(2.0)
    );
}

fn next_is_sent_only_when_it_is_another_job(database: Database) {
    let site = Site::new(database, PIPES);
    let daemon = Daemon::start(&site);
    daemon.plan("pipes", 0);
    let client = Client::connect(site.broker_port, &["betaflow/#"]);
    let steps = [
        pipes()[4].clone(),
        pipes()[1].clone(),
        json!({"event": "stage_started", "job": "5", "stage": "m1"}),
        json!([{"event": "job_cancelled", "job": "2"}, {"event": "job_arrived", "job": "2"}]),
        json!({"event": "job_held", "job": "2"}),
    ];
    for (step, events) in steps.iter().zip([1, 2, 3, 5, 6]) {
        client.publish(EVENTS, step);
        client.plan("pipes", events);
    }
    let last = number(&client.plan("pipes", 5)["revision"]);
    client.wait_for("betaflow/pipes/next", |next| {
        number(&next["revision"]) > last
    });
    let named: Vec<Value> = client
        .heard("betaflow/pipes/next")
        .iter()
        .map(|next| next["job"].clone())
        .collect();
    assert_eq!(json!(named), json!([null, "5", "2", "2", null]));
}

fn lines_in_one_daemon_do_not_mix(database: Database) {
    let site = Site::new(
        database,
        &format!("{PIPES}\n[lines.\"Säge 2\"]\nstages = [\"saw\"]"),
    );
    let daemon = Daemon::start(&site);
    let client = Client::connect(site.broker_port, &["betaflow/#"]);
    client.publish(EVENTS, &pipes()[0]);
    client.publish(
        "betaflow/Säge 2/events",
        json!({"event": "job_arrived", "id": "pipe 1", "job": "plank"}),
    );

    assert_eq!(client.plan("pipes", 1)["order"], json!(["1"]));
    let unknown = client.plan("Säge 2", 1);
    assert_eq!(
        (&unknown["order"], &unknown["risk"]),
        (&json!(["plank"]), &Value::Null)
    );
    assert_eq!(unknown["warnings"][0]["code"], "no_estimate");
    assert_eq!(daemon.metric(r#"risk_ratio{line="Säge 2"}"#), None);
    let shown = site.run(&["status", "--url", &daemon.url("")]).succeeded();
    assert!(
        shown.contains("Line Säge 2") && shown.contains("exceeds 160 h"),
        "{shown}"
    );
}

fn a_job_that_left_memory_still_takes_late_facts(database: Database) {
    let site = Site::new(database, "[lines.pipes]\nstages = [\"saw\"]");
    let daemon = Daemon::start(&site);
    let post = |daemon: &Daemon, event: &str, time: &str| {
        let event = json!({"event": event, "job": "A", "stage": "saw", "at": format!("2026-03-02T{time}Z")});
        assert_eq!(
            daemon.post("/api/v1/lines/pipes/events", &event).json()["applied"],
            1
        );
    };
    post(&daemon, "job_arrived", "08:00:00");
    post(&daemon, "stage_finished", "08:05:00");
    let daemon = daemon.kill_and_restart(&site);
    post(&daemon, "job_arrived", "09:00:00");
    post(&daemon, "stage_started", "08:02:00");

    assert_eq!(daemon.plan("pipes", 4)["order"], json!(["A"]));
    let estimate = &daemon.get("/api/v1/lines/pipes/estimates").json()[0];
    assert_eq!(
        (&estimate["count"], &estimate["mean"]),
        (&json!(1), &json!(180.0))
    );
}
