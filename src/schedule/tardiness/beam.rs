//! Beam search: orders are built job by job, and only the most promising beginnings are kept.

use pulp::Simd;

use super::line::DueDateLine;
use crate::schedule::sampling::vector::{Block, Floats, LANES, dispatch};

/// How a beginning is ranked beside its tardiness.
#[derive(Debug, Clone, Copy)]
pub struct Guide {
    /// A job that ends early has used time that a more urgent one may need.
    pub earliness: f32,
    /// Idle time delays the jobs that are still to come.
    pub idle: f32,
    /// The sum of the ends favours short jobs first.
    pub ends: f32,
    /// How much more the idle time of the first stages counts than that of the last.
    pub front: f32,
}

#[derive(Debug, Clone, Copy, Default)]
struct Sums {
    tardiness: f32,
    earliness: f32,
    ends: f32,
    idle: f32,
}

/// The beginnings of one length.
#[derive(Default)]
struct Level {
    sums: Vec<Sums>,
    /// By beginning and stage.
    ready: Vec<f32>,
    /// By beginning and block of jobs, one bit for each job that is left.
    left: Vec<u16>,
}

/// A beginning and the job that it is extended by, with its rank.
#[derive(Debug, Clone, Copy)]
struct Extension {
    rank: f32,
    parent: u32,
    job: u32,
}

pub struct Beam<'a> {
    line: &'a DueDateLine,
    /// By block of sixteen jobs: their times on each stage, and then their due dates.
    columns: Vec<Block>,
    blocks: usize,
}

impl<'a> Beam<'a> {
    pub fn new(line: &'a DueDateLine) -> Self {
        let blocks = line.jobs().div_ceil(LANES);
        let column = |index: usize| {
            let (block, stage) = (index / (line.stages + 1), index % (line.stages + 1));
            Block(std::array::from_fn(|lane| {
                let job = (block * LANES + lane).min(line.jobs() - 1);
                line.times_of(job).get(stage).copied().unwrap_or(line.dues[job])
            }))
        };
        Self { line, columns: (0..blocks * (line.stages + 1)).map(column).collect(), blocks }
    }

    /// The work of a search for each unit of its width.
    pub fn work_per_width(&self) -> f64 {
        let (jobs, stages) = (self.line.jobs(), self.line.stages);
        (jobs * (self.blocks * (2 * stages + 12) + 4 * stages + 120)) as f64
    }

    /// Once `is_out_of_time`, it finishes with a width of 1.
    pub fn search(&self, guide: Guide, mut width: usize, is_out_of_time: &dyn Fn() -> bool) -> Vec<usize> {
        let line = self.line;
        let left = |block: usize| ((1_u32 << (line.jobs() - block * LANES).min(LANES)) - 1) as u16;
        let mut level = Level { sums: vec![Sums::default()], ready: line.ready.clone(), left: (0..self.blocks).map(left).collect() };
        let mut chosen: Vec<Vec<Extension>> = Vec::new();
        for placed in 0..line.jobs() {
            if is_out_of_time() {
                width = 1;
            }
            let to_come = 1.0 - (placed + 1) as f32 / line.jobs() as f32;
            let front = |stage: usize| 1.0 + guide.front * to_come * (1.0 - 2.0 * stage as f32 / line.stages as f32);
            let idle_weights: Vec<f32> = (0..line.stages).map(front).collect();
            let weights = Sums {
                tardiness: 1.0,
                earliness: guide.earliness * to_come.sqrt(),
                ends: guide.ends * to_come.sqrt(),
                idle: guide.idle * to_come * line.jobs() as f32 / line.stages as f32,
            };
            let extensions = dispatch!(|simd| self.best_extensions(simd, &level, weights, &idle_weights, width));
            level = self.extended(&level, &extensions, &idle_weights);
            chosen.push(extensions);
        }
        let tardiness = |index: &usize| level.sums[*index].tardiness;
        let mut index = (0..level.sums.len()).min_by(|a, b| tardiness(a).total_cmp(&tardiness(b))).unwrap_or(0);
        let mut order = vec![0; line.jobs()];
        for (job, extensions) in order.iter_mut().zip(&chosen).rev() {
            (*job, index) = (extensions[index].job as usize, extensions[index].parent as usize);
        }
        order
    }

    #[inline(always)]
    fn best_extensions<S: Simd>(&self, simd: S, level: &Level, weights: Sums, idle_weights: &[f32], width: usize) -> Vec<Extension> {
        let (stages, zero) = (self.line.stages, Floats::splat(simd, 0.0));
        let (mut kept, mut worst) = (Vec::with_capacity(2 * width + LANES), f32::MAX);
        for (parent, sums) in level.sums.iter().enumerate() {
            let before = sums.tardiness + weights.earliness * sums.earliness + weights.ends * sums.ends + weights.idle * sums.idle;
            let ready = &level.ready[parent * stages..][..stages];
            let blocks = self.columns.chunks(stages + 1).zip(&level.left[parent * self.blocks..]);
            for (block, (columns, &left)) in blocks.enumerate() {
                if left == 0 {
                    continue;
                }
                let (mut end, mut idle) = (zero, zero);
                for ((column, &ready), &weight) in columns.iter().zip(ready).zip(idle_weights) {
                    let start = end.max(zero.all(ready));
                    idle = (start - zero.all(ready)).mul_add(zero.all(weight), idle);
                    end = start + Floats::load(simd, column);
                }
                let past_due = end - Floats::load(simd, &columns[stages]);
                let rank = zero.all(before) + past_due.max(zero) + (zero - past_due).max(zero) * zero.all(weights.earliness) + end * zero.all(weights.ends) + idle * zero.all(weights.idle);
                let ranks = rank.block().0;
                let mut lanes = 0_u16;
                for (lane, &rank) in ranks.iter().enumerate() {
                    lanes |= u16::from(rank < worst) << lane;
                }
                lanes &= left;
                while lanes != 0 {
                    let lane = lanes.trailing_zeros() as usize;
                    lanes &= lanes - 1;
                    kept.push(Extension { rank: ranks[lane], parent: parent as u32, job: (block * LANES + lane) as u32 });
                }
                if kept.len() >= 2 * width {
                    worst = keep_best(&mut kept, width);
                }
            }
        }
        if kept.len() > width {
            keep_best(&mut kept, width);
        }
        kept
    }

    fn extended(&self, level: &Level, extensions: &[Extension], idle_weights: &[f32]) -> Level {
        let (line, mut next) = (self.line, Level::default());
        for extension in extensions {
            let (parent, job) = (extension.parent as usize, extension.job as usize);
            let (mut sums, mut end) = (level.sums[parent], 0.0);
            let stages = level.ready[parent * line.stages..].iter().zip(line.times_of(job)).zip(idle_weights);
            next.ready.extend(stages.map(|((&ready, time), weight)| {
                let start = if end > ready { end } else { ready };
                sums.idle += (start - ready) * weight;
                end = start + time;
                end
            }));
            sums.tardiness += (end - line.dues[job]).max(0.0);
            sums.earliness += (line.dues[job] - end).max(0.0);
            sums.ends += end;
            next.sums.push(sums);
            let first = next.left.len();
            next.left.extend_from_slice(&level.left[parent * self.blocks..][..self.blocks]);
            next.left[first + job / LANES] &= !(1 << (job % LANES));
        }
        next
    }
}

/// Returns the worst rank that is kept.
fn keep_best(extensions: &mut Vec<Extension>, width: usize) -> f32 {
    let worst = extensions.select_nth_unstable_by(width - 1, |a, b| a.rank.total_cmp(&b.rank)).1.rank;
    extensions.truncate(width);
    worst
}
