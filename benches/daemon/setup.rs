//! What the parts share: a broker with a site, and ways to watch a daemon.

use std::fs;
use std::path::Path;
use std::time::Duration;

use serde_json::Value;

use crate::support::{Client, Daemon, Database, Mosquitto, Site, Traffic, wait_until};

pub const WAITING: usize = 50;
pub const TRAFFIC: Traffic = Traffic {
    waiting: WAITING,
    has_random_ids: false,
};

/// What is measured: a build of betaflow on a kind of database.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub binary: &'a Path,
    pub database: &'a str,
}

pub struct Setup {
    pub broker: Mosquitto,
    pub site: Site,
}

impl Setup {
    pub fn new(subject: Subject, settings: &str) -> Self {
        let broker = Mosquitto::start();
        let database = match subject.database {
            "postgres" => Database::postgres(),
            _ => Database::Sqlite,
        };
        let mut site = Site::new(database, settings).with_broker(broker.port);
        site.binary = subject.binary.to_owned();
        site.write("catalog.csv", Traffic::catalog());
        Self { broker, site }
    }

    pub fn client(&self, filters: &[&str]) -> Client {
        Client::connect(self.broker.port, filters)
    }
}

/// A line's settings, with the default budget and refresh.
pub fn line(name: &str) -> String {
    format!("[lines.{name}]\ncatalog = \"catalog.csv\"\nlimit = {{ per_job = \"14min\" }}\n")
}

/// Sends each event as a message. Returns once the broker has them.
pub fn send(client: &Client, line: &str, events: impl Iterator<Item = Value>) {
    let topic = format!("betaflow/{line}/events");
    events.for_each(|event| client.send(&topic, event.to_string().into(), false));
    client.flush();
}

/// Undated arrivals of the catalog's types in turn.
pub fn arrivals(count: usize) -> impl Iterator<Item = Value> {
    (0..count).map(|job| {
        let (id, kind) = (format!("arrival {job}"), format!("part-{}", job % 40));
        serde_json::json!({"event": "job_arrived", "id": id, "job": job, "type": kind})
    })
}

/// Waits until this process has committed this many events, over all lines.
pub fn wait_until_applied(daemon: &Daemon, events: usize) {
    wait_until("the events to be committed", || {
        // Scrapes are spaced out, because each uses CPU that the daemon needs.
        std::thread::sleep(Duration::from_millis(30));
        let metrics = daemon.request("GET", "/metrics", &[], "");
        let metrics = metrics.map(|answer| answer.body).unwrap_or_default();
        let applied = |row: &str| row.split_once("\"applied\"} ")?.1.parse::<usize>().ok();
        metrics.lines().filter_map(applied).sum::<usize>() >= events
    });
}

/// `VmRSS` is the resident memory now, and `VmHWM` its peak.
pub fn megabytes(daemon: &Daemon, field: &str) -> f64 {
    let status = fs::read_to_string(format!("/proc/{}/status", daemon.process.id())).unwrap();
    let row = status.lines().find(|row| row.starts_with(field)).unwrap();
    let kibibytes: f64 = row.split_whitespace().nth(1).unwrap().parse().unwrap();
    kibibytes * 1024.0 / 1e6
}

/// The resolution is 10 ms.
pub fn cpu_seconds(daemon: &Daemon) -> f64 {
    let stat = fs::read_to_string(format!("/proc/{}/stat", daemon.process.id())).unwrap();
    let user_and_system = stat.split_whitespace().skip(13).take(2);
    let ticks = user_and_system.map(|ticks| ticks.parse::<f64>().unwrap());
    ticks.sum::<f64>() / 100.0
}
