//! Moves operations within a list that is sorted by start, carrying the rest of their jobs along
//! as far as the routes require.

use std::ops::Range;

use super::plan_editor::PlanEditor;
use crate::general::model::Assignment;
use crate::general::ticks::Ticks;

/// Where an operation goes, relative to another.
#[derive(Clone, Copy, PartialEq)]
pub enum Relation {
    Before,
    After,
    Instead,
}

/// How a job follows one of its operations to another job's side.
#[derive(Clone, Copy)]
pub struct JobMove {
    pub relation: Relation,
    /// Whether its earlier and its later operations do the same on the stages that both jobs visit.
    pub earlier: bool,
    pub later: bool,
    /// Whether its other operations move so that no machine need wait for the job, and not only as
    /// far as its route requires.
    pub avoids_waiting: bool,
    /// Whether an operation takes the other job's machine, rather than leaving the choice open.
    pub takes_machine: bool,
    /// Whether an operation that is only carried along keeps its machine.
    pub keeps_machines: bool,
}

/// An operation's new place. The operation now at place p has the key 2p + 1, so even keys lie
/// between operations.
#[derive(Clone, Copy)]
struct Destination {
    key: usize,
    machine: u32,
    /// Roughly when it will start.
    start: Ticks,
}

#[derive(Default)]
pub struct Relocation {
    /// The destinations of one job's free operations.
    route: Vec<Destination>,
    /// The operations that move: their keys and new assignments, and their old places.
    insertions: Vec<(usize, Assignment)>,
    removals: Vec<usize>,
}

impl JobMove {
    /// Where an operation goes that moves to `target`'s side.
    #[inline]
    fn beside(self, editor: &PlanEditor, operation: usize, target: usize) -> Destination {
        let (model, placement) = (editor.model, editor.placements[target]);
        let own_key = 2 * editor.place(target) + 1;
        let later = (placement.end - model.operations[operation].mean).max(placement.start);
        let (key, start) = match self.relation {
            Relation::Before => (own_key - 1, placement.start),
            Relation::After => (own_key + 1, later),
            Relation::Instead => (own_key, placement.start),
        };
        let machine = match self.takes_machine {
            true => placement.machine,
            false => model.unassigned(operation).machine,
        };
        Destination {
            key,
            machine,
            start,
        }
    }
}

impl Relocation {
    pub fn clear(&mut self) {
        self.insertions.clear();
        self.removals.clear();
    }

    /// Notes where the operations of `own`'s job go. `None` if one that may not move would have to.
    pub fn move_job(
        &mut self,
        editor: &PlanEditor,
        [own, other]: [usize; 2],
        how: JobMove,
    ) -> Option<()> {
        let JobMove {
            relation,
            avoids_waiting,
            ..
        } = how;
        let model = editor.model;
        let (free, others) = (
            model.job_of(own as u32).free.clone(),
            model.job_of(other as u32).free.clone(),
        );
        let staying = |operation: usize| Destination {
            key: 2 * editor.place(operation) + 1,
            machine: editor.current[editor.place(operation)].machine,
            start: editor.placements[operation].start,
        };
        let beside = |operation: usize, target: usize| how.beside(editor, operation, target);
        let follows = |operation: usize, target: usize| match relation {
            Relation::Before => editor.place(target) < editor.place(operation),
            Relation::After => editor.place(target) > editor.place(operation),
            Relation::Instead => true,
        };
        let carried = |operation: usize, key: usize, start: Ticks| {
            let machine = if how.keeps_machines {
                staying(operation).machine
            } else {
                model.unassigned(operation).machine
            };
            Destination {
                key,
                machine,
                start,
            }
        };
        let same_stage =
            |a: usize, b: usize| model.operations[a].stage == model.operations[b].stage;

        self.route.clear();
        self.route.extend(free.clone().map(staying));
        self.route[own - free.start] = beside(own, other);
        let mut matched = other;
        for operation in (free.start..own).rev() {
            let (index, mean) = (operation - free.start, model.operations[operation].mean);
            let next = self.route[index + 1];
            let target = how
                .earlier
                .then(|| (others.start..matched).rfind(|&target| same_stage(operation, target)))
                .flatten();
            matched = target.unwrap_or(matched);
            if let Some(target) = target.filter(|&target| follows(operation, target)) {
                self.route[index] = beside(operation, target);
            } else if avoids_waiting
                && self.route[index].start + mean > next.start
                && editor.is_movable[operation]
            {
                let key = key_at(editor, next.start - mean).min(self.route[index].key);
                self.route[index] = carried(operation, key, next.start - mean);
            }
            if self.route[index].key > next.key {
                self.route[index] = carried(operation, next.key, next.start);
            }
        }
        matched = other;
        for operation in own + 1..free.end {
            let index = operation - free.start;
            let previous = self.route[index - 1];
            let ready = previous.start + model.operations[operation - 1].mean;
            let target = how
                .later
                .then(|| (matched + 1..others.end).find(|&target| same_stage(operation, target)))
                .flatten();
            matched = target.unwrap_or(matched);
            if let Some(target) = target.filter(|&target| follows(operation, target)) {
                self.route[index] = beside(operation, target);
            } else if avoids_waiting
                && editor.is_movable[operation]
                && (self.route[index].start < ready
                    || (how.later && relation != Relation::After && target.is_none()))
            {
                self.route[index] = carried(operation, key_at(editor, ready), ready);
            }
            if self.route[index].key < previous.key {
                self.route[index] = carried(operation, previous.key, ready);
            }
        }
        self.note_moves(editor, free)
    }

    /// Notes those of a job's `free` operations whose destination is not where they are.
    fn note_moves(&mut self, editor: &PlanEditor, free: Range<usize>) -> Option<()> {
        for (operation, destination) in free.zip(&self.route) {
            let place = editor.place(operation);
            if destination.key != 2 * place + 1 {
                if !editor.is_movable[operation] {
                    return None;
                }
                self.removals.push(place);
                self.insertions.push((
                    destination.key,
                    Assignment {
                        operation: operation as u32,
                        machine: destination.machine,
                    },
                ));
            }
        }
        Some(())
    }

    /// Writes the noted moves into the trial.
    pub fn apply(&mut self, editor: &mut PlanEditor) -> Option<Range<usize>> {
        let (model, current) = (editor.model, &editor.current);
        // An odd key is that of an operation which may be staying. Earlier operations of its own
        // job must go before it, and all others go after it.
        for (key, step) in &mut self.insertions {
            if *key % 2 == 1 {
                let staying = current[*key / 2].operation;
                let precedes = step.operation < staying
                    && model.operation(staying).job == model.operation(step.operation).job;
                *key = if precedes { *key - 1 } else { *key + 1 };
            }
        }
        self.insertions
            .sort_unstable_by_key(|&(key, step)| (key, step.operation));
        self.removals.sort_unstable();
        let start = (self.insertions.first()?.0 / 2).min(self.removals[0]);
        let end = (self.insertions.last()?.0 / 2).max(self.removals.last()? + 1);
        let (mut read, mut write) = (start, start);
        let mut removals = self.removals.iter().copied().peekable();
        let insertions = self
            .insertions
            .iter()
            .map(|&(key, step)| (key / 2, Some(step)));
        for (until, step) in insertions.chain([(end, None)]) {
            while read < until {
                let removed = removals.next_if(|&place| place < until);
                let run = &current[read..removed.unwrap_or(until)];
                editor.trial[write..write + run.len()].copy_from_slice(run);
                write += run.len();
                read += run.len() + usize::from(removed.is_some());
            }
            if let Some(step) = step {
                editor.trial[write] = step;
                write += 1;
            }
        }
        Some(start..end)
    }
}

/// The key before the first operation that starts at `time` or later.
fn key_at(editor: &PlanEditor, time: Ticks) -> usize {
    let locked = editor.model.locked.len();
    let is_earlier = |step: &Assignment| editor.placements[step.operation as usize].start < time;
    2 * (locked + editor.current[locked..].partition_point(is_earlier))
}
