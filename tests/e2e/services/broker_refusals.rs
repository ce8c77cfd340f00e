//! Brokers that refuse a publish or a subscription, once or for good.

use std::fs;

use serde_json::json;

use super::setup::{EVENTS, LINE, NEXT, PLAN, arrival, assert_round_trip, launch, site};
use crate::support::{
    Aedes, Client, Daemon, Database, Mosquitto, ScriptedBroker, Site, Verdict, wait_until,
};

const REFUSED_PUBLISHES: &str = r#"mqtt_publishes_refused_total{line="shop"}"#;
const REFUSED_TOPICS: &str = r#"mqtt_refused_topics{line="shop"}"#;

/// Cancels the job that `next` names, and gives the next publish on that topic this verdict.
fn next_converges_after(verdict: Verdict) {
    let broker = ScriptedBroker::start(&[]);
    let site = site(broker.port, "");
    let daemon = Daemon::start(&site);
    broker.deliver(EVENTS, &[(1, false, &arrival("A"))]);
    wait_until("next to name A", || broker.retained(NEXT)["job"] == "A");
    let mut once = Some(verdict);
    broker.follow(move |request| {
        once.take_if(|_| request.topic == NEXT)
            .unwrap_or(Verdict::Accept)
    });
    let events = json!([{"event": "job_cancelled", "job": "A"}, arrival("B")]);
    broker.deliver(EVENTS, &[(2, false, &events)]);
    wait_until("next to name B", || broker.retained(NEXT)["job"] == "B");
    wait_until("the count", || {
        daemon.metric(REFUSED_PUBLISHES) == Some(1.0)
    });
    assert_eq!(broker.state().connections, 1);
    daemon.ready();
}

#[test]
fn a_retained_message_that_is_over_quota_is_sent_again() {
    next_converges_after(Verdict::Code(0x97));
}

#[test]
fn a_retained_message_that_is_never_answered_is_sent_again() {
    next_converges_after(Verdict::Withhold);
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_forbidden_topic_shows_in_readiness_and_metrics_until_it_is_allowed() {
    forbid_and_allow_next(1_000);
}

/// Debian 12's Mosquitto does that when its queues have no limit.
#[test]
#[ignore = "needs Mosquitto"]
fn intake_goes_on_where_the_broker_closes_the_connection_after_each_refusal() {
    forbid_and_allow_next(0);
}

fn forbid_and_allow_next(queue_limit: usize) {
    let site = Site::new(Database::Sqlite, LINE);
    site.write("rules", format!("topic deny {NEXT}\ntopic readwrite #\n"));
    let rules = format!(
        "allow_anonymous true\nmax_queued_messages {queue_limit}\nacl_file {}",
        site.path("rules").display()
    );
    let broker = Mosquitto::start_with(&rules);
    let site = site.with_broker(broker.port);
    let daemon = launch(&site, &[]);
    Client::connect(broker.port, &["betaflow/shop/status"])
        .wait_for("betaflow/shop/status", |it| it == "online");
    assert_round_trip(broker.port, "A");
    assert!(
        daemon
            .wait_for_readiness(503, NEXT)
            .contains("not authorized")
    );
    assert_eq!(daemon.metric(REFUSED_TOPICS), Some(1.0));
    assert!(daemon.metric(REFUSED_PUBLISHES) > Some(1.0));
    assert_eq!(
        daemon.process.log().matches("the broker refused").count(),
        1
    );

    site.write("rules", "topic readwrite #\n");
    broker.reload();
    Client::connect(broker.port, &[NEXT]).wait_for(NEXT, |next| next["job"] == "A");
    assert_eq!(daemon.ready().metric(REFUSED_TOPICS), Some(0.0));
}

#[test]
#[ignore = "needs aedes"]
fn a_topic_that_makes_the_broker_close_the_connection_is_found_and_intake_goes_on() {
    let site = Site::new(Database::Sqlite, LINE);
    let broker = Aedes::start(&site);
    let site = site.with_broker(broker.port);
    let daemon = Daemon::start(&site);
    site.write("forbidden", NEXT);
    assert_round_trip(broker.port, "A");
    daemon.wait_for_readiness(503, NEXT);
    assert_round_trip(broker.port, "B");
    assert!(!daemon.process.log().contains("second betaflow"));

    fs::remove_file(site.path("forbidden")).unwrap();
    let first = Client::connect(broker.port, &[PLAN]).plan("shop", 2)["order"][0].clone();
    Client::connect(broker.port, &[NEXT]).wait_for(NEXT, |next| next["job"] == first);
    daemon.ready();
}

#[test]
fn a_refused_subscription_is_named_and_asked_for_again_while_the_others_work() {
    let broker = ScriptedBroker::start(&[]);
    broker.follow(|request| match request.topic {
        "erp/orders" => Verdict::Code(0x87),
        _ => Verdict::Accept,
    });
    let mapping = "[[lines.shop.mappings]]\ntopic = 'erp/orders'\nevent = 'batch_closed'";
    let site = Site::new(Database::Sqlite, &format!("{LINE}{mapping}")).with_broker(broker.port);
    let daemon = launch(&site, &[]);
    daemon.wait_for_readiness(503, "the subscription to \"erp/orders\": not authorized");
    broker.deliver(EVENTS, &[(1, false, &arrival("A"))]);
    wait_until("the plan", || broker.retained(PLAN)["events"] == 1);
    broker.follow(|_| Verdict::Accept);
    let _daemon = daemon.ready();
    assert_eq!(broker.state().connections, 1);
}
