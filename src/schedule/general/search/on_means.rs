//! Scores trials on mean times, running only the part of the list from the change on.
//!
//! Most operations leave their machine open, so the machines after a move adapt to it by themselves.

use std::ops::Range;

use super::anneal::TrialScorer;
use super::plan_editor::PlanEditor;
use crate::schedule::general::admissible::Admissibility;
use crate::schedule::general::cost::CostFunction;
use crate::schedule::general::list_run::ListRun;
use crate::schedule::general::model::{ANY_MACHINE, Assignment, ShopModel};
use crate::schedule::general::ticks::Ticks;
use crate::schedule::general::tune;

const STEP_WORK: u64 = 4;

/// The current plan's state before one stretch of its list.
#[derive(Clone)]
struct Checkpoint {
    run: ListRun,
    /// The cost of the jobs that have finished, and how fast it grows if they all end later.
    cost: f64,
    slope: f64,
    /// The sum of the ends in the stretch before.
    ends: Ticks,
}

pub struct MeanTimeScorer<'a> {
    model: &'a ShopModel<'a>,
    cost: &'a CostFunction,
    /// The length of a stretch.
    interval: usize,
    /// One before each stretch, and one after the last.
    checkpoints: Vec<Checkpoint>,
    run: ListRun,
    /// How many more moves are accepted before the list is sorted by start; `None` if it never is.
    moves_until_sort: Option<usize>,
    /// Whether sorting must keep every machine, and not only those with changeovers.
    keeps_machines: bool,
    pub best: Vec<Assignment>,
    least_cost: f64,
    work: u64,
    alpha: f64,
    sort_every: usize,
}

impl<'a> MeanTimeScorer<'a> {
    /// With `sorts`, it keeps the list in order of start, as moves of operations need.
    pub fn new(editor: &mut PlanEditor<'a>, cost: &'a CostFunction, sorts: bool) -> Self {
        let model = editor.model;
        let interval =
            ((model.jobs.len() + model.machines.len()) / 6).max(tune("INTERVAL", 16.0) as usize);
        let run = ListRun::new(model);
        let first = Checkpoint {
            run: run.clone(),
            cost: 0.0,
            slope: 0.0,
            ends: 0,
        };
        let is_restricted =
            editor.is_movable.iter().filter(|&&movable| movable).count() < model.free_operations();
        let mut scorer = Self {
            model,
            cost,
            interval,
            checkpoints: vec![first; editor.current.len().div_ceil(interval) + 1],
            run,
            moves_until_sort: sorts.then_some(0),
            keeps_machines: is_restricted || Admissibility::new(model).is_at_stake(),
            best: editor.current.clone(),
            least_cost: f64::INFINITY,
            work: 0,
            alpha: tune("ALPHA", 0.3),
            sort_every: tune("SORT", 8.0) as usize,
        };
        scorer.commit(editor, 0);
        scorer
    }

    fn last(&self) -> &Checkpoint {
        &self.checkpoints[self.checkpoints.len() - 1]
    }

    /// Runs the current plan from place `from` on, and notes its states and placements.
    fn record(&mut self, editor: &mut PlanEditor, from: usize) {
        let (model, first, tick) = (self.model, from / self.interval, self.model.tick());
        let (mut cost, mut slope) = (self.checkpoints[first].cost, self.checkpoints[first].slope);
        self.run.copy_from(&self.checkpoints[first].run);
        let stretches = editor.current[first * self.interval..].chunks(self.interval);
        for (stretch, checkpoint) in stretches.zip(&mut self.checkpoints[first + 1..]) {
            checkpoint.ends = 0;
            for &step in stretch {
                let placement = self.run.push(model, step);
                editor.placements[step.operation as usize] = placement;
                checkpoint.ends += placement.end;
                let operation = model.operation(step.operation);
                if operation.is_last {
                    cost += self
                        .cost
                        .of_job(operation.job as usize, placement.end as f64 * tick);
                    slope += self
                        .cost
                        .slope(operation.job as usize, placement.end as f64 * tick);
                }
            }
            checkpoint.run.copy_from(&self.run);
            (checkpoint.cost, checkpoint.slope) = (cost, slope);
        }
        self.work += (STEP_WORK + 3) * (editor.current.len() - first * self.interval) as u64;
    }

    /// Sorts the list by start, and leaves each machine open where that makes no operation later.
    fn sort(&mut self, editor: &mut PlanEditor) {
        let model = self.model;
        editor.sort_by_start();
        self.run.copy_from(&self.checkpoints[0].run);
        for step in &mut editor.trial {
            let operation = model.operation(step.operation);
            if operation.machines.len() > 1 && editor.is_movable[step.operation as usize] {
                let matters = operation.has_changeovers || self.keeps_machines;
                if !matters || self.run.best_machine(model, operation) == step.machine {
                    step.machine = ANY_MACHINE;
                }
            }
            self.run.push(model, *step);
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
            let end = self.run.push(model, step).end;
            let operation = model.operation(step.operation);
            ends += end;
            finishes += end * Ticks::from(operation.is_last);
            if !is_flow_time && operation.is_last {
                cost += self.cost.of_job(operation.job as usize, end as f64 * tick);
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

impl TrialScorer for MeanTimeScorer<'_> {
    fn accepts(&mut self, editor: &PlanEditor, changed: Range<usize>, tolerance: f64) -> bool {
        let (interval, first) = (self.interval, changed.start / self.interval);
        let per_end = self.alpha * self.model.tick() / interval as f64;
        let mut cost = self.checkpoints[first].cost;
        self.run.copy_from(&self.checkpoints[first].run);
        self.work += 20 + interval as u64;
        for (index, stretch) in (first..).zip(editor.trial[first * interval..].chunks(interval)) {
            let (finished, ends) = self.run_stretch(stretch);
            cost += finished;
            self.work += STEP_WORK * stretch.len() as u64;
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
                self.moves_until_sort = Some(self.sort_every + editor.current.len() / 32);
            }
            left => self.moves_until_sort = left.map(|left| left - 1),
        }
        if self.last().cost < self.least_cost {
            self.least_cost = self.last().cost;
            self.best.copy_from_slice(&editor.current);
        }
    }

    fn take_work(&mut self) -> u64 {
        std::mem::take(&mut self.work)
    }
}
