//! Annealing in rounds. Each draws new scenarios, so the order cannot fit itself to one sample,
//! and the samples grow as the temperature falls.

use std::ops::Range;

use super::anneal::{Annealer, Task};
use super::knob;
use super::window::{self, Survey};
use crate::schedule::model::Model;
use crate::schedule::pace::{Pace, in_parallel};
use crate::schedule::sampling::draw::mix;

/// 48 MB of durations, over all threads' windows.
const MOST_CELL_BLOCKS: usize = 750_000;
const FINALISTS: usize = 3;

/// How many windows a round has.
pub fn windows(model: &Model) -> usize {
    let windows = model.free().div_ceil(knob("WIN", 60.0) as usize);
    // An even number shares out evenly over two cores.
    if windows > 1 {
        windows.next_multiple_of(2)
    } else {
        1
    }
}

pub struct Rounds<'a> {
    pub model: &'a Model<'a>,
    /// If given, the jobs that are not new keep their relative order.
    pub is_new: Option<&'a [bool]>,
    pub key: u64,
    pub threads: usize,
}

impl Rounds<'_> {
    /// Returns the orders that the last few rounds ended with.
    pub fn run(&self, start: &[usize], pace: &Pace) -> Vec<Vec<usize>> {
        let mut order = start.to_vec();
        let mut finalists = Vec::new();
        let per_block = window::work_per_block(self.model) as f64;
        for round in 0.. {
            let (progress, left) = (pace.progress(), pace.left());
            if progress > 0.995 || left < 2.0 * per_block {
                break;
            }
            let whole = left / (1.0 - progress);
            let work = (whole / knob("ROUNDS", 30.0))
                .max(per_block * 64.0)
                .min(left);
            let progress = (progress + 0.5 * work / whole).min(1.0);
            let blocks = self.blocks(work / per_block, progress);
            self.round(
                &mut order,
                mix(self.key, round),
                blocks,
                work,
                progress,
                pace,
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
        let (b0, b1) = (knob("B0", 0.02), knob("B1", 0.15));
        let blocks = affordable * b0 * (b1 / b0).powf(progress);
        let most = (MOST_CELL_BLOCKS / self.model.cells.len()).clamp(2, 512);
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
        pace: &Pace,
    ) {
        let model = self.model;
        let moving = self.cut(order, key);
        let look = knob("LOOK", 8.0) as usize;
        let seen = |places: &Range<usize>| places.start..(places.end + look).min(order.len());
        let places: Vec<_> = moving.iter().map(seen).collect();
        let survey = Survey::new(model, order, &places, mix(key, 0), blocks, self.threads);
        let drawing = blocks as u64 * window::work_per_block(model);
        pace.spend(drawing);
        let work = (work - drawing as f64).max(0.0);
        let (t0, t1) = if model.is_certain() {
            (knob("TC0", 0.02), knob("TC1", 0.005))
        } else {
            (knob("T0", 0.01), knob("T1", 0.001))
        };
        let heat = t0 * (t1 / t0).powf(progress);
        let weight = |places: &Range<usize>| (places.len() as f64).powi(2);
        let weights: f64 = places.iter().map(weight).sum();
        let results = in_parallel(self.threads, work as u64, moving.len(), |index| {
            let jobs = &order[places[index].clone()];
            let workload: f64 = jobs.iter().map(|&job| model.workload(job)).sum();
            let typical = workload / (jobs.len() * model.stages) as f64 / model.unit;
            let task = Task {
                tiles: &survey.windows[index],
                goal: survey.goal,
                moving: moving[index].len(),
                is_new: self
                    .is_new
                    .map(|is_new| jobs.iter().map(|&job| is_new[job]).collect()),
                temperature: (heat * typical) as f32,
                jobs_from_here: order.len() - places[index].start,
                key: mix(key, 2 + index as u64),
            };
            let mine = (work * weight(&places[index]) / weights) as u64;
            let new_places = Annealer::new(&task).run(mine, pace);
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
