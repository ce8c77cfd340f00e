//! One line as others see it, and the way to send its task a command.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use parking_lot::{Mutex, RwLock};
use tokio::sync::{mpsc, oneshot, watch};

use super::counters::Counters;
use super::rejections::{RecentRejection, Rejections};
use crate::config::LineSettings;
use crate::daemon::intake::report::Posted;
use crate::mqtt::BrokerCondition;
use crate::shop::{Alert, AlertKind, Estimate, Plan};

const POST_TIMEOUT: Duration = Duration::from_secs(15);

pub(crate) enum LineCommand {
    Post(Bytes, oneshot::Sender<Result<Posted, PostError>>),
    /// Imported events wait in the database.
    Import,
    /// The handle has new settings.
    Reload,
}

/// One line of the settings, whether this instance owns it or not.
pub struct LineHandle {
    pub counters: Counters,
    pub(crate) settings: RwLock<Arc<LineSettings>>,
    pub(crate) live: watch::Sender<Option<LiveState>>,
    pub(crate) commands: Mutex<Option<mpsc::Sender<LineCommand>>>,
    pub(crate) rejections: Mutex<Rejections>,
}

/// What only the owner knows of a line.
#[derive(Debug, Clone, Default)]
pub struct LiveState {
    pub plan: Option<Arc<Plan>>,
    pub alerts: Vec<(AlertKind, Alert)>,
    /// The most recently used.
    pub estimates: Arc<Vec<Estimate>>,
    pub connected: bool,
    pub broker: BrokerCondition,
    /// Why the line has stopped, if one of its stored rows cannot be used.
    pub stop_reason: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum PostError {
    #[error(
        "this instance does not own the line; send the events over MQTT, or to the instance that \
         runs the line"
    )]
    NotOwner,
    #[error("the events could not be committed in time; send them again with the same ids")]
    Unconfirmed,
    #[error("{0}")]
    Stopped(String),
}

impl LineHandle {
    pub(crate) fn new(settings: Arc<LineSettings>) -> prometheus::Result<Self> {
        Ok(Self {
            counters: Counters::new(&settings.rules)?,
            settings: RwLock::new(settings),
            live: watch::Sender::new(None),
            commands: Mutex::default(),
            rejections: Mutex::default(),
        })
    }

    pub fn settings(&self) -> Arc<LineSettings> {
        self.settings.read().clone()
    }

    /// None unless this instance owns the line.
    pub fn live(&self) -> Option<LiveState> {
        self.live.borrow().clone()
    }

    pub fn stop_reason(&self) -> Option<String> {
        self.live.borrow().as_ref()?.stop_reason.clone()
    }

    pub fn watch(&self) -> watch::Receiver<Option<LiveState>> {
        self.live.subscribe()
    }

    /// Newest first.
    pub fn recent_rejections(&self) -> Vec<RecentRejection> {
        self.rejections.lock().latest.iter().cloned().collect()
    }

    /// How many events this instance has rejected since it started.
    pub fn rejected_count(&self) -> u64 {
        self.rejections.lock().count
    }

    /// Takes a payload as if it had come on the `events` topic, and answers after the commit.
    pub async fn post(&self, payload: Bytes) -> Result<Posted, PostError> {
        let commands = self.commands.lock().clone().ok_or(PostError::NotOwner)?;
        let (reply, answer) = oneshot::channel();
        let exchange = async {
            let sent = commands.send(LineCommand::Post(payload, reply)).await;
            sent.map_err(|_| PostError::NotOwner)?;
            answer.await.map_err(|_| PostError::Unconfirmed)?
        };
        let outcome = tokio::time::timeout(POST_TIMEOUT, exchange).await;
        outcome.unwrap_or(Err(PostError::Unconfirmed))
    }

    pub(crate) fn update(&self, change: impl FnOnce(&mut LiveState)) {
        self.live
            .send_if_modified(|live| live.as_mut().map(change).is_some());
    }
}
