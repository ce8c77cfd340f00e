//! Simulated annealing of one window, by swaps and insertions.
//!
//! It sweeps from the first place to the last and tries moves that begin where it stands, so all
//! of them share the work on the jobs before. A move runs on a few scenarios first, and most are
//! dropped there.

use pulp::Simd;

use super::goal::Goal;
use super::window::Tile;
use crate::schedule::pace::Pace;
use crate::schedule::sampling::draw::mix;
use crate::schedule::sampling::kernel::{Scratch, advance, step};
use crate::schedule::sampling::vector::{Block, Floats, LANES, dispatch};

const WORK_BETWEEN_CHECKS: u64 = 50_000;
/// Moves tried at each place of a sweep.
const TRIES: usize = 8;
/// Keeps the last places of an order from being cold from the start.
const LEAST_DELAYED: f32 = 5.0;

pub struct Task<'a> {
    pub tiles: &'a [Tile],
    pub goal: Goal,
    /// How many of the window's first jobs may move. The others only feel the effect.
    pub moving: usize,
    /// If given, the jobs that are not new keep their relative order.
    pub is_new: Option<Vec<bool>>,
    /// For each job that a move can delay.
    pub temperature: f32,
    /// From the window's first place to the end of the whole order.
    pub jobs_from_here: usize,
    pub key: u64,
}

/// A change between the sweep's place and a later one.
#[derive(Clone, Copy)]
enum Move {
    Swap,
    /// The later job comes here.
    Pull,
    /// This job goes there.
    Push,
}

impl Move {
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
    task: &'a Task<'a>,
    stages: usize,
    /// Each job as the index of its first duration in a tile.
    order: Vec<u32>,
    /// For each tile, the state at the sweep's place: when each stage is ready, then the total.
    states: Vec<Block>,
    /// For each tile, the scores of `order`, and those of the move on trial.
    scores: Vec<Block>,
    trial: Vec<Block>,
    scratch: Scratch,
    draws: u64,
    /// Where the races at this place begin. It changes, so that no block's luck bars a move for long.
    first_tile: usize,
    work: u64,
}

impl<'a> Annealer<'a> {
    pub fn new(task: &'a Task) -> Self {
        let (tiles, stages) = (task.tiles.len(), task.tiles[0].ready.len());
        Self {
            task,
            stages,
            order: (0..task.tiles[0].durations.len() as u32)
                .step_by(stages)
                .collect(),
            states: vec![Block::ZERO; tiles * (stages + 1)],
            scores: vec![Block::ZERO; tiles],
            trial: vec![Block::ZERO; tiles],
            scratch: Scratch::new(stages, task.tiles[0].durations.len() / stages),
            draws: 0,
            first_tile: 0,
            work: 0,
        }
    }

    /// Returns the moving jobs in their new order, each as the place it had.
    pub fn run(mut self, work: u64, pace: &Pace) -> Vec<usize> {
        dispatch!(|simd| self.sweep(simd, work, pace));
        let moving = &self.order[..self.task.moving];
        moving
            .iter()
            .map(|&job| job as usize / self.stages)
            .collect()
    }

    #[inline(always)]
    fn sweep<S: Simd>(&mut self, simd: S, work: u64, pace: &Pace) {
        let places = self.task.moving.saturating_sub(1).max(1);
        // The work may not last a whole sweep, and must not always go to the same places.
        let first = self.random() as usize % places;
        self.rewind();
        for tile in 0..self.task.tiles.len() {
            self.scores[tile] = self.score(simd, tile, 0).block();
        }
        let mut reported = 0;
        for visit in 0.. {
            let place = visit % places;
            if place == 0 {
                self.rewind();
            }
            if visit >= first && self.task.moving > 1 {
                self.first_tile = self.random() as usize % self.task.tiles.len();
                for attempt in 0..TRIES {
                    let Some((change, other)) = self.propose(place, attempt) else {
                        continue;
                    };
                    change.apply(&mut self.order[place..=other]);
                    if self.race(simd, place) {
                        std::mem::swap(&mut self.scores, &mut self.trial);
                    } else {
                        change.inverse().apply(&mut self.order[place..=other]);
                    }
                }
            }
            self.pass(simd, place);
            if self.work >= work.min(reported + WORK_BETWEEN_CHECKS) {
                pace.spend(self.work - reported);
                reported = self.work;
                if self.work >= work || pace.is_out_of_time() {
                    break;
                }
            }
        }
    }

    fn rewind(&mut self) {
        let states = self.states.chunks_exact_mut(self.stages + 1);
        for (state, tile) in states.zip(self.task.tiles) {
            state[..self.stages].copy_from_slice(&tile.ready);
            state[self.stages] = tile.offset(&self.task.goal);
        }
    }

    /// Moves the sweep past the job at `place`.
    #[inline(always)]
    fn pass<S: Simd>(&mut self, simd: S, place: usize) {
        let states = self.states.chunks_exact_mut(self.stages + 1);
        for (state, tile) in states.zip(self.task.tiles) {
            let (ready, total) = state.split_at_mut(self.stages);
            step(simd, &tile.durations[self.order[place] as usize..], ready).add_to(&mut total[0]);
        }
        self.work += (self.task.tiles.len() * (self.stages + 2) + 40) as u64;
    }

    fn random(&mut self) -> u64 {
        self.draws += 1;
        mix(self.task.key, self.draws)
    }

    /// Near places are tried more often than far ones.
    fn propose(&mut self, place: usize, attempt: usize) -> Option<(Move, usize)> {
        let random = self.random();
        let room = self.task.moving - 1 - place;
        let u = (random >> 40) as f32 / (1 << 24) as f32;
        let distance = ((room + 1) as f32).powf(u) as usize;
        let other = place + distance.clamp(1, room);
        let change = [Move::Swap, Move::Pull, Move::Push][(random as u32 % 3) as usize];
        let Some(is_new) = &self.task.is_new else {
            return Some((change, other));
        };
        let is_new = |place: usize| is_new[self.order[place] as usize / self.stages];
        self.work += room as u64;
        if is_new(place) {
            return Some((if is_new(other) { change } else { Move::Push }, other));
        }
        let mut later = (place + 1..self.task.moving).filter(|&place| is_new(place));
        let count = later.clone().count();
        let chosen = ((count + 1) as f32).powf(u) as usize - 1;
        later
            .nth(chosen)
            .filter(|_| attempt < count)
            .map(|other| (Move::Pull, other))
    }

    #[inline(always)]
    fn score<S: Simd>(&mut self, simd: S, index: usize, place: usize) -> Floats<S> {
        let (tile, stages) = (&self.task.tiles[index], self.stages);
        let (ready, before) = self.states[index * (stages + 1)..].split_at(stages);
        let jobs = &self.order[place..];
        let mut total = advance(simd, &tile.durations, jobs, ready, &mut self.scratch);
        for (end, delays) in self.scratch.after.iter().zip(&tile.delays) {
            total = Floats::load(simd, end).mul_add(Floats::load(simd, delays), total);
        }
        self.work += (jobs.len() * stages * 7 / 8 + 22) as u64;
        self.task.goal.score(total + Floats::load(simd, &before[0]))
    }

    /// Whether to accept the order as it now stands from `place` on.
    #[inline(always)]
    fn race<S: Simd>(&mut self, simd: S, place: usize) -> bool {
        let u = ((self.random() >> 40) + 1) as f32 / (1 << 24) as f32;
        let delayed = (self.task.jobs_from_here - place) as f32 + LEAST_DELAYED;
        let tolerance = -u.ln() * self.task.temperature * delayed;
        let tiles = self.task.tiles.len();
        let mut sum = Floats::splat(simd, 0.0);
        let mut squares = sum;
        self.work += 90;

        let mut tile = self.first_tile;
        for done in 1..=tiles {
            let score = self.score(simd, tile, place);
            self.trial[tile] = score.block();
            let change = score - Floats::load(simd, &self.scores[tile]);
            (sum, squares) = (sum + change, change.mul_add(change, squares));
            tile = if tile + 1 == tiles { 0 } else { tile + 1 };
            if done < tiles && (done <= 4 || done % 4 == 0) {
                let count = (done * LANES) as f32;
                let mean = sum.sum() / count;
                let unseen = 1.0 - done as f32 / tiles as f32;
                let error = (squares.sum() / count - mean * mean) / count * unseen;
                // One standard error is a hasty verdict, but a good move will come up again.
                let excess = mean - tolerance;
                if excess > 0.0 && excess * excess > error {
                    return false;
                }
            }
        }
        sum.sum() / (tiles * LANES) as f32 <= tolerance
    }
}
