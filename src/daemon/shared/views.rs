//! Plans worked out from the database on request: for a line owned elsewhere, and for what-ifs.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::timeout;

use super::line_handle::{LineHandle, LiveState};
use super::state::DaemonState;
use crate::config::LineSettings;
use crate::daemon::clock::now;
use crate::daemon::intake::report::Rejected;
use crate::planning::AnswerKind;
use crate::shop::{
    Delivery, Fingerprinted, JobStatus, Line, Plan, REFRESH, Receipt, Time, Timetable,
};
use crate::store::{Store, StoreError};
use crate::wire::{DecoderState, Message};

const FIRST_PLAN_WAIT: Duration = Duration::from_secs(3);
/// The `cause` of a plan that was only tried.
pub(super) const WHAT_IF: &str = "what_if";

#[derive(Debug, thiserror::Error)]
pub enum ViewError {
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error("{0}")]
    Stopped(String),
    #[error("some events were rejected")]
    Rejected(Vec<Rejected>),
    /// A change that cannot be tried on this line.
    #[error("{0}")]
    Impossible(String),
    #[error("planning failed; the daemon's log gives the cause")]
    Failed,
}

impl DaemonState {
    /// Fails until the database has been reached once.
    pub fn reached_store(&self) -> Result<&Store, StoreError> {
        let absent = || StoreError::Database("the database has not been reached yet".to_owned());
        self.store().ok_or_else(absent)
    }

    /// The owner's latest plan; on another instance, a fresh forecast of the stored order.
    pub async fn plan(&self, handle: &LineHandle) -> Result<Arc<Plan>, ViewError> {
        // An owner's first plan is a moment away, and has a later revision than the stored one.
        let mut live = handle.watch();
        let is_settled = |live: &Option<LiveState>| {
            live.as_ref()
                .is_none_or(|live| live.plan.is_some() || live.stop_reason.is_some())
        };
        let _ = timeout(FIRST_PLAN_WAIT, live.wait_for(is_settled)).await;
        if let Some(reason) = handle.stop_reason() {
            return Err(ViewError::Stopped(reason));
        }
        if let Some(plan) = handle.live().and_then(|live| live.plan) {
            return Ok(plan);
        }
        let line = self
            .reached_store()?
            .view(&handle.settings().rules)
            .await?
            .line;
        let drafting = self
            .workers
            .answer(line.snapshot(now(), REFRESH), AnswerKind::Forecast);
        let mut plan = drafting.await.ok_or(ViewError::Failed)?.plan;
        plan.revision = line.committed_revision();
        plan.search.done = plan.order.len() < 2;
        Ok(Arc::new(plan))
    }

    /// Of the last job that has arrived under this name, whether it has left or not.
    pub async fn job(
        &self,
        handle: &LineHandle,
        name: &str,
        timetable: &Timetable,
    ) -> Result<Option<JobStatus>, ViewError> {
        let (settings, store) = (handle.settings(), self.store_of(handle)?);
        let line = store.view_with_job(&settings.rules, name).await?;
        Ok(line.job_status(name, timetable, now()))
    }

    /// The searched plan that these events would give. Nothing is stored.
    pub async fn what_if(&self, handle: &LineHandle, payload: &[u8]) -> Result<Plan, ViewError> {
        let (settings, store) = (handle.settings(), self.store_of(handle)?);
        let mut line = store.view(&settings.rules).await?.line;
        self.try_events(&mut line, &settings, payload, now())
            .await?;
        let permit = self
            .workers
            .search_permit()
            .await
            .ok_or(ViewError::Failed)?;
        let snapshot = line.snapshot(now(), WHAT_IF);
        let (drafting, _control) = self.workers.search(permit, snapshot, settings.rules.budget);
        let mut plan = drafting.await.ok_or(ViewError::Failed)?.plan;
        plan.revision = line.committed_revision();
        Ok(plan)
    }

    /// Fails if the line has stopped, since its stored rows then cannot be read.
    pub(super) fn store_of(&self, handle: &LineHandle) -> Result<&Store, ViewError> {
        match handle.stop_reason() {
            Some(reason) => Err(ViewError::Stopped(reason)),
            None => Ok(self.reached_store()?),
        }
    }

    /// Applies a payload to a copy of a line.
    pub(super) async fn try_events(
        &self,
        line: &mut Line,
        settings: &LineSettings,
        payload: &[u8],
        at: Time,
    ) -> Result<(), ViewError> {
        let (topic, store) = (settings.topics.events(), self.reached_store()?);
        let message = Message {
            topic: &topic,
            payload,
            retained: false,
            received_at: Some(at),
        };
        let items = settings
            .decoder
            .decode(&message, &mut DecoderState::default())
            .events;
        let events: Vec<_> = items
            .iter()
            .map(|item| item.event.clone().map(Fingerprinted::new))
            .collect();
        let receipt = Receipt {
            at,
            delivery: Delivery::Live,
        };
        let readable = events
            .iter()
            .flatten()
            .map(|event| (event, receipt.delivery));
        store.load(line, &readable.collect::<Vec<_>>()).await?;
        let mut rejected = Vec::new();
        for (event, item) in events.into_iter().zip(&items) {
            let outcome = event.and_then(|event| line.apply(&event, receipt));
            rejected.extend(
                outcome
                    .err()
                    .map(|rejection| Rejected::new(rejection, &topic, &item.text)),
            );
        }
        match rejected.is_empty() {
            true => Ok(()),
            false => Err(ViewError::Rejected(rejected)),
        }
    }
}
