//! Expected values are worked out by hand, mostly on fixed durations.

mod alerts;
mod batches;
mod bias;
mod calm;
mod causes;
mod clocks;
mod estimates;
mod facts;
mod floor;
mod interruptions;
mod machines;
mod names;
mod outcomes;
mod running;
mod scores;
mod shop_simulation;
mod simulation;
mod storage;

use std::sync::Arc;

use chrono::TimeDelta;
use serde_json::{Value, json};

use super::*;
use crate::estimate::Moments;
use crate::schedule::{Dispatch, Options, StageId};

const EFFORT: u64 = 5;

/// Seconds after 08:00 UTC on Monday, 2 March 2026.
fn time(seconds: f64) -> Time {
    let monday: Time = "2026-03-02T08:00:00Z".parse().unwrap();
    monday + TimeDelta::milliseconds((seconds * 1e3) as i64)
}

/// A line whose catalog has the fixed times of types `t10`, `t20` and so on, on every stage.
fn rules(stages: &[&str]) -> Rules {
    let entry = |seconds: u32| {
        let fixed = Moments {
            mean: seconds.into(),
            variance: 0.0,
        };
        (format!("t{seconds}"), vec![Some(fixed); stages.len()])
    };
    Rules {
        catalog: [10, 20, 30, 100, 7200].map(entry).into(),
        ..Rules::new("test", stages)
    }
}

fn event(at: f64, mut fields: Value) -> Event {
    fields["at"] = json!(time(at));
    if fields["event"] == "duration_measured" {
        fields["quantity"] = json!(1);
    }
    serde_json::from_value(fields).unwrap()
}

fn arrived(at: f64, job: &str, job_type: &str) -> Event {
    event(
        at,
        json!({"event": "job_arrived", "job": job, "type": job_type}),
    )
}

fn arrived_with(at: f64, job: &str, stage: &str, mean: f64, variance: f64) -> Event {
    let estimates = json!({stage: {"mean": mean, "variance": variance}});
    event(
        at,
        json!({"event": "job_arrived", "job": job, "type": job, "estimates": estimates}),
    )
}

fn started(at: f64, job: &str, stage: &str) -> Event {
    event(
        at,
        json!({"event": "stage_started", "job": job, "stage": stage}),
    )
}

fn finished(at: f64, job: &str, stage: &str) -> Event {
    event(
        at,
        json!({"event": "stage_finished", "job": job, "stage": stage}),
    )
}

/// `what` is `held`, `released`, `cancelled` or `expedited`.
fn job_was(at: f64, job: &str, what: &str) -> Event {
    event(at, json!({"event": format!("job_{what}"), "job": job}))
}

fn measured(at: f64, job_type: &str, stage: &str, duration: f64) -> Event {
    event(
        at,
        json!({"event": "duration_measured", "type": job_type, "stage": stage, "duration": duration}),
    )
}

fn paused(at: f64, job: &str, stage: &str) -> Event {
    event(
        at,
        json!({"event": "stage_paused", "job": job, "stage": stage}),
    )
}

/// The event with these fields added.
fn with(event: Event, fields: Value) -> Event {
    let mut all = serde_json::to_value(event).unwrap();
    all.as_object_mut()
        .unwrap()
        .extend(fields.as_object().unwrap().clone());
    serde_json::from_value(all).unwrap()
}

/// So many machines on each stage, named `a1`, `a2` and so on, with every queue planned.
fn with_machines(rules: Rules, counts: &[usize]) -> Rules {
    let machines = rules.stage_ids().zip(counts).flat_map(|(stage, &count)| {
        let name = &rules.stage(stage).name;
        (1..=count).map(move |number| NamedMachine {
            name: format!("{name}{number}"),
            stage,
        })
    });
    Rules {
        machines: machines.collect(),
        dispatch: Dispatch::All,
        ..rules
    }
}

/// Each route is the letters of its stages, which are `a`, `b` and so on.
fn with_routes(rules: Rules, routes: &[(&str, &str)]) -> Rules {
    let route = |letters: &str| {
        letters
            .bytes()
            .map(|stage| StageId::new((stage - b'a').into()))
            .collect()
    };
    let routes = routes
        .iter()
        .map(|(job_type, letters)| (job_type.to_string(), route(letters)));
    Rules {
        routes: routes.collect(),
        dispatch: Dispatch::All,
        ..rules
    }
}

/// The letters of the stages that a job has still to do.
fn stages_of(job: &PlannedJob) -> String {
    job.stages
        .iter()
        .map(|visit| visit.stage.as_str())
        .collect()
}

fn undated(event: Event) -> Event {
    Event { at: None, ..event }
}

struct Bench {
    line: Line,
}

impl Bench {
    fn new(rules: Rules) -> Self {
        Self {
            line: Line::new(Arc::new(rules)),
        }
    }

    fn with(rules: Rules, events: impl IntoIterator<Item = Event>) -> Self {
        let mut bench = Self::new(rules);
        bench.send_all(events);
        bench
    }

    fn receive(
        &mut self,
        event: Event,
        at: Time,
        delivery: Delivery,
    ) -> Result<Accepted, Rejection> {
        self.line
            .apply(&Fingerprinted::new(event), Receipt { at, delivery })
    }

    /// Received at its own time.
    fn send(&mut self, event: Event) -> Result<Accepted, Rejection> {
        let at = event.at.unwrap();
        self.receive(event, at, Delivery::Live)
    }

    fn send_all(&mut self, events: impl IntoIterator<Item = Event>) {
        for event in events {
            self.send(event).unwrap();
        }
    }

    fn publish(&mut self, at: f64) -> Publication {
        self.line.advance(time(at));
        self.line.replan(time(at), REFRESH, EFFORT)
    }

    fn plan(&mut self, at: f64) -> Plan {
        Plan::clone(&self.publish(at).plan)
    }

    fn mean(&mut self, at: f64) -> f64 {
        self.plan(at).flow_time.unwrap().mean
    }

    fn warnings(&mut self, at: f64) -> Vec<String> {
        let warnings = self.plan(at).warnings;
        warnings.into_iter().map(|warning| warning.code).collect()
    }

    /// Each as its stage and its time per unit.
    fn measurements(&self) -> Vec<(&str, f64)> {
        let records = self.line.uncommitted_history().estimates.iter();
        records
            .map(|it| (it.estimate.stage.as_str(), it.measured))
            .collect()
    }

    fn batches(&self) -> &[BatchRecord] {
        &self.line.uncommitted_history().batches
    }
}

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!(
        (found - expected).abs() <= tolerance,
        "{found} is not {expected} ± {tolerance}"
    );
}
