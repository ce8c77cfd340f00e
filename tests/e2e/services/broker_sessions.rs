//! The terms that a broker sets for a session, and messages that it sends twice.

use std::collections::BTreeSet;
use std::time::Instant;

use serde_json::json;

use super::setup::{EVENTS, LINE, PLAN, arrival, launch, site, warnings};
use crate::support::{
    Client, Daemon, Database, Mosquitto, Outcome, ScriptedBroker, Site, Verdict, wait_until,
};

/// Properties of a CONNACK.
const EXPIRY_OF_AN_HOUR: [u8; 5] = [0x11, 0, 0, 0x0e, 0x10];
const RECEIVE_MAXIMUM_10: [u8; 3] = [0x21, 0, 10];
const KEEP_ALIVE_0: [u8; 3] = [0x13, 0, 0];

#[test]
fn qos_0_and_a_cut_session_each_warn_that_events_can_be_lost() {
    let broker = ScriptedBroker::start(&EXPIRY_OF_AN_HOUR);
    broker.follow(|request| match request.is_publish {
        true => Verdict::Accept,
        false => Verdict::Code(0),
    });
    let site = site(broker.port, "");
    let daemon = Daemon::start(&site);
    for said in [
        "only QoS 0 on \"betaflow/shop/events\", so events can be lost",
        "only 3600 s, so events can be lost",
    ] {
        daemon.wait_for_readiness(200, said);
        wait_until("the plan's warning", || {
            warnings(&broker.retained(PLAN), "broker_limit").contains(said)
        });
    }
    assert_eq!(
        daemon.process.log().matches("events can be lost").count(),
        2
    );
}

#[test]
fn a_session_that_lasts_as_long_as_was_set_is_no_warning() {
    let broker = ScriptedBroker::start(&EXPIRY_OF_AN_HOUR);
    let site = site(broker.port, "session_expiry = '1h'");
    assert_eq!(Daemon::start(&site).get("/-/ready").body, "ready\n");
    assert_eq!(broker.state().session_expiry, Some(3_600));
}

#[test]
fn a_message_that_is_resent_on_a_live_connection_counts_once() {
    let broker = ScriptedBroker::start(&[]);
    let site = site(broker.port, "");
    let daemon = Daemon::start(&site);
    let measured = json!({"event": "duration_measured", "type": "t", "stage": "m1", "duration": 5});
    let acknowledged = || broker.state().acknowledged.clone();
    broker.deliver(
        EVENTS,
        &[
            (7, false, &measured),
            (7, true, &measured),
            (7, true, &measured),
        ],
    );
    wait_until("the acknowledgement", || !acknowledged().is_empty());
    // A resend that crossed the acknowledgement, and then two new messages that reuse the id.
    broker.deliver(EVENTS, &[(7, true, &measured), (7, false, &measured)]);
    wait_until("the second acknowledgement", || acknowledged().len() > 1);
    broker.deliver(
        EVENTS,
        &[(7, true, &arrival("A")), (8, false, &arrival("B"))],
    );
    wait_until("the last acknowledgement", || acknowledged().contains(&8));
    assert_eq!(acknowledged(), [7, 7, 7, 8]);
    daemon.plan("shop", 4);
}

#[test]
fn a_receive_maximum_bounds_publishes_only_and_a_keep_alive_of_0_sets_off_no_pings() {
    let (broker, began) = (
        ScriptedBroker::start(&[RECEIVE_MAXIMUM_10, KEEP_ALIVE_0].concat()),
        Instant::now(),
    );
    let withhold = |wanted: bool| {
        broker.follow(move |it| {
            if it.is_publish == wanted {
                Verdict::Withhold
            } else {
                Verdict::Accept
            }
        });
    };
    let unanswered = || Vec::from_iter(broker.state().withheld.iter().map(|it| it.0));
    let mapping =
        |n| format!("[[lines.shop.mappings]]\ntopic = 'cell/{n}'\nevent = 'batch_closed'\n");
    let mappings: String = (0..16).map(mapping).collect();
    let site = Site::new(Database::Sqlite, &format!("{LINE}{mappings}")).with_broker(broker.port);
    withhold(false);
    let daemon = launch(&site, &[]);
    wait_until("every subscription", || unanswered().len() == 18);
    assert_eq!(BTreeSet::from_iter(unanswered()).len(), 18);
    broker.release();
    let _daemon = daemon.ready();

    withhold(true);
    broker.deliver(EVENTS, &[(1, false, &json!(vec!["junk"; 30]))]);
    wait_until("a full window", || unanswered().len() >= 10);
    let pings = broker.state().pings;
    wait_until("a ping", || broker.state().pings > pings);
    assert_eq!(unanswered().len(), 10);
    withhold(false);
    broker.release();
    wait_until("the acknowledgement", || broker.state().acknowledged == [1]);
    assert!(broker.state().pings as u64 <= began.elapsed().as_secs() / 4);
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_set_client_id_opens_a_broker_that_ties_access_to_it() {
    // The tests' own clients are called `test-1` and so on.
    let broker = Mosquitto::start_with("allow_anonymous true\nclientid_prefixes test-");
    let site = site(broker.port, "");
    launch(&site, &[]).wait_for_readiness(503, "not authorized");

    let settings = |id: &str| {
        site.write(
            "betaflow.toml",
            format!("[mqtt]\nclient_id = '{id}'\n{LINE}[lines.other]"),
        )
    };
    settings("test-plant");
    Outcome::of(&mut site.command(&["check"])).failed(2, &["mqtt.client_id", "{line}"]);
    settings("test-plant/{line}");
    Daemon::start(&site).stop();
    assert!(
        broker.log().contains("as test-plant/shop") && broker.log().contains("as test-plant/other")
    );
    Client::connect(broker.port, &[]).publish(EVENTS, arrival("queued"));
    let daemon = Daemon::start(&site);
    daemon.plan("shop", 1);

    settings("test-new-{line}");
    daemon.process.signal("HUP");
    daemon
        .process
        .wait_for_log("mqtt.client_id changes only with a restart");
    daemon.stop();
    Daemon::start(&site)
        .process
        .wait_for_log("the client id has changed");
}

#[test]
#[ignore = "needs Mosquitto"]
fn two_daemons_with_one_client_id_are_still_told_so() {
    let broker = Mosquitto::start();
    let sites = [site(broker.port, ""), site(broker.port, "")];
    let daemons = sites.each_ref().map(|site| launch(site, &[]));
    wait_until("the hint", || {
        daemons
            .iter()
            .any(|it| it.process.log().contains("second betaflow"))
    });
}
