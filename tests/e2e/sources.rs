//! The examples in `config/sources`, from a plant's own messages to a live plan.

use std::fs;
use std::path::{Path, PathBuf};

use betaflow::internal::wire::{Recorded, read_recording};
use serde_json::{Value, json};

use crate::on_each_database;
use crate::support::{Client, Daemon, Database, Mosquitto, Site, wait_until};

/// Each example, with the events that its capture holds.
const EXAMPLES: [(&str, u64); 7] = [
    ("umh-classic", 10),
    ("umh-v1", 10),
    ("kepware", 10),
    ("opc-ua", 10),
    ("sparkplug-b", 10),
    ("vda-5050", 13),
    ("cloudevents", 10),
];
const REBIRTH: &str = "spBv1.0/Plant/NCMD/Edge1";
/// The Sparkplug capture begins with those of its node and of three devices.
const BIRTHS: usize = 4;

on_each_database! {
    #[ignore = "needs Mosquitto"]
    sparkplug_aliases_outlast_a_kill_between_birth_and_data,
    #[ignore = "needs Mosquitto"]
    a_kill_amid_a_tag_stream_fires_no_change_twice,
}

fn file(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("config/sources")
        .join(name)
}

fn example(name: &str, database: Database) -> (Site, Vec<Recorded>) {
    let read = |name: &str| fs::read_to_string(file(name)).unwrap();
    let site = Site::new(database, &read(&format!("{name}.toml")));
    site.write("catalog.csv", read("catalog.csv"));
    let capture = read_recording(read(&format!("{name}.jsonl")).as_bytes(), None).unwrap();
    (site, capture)
}

fn publish(client: &Client, messages: &[Recorded], retain: bool) {
    for message in messages {
        client.send(
            message.topic.as_deref().unwrap(),
            message.payload.clone(),
            retain,
        );
    }
    client.flush();
}

/// The daemon has committed all that was published before, once it answers what comes after.
fn settle(client: &Client) {
    let answers = || client.heard("betaflow/shop/rejected").len();
    let before = answers();
    client.publish("betaflow/shop/events", "a marker");
    wait_until("the marker's rejection", || answers() > before);
}

/// Nothing but markers was rejected, and no job is left.
#[track_caller]
fn assert_all_done(client: &Client, daemon: &Daemon, events: u64) {
    settle(client);
    let rejected = client.heard("betaflow/shop/rejected");
    assert!(
        rejected.iter().all(|it| it["excerpt"] == "a marker"),
        "{rejected:?}"
    );
    assert_eq!(daemon.plan("shop", events)["jobs"], json!([]));
}

fn waiting(plan: &Value) -> Vec<&str> {
    let mut jobs: Vec<&str> = plan["order"]
        .as_array()
        .unwrap()
        .iter()
        .flat_map(Value::as_str)
        .collect();
    jobs.sort_unstable();
    jobs
}

#[test]
#[ignore = "needs Mosquitto"]
fn each_example_takes_its_jobs_from_arrival_to_finish() {
    for (name, events) in EXAMPLES {
        let broker = Mosquitto::start();
        let (site, capture) = example(name, Database::Sqlite);
        let site = site.with_broker(broker.port);
        let daemon = Daemon::start(&site);
        let client = Client::connect(broker.port, &["betaflow/#"]);
        let second_arrival = "2026-03-02T08:00:05Z".parse().ok();
        let arrived = capture.partition_point(|message| message.received_at <= second_arrival);

        publish(&client, &capture[..arrived], false);
        let plan = client.plan("shop", 2);
        assert_eq!(waiting(&plan), ["17", "18"], "{name}");
        assert!(plan["risk"].is_number(), "{name}: {plan}");

        publish(&client, &capture[arrived..], false);
        assert_all_done(&client, &daemon, events);
    }
}

#[test]
fn each_examples_replay_ends_with_an_empty_line() {
    for (name, events) in EXAMPLES {
        let (site, _) = example(name, Database::Sqlite);
        let capture = file(&format!("{name}.jsonl"));
        let output = site
            .run(&["replay", capture.to_str().unwrap(), "--last"])
            .succeeded();
        assert!(!output.contains("/rejected"), "{output}");
        let last: Value = serde_json::from_str(output.lines().last().unwrap()).unwrap();
        let plan = &last["payload"];
        assert_eq!(
            (&plan["events"], &plan["jobs"]),
            (&json!(events), &json!([])),
            "{name}"
        );
    }
}

fn sparkplug_aliases_outlast_a_kill_between_birth_and_data(database: Database) {
    let (site, capture) = example("sparkplug-b", database);
    let broker = Mosquitto::start();
    let site = site.with_broker(broker.port);
    let daemon = Daemon::start(&site);
    let client = Client::connect(broker.port, &["betaflow/#", REBIRTH]);
    publish(&client, &capture[..BIRTHS], false);
    settle(&client);

    let daemon = daemon.kill_and_restart(&site);
    publish(&client, &capture[BIRTHS..], false);
    assert_all_done(&client, &daemon, 10);
    assert_eq!(client.heard(REBIRTH), [] as [Value; 0]);
}

#[test]
fn sparkplug_data_with_no_birth_asks_the_node_for_one() {
    let (site, capture) = example("sparkplug-b", Database::Sqlite);
    let daemon = Daemon::start(&site);
    let client = Client::connect(site.broker_port, &["betaflow/#", REBIRTH]);
    publish(&client, &capture[capture.len() - 1..], false);
    client.wait_for(REBIRTH, |request| {
        request.as_str().unwrap().contains("Node Control/Rebirth")
    });

    publish(&client, &capture[..BIRTHS + 2], false);
    assert_eq!(waiting(&daemon.plan("shop", 2)), ["17", "18"]);
}

fn a_kill_amid_a_tag_stream_fires_no_change_twice(database: Database) {
    let (site, capture) = example("kepware", database);
    let broker = Mosquitto::start();
    let site = site.with_broker(broker.port);
    let daemon = Daemon::start(&site);
    let client = Client::connect(broker.port, &["betaflow/#"]);
    publish(&client, &capture[..8], true);
    daemon.plan("shop", 4);

    // The retained message comes again, and so does all that the gateway had sent.
    let daemon = daemon.kill_and_restart(&site);
    publish(&client, &capture, false);
    assert_all_done(&client, &daemon, 10);
    let repeated = daemon.metric(r#"events_total{line="shop",outcome="repeated"}"#);
    assert_eq!(repeated, Some(0.0));
    let estimates = daemon.get("/api/v1/lines/shop/estimates").json();
    let counts = estimates.as_array().unwrap().iter().map(|it| &it["count"]);
    assert_eq!(json!(counts.collect::<Vec<_>>()), json!([1, 1, 1, 1]));
}
