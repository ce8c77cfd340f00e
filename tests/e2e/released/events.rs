//! The released kinds of event with their fields, and the words that plans and alerts use.

use serde_json::{Value, json};

use super::fixture::{self, DAY, json_lines};
use super::pins::Surface;
use crate::support::{Client, Daemon, Database, Mosquitto, Site, wait_for};

/// A field counts as read if a value that makes no sense is rejected under the field's name.
#[test]
fn kinds_of_event_and_their_fields_stay() {
    let site = Site::new(Database::Sqlite, "");
    let rejected_field = |event: &Value| {
        site.write("event.json", event.to_string());
        let sent = json_lines(&site.run(&["replay", "event.json", "--last"]).succeeded());
        let is_rejection = |it: &&Value| it["topic"] == "betaflow/default/rejected";
        let rejection = sent.iter().find(is_rejection)?;
        Some(rejection["payload"]["field"].clone())
    };
    let mut surface = Surface::default();
    for event in json_lines(&fixture::read("surface/events.jsonl")) {
        assert_eq!(rejected_field(&event), None, "{event}");
        for field in event.as_object().unwrap().keys() {
            let mut spoilt = event.clone();
            spoilt[field] = json!([[]]);
            if rejected_field(&spoilt).is_some_and(|named| named == *field) {
                surface.add(format!("{} {field}", event["event"].as_str().unwrap()));
            }
        }
    }
    surface.assert_has_all_of("event-fields");
}

fn add_words(surface: &mut Surface, message: &Value) {
    let mut add = |kind: &str, word: &Value| {
        if let Some(word) = word.as_str() {
            surface.add(format!("{kind} {word}"));
        }
    };
    let listed = |field: &str| message[field].as_array().into_iter().flatten();
    listed("warnings").for_each(|warning| add("warning", &warning["code"]));
    listed("jobs").for_each(|job| add("job state", &job["state"]));
    add("cause", &message["cause"]);
    if message["summary"].is_string() {
        add("alert state", &message["state"]);
        add("alert reason", &message["reason"]);
    }
}

#[test]
#[ignore = "needs Mosquitto"]
fn warning_codes_causes_and_alert_reasons_stay() {
    let mut surface = Surface::default();
    let mut add_replay = |site: &Site, recording: String, flags: &[&str]| {
        site.write("recording.jsonl", recording);
        let printed = site.run(&[&["replay", "recording.jsonl"], flags].concat());
        for message in json_lines(&printed.succeeded()) {
            add_words(&mut surface, &message["payload"]);
        }
    };
    let busy = ["format-1/before.jsonl", "format-1/after.jsonl"].map(fixture::read);
    let until = format!("{DAY}09:01:00Z");
    add_replay(
        &fixture::site(Database::Sqlite),
        busy.concat(),
        &["--until", &until],
    );
    let mut broker = Mosquitto::start();
    let site = Site::new(Database::Sqlite, "").with_broker(broker.port);
    add_replay(&site, fixture::read("surface/mishaps.jsonl"), &[]);

    let daemon = Daemon::start(&site);
    broker.publish("betaflow/default/events", r#"{"event":"batch_closed"}"#);
    daemon.plan("default", 1);
    broker.forget_all();
    let plan = wait_for("a warning of the lost session", || {
        let plan = daemon.get("/api/v1/lines/default/plan").json();
        plan["warnings"].get(0).is_some().then_some(plan)
    });
    add_words(&mut surface, &json!({"warnings": plan["warnings"]}));
    let client = Client::connect(broker.port, &["betaflow/default/status"]);
    client.wait_for("betaflow/default/status", |status| status == "online");
    daemon.stop();
    client.wait_for("betaflow/default/status", |status| status == "offline");
    surface.assert_has_all_of("words");
}
