//! A plan under search, beside a trial that differs from it in one stretch.

use std::ops::Range;

use crate::general::list_run::{TimeSlot, placements};
use crate::general::model::{Assignment, ShopModel};

pub struct PlanEditor<'a> {
    pub model: &'a ShopModel<'a>,
    pub current: Vec<Assignment>,
    pub trial: Vec<Assignment>,
    /// By operation: its place in `current`, and roughly where and when it runs on mean times.
    pub places: Vec<u32>,
    pub placements: Vec<TimeSlot>,
    /// By operation, whether a move may change its machine or its order among the others.
    pub is_movable: &'a [bool],
    /// Whether some operations that are not locked may not move either.
    pub is_restricted: bool,
    /// The movable operations that a move can begin from.
    pub candidates: Vec<u32>,
}

impl<'a> PlanEditor<'a> {
    pub fn new(model: &'a ShopModel<'a>, plan: Vec<Assignment>, is_movable: &'a [bool]) -> Self {
        let is_candidate = |&operation: &u32| {
            is_movable[operation as usize] && !model.operation(operation).is_unlimited
        };
        let mut editor = Self {
            model,
            candidates: (0..plan.len() as u32).filter(is_candidate).collect(),
            places: vec![0; plan.len()],
            placements: placements(model, &plan),
            current: plan.clone(),
            trial: plan,
            is_movable,
            is_restricted: is_movable.iter().filter(|&&movable| movable).count()
                < model.free_operations(),
        };
        editor.accept(0..editor.trial.len());
        editor
    }

    pub fn place(&self, operation: usize) -> usize {
        self.places[operation] as usize
    }

    pub fn accept(&mut self, changed: Range<usize>) {
        self.current[changed.clone()].copy_from_slice(&self.trial[changed.clone()]);
        for place in changed {
            self.places[self.current[place].operation as usize] = place as u32;
        }
    }

    pub fn reject(&mut self, changed: Range<usize>) {
        self.trial[changed.clone()].copy_from_slice(&self.current[changed]);
    }

    /// Lists the plan by start, with the machines that it has in `placements`.
    pub fn sort_by_start(&mut self) {
        let (free, placements) = (self.model.locked.len()..self.trial.len(), &self.placements);
        for step in &mut self.trial[free.clone()] {
            step.machine = placements[step.operation as usize].machine;
        }
        self.trial[free.clone()].sort_by_key(|step| placements[step.operation as usize].start);
        self.accept(free);
    }
}
