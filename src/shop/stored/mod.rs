//! The JSON that a line keeps in the database, apart from the types that work with it.
//!
//! Every release must read what earlier ones wrote. So no field here is ever renamed or given
//! another meaning, a new field needs a default, and adding one raises the row's [`FormatVersion`].

mod job;
mod job_format_1;
mod job_row;
mod job_type;
mod line;
mod patterns;
mod scores;
mod stamp;
mod version;

pub use job::{
    StoredDetails, StoredExit, StoredJob, StoredJobEvent, StoredPlacement, StoredReport, StoredWork,
};
pub use job_row::StoredJobs;
pub use job_type::{StoredStageEstimate, StoredType};
pub use line::{
    StoredAlerts, StoredBatch, StoredExplanation, StoredForecast, StoredGap, StoredLine,
    StoredMachinePlan, StoredPublished, StoredSender, StoredSignal, StoredStation,
    StoredStopReport, StoredUsage,
};
pub use patterns::{StoredArrivals, StoredDelays, StoredPastJob, StoredPatterns};
pub use scores::{
    Miss, StoredBias, StoredEvidence, StoredFirstForecast, StoredJobGroup, StoredMisses,
    StoredVerdict,
};
pub use version::FormatVersion;
