//! What a busy line of three stages sends: arrivals, starts and finishes, each with an id and a time.

use std::fmt::Write;

use chrono::{DateTime, SecondsFormat, TimeDelta, Utc};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

const STAGES: [&str; 3] = ["m1", "transport", "m2"];
const TYPES: usize = 40;
const EVENTS_A_JOB: usize = 1 + 2 * STAGES.len();

/// A job arrives each minute, and moves on by a stage each minute once it has waited its turn.
pub struct Traffic {
    pub waiting: usize,
    /// Otherwise they count up.
    pub has_random_ids: bool,
}

impl Traffic {
    /// The figures of the types in it.
    pub fn catalog() -> String {
        let mut table = "type,m1_mean,m1_sd,transport_mean,transport_sd,m2_mean,m2_sd".to_owned();
        for kind in 0..TYPES {
            write!(table, "\npart-{kind}").unwrap();
            for stage in 0..STAGES.len() {
                write!(table, ",{},{}", mean(kind, stage), mean(kind, stage) / 6.0).unwrap();
            }
        }
        table
    }

    /// They end about now.
    pub fn events(&self, count: usize) -> impl Iterator<Item = Value> + use<> {
        let (waiting, has_random_ids) = (self.waiting, self.has_random_ids);
        let minutes = count / EVENTS_A_JOB + waiting + STAGES.len();
        let start = Utc::now() - TimeDelta::minutes(minutes as i64);
        let (mut times, mut ids) = (StdRng::seed_from_u64(1), StdRng::seed_from_u64(2));
        let facts = (0..).flat_map(move |minute| one_minute(minute, waiting, start, &mut times));
        facts.take(count).zip(1..).map(move |(mut event, seq)| {
            event["id"] = match has_random_ids {
                true => format!("{:032x}", ids.random::<u128>()).into(),
                false => format!("e{seq}").into(),
            };
            (event["source"], event["seq"]) = ("mes".into(), Value::from(seq as u64));
            event
        })
    }
}

fn kind_of(job: usize) -> usize {
    job * 17 % TYPES
}

fn mean(kind: usize, stage: usize) -> f64 {
    (15 + (kind * (7 + 4 * stage) + 11 * stage) % 30) as f64
}

fn one_minute(minute: usize, waiting: usize, start: DateTime<Utc>, rng: &mut StdRng) -> Vec<Value> {
    let name = |job: usize| format!("WO-{job:07}");
    let arrival = json!({
        "event": "job_arrived", "job": name(minute), "type": format!("part-{}", kind_of(minute)),
    });
    let mut events = vec![(0, arrival)];
    for (index, stage) in STAGES.iter().enumerate() {
        if let Some(job) = minute.checked_sub(waiting + index) {
            let took = 1e3 * mean(kind_of(job), index) * rng.random_range(0.7..1.3);
            let event = |kind: &str| json!({"event": kind, "job": name(job), "stage": stage});
            events.push((1, event("stage_started")));
            events.push((1 + took as i64, event("stage_finished")));
        }
    }
    events.sort_by_key(|(millis, _)| *millis);
    let dated = |(millis, mut event): (i64, Value)| {
        let at = start + TimeDelta::minutes(minute as i64) + TimeDelta::milliseconds(millis);
        event["at"] = at.to_rfc3339_opts(SecondsFormat::Millis, true).into();
        event
    };
    events.into_iter().map(dated).collect()
}
