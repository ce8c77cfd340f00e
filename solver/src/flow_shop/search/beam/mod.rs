//! Beam search on the mean times, after Libralesso et al., EJOR 301(1), 2022.
//!
//! It appends one job at a time and keeps the best prefixes, as many as the budget pays for. A
//! prefix ranks by its sum of ends, plus its stages' idle time for each job still to come.
//! The sixteen lanes hold sixteen prefixes.

mod selection;

use pulp::Simd;

use self::selection::{BestExtensions, Extension, INFEASIBLE};
use crate::budget::WorkBudget;
use crate::flow_shop::analytic::AnalyticRun;
use crate::flow_shop::kernel::step;
use crate::flow_shop::model::FlowModel;
use crate::sampling::vector::{Bits, Block, Floats, LANES, dispatch};

const MOST_WIDTH: usize = 1 << 16;
/// 24 MB of the choices that lead to each prefix.
const MOST_HISTORY: usize = 3_000_000;
/// Jobs tried at once, so that the CPU has something to do while each waits for its last stage.
const INTERLEAVED: usize = 4;
/// Only the shortest of the waiting jobs are tried next, and fewer if the budget is short.
const MANY_CHOICES: usize = 256;
const FEW_CHOICES: usize = 48;
/// How much idle time weighs, and how much more on the first stage than on the middle one. No
/// setting suits every line, so beams that run side by side take different ones.
const VARIANTS: [(f64, f64); 4] = [(0.8, 0.0), (1.05, 0.25), (0.6, 0.25), (1.3, 0.0)];

/// The work past which a wider beam finds nothing more.
pub fn useful_work(model: &FlowModel) -> f64 {
    let width = 1.5_f64.powi(model.free().min(40) as i32);
    width.min(MOST_WIDTH as f64) * work_per_width(model.free(), model.stages, MANY_CHOICES)
}

/// The work for one prefix on each of the last `levels` levels.
fn work_per_width(levels: usize, stages: usize, choices: usize) -> f64 {
    let capped = levels.min(choices);
    let children = capped * (capped + 1) / 2 + (levels - capped) * capped;
    children as f64 * (0.05 * stages as f64 + 0.4) + (levels * (70 + 3 * stages)) as f64
}

/// `shortest_first` is a whole order. Each `variant` weighs idle time differently.
pub fn search(
    model: &FlowModel,
    shortest_first: &[usize],
    variant: usize,
    budget: &WorkBudget,
) -> Vec<usize> {
    let (pinned, free) = shortest_first.split_at(model.pinned);
    let mut beam = Beam::new(model, pinned, free, variant);
    let mut history: Vec<Vec<Extension>> = Vec::with_capacity(free.len());
    let most = (MOST_HISTORY / free.len().max(1)).min(MOST_WIDTH);
    for left in (1..=free.len()).rev() {
        let work = budget.left();

        let is_short = work < LANES as f64 * work_per_width(left, model.stages, MANY_CHOICES);
        let choices = if is_short { FEW_CHOICES } else { MANY_CHOICES };
        let ahead = work_per_width(left, model.stages, choices);
        let width = ((work / ahead) as usize).min(most) / LANES * LANES;
        let width = width.max(LANES);
        let chosen = dispatch!(|simd| beam.extend(simd, left - 1, width, choices));
        let this_level = ahead - work_per_width(left - 1, model.stages, choices);
        budget.spend((this_level * chosen.len().max(LANES) as f64) as u64);
        history.push(chosen);
    }
    let total = |node: usize| beam.level.totals[node / LANES].0[node % LANES];
    let ends = 0..history.last().map_or(0, Vec::len);
    let mut node = ends
        .min_by(|&a, &b| total(a).total_cmp(&total(b)))
        .unwrap_or(0);
    let mut order = shortest_first.to_vec();
    for (place, chosen) in order[model.pinned..].iter_mut().zip(&history).rev() {
        *place = free[chosen[node].job as usize];
        node = chosen[node].parent as usize;
    }
    order
}

/// Prefixes of one length, in blocks of sixteen.
#[derive(Default)]
struct BeamLevel {
    /// For each block and stage.
    ready: Vec<Block>,
    totals: Vec<Block>,
    /// The work done so far, weighted by stage like idle time.
    loads: Vec<Block>,
    /// For each block, words of bits that are set for the jobs still to place.
    waiting: Vec<[u32; LANES]>,
}

struct Beam {
    stages: usize,
    words: usize,
    /// Job by job, shortest first.
    durations: Vec<f32>,
    loads: Vec<f32>,
    weights: Vec<f32>,
    level: BeamLevel,
    spare: BeamLevel,
    selection: BestExtensions,
}

impl Beam {
    fn new(model: &FlowModel, pinned: &[usize], free: &[usize], variant: usize) -> Self {
        let stages = model.stages;
        let rows = free
            .iter()
            .flat_map(|&job| &model.table.moments[model.row(job)]);
        let durations: Vec<f32> = rows
            .map(|cell| (cell.mean / model.table.unit) as f32)
            .collect();
        let (scale, tilt) = VARIANTS[variant % VARIANTS.len()];
        let earliness = |stage: usize| 1.0 - (2 * stage + 1) as f64 / stages as f64;
        let weight = |stage| (scale * (1.0 + tilt * earliness(stage)) / stages as f64) as f32;
        let weights: Vec<f32> = (0..stages).map(weight).collect();
        let load = |row: &[f32]| {
            row.iter()
                .zip(&weights)
                .map(|(time, weight)| time * weight)
                .sum()
        };
        let start = AnalyticRun::through(model, pinned).ready;
        let since = |mean: f64| Block([((mean - start[0].mean) / model.table.unit) as f32; LANES]);
        let mut waiting = vec![[0; LANES]; free.len().div_ceil(32)];
        for job in 0..free.len() {
            waiting[job / 32][0] |= 1 << (job % 32);
        }
        Self {
            stages,
            words: waiting.len(),
            loads: durations.chunks(stages).map(load).collect(),
            durations,
            weights,
            level: BeamLevel {
                ready: start.iter().map(|ready| since(ready.mean)).collect(),
                totals: vec![Block::ZERO],
                loads: vec![Block::ZERO],
                waiting,
            },
            spare: BeamLevel::default(),
            selection: BestExtensions::default(),
        }
    }

    /// Moves on to the best `width` prefixes that are one job longer, with `left` jobs to come.
    #[inline(always)]
    fn extend<S: Simd>(
        &mut self,
        simd: S,
        left: usize,
        width: usize,
        choices: usize,
    ) -> Vec<Extension> {
        self.selection.reset(width);
        let mut jobs = Vec::new();

        for block in 0..self.level.totals.len() {
            jobs.clear();
            for (index, word) in self.level.waiting[block * self.words..][..self.words]
                .iter()
                .enumerate()
            {
                if jobs.len() == choices {
                    break;
                }
                let mut any = word.iter().fold(0, |any, lane| any | lane);
                while any != 0 && jobs.len() < choices {
                    jobs.push(index * 32 + any.trailing_zeros() as usize);
                    any &= any - 1;
                }
            }
            for group in jobs.chunks(INTERLEAVED) {
                self.rank(simd, block, group, left as f32);
            }
        }
        let chosen = self.selection.finish();
        self.build(simd, &chosen);
        chosen
    }

    /// Offers the selection each prefix of `block` with each job of `group` appended.
    #[inline(always)]
    fn rank<S: Simd>(&mut self, simd: S, block: usize, group: &[usize], left: f32) {
        let (stages, level) = (self.stages, &self.level);
        let zero = Floats::splat(simd, 0.0);
        let mut rows = [&self.durations[..stages]; INTERLEAVED];
        for (row, &job) in rows.iter_mut().zip(group) {
            *row = &self.durations[job * stages..][..stages];
        }
        let (ready, weights) = (
            &level.ready[block * stages..][..stages],
            &self.weights[..stages],
        );
        let (mut ends, mut busy) = ([zero; INTERLEAVED], [zero; INTERLEAVED]);
        for stage in 0..stages {
            let (ready, weight) = (Floats::load(simd, &ready[stage]), zero.all(weights[stage]));
            for i in 0..INTERLEAVED {
                ends[i] = ends[i].max(ready) + zero.all(rows[i][stage]);
                busy[i] = ends[i].mul_add(weight, busy[i]);
            }
        }
        let (total, load) = (
            Floats::load(simd, &level.totals[block]),
            Floats::load(simd, &level.loads[block]),
        );
        for i in 0..INTERLEAVED {
            let Some(&job) = group.get(i) else { break };
            let idle = busy[i] - load - zero.all(self.loads[job]);
            let word = Bits::new(simd, level.waiting[block * self.words + job / 32]);
            let waits = word.shift_right(word.all(job as u32 % 32)).and(word.all(1));
            let infeasible = waits
                .plus(word.all(u32::MAX))
                .and(word.all(INFEASIBLE.to_bits()))
                .floats();
            let ranks = idle.mul_add(zero.all(left), total + ends[i]) + infeasible;
            if ranks.least() < self.selection.cutoff {
                self.selection.offer(&ranks.block(), block, job);
            }
        }
    }

    #[inline(always)]
    fn build<S: Simd>(&mut self, simd: S, chosen: &[Extension]) {
        let (stages, words, old, new) = (self.stages, self.words, &self.level, &mut self.spare);
        let blocks = chosen.len().div_ceil(LANES);
        new.ready.resize(blocks * stages, Block::ZERO);
        new.totals.resize(blocks, Block::ZERO);
        new.loads.resize(blocks, Block::ZERO);
        new.waiting.resize(blocks * words, [0; LANES]);
        let mut durations = vec![Block::ZERO; stages];
        for (block, chosen) in chosen.chunks(LANES).enumerate() {
            let ready = &mut new.ready[block * stages..][..stages];
            let waiting = &mut new.waiting[block * words..][..words];
            // Lanes with no prefix wait for no job, so they have no children.
            waiting.fill([0; LANES]);
            for (lane, choice) in chosen.iter().enumerate() {
                let (parent, job) = (choice.parent as usize, choice.job as usize);
                let (from, at, lane) = (parent / LANES, parent % LANES, lane % LANES);
                let before = old.ready[from * stages..]
                    .iter()
                    .zip(&self.durations[job * stages..]);
                for ((ready, duration), (before, &time)) in
                    ready.iter_mut().zip(&mut durations).zip(before)
                {
                    (ready.0[lane], duration.0[lane]) = (before.0[at], time);
                }
                for (word, before) in waiting.iter_mut().zip(&old.waiting[from * words..]) {
                    word[lane] = before[at];
                }
                waiting[job / 32][lane] &= !(1 << (job % 32));
                new.totals[block].0[lane] = old.totals[from].0[at];
                new.loads[block].0[lane] = old.loads[from].0[at] + self.loads[job];
            }
            step(simd, &durations, ready).add_to(&mut new.totals[block]);
        }
        std::mem::swap(&mut self.level, &mut self.spare);
    }
}
