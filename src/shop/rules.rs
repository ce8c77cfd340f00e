//! A line's settings, validated.

use std::collections::BTreeMap;
use std::time::Duration;

use chrono::TimeDelta;
use serde::Deserialize;

use super::calendar::Calendar;
use super::events::{ClockRule, Limit};
use super::time::{Time, TimeUnit};
use crate::estimate::{Moments, Tuning};
use crate::schedule::{Distribution, Method, StageId};

#[derive(Debug, Clone, PartialEq)]
pub struct Rules {
    pub name: String,
    pub stages: Vec<Stage>,
    pub time_unit: TimeUnit,
    pub limit: Option<Limit>,
    /// For each type, its figures in the order of `stages`.
    pub catalog: BTreeMap<String, Vec<Option<Moments>>>,
    pub scope: Scope,
    pub clock: ClockRule,
    pub starts: Starts,
    pub distribution: Distribution,
    pub method: Method,
    pub budget: Duration,
    pub refresh: Duration,
    pub min_gain: f64,
    pub freeze: usize,
    pub max_wait: Option<f64>,
    pub tuning: Tuning,
    pub calendar: Calendar,
    pub alert: AlertRules,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Stage {
    pub name: String,
    pub setup: f64,
    /// Quantity does not matter here, as on a transport.
    pub whole_job: bool,
}

/// When the alerts fire and resolve; docs/alerts.md explains the fields.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct AlertRules {
    pub above: f64,
    pub clear_below: f64,
    pub lasting: TimeDelta,
    pub rise: f64,
    pub within: TimeDelta,
}

impl Default for AlertRules {
    fn default() -> Self {
        Self {
            above: 0.5,
            clear_below: 0.4,
            lasting: TimeDelta::seconds(30),
            rise: 0.2,
            within: TimeDelta::minutes(10),
        }
    }
}

/// Which jobs count towards the total.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Scope {
    #[default]
    Batch,
    Shift,
    Open,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Starts {
    #[default]
    Reported,
    Assumed,
}

impl Rules {
    pub const DEFAULT_STAGES: [&str; 3] = ["m1", "transport", "m2"];

    /// A line of these stages with every other setting at its default.
    pub fn new<S: AsRef<str>>(name: &str, stages: &[S]) -> Self {
        let stage = |name: &S| Stage {
            name: name.as_ref().to_owned(),
            setup: 0.0,
            whole_job: name.as_ref().eq_ignore_ascii_case("transport"),
        };
        Self {
            name: name.to_owned(),
            stages: stages.iter().map(stage).collect(),
            time_unit: TimeUnit::default(),
            limit: None,
            catalog: BTreeMap::new(),
            scope: Scope::default(),
            clock: ClockRule::default(),
            starts: Starts::default(),
            distribution: Distribution::default(),
            method: Method::default(),
            budget: Duration::from_millis(100),
            refresh: Duration::from_secs(10),
            min_gain: 0.01,
            freeze: 0,
            max_wait: None,
            tuning: Tuning::default(),
            calendar: Calendar::always(),
            alert: AlertRules::default(),
        }
    }

    pub fn stage_names(&self) -> Vec<String> {
        self.stages.iter().map(|stage| stage.name.clone()).collect()
    }

    pub fn stage(&self, stage: StageId) -> &Stage {
        &self.stages[stage.index()]
    }

    pub fn stage_ids(&self) -> impl DoubleEndedIterator<Item = StageId> + use<> {
        (0..self.stages.len()).map(StageId::new)
    }

    pub fn stage_id(&self, name: &str) -> Option<StageId> {
        let index = self.stages.iter().position(|stage| stage.name == name);
        index.map(StageId::new)
    }

    pub fn catalog_entry(&self, job_type: &str, stage: StageId) -> Option<Moments> {
        *self.catalog.get(job_type)?.get(stage.index())?
    }

    /// Working time between two moments, which is never negative.
    pub fn worked(&self, from: Time, to: Time) -> f64 {
        self.calendar.working_seconds(from, to).max(0.0)
    }
}

impl Stage {
    /// The factor by which a job of this quantity multiplies the time per unit.
    pub fn units(&self, quantity: f64) -> f64 {
        if self.whole_job { 1.0 } else { quantity }
    }

    pub fn per_unit(&self, duration: f64, quantity: f64) -> f64 {
        (duration - self.setup).max(0.0) / self.units(quantity)
    }
}
