//! A line's state: jobs, batch, calendar, alerts. An event and a time in, changes out.

mod admission;
mod alerts;
mod batch;
mod calendar;
mod clock;
mod draft;
mod event;
mod intake;
mod job;
mod job_facts;
mod learning;
pub mod limits;
mod line;
mod lineup;
mod plan;
mod publishing;
mod records;
mod repeats;
mod roster;
mod rules;
mod senders;
mod snapshot;
pub mod spelling;
mod station;
mod story;
mod succession;
#[cfg(test)]
mod tests;
mod unit;
mod version;
mod warnings;

pub use alerts::{Alert, AlertKind, AlertReason, AlertRules, AlertState};
pub use calendar::{Calendar, CalendarError, CalendarSettings};
pub use clock::{Delivery, Receipt};
pub use draft::Draft;
pub use event::{Event, Fact, Limit, Rejection, Time};
pub use intake::Accepted;
pub use learning::{RECENT_ESTIMATES, StoredType};
pub use line::{Line, StageMismatch, StoredLine, StoredRows};
pub use plan::{
    AnalyticFigures, ArrivalOrder, BatchSoFar, Finish, FlowTime, JobState, Next, Plan, PlannedJob,
    PlannedVisit, RiskDriver, SearchReport, Warning,
};
pub use publishing::{Publication, REFRESH};
pub use records::{
    BatchForecast, BatchRecord, Changes, DriftRecord, Estimate, EstimateRecord, EventRecord,
    History, RiskRecord, Spread, Unscored,
};
pub use repeats::Fingerprinted;
pub use roster::StoredJobs;
pub use rules::{ClockRule, Rules, Scope, Stage, Starts};
pub use snapshot::Snapshot;
pub use unit::TimeUnit;
pub use version::FormatVersion;
pub use warnings::Incident;
