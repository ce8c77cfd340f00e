//! One job. It keeps what was reported about it, and everything else is worked out from those
//! reports in order of time. So the order in which they were received does not matter.

mod interpret;
mod measure;
mod progress;
mod report;
mod state;
mod storage;
mod visit;

pub use measure::{changeover_seconds, samples};
pub use report::{
    FinishFigures, JobDetails, Placement, PreviousType, REPEAT_WINDOW, Report, ReportKind,
};
pub use state::{Job, JobKey, Standing};
pub use visit::{Visit, VisitState};
