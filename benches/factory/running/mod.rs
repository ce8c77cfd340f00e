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
    /// The number of the one row of a table that is to be run, from 0.
    pub only: Option<usize>,
}

impl RunSize {
    fn includes(&self, row: usize) -> bool {
        self.only.is_none_or(|only| only == row)
    }
}
