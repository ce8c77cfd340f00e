//! Scores trials on mean times, running only the part of the list from the change on.
//!
//! Most operations leave their machine open, so the machines after a move adapt to it by themselves.

use std::ops::Range;

use super::anneal::{BestKeeper, TrialScorer};
use super::list_kernel::{self, ListKernel, PaddedKernel};
use super::plan_editor::PlanEditor;
use crate::general::admissible::Admissibility;
use crate::general::cost::CostFunction;
use crate::general::list_run::TimeSlot;
use crate::general::model::{ANY_MACHINE, Assignment, ShopModel};
use crate::general::ticks::Ticks;
use crate::problem::Dispatch;

const LEAST_INTERVAL: usize = 16;
const LEAST_MOVES_BETWEEN_SORTS: usize = 8;
/// The share of a trial's delay that is assumed to reach the jobs still to finish.
const LASTING_SHARE: f64 = 0.3;

/// A scorer with the fastest kernel for this shop.
pub fn scorer<'a>(editor: &mut PlanEditor<'a>, cost: &'a CostFunction) -> Box<dyn BestKeeper + 'a> {
    let model = editor.model;
    macro_rules! narrowest {
        ($($width:literal),*) => {
            match list_kernel::shape(model) {
                $(Some((..=$width, false)) => Box::new(MeanTimeScorer::new(PaddedKernel::<$width, false>::new(model), editor, cost)),
                Some((..=$width, true)) => Box::new(MeanTimeScorer::new(PaddedKernel::<$width, true>::new(model), editor, cost)),)*
                _ => Box::new(MeanTimeScorer::new(model, editor, cost)),
            }
        };
    }
    narrowest!(1, 3, 5, 8)
}

/// The current plan's state before one stretch of its list.
#[derive(Clone)]
struct Checkpoint<State> {
    run: State,
    /// The cost of the jobs that have finished, and how fast it grows if they all end later.
    cost: f64,
    slope: f64,
    /// The sum of the ends in the stretch before.
    ends: Ticks,
}

struct MeanTimeScorer<'a, K: ListKernel> {
    kernel: K,
    model: &'a ShopModel<'a>,
    cost: &'a CostFunction,
    /// The length of a stretch.
    interval: usize,
    /// One before each stretch, and one after the last.
    checkpoints: Vec<Checkpoint<K::State>>,
    run: K::State,
    /// How many more moves are accepted before the list is sorted by start; `None` under a plan
    /// of the entry, which lists whole jobs.
    moves_until_sort: Option<usize>,
    /// Whether sorting must keep every machine, and not only those with changeovers.
    keeps_machines: bool,
    best: Vec<Assignment>,
    least_cost: f64,
    work: u64,
}

impl<'a, K: ListKernel> MeanTimeScorer<'a, K> {
    fn new(kernel: K, editor: &mut PlanEditor<'a>, cost: &'a CostFunction) -> Self {
        let model = editor.model;
        let interval = ((model.jobs.len() + model.machines.len()) / 6).max(LEAST_INTERVAL);
        let run = kernel.initial_state();
        let first = Checkpoint {
            run: run.clone(),
            cost: 0.0,
            slope: 0.0,
            ends: 0,
        };

        let mut scorer = Self {
            kernel,
            model,
            cost,
            interval,
            checkpoints: vec![first; editor.current.len().div_ceil(interval) + 1],
            run,
            moves_until_sort: (model.dispatch == Dispatch::All).then_some(0),
            keeps_machines: editor.is_restricted || Admissibility::new(model).is_at_stake(),
            best: editor.current.clone(),
            least_cost: f64::INFINITY,
            work: 0,
        };
        scorer.commit(editor, 0);
        scorer
    }

    fn last(&self) -> &Checkpoint<K::State> {
        &self.checkpoints[self.checkpoints.len() - 1]
    }

    /// Runs the current plan from place `from` on, and notes its states and placements.
    fn record(&mut self, editor: &mut PlanEditor, from: usize) {
        let (model, first, tick) = (self.model, from / self.interval, self.model.tick());
        let (mut cost, mut slope) = (self.checkpoints[first].cost, self.checkpoints[first].slope);
        K::copy(&self.checkpoints[first].run, &mut self.run);
        let stretches = editor.current[first * self.interval..].chunks(self.interval);
        for (stretch, checkpoint) in stretches.zip(&mut self.checkpoints[first + 1..]) {
            checkpoint.ends = 0;
            for &step in stretch {
                let (placement, is_last) = self.kernel.push(&mut self.run, step);
                editor.placements[step.operation as usize] = placement;
                checkpoint.ends += placement.end;
                if is_last {
                    let operation = model.operation(step.operation);
                    cost += self
                        .cost
                        .of_job(operation.job as usize, placement.end as f64 * tick);
                    slope += self
                        .cost
                        .slope(operation.job as usize, placement.end as f64 * tick);
                }
            }
            K::copy(&self.run, &mut checkpoint.run);
            (checkpoint.cost, checkpoint.slope) = (cost, slope);
        }
        self.work += (K::WORK + 3) * (editor.current.len() - first * self.interval) as u64;
    }

    /// Sorts the list by start, and leaves each machine open where that makes no operation later.
    fn sort(&mut self, editor: &mut PlanEditor) {
        let model = self.model;
        editor.sort_by_start();
        K::copy(&self.checkpoints[0].run, &mut self.run);
        for step in &mut editor.trial {
            let operation = model.operation(step.operation);
            if operation.machines.len() > 1 && editor.is_movable[step.operation as usize] {
                let matters = operation.has_changeovers || self.keeps_machines;
                if !matters || self.kernel.best_machine(&self.run, step.operation) == step.machine {
                    step.machine = ANY_MACHINE;
                }
            }
            self.kernel.push(&mut self.run, *step);
        }
        editor.accept(0..editor.trial.len());
        self.work += 20 * editor.trial.len() as u64;
        self.record(editor, 0);
    }

    /// Runs a stretch, and returns the cost of the jobs that finish in it and the sum of its ends.
    #[inline(always)]
    fn run_stretch(&mut self, stretch: &[Assignment]) -> (f64, Ticks) {
        let (model, tick) = (self.model, self.model.tick());
        let (mut cost, mut finishes, mut ends) = (0.0, 0, 0);
        let is_flow_time = self.cost.is_flow_time();
        for &step in stretch {
            let (TimeSlot { end, .. }, is_last) = self.kernel.push(&mut self.run, step);
            ends += end;
            finishes += end * Ticks::from(is_last);
            if !is_flow_time && is_last {
                cost += self.cost.of_job(
                    model.operation(step.operation).job as usize,
                    end as f64 * tick,
                );
            }
        }
        (
            if is_flow_time {
                self.cost.flow * finishes as f64 * tick
            } else {
                cost
            },
            ends,
        )
    }
}

impl<K: ListKernel> BestKeeper for MeanTimeScorer<'_, K> {
    fn best(&self) -> (f64, &[Assignment]) {
        (self.least_cost, &self.best)
    }
}

impl<K: ListKernel> TrialScorer for MeanTimeScorer<'_, K> {
    fn accepts(&mut self, editor: &PlanEditor, changed: Range<usize>, tolerance: f64) -> bool {
        let (interval, first) = (self.interval, changed.start / self.interval);
        let per_end = LASTING_SHARE * self.model.tick() / interval as f64;
        let mut cost = self.checkpoints[first].cost;
        K::copy(&self.checkpoints[first].run, &mut self.run);
        self.work += 20 + interval as u64;
        for (index, stretch) in (first..).zip(editor.trial[first * interval..].chunks(interval)) {
            let (finished, ends) = self.run_stretch(stretch);
            cost += finished;
            self.work += K::WORK * stretch.len() as u64;
            // Past the change, both plans have run the same operations. If the trial is behind, part
            // of that delay is likely to reach every job still to finish.
            if index * interval >= changed.end {
                let current = &self.checkpoints[index + 1];
                let delay = (ends - current.ends) as f64 * per_end;
                if delay >= 0.0
                    && cost - current.cost + delay * (self.last().slope - current.slope) > tolerance
                {
                    return false;
                }
            }
        }

        cost - self.last().cost <= tolerance
    }

    fn commit(&mut self, editor: &mut PlanEditor, from: usize) {
        self.record(editor, from);
        match self.moves_until_sort {
            Some(0) => {
                self.sort(editor);
                self.moves_until_sort = Some(LEAST_MOVES_BETWEEN_SORTS + editor.current.len() / 32);
            }
            left => self.moves_until_sort = left.map(|left| left - 1),
        }
        if self.last().cost < self.least_cost {
            self.least_cost = self.last().cost;
            for (best, step) in self.best.iter_mut().zip(&editor.current) {
                let machine = editor.placements[step.operation as usize].machine;
                *best = Assignment { machine, ..*step };
            }
            self.work += editor.current.len() as u64;
        }
    }

    fn take_work(&mut self) -> u64 {
        std::mem::take(&mut self.work)
    }
}
