//! The JSON that a line keeps in the database, apart from the types that work with it.
//!
//! Every release must read what earlier ones wrote. So no field here is ever renamed or given
//! another meaning, a new field needs a default, and adding one raises the row's [`FormatVersion`].

mod job;
mod job_type;
mod line;
mod stamp;
mod version;

pub use job::{
    StoredArrival, StoredExit, StoredHold, StoredJob, StoredJobs, StoredUncertainFact, StoredVisit,
};
pub use job_type::{StoredStageEstimate, StoredType};
pub use line::{
    StoredAlerts, StoredBatch, StoredExplanation, StoredForecast, StoredGap, StoredLine,
    StoredPublished, StoredSender, StoredSignal, StoredStation, StoredStopReport,
};
pub use version::FormatVersion;
