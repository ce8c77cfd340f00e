//! The plan as it is published. Durations are in seconds.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::schedule::{Method, StopReason};
use crate::shop::time::Time;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Plan {
    pub line: String,
    /// Only grows, also across restarts.
    pub revision: u64,
    pub at: Time,
    /// The events applied to the line so far, without repeats and rejections.
    pub events: u64,
    /// The last event's name, or `start`, `refresh`, `reload`, `shift_end`, `solve`, `what_if`.
    pub cause: String,
    /// The jobs that have not started, by their planned first start.
    pub order: Vec<String>,
    /// The started jobs, furthest first.
    pub in_progress: Vec<String>,
    pub held: Vec<String>,
    /// Every machine, in the order of the stages. An unlimited stage has none.
    #[serde(default)]
    pub machines: Vec<PlannedMachine>,
    pub batch: BatchSoFar,
    pub limit: Option<f64>,
    /// The probability that the limit is breached: by the counted jobs or, if there is an
    /// `outlook`, by the batch at its close.
    pub risk: Option<f64>,
    /// Holds the risk with 95% confidence, as far as sampling goes.
    pub risk_interval: Option<[f64; 2]>,
    pub flow_time: Option<FlowTime>,
    /// Null unless jobs yet to arrive count towards the limit.
    #[serde(default)]
    pub outlook: Option<Outlook>,
    /// The expected sum of the times by which the unfinished jobs end past their due dates.
    pub expected_tardiness: Option<f64>,
    /// The same forecast with the waiting jobs first come, first served.
    pub arrival_order: Option<ArrivalOrder>,
    /// Null unless the line is a plain flow line.
    pub analytic: Option<AnalyticFigures>,
    /// Started, then waiting, then held. Cut to the first 200 on MQTT.
    pub jobs: Vec<PlannedJob>,
    /// Up to five: what is down, and then the estimates with the largest share in the variance of
    /// total flow time.
    pub drivers: Vec<RiskDriver>,
    pub search: SearchReport,
    pub warnings: Vec<Warning>,
    /// For the metrics; it is not part of the published plan.
    #[serde(skip)]
    pub stage_loads: Vec<StageLoad>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct PlannedMachine {
    pub machine: String,
    pub stage: String,
    pub state: MachineState,
    /// The job that is on it now.
    pub job: Option<String>,
    /// The jobs now waiting at the stage that it should take, in order.
    pub queue: Vec<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum MachineState {
    Idle,
    Busy,
    Down,
}

/// How much a stage has to do.
#[derive(Debug, Clone, PartialEq)]
pub struct StageLoad {
    pub stage: String,
    /// 0 for an unlimited stage.
    pub machines: usize,
    /// The jobs in its queue now.
    pub waiting: usize,
    /// The expected seconds of work that all unfinished jobs still need there, without changeovers to come.
    pub work: f64,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct BatchSoFar {
    pub id: u64,
    pub counted: u64,
    pub finished: u64,
    /// The flow time already spent.
    pub accrued: f64,
}

/// The distribution of the counted jobs' total flow time.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct FlowTime {
    pub mean: f64,
    pub sd: f64,
    pub p50: f64,
    pub p90: f64,
    pub p95: f64,
    /// The percentiles 1 to 99. The page asks for them separately, to keep the plan small.
    #[serde(skip)]
    pub percentiles: Vec<f64>,
}

/// What is expected of the batch when it closes, jobs yet to arrive included.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Outlook {
    pub jobs: f64,
    /// Their total flow time.
    pub flow_time: f64,
    pub limit: Option<f64>,
    /// For the track record.
    #[serde(skip)]
    pub p90: f64,
    /// The page asks for them separately, to keep the plan small.
    #[serde(skip)]
    pub percentiles: Vec<f64>,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct ArrivalOrder {
    pub risk: Option<f64>,
    pub mean: f64,
}

/// The figures of Ullah et al. (2010), which understate the risk.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct AnalyticFigures {
    pub makespan: f64,
    pub mean: f64,
    pub variance: f64,
    /// Of staying within the limit.
    pub probability: Option<f64>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct PlannedJob {
    pub job: String,
    #[serde(rename = "type")]
    pub job_type: String,
    pub state: JobState,
    /// The good units that it has now.
    #[serde(default)]
    pub quantity: f64,
    pub due: Option<Time>,
    #[serde(default)]
    pub expedited: bool,
    pub finish: Option<Finish>,
    /// The probability that it ends by its due date.
    pub on_time: Option<f64>,
    /// The expected times of the operations still to do.
    pub stages: Vec<PlannedVisit>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum JobState {
    Waiting,
    InProgress,
    Held,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Finish {
    pub p50: Time,
    pub p90: Time,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct PlannedVisit {
    pub stage: String,
    /// Null on an unlimited stage.
    pub machine: Option<String>,
    pub start: Time,
    pub end: Time,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct RiskDriver {
    /// `(down)` for a stop.
    #[serde(rename = "type")]
    pub job_type: String,
    pub stage: String,
    /// The machine or the stage that is down. Null for an estimate.
    #[serde(default)]
    pub down: Option<String>,
    pub share: f64,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct SearchReport {
    pub method: Method,
    /// False for a first answer, which a searched plan follows.
    pub done: bool,
    /// No order is better on the sampled scenarios.
    pub proven: bool,
    /// Why the search ended.
    #[serde(default)]
    pub stopped: StopReason,
    pub seconds: f64,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Warning {
    pub code: String,
    pub message: String,
}

/// The job to start next, for a PLC.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Next {
    /// Null when no job waits.
    pub job: Option<String>,
    #[serde(rename = "type")]
    pub job_type: Option<String>,
    pub revision: u64,
}

/// The job that one machine is to start next.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct MachineNext {
    /// Null when the machine is to start nothing, or is down.
    pub job: Option<String>,
    #[serde(rename = "type")]
    pub job_type: Option<String>,
    pub stage: String,
    pub revision: u64,
}

impl Plan {
    /// By machine, the jobs of all its remaining operations in order. It lists no unused machine.
    pub fn machine_sequences(&self) -> BTreeMap<&str, Vec<&str>> {
        let mut visits = Vec::new();
        for job in &self.jobs {
            visits.extend(job.stages.iter().map(|visit| (visit, job.job.as_str())));
        }
        visits.sort_by_key(|(visit, _)| (visit.start, visit.end));
        let mut sequences: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
        for (visit, job) in visits {
            if let Some(machine) = &visit.machine {
                sequences.entry(machine).or_default().push(job);
            }
        }
        sequences
    }

    /// The expected number of jobs that miss their due date; unknown while there is no forecast.
    pub fn expected_late_jobs(&self) -> Option<f64> {
        let chances = self.jobs.iter().filter_map(|job| job.on_time);
        let late = chances.fold(0.0, |late, on_time| late + (1.0 - on_time));
        self.flow_time.is_some().then_some(late)
    }
}

impl Warning {
    pub fn new(code: &str, message: String) -> Self {
        Self {
            code: code.to_owned(),
            message,
        }
    }
}
