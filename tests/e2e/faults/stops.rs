//! The daemon is killed or told to stop.

use std::thread;
use std::time::Duration;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::json;

use super::feed::Feed;
use super::rig::{Rig, SHOP, arrival, bare_measurement, counted, site};
use super::{EVENTS, is_soak, on_each_protocol};
use crate::on_each_database;
use crate::support::{Client, Daemon, Database, wait_until};

on_each_database! {
    #[ignore = "needs Mosquitto"]
    kills_leave_the_state_of_an_undisturbed_run,
    #[ignore = "needs sqlite3"]
    the_embedded_broker_loses_nothing_of_a_burst,
}

on_each_protocol! {
    a_clean_stop_doubles_not_even_events_with_no_id,
    a_stop_commits_all_that_the_embedded_broker_acknowledged,
}

fn kills_leave_the_state_of_an_undisturbed_run(database: Database) {
    kill_again_and_again(&Rig::new(database, SHOP));
}

#[test]
#[ignore = "needs Mosquitto"]
fn kills_on_mqtt_3_1_1_leave_the_state_of_an_undisturbed_run() {
    kill_again_and_again(&Rig::speaking("3.1.1"));
}

fn kill_again_and_again(rig: &Rig) {
    let kills = if is_soak() { 100 } else { 8 };
    let (mut feed, mut rng) = (Feed::in_parts(kills), StdRng::seed_from_u64(9));
    let (mut daemon, client) = (rig.start(), rig.client(&[]));
    for _ in 0..kills {
        // Most kills hit a daemon at work, and the rest one that is starting.
        if rng.random_bool(0.8) {
            wait_until("the line to be subscribed", || {
                daemon.metric(r#"mqtt_connected{line="shop"}"#) == Some(1.0)
            });
        }
        feed.send_through(&client);
        // This waits for nothing: it scatters the kills over decoding, commit and acknowledgement.
        thread::sleep(Duration::from_micros(rng.random_range(0..60_000)));
        let port = daemon.port;
        drop(daemon);
        daemon = Daemon::launch(&rig.site, rig.command(), port);
    }
    client.flush();
    feed.finish(rig, daemon);
}

fn a_clean_stop_doubles_not_even_events_with_no_id(protocol: &str) {
    let rig = Rig::speaking(protocol);
    let client = rig.client(&[]);
    let send = |count| {
        (0..count).for_each(|_| client.send(EVENTS, bare_measurement().to_string().into(), false));
    };
    let burst = if is_soak() { 30_000 } else { 300 };
    for _ in 0..3 {
        let mut daemon = rig.start();
        send(burst);
        client.flush();
        daemon.process.signal("TERM");
        send(burst);
        assert!(daemon.process.wait().success());
        rig.wait_for_status("shop", "offline");
    }
    client.publish(EVENTS, arrival("last"));
    let daemon = rig.start();
    wait_until("the last event", || {
        daemon.get("/api/v1/lines/shop/plan").json()["order"] == json!(["last"])
    });
    let measurements = rig.site.sql("SELECT count(*) FROM estimate_history");
    assert_eq!(measurements, (6 * burst).to_string());
}

#[test]
#[ignore = "needs Postgres"]
fn a_stop_does_not_wait_for_hung_links() {
    let (rig, mut feed) = (Rig::new(Database::postgres(), SHOP), Feed::in_parts(3));
    let daemon = rig.start();
    let port = daemon.port;
    rig.database_link().hang();
    feed.send(&rig);
    rig.broker_link.hang();
    daemon.stop();
    rig.database_link().mend();
    rig.broker_link.mend();
    feed.finish(&rig, Daemon::launch(&rig.site, rig.command(), port));
}

fn the_embedded_broker_loses_nothing_of_a_burst(database: Database) {
    let (site, mut feed) = (site(database, SHOP), Feed::in_parts(1));
    let daemon = Daemon::start(&site);
    let client = Client::connect(site.broker_port, &[]);
    feed.send_through(&client);
    client.flush();
    feed.check(&site, daemon);
}

fn a_stop_commits_all_that_the_embedded_broker_acknowledged(protocol: &str) {
    let settings = format!("[mqtt]\nprotocol = \"{protocol}\"\n{SHOP}");
    let site = site(Database::Sqlite, &settings);
    let daemon = Daemon::start(&site);
    let client = Client::connect(site.broker_port, &[]);
    let (before_stop, note) = if is_soak() {
        (50_000, 0)
    } else {
        (2_000, 2_000)
    };
    let mut event = bare_measurement();
    event["note"] = "x".repeat(note).into();
    let payload = event.to_string();
    thread::scope(|scope| {
        scope.spawn(|| while client.try_send(EVENTS, payload.clone().into(), false) {});
        wait_until("the burst to be under way", || {
            counted(&daemon, "applied") > Some(f64::from(before_stop))
        });
        daemon.stop();
    });
    let stored: usize = site.sql("SELECT count(*) FROM events").parse().unwrap();
    assert!(stored >= client.answers(), "{stored} {}", client.answers());
}
