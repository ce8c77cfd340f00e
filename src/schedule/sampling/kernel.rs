//! The line's recurrence: end = max(end on the previous stage, end of the previous job) + duration.

use pulp::Simd;

use super::draw::Scene;
use super::vector::{Block, Floats, LANES, dispatch};
use crate::schedule::model::Model;

/// Runs `jobs` from the state `ready`, leaves the new state in `after`, and returns the sum of
/// their ends. A job is the index of its first duration.
#[inline(always)]
pub fn advance<S: Simd>(
    simd: S,
    durations: &[Block],
    jobs: &[u32],
    ready: &[Block],
    after: &mut [Block],
) -> Floats<S> {
    match ready.len() {
        1 => in_registers::<S, 1>(simd, durations, jobs, ready, after),
        2 => in_registers::<S, 2>(simd, durations, jobs, ready, after),
        3 => in_registers::<S, 3>(simd, durations, jobs, ready, after),
        4 => in_registers::<S, 4>(simd, durations, jobs, ready, after),
        5 => in_registers::<S, 5>(simd, durations, jobs, ready, after),
        _ => {
            after.copy_from_slice(ready);
            let mut total = Floats::splat(simd, 0.0);
            for &job in jobs {
                total = total + step(simd, &durations[job as usize..][..ready.len()], after);
            }
            total
        }
    }
}

#[inline(always)]
fn in_registers<S: Simd, const STAGES: usize>(
    simd: S,
    durations: &[Block],
    jobs: &[u32],
    ready: &[Block],
    after: &mut [Block],
) -> Floats<S> {
    let mut total = Floats::splat(simd, 0.0);
    let mut ends = [total; STAGES];
    for stage in 0..STAGES {
        ends[stage] = Floats::load(simd, &ready[stage]);
    }
    for &job in jobs {
        let row = &durations[job as usize..job as usize + STAGES];
        ends[0] = ends[0] + Floats::load(simd, &row[0]);
        for stage in 1..STAGES {
            ends[stage] = ends[stage].max(ends[stage - 1]) + Floats::load(simd, &row[stage]);
        }
        total = total + ends[STAGES - 1];
    }
    for stage in 0..STAGES {
        after[stage] = ends[stage].block();
    }
    total
}

/// Runs one job through the stages of `ready`, and returns its end.
#[inline(always)]
pub fn step<S: Simd>(simd: S, row: &[Block], ready: &mut [Block]) -> Floats<S> {
    let mut end = Floats::splat(simd, 0.0);
    for (duration, ready) in row.iter().zip(ready) {
        end = end.max(Floats::load(simd, ready)) + Floats::load(simd, duration);
        *ready = end.block();
    }
    end
}

/// [`advance`] from an empty line, on the best instructions of this CPU.
pub fn total_flow_time(durations: &[Block], jobs: &[u32], after: &mut [Block]) -> Block {
    const EMPTY: [Block; 64] = [Block::ZERO; 64];
    dispatch!(|simd| advance(simd, durations, jobs, &EMPTY[..after.len()], after).block())
}

/// A whole order run on one block of scenarios.
pub struct Run {
    /// Row k is when each stage is ready for the job at place k; one more row ends the order.
    pub ready: Vec<Block>,
    /// In double precision: thousands of ends would round too coarsely in single.
    pub totals: [f64; LANES],
}

impl Run {
    pub fn new(model: &Model) -> Self {
        Self {
            ready: vec![Block::ZERO; model.cells.len()],
            totals: [0.0; LANES],
        }
    }

    pub fn forward(&mut self, model: &Model, order: &[usize], scene: &Scene) {
        dispatch!(|simd| self.forward_with(simd, model, order, scene));
    }

    #[inline(always)]
    fn forward_with<S: Simd>(&mut self, simd: S, model: &Model, order: &[usize], scene: &Scene) {
        let stages = model.stages;
        self.ready[..stages].copy_from_slice(&scene.durations[model.row(model.jobs)]);
        let mut totals = [0.0; LANES];
        for (place, &job) in order.iter().enumerate() {
            let (before, after) = self.ready[place * stages..][..2 * stages].split_at_mut(stages);
            let (row, first) = (&scene.durations[model.row(job)], model.first_stage[job]);
            let mut end = Floats::splat(simd, 0.0);
            for stage in 0..stages {
                let mut ready = Floats::load(simd, &before[stage]);
                if stage >= first {
                    end = end.max(ready) + Floats::load(simd, &row[stage]);
                    ready = end;
                }
                after[stage] = ready.block();
            }
            for (total, end) in totals.iter_mut().zip(end.block().0) {
                *total += f64::from(end);
            }
        }
        self.totals = totals;
    }

    /// Fills `delayed`, laid out like the cells, with how many jobs finish later when a cell takes
    /// longer. `after(place, weights)` hears the same of each stage's being ready for `place`.
    pub fn backward(
        &self,
        model: &Model,
        order: &[usize],
        delayed: &mut [Block],
        after: &mut dyn FnMut(usize, &[Block]),
    ) {
        dispatch!(|simd| self.backward_with(simd, model, order, delayed, after));
    }

    #[inline(always)]
    fn backward_with<S: Simd>(
        &self,
        simd: S,
        model: &Model,
        order: &[usize],
        delayed: &mut [Block],
        after: &mut dyn FnMut(usize, &[Block]),
    ) {
        let stages = model.stages;
        let (delayed, weights) = delayed.split_at_mut(model.jobs * stages);
        weights.fill(Block::ZERO);
        for (place, &job) in order.iter().enumerate().rev() {
            after(place + 1, weights);
            let (before, ends) = self.ready[place * stages..][..2 * stages].split_at(stages);
            let (row, first) = (&mut delayed[model.row(job)], model.first_stage[job]);
            let mut own = Floats::splat(simd, 1.0);
            for stage in (first..stages).rev() {
                let all = own + Floats::load(simd, &weights[stage]);
                row[stage] = all.block();
                own = all.all(0.0);
                if stage > first {
                    let arrival = Floats::load(simd, &ends[stage - 1]);
                    own = Floats::load(simd, &before[stage]).where_less(arrival, all);
                }
                weights[stage] = (all - own).block();
            }
        }
    }
}
