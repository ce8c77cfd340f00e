//! Collects the failures of a service over all lines, so that an outage is one log line and not
//! hundreds.

use std::collections::BTreeMap;
use std::time::Duration;

use parking_lot::Mutex;

#[derive(Debug)]
pub(crate) struct ServiceHealth {
    service: String,
    /// The cause, by the line that met it; the daemon's own is under the empty name.
    causes: Mutex<BTreeMap<String, String>>,
}

/// Waits longer after each failure.
#[derive(Debug, Default)]
pub(crate) struct Backoff(u32);

impl ServiceHealth {
    pub fn new(service: String) -> Self {
        Self {
            service,
            causes: Mutex::default(),
        }
    }

    pub fn report(&self, who: &str, cause: &impl ToString) {
        let (mut causes, cause) = (self.causes.lock(), cause.to_string());
        if causes.is_empty() {
            tracing::warn!(
                "{} is unavailable, retrying: {}",
                self.service,
                cause.replace(char::is_control, " ")
            );
        }
        causes.insert(who.to_owned(), cause);
    }

    pub fn clear(&self, who: &str) {
        let mut causes = self.causes.lock();
        if causes.remove(who).is_some() && causes.is_empty() {
            tracing::info!("{} is available again", self.service);
        }
    }

    /// Drops the failure of a line that has stopped, without logging a recovery.
    pub fn forget(&self, who: &str) {
        self.causes.lock().remove(who);
    }

    pub fn cause(&self) -> Option<String> {
        let causes = self.causes.lock();
        let cause = causes.values().next()?;
        Some(format!("{} is unavailable: {cause}", self.service))
    }
}

impl Backoff {
    pub async fn wait(&mut self) {
        tokio::time::sleep(Duration::from_millis(100 << self.0)).await;
        self.0 = (self.0 + 1).min(4);
    }
}
