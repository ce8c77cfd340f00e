//! Seeded random numbers.

/// Steele, Lea and Flood's SplitMix64: the `index`th number of the stream `key`.
#[inline(always)]
pub fn mix(key: u64, index: u64) -> u64 {
    let mut x = key.wrapping_add(index.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    x = (x ^ (x >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ (x >> 31)
}

pub struct RandomStream {
    key: u64,
    drawn: u64,
}

impl RandomStream {
    pub fn new(key: u64) -> Self {
        Self { key, drawn: 0 }
    }

    #[inline]
    pub fn bits(&mut self) -> u64 {
        self.drawn += 1;
        mix(self.key, self.drawn)
    }

    /// From 0 to `count` − 1.
    #[inline]
    pub fn below(&mut self, count: usize) -> usize {
        (((self.bits() >> 32) * count as u64) >> 32) as usize
    }

    #[inline]
    pub fn coin(&mut self) -> bool {
        self.bits() & 1 == 1
    }

    /// Above 0, and at most 1.
    #[inline]
    pub fn unit(&mut self) -> f32 {
        ((self.bits() >> 40) + 1) as f32 / (1 << 24) as f32
    }

    /// From 1 to `most`. Each doubling of the distance is about as likely as the one before.
    #[inline]
    pub fn distance(&mut self, most: usize) -> usize {
        let least = 1 << self.below(most.max(1).ilog2() as usize + 1);
        (least + self.below(least)).min(most.max(1))
    }
}
