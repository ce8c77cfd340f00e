//! Annealing in rounds. Each draws new scenarios, so the order cannot fit itself to one sample,
//! and the samples grow as the temperature falls.

use std::ops::Range;

use super::anneal::{Annealer, AnnealingTask};
use super::window::{self, WindowSample};
use crate::budget::WorkBudget;
use crate::flow_shop::model::FlowModel;
use crate::parallel::in_parallel;
use crate::sampling::stream::mix;

/// 48 MB of durations, over all chains.
const MOST_CELL_BLOCKS: usize = 750_000;
const FINALISTS: usize = 3;
const ROUNDS: f64 = 30.0;
/// A round's work pays for drawing so many blocks at least, even if that leaves few rounds.
const LEAST_ROUND: f64 = 200.0;
/// Jobs that may move in one window, and those after them that are run exactly all the same.
const WINDOW: usize = 60;
const LOOKAHEAD: usize = 8;
/// At the start and at the end: the share of a round's work that goes into drawing, and the
/// temperature, in typical durations for each job that a move can delay.
const DRAWING: [f64; 2] = [0.04, 0.25];
const TEMPERATURE: [f64; 2] = [0.007, 0.0008];
/// Durations that vary less than this need fewer scenarios, and the work goes into moves.
const USUAL_VARIATION: f64 = 0.33;

fn between([first, last]: [f64; 2], progress: f64) -> f64 {
    first * (last / first).powf(progress)
}

/// How many windows a round has.
pub fn windows(model: &FlowModel) -> usize {
    let windows = model.free().div_ceil(WINDOW);
    // An even number shares out evenly over two cores.
    if windows > 1 {
        windows.next_multiple_of(2)
    } else {
        1
    }
}

pub struct AnnealingRounds<'a> {
    pub model: &'a FlowModel<'a>,
    /// If given, the jobs that are not new keep their relative order.
    pub is_new: Option<&'a [bool]>,
    pub key: u64,
    pub threads: usize,
    /// How many of these run side by side.
    pub chains: usize,
}

impl AnnealingRounds<'_> {
    /// Returns the orders that the last few rounds ended with.
    pub fn run(&self, start: &[usize], budget: &WorkBudget) -> Vec<Vec<usize>> {
        let mut order = start.to_vec();
        let mut finalists = Vec::new();
        let per_block = window::work_per_block(self.model) as f64;
        for round in 0.. {
            let (progress, left) = (budget.progress(), budget.left());
            if progress > 0.995 || left < 2.0 * per_block {
                break;
            }
            let whole = left / (1.0 - progress);
            let work = (whole / ROUNDS).max(per_block * LEAST_ROUND).min(left);
            let progress = (progress + 0.5 * work / whole).min(1.0);
            let blocks = self.blocks(work / per_block, progress);
            self.round(
                &mut order,
                mix(self.key, round),
                blocks,
                work,
                progress,
                budget,
            );
            if finalists.len() == FINALISTS {
                finalists.remove(0);
            }
            finalists.push(order.clone());
        }
        finalists
    }

    /// The sample for a round whose work would pay for drawing `affordable` blocks.
    fn blocks(&self, affordable: f64, progress: f64) -> usize {
        if self.model.is_certain() {
            return 1;
        }
        let noise = (self.model.variation() / USUAL_VARIATION)
            .powf(1.3)
            .clamp(0.01, 1.0);
        let blocks = noise * affordable * between(DRAWING, progress);
        let most = (MOST_CELL_BLOCKS / self.chains / self.model.cells()).clamp(2, 512);
        let blocks = (blocks as usize).clamp(2, most);
        // A round number is stratified more finely.
        blocks & !((1 << blocks.ilog2().saturating_sub(1)) - 1)
    }

    fn round(
        &self,
        order: &mut [usize],
        key: u64,
        blocks: usize,
        work: f64,
        progress: f64,
        budget: &WorkBudget,
    ) {
        let model = self.model;
        let moving = self.cut(order, key);

        let seen = |places: &Range<usize>| places.start..(places.end + LOOKAHEAD).min(order.len());
        let places: Vec<_> = moving.iter().map(seen).collect();
        let sample = WindowSample::new(model, order, &places, mix(key, 0), blocks, self.threads);
        let drawing = blocks as u64 * window::work_per_block(model);
        budget.spend(drawing);
        let work = (work - drawing as f64).max(0.0);
        let temperature = between(TEMPERATURE, progress);
        let weight = |places: &Range<usize>| (places.len() as f64).powi(2);
        let weights: f64 = places.iter().map(weight).sum();
        let results = in_parallel(self.threads, work as u64, moving.len(), |index| {
            let jobs = &order[places[index].clone()];
            let workload: f64 = jobs.iter().map(|&job| model.workload(job)).sum();
            let typical = workload / (jobs.len() * model.stages) as f64 / model.table.unit;
            let task = AnnealingTask {
                blocks: &sample.windows[index],
                scorer: sample.scorer,
                moving: moving[index].len(),
                is_new: self
                    .is_new
                    .map(|is_new| jobs.iter().map(|&job| is_new[job]).collect()),
                temperature: (temperature * typical) as f32,
                jobs_from_here: order.len() - places[index].start,
                key: mix(key, 2 + index as u64),
            };
            let mine = (work * weight(&places[index]) / weights) as u64;
            let new_places = Annealer::new(&task).run(mine, budget);
            new_places
                .into_iter()
                .map(|place| jobs[place])
                .collect::<Vec<_>>()
        });
        for (places, jobs) in moving.into_iter().zip(results) {
            order[places].copy_from_slice(&jobs);
        }
    }

    /// Cuts the free places into windows, at other borders in every round so that jobs can cross.
    fn cut(&self, order: &[usize], key: u64) -> Vec<Range<usize>> {
        let (model, count) = (self.model, windows(self.model));
        let shift = (mix(key, 1) >> 11) as f64 / (1_u64 << 53) as f64 - 0.5;
        let border = |index: usize| match index {
            0 => model.pinned,
            _ if index == count => model.jobs,
            _ => {
                model.pinned
                    + ((index as f64 + 0.9 * shift) / count as f64 * model.free() as f64) as usize
            }
        };
        let can_change = |places: &Range<usize>| {
            let jobs = &order[places.clone()];
            self.is_new
                .is_none_or(|is_new| jobs.iter().any(|&job| is_new[job]))
        };
        (0..count)
            .map(|index| border(index)..border(index + 1))
            .filter(can_change)
            .collect()
    }
}
