//! Moves of operations, in a plan that is listed by start.
//!
//! A move puts an operation before or after a neighbour on its stage, or lets the two trade
//! places. It may do the same on the other stages that the two jobs share. The jobs' remaining
//! operations are carried along as far as their routes require.

use std::ops::Range;

use super::plan_editor::PlanEditor;
use super::random::RandomStream;
use crate::schedule::general::model::{ANY_MACHINE, Assignment};
use crate::schedule::general::ticks::Ticks;
use crate::schedule::general::tune;

/// Where an operation goes, relative to another.
#[derive(Clone, Copy, PartialEq)]
enum Relation {
    Before,
    After,
    Instead,
}

/// Which operations of a job follow those of the other job.
#[derive(Clone, Copy)]
struct Extent {
    earlier: bool,
    later: bool,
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

pub struct OperationMoves {
    /// Whether a moved operation needs a named machine, or may leave the choice to the run.
    names_machines: bool,
    /// The farthest neighbour that is tried, counted in operations of the same stage.
    reach: usize,
    /// The destinations of one job's free operations.
    route: Vec<Destination>,
    /// The operations that move: their keys and new assignments, and their old places.
    insertions: Vec<(usize, Assignment)>,
    removals: Vec<usize>,
    t: [f32; 8],
}

impl OperationMoves {
    pub fn new(editor: &PlanEditor, names_machines: bool) -> Self {
        let jobs = editor.model.jobs.len();
        let is_restricted = editor.candidates.len() < editor.model.free_operations() / 2;
        let reach = if is_restricted {
            jobs
        } else {
            jobs.min(tune("REACH", 15.0) as usize)
        };
        Self {
            names_machines,
            reach,
            route: Vec::new(),
            insertions: Vec::new(),
            removals: Vec::new(),
            t: [
                tune("SWAP", 0.5),
                tune("SINGLE", 0.3),
                tune("WHOLE", 0.4),
                tune("TIMED", 0.7),
                tune("MACH", 0.06),
                tune("NAMED", 0.3),
                0.0,
                0.0,
            ]
            .map(|x| x as f32),
        }
    }

    /// Changes the editor's trial, and returns the stretch that changed.
    pub fn propose(
        &mut self,
        editor: &mut PlanEditor,
        random: &mut RandomStream,
    ) -> Option<Range<usize>> {
        let own = editor.candidates[random.below(editor.candidates.len())] as usize;
        let operation = &editor.model.operations[own];
        let machine_matters = operation.machines.len() > 1
            && (self.names_machines || operation.has_changeovers || self.reach > 15);
        if machine_matters && random.unit() < self.t[4] {
            return change_machine(editor, own, self.names_machines && random.coin(), random);
        }
        let is_later = random.coin();
        let other = neighbour(editor, own, is_later, random.distance(self.reach))?;
        let extent = match random.unit() {
            u if u < self.t[1] => Extent {
                earlier: false,
                later: false,
            },
            u if u < self.t[1] + self.t[2] => Extent {
                earlier: true,
                later: true,
            },
            _ => {
                let earlier = random.coin();
                Extent {
                    earlier,
                    later: !earlier,
                }
            }
        };
        let keeps_pace = random.unit() < self.t[3];
        let takes_machine =
            self.names_machines || (operation.has_changeovers && random.unit() < self.t[5]);
        self.insertions.clear();
        self.removals.clear();
        if editor.is_movable[other] && random.unit() < self.t[0] {
            self.move_job(
                editor,
                [own, other],
                Relation::Instead,
                extent,
                keeps_pace,
                takes_machine,
            )?;
            self.move_job(
                editor,
                [other, own],
                Relation::Instead,
                extent,
                keeps_pace,
                takes_machine,
            )?;
        } else {
            let relation = if is_later {
                Relation::After
            } else {
                Relation::Before
            };
            self.move_job(
                editor,
                [own, other],
                relation,
                extent,
                keeps_pace,
                takes_machine,
            )?;
        }
        self.apply(editor)
    }

    /// Notes where the operations of `own`'s job go. `None` if one that may not move would have to.
    ///
    /// With `keeps_pace`, operations are carried along so that the job need not be waited for;
    /// without, only as far as its route requires.
    fn move_job(
        &mut self,
        editor: &PlanEditor,
        [own, other]: [usize; 2],
        relation: Relation,
        extent: Extent,
        keeps_pace: bool,
        takes_machine: bool,
    ) -> Option<()> {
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
        let beside = |operation: usize, target: usize| {
            let (key, placement) = (2 * editor.place(target) + 1, editor.placements[target]);
            let machine = if takes_machine {
                placement.machine
            } else {
                model.unassigned(operation).machine
            };
            let start = (placement.end - model.operations[operation].mean).max(placement.start);
            match relation {
                Relation::Before => Destination {
                    key: key - 1,
                    machine,
                    start: placement.start,
                },
                Relation::After => Destination {
                    key: key + 1,
                    machine,
                    start,
                },
                Relation::Instead => Destination {
                    key,
                    machine,
                    start: placement.start,
                },
            }
        };
        let follows = |operation: usize, target: usize| match relation {
            Relation::Before => editor.place(target) < editor.place(operation),
            Relation::After => editor.place(target) > editor.place(operation),
            Relation::Instead => true,
        };
        let carried = |operation: usize, key: usize, start: Ticks| {
            let machine = if self.names_machines {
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
            let target = extent
                .earlier
                .then(|| (others.start..matched).rfind(|&target| same_stage(operation, target)))
                .flatten();
            matched = target.unwrap_or(matched);
            if let Some(target) = target.filter(|&target| follows(operation, target)) {
                self.route[index] = beside(operation, target);
            } else if keeps_pace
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
            let target = extent
                .later
                .then(|| (matched + 1..others.end).find(|&target| same_stage(operation, target)))
                .flatten();
            matched = target.unwrap_or(matched);
            if let Some(target) = target.filter(|&target| follows(operation, target)) {
                self.route[index] = beside(operation, target);
            } else if keeps_pace
                && editor.is_movable[operation]
                && (self.route[index].start < ready
                    || (extent.later && relation != Relation::After && target.is_none()))
            {
                self.route[index] = carried(operation, key_at(editor, ready), ready);
            }
            if self.route[index].key < previous.key {
                self.route[index] = carried(operation, previous.key, ready);
            }
        }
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
    fn apply(&mut self, editor: &mut PlanEditor) -> Option<Range<usize>> {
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

/// The operation of another job that is `distance` places from `own` on its stage, or the farthest.
fn neighbour(editor: &PlanEditor, own: usize, is_later: bool, distance: usize) -> Option<usize> {
    let (model, place) = (editor.model, editor.place(own));
    let own = &model.operations[own];
    let competes = |step: &&Assignment| {
        let other = model.operation(step.operation);
        other.stage == own.stage && other.job != own.job
    };
    let found = if is_later {
        editor.current[place + 1..]
            .iter()
            .filter(competes)
            .take(distance)
            .last()
    } else {
        editor.current[model.locked.len()..place]
            .iter()
            .rev()
            .filter(competes)
            .take(distance)
            .last()
    };
    found.map(|step| step.operation as usize)
}

/// Gives the operation another machine. With `trades_rest`, the two machines also trade all their
/// later operations.
fn change_machine(
    editor: &mut PlanEditor,
    own: usize,
    trades_rest: bool,
    random: &mut RandomStream,
) -> Option<Range<usize>> {
    let (place, machines) = (
        editor.place(own),
        editor.model.operations[own].machines.clone(),
    );
    let old = match editor.current[place].machine {
        ANY_MACHINE => editor.placements[own].machine,
        machine => machine,
    };
    let new = machines.start + random.below(machines.len() - 1) as u32;
    let new = new + u32::from(new >= old);
    let changed = place..if trades_rest {
        editor.trial.len()
    } else {
        place + 1
    };
    let is_traded = |step: &Assignment| step.machine == old || step.machine == new;
    if editor.current[changed.clone()]
        .iter()
        .any(|step| is_traded(step) && !editor.is_movable[step.operation as usize])
    {
        return None;
    }
    for step in editor.trial[changed.clone()]
        .iter_mut()
        .filter(|step| is_traded(step))
    {
        step.machine = old + new - step.machine;
    }
    editor.trial[place].machine = new;
    Some(changed)
}
