//! Whole-number time for the scalar code: it compares exactly, and packs into one sort key.

pub type Ticks = i64;

/// Converts between seconds and ticks. A tick is a power of two of seconds, so that whole seconds
/// stay exact.
#[derive(Debug, Clone, Copy)]
pub struct TickScale {
    /// Seconds in one tick.
    pub seconds: f64,
    /// The low bits of an event's sort key that hold its number.
    pub event_bits: u32,
}

impl TickScale {
    /// Sampled schedules may be this many times as long as the longest one on mean times.
    const HEADROOM: f64 = 128.0;

    /// For schedules of up to `horizon` seconds on mean times, with `events` kinds of event.
    pub fn new(horizon: f64, events: usize) -> Self {
        let event_bits = (usize::BITS - events.leading_zeros()).max(14);
        let latest = f64::from(63 - event_bits).exp2();
        let seconds = (horizon.max(1e-100) * Self::HEADROOM / latest)
            .log2()
            .ceil()
            .exp2();
        Self {
            seconds,
            event_bits,
        }
    }

    /// The largest time that fits in a sort key.
    pub fn latest(&self) -> Ticks {
        Ticks::MAX >> self.event_bits
    }

    pub fn ticks(&self, seconds: f64) -> Ticks {
        ((seconds / self.seconds + 0.5) as Ticks).min(self.latest())
    }
}
