//! Draws scenarios by Latin hypercube sampling.
//!
//! A draw is a pure function of the seed, the table entry and the scenario's number. So any thread can
//! draw any block, and two orders meet the very same durations.

use pulp::Simd;

use super::duration::{LognormalFactor, RandomPart};
use super::table::{DurationTable, SampledDuration};
use super::vector::{Bits, Block, Floats, LANES, dispatch};

/// The work of drawing one entry for one block.
pub const DRAW_WORK: u64 = 16;
/// Durations drawn together, few enough to stay in the nearest cache.
const BATCH: usize = 32;

/// Steele, Lea and Flood's SplitMix64: the `index`th number of the stream `key`.
#[inline(always)]
pub fn mix(key: u64, index: u64) -> u64 {
    let mut x = key.wrapping_add(index.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    x = (x ^ (x >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ (x >> 31)
}

/// An endless sequence of blocks of scenarios. Within each group of blocks, every entry takes
/// each of its equally likely strata once.
#[derive(Clone, Copy)]
pub struct Sampler<'a> {
    table: &'a DurationTable,
    key: u64,
    group: usize,
}

/// The durations of one block of scenarios, laid out like the table's durations.
pub struct ScenarioBlock {
    pub durations: Vec<Block>,
    errors: Vec<Block>,
}

impl ScenarioBlock {
    pub fn new(table: &DurationTable) -> Self {
        let shares_errors = table
            .estimates
            .iter()
            .any(|estimate| estimate.error.is_some());
        Self {
            durations: vec![Block::ZERO; table.durations.len()],
            errors: vec![
                Block::ZERO;
                if shares_errors {
                    table.estimates.len()
                } else {
                    0
                }
            ],
        }
    }
}

impl<'a> Sampler<'a> {
    /// Stratifies as finely as a sample of `blocks` blocks allows.
    pub fn new(table: &'a DurationTable, key: u64, blocks: usize) -> Self {
        let group = 1 << blocks.trailing_zeros().min(10);
        Self { table, key, group }
    }

    pub fn draw(&self, block: usize, scenarios: &mut ScenarioBlock) {
        dispatch!(|simd| self.draw_with(simd, block, scenarios));
    }

    #[inline(always)]
    fn draw_with<S: Simd>(&self, simd: S, block: usize, scenarios: &mut ScenarioBlock) {
        let table = self.table;
        let normals = Normals::new(simd, self, block);
        let first_error = table.durations.len();
        normals.fill(first_error, &mut scenarios.errors);
        for (estimate, factor) in table.estimates.iter().zip(&mut scenarios.errors) {
            if let Some(spread) = estimate.error {
                *factor = lognormal(Floats::load(simd, factor), spread).block();
            }
        }
        let batches = table
            .durations
            .chunks(BATCH)
            .zip(scenarios.durations.chunks_mut(BATCH));
        for (batch, (entries, durations)) in batches.enumerate() {
            normals.fill(batch * BATCH, durations);
            self.shape(simd, &normals, entries, &scenarios.errors, durations);
        }
    }

    /// Turns each entry's normal number into its duration.
    #[inline(always)]
    fn shape<S: Simd>(
        &self,
        simd: S,
        normals: &Normals<S>,
        entries: &[SampledDuration],
        errors: &[Block],
        durations: &mut [Block],
    ) {
        let table = self.table;
        for (entry, out) in entries.iter().zip(durations) {
            let z = Floats::load(simd, out);
            let fixed = Floats::splat(simd, entry.fixed);
            let estimate = entry.estimate.map(|estimate| estimate as usize);
            let error = estimate.filter(|&estimate| table.estimates[estimate].error.is_some());
            let draw = match &entry.random {
                RandomPart::Fixed => fixed.all(0.0),
                &RandomPart::Lognormal { mean, spread } => lognormal(z, spread) * fixed.all(mean),
                &RandomPart::Normal { mean, sd } => {
                    let draw = z.mul_add(fixed.all(sd), fixed.all(mean));
                    draw.max(fixed.all(0.0))
                }
                RandomPart::Remaining(rest) => {
                    let mut z = z * fixed.all(rest.own);
                    if let Some(estimate) = error {
                        let shared =
                            normal_quantile(normals.uniform(table.durations.len() + estimate));
                        z = shared.mul_add(z.all(rest.shared), z);
                    }
                    *out = Block(z.block().0.map(|z| rest.quantile(z)));
                    continue;
                }
            };
            *out = match error {
                Some(estimate) => draw.mul_add(Floats::load(simd, &errors[estimate]), fixed),
                None => draw + fixed,
            }
            .block();
        }
    }
}

/// Standard normal numbers for one block, in as many independent dimensions as are asked for.
struct Normals<S> {
    simd: S,
    /// The scenarios' numbers within their group.
    numbers: Bits<S>,
    stratum_bits: u32,
    key: u64,
    jitter: u64,
}

impl<S: Simd> Normals<S> {
    #[inline(always)]
    fn new(simd: S, sampler: &Sampler, block: usize) -> Self {
        let first = block % sampler.group * LANES;
        let key = mix(sampler.key, (block / sampler.group) as u64);
        Self {
            simd,
            numbers: Bits::new(simd, std::array::from_fn(|lane| (first + lane) as u32)),
            stratum_bits: (sampler.group * LANES).trailing_zeros(),
            key,
            jitter: mix(!key, block as u64) | 1,
        }
    }

    /// In short loops: one long chain of dependent steps would leave the CPU waiting.
    #[inline(always)]
    fn fill(&self, first_dimension: usize, out: &mut [Block]) {
        for (batch, out) in out.chunks_mut(BATCH).enumerate() {
            let mut depths = [Block::ZERO; BATCH];
            for (index, out) in out.iter_mut().enumerate() {
                *out = self
                    .uniform(first_dimension + batch * BATCH + index)
                    .block();
            }
            for (u, depth) in out.iter().zip(&mut depths) {
                *depth = tail_depth(Floats::load(self.simd, u)).block();
            }
            for (u, depth) in out.iter_mut().zip(&depths) {
                *u =
                    quantile_at(Floats::load(self.simd, u), Floats::load(self.simd, depth)).block();
            }
        }
    }

    #[inline(always)]
    fn uniform(&self, dimension: usize) -> Floats<S> {
        let key = mix(self.key, dimension as u64);
        let x = self.numbers;
        let mask = x.all((1 << self.stratum_bits) - 1);
        let half = x.all(self.stratum_bits.div_ceil(2));
        // Each step is one to one on the stratum's bits, so the whole is a keyed shuffle.
        let x = x
            .xor(x.all(key as u32))
            .times(x.all((key >> 14) as u32 | 1))
            .and(mask);
        let x = x
            .xor(x.shift_right(half))
            .times(x.all((key >> 28) as u32 | 1));
        let x = x.plus(x.all((key >> 42) as u32)).and(mask);
        let x = x
            .xor(x.shift_right(half))
            .times(x.all(0x2c1b_3c6d))
            .and(mask);
        let x = x.xor(x.shift_right(half));
        let within = (key.wrapping_mul(self.jitter) >> (41 + self.stratum_bits)) as u32;
        let mantissa = x.shift_left(x.all(23 - self.stratum_bits));
        let one_to_two = mantissa.or(x.all(1_f32.to_bits() | within)).floats();
        one_to_two - one_to_two.all(1.0 - f32::EPSILON / 2.0)
    }
}

/// Good to two parts in 10,000 from 2⁻²⁴ to 1 − 2⁻²⁴. The polynomials here are least-squares fits.
#[inline(always)]
pub fn normal_quantile<S: Simd>(u: Floats<S>) -> Floats<S> {
    quantile_at(u, tail_depth(u))
}

#[inline(always)]
fn tail_depth<S: Simd>(u: Floats<S>) -> Floats<S> {
    u.all(0.0) - log2(u * (u.all(1.0) - u))
}

#[inline(always)]
fn quantile_at<S: Simd>(u: Floats<S>, depth: Floats<S>) -> Floats<S> {
    let slope = (depth.sqrt() - u.all(3.0)).polynomial([
        -0.002_257_390_6,
        0.002_813_836_6,
        0.020_503_158,
        -0.054_698_907,
        0.035_579_193,
        1.271_241_2,
        2.896_128,
    ]);
    u.mul_add(u.all(2.0), u.all(-1.0)) * slope
}

#[inline(always)]
fn log2<S: Simd>(x: Floats<S>) -> Floats<S> {
    const WHOLE: f32 = (1 << 23) as f32;
    let bits = x.bits();
    let exponent = bits.shift_right(bits.all(23)).or(bits.all(WHOLE.to_bits()));
    let mantissa = bits
        .and(bits.all((1 << 23) - 1))
        .or(bits.all(1_f32.to_bits()));
    let fraction = (mantissa.floats() - x.all(1.0)).polynomial([
        0.043_924_89,
        -0.189_823_54,
        0.411_553_92,
        -0.707_250_7,
        1.441_591_7,
        1.440_441_4e-5,
    ]);
    exponent.floats() - x.all(WHOLE + 127.0) + fraction
}

#[inline(always)]
pub fn lognormal<S: Simd>(z: Floats<S>, spread: LognormalFactor) -> Floats<S> {
    // Adding this rounds to a whole number, which then stands in the lowest bits.
    const ROUND: f32 = (3 << 22) as f32;
    // The floor keeps clear of subnormal numbers, which are slow.
    let power = z
        .mul_add(z.all(spread.slope), z.all(spread.drift))
        .max(z.all(-40.0));
    let rounded = power + z.all(ROUND);
    let fraction = power - (rounded - z.all(ROUND));
    let value = fraction.polynomial([0.009_666_59, 0.055_838_376, 0.240_223_47, 0.693_136_75, 1.0]);
    let whole = rounded.bits();
    value.bits().plus(whole.shift_left(whole.all(23))).floats()
}
