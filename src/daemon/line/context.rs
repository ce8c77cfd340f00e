//! What a line's task is given when it starts.

use std::sync::Arc;

use crate::config::ClientIds;
use crate::daemon::intake::durable_line::DurableLine;
use crate::daemon::lease::Lease;
use crate::daemon::shared::health::Backoff;
use crate::daemon::shared::line_handle::LineHandle;
use crate::daemon::shared::state::DaemonState;
use crate::mqtt::Endpoint;
use crate::store::{ClaimKind, Store, StoreError};

#[derive(Clone)]
pub(crate) struct LineContext {
    pub state: Arc<DaemonState>,
    pub handle: Arc<LineHandle>,
    pub store: Store,
    pub endpoint: Endpoint,
    pub client_ids: ClientIds,
    /// The embedded broker forgets every session when the daemon stops.
    pub has_embedded_broker: bool,
    pub lease: Lease,
}

impl LineContext {
    /// Retries for as long as the database is unavailable.
    pub(super) async fn claim(&self, backoff: &mut Backoff) -> Result<DurableLine, StoreError> {
        loop {
            let settings = self.handle.settings();
            let name = settings.rules.name.clone();
            match DurableLine::claim(&self.store, settings, ClaimKind::Daemon).await {
                Err(error) if error.is_transient() => self.state.database.report(&name, &error),
                outcome => return outcome,
            }
            backoff.wait().await;
        }
    }
}
