//! Brokers that limit the size of a packet, the depth of a topic, or the features of MQTT.

use serde_json::Value;

use super::setup::{
    EVENTS, LINE, PLAN, arrival, assert_round_trip, launch, send_arrivals, site, warnings,
};
use crate::support::{
    Client, Daemon, Database, Mosquitto, Outcome, ScriptedBroker, Site, Verdict, wait_until,
};

#[track_caller]
fn assert_shortened_to(plan: &Value, bytes: usize) {
    assert!(plan.to_string().len() <= bytes, "{plan}");
    assert!(warnings(plan, "plan_shortened").contains("HTTP"), "{plan}");
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_size_limit_that_is_not_announced_is_found_and_named() {
    for (protocol, limit) in [("5", "message_size_limit"), ("3.1.1", "max_packet_size")] {
        let broker = Mosquitto::start_with(&format!("allow_anonymous true\n{limit} 10000"));
        let site = site(broker.port, &format!("protocol = '{protocol}'"));
        let daemon = Daemon::start(&site);
        let client = Client::connect(broker.port, &[PLAN]);
        send_arrivals(&client, 0..100);
        assert_shortened_to(&client.plan("shop", 100), 10_000);
        send_arrivals(&client, 100..101);
        let retained = Client::connect(broker.port, &[PLAN]).plan("shop", 101);
        assert_eq!(retained["order"], daemon.plan("shop", 101)["order"]);

        let daemon = daemon.ready();
        daemon.wait_for_readiness(200, "mqtt.max_packet_size");
        daemon.process.wait_for_log("mqtt.max_packet_size");
        assert!(!daemon.process.log().contains("second betaflow"));
    }
}

#[test]
fn a_disconnect_for_size_makes_the_plan_smaller() {
    let broker = ScriptedBroker::start(&[]);
    broker.follow(|request| match request.size {
        5_000.. => Verdict::Disconnect(0x95),
        _ => Verdict::Accept,
    });
    let site = site(broker.port, "");
    let daemon = Daemon::start(&site);
    let jobs = (0..40).map(|number| arrival(&number.to_string()));
    daemon.post("/api/v1/lines/shop/events", &jobs.collect());
    wait_until("the plan", || broker.retained(PLAN)["events"] == 40);
    assert_shortened_to(&broker.retained(PLAN), 5_000);
}

#[test]
fn a_set_size_holds_even_where_the_order_alone_is_larger() {
    let site = Site::new(
        Database::Sqlite,
        &format!("[mqtt]\nmax_packet_size = 2000\n{LINE}"),
    );
    let daemon = Daemon::start(&site);
    let client = Client::connect(site.broker_port, &[PLAN]);
    send_arrivals(&client, 0..200);
    let (sent, whole) = (client.plan("shop", 200), daemon.plan("shop", 200));
    assert_shortened_to(&sent, 2_000);
    let [sent_order, order] = [&sent, &whole].map(|it| it["order"].as_array().unwrap());
    assert!(!sent_order.is_empty() && order.starts_with(sent_order) && order.len() == 200);
    assert_eq!(warnings(&whole, "plan_shortened"), "");
}

const DEEP_MAPPING: &str = "[[lines.shop.mappings]]\ntopic = 'plant/hall/#/order/new'\nevent = 'job_arrived'\njob = '{{ payload }}'";

/// Like AWS IoT Core, it drops a client that subscribes to a filter of over eight levels.
fn shallow_broker(mqtt: &str) -> (ScriptedBroker, Site) {
    let broker = ScriptedBroker::start(&[]);
    broker.follow(|request| match request.topic.split('/').count() {
        9.. => Verdict::Disconnect(0x8f),
        _ => Verdict::Accept,
    });
    let settings = format!("[mqtt]\n{mqtt}\n{LINE}{DEEP_MAPPING}");
    let site = Site::new(Database::Sqlite, &settings).with_broker(broker.port);
    (broker, site)
}

#[test]
fn filters_deeper_than_the_set_limit_are_left_out() {
    let (broker, site) = shallow_broker("max_topic_levels = 8");
    let daemon = Daemon::start(&site);
    broker.deliver("plant/hall/a/b/c/d/order/new", &[(1, false, &17.into())]);
    assert_eq!(daemon.plan("shop", 1)["order"][0], "17");
    assert_eq!(broker.state().connections, 1);
    let mut check = site.command(&["check"]);
    check.env("BETAFLOW_MQTT_MAX_TOPIC_LEVELS", "4");
    Outcome::of(&mut check).failed(2, &["BETAFLOW_MQTT_MAX_TOPIC_LEVELS", "5 levels"]);
}

#[test]
fn a_filter_that_makes_the_broker_disconnect_is_named_and_intake_goes_on() {
    let (broker, site) = shallow_broker("");
    let daemon = launch(&site, &[]);
    let deepest = "plant/hall/+/+/+/+/+/+/+/+/order/new";
    let said = daemon.wait_for_readiness(503, deepest);
    assert!(said.contains("mqtt.max_topic_levels"), "{said}");
    wait_until("an event to be taken in", || {
        broker.deliver(EVENTS, &[(1, true, &arrival("A"))]);
        !broker.state().acknowledged.is_empty()
    });
    daemon.plan("shop", 1);
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_broker_without_retained_messages_or_qos_1_is_used_with_a_warning() {
    let broker = Mosquitto::start_with("allow_anonymous true\nretain_available false");
    let without_retain = site(broker.port, "");
    let daemon = Daemon::start(&without_retain);
    daemon.wait_for_readiness(200, "retains no messages");
    assert_round_trip(broker.port, "A");

    let broker = Mosquitto::start_with("allow_anonymous true\nmax_qos 0");
    let without_qos = site(broker.port, "");
    let daemon = Daemon::start(&without_qos);
    daemon.wait_for_readiness(200, "QoS 0");
    let client = Client::connect(broker.port, &[PLAN]);
    daemon.post("/api/v1/lines/shop/events", &arrival("A"));
    assert!(warnings(&client.plan("shop", 1), "broker_limit").contains("events can be lost"));
}
