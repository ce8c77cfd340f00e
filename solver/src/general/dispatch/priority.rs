//! A free machine takes the most urgent operation, then the one with the lowest priority value.

use std::collections::VecDeque;

use super::simulator::{FreeMachines, QueueRule};
use crate::general::model::ShopModel;

/// How far down its queue a machine looks for a job with a shorter changeover.
const CANDIDATES: usize = 48;

pub struct ByPriority<'a> {
    model: &'a ShopModel<'a>,
    /// By operation.
    priorities: &'a [f64],
    /// What one tick of changeover adds to a priority value.
    changeover_weight: f64,
    /// For each stage: rank, priority and operation, in ascending order.
    queues: Vec<VecDeque<(usize, f64, u32)>>,
    /// The work spent on looking down queues.
    pub work: u64,
}

impl<'a> ByPriority<'a> {
    pub fn new(model: &'a ShopModel<'a>, priorities: &'a [f64], changeover_weight: f64) -> Self {
        let queues = vec![VecDeque::new(); model.stages()];
        Self {
            model,
            priorities,
            changeover_weight,
            queues,
            work: 0,
        }
    }
}

impl QueueRule for ByPriority<'_> {
    fn join(&mut self, stage: usize, operation: u32) {
        let entry = (
            self.model.job_of(operation).rank,
            self.priorities[operation as usize],
            operation,
        );
        let queue = &mut self.queues[stage];
        queue.insert(queue.partition_point(|other| *other < entry), entry);
        self.work += 20 + queue.len() as u64 / 16;
    }

    fn take(&mut self, free: &FreeMachines) -> Option<(u32, usize)> {
        let queue = &mut self.queues[free.stage];
        let most_urgent = queue.front()?.0;
        let (mut least, mut place, mut machine) = (f64::INFINITY, 0, 0);
        for (index, &(rank, priority, operation)) in queue.iter().take(CANDIDATES).enumerate() {
            if rank != most_urgent || priority >= least {
                break;
            }
            let (best_machine, changeover) = free.best_for(operation);
            let value = priority + self.changeover_weight * changeover as f64;
            if value < least {
                (least, place, machine) = (value, index, best_machine);
            }
            self.work += 5;
        }
        Some((queue.remove(place)?.2, machine))
    }
}
