//! What is remembered of one machine's parts counter, and how its changes become cycle times.

use chrono::TimeDelta;

use crate::shop::Time;

/// How many of the latest times per part say what is usual.
const REMEMBERED: usize = 9;
/// A time per part over this multiple of the usual one includes a standstill.
const STANDSTILL: f64 = 3.0;
/// Readings that arrive closer together than this were buffered on the way.
const SHORTEST_BY_RECEIPT: TimeDelta = TimeDelta::milliseconds(50);
/// A counter that is read at fixed intervals hides when its parts were made. Its changes are added
/// up to this many parts, so that the part in progress matters little.
const POLLED_PARTS: f64 = 10.0;

/// Some parts, and the working time in which they were made.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(in crate::wire) struct Cycle {
    pub seconds: f64,
    pub parts: f64,
}

/// A change of the counter's value.
#[derive(Clone, Copy, Debug)]
pub(in crate::wire) struct Count {
    pub before: f64,
    pub now: f64,
    pub at: Time,
    /// Whether `at` is the device's own time, as opposed to the time of receipt.
    pub is_dated: bool,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(in crate::wire) struct CounterState {
    /// When the counter last changed, and whether that is the device's own time.
    pub changed_at: Option<(Time, bool)>,
    /// Whether that change marked the end of a part, which a reset does not.
    pub ended_part: bool,
    /// The type that was being made then.
    pub job_type: Option<String>,
    /// The latest intervals, oldest first, including those with a standstill.
    pub recent: Vec<Cycle>,
    /// The intervals of a polled counter that have not been reported yet.
    pub pending: Cycle,
}

impl Cycle {
    fn per_part(self) -> f64 {
        self.seconds / self.parts
    }
}

impl CounterState {
    /// Returns the cycle that this change completes, or why it completes none. `worked` gives the
    /// working time between two moments.
    pub fn count(
        &mut self,
        count: Count,
        worked: impl Fn(Time, Time) -> f64,
    ) -> Result<Cycle, &'static str> {
        let last = self.changed_at.replace((count.at, count.is_dated));
        let last = last.filter(|(_, was_dated)| *was_dated == count.is_dated);
        let follows_part = std::mem::take(&mut self.ended_part);
        let is_burst =
            |(at, _): (Time, bool)| !count.is_dated && count.at - at < SHORTEST_BY_RECEIPT;
        if last.is_some_and(is_burst) {
            return Err("the readings came in a burst, with no times of their own");
        }
        let seconds = last.map(|(at, _)| worked(at, count.at));
        let parts = self.parts(count, seconds).ok_or("the counter was reset")?;
        let cycle = seconds.map(|seconds| Cycle { seconds, parts });
        let compared = cycle.zip(self.usual());
        let slowness = compared.map_or(1.0, |(it, usual)| it.per_part() / usual.per_part());
        let is_preset = slowness * STANDSTILL < 1.0
            && compared.is_some_and(|(_, usual)| parts > STANDSTILL * usual.parts);
        if is_preset {
            // Two such jumps in a row may be a new pace, which is then learned afresh.
            if !follows_part {
                self.recent.clear();
            }
            return Err("the counter was set to a new value");
        }
        self.ended_part = true;
        let cycle = cycle.filter(|it| it.seconds > 0.0 && follows_part);
        let cycle = cycle.ok_or("the working time since the part before is not known")?;
        if self.recent.len() >= REMEMBERED {
            self.recent.remove(0);
        }
        self.recent.push(cycle);
        if slowness > STANDSTILL {
            return Err("the machine stood still");
        }
        self.pending.seconds += cycle.seconds;
        self.pending.parts += parts;
        if self.is_polled() && self.pending.parts < POLLED_PARTS {
            return Err("the counter is polled, so more parts are awaited");
        }
        Ok(std::mem::take(&mut self.pending))
    }

    /// `None` if the counter was reset. A fall is a wrap if it passes the end of a binary or
    /// decimal range, and the parts that this implies agree with the usual pace.
    fn parts(&self, Count { before, now, .. }: Count, seconds: Option<f64>) -> Option<f64> {
        if now > before {
            return Some(now - before);
        }
        let ends = [2.0_f64, 10.0].map(|base| {
            let mut powers = (1..=64).map(|exponent| base.powi(exponent));
            powers.find(|end| *end > before).unwrap_or(f64::INFINITY)
        });
        // A signed counter goes on from the negative of its end.
        let wrapped = ends.map(|end| end - before + now + if now < 0.0 { end } else { 0.0 });
        let (usual, seconds) = self.usual().zip(seconds)?;
        let is_plausible = |parts: &f64| {
            (1.0 / 1.5..1.5).contains(&(seconds / parts / usual.per_part())) && *parts < before
        };
        wrapped.into_iter().find(is_plausible)
    }

    /// The recent interval with the median time per part, or the quicker of the two middle ones.
    fn usual(&self) -> Option<Cycle> {
        let mut sorted = self.recent.clone();
        sorted.sort_by(|a, b| a.per_part().total_cmp(&b.per_part()));
        sorted.get(sorted.len().checked_sub(1)? / 2).copied()
    }

    /// Whether intervals of the same length have held different numbers of parts.
    fn is_polled(&self) -> bool {
        self.recent.windows(2).any(|pair| {
            pair[0].parts != pair[1].parts && (pair[0].seconds / pair[1].seconds - 1.0).abs() < 0.05
        })
    }
}
