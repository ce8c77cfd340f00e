//! The broker is absent, restarts, or is cut off.

use super::feed::Feed;
use super::rig::{Rig, SHOP, arrival, unready_for};
use super::{is_soak, on_each_protocol};
use crate::support::{Daemon, Database};

const CONNECTED: &str = r#"mqtt_connected{line="shop"}"#;

on_each_protocol! {
    a_restarted_broker_is_subscribed_to_again,
    a_hung_link_to_the_broker_is_noticed_and_replaced,
    a_backlog_keeps_its_order_over_cut_links,
}

#[test]
#[ignore = "needs Mosquitto"]
fn an_absent_broker_is_waited_for_with_one_log_line() {
    let mut rig = Rig::new(Database::Sqlite, SHOP);
    rig.broker.stop();
    let daemon = rig.launch();
    unready_for(&daemon, "the broker");
    assert_eq!(daemon.get("/-/healthy").status, 200);
    daemon.post("/api/v1/lines/shop/events", &arrival("by HTTP"));
    daemon.plan("shop", 1);
    assert_eq!(daemon.metric(CONNECTED), Some(0.0));

    rig.broker.resume();
    let daemon = daemon.ready();
    rig.client(&["betaflow/shop/plan"]).plan("shop", 1);
    assert_eq!(daemon.metric(CONNECTED), Some(1.0));
    let log = daemon.process.log();
    assert_eq!(log.matches("is unavailable").count(), 1, "{log}");
    assert_eq!(log.matches("is available again").count(), 1, "{log}");
}

fn begin(protocol: &str) -> (Rig, Daemon, Feed) {
    let (rig, mut feed) = (Rig::speaking(protocol), Feed::in_parts(3));
    let daemon = rig.start();
    feed.send(&rig);
    (rig, daemon, feed)
}

fn a_restarted_broker_is_subscribed_to_again(protocol: &str) {
    let (mut rig, daemon, feed) = begin(protocol);
    rig.broker.stop();
    unready_for(&daemon, "the broker");
    assert_eq!(daemon.metric(CONNECTED), Some(0.0));
    rig.broker.resume();
    let daemon = feed.finish(&rig, daemon);
    let lost = daemon.metric(r#"mqtt_sessions_lost_total{line="shop"}"#);
    assert_eq!(lost, Some(0.0));
}

fn a_hung_link_to_the_broker_is_noticed_and_replaced(protocol: &str) {
    let (rig, daemon, mut feed) = begin(protocol);
    rig.broker_link.hang();
    feed.send(&rig);
    unready_for(&daemon, "the broker");
    rig.broker_link.mend();
    feed.finish(&rig, daemon);
}

fn a_backlog_keeps_its_order_over_cut_links(protocol: &str) {
    let cuts = if is_soak() { 10 } else { 3 };
    let (rig, mut feed) = (Rig::speaking(protocol), Feed::in_parts(2 * cuts + 1));
    let mut daemon = rig.start();
    for _ in 0..cuts {
        feed.send(&rig);
        rig.broker_link.cut();
        feed.send(&rig);
        unready_for(&daemon, "the broker");
        rig.broker_link.mend();
        daemon = daemon.ready();
    }
    feed.finish(&rig, daemon);
}
