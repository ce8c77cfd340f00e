//! A whole order run on sixteen scenarios.
//!
//! Thousands of additions in single precision drift by more than a steady line's total varies.
//! So the order is run once on typical durations in double precision, and the scenarios carry only
//! their departures from that run. Where the drift cannot matter, totals come from the faster kernel.

use pulp::Simd;

use super::kernel::{KernelScratch, advance, step};
use super::model::FlowModel;
use crate::sampling::draw::ScenarioBlock;
use crate::sampling::vector::{Block, Floats, LANES, dispatch};

/// A single-precision total drifts by up to about this share for each job in the order.
const DRIFT_PER_JOB: f64 = 1e-7;
/// The drift is harmless below this share of the total's standard deviation.
const HARMLESS_DRIFT: f64 = 3e-3;

/// An order with its run on typical durations.
pub struct TypicalRun<'a> {
    model: &'a FlowModel<'a>,
    order: &'a [usize],
    /// For each place and stage.
    steps: Vec<TypicalStep>,
    total: f64,
    /// The kernel's form of the order's last jobs, which need every stage. `None` if it would drift.
    kernel_jobs: Option<Vec<u32>>,
}

#[derive(Clone, Copy)]
struct TypicalStep {
    /// How long the stage has stood ready, and how long the job has waited; one of them is 0.
    idle: f32,
    wait: f32,
    duration: f32,
    end: f32,
}

impl<'a> TypicalRun<'a> {
    pub fn new(model: &'a FlowModel, order: &'a [usize]) -> Self {
        let mut ready = model.table.typical[model.row(model.jobs)].to_vec();
        let mut steps = Vec::with_capacity(order.len() * model.stages);
        let mut total = 0.0;
        for &job in order {
            let mut end: f64 = 0.0;
            let stages = ready.iter_mut().zip(&model.table.typical[model.row(job)]);
            for (stage, (ready, &duration)) in stages.enumerate() {
                let start = end.max(*ready);
                let (idle, wait) = ((start - *ready) as f32, (start - end) as f32);
                if stage >= model.first_stage[job] {
                    end = start + duration;
                    *ready = end;
                }
                let (duration, end) = (duration as f32, *ready as f32);
                steps.push(TypicalStep {
                    idle,
                    wait,
                    duration,
                    end,
                });
            }
            total += end;
        }
        // Independent durations vary the total by at least about this share.
        let spread = model.variation() / (model.cells() as f64).sqrt();
        let is_harmless = DRIFT_PER_JOB * (order.len() as f64) < HARMLESS_DRIFT * spread;
        let begun = order.iter().rposition(|&job| model.first_stage[job] > 0);
        let whole = &order[begun.map_or(0, |place| place + 1)..];
        let first_cell = |&job: &usize| model.row(job).start as u32;
        Self {
            model,
            order,
            steps,
            total,
            kernel_jobs: is_harmless.then(|| whole.iter().map(first_cell).collect()),
        }
    }
}

pub struct SampledRun {
    /// Row k is when each stage is ready for the job at place k; one more row ends the order.
    pub ready: Vec<Block>,
    pub totals: [f64; LANES],
    departures: Vec<Block>,
    scratch: KernelScratch,
}

impl SampledRun {
    /// Allocates enough for [`Self::forward`].
    pub fn new(model: &FlowModel) -> Self {
        Self {
            ready: vec![Block::ZERO; model.cells()],
            ..Self::for_totals(model)
        }
    }

    /// Allocates enough for [`Self::totals`] only.
    pub fn for_totals(model: &FlowModel) -> Self {
        Self {
            ready: Vec::new(),
            totals: [0.0; LANES],
            departures: vec![Block::ZERO; model.stages],
            scratch: KernelScratch::new(model.stages, model.jobs),
        }
    }

    pub fn forward(&mut self, typical: &TypicalRun, scenarios: &ScenarioBlock) {
        dispatch!(|simd| self.run::<_, true>(simd, typical, scenarios));
    }

    /// Each scenario's total flow time. Does not update `ready`.
    pub fn totals(&mut self, typical: &TypicalRun, scenarios: &ScenarioBlock) -> [f64; LANES] {
        match &typical.kernel_jobs {
            Some(jobs) => dispatch!(|simd| self.run_kernel(simd, typical, jobs, scenarios)),
            None => dispatch!(|simd| self.run::<_, false>(simd, typical, scenarios)),
        }
        self.totals
    }

    #[inline(always)]
    fn run_kernel<S: Simd>(
        &mut self,
        simd: S,
        typical: &TypicalRun,
        jobs: &[u32],
        scenarios: &ScenarioBlock,
    ) {
        let (model, durations) = (typical.model, &scenarios.durations);
        let ready = &mut self.departures;
        ready.copy_from_slice(&durations[model.row(model.jobs)]);
        let mut total = Floats::splat(simd, 0.0);
        for &job in &typical.order[..typical.order.len() - jobs.len()] {
            let first = model.first_stage[job];
            total = total
                + step(
                    simd,
                    &durations[model.row(job)][first..],
                    &mut ready[first..],
                );
        }
        total = total + advance(simd, durations, jobs, ready, &mut self.scratch);
        self.totals = total.block().0.map(f64::from);
    }

    #[inline(always)]
    fn run<S: Simd, const RECORD: bool>(
        &mut self,
        simd: S,
        typical: &TypicalRun,
        scenarios: &ScenarioBlock,
    ) {
        let (model, stages) = (typical.model, typical.model.stages);
        let zero = Floats::splat(simd, 0.0);
        let departures = &mut self.departures[..stages];
        for (departure, cell) in departures.iter_mut().zip(model.row(model.jobs)) {
            let ready = Floats::load(simd, &scenarios.durations[cell]);
            *departure = (ready - zero.all(model.table.typical[cell] as f32)).block();
        }
        if RECORD {
            self.ready[..stages].copy_from_slice(&scenarios.durations[model.row(model.jobs)]);
        }
        let mut total = zero;
        for (place, &job) in typical.order.iter().enumerate() {
            let durations = &scenarios.durations[job * stages..][..stages];
            let steps = &typical.steps[place * stages..][..stages];
            let mut end = zero;
            for stage in model.first_stage[job]..stages {
                let step = steps[stage];
                let extra = Floats::load(simd, &durations[stage]) - zero.all(step.duration);
                let ready = Floats::load(simd, &departures[stage]) - zero.all(step.idle);
                end = (end + (extra - zero.all(step.wait))).max(ready + extra);
                departures[stage] = end.block();
            }
            total = total + end;
            if RECORD {
                let row = self.ready[model.row(place + 1)].iter_mut();
                for ((ready, departure), step) in row.zip(&*departures).zip(steps) {
                    *ready = (Floats::load(simd, departure) + zero.all(step.end))
                        .max(zero)
                        .block();
                }
            }
        }
        for (out, departure) in self.totals.iter_mut().zip(total.block().0) {
            *out = (typical.total + f64::from(departure)).max(0.0);
        }
    }

    /// After [`Self::forward`], fills `delayed`, laid out like the cells, with how many jobs finish
    /// later when a cell takes longer. From the last place down, `after(place, weights)` is given
    /// how many jobs finish later when each stage becomes ready for `place` later.
    pub fn backward(
        &self,
        typical: &TypicalRun,
        delayed: &mut [Block],
        after: &mut dyn FnMut(usize, &[Block]),
    ) {
        dispatch!(|simd| self.backward_with(simd, typical, delayed, after));
    }

    #[inline(always)]
    fn backward_with<S: Simd>(
        &self,
        simd: S,
        typical: &TypicalRun,
        delayed: &mut [Block],
        after: &mut dyn FnMut(usize, &[Block]),
    ) {
        let (model, order) = (typical.model, typical.order);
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
