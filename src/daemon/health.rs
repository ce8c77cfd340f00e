//! Collects who has trouble with a service, so that an outage is one log line and not hundreds.

use std::collections::BTreeMap;
use std::time::Duration;

use parking_lot::Mutex;

#[derive(Debug)]
pub(super) struct Troubles {
    service: String,
    /// The cause, by the line that met it; the daemon's own is under the empty name.
    causes: Mutex<BTreeMap<String, String>>,
}

/// Waits longer after each failure.
#[derive(Debug, Default)]
pub(super) struct Backoff(u32);

impl Troubles {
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

    /// For a line that has stopped, whose trouble says nothing any more.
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
