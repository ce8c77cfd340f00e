//! The largest packet that we send: as set, as the broker announces, or as its refusals suggest.

use std::time::{Duration, Instant};

use super::endpoint::BrokerLimits;

/// The most that a publish adds to its topic and payload.
pub(super) const PUBLISH_OVERHEAD: usize = 16;
/// A guess is given up after this long, since it may be wrong or the broker's limit may be raised.
const GUESS_LIFETIME: Duration = Duration::from_secs(3_600);

#[derive(Debug)]
pub(super) struct SizeLimit {
    configured: usize,
    pub announced: Option<usize>,
    guess: Option<(usize, Instant)>,
    largest_accepted: usize,
}

impl SizeLimit {
    pub fn new(configured: usize) -> Self {
        Self {
            configured,
            announced: None,
            guess: None,
            largest_accepted: 0,
        }
    }

    pub fn largest_packet(&self) -> usize {
        let others = self.announced.into_iter().chain(self.guess());
        others.fold(self.configured, usize::min)
    }

    pub fn guess(&self) -> Option<usize> {
        self.guess.map(|(size, _)| size)
    }

    pub fn accept(&mut self, size: usize) {
        self.largest_accepted = self.largest_accepted.max(size);
    }

    /// Lowers the limit below `refused`. Returns false if that is too small for size to be the cause.
    pub fn lower_below(&mut self, refused: usize, now: Instant) -> bool {
        if refused <= BrokerLimits::SMALLEST_PACKET {
            return false;
        }
        if refused <= self.largest_packet() {
            let half = BrokerLimits::SMALLEST_PACKET.max(refused / 2);
            let proven = Some(self.largest_accepted).filter(|it| (half..refused).contains(it));
            self.guess = Some((proven.unwrap_or(half), now));
        }
        true
    }

    pub fn expire_guess(&mut self, now: Instant) {
        self.guess
            .take_if(|(_, since)| now - *since >= GUESS_LIFETIME);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_guess_keeps_a_proven_size_or_halves_down_to_a_floor_and_expires() {
        let (mut limit, now) = (SizeLimit::new(100_000), Instant::now());
        limit.accept(9_000);
        let guesses = [40_000, 40_000, 12_000, 9_000, 3_000].map(|refused| {
            assert!(limit.lower_below(refused, now));
            limit.largest_packet()
        });
        assert_eq!(guesses, [20_000, 20_000, 9_000, 4_500, 2_000]);
        assert!(!limit.lower_below(2_000, now));
        limit.expire_guess(now + GUESS_LIFETIME);
        assert_eq!(limit.largest_packet(), 100_000);
    }
}
