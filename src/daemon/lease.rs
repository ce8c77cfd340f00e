//! This instance's own, cautious view of its lease.

use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use parking_lot::Mutex;

use crate::store::LEASE;

/// It stops two seconds before the database would let another instance begin.
const TRUSTED: Duration = LEASE.saturating_sub(Duration::from_secs(2));

/// Once it has run out it stays so, for another instance may have had the lines meanwhile.
#[derive(Debug, Clone)]
pub(super) struct Lease(Option<Arc<Mutex<Option<Moment>>>>);

/// On both clocks: the steady one stands still while the machine is suspended, and the other
/// can be set back.
#[derive(Debug, Clone, Copy)]
pub(super) struct Moment(Instant, SystemTime);

impl Moment {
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

    /// `asked` is when the renewal was sent, which is before the database dated it.
    pub fn from(asked: Moment) -> Self {
        Self(Some(Arc::new(Mutex::new(Some(asked)))))
    }

    pub fn holds(&self) -> bool {
        self.0.as_ref().is_none_or(|renewed| {
            let mut renewed = renewed.lock();
            renewed.take_if(|at| at.elapsed() >= TRUSTED);
            renewed.is_some()
        })
    }

    /// Returns false if it had run out.
    pub fn extend(&self, asked: Moment) -> bool {
        let renew = |renewed: &Arc<Mutex<Option<Moment>>>| {
            renewed.lock().as_mut().map(|at| *at = asked).is_some()
        };
        self.holds() && self.0.as_ref().is_none_or(renew)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lease_ends_over_a_suspend_and_cannot_be_revived() {
        assert!(Lease::from(Moment::now()).extend(Moment::now()));
        let before_suspend = Moment(Instant::now(), SystemTime::now() - LEASE);
        let lease = Lease::from(before_suspend);
        assert!(!lease.extend(Moment::now()));
        assert!(!lease.holds());
    }
}
