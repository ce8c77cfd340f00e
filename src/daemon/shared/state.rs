//! The running daemon's lines, database and health.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use parking_lot::RwLock;

use super::health::ServiceHealth;
use super::line_handle::LineHandle;
use crate::daemon::workers::Workers;
use crate::mqtt::{BrokerCondition, InboundBudget};
use crate::store::Store;

pub struct DaemonState {
    pub(crate) lines: RwLock<BTreeMap<String, Arc<LineHandle>>>,
    pub(crate) store: OnceLock<Store>,
    pub(crate) database: ServiceHealth,
    pub(crate) broker: ServiceHealth,
    /// Set once this instance knows which lines are its own.
    pub(crate) has_started: AtomicBool,
    pub(in crate::daemon) workers: Arc<Workers>,
    pub(crate) room: Arc<InboundBudget>,
}

impl DaemonState {
    pub(crate) fn new(database: String, broker: String, room: Arc<InboundBudget>) -> Self {
        Self {
            lines: RwLock::default(),
            store: OnceLock::new(),
            database: ServiceHealth::new(format!("the database {database}")),
            broker: ServiceHealth::new(format!("the broker {broker}")),
            has_started: AtomicBool::new(false),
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

    /// What is wrong with the database, the broker or the stored rows of a line.
    pub fn faults(&self) -> Vec<String> {
        let causes = [self.database.cause(), self.broker.cause()];
        let stopped = self.lines().into_iter().map(|line| line.stop_reason());
        let refusals = self.of_each_session(|broker| &broker.refusals);
        let faults = causes.into_iter().chain(stopped).flatten();
        faults.chain(refusals).collect()
    }

    /// Where the broker grants a line less than it asked for.
    pub fn warnings(&self) -> Vec<String> {
        self.of_each_session(|broker| &broker.warnings)
    }

    fn of_each_session(&self, sentences: fn(&BrokerCondition) -> &Vec<String>) -> Vec<String> {
        let mut all = Vec::new();
        for (name, line) in self.lines.read().iter() {
            let live = line.live.borrow();
            let own = live.iter().flat_map(|live| sentences(&live.broker));
            all.extend(own.map(|sentence| format!("line {name}: {sentence}")));
        }
        all
    }

    /// Whether the database has been reached, and this instance knows its lines. It stays so.
    pub fn has_started(&self) -> bool {
        self.has_started.load(Ordering::Relaxed)
    }

    /// Why the daemon is not ready, or nothing if it is. An instance with no line counts as ready.
    pub fn readiness_problems(&self) -> Vec<String> {
        let mut problems = self.faults();
        let is_starting = |line: &Arc<LineHandle>| {
            let live = line.live.borrow();
            live.as_ref()
                .is_some_and(|live| !live.connected || live.plan.is_none())
        };
        if problems.is_empty() && (!self.has_started() || self.lines().iter().any(is_starting)) {
            problems.push("starting".to_owned());
        }
        problems
    }
}
