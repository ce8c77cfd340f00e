//! What the running daemon shows of itself to the HTTP side.

use std::collections::{BTreeMap, VecDeque};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use bytes::Bytes;
use parking_lot::{Mutex, RwLock};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use tokio::sync::{mpsc, oneshot, watch};

use super::health::Troubles;
use super::line_task::Command;
use super::workers::Workers;
use super::{Counters, Posted, Rejected};
use crate::config::LineSettings;
use crate::mqtt::InboundBudget;
use crate::shop::{Alert, AlertKind, Estimate, Plan, Time};
use crate::store::Store;

const REJECTIONS_KEPT: usize = 50;
const POST_PATIENCE: Duration = Duration::from_secs(15);

pub struct Plant {
    pub(super) lines: RwLock<BTreeMap<String, Arc<LineHandle>>>,
    pub(super) store: OnceLock<Store>,
    pub(super) database: Troubles,
    pub(super) broker: Troubles,
    /// Set once this instance knows which lines are its own.
    pub(super) has_begun: AtomicBool,
    pub(super) workers: Arc<Workers>,
    pub(super) room: Arc<InboundBudget>,
}

/// One line of the settings, whether this instance owns it or not.
pub struct LineHandle {
    pub counters: Counters,
    pub(super) settings: RwLock<Arc<LineSettings>>,
    pub(super) live: watch::Sender<Option<Live>>,
    pub(super) commands: Mutex<Option<mpsc::Sender<Command>>>,
    rejections: Mutex<VecDeque<RecentRejection>>,
}

/// What only the owner knows of a line.
#[derive(Debug, Clone, Default)]
pub struct Live {
    pub plan: Option<Arc<Plan>>,
    pub alerts: Vec<(AlertKind, Alert)>,
    /// The most recently used.
    pub estimates: Arc<Vec<Estimate>>,
    pub connected: bool,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct RecentRejection {
    pub at: Time,
    #[serde(flatten)]
    pub rejected: Rejected,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum PostError {
    #[error("this instance does not own the line")]
    NotOwner,
    #[error("the events could not be committed in time; send them again with the same ids")]
    Unconfirmed,
}

impl Plant {
    pub(super) fn new(database: String, broker: String, room: Arc<InboundBudget>) -> Self {
        Self {
            lines: RwLock::default(),
            store: OnceLock::new(),
            database: Troubles::new(format!("the database {database}")),
            broker: Troubles::new(format!("the broker {broker}")),
            has_begun: AtomicBool::new(false),
            workers: Arc::new(Workers::new()),
            room,
        }
    }

    /// In order of name.
    pub fn lines(&self) -> Vec<Arc<LineHandle>> {
        self.lines.read().values().cloned().collect()
    }

    pub fn line(&self, name: &str) -> Option<Arc<LineHandle>> {
        self.lines.read().get(name).cloned()
    }

    /// None until the database has been reached once.
    pub fn store(&self) -> Option<&Store> {
        self.store.get()
    }

    pub fn is_database_up(&self) -> bool {
        self.store().is_some() && self.database.cause().is_none()
    }

    /// What is wrong with the database or the broker.
    pub fn faults(&self) -> Vec<String> {
        let causes = [self.database.cause(), self.broker.cause()];
        causes.into_iter().flatten().collect()
    }

    /// Why it is not ready; nothing if it is. A standby is ready.
    pub fn obstacles(&self) -> Vec<String> {
        let mut obstacles = self.faults();
        let is_starting = |line: &Arc<LineHandle>| {
            let live = line.live.borrow();
            live.as_ref()
                .is_some_and(|live| !live.connected || live.plan.is_none())
        };
        if obstacles.is_empty()
            && (!self.has_begun.load(Ordering::Relaxed) || self.lines().iter().any(is_starting))
        {
            obstacles.push("starting".to_owned());
        }
        obstacles
    }
}

impl LineHandle {
    pub(super) fn new(settings: Arc<LineSettings>) -> prometheus::Result<Self> {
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
    pub fn live(&self) -> Option<Live> {
        self.live.borrow().clone()
    }

    pub fn watch(&self) -> watch::Receiver<Option<Live>> {
        self.live.subscribe()
    }

    /// Newest first.
    pub fn recent_rejections(&self) -> Vec<RecentRejection> {
        self.rejections.lock().iter().cloned().collect()
    }

    /// Takes a payload as if it had come on the `events` topic, and answers after the commit.
    pub async fn post(&self, payload: Bytes) -> Result<Posted, PostError> {
        let commands = self.commands.lock().clone().ok_or(PostError::NotOwner)?;
        let (reply, answer) = oneshot::channel();
        let exchange = async {
            let sent = commands.send(Command::Post(payload, reply)).await;
            sent.map_err(|_| PostError::NotOwner)?;
            answer.await.map_err(|_| PostError::Unconfirmed)
        };
        let outcome = tokio::time::timeout(POST_PATIENCE, exchange).await;
        outcome.unwrap_or(Err(PostError::Unconfirmed))
    }

    pub(super) fn update(&self, change: impl FnOnce(&mut Live)) {
        self.live
            .send_if_modified(|live| live.as_mut().map(change).is_some());
    }

    pub(super) fn note_rejection(&self, rejected: &Rejected, at: Time) {
        let mut rejections = self.rejections.lock();
        rejections.truncate(REJECTIONS_KEPT - 1);
        rejections.push_front(RecentRejection {
            at,
            rejected: rejected.clone(),
        });
    }
}
