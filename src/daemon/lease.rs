//! This instance's own, cautious view of its lease.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use crate::store::LEASE;

/// It stops this long before the database would let another instance begin.
const MARGIN: Duration = Duration::from_secs(2);

/// Once it has run out it stays so, for another instance may have had the lines meanwhile.
#[derive(Debug, Clone)]
pub(super) struct Lease(Option<Arc<Mutex<Instant>>>);

impl Lease {
    /// For SQLite, where the file lock lasts as long as the process.
    pub const ENDLESS: Self = Self(None);

    /// `asked` is when the renewal was sent, which is before the database dated it.
    pub fn from(asked: Instant) -> Self {
        Self(Some(Arc::new(Mutex::new(asked + LEASE - MARGIN))))
    }

    pub fn holds(&self) -> bool {
        self.0
            .as_ref()
            .is_none_or(|end| Instant::now() < *end.lock())
    }

    /// Returns false if it had run out.
    pub fn extend(&self, asked: Instant) -> bool {
        let holds = self.holds();
        if let (Some(end), true) = (&self.0, holds) {
            *end.lock() = asked + LEASE - MARGIN;
        }
        holds
    }
}
