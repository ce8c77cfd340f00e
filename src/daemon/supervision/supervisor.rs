//! Starts the daemon, keeps a task running for each line it should own, and stops it again.

use std::collections::BTreeSet;
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use tokio::sync::mpsc;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;

use super::heap::HeapTrimmer;
use super::reload::{check_stages, list_lines, reload};
use super::sharing::share_of;
use super::tasks::LineTasks;
use crate::config::{Broker, Settings};
use crate::daemon::lease::{ClockReading, Lease};
use crate::daemon::line::context::LineContext;
use crate::daemon::shared::health::Backoff;
use crate::daemon::shared::line_handle::{LineCommand, LiveState};
use crate::daemon::shared::state::DaemonState;
use crate::mqtt::{EmbeddedBroker, Endpoint, InboundBudget};
use crate::store::{Access, Location, Store, StoreError};

const TICK: Duration = Duration::from_secs(1);
const CLOSE_TIMEOUT: Duration = Duration::from_secs(1);
const SWEEP_EVERY: Duration = Duration::from_secs(3_600);

#[derive(Debug, thiserror::Error)]
pub enum DaemonError {
    #[error(
        "the embedded broker cannot listen on {0}: {1}. If a broker runs there, pass --broker \
         mqtt://{0}; otherwise pass --broker embedded://127.0.0.1:PORT with a free port"
    )]
    Broker(SocketAddr, io::Error),
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(transparent)]
    Metrics(#[from] prometheus::Error),
}

pub struct Daemon {
    state: Arc<DaemonState>,
    /// The settings at the start. After a reload, the current lines are in `state`.
    settings: Settings,
    endpoint: Endpoint,
    embedded: Option<Arc<EmbeddedBroker>>,
    tasks: LineTasks,
    lease: Option<Lease>,
}

/// How the process steers a running daemon.
pub struct DaemonControl {
    /// This machine and HTTP address, which no other running instance has.
    pub address: String,
    pub reloads: mpsc::Receiver<Settings>,
    pub stop: CancellationToken,
    /// Called every round, for a watchdog.
    pub on_round: Box<dyn Fn() + Send + Sync>,
}

/// Tells this process from every other that uses the database.
pub fn instance_name() -> String {
    format!("{:016x}", rand::random::<u64>())
}

impl Daemon {
    /// Opens the SQLite file and the embedded broker, since waiting would not cure a failure of either.
    pub async fn prepare(settings: Settings) -> Result<Self, DaemonError> {
        let store = match &settings.database {
            Location::Sqlite(_) => match open_store(&settings.database).await {
                Err(error) if error.is_transient() => None,
                outcome => Some(outcome?),
            },
            Location::Postgres(_) => None,
        };
        let room = Arc::new(InboundBudget::default());
        let (endpoint, embedded) = match settings.broker.clone() {
            Broker::Outside(endpoint) => (endpoint, None),
            Broker::Embedded {
                address,
                protocol,
                limits,
                credentials,
            } => {
                let broker =
                    EmbeddedBroker::start(address, protocol, limits, credentials, room.clone())
                        .await;
                let broker = broker.map_err(|cause| DaemonError::Broker(address, cause))?;
                (broker.endpoint.clone(), Some(Arc::new(broker)))
            }
        };
        let state = DaemonState::new(settings.database.to_string(), endpoint.to_string(), room);
        if let Some(store) = store {
            state.store.get_or_init(|| store);
        }
        list_lines(&state, &settings)?;
        Ok(Self {
            state: Arc::new(state),
            settings,
            endpoint,
            embedded,
            tasks: LineTasks::default(),
            lease: None,
        })
    }

    pub fn state(&self) -> Arc<DaemonState> {
        self.state.clone()
    }

    /// Where other clients find the broker; it carries no credentials.
    pub fn broker(&self) -> Endpoint {
        Endpoint {
            credentials: None,
            ..self.endpoint.clone()
        }
    }

    pub async fn run(mut self, mut control: DaemonControl) -> Result<(), DaemonError> {
        let stop = control.stop.clone();
        let outcome = stop.run_until_cancelled(self.serve(&mut control)).await;
        self.shut_down().await;
        outcome.unwrap_or(Ok(()))
    }

    async fn serve(&mut self, control: &mut DaemonControl) -> Result<(), DaemonError> {
        let store = self.reach_database(control).await?;
        let retention = self.settings.retention;
        let _sweeper =
            retention.map(|kept| AbortOnDropHandle::new(tokio::spawn(sweep(store.clone(), kept))));
        let _broker_opener = self.embedded.clone().map(|broker| {
            AbortOnDropHandle::new(tokio::spawn(open_when_subscribed(
                self.state.clone(),
                broker,
            )))
        });
        let mut heap = HeapTrimmer::default();
        loop {
            (control.on_round)();
            heap.trim_if_due();
            self.tasks.reap().await?;
            match self.round(&store, &control.address).await {
                Ok(()) => self.state.database.clear(""),
                Err(error) => self.state.database.report("", &error),
            }
            if !self.lease.as_ref().is_some_and(Lease::holds) {
                self.tasks.kill(|_| true).await;
            }
            tokio::select! {
                () = sleep(TICK) => {}
                Some(settings) = control.reloads.recv() => {
                    reload(&self.state, &mut self.tasks, &store, &self.settings, &settings).await?;
                }
            }
        }
    }

    async fn reach_database(&mut self, control: &DaemonControl) -> Result<Store, StoreError> {
        let mut backoff = Backoff::default();
        loop {
            (control.on_round)();
            match self.connect_database(&control.address).await {
                Err(error) if error.is_transient() => self.state.database.report("", &error),
                outcome => return outcome,
            }
            backoff.wait().await;
        }
    }

    async fn connect_database(&self, address: &str) -> Result<Store, StoreError> {
        let store = match self.state.store() {
            Some(store) => store.clone(),
            None => open_store(&self.settings.database).await?,
        };
        self.state.store.get_or_init(|| store.clone());
        check_stages(&store, self.settings.lines.values().collect()).await?;
        if is_shared(&store) {
            store.replace_instance_at(address).await?;
        }
        Ok(store)
    }

    /// Starts or stops lines to match this instance's share.
    async fn round(&mut self, store: &Store, address: &str) -> Result<(), StoreError> {
        let mut wanted: BTreeSet<String> = self.state.lines.read().keys().cloned().collect();
        if is_shared(store) {
            wanted = self.share(store, address, wanted).await?;
        }
        let lease = self.lease.get_or_insert(Lease::ENDLESS).clone();
        self.tasks.stop(|name| !wanted.contains(name));
        for name in wanted {
            if let Some(handle) = self.state.line(&name).filter(|_| !self.tasks.runs(&name)) {
                let context = LineContext {
                    state: self.state.clone(),
                    handle,
                    store: store.clone(),
                    endpoint: self.endpoint.clone(),
                    client_ids: self.settings.client_ids.clone(),
                    has_embedded_broker: self.embedded.is_some(),
                    lease: lease.clone(),
                };
                self.tasks.start(name, context);
            }
        }
        self.state.has_started.store(true, Ordering::Relaxed);
        for (name, _) in store.inbox_sizes().await? {
            self.tasks.send(&name, LineCommand::Import);
        }
        Ok(())
    }

    /// Renews the lease, and returns those of the offered lines that this instance may run now.
    async fn share(
        &mut self,
        store: &Store,
        address: &str,
        offered: BTreeSet<String>,
    ) -> Result<BTreeSet<String>, StoreError> {
        let requested = ClockReading::now();
        let peers = store
            .renew(address, &Vec::from_iter(offered.clone()))
            .await?;
        if !self
            .lease
            .as_ref()
            .is_some_and(|lease| lease.extend(requested))
        {
            self.tasks.kill(|_| true).await;
            self.lease = Some(Lease::from(requested));
        }
        let mut wanted = match self.embedded {
            // Only this instance hears the embedded broker, so it hands no line over.
            Some(_) => offered,
            None => share_of(store.name(), &peers),
        };
        let (own, others): (Vec<_>, Vec<_>) =
            peers.iter().partition(|peer| peer.id == store.name());
        let taken = others.iter().flat_map(|peer| &peer.owns);
        let taken: BTreeSet<&str> = taken.map(String::as_str).collect();
        wanted.retain(|name| !taken.contains(name.as_str()));
        self.tasks.kill(|name| taken.contains(name)).await;
        let owned = own.iter().flat_map(|peer| &peer.owns);
        let idle = owned.filter(|name| !wanted.contains(*name) && !self.tasks.runs(name));
        store.give_up(idle.cloned().collect()).await?;
        Ok(wanted)
    }

    async fn shut_down(self) {
        if let Some(broker) = &self.embedded {
            broker.take_publishes(false);
        }
        self.tasks.stop_all().await;
        let leave_database = async {
            if let Some(store) = self.state.store() {
                if is_shared(store) {
                    // If this fails, the lease runs out by itself.
                    let _ = store.leave().await;
                }
                store.close().await;
            }
        };
        let stop_broker = async {
            if let Some(broker) = &self.embedded {
                broker.stop(CLOSE_TIMEOUT).await;
            }
        };
        let _ = tokio::join!(timeout(CLOSE_TIMEOUT, leave_database), stop_broker);
    }
}

fn is_shared(store: &Store) -> bool {
    matches!(store.location(), Location::Postgres(_))
}

async fn open_store(location: &Location) -> Result<Store, StoreError> {
    Store::open(location, Access::Daemon, &instance_name()).await
}

async fn open_when_subscribed(state: Arc<DaemonState>, broker: Arc<EmbeddedBroker>) {
    for line in state.lines() {
        let is_subscribed = |live: &Option<LiveState>| {
            live.as_ref()
                .is_some_and(|live| live.connected || live.stop_reason.is_some())
        };
        let mut live = line.watch();
        drop(line);
        let _ = live.wait_for(is_subscribed).await;
    }
    broker.take_publishes(true);
}

async fn sweep(store: Store, kept_seconds: f64) {
    loop {
        let cutoff = chrono::Utc::now() - Duration::from_secs_f64(kept_seconds);
        match store.delete_before(cutoff).await {
            Ok(0) => {}
            Ok(rows) => tracing::info!(rows, "deleted history older than database.retention"),
            Err(error) => tracing::debug!(
                "old history could not be deleted, and will be tried again later: {error}"
            ),
        }
        sleep(SWEEP_EVERY).await;
    }
}
