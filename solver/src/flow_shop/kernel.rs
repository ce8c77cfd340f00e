//! The line's recurrence: end = max(end on the previous stage, end of the previous job) + duration.
//!
//! The searches call it here. It is written out again only where more is computed in the same
//! loop: the beam's idle times, the paper's variances, and the forecast's double-precision run.

use pulp::Simd;

use crate::sampling::vector::{Block, Floats};

/// Where [`advance`] works.
pub struct KernelScratch {
    /// When each stage is ready after the last job.
    pub after: Vec<Block>,
    /// Each job's end on the stages done so far.
    ends: Vec<Block>,
}

impl KernelScratch {
    pub fn new(stages: usize, jobs: usize) -> Self {
        Self {
            after: vec![Block::ZERO; stages],
            ends: vec![Block::ZERO; jobs],
        }
    }
}

/// Runs `jobs` from the state `ready` and returns the sum of their ends. A job is the index of its
/// first duration. A long line is taken a few stages at a time, so that they stay in registers.
#[inline(always)]
pub fn advance<S: Simd>(
    simd: S,
    durations: &[Block],
    jobs: &[u32],
    ready: &[Block],
    scratch: &mut KernelScratch,
) -> Floats<S> {
    let mut group = StageGroup {
        simd,
        durations,
        jobs,
        ready,
        scratch,
        first: 0,
    };
    match ready.len() {
        1 => return group.run::<1, true, true>(),
        2 => return group.run::<2, true, true>(),
        3 => return group.run::<3, true, true>(),
        4 => return group.run::<4, true, true>(),
        5 => return group.run::<5, true, true>(),
        _ => group.run::<4, true, false>(),
    };
    loop {
        match ready.len() - group.first {
            2 => return group.run::<2, false, true>(),
            3 => return group.run::<3, false, true>(),
            4 => return group.run::<4, false, true>(),
            5 => return group.run::<5, false, true>(),
            _ => group.run::<4, false, false>(),
        };
    }
}

struct StageGroup<'a, S> {
    simd: S,
    durations: &'a [Block],
    jobs: &'a [u32],
    ready: &'a [Block],
    scratch: &'a mut KernelScratch,
    first: usize,
}

impl<S: Simd> StageGroup<'_, S> {
    /// Runs every job through the next `STAGES` stages, which may be the line's first or last.
    #[inline(always)]
    fn run<const STAGES: usize, const FIRST: bool, const LAST: bool>(&mut self) -> Floats<S> {
        let (simd, durations) = (self.simd, &self.durations[self.first..]);
        let mut total = Floats::splat(simd, 0.0);
        let mut ends = [total; STAGES];
        for (end, ready) in ends.iter_mut().zip(&self.ready[self.first..][..STAGES]) {
            *end = Floats::load(simd, ready);
        }
        for (&job, carried) in self
            .jobs
            .iter()
            .zip(&mut self.scratch.ends[..self.jobs.len()])
        {
            let row = &durations[job as usize..job as usize + STAGES];
            if !FIRST {
                ends[0] = ends[0].max(Floats::load(simd, carried));
            }
            ends[0] = ends[0] + Floats::load(simd, &row[0]);
            let mut stage = 1;
            while stage < STAGES {
                ends[stage] = ends[stage].max(ends[stage - 1]) + Floats::load(simd, &row[stage]);
                stage += 1;
            }
            if LAST {
                total = total + ends[STAGES - 1];
            } else {
                *carried = ends[STAGES - 1].block();
            }
        }
        for (after, end) in self.scratch.after[self.first..][..STAGES]
            .iter_mut()
            .zip(&ends)
        {
            *after = end.block();
        }
        self.first += STAGES;
        total
    }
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
