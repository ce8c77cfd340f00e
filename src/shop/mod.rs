//! A line's state: jobs, batch, estimates and alerts. An event and a time go in, changes come out.

mod alerts;
mod batches;
mod calendar;
mod estimates;
mod events;
mod floor;
mod job;
pub mod limits;
mod line;
mod patterns;
mod payloads;
mod plan;
mod records;
mod rules;
mod stops;
mod stored;
#[cfg(test)]
mod tests;
mod time;
mod warnings;

pub use calendar::{Calendar, CalendarError, CalendarSettings};
pub use estimates::{Lesson, PastMeasurement, RECENT_ESTIMATES, Relearned};
pub use events::{
    ClockRule, Delivery, Event, EventKind, Fact, Fingerprinted, Limit, Receipt, Rejection,
};
pub use line::{Accepted, Changes, Line, Publication, StageMismatch, StoredRows};
pub use patterns::JOBS_FIRST;
pub use payloads::{
    Alert, AlertKind, AlertReason, AlertState, AnalyticFigures, ArrivalOrder, BatchSoFar, Finish,
    FlowTime, JobState, MachineNext, MachineState, Next, Outlook, Plan, PlannedJob, PlannedMachine,
    PlannedVisit, RiskDriver, SearchReport, StageLoad, Warning,
};
pub use plan::{Draft, REFRESH, Snapshot};
pub use records::{
    BatchForecast, BatchRecord, DriftRecord, Estimate, EstimateRecord, EventRecord, History,
    JobRecord, RiskRecord, Spread, Unscored, WithdrawnMeasurement,
};
pub use rules::{AlertRules, ArrivalsRule, NamedMachine, Rules, Scope, Stage, Starts};
pub use stored::{FormatVersion, StoredJobs, StoredLine, StoredType};
pub use time::{Time, TimeUnit};
pub use warnings::Incident;
