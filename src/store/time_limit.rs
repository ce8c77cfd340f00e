//! Ends the wait for a database that does not answer.

use std::time::Duration;

use super::error::StoreError;

pub(super) async fn within<T>(
    timeout: Duration,
    work: impl Future<Output = Result<T, sqlx::Error>>,
) -> Result<T, StoreError> {
    let outcome = tokio::time::timeout(timeout, work).await;
    Ok(outcome.map_err(|_| StoreError::TimedOut(timeout.as_secs()))??)
}
