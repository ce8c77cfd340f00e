//! Handles what reaches a line's task: messages, news of the MQTT session, and commands.

use std::time::{Duration, Instant};

use chrono::{DateTime, SubsecRound};
use tokio::time::timeout;

use super::committing::Transaction;
use super::task::LineTask;
use crate::daemon::clock::now;
use crate::daemon::shared::line_handle::{LineCommand, PostError};
use crate::mqtt::{BrokerCondition, Inbound, SessionEvent};
use crate::shop::{Delivery, Incident, REFRESH, Receipt, Time};
use crate::store::StoreError;

/// When this many messages come at once, more are likely to follow.
const BURST_SIZE: usize = 100;
/// On stopping, intake goes on until the broker has no more, but no longer than this.
const EMBEDDED_DRAIN_TIMEOUT: Duration = Duration::from_millis(2_800);
/// This can be short, because an external broker keeps what is left.
const EXTERNAL_DRAIN_TIMEOUT: Duration = Duration::from_millis(400);
/// Allows for a publish that the embedded broker accepted just before it stopped taking them.
const LATE_PUBLISH_WAIT: Duration = Duration::from_millis(100);
/// The broker's reply may be queued behind all the messages that it has already sent.
pub(super) const DISCONNECT_TIMEOUT: Duration = Duration::from_secs(3);

impl LineTask {
    pub(super) async fn on_session_events(
        &mut self,
        events: Vec<SessionEvent>,
    ) -> Result<(), StoreError> {
        let mut messages = Vec::new();
        for event in events {
            match event {
                SessionEvent::Message(message) => messages.push(message),
                SessionEvent::Subscribed { resumed } => self.on_subscribed(resumed).await?,
                SessionEvent::Condition(condition) => self.on_condition(condition),
                SessionEvent::Lost(cause) => {
                    self.context.state.broker.report(&self.name, &cause);
                    self.context.handle.update(|live| live.connected = false);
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
                "the broker had lost the line's session; events sent while betaflow was away are \
                 lost. Turn on the broker's persistence"
            );
            self.context.handle.counters.sessions_lost.inc();
            let incident = Transaction::Incident(Incident::session_lost());
            // A warning that cannot be stored is still in the log and the metrics.
            let _ = self.transact(incident).await?;
            self.planner.changed("start", None, false);
        }
        self.subscription.confirm();
        self.save().await?;
        self.context.handle.update(|live| live.connected = true);
        self.context.state.broker.clear(&self.name);
        Ok(())
    }

    fn on_condition(&mut self, now: BrokerCondition) {
        let before = std::mem::replace(&mut self.broker_condition, now.clone());
        let refused = now
            .refused_publishes
            .saturating_sub(before.refused_publishes);
        self.context
            .handle
            .counters
            .publishes_refused
            .inc_by(refused);
        for warning in now
            .warnings
            .iter()
            .filter(|it| !before.warnings.contains(it))
        {
            tracing::warn!(line = self.name, "{warning}");
        }
        if now.refusals.is_empty() && !before.refusals.is_empty() {
            tracing::info!(
                line = self.name,
                "the broker now accepts the topics that it had refused"
            );
        }
        if now.warnings != before.warnings {
            self.planner.changed(REFRESH, None, false);
        }
        let plan = self.context.handle.live().and_then(|live| live.plan);
        if let Some(plan) = plan.filter(|_| now.largest_packet != before.largest_packet) {
            self.send_plan(&plan);
        }
        self.context.handle.update(|live| live.broker = now);
    }

    async fn on_messages(&mut self, messages: &[Inbound]) -> Result<(), StoreError> {
        let foreign = messages.iter().filter(|message| !message.is_echo);
        let arrived = foreign.clone().next().map(|first| first.arrived);
        let posts: Vec<_> = foreign
            .map(|it| (it.topic.as_str(), &*it.payload, receipt(it)))
            .collect();
        // The session may already have received the end of the backlog, so ask the last message.
        let is_draining = messages.last().is_some_and(|it| it.backlog && !it.is_echo);
        if is_draining {
            self.planner.fall_behind();
        }
        if let Some(arrived) = arrived {
            self.take_in(&posts, arrived, posts.len() >= BURST_SIZE)
                .await?;
        }
        self.session.acknowledge(messages);
        if !is_draining && !messages.is_empty() && !self.session.is_draining() {
            self.planner.caught_up();
        }
        Ok(())
    }

    /// Has the decoder read what it held back until `at`.
    pub(super) async fn on_release(&mut self, at: Time, topic: &str) -> Result<(), StoreError> {
        let delivery = Delivery::Live;
        let empty = [(
            topic,
            &[][..],
            Receipt {
                at: at.max(now()),
                delivery,
            },
        )];
        self.take_in(&empty, Instant::now(), false).await.map(drop)
    }

    pub(super) async fn on_command(&mut self, command: LineCommand) -> Result<(), StoreError> {
        match command {
            // Its sender has given up, and was told to send it again.
            LineCommand::Post(_, reply) if reply.is_closed() => {}
            LineCommand::Post(payload, reply) => {
                let topic = self.durable.settings.topics.events();
                let receipt = Receipt {
                    at: now(),
                    delivery: Delivery::Live,
                };
                let post = [(topic.as_str(), &*payload, receipt)];
                let outcome = self.take_in(&post, Instant::now(), false).await;
                let _ = reply.send(match &outcome {
                    Ok(posted) => Ok(posted.clone()),
                    Err(error @ StoreError::Unreadable(_)) => {
                        Err(PostError::Stopped(error.to_string()))
                    }
                    Err(_) => Err(PostError::Unconfirmed),
                });
                outcome?;
            }
            LineCommand::Import => self.has_imports = true,
            LineCommand::Reload => self.on_reload().await?,
        }
        Ok(())
    }

    async fn on_reload(&mut self) -> Result<(), StoreError> {
        self.reclaim().await?;
        self.planner.changed("reload", None, false);
        if self.subscription.follow(&self.durable.settings) {
            self.context.handle.update(|live| live.connected = false);
            self.session.close(DISCONNECT_TIMEOUT).await;
            self.session = self.subscription.open(&self.context);
            self.on_condition(self.session.condition());
            self.show_signals();
            if let Some(plan) = self.context.handle.live().and_then(|live| live.plan) {
                self.send_plan(&plan);
            }
        }
        Ok(())
    }

    pub(super) async fn on_import(&mut self) -> Result<(), StoreError> {
        match self.transact(Transaction::Import).await? {
            Ok(report) => self.request_plan(&report, None, true),
            // The rows stay in the database, and the supervisor's next round asks for them again.
            Err(_) => self.has_imports = false,
        }
        Ok(())
    }

    /// Commits what the broker still hands over, and disconnects.
    pub(super) async fn finish(&mut self) -> Result<(), StoreError> {
        self.planner.abandon();
        self.session.announce_offline();
        let (began, is_embedded) = (Instant::now(), self.context.has_embedded_broker);
        let longest = if is_embedded {
            EMBEDDED_DRAIN_TIMEOUT
        } else {
            EXTERNAL_DRAIN_TIMEOUT
        };
        let mut has_all = false;
        while let Some(left) = longest.checked_sub(began.elapsed()) {
            let wait = match (has_all, is_embedded) {
                (false, _) => left,
                (true, true) => LATE_PUBLISH_WAIT,
                (true, false) => break,
            };
            let Ok(events) = timeout(wait, self.session.receive()).await else {
                break;
            };
            let is_last =
                |event: &SessionEvent| matches!(event, SessionEvent::Message(it) if it.is_last);
            has_all |= events.iter().any(is_last);
            self.on_session_events(events).await?;
        }
        self.session.close(DISCONNECT_TIMEOUT).await;
        Ok(())
    }
}

/// Waits for the time of a release, if there is one.
pub(super) async fn wait_for_release(release: Option<(Time, String)>) -> Option<(Time, String)> {
    let wait = (release.as_ref()?.0 - now()).to_std().unwrap_or_default();
    tokio::time::sleep(wait).await;
    release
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
