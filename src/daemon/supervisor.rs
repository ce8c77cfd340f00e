//! Starts the daemon, keeps a task running for each line it should own, and stops it again.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use tokio::sync::mpsc;
use tokio::task::JoinHandle;
use tokio::time::{sleep, timeout};
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;

use super::health::Backoff;
use super::lease::Lease;
use super::line_task::{self, Command, Posting};
use super::sharing::share_of;
use super::{LineHandle, Live, Plant};
use crate::config::{Broker, Settings};
use crate::mqtt::{EmbeddedBroker, Endpoint};
use crate::store::{Access, Location, Store, StoreError};

const TICK: Duration = Duration::from_secs(1);
/// With the steps after it, this keeps a stop within five seconds.
const STOPPING: Duration = Duration::from_millis(3_300);
const LAST_STEPS: Duration = Duration::from_millis(400);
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
    plant: Arc<Plant>,
    settings: Settings,
    endpoint: Endpoint,
    embedded: Option<Arc<EmbeddedBroker>>,
    tasks: BTreeMap<String, Task>,
    lease: Option<Lease>,
}

/// How the process steers a running daemon.
pub struct Control {
    /// This machine and HTTP address, which no other running instance has.
    pub seat: String,
    pub reloads: mpsc::Receiver<Settings>,
    pub stop: CancellationToken,
    /// Called every round, for a watchdog.
    pub on_round: Box<dyn Fn() + Send + Sync>,
}

struct Task {
    handle: Arc<LineHandle>,
    stop: CancellationToken,
    running: JoinHandle<Result<(), StoreError>>,
    /// When it was told to stop.
    stopping: Option<Instant>,
}

/// Tells this process from every other that uses the database.
pub fn instance_name() -> String {
    format!("{:016x}", rand::random::<u64>())
}

impl Daemon {
    /// Opens the SQLite file and the embedded broker, whose failures waiting would not mend.
    pub async fn prepare(settings: Settings) -> Result<Self, DaemonError> {
        let store = match &settings.database {
            Location::Sqlite(_) => {
                open_store(&settings.database)
                    .await
                    .map(Some)
                    .or_else(|error| match error.is_passing() {
                        true => Ok(None),
                        false => Err(error),
                    })?
            }
            Location::Postgres(_) => None,
        };
        let (endpoint, embedded) = match settings.broker.clone() {
            Broker::Outside(endpoint) => (endpoint, None),
            Broker::Embedded {
                address,
                protocol,
                credentials,
            } => {
                let broker = EmbeddedBroker::start(address, protocol, credentials).await;
                let broker = broker.map_err(|cause| DaemonError::Broker(address, cause))?;
                (broker.endpoint.clone(), Some(Arc::new(broker)))
            }
        };
        let plant = Plant::new(settings.database.to_string(), endpoint.to_string());
        if let Some(store) = store {
            plant.store.get_or_init(|| store);
        }
        let daemon = Self {
            plant: Arc::new(plant),
            settings,
            endpoint,
            embedded,
            tasks: BTreeMap::new(),
            lease: None,
        };
        daemon.list_lines()?;
        Ok(daemon)
    }

    pub fn plant(&self) -> Arc<Plant> {
        self.plant.clone()
    }

    /// Where other clients find the broker; it carries no credentials.
    pub fn broker(&self) -> Endpoint {
        Endpoint {
            credentials: None,
            ..self.endpoint.clone()
        }
    }

    pub async fn run(mut self, mut control: Control) -> Result<(), DaemonError> {
        let stop = control.stop.clone();
        let outcome = stop.run_until_cancelled(self.serve(&mut control)).await;
        self.shut_down().await;
        outcome.unwrap_or(Ok(()))
    }

    async fn serve(&mut self, control: &mut Control) -> Result<(), DaemonError> {
        let store = self.reach_database(control).await?;
        let retention = self.settings.retention;
        let _sweeper =
            retention.map(|kept| AbortOnDropHandle::new(tokio::spawn(sweep(store.clone(), kept))));
        let _doorman = self.embedded.clone().map(|broker| {
            AbortOnDropHandle::new(tokio::spawn(open_when_subscribed(
                self.plant.clone(),
                broker,
            )))
        });
        loop {
            (control.on_round)();
            self.reap().await?;
            match self.round(&store, &control.seat).await {
                Ok(()) => self.plant.database.clear(""),
                Err(error) => self.plant.database.report("", &error),
            }
            if !self.lease.as_ref().is_some_and(Lease::holds) {
                self.drop_all_lines();
            }
            tokio::select! {
                () = sleep(TICK) => {}
                Some(settings) = control.reloads.recv() => self.reload(settings, &store).await?,
            }
        }
    }

    async fn reach_database(&mut self, control: &Control) -> Result<Store, StoreError> {
        let mut backoff = Backoff::default();
        loop {
            (control.on_round)();
            match self.enter(&control.seat).await {
                Err(error) if error.is_passing() => self.plant.database.report("", &error),
                outcome => return outcome,
            }
            backoff.wait().await;
        }
    }

    async fn enter(&self, seat: &str) -> Result<Store, StoreError> {
        let store = match self.plant.store() {
            Some(store) => store.clone(),
            None => open_store(&self.settings.database).await?,
        };
        self.plant.store.get_or_init(|| store.clone());
        check_fit(&store, &self.settings).await?;
        if is_shared(&store) {
            store.take_seat(seat).await?;
        }
        Ok(store)
    }

    /// Renews the lease, and starts or stops lines to match this instance's share.
    async fn round(&mut self, store: &Store, seat: &str) -> Result<(), StoreError> {
        let names: Vec<String> = self.settings.lines.keys().cloned().collect();
        let mut wanted: BTreeSet<String> = names.iter().cloned().collect();
        if is_shared(store) {
            let asked = Instant::now();
            let peers = store.renew(seat, &names).await?;
            if !self.lease.as_ref().is_some_and(|lease| lease.extend(asked)) {
                self.drop_all_lines();
                self.lease = Some(Lease::from(asked));
            }
            let (own, others): (Vec<_>, Vec<_>) =
                peers.iter().partition(|peer| peer.id == store.name());
            // Only this instance hears the embedded broker, so it hands no line over.
            if self.embedded.is_none() {
                wanted = share_of(store.name(), &peers);
            }
            for taken in others.iter().flat_map(|peer| &peer.owns) {
                wanted.remove(taken);
                self.drop_line(taken);
            }
            let idle = own.iter().flat_map(|peer| &peer.owns);
            for name in
                idle.filter(|name| !wanted.contains(*name) && !self.tasks.contains_key(*name))
            {
                store.give_up(name).await?;
            }
        }
        let lease = self.lease.get_or_insert(Lease::ENDLESS).clone();
        for (_, task) in self
            .tasks
            .iter_mut()
            .filter(|(name, _)| !wanted.contains(*name))
        {
            task.stopping.get_or_insert_with(Instant::now);
            task.stop.cancel();
        }
        for name in wanted {
            self.start_line(name, store, &lease);
        }
        self.plant.has_begun.store(true, Ordering::Relaxed);
        for (name, _) in store.inbox_sizes().await? {
            self.tell(&name, Command::Import);
        }
        Ok(())
    }

    fn start_line(&mut self, name: String, store: &Store, lease: &Lease) {
        let Some(handle) = self
            .plant
            .line(&name)
            .filter(|_| !self.tasks.contains_key(&name))
        else {
            return;
        };
        let (commands, inbox) = mpsc::channel(64);
        *handle.commands.lock() = Some(commands);
        handle.live.send_replace(Some(Live::default()));
        let posting = Posting {
            plant: self.plant.clone(),
            handle: handle.clone(),
            store: store.clone(),
            endpoint: self.endpoint.clone(),
            broker_is_ours: self.embedded.is_some(),
            lease: lease.clone(),
        };
        tracing::info!(
            line = name,
            topic = handle.settings().topics.events(),
            "taking up the line"
        );
        let stop = CancellationToken::new();
        let running = tokio::spawn(line_task::run(posting, inbox, stop.clone()));
        self.tasks.insert(
            name,
            Task {
                handle,
                stop,
                running,
                stopping: None,
            },
        );
    }

    fn tell(&self, name: &str, command: Command) {
        let commands = self
            .tasks
            .get(name)
            .and_then(|task| task.handle.commands.lock().clone());
        let Some(commands) = commands else { return };
        // A reminder of imports comes again next round; new settings do not.
        if let Err(mpsc::error::TrySendError::Full(Command::Reload)) = commands.try_send(command) {
            tokio::spawn(async move { commands.send(Command::Reload).await.is_ok() });
        }
    }

    /// Clears away the tasks that have ended. One that is still wanted starts again.
    async fn reap(&mut self) -> Result<(), StoreError> {
        let is_over = |task: &Task| {
            task.running.is_finished() || task.stopping.is_some_and(|at| at.elapsed() > STOPPING)
        };
        let over = self.tasks.iter().filter(|(_, task)| is_over(task));
        for name in over.map(|(name, _)| name.clone()).collect::<Vec<_>>() {
            let Some(running) = self.drop_line(&name) else {
                continue;
            };
            match running.await {
                Ok(Err(error)) if error.is_lasting() => return Err(error),
                Err(panic) if panic.is_panic() => {
                    tracing::error!(line = name, "the line's task failed and starts again")
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Stops a line dead: it commits and publishes nothing more, and the broker sends its will.
    fn drop_line(&mut self, name: &str) -> Option<JoinHandle<Result<(), StoreError>>> {
        let task = self.tasks.remove(name)?;
        task.running.abort();
        *task.handle.commands.lock() = None;
        task.handle.live.send_replace(None);
        self.plant.database.forget(name);
        self.plant.broker.forget(name);
        tracing::info!(line = name, "no longer running the line");
        Some(task.running)
    }

    fn drop_all_lines(&mut self) {
        for name in self.tasks.keys().cloned().collect::<Vec<_>>() {
            self.drop_line(&name);
        }
    }

    async fn reload(&mut self, new: Settings, store: &Store) -> Result<(), DaemonError> {
        let mut changed = new.clone();
        changed
            .lines
            .retain(|name, line| self.settings.lines.get(name) != Some(line));
        let refusal = match timeout(3 * TICK, check_fit(store, &changed)).await {
            _ if new.prefix != self.settings.prefix => {
                Some("mqtt.prefix changes only with a restart".to_owned())
            }
            Ok(outcome) => outcome.err().map(|error| error.to_string()),
            Err(_) => Some("the database did not answer".to_owned()),
        };
        if let Some(reason) = refusal {
            tracing::error!("reload refused, keeping the old settings: {reason}");
            return Ok(());
        }
        if self.settings.needs_restart_for(&new) {
            tracing::warn!(
                "changes to [mqtt], [database] and [http] take effect only with a restart"
            );
        }
        self.settings.lines = new.lines;
        self.list_lines()?;
        for name in changed.lines.keys() {
            self.tell(name, Command::Reload);
        }
        tracing::info!("settings reloaded");
        Ok(())
    }

    /// Makes the plant's lines those of the settings.
    fn list_lines(&self) -> Result<(), prometheus::Error> {
        let mut lines = self.plant.lines.write();
        lines.retain(|name, _| self.settings.lines.contains_key(name));
        for (name, settings) in &self.settings.lines {
            match lines.get(name) {
                Some(handle) => {
                    *handle.settings.write() = settings.clone();
                    handle.counters.add_stages(&settings.rules);
                }
                None => {
                    drop(lines.insert(name.clone(), Arc::new(LineHandle::new(settings.clone())?)))
                }
            }
        }
        Ok(())
    }

    async fn shut_down(mut self) {
        if let Some(broker) = &self.embedded {
            broker.take_publishes(false);
        }
        self.tasks.values().for_each(|task| task.stop.cancel());
        let running = self.tasks.values_mut().map(|task| &mut task.running);
        let _ = timeout(STOPPING, futures_util::future::join_all(running)).await;
        self.drop_all_lines();
        if let Some(store) = self.plant.store() {
            if is_shared(store) {
                // If this fails, the lease runs out by itself.
                let _ = timeout(LAST_STEPS, store.leave()).await;
            }
            let _ = timeout(LAST_STEPS, store.close()).await;
        }
        if let Some(broker) = &self.embedded {
            broker.stop(LAST_STEPS).await;
        }
    }
}

fn is_shared(store: &Store) -> bool {
    matches!(store.location(), Location::Postgres(_))
}

async fn open_store(location: &Location) -> Result<Store, StoreError> {
    Store::open(location, Access::Daemon, &instance_name()).await
}

/// Fails if a line's stages cannot hold its stored jobs.
async fn check_fit(store: &Store, settings: &Settings) -> Result<(), StoreError> {
    for line in settings.lines.values() {
        store.view(&line.rules).await?;
    }
    Ok(())
}

async fn open_when_subscribed(plant: Arc<Plant>, broker: Arc<EmbeddedBroker>) {
    for line in plant.lines() {
        let is_subscribed = |live: &Option<Live>| live.as_ref().is_some_and(|live| live.connected);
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
            Ok(rows) => tracing::info!(rows, "deleted history past database.retention"),
            Err(error) => tracing::debug!("old history stays until the next sweep: {error}"),
        }
        sleep(SWEEP_EVERY).await;
    }
}
