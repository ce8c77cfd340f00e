//! A solved problem, kept so that a line on which nothing moves need not be forecast again.

use crate::schedule::lookahead::BatchOutlook;
use crate::schedule::{self, Future, Problem, Solution};

#[derive(Debug)]
pub struct Solved {
    pub(super) problem: Problem,
    pub(super) future: Option<Future>,
    pub(super) solution: Solution,
    pub(super) outlook: Option<BatchOutlook>,
}

impl Solved {
    /// The same plan's forecast for this problem, if that needs no new scenarios.
    pub(super) fn reuse(
        &self,
        problem: &Problem,
        future: Option<&Future>,
    ) -> Option<(Solution, Option<BatchOutlook>)> {
        let is_same_future = self.future.as_ref() == future;
        let solution =
            is_same_future.then(|| schedule::reuse(&self.solution, &self.problem, problem));
        Some((solution??, self.outlook.clone()))
    }
}
