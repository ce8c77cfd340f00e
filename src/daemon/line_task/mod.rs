//! The task that owns one line: it takes messages in, commits, acknowledges and publishes.

mod committing;
mod publishing;

use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use chrono::{DateTime, SubsecRound};
use tokio::sync::{mpsc, oneshot};
use tokio::time::timeout;
use tokio_util::sync::CancellationToken;

use super::health::Backoff;
use super::lease::Lease;
use super::planner::{Planner, now};
use super::subscription::Subscription;
use super::{Keeper, LineHandle, Plant, Posted};
use crate::mqtt::{Endpoint, Inbound, Session, SessionEvent};
use crate::shop::{Delivery, Incident, Receipt};
use crate::store::{Store, StoreError};
use committing::Work;

/// So many messages at once mean that more are behind them.
const FLOOD: usize = 100;
/// On stopping, intake goes on until the broker has no more, but no longer than this.
const DRAIN_OF_EMBEDDED: Duration = Duration::from_millis(2_800);
/// An outside broker keeps what is left.
const DRAIN_OF_OUTSIDE: Duration = Duration::from_millis(400);
/// For a publish that the embedded broker had just let in when it shut its door.
const STRAGGLERS: Duration = Duration::from_millis(100);
/// The broker's answer may be behind all that it has sent.
const GOODBYE: Duration = Duration::from_secs(3);

pub(super) enum Command {
    Post(Bytes, oneshot::Sender<Posted>),
    /// Imported events wait in the database.
    Import,
    /// The handle has new settings.
    Reload,
}

/// What a line's task is given.
#[derive(Clone)]
pub(super) struct Posting {
    pub plant: Arc<Plant>,
    pub handle: Arc<LineHandle>,
    pub store: Store,
    pub endpoint: Endpoint,
    /// The embedded broker forgets every session when the daemon stops.
    pub broker_is_ours: bool,
    pub lease: Lease,
}

struct LineTask {
    posting: Posting,
    name: String,
    keeper: Keeper,
    subscription: Subscription,
    session: Session,
    planner: Planner,
    /// Since the last commit that took place.
    backoff: Backoff,
    has_imports: bool,
    estimates_shown_at: Option<u64>,
}

/// Ends well when told to stop, and otherwise with an error that waiting cannot mend.
pub(super) async fn run(
    posting: Posting,
    mut commands: mpsc::Receiver<Command>,
    stop: CancellationToken,
) -> Result<(), StoreError> {
    let mut backoff = Backoff::default();
    let Some(keeper) = stop.run_until_cancelled(posting.claim(&mut backoff)).await else {
        return Ok(());
    };
    let mut task = LineTask::new(posting, keeper?);
    task.show_signals();
    loop {
        tokio::select! {
            () = stop.cancelled() => return task.finish().await,
            signals = task.session.receive() => task.on_signals(signals).await?,
            Some(command) = commands.recv() => task.on_command(command).await?,
            () = std::future::ready(()), if task.has_imports => task.on_import().await?,
            step = task.planner.next() => {
                // A backlog may end in silence.
                if !task.session.is_draining() {
                    task.planner.caught_up();
                }
                let outcome = task.planner.take(step, &mut task.keeper.line);
                task.on_plan(outcome).await?;
            }
        }
    }
}

impl LineTask {
    fn new(posting: Posting, keeper: Keeper) -> Self {
        let subscription = Subscription::new(&posting, &keeper);
        Self {
            name: keeper.settings.rules.name.clone(),
            session: subscription.open(&posting),
            planner: Planner::new(posting.plant.workers.clone()),
            subscription,
            keeper,
            posting,
            backoff: Backoff::default(),
            has_imports: false,
            estimates_shown_at: None,
        }
    }

    async fn on_signals(&mut self, signals: Vec<SessionEvent>) -> Result<(), StoreError> {
        let mut messages = Vec::new();
        for signal in signals {
            match signal {
                SessionEvent::Message(message) => messages.push(message),
                SessionEvent::Subscribed { resumed } => self.on_subscribed(resumed).await?,
                SessionEvent::Lost(cause) => {
                    self.posting.plant.broker.report(&self.name, &cause);
                    self.posting.handle.update(|live| live.connected = false);
                    self.planner.caught_up();
                }
            }
        }
        self.on_messages(&messages).await
    }

    async fn on_subscribed(&mut self, resumed: bool) -> Result<(), StoreError> {
        if self.subscription.was_lost(resumed) {
            tracing::warn!(
                line = self.name,
                "the broker had lost the line's session; events sent meanwhile are gone"
            );
            self.posting.handle.counters.sessions_lost.inc();
            let incident = Work::Incident(Incident::session_lost());
            // A warning that cannot be stored is still in the log and the metrics.
            let _ = self.transact(incident).await?;
            self.planner.changed("start", None, false);
        }
        self.subscription.confirm();
        self.save().await?;
        // Only now is it known how large a plan this broker takes.
        if let Some(plan) = self.posting.handle.live().and_then(|live| live.plan) {
            self.send_plan(&plan);
        }
        self.posting.handle.update(|live| live.connected = true);
        self.posting.plant.broker.clear(&self.name);
        Ok(())
    }

    async fn on_messages(&mut self, messages: &[Inbound]) -> Result<(), StoreError> {
        let foreign = messages.iter().filter(|message| !message.is_echo);
        let arrived = foreign.clone().next().map(|first| first.arrived);
        let posts: Vec<_> = foreign
            .map(|it| (it.topic.as_str(), &*it.payload, receipt(it)))
            .collect();
        // The session may be further along than these messages, so the last of them decides.
        let is_draining = messages.last().is_some_and(|it| it.backlog && !it.is_echo);
        if is_draining {
            self.planner.fall_behind();
        }
        if let Some(arrived) = arrived {
            self.take_in(&posts, arrived, posts.len() >= FLOOD).await?;
        }
        self.session.acknowledge(messages);
        if !is_draining && !messages.is_empty() && !self.session.is_draining() {
            self.planner.caught_up();
        }
        Ok(())
    }

    async fn on_command(&mut self, command: Command) -> Result<(), StoreError> {
        match command {
            // Its sender has given up, and was told to send it again.
            Command::Post(_, reply) if reply.is_closed() => {}
            Command::Post(payload, reply) => {
                let topic = self.keeper.settings.topics.events();
                let receipt = Receipt {
                    at: now(),
                    delivery: Delivery::Live,
                };
                let post = [(topic.as_str(), &*payload, receipt)];
                let _ = reply.send(self.take_in(&post, Instant::now(), false).await?);
            }
            Command::Import => self.has_imports = true,
            Command::Reload => self.on_reload().await?,
        }
        Ok(())
    }

    async fn on_reload(&mut self) -> Result<(), StoreError> {
        self.reclaim().await?;
        self.planner.changed("reload", None, false);
        if self.subscription.follow(&self.keeper.settings) {
            self.posting.handle.update(|live| live.connected = false);
            self.session.close(GOODBYE).await;
            self.session = self.subscription.open(&self.posting);
            self.show_signals();
        }
        Ok(())
    }

    async fn on_import(&mut self) -> Result<(), StoreError> {
        match self.transact(Work::Import).await? {
            Ok(report) => self.answer(&report, None, true),
            // The rows stay in the database, and the next round's reminder tries them again.
            Err(_) => self.has_imports = false,
        }
        Ok(())
    }

    async fn finish(mut self) -> Result<(), StoreError> {
        self.planner.abandon();
        self.session.announce_offline();
        let (began, is_ours) = (Instant::now(), self.posting.broker_is_ours);
        let longest = if is_ours {
            DRAIN_OF_EMBEDDED
        } else {
            DRAIN_OF_OUTSIDE
        };
        let mut has_all = false;
        while let Some(left) = longest.checked_sub(began.elapsed()) {
            let patience = match (has_all, is_ours) {
                (false, _) => left,
                (true, true) => STRAGGLERS,
                (true, false) => break,
            };
            let Ok(signals) = timeout(patience, self.session.receive()).await else {
                break;
            };
            let is_last =
                |signal: &SessionEvent| matches!(signal, SessionEvent::Message(it) if it.is_last);
            has_all |= signals.iter().any(is_last);
            self.on_signals(signals).await?;
        }
        self.session.close(GOODBYE).await;
        Ok(())
    }
}

fn receipt(message: &Inbound) -> Receipt {
    Receipt {
        at: DateTime::from(message.received_at).trunc_subsecs(3),
        delivery: match (message.retained, message.backlog) {
            (true, _) => Delivery::Retained,
            (false, true) => Delivery::Backlog,
            (false, false) => Delivery::Live,
        },
    }
}
