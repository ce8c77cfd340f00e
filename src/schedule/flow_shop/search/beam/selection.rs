//! Picks the best few from a stream of ranked choices.

use crate::schedule::sampling::vector::{Block, LANES};

/// The rank of a choice that cannot be made.
pub const BARRED: f32 = 1e30;

/// A prefix of the level before, and the job appended to it.
#[derive(Clone, Copy, Default)]
pub struct Choice {
    pub parent: u32,
    pub job: u32,
}

/// Keeps the best `width` of the choices offered, in the order they came.
#[derive(Default)]
pub struct Pool {
    width: usize,
    /// Nothing ranked at or above this can be among the best.
    pub bar: f32,
    count: usize,
    offers: Vec<(f32, Choice)>,
    ranks: Vec<f32>,
}

impl Pool {
    pub fn reset(&mut self, width: usize) {
        (self.width, self.bar, self.count) = (width, BARRED / 2.0, 0);
        self.offers.resize(2 * width + LANES, Default::default());
    }

    pub fn offer(&mut self, ranks: &Block, tile: usize, job: usize) {
        let room = &mut self.offers[self.count..][..LANES];
        let mut taken = 0;
        for (lane, &rank) in ranks.0.iter().enumerate() {
            let (parent, job) = ((tile * LANES + lane) as u32, job as u32);
            room[taken % LANES] = (rank, Choice { parent, job });
            taken += usize::from(rank < self.bar);
        }
        self.count += taken;
        if self.count >= 2 * self.width {
            self.thin();
        }
    }

    fn thin(&mut self) {
        self.ranks.clear();
        self.ranks
            .extend(self.offers[..self.count].iter().map(|offer| offer.0));
        let (better, &mut bar, _) = self
            .ranks
            .select_nth_unstable_by(self.width - 1, f32::total_cmp);
        let mut ties = self.width - better.iter().filter(|&&rank| rank < bar).count();
        let mut kept = 0;
        for index in 0..self.count {
            let offer = self.offers[index];
            let tied = offer.0 == bar && ties > 0;
            ties -= usize::from(tied);
            self.offers[kept] = offer;
            kept += usize::from((offer.0 < bar) | tied);
        }
        (self.count, self.bar) = (kept, bar);
    }

    pub fn finish(&mut self) -> Vec<Choice> {
        if self.count > self.width {
            self.thin();
        }
        self.offers[..self.count]
            .iter()
            .map(|offer| offer.1)
            .collect()
    }
}
