//! Several daemons: on Postgres they share and take over, and otherwise they are told why not.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::feed::Feed;
use super::rig::{Rig, SHOP, arrival, site};
use crate::support::{Daemon, Database, free_port, wait_for, wait_until};

const LINES: [&str; 4] = ["a", "b", "c", "d"];

fn owned<'a>(daemon: &Daemon, lines: &[&'a str]) -> BTreeSet<&'a str> {
    let connected = |line| daemon.metric(&format!(r#"mqtt_connected{{line="{line}"}}"#));
    let lines = lines.iter().copied();
    lines.filter(|&line| connected(line) == Some(1.0)).collect()
}

fn runs_shop(daemon: &Daemon) -> bool {
    !owned(daemon, &["shop"]).is_empty()
}

#[test]
#[ignore = "needs Postgres"]
fn instances_share_the_lines_and_hand_them_over_on_a_stop() {
    let settings = LINES.map(|line| format!("[lines.{line}]\n")).concat();
    let rig = Rig::new(Database::postgres(), &settings);
    let (first, client) = (rig.start(), rig.client(&["betaflow/+/plan"]));
    let send_to_all = |job: &str| {
        for line in LINES {
            client.publish(&format!("betaflow/{line}/events"), arrival(job));
        }
    };
    let second = rig.launch();
    send_to_all("during the division");
    let (its, others) = wait_for("two lines each", || {
        let shares = (owned(&first, &LINES), owned(&second, &LINES));
        (shares.0.len() == 2 && shares.1.len() == 2).then_some(shares)
    });
    assert!(its.is_disjoint(&others));
    let elsewhere = others.first().unwrap();
    let refused = first.post(&format!("/api/v1/lines/{elsewhere}/events"), &arrival("x"));
    assert_eq!(refused.status, 503);
    first.plan(elsewhere, 1);

    first.stop();
    send_to_all("during the handover");
    for line in LINES {
        let order = json!(["during the division", "during the handover"]);
        assert_eq!(client.plan(line, 2)["order"], order);
        rig.wait_for_status(line, "online");
    }
}

fn owner_and_standby() -> (Rig, Daemon, Daemon, Feed) {
    let (rig, mut feed) = (Rig::new(Database::postgres(), SHOP), Feed::in_parts(4));
    let owner = rig.start();
    let statuses = rig.client(&["betaflow/shop/status"]);
    let standby = rig.start();
    feed.send(&rig);
    owner.plan("shop", feed.sent());
    assert!(runs_shop(&owner) && !runs_shop(&standby));
    let statuses = statuses.heard("betaflow/shop/status");
    assert!(!statuses.contains(&json!("offline")), "{statuses:?}");
    feed.send(&rig);
    (rig, owner, standby, feed)
}

#[test]
#[ignore = "needs Postgres"]
fn a_standby_takes_over_from_a_killed_owner() {
    let (rig, owner, standby, mut feed) = owner_and_standby();
    drop(owner);
    feed.send(&rig);
    wait_until("the takeover", || runs_shop(&standby));
    feed.finish(&rig, standby);
}

#[test]
#[ignore = "needs Postgres"]
fn an_owner_that_wakes_late_commits_and_publishes_nothing() {
    let (rig, owner, standby, mut feed) = owner_and_standby();
    let plans = rig.client(&["betaflow/shop/plan"]);
    owner.process.signal("STOP");
    feed.send(&rig);
    plans.plan("shop", feed.sent());

    owner.process.signal("CONT");
    owner.process.wait_for_log("no longer running the line");
    let owner = owner.ready();
    let standby = feed.finish(&rig, standby);
    assert!(runs_shop(&standby) && !runs_shop(&owner));
    let events = standby.get("/api/v1/lines/shop/plan").json()["events"].as_u64();
    plans.plan("shop", events.unwrap());
    let heard = plans.heard("betaflow/shop/plan");
    let progress = |plan: &Value| (plan["revision"].as_u64(), plan["events"].as_u64());
    assert!(heard.iter().map(progress).is_sorted());
}

#[test]
#[ignore = "needs Postgres"]
fn a_commit_under_a_voided_claim_is_refused() {
    let rig = Rig::new(Database::postgres(), SHOP);
    let daemon = rig.start();
    daemon.plan("shop", 0);
    // What another instance's claim leaves, here behind the back of a lease that still holds.
    rig.site.sql(
        "INSERT INTO instances VALUES ('other', '', '[\"shop\"]', now() + interval '1 hour'); \
         UPDATE lines SET owner = 'other', epoch = epoch + 1",
    );
    let answer = daemon.post("/api/v1/lines/shop/events", &arrival("late"));
    assert_eq!(answer.status, 503);
    assert_eq!(rig.site.sql("SELECT count(*) FROM events"), "0");
}

#[test]
#[ignore = "needs Mosquitto"]
fn a_late_will_does_not_stand() {
    let rig = Rig::new(Database::Sqlite, SHOP);
    let _daemon = rig.start();
    rig.wait_for_status("shop", "online");
    let client = rig.client(&[]);
    client.send("betaflow/shop/status", "offline".into(), true);
    client.flush();
    rig.wait_for_status("shop", "online");
}

#[test]
#[ignore = "needs Mosquitto"]
fn rivals_with_databases_of_their_own_are_told_so() {
    let rig = Rig::new(Database::Sqlite, SHOP);
    let first = rig.start();
    let other_site = site(Database::Sqlite, SHOP).with_broker(rig.broker.port);
    let second = Daemon::launch(&other_site, other_site.command(&["run"]), free_port());
    wait_until("the hint", || {
        (first.process.log() + &second.process.log()).contains("is a second betaflow running")
    });
    drop(second);
    let _first = first.ready();
    rig.wait_for_status("shop", "online");
}

#[test]
fn a_second_daemon_on_sqlite_is_refused() {
    let site = site(Database::Sqlite, SHOP);
    let first = Daemon::start(&site);
    let listen = format!("127.0.0.1:{}", free_port());
    let second = site.run(&["run", "--listen", &listen]);
    second.failed(1, &["already running", "betaflow.db", "Postgres"]);
    let posted = first.post("/api/v1/lines/shop/events", &arrival("A"));
    assert_eq!(posted.json()["applied"], 1);
}
