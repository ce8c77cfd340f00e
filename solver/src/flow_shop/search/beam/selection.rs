//! Picks the best few from a stream of ranked choices.

use crate::sampling::vector::{Block, LANES};

/// The rank of a choice that cannot be made.
pub const INFEASIBLE: f32 = 1e30;

/// A prefix of the level before, and the job appended to it.
#[derive(Clone, Copy, Default)]
pub struct Extension {
    pub parent: u32,
    pub job: u32,
}

/// Keeps the best `width` of the choices offered, in the order they came.
#[derive(Default)]
pub struct BestExtensions {
    width: usize,
    /// Nothing ranked at or above this can be among the best.
    pub cutoff: f32,
    count: usize,
    offers: Vec<(f32, Extension)>,
    ranks: Vec<f32>,
}

impl BestExtensions {
    pub fn reset(&mut self, width: usize) {
        (self.width, self.cutoff, self.count) = (width, INFEASIBLE / 2.0, 0);
        self.offers.resize(2 * width + LANES, Default::default());
    }

    pub fn offer(&mut self, ranks: &Block, block: usize, job: usize) {
        let room = &mut self.offers[self.count..][..LANES];
        let mut taken = 0;
        for (lane, &rank) in ranks.0.iter().enumerate() {
            let (parent, job) = ((block * LANES + lane) as u32, job as u32);
            room[taken % LANES] = (rank, Extension { parent, job });
            taken += usize::from(rank < self.cutoff);
        }
        self.count += taken;
        if self.count >= 2 * self.width {
            self.keep_best();
        }
    }

    fn keep_best(&mut self) {
        self.ranks.clear();
        self.ranks
            .extend(self.offers[..self.count].iter().map(|offer| offer.0));
        let (better, &mut cutoff, _) = self
            .ranks
            .select_nth_unstable_by(self.width - 1, f32::total_cmp);
        let mut ties = self.width - better.iter().filter(|&&rank| rank < cutoff).count();
        let mut kept = 0;
        for index in 0..self.count {
            let offer = self.offers[index];
            let tied = offer.0 == cutoff && ties > 0;
            ties -= usize::from(tied);
            self.offers[kept] = offer;
            kept += usize::from((offer.0 < cutoff) | tied);
        }
        (self.count, self.cutoff) = (kept, cutoff);
    }

    pub fn finish(&mut self) -> Vec<Extension> {
        if self.count > self.width {
            self.keep_best();
        }
        self.offers[..self.count]
            .iter()
            .map(|offer| offer.1)
            .collect()
    }
}
