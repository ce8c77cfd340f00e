//! Draws scenarios by Latin hypercube sampling.
//!
//! A draw is a pure function of the seed, the table entry and the scenario's number. So any thread can
//! draw any block, and two orders meet the very same durations.

use pulp::Simd;

use super::duration::{LognormalFactor, RandomPart};
use super::normals::Normals;
use super::shared_normals::{SharedBlock, SharedNormals};
use super::table::{DurationTable, SampledDuration};
use super::vector::{Block, Floats, LANES, dispatch};

/// The work of drawing one entry for one block.
pub const DRAW_WORK: u64 = 5;
/// Lognormal durations drawn side by side, so that the CPU need not wait for each step's result.
const INTERLEAVED: usize = 4;

/// A sample, in blocks of scenarios. Within each group of blocks, every entry takes each of its
/// equally likely strata once.
pub struct Sampler<'a> {
    table: &'a DurationTable,
    key: u64,
    group: usize,
    shared: Option<SharedNormals>,
    /// The last one is repeated to fill its array.
    lognormals: Vec<[LognormalEntry; INTERLEAVED]>,
    /// The indexes of the other random entries.
    others: Vec<usize>,
}

#[derive(Clone, Copy)]
struct LognormalEntry {
    index: u32,
    /// Index into [`ScenarioBlock::errors`].
    error: u32,
    fixed: f32,
    mean: f32,
    spread: LognormalFactor,
}

/// The durations of one block of scenarios, laid out like the table's durations.
pub struct ScenarioBlock {
    pub durations: Vec<Block>,
    /// The base-2 logarithm of each estimate's error factor, then a 0 for durations with none.
    errors: Vec<Block>,
    /// Space for the normal numbers of a sample that does not share them.
    normals: Vec<Block>,
}

impl ScenarioBlock {
    pub fn new(table: &DurationTable) -> Self {
        let fixed = |entry: &SampledDuration| Block([entry.fixed; LANES]);
        Self {
            durations: table.durations.iter().map(fixed).collect(),
            errors: vec![Block::ZERO; error_dimensions(table) + 1],
            normals: Vec::new(),
        }
    }
}

/// A sample has one dimension for each duration, and after those one for each estimate's error.
fn error_dimensions(table: &DurationTable) -> usize {
    match table.estimates.iter().any(|it| it.error.is_some()) {
        true => table.estimates.len(),
        false => 0,
    }
}

/// Where a block's normal numbers come from.
trait NormalSource<S> {
    fn normal(&self, simd: S, dimension: usize) -> Floats<S>;
}

impl<S: Simd> NormalSource<S> for [Block] {
    #[inline(always)]
    fn normal(&self, simd: S, dimension: usize) -> Floats<S> {
        Floats::load(simd, &self[dimension])
    }
}

impl<S: Simd> NormalSource<S> for SharedBlock<'_> {
    #[inline(always)]
    fn normal(&self, simd: S, dimension: usize) -> Floats<S> {
        self.one(simd, dimension)
    }
}

impl<'a> Sampler<'a> {
    /// Stratifies as finely as a sample of `blocks` blocks allows.
    pub fn new(table: &'a DurationTable, key: u64, blocks: usize) -> Self {
        let (group, errors) = (
            1 << blocks.trailing_zeros().min(10),
            error_dimensions(table),
        );
        let (mut lognormals, mut others) = (Vec::with_capacity(table.durations.len()), Vec::new());
        for (index, entry) in table.durations.iter().enumerate() {
            match entry.random {
                RandomPart::Fixed => {}
                RandomPart::Lognormal { mean, spread } => lognormals.push(LognormalEntry {
                    index: index as u32,
                    error: entry.error.unwrap_or(errors as u32),
                    fixed: entry.fixed,
                    mean,
                    spread,
                }),
                RandomPart::Normal { .. } | RandomPart::Remaining(_) => others.push(index),
            }
        }
        let filled = |some: &[LognormalEntry]| std::array::from_fn(|i| some[i.min(some.len() - 1)]);
        Self {
            table,
            key,
            group,
            shared: SharedNormals::new(key, table.durations.len() + errors, group, blocks),
            lognormals: lognormals.chunks(INTERLEAVED).map(filled).collect(),
            others,
        }
    }

    pub fn draw(&self, block: usize, scenarios: &mut ScenarioBlock) {
        if let Some(shared) = &self.shared {
            return dispatch!(|simd| self.shape(simd, &shared.block(block), scenarios));
        }
        let mut normals = std::mem::take(&mut scenarios.normals);
        normals.resize(
            scenarios.durations.len() + scenarios.errors.len() - 1,
            Block::ZERO,
        );
        dispatch!(|simd| {
            Normals::new(simd, self.key, self.group, block).fill(&mut normals);
            self.shape(simd, normals.as_slice(), scenarios);
        });
        scenarios.normals = normals;
    }

    /// Turns each random entry's normal number into its duration.
    #[inline(always)]
    fn shape<S: Simd>(
        &self,
        simd: S,
        normals: &(impl NormalSource<S> + ?Sized),
        scenarios: &mut ScenarioBlock,
    ) {
        let (durations, errors) = (&mut scenarios.durations[..], &mut scenarios.errors[..]);
        let (zero, first_error) = (Floats::splat(simd, 0.0), durations.len());
        for (index, (estimate, out)) in self.table.estimates.iter().zip(&mut *errors).enumerate() {
            if let Some(spread) = estimate.error {
                *out = power(normals.normal(simd, first_error + index), spread).block();
            }
        }
        for entries in &self.lognormals {
            let mut powers = [zero; INTERLEAVED];
            for (out, entry) in powers.iter_mut().zip(entries) {
                let own = power(normals.normal(simd, entry.index as usize), entry.spread);
                *out = own + Floats::load(simd, &errors[entry.error as usize]);
            }
            for (factor, entry) in exp2(powers).iter().zip(entries) {
                let duration = factor.mul_add(zero.all(entry.mean), zero.all(entry.fixed));
                durations[entry.index as usize] = duration.block();
            }
        }
        for &index in &self.others {
            let (entry, z) = (&self.table.durations[index], normals.normal(simd, index));
            let error = entry.error.map(|estimate| estimate as usize);
            if let RandomPart::Normal { mean, sd } = entry.random {
                let mut draw = z.mul_add(zero.all(sd), zero.all(mean)).max(zero);
                if let Some(estimate) = error {
                    draw = draw * exp2([Floats::load(simd, &errors[estimate])])[0];
                }
                durations[index] = (draw + zero.all(entry.fixed)).block();
            } else if let RandomPart::Remaining(rest) = &entry.random {
                let mut z = z * zero.all(rest.own);
                if let Some(estimate) = error {
                    let shared = normals.normal(simd, first_error + estimate);
                    z = shared.mul_add(zero.all(rest.shared), z);
                }
                durations[index] = Block(z.block().0.map(|z| rest.quantile(z)));
            }
        }
    }
}

/// The base-2 logarithm of a lognormal factor.
#[inline(always)]
fn power<S: Simd>(z: Floats<S>, spread: LognormalFactor) -> Floats<S> {
    z.mul_add(z.all(spread.slope), z.all(spread.drift))
}

/// 2 to each of the powers. The polynomial is a least-squares fit.
#[inline(always)]
fn exp2<S: Simd, const N: usize>(powers: [Floats<S>; N]) -> [Floats<S>; N] {
    // Adding this rounds to a whole number, which then stands in the lowest bits.
    const ROUND: f32 = (3 << 22) as f32;
    const COEFFICIENTS: [f32; 5] = [0.009_666_59, 0.055_838_376, 0.240_223_47, 0.693_136_75, 1.0];
    let any = powers[0];
    let (mut fractions, mut rounded) = (powers, powers);
    for i in 0..N {
        // The floor keeps clear of subnormal numbers, which are slow.
        let power = powers[i].max(any.all(-40.0));
        rounded[i] = power + any.all(ROUND);
        fractions[i] = power - (rounded[i] - any.all(ROUND));
    }
    let mut values = [any.all(COEFFICIENTS[0]); N];
    for &coefficient in &COEFFICIENTS[1..] {
        for i in 0..N {
            values[i] = values[i].mul_add(fractions[i], any.all(coefficient));
        }
    }
    for i in 0..N {
        let whole = rounded[i].bits();
        values[i] = (values[i].bits().plus(whole.shift_left(whole.all(23)))).floats();
    }
    values
}
