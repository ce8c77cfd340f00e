//! The search's kernel beside a plain version of it, for tests and benchmarks to compare.

use super::kernel::{KernelScratch, advance};
use crate::sampling::vector::{Block, LANES, dispatch};

/// Durations for a line of `STAGES` stages, laid out once for each kernel.
pub struct KernelPair<const STAGES: usize> {
    jobs: usize,
    /// Scenario by scenario, then job by job.
    rows: Vec<[f32; STAGES]>,
    /// Sixteen scenarios at a time.
    blocks: Vec<Block>,
}

impl<const STAGES: usize> KernelPair<STAGES> {
    /// `rows` holds each scenario's `jobs` jobs in turn, for a multiple of sixteen scenarios.
    pub fn new(jobs: usize, rows: Vec<[f32; STAGES]>) -> Self {
        let mut blocks = Vec::new();
        for scenarios in rows.chunks_exact(jobs * LANES) {
            let block = |cell: usize| {
                Block(std::array::from_fn(|lane| {
                    scenarios[lane * jobs + cell / STAGES][cell % STAGES]
                }))
            };
            blocks.extend((0..jobs * STAGES).map(block));
        }
        Self { jobs, rows, blocks }
    }

    /// Each scenario's total flow time, one scenario at a time.
    pub fn scalar(&self, order: &[usize]) -> Vec<f32> {
        let total = |rows: &[[f32; STAGES]]| {
            let (mut ready, mut total) = ([0.0; STAGES], 0.0);
            for &job in order {
                let mut end = 0.0;
                for (ready, duration) in ready.iter_mut().zip(rows[job]) {
                    end = if *ready > end { *ready } else { end } + duration;
                    *ready = end;
                }
                total += end;
            }
            total
        };
        self.rows.chunks_exact(self.jobs).map(total).collect()
    }

    /// The same on the best instructions of this CPU.
    pub fn vector(&self, order: &[usize]) -> Vec<f32> {
        dispatch!(|simd| self.on(simd, order))
    }

    /// The same on the instructions of `simd`, which the caller must have switched on.
    #[inline(always)]
    pub fn on<S: pulp::Simd>(&self, simd: S, order: &[usize]) -> Vec<f32> {
        let jobs: Vec<u32> = order.iter().map(|job| (job * STAGES) as u32).collect();
        let mut scratch = KernelScratch::new(STAGES, jobs.len());
        let blocks = self.blocks.chunks_exact(self.jobs * STAGES);
        // Copied straight into plain floats, the running total would live on the stack, unaligned.
        let mut totals = vec![Block::ZERO; blocks.len()];
        for (durations, total) in blocks.zip(&mut totals) {
            *total = advance(simd, durations, &jobs, &[Block::ZERO; STAGES], &mut scratch).block();
        }
        let totals: Vec<[f32; LANES]> = totals.iter().map(|total| total.0).collect();
        totals.into_flattened()
    }
}
