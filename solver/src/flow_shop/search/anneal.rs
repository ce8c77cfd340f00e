//! Simulated annealing of one window, by swaps and insertions.
//!
//! It sweeps from the first place to the last and tries moves that begin where it stands, so all
//! of them share the work on the jobs before. A move runs on a few scenarios first, and most are
//! dropped there.

use pulp::Simd;

use super::window::WindowBlock;
use crate::budget::WorkBudget;
use crate::flow_shop::kernel::{KernelScratch, advance, step};
use crate::judging::score::Scorer;
use crate::sampling::stream::mix;
use crate::sampling::vector::{Block, Floats, LANES, dispatch};

const WORK_BETWEEN_CHECKS: u64 = 50_000;
/// Moves tried at each place of a sweep.
const TRIES: usize = 8;
/// The temperature grows with the jobs that a move delays. This keeps it above 0 at the last places.
const LEAST_DELAYED: f32 = 5.0;

pub struct AnnealingTask<'a> {
    pub blocks: &'a [WindowBlock],
    pub scorer: Scorer,
    /// How many of the window's first jobs may move. The others only count in the score.
    pub moving: usize,
    /// If given, the jobs that are not new keep their relative order.
    pub is_new: Option<Vec<bool>>,
    /// The temperature for each job that a move can delay.
    pub temperature: f32,
    /// From the window's first place to the end of the whole order.
    pub jobs_from_here: usize,
    pub key: u64,
}

/// A change between the sweep's place and a later one.
#[derive(Clone, Copy)]
enum OrderMove {
    Swap,
    /// The later job comes here.
    Pull,
    /// This job goes there.
    Push,
}

impl OrderMove {
    fn apply(self, stretch: &mut [u32]) {
        match self {
            Self::Swap => stretch.swap(0, stretch.len() - 1),
            Self::Pull => stretch.rotate_right(1),
            Self::Push => stretch.rotate_left(1),
        }
    }

    fn inverse(self) -> Self {
        match self {
            Self::Swap => Self::Swap,
            Self::Pull => Self::Push,
            Self::Push => Self::Pull,
        }
    }
}

pub struct Annealer<'a> {
    task: &'a AnnealingTask<'a>,
    stages: usize,
    /// Each job as the index of its first duration in a block.
    order: Vec<u32>,
    /// For each block, the state at the sweep's place: when each stage is ready, then the total.
    states: Vec<Block>,
    /// For each block, the scores of `order`, and those of the move on trial.
    scores: Vec<Block>,
    trial: Vec<Block>,
    scratch: KernelScratch,
    draws: u64,
    /// The block on which moves are tried first. It varies, so that one unlucky block cannot keep
    /// rejecting a good move.
    first_block: usize,
    work: u64,
}

impl<'a> Annealer<'a> {
    pub fn new(task: &'a AnnealingTask) -> Self {
        let (blocks, stages) = (task.blocks.len(), task.blocks[0].ready.len());
        Self {
            task,
            stages,
            order: (0..task.blocks[0].durations.len() as u32)
                .step_by(stages)
                .collect(),
            states: vec![Block::ZERO; blocks * (stages + 1)],
            scores: vec![Block::ZERO; blocks],
            trial: vec![Block::ZERO; blocks],
            scratch: KernelScratch::new(stages, task.blocks[0].durations.len() / stages),
            draws: 0,
            first_block: 0,
            work: 0,
        }
    }

    /// Returns the moving jobs in their new order, each as the place it had.
    pub fn run(mut self, work: u64, budget: &WorkBudget) -> Vec<usize> {
        dispatch!(|simd| self.sweep(simd, work, budget));
        let moving = &self.order[..self.task.moving];
        moving
            .iter()
            .map(|&job| job as usize / self.stages)
            .collect()
    }

    #[inline(always)]
    fn sweep<S: Simd>(&mut self, simd: S, work: u64, budget: &WorkBudget) {
        let places = self.task.moving.saturating_sub(1).max(1);
        // The work may not last a whole sweep, and must not always go to the same places.
        let first = self.random() as usize % places;
        self.rewind();
        for block in 0..self.task.blocks.len() {
            self.scores[block] = self.score(simd, block, 0).block();
        }
        let mut reported = 0;
        for visit in 0.. {
            let place = visit % places;
            if place == 0 {
                self.rewind();
            }
            if visit >= first && self.task.moving > 1 {
                self.first_block = self.random() as usize % self.task.blocks.len();
                for attempt in 0..TRIES {
                    let Some((change, other)) = self.propose(place, attempt) else {
                        continue;
                    };
                    change.apply(&mut self.order[place..=other]);
                    if self.accepts(simd, place) {
                        std::mem::swap(&mut self.scores, &mut self.trial);
                    } else {
                        change.inverse().apply(&mut self.order[place..=other]);
                    }
                }
            }
            self.pass(simd, place);
            if self.work >= work.min(reported + WORK_BETWEEN_CHECKS) {
                budget.spend(self.work - reported);
                reported = self.work;
                if self.work >= work || budget.is_out_of_time() {
                    break;
                }
            }
        }
    }

    fn rewind(&mut self) {
        let states = self.states.chunks_exact_mut(self.stages + 1);
        for (state, block) in states.zip(self.task.blocks) {
            state[..self.stages].copy_from_slice(&block.ready);
            state[self.stages] = block.offset(&self.task.scorer);
        }
    }

    /// Moves the sweep past the job at `place`.
    #[inline(always)]
    fn pass<S: Simd>(&mut self, simd: S, place: usize) {
        let states = self.states.chunks_exact_mut(self.stages + 1);
        for (state, block) in states.zip(self.task.blocks) {
            let (ready, total) = state.split_at_mut(self.stages);
            step(simd, &block.durations[self.order[place] as usize..], ready).add_to(&mut total[0]);
        }
        self.work += (self.task.blocks.len() * (self.stages + 2) + 40) as u64;
    }

    fn random(&mut self) -> u64 {
        self.draws += 1;
        mix(self.task.key, self.draws)
    }

    /// Near places are tried more often than far ones.
    fn propose(&mut self, place: usize, attempt: usize) -> Option<(OrderMove, usize)> {
        let random = self.random();
        let room = self.task.moving - 1 - place;
        let u = (random >> 40) as f32 / (1 << 24) as f32;
        let distance = ((room + 1) as f32).powf(u) as usize;
        let other = place + distance.clamp(1, room);
        let change =
            [OrderMove::Swap, OrderMove::Pull, OrderMove::Push][(random as u32 % 3) as usize];
        let Some(is_new) = &self.task.is_new else {
            return Some((change, other));
        };
        let is_new = |place: usize| is_new[self.order[place] as usize / self.stages];
        self.work += room as u64;
        if is_new(place) {
            return Some((
                if is_new(other) {
                    change
                } else {
                    OrderMove::Push
                },
                other,
            ));
        }
        let mut later = (place + 1..self.task.moving).filter(|&place| is_new(place));
        let count = later.clone().count();
        let chosen = ((count + 1) as f32).powf(u) as usize - 1;
        later
            .nth(chosen)
            .filter(|_| attempt < count)
            .map(|other| (OrderMove::Pull, other))
    }

    #[inline(always)]
    fn score<S: Simd>(&mut self, simd: S, index: usize, place: usize) -> Floats<S> {
        let (block, stages) = (&self.task.blocks[index], self.stages);
        let (ready, before) = self.states[index * (stages + 1)..].split_at(stages);
        let jobs = &self.order[place..];
        let mut total = advance(simd, &block.durations, jobs, ready, &mut self.scratch);
        for (end, delays) in self.scratch.after.iter().zip(&block.delays) {
            total = Floats::load(simd, end).mul_add(Floats::load(simd, delays), total);
        }
        self.work += (jobs.len() * stages * 7 / 8 + 22) as u64;
        self.task
            .scorer
            .score(total + Floats::load(simd, &before[0]))
    }

    /// Whether to accept the order as it now stands from `place` on.
    #[inline(always)]
    fn accepts<S: Simd>(&mut self, simd: S, place: usize) -> bool {
        let u = ((self.random() >> 40) + 1) as f32 / (1 << 24) as f32;
        let delayed = (self.task.jobs_from_here - place) as f32 + LEAST_DELAYED;
        let tolerance = -u.ln() * self.task.temperature * delayed;
        let blocks = self.task.blocks.len();
        let mut sum = Floats::splat(simd, 0.0);
        let mut squares = sum;
        self.work += 90;

        let mut block = self.first_block;
        for done in 1..=blocks {
            let score = self.score(simd, block, place);
            self.trial[block] = score.block();
            let change = score - Floats::load(simd, &self.scores[block]);
            (sum, squares) = (sum + change, change.mul_add(change, squares));
            block = if block + 1 == blocks { 0 } else { block + 1 };
            if done < blocks && (done <= 4 || done % 4 == 0) {
                let count = (done * LANES) as f32;
                let mean = sum.sum() / count;
                let unseen = 1.0 - done as f32 / blocks as f32;
                let error = (squares.sum() / count - mean * mean) / count * unseen;
                // Rejecting at one standard error loses some good moves, but they are proposed again.
                let excess = mean - tolerance;
                if excess > 0.0 && excess * excess > error {
                    return false;
                }
            }
        }
        sum.sum() / (blocks * LANES) as f32 <= tolerance
    }
}
