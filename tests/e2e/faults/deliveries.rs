//! What brokers do to messages: they drop, keep, delay and repeat them.

use std::time::Duration;

use serde_json::{Value, json};

use super::rig::{Rig, SHOP, arrival, bare_measurement, counted, site};
use super::{EVENTS, on_each_protocol};
use crate::support::{Client, Daemon, Database, Mosquitto, wait_for, wait_until};

on_each_protocol! {
    a_lost_session_is_a_warning_and_a_metric,
    a_retained_measurement_is_stored_once,
    unusable_messages_do_not_fill_the_window,
    no_duration_is_learned_from_a_draining_backlog,
}

fn warning(daemon: &Daemon, events: u64, code: &str) -> String {
    wait_for(code, || {
        let plan = daemon.plan("shop", events);
        let mut warnings = plan["warnings"].as_array()?.iter();
        let warning = warnings.find(|warning| warning["code"] == code)?;
        warning["message"].as_str().map(str::to_owned)
    })
}

#[test]
#[ignore = "needs Mosquitto"]
fn what_a_full_queue_dropped_shows_as_a_gap() {
    let broker = Mosquitto::start_with("allow_anonymous true\nmax_queued_messages 10");
    let site = site(Database::Sqlite, SHOP).with_broker(broker.port);
    let client = Client::connect(broker.port, &[]);
    let send = |seq: u64| {
        let mut event = bare_measurement();
        (event["source"], event["seq"]) = ("saw".into(), seq.into());
        client.publish(EVENTS, event);
    };
    Daemon::start(&site).stop();
    (1..=30).for_each(send);
    let daemon = Daemon::start(&site);
    daemon.plan("shop", 10);
    send(31);
    let message = warning(&daemon, 11, "sequence_gap");
    assert!(message.contains("11 to 30 of source \"saw\""), "{message}");
    let gaps = daemon.metric(r#"sequence_gaps_total{line="shop"}"#);
    assert_eq!(gaps, Some(1.0));
}

fn a_lost_session_is_a_warning_and_a_metric(protocol: &str) {
    let mut rig = Rig::speaking(protocol);
    let lost = |daemon: &Daemon| daemon.metric(r#"mqtt_sessions_lost_total{line="shop"}"#);
    let daemon = rig.start();
    rig.publish(arrival("A"));
    daemon.plan("shop", 1);
    assert_eq!(lost(&daemon), Some(0.0));

    rig.broker.forget_all();
    warning(&daemon, 1, "session_lost");
    assert_eq!(lost(&daemon), Some(1.0));
    rig.wait_for_status("shop", "online");
    let newcomer = rig.client(&["betaflow/shop/#"]);
    newcomer.wait_for("betaflow/shop/next", |next| next["job"] == "A");
    rig.publish(arrival("B"));
    newcomer.plan("shop", 2);

    daemon.stop();
    rig.broker.forget_all();
    assert_eq!(lost(&rig.start()), Some(1.0));
}

fn a_retained_measurement_is_stored_once(protocol: &str) {
    let rig = Rig::speaking(protocol);
    let client = rig.client(&[]);
    client.send(EVENTS, bare_measurement().to_string().into(), true);
    client.flush();
    for (job, events) in [("A", 2), ("B", 3), ("C", 4)] {
        let daemon = rig.start();
        rig.publish(arrival(job));
        wait_until("the job", || {
            daemon
                .get("/api/v1/lines/shop/plan")
                .body
                .contains(&format!("\"{job}\""))
        });
        daemon.plan("shop", events);
        daemon.stop();
    }
    assert_eq!(rig.site.sql("SELECT count(*) FROM estimate_history"), "1");
}

fn unusable_messages_do_not_fill_the_window(protocol: &str) {
    let rig = Rig::speaking(protocol);
    let (daemon, client) = (rig.start(), rig.client(&[]));
    let junk: [&[u8]; 4] = [b"{", b"\xff\xfe\0", b"{\"event\":\"none\"}", b"[[1]]"];
    for payload in junk.iter().cycle().take(5_000) {
        client.send(EVENTS, payload.to_vec(), false);
    }
    client.publish(EVENTS, arrival("A"));
    daemon.plan("shop", 1);
    assert_eq!(counted(&daemon, "rejected"), Some(5_000.0));
}

fn no_duration_is_learned_from_a_draining_backlog(protocol: &str) {
    let rig = Rig::speaking(protocol);
    let on_m1 = |event: &str, job: &str| json!({"event": event, "job": job, "stage": "m1"});
    let learned = || rig.site.sql("SELECT count(*) FROM estimate_history");
    rig.start().stop();
    // Over the slow link, the finish comes a third of a second after the start.
    let mut bulky = arrival("bulky");
    bulky["note"] = "x".repeat(30_000).into();
    let (start, finish) = (on_m1("stage_started", "A"), on_m1("stage_finished", "A"));
    for event in [arrival("A"), start, bulky, finish] {
        rig.publish(event);
    }
    rig.broker_link.slow();
    let daemon = rig.start();
    daemon.plan("shop", 4);
    assert_eq!(learned(), "0");

    rig.broker_link.mend();
    let mut jobs = (0..).map(|number| format!("live {number}"));
    wait_until("a duration learned from live events", || {
        let job = jobs.next().unwrap();
        rig.publish(json!([arrival(&job), on_m1("stage_started", &job)]));
        // The job's time on the stage.
        std::thread::sleep(Duration::from_millis(200));
        rig.publish(on_m1("stage_finished", &job));
        learned() != "0"
    });
}

#[test]
fn ever_new_types_do_not_grow_the_metrics() {
    let site = site(Database::Sqlite, "[lines.shop]");
    let daemon = Daemon::start(&site);
    let measured = |number: usize| {
        let mut event = bare_measurement();
        event["type"] = format!("type {number}").into();
        event
    };
    let events: Vec<Value> = (0..2_500).map(measured).collect();
    daemon.post("/api/v1/lines/shop/events", &events.into());
    daemon.plan("shop", 2_500);
    let metrics = daemon.get("/metrics").body;
    let series = metrics.matches("betaflow_estimate_mean_seconds{").count();
    assert_eq!(series, 1_000);
    assert!(metrics.contains("\"type 2499\"") && !metrics.contains("\"type 0\""));
}
