//! Lines on which jobs keep arriving, in closed loop.

pub mod choices;
pub mod closed_loop;
pub mod rules;
pub mod shops;
pub mod truth;
pub mod warning_time;

use std::ops::Range;

use betaflow::internal::schedule::Objective;

const OBJECTIVES: [Objective; 3] = [Objective::Risk, Objective::Tardiness, Objective::LateJobs];
/// The jobs before this one are not measured.
pub const WARM_UP: usize = 100;

pub struct RunSize {
    /// The seeds of the shops of each kind.
    pub shops: Range<u64>,
    pub jobs: usize,
    /// In milliseconds. The effort that stands for it is used, so load changes no result.
    pub budget: u64,
    /// If set, the only one that is run, by its place in its list.
    pub objective: Option<usize>,
    pub condition: Option<usize>,
}
