//! A line's settings, validated.

use std::collections::BTreeMap;
use std::time::Duration;

use chrono::TimeDelta;
use serde::Deserialize;

use super::calendar::Calendar;
use super::events::{ClockRule, Limit};
use super::time::{Time, TimeUnit};
use crate::estimate::{Moments, Tuning};
use crate::schedule::{Changeovers, Dispatch, Distribution, MachineId, Method, Objective, StageId};

#[derive(Debug, Clone, PartialEq)]
pub struct Rules {
    pub name: String,
    pub stages: Vec<Stage>,
    /// In the order of their stages. A stage with none is unlimited: nothing queues there.
    pub machines: Vec<NamedMachine>,
    /// By type. A type that is not listed passes every stage in order.
    pub routes: BTreeMap<String, Vec<StageId>>,
    pub dispatch: Dispatch,
    pub objective: Objective,
    pub arrivals: ArrivalsRule,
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
    /// The time per unit to assume while no type has a figure or a measurement here.
    pub typical: Option<f64>,
    /// Quantity does not matter here, as on a transport.
    pub whole_job: bool,
    /// Between job types.
    pub changeovers: Changeovers<String>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct NamedMachine {
    pub name: String,
    pub stage: StageId,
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

/// Whether forecasts and choices allow for further jobs, delays and stops.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ArrivalsRule {
    #[default]
    Learned,
    Ignored,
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
            typical: None,
            whole_job: name.as_ref().eq_ignore_ascii_case("transport"),
            changeovers: Changeovers::default(),
        };
        let machine = |(index, name): (usize, &S)| NamedMachine {
            name: name.as_ref().to_owned(),
            stage: StageId::new(index),
        };
        Self {
            name: name.to_owned(),
            stages: stages.iter().map(stage).collect(),
            machines: stages.iter().enumerate().map(machine).collect(),
            routes: BTreeMap::new(),
            dispatch: Dispatch::Entry,
            objective: Objective::default(),
            arrivals: ArrivalsRule::default(),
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

    pub fn machine(&self, machine: MachineId) -> &NamedMachine {
        &self.machines[machine.index()]
    }

    pub fn machine_ids(&self) -> impl Iterator<Item = MachineId> + use<> {
        (0..self.machines.len()).map(MachineId::new)
    }

    pub fn machines_of(&self, stage: StageId) -> impl Iterator<Item = MachineId> + use<> {
        let first = self
            .machines
            .partition_point(|machine| machine.stage < stage);
        let end = self
            .machines
            .partition_point(|machine| machine.stage <= stage);
        (first..end).map(MachineId::new)
    }

    pub fn machine_on(&self, stage: StageId, name: &str) -> Option<MachineId> {
        self.machines_of(stage)
            .find(|&machine| self.machine(machine).name == name)
    }

    pub fn is_unlimited(&self, stage: StageId) -> bool {
        self.machines_of(stage).next().is_none()
    }

    /// The machine that an event names, or else all of the stage. `None` stands for an unlimited stage.
    pub fn machines_meant(
        &self,
        stage: StageId,
        named: Option<MachineId>,
    ) -> impl Iterator<Item = Option<MachineId>> + use<> {
        let machines = self
            .machines_of(stage)
            .filter(move |&it| named.is_none_or(|named| named == it));
        machines
            .map(Some)
            .chain(self.is_unlimited(stage).then_some(None))
    }

    /// The machine's name, or the stage's if no machine is meant.
    pub fn place_name(&self, stage: StageId, machine: Option<MachineId>) -> &str {
        machine.map_or(&self.stage(stage).name, |machine| {
            &self.machine(machine).name
        })
    }

    pub fn route_of(&self, job_type: &str) -> Vec<StageId> {
        (self.routes.get(job_type).cloned()).unwrap_or_else(|| self.stage_ids().collect())
    }

    /// Whether this is the paper's kind of line: one machine a stage, one route through all of
    /// them, no changeovers, and an order that is chosen at the entry only.
    pub fn is_flow_line(&self) -> bool {
        self.dispatch == Dispatch::Entry
            && self
                .machines
                .iter()
                .map(|machine| machine.stage)
                .eq(self.stage_ids())
            && self.stages.iter().all(|stage| stage.changeovers.is_empty())
            && self
                .routes
                .values()
                .all(|route| route.iter().copied().eq(self.stage_ids()))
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
    /// The seconds that a machine takes to change from one type to another.
    pub fn changeover(&self, from: &str, to: &str) -> f64 {
        self.changeovers.between(&from.to_owned(), &to.to_owned())
    }

    /// The factor by which a job of this quantity multiplies the time per unit.
    pub fn units(&self, quantity: f64) -> f64 {
        if self.whole_job { 1.0 } else { quantity }
    }

    pub fn per_unit(&self, duration: f64, quantity: f64) -> f64 {
        (duration - self.setup).max(0.0) / self.units(quantity)
    }
}
