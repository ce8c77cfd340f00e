//! Simulated annealing, over any kind of move and any way of scoring a plan.

use std::ops::Range;

use super::job_moves;
use super::operation_moves::OperationMoves;
use super::plan_editor::PlanEditor;
use crate::budget::WorkBudget;
use crate::general::admissible::{Admissibility, CHECK_WORK};
use crate::general::model::Assignment;
use crate::sampling::stream::RandomStream;

const WORK_BETWEEN_CHECKS: u64 = 40_000;
/// The work of choosing a move, and of writing it into the trial.
const CHOOSING_WORK: u64 = 120;
const MOVING_WORK: u64 = 350;
/// The temperature grows with the jobs that a move can delay. This keeps it above 0 at the end.
const LEAST_DELAYED: f64 = 5.0;

/// Scores trials against the current plan.
pub trait TrialScorer {
    /// Whether the trial's score exceeds the current one by `tolerance` at most.
    fn accepts(&mut self, editor: &PlanEditor, changed: Range<usize>, tolerance: f64) -> bool;

    /// Follows the editor, which has just accepted the last trial. It changed from place `from` on.
    fn commit(&mut self, editor: &mut PlanEditor, from: usize);

    /// The work done since the last call.
    fn take_work(&mut self) -> u64;
}

/// A scorer whose scores are exact, so that the best plan it has seen is worth keeping.
pub trait BestKeeper: TrialScorer {
    /// That plan's score, and the plan.
    fn best(&self) -> (f64, &[Assignment]);
}

pub enum Neighbourhood {
    Jobs,
    Operations(OperationMoves),
}

/// Anneals until the budget is over. The temperature falls from the first value to the second; it
/// is in typical durations for each job that a move can delay.
pub fn anneal(
    editor: &mut PlanEditor,
    scorer: &mut dyn TrialScorer,
    neighbourhood: &mut Neighbourhood,
    [hottest, coldest]: [f64; 2],
    random: &mut RandomStream,
    budget: &WorkBudget,
) {
    let model = editor.model;
    let rules = Some(Admissibility::new(model)).filter(Admissibility::is_at_stake);
    let mut violations = rules.map_or(0, |rules| rules.violations(&editor.current));
    let typical = model.typical_duration() * model.tick();
    let jobs_per_place = model.jobs.len() as f64 / editor.current.len() as f64;
    budget.spend(scorer.take_work() + 10 * editor.current.len() as u64);

    while !editor.candidates.is_empty() {
        let progress = budget.progress();
        if progress >= 1.0 {
            break;
        }
        let temperature = typical * hottest * (coldest / hottest).powf(progress);
        let (mut work, most) = (
            0,
            WORK_BETWEEN_CHECKS.min(budget.allowance_left() as u64 / 8 + 1000),
        );
        while work < most {
            work += CHOOSING_WORK;
            let proposal = match neighbourhood {
                Neighbourhood::Jobs => job_moves::propose(editor, random),
                Neighbourhood::Operations(moves) => moves.propose(editor, random),
            };
            let Some(changed) = proposal else { continue };
            work += MOVING_WORK;
            let delayed =
                (editor.current.len() - changed.start) as f64 * jobs_per_place + LEAST_DELAYED;
            let tolerance = -f64::from(random.unit().ln()) * temperature * delayed;
            let mut is_accepted = scorer.accepts(editor, changed.clone(), tolerance);
            if let Some(rules) = rules.filter(|_| is_accepted) {
                let count = rules.violations(&editor.trial);
                is_accepted = count <= violations;
                violations = violations.min(count);
                work += CHECK_WORK * editor.trial.len() as u64;
            }
            if is_accepted {
                editor.accept(changed.clone());
                scorer.commit(editor, changed.start);
            } else {
                editor.reject(changed.clone());
            }
            work += scorer.take_work() + changed.len() as u64 / 2;
        }
        budget.spend(work);
    }
}
