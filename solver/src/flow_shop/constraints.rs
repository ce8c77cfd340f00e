//! The ordering method of Ullah et al. (2010): quicksort by three pairwise rules.

use super::analytic::AnalyticRun;
use super::model::FlowModel;
use crate::budget::WorkBudget;

const MOST_PASSES: usize = 20;
const CELL_WORK: u64 = 3;

/// Sorts again and again until an order recurs, and returns the best one met.
pub fn order(model: &FlowModel, budget: &WorkBudget) -> Vec<usize> {
    let mut seen: Vec<Vec<usize>> = vec![(0..model.jobs).collect()];
    for _ in 0..MOST_PASSES {
        let given = &seen[seen.len() - 1];
        let sorted = PairwiseSort::new(model, given, budget).sort();
        if seen.contains(&sorted) {
            break;
        }
        seen.push(sorted);
    }
    let merits = seen.into_iter().map(|order| (merit(model, &order), order));
    let best = merits.reduce(|best, next| if next.0 > best.0 { next } else { best });
    best.map(|(_, order)| order).unwrap_or_default()
}

/// Ranks an order by Z rather than φ(Z), which is flat in the tails, and then by its mean.
fn merit(model: &FlowModel, order: &[usize]) -> (f64, f64) {
    let run = AnalyticRun::through(model, order);
    (run.z(model).unwrap_or(0.0), -run.total.mean)
}

struct PairwiseSort<'a> {
    model: &'a FlowModel<'a>,
    budget: &'a WorkBudget<'a>,
    given: Vec<usize>,
    merit: (f64, f64),
}

impl<'a> PairwiseSort<'a> {
    fn new(model: &'a FlowModel, given: &[usize], budget: &'a WorkBudget) -> Self {
        let (merit, given) = (merit(model, given), given.to_vec());
        Self {
            model,
            budget,
            given,
            merit,
        }
    }

    /// The rules are not transitive, which the standard library's sorts may answer with a panic.
    fn sort(mut self) -> Vec<usize> {
        let mut sorted = self.given[..self.model.pinned].to_vec();
        let mut pending = vec![(self.model.pinned..self.model.jobs).collect::<Vec<_>>()];
        while let Some(mut places) = pending.pop() {
            if places.len() <= 1 {
                sorted.extend(places.iter().map(|&place| self.given[place]));
                continue;
            }
            let pivot = places.remove(places.len() / 2);
            let (before, after) = places.into_iter().partition(|&place| {
                self.stay(place.min(pivot), place.max(pivot)) == (place < pivot)
            });
            pending.extend([after, vec![pivot], before]);
        }
        sorted
    }

    /// Whether the job at place `early` goes before the one at `late`.
    fn stay(&mut self, early: usize, late: usize) -> bool {
        let (model, first, second) = (self.model, self.given[early], self.given[late]);
        let no_larger = |a: usize, b: usize| {
            let mut pairs = model.table.moments[model.row(a)]
                .iter()
                .zip(&model.table.moments[model.row(b)]);
            pairs.all(|(a, b)| a.mean <= b.mean && a.variance <= b.variance)
        };
        if no_larger(first, second) {
            return true;
        }
        if no_larger(second, first) {
            return false;
        }
        if self.budget.is_over() {
            return model.workload(first) <= model.workload(second);
        }
        self.budget.spend(model.cells() as u64 * CELL_WORK);
        self.given.swap(early, late);
        let swapped = merit(model, &self.given);
        self.given.swap(early, late);
        self.merit >= swapped
    }
}
