//! Started jobs are served first come, first served. The others enter in a planned order.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use super::simulator::{FreeMachines, QueueRule};
use crate::general::model::{Assignment, ShopModel};

pub struct FirstCome {
    /// For the first operation of a job that has not started, its place in the plan.
    entry_places: Vec<Option<u32>>,
    /// For each stage, the started jobs' operations, and the others with their places.
    started: Vec<VecDeque<u32>>,
    entering: Vec<BinaryHeap<Reverse<u64>>>,
}

impl FirstCome {
    pub fn new(model: &ShopModel, plan: &[Assignment]) -> Self {
        let mut rule = Self {
            entry_places: vec![None; model.operations.len()],
            started: vec![VecDeque::new(); model.stages()],
            entering: vec![BinaryHeap::new(); model.stages()],
        };
        for job in model
            .jobs
            .iter()
            .filter(|job| !job.is_started && !job.pending.is_empty())
        {
            rule.entry_places[job.pending.start] = Some(0);
        }
        rule.follow(plan);
        rule
    }

    /// Lets the jobs enter in the order of `plan`.
    pub fn follow(&mut self, plan: &[Assignment]) {
        for (place, step) in plan.iter().enumerate() {
            if let Some(entry) = &mut self.entry_places[step.operation as usize] {
                *entry = place as u32;
            }
        }
    }
}

impl QueueRule for FirstCome {
    #[inline(always)]
    fn join(&mut self, stage: usize, operation: u32) {
        match self.entry_places[operation as usize] {
            Some(place) => {
                self.entering[stage].push(Reverse(u64::from(place) << 32 | u64::from(operation)))
            }
            None => self.started[stage].push_back(operation),
        }
    }

    #[inline(always)]
    fn take(&mut self, free: &FreeMachines) -> Option<(u32, usize)> {
        let operation = match self.started[free.stage].pop_front() {
            Some(operation) => operation,
            None => self.entering[free.stage].pop()?.0 as u32,
        };
        Some((operation, free.best_for(operation).0))
    }
}
