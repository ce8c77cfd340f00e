//! Chooses moves of operations, in a plan that is listed by start.
//!
//! A move puts an operation before or after a neighbour on its stage, or lets the two trade places.
//! It may do the same on the other stages that the two jobs share. Or it changes a machine.

use std::ops::Range;

use super::plan_editor::PlanEditor;
use super::relocation::{JobMove, Relation, Relocation};
use crate::general::model::{ANY_MACHINE, Assignment};
use crate::sampling::stream::RandomStream;

/// The farthest neighbour that is tried, counted in operations of the same stage.
const REACH: usize = 15;
/// How often each choice is made.
const CHANGES_MACHINE: f32 = 0.06;
const PREFERS_NEAR: f32 = 0.4;
const AVOIDS_WAITING: f32 = 0.7;
const NAMES_MACHINE: f32 = 0.3;
/// A move is seldom good if the later job arrives only after the earlier has left the machine.
const TRIES_WITHOUT_CONFLICT: f32 = 0.3;

pub struct OperationMoves {
    /// Whether a moved operation needs a named machine, or may leave the choice to the run.
    names_machines: bool,
    reach: usize,
    relocation: Relocation,
}

impl OperationMoves {
    pub fn new(editor: &PlanEditor, names_machines: bool) -> Self {
        let jobs = editor.model.jobs.len();
        // A new job among kept ones may have a long way to go.
        let reach = if editor.is_restricted {
            jobs
        } else {
            jobs.min(REACH)
        };
        Self {
            names_machines,
            reach,
            relocation: Relocation::default(),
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
        // Otherwise the machine that is free first is always the right one.
        let machine_matters =
            self.names_machines || operation.has_changeovers || editor.is_restricted;
        if machine_matters && operation.machines.len() > 1 && random.unit() < CHANGES_MACHINE {
            return change_machine(editor, own, self.names_machines && random.coin(), random);
        }
        let (is_later, mut distance) = (random.coin(), random.distance(self.reach));
        if random.unit() < PREFERS_NEAR {
            distance = distance.min(random.distance(self.reach));
        }
        let other = neighbour(editor, own, is_later, distance)?;
        let [first, second] = if is_later { [own, other] } else { [other, own] };
        let conflicts = editor.placements[second].ready < editor.placements[first].end;
        if !conflicts && random.unit() > TRIES_WITHOUT_CONFLICT {
            return None;
        }
        let (earlier, later) = match random.below(20) {
            0..6 => (false, false),
            6..9 => (true, false),
            9..12 => (false, true),
            _ => (true, true),
        };
        let relation = match (editor.is_movable[other] && random.coin(), is_later) {
            (true, _) => Relation::Instead,
            (false, true) => Relation::After,
            (false, false) => Relation::Before,
        };
        let how = JobMove {
            relation,
            earlier,
            later,
            avoids_waiting: random.unit() < AVOIDS_WAITING,
            takes_machine: self.names_machines
                || (machine_matters && random.unit() < NAMES_MACHINE),
            keeps_machines: self.names_machines,
        };
        self.relocation.clear();
        self.relocation.move_job(editor, [own, other], how)?;
        if relation == Relation::Instead {
            self.relocation.move_job(editor, [other, own], how)?;
        }
        self.relocation.apply(editor)
    }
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
