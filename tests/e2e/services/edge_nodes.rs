//! Edge nodes and gateways, through a broker to the plan.

use std::fs;
use std::path::Path;

use betaflow::internal::wire::read_recording;
use serde_json::{Value, json};
use srad_types::payload::{Message as _, Metric, Payload};

use crate::support::{Client, Daemon, Database, Mosquitto, Site};

fn read(path: &str) -> String {
    fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(path)).unwrap()
}

fn example(name: &str) -> Site {
    let site = Site::new(
        Database::Sqlite,
        &read(&format!("config/sources/{name}.toml")),
    );
    site.write("catalog.csv", read("config/sources/catalog.csv"));
    site
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_large_birth_and_oddly_stamped_metrics_give_each_job_its_type() {
    for (capture, expected) in [
        ("1ms-apart", json!({"17": "shaft", "18": "bracket"})),
        (
            "frozen-times",
            json!({"17": "shaft", "18": "bracket", "19": "shaft"}),
        ),
    ] {
        let broker = Mosquitto::start();
        let site = example("sparkplug-b").with_broker(broker.port);
        let (daemon, client) = (Daemon::start(&site), Client::connect(broker.port, &[]));
        let capture = read(&format!("tests/fixtures/field/sparkplug-{capture}.jsonl"));
        let mut messages = read_recording(capture.as_bytes(), None).unwrap();
        let mut birth = Payload::decode(&messages[1].payload[..]).unwrap();
        birth.metrics.extend((0..17_000).map(|number| Metric {
            name: Some(format!("Cabinet {number:060}/Temperature")),
            ..Metric::default()
        }));
        messages[1].payload = birth.encode_to_vec();
        assert!(messages[1].payload.len() > 1 << 20);
        for message in messages {
            client.send(&message.topic.unwrap(), message.payload, false);
        }
        let plan = daemon.plan("shop", expected.as_object().unwrap().len() as u64);
        let jobs = plan["jobs"].as_array().unwrap().iter();
        let types = jobs.map(|job| (job["job"].as_str().unwrap(), job["type"].clone()));
        assert_eq!(Value::from_iter(types), expected);
    }
}

#[test]
#[ignore = "needs Mosquitto"]
fn over_a_thousand_tag_messages_that_come_again_are_not_rejected() {
    let broker = Mosquitto::start();
    let site = example("kepware").with_broker(broker.port);
    let client = Client::connect(broker.port, &[]);
    let send = |tag: &str, value: u64, second: u64| {
        let value = json!({"id": tag, "v": value, "q": true, "t": 1_772_438_400 + second});
        client.send(
            "iotgateway",
            json!({"values": [value]}).to_string().into(),
            false,
        );
    };
    // The part changes all the time, and only a new order is an event.
    let send_all = |order: u64| {
        send("Line.Infeed.Order", 0, 0);
        (0..1_100).for_each(|second| send("Line.Infeed.Part", 1 + second % 2, second));
        send("Line.Infeed.Order", order, 2_000 + order);
    };
    let daemon = Daemon::start(&site);
    send_all(17);
    daemon.plan("shop", 1);
    let daemon = daemon.kill_and_restart(&site);
    send_all(18);
    daemon.plan("shop", 2);
    let rejected = daemon.metric(r#"events_total{line="shop",outcome="rejected"}"#);
    assert_eq!(rejected, Some(0.0));
}

/// A capture in which the births are swapped, and job 18 waits for the lost message of job 17.
fn site_with_capture() -> (Site, String) {
    let capture = read("tests/fixtures/field/sparkplug-1ms-apart.jsonl");
    let lines: Vec<_> = capture.lines().collect();
    (
        example("sparkplug-b"),
        [1, 0, 3].map(|index| lines[index]).join("\n"),
    )
}

#[track_caller]
fn assert_has_job_18_and_a_gap(plan: &Value) {
    assert_eq!(plan["jobs"][0]["job"], "18", "{plan}");
    assert!(
        plan["warnings"].to_string().contains("sequence_gap"),
        "{plan}"
    );
}

#[test]
fn the_daemon_reads_a_held_message_after_the_window_and_asks_for_a_birth() {
    let (site, capture) = site_with_capture();
    let daemon = Daemon::start(&site);
    let rebirth = "spBv1.0/Plant/NCMD/Edge1";
    let client = Client::connect(site.broker_port, &[rebirth]);
    for message in read_recording(capture.as_bytes(), None).unwrap() {
        client.send(&message.topic.unwrap(), message.payload, false);
    }
    assert_has_job_18_and_a_gap(&daemon.plan("shop", 1));
    client.wait_for(rebirth, |_| true);
}

#[test]
fn a_replay_reads_a_held_message_at_the_end_of_the_capture() {
    let (site, capture) = site_with_capture();
    site.write("capture.jsonl", capture);
    let output = site.run(&["replay", "capture.jsonl", "--last"]).succeeded();
    let last: Value = serde_json::from_str(output.lines().last().unwrap()).unwrap();
    assert_has_job_18_and_a_gap(&last["payload"]);
}
