//! A line's state: jobs, batch, calendar, alerts. An event and a time in, changes out.

mod admission;
mod alerts;
mod batch;
mod calendar;
mod draft;
mod events;
mod intake;
mod job;
mod job_facts;
mod learning;
pub mod limits;
mod line;
mod lineup;
mod payloads;
mod publishing;
mod records;
mod roster;
mod rules;
mod senders;
mod snapshot;
mod station;
mod story;
mod succession;
#[cfg(test)]
mod tests;
mod time;
mod version;
mod warnings;

pub use alerts::AlertRules;
pub use calendar::{Calendar, CalendarError, CalendarSettings};
pub use draft::Draft;
pub use events::{
    ClockRule, Delivery, Event, EventKind, Fact, Fingerprinted, Limit, Receipt, Rejection,
};
pub use intake::Accepted;
pub use learning::{RECENT_ESTIMATES, StoredType};
pub use line::{Line, StageMismatch, StoredLine, StoredRows};
pub use payloads::{
    Alert, AlertKind, AlertReason, AlertState, AnalyticFigures, ArrivalOrder, BatchSoFar, Finish,
    FlowTime, JobState, Next, Plan, PlannedJob, PlannedVisit, RiskDriver, SearchReport, Warning,
};
pub use publishing::{Publication, REFRESH};
pub use records::{
    BatchForecast, BatchRecord, Changes, DriftRecord, Estimate, EstimateRecord, EventRecord,
    History, RiskRecord, Spread, Unscored,
};
pub use roster::StoredJobs;
pub use rules::{Rules, Scope, Stage, Starts};
pub use snapshot::Snapshot;
pub use time::{Time, TimeUnit};
pub use version::FormatVersion;
pub use warnings::Incident;
