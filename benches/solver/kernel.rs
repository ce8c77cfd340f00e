//! Operations a second on one core. An operation is one job on one stage in one scenario: a
//! maximum and an addition.

use std::hint::black_box;
use std::time::Instant;

use betaflow::internal::schedule::KernelPair;
use pulp::{Arch, Simd, WithSimd};
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

const JOBS: usize = 50;
const SCENARIOS: usize = 512;

pub fn run() {
    let lanes = Arch::new().dispatch(Peak { steps: 0 });
    let steps = 10_000;
    let peak = rate(steps * Peak::CHAINS * lanes, || {
        Arch::new().dispatch(Peak { steps })
    });
    println!(
        "{lanes} lanes a register. Peak, with no memory to read: {peak:.1} billion a second\n"
    );
    println!("| Stages | Scalar | Vector | Times scalar | Of the peak | With AVX2 |");
    println!("|--:|--:|--:|--:|--:|--:|");
    compare::<3>(peak);
    compare::<5>(peak);
    compare::<20>(peak);
}

fn compare<const STAGES: usize>(peak: f64) {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let rows = (0..JOBS * SCENARIOS).map(|_| [(); STAGES].map(|()| random.random_range(5.0..50.0)));
    let kernels = KernelPair::new(JOBS, rows.collect());
    let mut order: Vec<usize> = (0..JOBS).collect();
    order.shuffle(&mut random);
    assert_eq!(kernels.vector(&order), kernels.scalar(&order));
    let operations = JOBS * STAGES * SCENARIOS;
    let scalar = rate(operations, || kernels.scalar(black_box(&order)));
    let vector = rate(operations, || kernels.vector(black_box(&order)));
    let (times, share) = (vector / scalar, 100.0 * vector / peak);
    print!("| {STAGES} | {scalar:.1} | {vector:.1} | {times:.1} | {share:.0}% | ");
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = pulp::x86::V3::try_new() {
        print!(
            "{:.1}",
            rate(operations, || Simd::vectorize(avx2, On(&kernels, &order)))
        );
    }
    println!(" |");
}

/// Billions a second, in the fastest of many runs.
fn rate<T>(operations: usize, run: impl Fn() -> T) -> f64 {
    let time = |_| {
        let start = Instant::now();
        black_box(run());
        start.elapsed().as_secs_f64()
    };
    operations as f64 / (0..2_000).map(time).fold(f64::MAX, f64::min) / 1e9
}

#[cfg(target_arch = "x86_64")]
struct On<'a, const STAGES: usize>(&'a KernelPair<STAGES>, &'a [usize]);

#[cfg(target_arch = "x86_64")]
impl<const STAGES: usize> WithSimd for On<'_, STAGES> {
    type Output = Vec<f32>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<f32> {
        self.0.on(simd, self.1)
    }
}

/// Independent maxima and additions, all in registers. Returns the lanes in a register.
struct Peak {
    steps: usize,
}

impl Peak {
    const CHAINS: usize = 12;
}

impl WithSimd for Peak {
    type Output = usize;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> usize {
        let one = simd.splat_f32s(1.0);
        let (floor, step, mut chains) = black_box((one, one, [one; Self::CHAINS]));
        for _ in 0..self.steps {
            for chain in &mut chains {
                *chain = simd.add_f32s(simd.max_f32s(*chain, floor), step);
            }
        }
        black_box(chains);
        S::F32_LANES
    }
}
