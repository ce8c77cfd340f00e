//! Stratified standard normal numbers, worked out sixteen at a time.

use pulp::Simd;

use super::stream::mix;
use super::vector::{Bits, Block, Floats, LANES};

/// Numbers worked out together, few enough to stay in the nearest cache.
const BATCH: usize = 32;

/// Standard normal numbers for one block, in as many independent dimensions as are asked for.
pub struct Normals<S> {
    simd: S,
    /// The scenarios' numbers within their group.
    numbers: Bits<S>,
    stratum_bits: u32,
    key: u64,
    jitter: u64,
}

impl<S: Simd> Normals<S> {
    /// Within each `group` of blocks, a dimension takes each of its equally likely strata once.
    #[inline(always)]
    pub fn new(simd: S, seed: u64, group: usize, block: usize) -> Self {
        let first = block % group * LANES;
        let key = mix(seed, (block / group) as u64);
        Self {
            simd,
            numbers: Bits::new(simd, std::array::from_fn(|lane| (first + lane) as u32)),
            stratum_bits: (group * LANES).trailing_zeros(),
            key,
            jitter: mix(!key, block as u64) | 1,
        }
    }

    /// In short loops: one long chain of dependent steps would leave the CPU waiting.
    #[inline(always)]
    pub fn fill(&self, out: &mut [Block]) {
        for (batch, out) in out.chunks_mut(BATCH).enumerate() {
            let mut depths = [Block::ZERO; BATCH];
            for (index, out) in out.iter_mut().enumerate() {
                *out = self.uniform(batch * BATCH + index).block();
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

#[inline(always)]
fn tail_depth<S: Simd>(u: Floats<S>) -> Floats<S> {
    u.all(0.0) - log2(u * (u.all(1.0) - u))
}

/// Good to two parts in 10,000 from 2⁻²⁴ to 1 − 2⁻²⁴. The polynomials here are least-squares fits.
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
