//! Lets many dimensions of a sample share the work of drawing normal numbers.
//!
//! A column is one group's stratified numbers in random order. Several dimensions read the same
//! column, each starting at a place of its own and wrapping round. Every dimension so still takes
//! each stratum once. Two places of one shuffle have a slight negative correlation, which would
//! lower the variance of a sum by 3%, so each dimension also gets a random sign.

use pulp::Simd;

use super::normals::Normals;
use super::stream::mix;
use super::vector::{Block, Floats, LANES, dispatch};

/// A column serves one dimension for every so many of its numbers. The starts are then irregular
/// enough that few pairs of dimensions lie the same distance apart.
const NUMBERS_PER_DIMENSION: usize = 32;
/// In a smaller group, too few dimensions would share a column to save anything.
const LEAST_GROUP: usize = 8;
/// 12 MB. Reading more than a cache holds is slower than drawing anew.
const MOST_NUMBERS: usize = 3_000_000;

pub struct SharedNormals {
    /// By group, then by column. Each column ends with a copy of its first block.
    numbers: Vec<f32>,
    starts: Vec<Start>,
    group: usize,
    numbers_per_group: usize,
}

/// Where a dimension's column begins within its group, and where in the column it starts.
#[derive(Clone, Copy)]
struct Start {
    column: u32,
    place: u32,
    sign: f32,
}

/// The numbers of one block of scenarios.
#[derive(Clone, Copy)]
pub struct SharedBlock<'a> {
    numbers: &'a [f32],
    starts: &'a [Start],
    first_scenario: usize,
    place_mask: usize,
}

impl SharedNormals {
    /// `None` where sharing would not pay. `group` is a power of two that divides `blocks`.
    pub fn new(seed: u64, dimensions: usize, group: usize, blocks: usize) -> Option<Self> {
        let groups = blocks / group;
        if group < LEAST_GROUP || groups * dimensions * NUMBERS_PER_DIMENSION > MOST_NUMBERS {
            return None;
        }
        let sharers = group * LANES / NUMBERS_PER_DIMENSION;
        let (columns, length) = (dimensions.div_ceil(sharers), (group + 1) * LANES);
        let start = |dimension: usize| {
            let random = mix(!seed, dimension as u64);
            let offset = random as usize % NUMBERS_PER_DIMENSION;
            Start {
                column: (dimension / sharers * length) as u32,
                place: (dimension % sharers * NUMBERS_PER_DIMENSION + offset) as u32,
                sign: if random >> 63 == 0 { 1.0 } else { -1.0 },
            }
        };
        let mut shared = Self {
            numbers: vec![0.0; groups * columns * length],
            starts: (0..dimensions).map(start).collect(),
            group,
            numbers_per_group: columns * length,
        };
        let mut drawn = vec![Block::ZERO; columns];
        dispatch!(|simd| {
            for block in 0..blocks {
                Normals::new(simd, seed, group, block).fill(&mut drawn);
                shared.store(block, &drawn);
            }
        });
        for column in shared.numbers.chunks_exact_mut(length) {
            column.copy_within(..LANES, group * LANES);
        }
        Some(shared)
    }

    #[inline(always)]
    fn store(&mut self, block: usize, drawn: &[Block]) {
        let first = block / self.group * self.numbers_per_group + block % self.group * LANES;
        for (column, drawn) in drawn.iter().enumerate() {
            let place = first + column * (self.group + 1) * LANES;
            self.numbers[place..place + LANES].copy_from_slice(&drawn.0);
        }
    }

    #[inline(always)]
    pub fn block(&self, block: usize) -> SharedBlock<'_> {
        let first = block / self.group * self.numbers_per_group;
        SharedBlock {
            numbers: &self.numbers[first..first + self.numbers_per_group],
            starts: &self.starts,
            first_scenario: block % self.group * LANES,
            place_mask: self.group * LANES - 1,
        }
    }
}

impl SharedBlock<'_> {
    #[inline(always)]
    pub fn one<S: Simd>(&self, simd: S, dimension: usize) -> Floats<S> {
        let Start {
            column,
            place,
            sign,
        } = self.starts[dimension];
        let first = column as usize + ((place as usize + self.first_scenario) & self.place_mask);
        let mut block = Block::ZERO;
        block.0.copy_from_slice(&self.numbers[first..first + LANES]);
        Floats::load(simd, &block) * Floats::splat(simd, sign)
    }
}
