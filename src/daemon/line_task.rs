//! The task that owns one line: it takes messages in, commits, acknowledges and publishes.

use std::sync::Arc;
use std::time::{Duration, Instant};

use bytes::Bytes;
use chrono::{DateTime, SubsecRound};
use tokio::sync::{mpsc, oneshot};
use tokio_util::sync::CancellationToken;

use super::health::Backoff;
use super::intake::Report;
use super::lease::Lease;
use super::messages::{for_plan, for_signals};
use super::planner::{Outcome, Planner, now};
use super::subscription::Subscription;
use super::{Keeper, LineHandle, Outgoing, Plant, Posted, for_drift};
use crate::mqtt::{Endpoint, Inbound, Session, Signal};
use crate::shop::{Delivery, History, Incident, Receipt};
use crate::store::{Claimant, Store, StoreError};

/// So many messages at once mean that more are behind them.
const FLOOD: usize = 100;
/// On stopping, intake goes on until it has been quiet this long, or for two seconds.
const QUIET: Duration = Duration::from_millis(100);
const LONGEST_DRAIN: Duration = Duration::from_secs(2);
const GOODBYE: Duration = Duration::from_secs(1);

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

enum Work<'a> {
    Messages(&'a [(&'a str, &'a [u8], Receipt)]),
    Import,
    Incident(Incident),
}

struct LineTask {
    posting: Posting,
    name: String,
    keeper: Keeper,
    subscription: Subscription,
    session: Session,
    planner: Planner,
    has_imports: bool,
    estimates_shown_at: Option<u64>,
}

/// Ends well when told to stop, and otherwise with an error that waiting cannot mend.
pub(super) async fn run(
    posting: Posting,
    mut commands: mpsc::Receiver<Command>,
    stop: CancellationToken,
) -> Result<(), StoreError> {
    let Some(keeper) = stop
        .run_until_cancelled(posting.claim(&mut Backoff::default()))
        .await
    else {
        return Ok(());
    };
    let mut task = LineTask::new(posting, keeper?);
    task.posting.plant.database.clear(&task.name);
    task.show_signals();
    loop {
        tokio::select! {
            () = stop.cancelled() => return task.finish().await,
            signals = task.session.receive() => task.on_signals(signals).await?,
            Some(command) = commands.recv() => task.on_command(command).await?,
            () = std::future::ready(()), if task.has_imports => task.on_import().await?,
            step = task.planner.next() => {
                let outcome = task.planner.take(step, &mut task.keeper.line);
                task.on_plan(outcome).await?;
            }
        }
    }
}

impl Posting {
    async fn claim(&self, backoff: &mut Backoff) -> Result<Keeper, StoreError> {
        loop {
            let settings = self.handle.settings();
            let name = settings.rules.name.clone();
            match Keeper::claim(&self.store, settings, Claimant::Daemon).await {
                Err(error) if error.is_passing() => self.plant.database.report(&name, &error),
                outcome => return outcome,
            }
            backoff.wait().await;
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
            has_imports: false,
            estimates_shown_at: None,
        }
    }

    async fn on_signals(&mut self, signals: Vec<Signal>) -> Result<(), StoreError> {
        let mut messages = Vec::new();
        for signal in signals {
            match signal {
                Signal::Message(message) => messages.push(message),
                Signal::Subscribed { resumed } => self.on_subscribed(resumed).await?,
                Signal::Lost(cause) => {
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
            self.transact(Work::Incident(Incident::session_lost()))
                .await?;
            self.planner.changed("start", None, false);
        }
        self.subscription.confirm();
        self.save().await?;
        // Only now is it known how large a plan this broker takes.
        if let Some(plan) = self.posting.handle.live().and_then(|live| live.plan) {
            self.send_plan(&plan);
        }
        self.posting.plant.broker.clear(&self.name);
        self.posting.handle.update(|live| live.connected = true);
        Ok(())
    }

    async fn on_messages(&mut self, messages: &[Inbound]) -> Result<(), StoreError> {
        let foreign = messages.iter().filter(|message| !message.is_echo);
        let posts: Vec<_> = foreign
            .map(|it| (it.topic.as_str(), &*it.payload, receipt(it)))
            .collect();
        let is_draining = self.session.is_draining();
        if !posts.is_empty() {
            let report = self.transact(Work::Messages(&posts)).await?;
            let is_flood = posts.len() >= FLOOD;
            self.answer(
                &report,
                messages.first().map(|first| first.arrived),
                is_flood || is_draining,
            );
        }
        self.session.acknowledge(messages);
        match is_draining {
            true => self.planner.is_behind |= !posts.is_empty(),
            false => self.planner.caught_up(),
        }
        Ok(())
    }

    async fn on_command(&mut self, command: Command) -> Result<(), StoreError> {
        match command {
            // Its sender has given up, and was told to send it again.
            Command::Post(_, reply) if reply.is_closed() => {}
            Command::Post(payload, reply) => {
                let (topic, arrived) = (self.keeper.settings.topics.events(), Instant::now());
                let receipt = Receipt {
                    at: now(),
                    delivery: Delivery::Live,
                };
                let report = self
                    .transact(Work::Messages(&[(&topic, &payload, receipt)]))
                    .await?;
                self.answer(&report, Some(arrived), false);
                let _ = reply.send(report.events);
            }
            Command::Import => self.has_imports = true,
            Command::Reload => {
                self.reclaim(&mut Backoff::default()).await?;
                self.posting.plant.database.clear(&self.name);
                self.planner.changed("reload", None, false);
                if self.subscription.follow(&self.keeper.settings) {
                    self.session.close(GOODBYE).await;
                    self.session = self.subscription.open(&self.posting);
                    self.show_signals();
                }
            }
        }
        Ok(())
    }

    async fn on_import(&mut self) -> Result<(), StoreError> {
        let report = self.transact(Work::Import).await?;
        self.answer(&report, None, true);
        Ok(())
    }

    fn answer(&mut self, report: &Report, arrived: Option<Instant>, more_to_come: bool) {
        if let Some(cause) = report.cause {
            self.planner.changed(cause, arrived, more_to_come);
        }
    }

    async fn on_plan(&mut self, outcome: Outcome) -> Result<(), StoreError> {
        // A first answer changes nothing stored, so it goes out with no commit.
        if !self.save().await? {
            return Ok(());
        }
        let handle = self.posting.handle.clone();
        handle.counters.reorders.inc_by(outcome.reordered.into());
        if let Some(latency) = outcome.latency {
            handle.counters.plan_latency.observe(latency.as_secs_f64());
        }
        let Some(publication) = outcome.publication else {
            return Ok(());
        };
        let line = &self.keeper.line;
        let is_outdated = self.estimates_shown_at.replace(line.events()) != Some(line.events());
        // HTTP first, so that whoever sees the plan on MQTT finds the metrics up to date.
        handle.update(|live| {
            live.plan = Some(publication.plan.clone());
            live.alerts = line.last_alerts();
            if is_outdated {
                live.estimates = Arc::new(line.recent_estimates());
            }
        });
        self.send_plan(&publication.plan);
        let topics = &self.keeper.settings.topics;
        self.send(for_signals(
            topics,
            publication.next.as_ref(),
            &publication.alerts,
        ));
        for (kind, alert) in &publication.alerts {
            tracing::info!(line = self.name, alert = kind.name(), state = ?alert.state, summary = alert.summary);
        }
        Ok(())
    }

    /// Does the work and commits it, however many tries that takes.
    async fn transact(&mut self, work: Work<'_>) -> Result<Report, StoreError> {
        let mut backoff = Backoff::default();
        loop {
            let attempt = match &work {
                Work::Messages(messages) => self.keeper.take(messages).await,
                Work::Import => self
                    .keeper
                    .take_import(&self.posting.store)
                    .await
                    .map(|report| {
                        self.has_imports = report.is_some();
                        report.unwrap_or_default()
                    }),
                Work::Incident(incident) => {
                    self.keeper.line.note(incident.clone(), now());
                    Ok(Report::default())
                }
            };
            match attempt {
                Ok(report) if self.commit(&report, &mut backoff).await? => return Ok(report),
                Ok(_) => {}
                Err(error) => self.recover(error, &mut backoff).await?,
            }
        }
    }

    /// Commits what needs no second try, since the next plan would bring it again.
    async fn save(&mut self) -> Result<bool, StoreError> {
        self.commit(&Report::default(), &mut Backoff::default())
            .await
    }

    /// Returns whether the commit took place. If not, the line is as it was last stored.
    async fn commit(&mut self, report: &Report, backoff: &mut Backoff) -> Result<bool, StoreError> {
        let mark = self.keeper.next_commit();
        self.keeper.extras.session = self.subscription.unsaved(self.keeper.session.as_deref());
        let session = self.keeper.extras.session.clone();
        let (history, outcome) = self.keeper.commit().await;
        if let Err(error) = outcome {
            self.recover(error, backoff).await?;
            if mark != Some(self.keeper.last_commit) {
                return Ok(false);
            }
        } else if mark == self.keeper.next_commit()
            && report.events.applied + report.events.repeated == 0
        {
            // Nothing was written, which says nothing about the database.
            self.announce(report, &history);
            return Ok(true);
        }
        self.keeper.session = session.or(self.keeper.session.take());
        self.posting.plant.database.clear(&self.name);
        self.announce(report, &history);
        Ok(true)
    }

    async fn recover(
        &mut self,
        error: StoreError,
        backoff: &mut Backoff,
    ) -> Result<(), StoreError> {
        self.planner.abandon();
        match error {
            // A guest's claim voids ours too; claiming again tells whether the line is really gone.
            StoreError::NotOwner => {}
            error if error.is_passing() => self.posting.plant.database.report(&self.name, &error),
            error => return Err(error),
        }
        backoff.wait().await;
        self.reclaim(backoff).await
    }

    async fn reclaim(&mut self, backoff: &mut Backoff) -> Result<(), StoreError> {
        self.planner.abandon();
        self.keeper = self.posting.claim(backoff).await?;
        self.estimates_shown_at = None;
        Ok(())
    }

    /// Counts and sends what a commit has made true.
    fn announce(&self, report: &Report, history: &History) {
        let (handle, topics) = (&self.posting.handle, &self.keeper.settings.topics);
        handle.counters.count(report, history);
        for rejected in &report.events.rejected {
            tracing::debug!(
                line = self.name,
                reason = rejected.reason,
                excerpt = rejected.excerpt,
                "rejected"
            );
            handle.note_rejection(rejected, now());
        }
        self.send(report.events.rejected.iter().map(|it| it.message(topics)));
        self.send(history.drifts.iter().map(|it| for_drift(topics, it)));
        for (topic, payload) in &report.replies {
            self.session.publish(topic.clone(), payload.clone(), false);
        }
    }

    /// Sends the stored `next` and alerts again, which a crash or the broker may have lost.
    fn show_signals(&self) {
        let line = &self.keeper.line;
        self.send(for_signals(
            &self.keeper.settings.topics,
            line.last_next(),
            &line.last_alerts(),
        ));
    }

    fn send_plan(&self, plan: &crate::shop::Plan) {
        let topics = &self.keeper.settings.topics;
        let room = self.session.room_for_payload(&topics.of("plan"));
        self.send([for_plan(topics, plan, room)]);
    }

    fn send(&self, messages: impl IntoIterator<Item = Outgoing>) {
        for Outgoing {
            topic,
            payload,
            retain,
        } in messages
        {
            match retain {
                true => self.session.retain(topic, payload),
                false => self.session.publish(topic, payload, true),
            }
        }
    }

    async fn finish(mut self) -> Result<(), StoreError> {
        self.planner.abandon();
        let began = Instant::now();
        while began.elapsed() < LONGEST_DRAIN {
            match tokio::time::timeout(QUIET, self.session.receive()).await {
                Ok(signals) => self.on_signals(signals).await?,
                Err(_) => break,
            }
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
