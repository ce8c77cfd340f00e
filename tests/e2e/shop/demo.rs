//! The demo's shop.

use std::collections::BTreeSet;

use serde_json::Value;

use super::workshop::{column, items};
use crate::support::{Client, Database, Process, Site, wait_for};

const MACHINES: [&str; 5] = ["lathe-a", "lathe-b", "grinding-1", "grinding-2", "assembly"];

#[test]
fn the_demos_machines_start_the_jobs_that_their_topics_name() {
    let site = Site::new(Database::Sqlite, "");
    let mut command = site.command(&["demo"]);
    let demo = Process::spawn(command.env("TMPDIR", site.path("")), &site.path("demo.log"));
    demo.wait_for_log("Ctrl-C");
    let log = demo.log();
    let broker = log.lines().find(|line| line.contains("Broker")).unwrap();
    let port = broker
        .split_once(',')
        .unwrap()
        .0
        .rsplit(':')
        .next()
        .unwrap();
    let client = Client::connect(port.parse().unwrap(), &["betaflow/valves/#"]);

    let starts_on = |machine: &str| {
        let messages = client.heard("betaflow/valves/events");
        let events = messages.iter().flat_map(items);
        let is_there = |event: &&Value| event.get("machine").unwrap_or(&event["stage"]) == machine;
        let starts = events
            .filter(|event| event["event"] == "stage_started")
            .filter(is_there);
        starts.map(|event| event["job"].clone()).collect::<Vec<_>>()
    };
    let starts = wait_for("three starts on every machine", || {
        Some(MACHINES.map(starts_on)).filter(|all| all.iter().all(|jobs| jobs.len() >= 3))
    });
    for (machine, jobs) in MACHINES.iter().zip(starts) {
        let told = client.heard(&format!("betaflow/valves/next/{machine}"));
        let mut told = told.iter().map(|next| &next["job"]);
        // The first may have been named before this client was listening.
        for job in &jobs[1..] {
            assert!(
                told.any(|named| named == job),
                "{machine} started {job} unasked"
            );
        }
    }

    let plans = client.heard("betaflow/valves/plan");
    let jobs = plans.iter().flat_map(|plan| items(&plan["jobs"]));
    let waiting = jobs.filter(|job| job["state"] == "waiting");
    let routes: BTreeSet<_> = waiting
        .map(|job| column(&job["stages"], "stage").len())
        .collect();
    assert_eq!(routes, [2, 4, 5].into());
    assert_eq!(client.heard("betaflow/valves/rejected"), [] as [Value; 0]);
}
