//! What a line publishes. Users' programs read these fields, so none may be renamed or removed.

mod alert;
mod background;
mod plan;

pub use alert::{Alert, AlertKind, AlertReason, AlertState};
pub use background::{Activity, Background, CurrentStop, Position};
pub use plan::{
    AnalyticFigures, ArrivalOrder, BatchSoFar, Finish, FlowTime, JobState, MachineNext,
    MachineState, Next, Outlook, Plan, PlannedJob, PlannedMachine, PlannedVisit, RiskDriver,
    SearchReport, StageLoad, Warning,
};
