//! `next/<machine>` through Mosquitto.

use serde_json::{Value, json};

use super::workshop::{
    EVENTS, SETTINGS, arrival, bushes, column, items, job, machine, site, start,
};
use crate::on_each_database;
use crate::support::{Client, Daemon, Database, Mosquitto, Site, wait_for, wait_until};

on_each_database! {
    #[ignore = "needs Mosquitto"]
    a_stop_moves_a_queue_and_all_of_it_survives_a_kill,
    #[ignore = "needs Mosquitto"]
    a_reload_that_changes_machines_and_routes_loses_no_job,
}

const ALL: &str = "betaflow/shop/#";

fn running(database: Database, broker: &Mosquitto, settings: &str) -> (Site, Daemon, Client) {
    let site = site(database, settings).with_broker(broker.port);
    let daemon = Daemon::start(&site);
    (site, daemon, Client::connect(broker.port, &[ALL]))
}

/// Waits until the last message to a machine names this job.
#[track_caller]
fn told(client: &Client, machine: &str, job: &Value) -> Value {
    let topic = format!("betaflow/shop/next/{machine}");
    wait_for(&format!("{job} on {topic}"), || {
        client
            .heard(&topic)
            .pop()
            .filter(|next| next["job"] == *job)
    })
}

fn queue<'a>(plan: &'a Value, name: &str) -> &'a [Value] {
    items(&machine(plan, name)["queue"])
}

fn a_stop_moves_a_queue_and_all_of_it_survives_a_kill(database: Database) {
    let mut broker = Mosquitto::start();
    let (site, daemon, client) = running(database, &broker, SETTINGS);
    client.publish(EVENTS, bushes(6));
    let plan = client.plan("shop", 6);
    let [on_a, on_b] = ["lathe-a", "lathe-b"].map(|name| queue(&plan, name));
    assert_eq!(on_a.len() + on_b.len(), 6);
    let next = told(&client, "lathe-a", &on_a[0]);
    assert_eq!(
        (&next["type"], &next["stage"]),
        (&json!("bush"), &json!("turn"))
    );
    told(&client, "lathe-b", &on_b[0]);
    told(&client, "pack", &Value::Null);

    let down = json!({"event": "stage_down", "machine": "lathe-b", "expected": "8h"});
    client.publish(
        EVENTS,
        json!([start(on_a[0].as_str().unwrap(), "lathe-a"), down]),
    );
    let plan = client.plan("shop", 8);
    assert_eq!(
        column(&plan["machines"], "state")[..3],
        ["busy", "down", "idle"]
    );
    assert_eq!(
        (queue(&plan, "lathe-a").len(), queue(&plan, "lathe-b").len()),
        (5, 0)
    );
    let head = &queue(&plan, "lathe-a")[0];
    let signals = |client: &Client| {
        [
            told(client, "lathe-a", head),
            told(client, "lathe-b", &Value::Null),
        ]
    };
    let before = signals(&client);

    // The broker forgets its retained messages, so that only the database can bring them back.
    drop(daemon);
    broker.forget_all();
    let daemon = Daemon::start(&site);
    assert_eq!(signals(&Client::connect(broker.port, &[ALL])), before);
    assert_eq!(
        column(&daemon.plan("shop", 8)["machines"], "job"),
        column(&plan["machines"], "job")
    );

    broker.forget_all();
    let client = Client::connect(broker.port, &[ALL]);
    assert_eq!(signals(&client), before);
    client.wait_for("betaflow/shop/status", |status| status == "online");
    client.publish(EVENTS, json!({"event": "stage_up", "machine": "lathe-b"}));
    told(
        &client,
        "lathe-b",
        &queue(&client.plan("shop", 9), "lathe-b")[0],
    );
}

fn a_reload_that_changes_machines_and_routes_loses_no_job(database: Database) {
    let broker = Mosquitto::start();
    let (site, daemon, client) = running(database, &broker, SETTINGS);
    client.publish(EVENTS, bushes(6));
    client.publish(
        EVENTS,
        json!([start("B1", "lathe-a"), start("B2", "lathe-b")]),
    );
    told(
        &client,
        "lathe-b",
        &queue(&client.plan("shop", 8), "lathe-b")[0],
    );

    let changed = SETTINGS
        .replace(r#""lathe-b""#, r#""lathe-c", "lathe-d""#)
        .replace(r#"bush = ["turn", "#, r#"bush = ["turn", "grind", "#);
    site.write("betaflow.toml", changed);
    daemon.process.signal("HUP");
    let is_reloaded = |plan: &Value| {
        plan["search"]["done"] == true && plan["machines"][1]["machine"] == "lathe-c"
    };
    let plan = client.wait_for("betaflow/shop/plan", is_reloaded);
    assert_eq!(
        (
            items(&plan["order"]).len(),
            items(&plan["in_progress"]).len()
        ),
        (4, 2)
    );
    assert_eq!(machine(&plan, "lathe-a")["job"], "B1");
    for number in 1..=6 {
        let stages = column(&job(&plan, &format!("B{number}"))["stages"], "stage");
        assert_eq!(stages, ["turn", "grind", "pack"]);
    }
    told(&client, "lathe-b", &Value::Null);
    told(&client, "lathe-d", &queue(&plan, "lathe-d")[0]);

    let finish =
        json!({"event": "stage_finished", "job": "B2", "stage": "turn", "machine": "lathe-b"});
    client.publish(EVENTS, finish);
    assert_eq!(
        column(&job(&client.plan("shop", 9), "B2")["stages"], "stage"),
        ["grind", "pack"]
    );
    assert_eq!(client.heard("betaflow/shop/rejected"), [] as [Value; 0]);
}

const LARGEST_SHOP: &str =
    "[lines.shop]\nstages = ['turn']\nmachines = { turn = 256 }\nbudget = '5ms'";

/// Returns once every machine has been told a job of its own.
fn fill_every_machine(client: &Client) {
    let event = |number| {
        let mut event = arrival(&format!("J{number}"), "bush");
        event["estimates"] = json!({"turn": {"mean": 60}});
        event
    };
    client.publish(EVENTS, (0..256).map(event).collect::<Value>());
    hear_every_machine(client);
}

fn hear_every_machine(client: &Client) {
    wait_until("256 different jobs", || {
        let last = |number| {
            client
                .heard(&format!("betaflow/shop/next/turn-{number}"))
                .pop()
        };
        let jobs = (1..=256).filter_map(|number| Some(last(number)?["job"].as_str()?.to_owned()));
        jobs.collect::<std::collections::BTreeSet<_>>().len() == 256
    });
}

#[test]
#[ignore = "needs Mosquitto"]
fn each_of_256_machines_is_told_its_job_and_told_again_after_a_reconnection() {
    let mut broker = Mosquitto::start();
    let (_site, _daemon, client) = running(Database::Sqlite, &broker, LARGEST_SHOP);
    fill_every_machine(&client);
    broker.forget_all();
    hear_every_machine(&Client::connect(broker.port, &[ALL]));
}

#[test]
fn the_embedded_broker_serves_256_machines_too() {
    let site = Site::new(Database::Sqlite, LARGEST_SHOP);
    let _daemon = Daemon::start(&site);
    fill_every_machine(&Client::connect(site.broker_port, &[ALL]));
    hear_every_machine(&Client::connect(site.broker_port, &[ALL]));
}

#[test]
#[ignore = "needs Mosquitto"]
fn long_queues_are_cut_to_fit_the_brokers_limit() {
    let broker = Mosquitto::start_with("allow_anonymous true\nmax_packet_size 12000");
    let (_site, daemon, client) = running(Database::Sqlite, &broker, SETTINGS);
    // The names fit once, in `order`, but not again in the queues.
    let events = (0..300).map(|number| arrival(&format!("work order {number:010}"), "bush"));
    daemon.post("/api/v1/lines/shop/events", &events.collect());
    let (sent, whole) = (client.plan("shop", 300), daemon.plan("shop", 300));
    assert_eq!(sent["order"], whole["order"]);
    let (cut, full) = (queue(&sent, "lathe-a"), queue(&whole, "lathe-a"));
    assert!(!cut.is_empty() && cut.len() < full.len() && full.starts_with(cut));
}
