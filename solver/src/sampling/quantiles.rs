//! Quantiles of a sample, found by counting. On vectors that is several times faster than sorting.

use pulp::Simd;

use super::vector::{Block, Floats, LANES, dispatch};

/// A quantile may lie below its rank by one place in this many, far less than its sampling error.
const RANKS_PER_ALLOWED_ERROR: usize = 512;

/// The median and the 90th percentile of numbers that are not negative.
pub fn median_and_p90(sample: &[Block]) -> [f32; 2] {
    let count = sample.len() * LANES;
    dispatch!(|simd| {
        let (mut least, mut most) = (Floats::splat(simd, f32::MAX), Floats::splat(simd, 0.0));
        for block in sample {
            least = least.min(Floats::load(simd, block));
            most = most.max(Floats::load(simd, block));
        }
        let range = [least.least().abs(), (most.all(0.0) - most).least().abs()];
        [
            at_rank(simd, sample, range, count / 2),
            at_rank(simd, sample, range, count * 9 / 10),
        ]
    })
}

/// Bisects on the numbers' bits, which are in the same order as the numbers, so that a far
/// outlier costs only a few more steps.
#[inline(always)]
fn at_rank<S: Simd>(simd: S, sample: &[Block], [least, most]: [f32; 2], rank: usize) -> f32 {
    let count = sample.len() * LANES;
    let (mut low, mut below_low) = (least.to_bits(), 0);
    let (mut high, mut below_high) = (most.to_bits() + 1, count);
    while high > low + 1 && below_high - below_low > (count / RANKS_PER_ALLOWED_ERROR).max(1) {
        let middle = low.midpoint(high);
        let below = count_below(simd, sample, f32::from_bits(middle));
        if below <= rank {
            (low, below_low) = (middle, below);
        } else {
            (high, below_high) = (middle, below);
        }
    }
    let (bound, mut next) = (
        Floats::splat(simd, f32::from_bits(low)),
        Floats::splat(simd, most),
    );
    for block in sample {
        let value = Floats::load(simd, block);
        next = next.min(value.max(value.where_less(bound, value.all(most))));
    }
    next.least()
}

#[inline(always)]
fn count_below<S: Simd>(simd: S, sample: &[Block], bound: f32) -> usize {
    let (bound, one) = (Floats::splat(simd, bound), Floats::splat(simd, 1.0));
    // Two sums, so that one addition need not wait for the last.
    let mut counts = [Floats::splat(simd, 0.0); 2];
    let (pairs, rest) = sample.as_chunks::<2>();
    for [even, odd] in pairs {
        counts[0] = counts[0] + Floats::load(simd, even).where_less(bound, one);
        counts[1] = counts[1] + Floats::load(simd, odd).where_less(bound, one);
    }
    for block in rest {
        counts[0] = counts[0] + Floats::load(simd, block).where_less(bound, one);
    }
    (counts[0] + counts[1]).sum() as usize
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sampling::stream::RandomStream;

    #[test]
    fn counting_finds_what_sorting_does_despite_ties_and_outliers() {
        let shapes: [fn(f32) -> f32; 5] = [
            |u| 5.0 + u,
            |u| u.powi(-4),
            |u| (u * 3.0).floor(),
            |_| 0.0,
            |u| 1e6 + u,
        ];
        let mut random = RandomStream::new(1);
        for (shape, blocks) in shapes.iter().flat_map(|it| [1, 7, 128].map(|n| (it, n))) {
            let block = |_| Block(std::array::from_fn(|_| shape(random.unit())));
            let sample: Vec<Block> = (0..blocks).map(block).collect();
            let mut sorted: Vec<f32> = sample.iter().flat_map(|block| block.0).collect();
            sorted.sort_by(f32::total_cmp);
            let ranks = [sorted.len() / 2, sorted.len() * 9 / 10];
            let slack = (sorted.len() / RANKS_PER_ALLOWED_ERROR).saturating_sub(1);
            for (found, rank) in median_and_p90(&sample).into_iter().zip(ranks) {
                assert!(
                    sorted[rank - slack..=rank].contains(&found),
                    "{found} at {rank}"
                );
            }
        }
    }
}
