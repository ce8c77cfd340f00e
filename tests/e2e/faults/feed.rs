//! Sends a known run of events with repeats, and holds the outcome against an undisturbed run's.

use std::sync::OnceLock;

use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use super::rig::{Rig, SHOP, site};
use super::{EVENTS, is_soak};
use crate::support::{Client, Daemon, Database, Site, Traffic};

const REPEATED: f64 = 0.1;

pub struct Feed {
    run: &'static Run,
    sent: usize,
    parts: usize,
    rng: StdRng,
}

struct Run {
    events: Vec<Value>,
    undisturbed: Vec<String>,
}

impl Feed {
    /// Each [`Self::send`] is one part.
    pub fn in_parts(parts: usize) -> Self {
        static RUN: OnceLock<Run> = OnceLock::new();
        Self {
            run: RUN.get_or_init(|| Run::new(if is_soak() { 100_000 } else { 1_500 })),
            sent: 0,
            parts,
            rng: StdRng::seed_from_u64(parts as u64),
        }
    }

    /// The number of different events so far.
    pub fn sent(&self) -> u64 {
        self.sent as u64
    }

    /// Returns once the broker has them, so that the daemon is most likely still at work.
    pub fn send(&mut self, rig: &Rig) {
        let client = rig.client(&[]);
        self.send_through(&client);
        client.flush();
    }

    pub fn send_through(&mut self, client: &Client) {
        let events = &self.run.events;
        let send = |index: usize| client.send(EVENTS, events[index].to_string().into(), false);
        let end = (self.sent + events.len().div_ceil(self.parts)).min(events.len());
        for index in self.sent..end {
            send(index);
            if self.rng.random_bool(REPEATED) {
                send(self.rng.random_range(0..=index));
            }
        }
        self.sent = end;
    }

    /// Sends the rest, and checks that each event counts once, in its place.
    #[track_caller]
    pub fn finish(mut self, rig: &Rig, daemon: Daemon) -> Daemon {
        while self.sent < self.run.events.len() {
            self.send(rig);
        }
        let daemon = self.check(&rig.site, daemon);
        rig.wait_for_status("shop", "online");
        daemon
    }

    #[track_caller]
    pub fn check(&self, site: &Site, daemon: Daemon) -> Daemon {
        let (events, undisturbed) = (&self.run.events, &self.run.undisturbed);
        let daemon = daemon.ready();
        let state = state(site, &daemon, events.len());
        let stored = site.sql("SELECT key FROM events ORDER BY id");
        let ids = stored.lines().map(|key| key.rsplit(':').next().unwrap());
        for (place, (id, event)) in ids.zip(events).enumerate() {
            assert_eq!(id, event["id"], "stored in place {place}");
        }
        assert_eq!(stored.lines().count(), events.len());
        for (found, expected) in state.iter().zip(undisturbed) {
            assert_eq!(found, expected);
        }
        assert_eq!(state.len(), undisturbed.len());
        daemon
    }
}

impl Run {
    fn new(count: usize) -> Self {
        let traffic = Traffic {
            waiting: 12,
            has_random_ids: false,
        };
        let events: Vec<Value> = traffic.events(count).collect();
        let site = site(Database::Sqlite, SHOP);
        let daemon = Daemon::start(&site);
        for part in events.chunks(2_000) {
            let answer = daemon.post("/api/v1/lines/shop/events", &json!(part));
            assert_eq!(answer.json()["applied"], part.len());
        }
        let undisturbed = state(&site, &daemon, count);
        let finishes = events.iter().filter(|it| it["event"] == "stage_finished");
        assert!(undisturbed.len() > finishes.count());
        Self {
            events,
            undisturbed,
        }
    }
}

/// All that does not hang on the time of receipt or on the search: every estimate after every
/// measurement, every job's exit, and where the unfinished ones are.
#[track_caller]
fn state(site: &Site, daemon: &Daemon, events: usize) -> Vec<String> {
    let plan = daemon.plan("shop", events as u64);
    let names = |list: &str| {
        let names = plan[list].as_array().unwrap().iter().map(Value::to_string);
        std::collections::BTreeSet::from_iter(names)
    };
    let (batch, warnings) = (&plan["batch"], plan["warnings"].to_string());
    assert!(!warnings.contains("sequence_gap"), "{warnings}");
    let history = |kind| site.run(&["history", kind, "--format", "csv"]).succeeded();
    let parts = [
        format!("{:?} {:?}", names("order"), names("in_progress")),
        format!("{} {} {}", batch["id"], batch["counted"], batch["finished"]),
        site.sql("SELECT name, left_at FROM jobs ORDER BY name"),
        history("estimates"),
        history("drift"),
        daemon.get("/api/v1/lines/shop/estimates").body,
    ];
    let lines = parts.iter().flat_map(|part| part.lines());
    lines.map(str::to_owned).collect()
}
