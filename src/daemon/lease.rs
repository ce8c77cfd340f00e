//! Tells whether this instance can be sure that it still holds its lease.

use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use parking_lot::Mutex;

use crate::store::LEASE;

/// An instance stops two seconds before the database would let another instance begin.
const TRUSTED_FOR: Duration = LEASE.saturating_sub(Duration::from_secs(2));

/// An expired lease cannot be extended, because another instance may have had the lines meanwhile.
#[derive(Debug, Clone)]
pub(super) struct Lease(Option<Arc<Mutex<Option<ClockReading>>>>);

/// Both clocks are read, because the steady one stands still while the machine is suspended, and
/// the wall clock can be set back.
#[derive(Debug, Clone, Copy)]
pub(super) struct ClockReading(Instant, SystemTime);

impl ClockReading {
    pub fn now() -> Self {
        Self(Instant::now(), SystemTime::now())
    }

    fn elapsed(self) -> Duration {
        self.0.elapsed().max(self.1.elapsed().unwrap_or_default())
    }
}

impl Lease {
    /// For SQLite, where the file lock lasts as long as the process.
    pub const ENDLESS: Self = Self(None);

    /// `requested` is when the renewal was sent, which is before the database dated it.
    pub fn from(requested: ClockReading) -> Self {
        Self(Some(Arc::new(Mutex::new(Some(requested)))))
    }

    pub fn holds(&self) -> bool {
        self.0.as_ref().is_none_or(|renewed| {
            let mut renewed = renewed.lock();
            renewed.take_if(|at| at.elapsed() >= TRUSTED_FOR);
            renewed.is_some()
        })
    }

    /// Returns false if it had run out.
    pub fn extend(&self, requested: ClockReading) -> bool {
        let renew = |renewed: &Arc<Mutex<Option<ClockReading>>>| {
            renewed.lock().as_mut().map(|at| *at = requested).is_some()
        };
        self.holds() && self.0.as_ref().is_none_or(renew)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lease_ends_over_a_suspend_and_cannot_be_revived() {
        assert!(Lease::from(ClockReading::now()).extend(ClockReading::now()));
        let before_suspend = ClockReading(Instant::now(), SystemTime::now() - LEASE);
        let lease = Lease::from(before_suspend);
        assert!(!lease.extend(ClockReading::now()));
        assert!(!lease.holds());
    }
}
