//! Plays a recording to one line, on the recording's own clock.

use std::io::{self, Write};
use std::sync::Arc;

use anyhow::bail;
use chrono::DateTime;

use crate::config::LineSettings;
use crate::daemon::{
    DurableLine, Outgoing, ReceivedEvent, Rejected, Remembering, for_drift, for_plan, for_signals,
    for_standing_signals,
};
use crate::export::printable;
use crate::planning::{SimulatedOutput, SimulatedPlanner};
use crate::shop::{Delivery, Event, Fact, Plan, REFRESH, Receipt, Time};
use crate::store::{ClaimKind, Store, StoreError};
use crate::wire::{DecoderState, Message, Recorded, excerpt};

pub const MESSAGES_PER_COMMIT: usize = 500;
/// The start of the year 2000. It is fixed, so that input with no time gives the same output on
/// every run.
const TIMELESS_START: Time = DateTime::from_timestamp_nanos(946_684_800_000_000_000);

#[derive(Debug, Clone, Copy)]
pub struct ReplayOptions {
    pub until: Option<Time>,
    pub planning: ReplayPlanning,
    pub explains: bool,
    pub prints: bool,
}

/// When a player plans.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ReplayPlanning {
    /// After each change, and in the pauses between messages.
    Throughout,
    AtEnd,
    /// When a job has no forecast yet, and at the end.
    ForNewJobs,
    /// Only in [`Player::update_plan`].
    OnRequest,
}

pub struct Player {
    durable: DurableLine,
    options: ReplayOptions,
    filters: Vec<String>,
    planner: SimulatedPlanner,
    started: Time,
    is_muted: bool,
    /// Set once a message is later than `until`. Undated messages after it are then left out too.
    is_past_end: bool,
    /// The name of the last event, if no plan includes it yet.
    unanswered: Option<&'static str>,
    uncommitted: usize,
    drifts_printed: usize,
    /// The line of the recording that was played last.
    last_line: usize,
}

fn as_message<'a>(recorded: &'a Recorded, events_topic: &'a str) -> Message<'a> {
    Message {
        topic: recorded.topic.as_deref().unwrap_or(events_topic),
        payload: &recorded.payload,
        retained: recorded.retained,
        received_at: recorded.received_at,
    }
}

/// Where the clock starts, so that events before the first dated one are not decades old.
pub fn first_time(line: &LineSettings, recording: &[Recorded]) -> Option<Time> {
    let mut memory = DecoderState::default();
    (recording.iter()).find_map(|recorded| time_in(line, recorded, &mut memory))
}

/// `memory` is what the line's mappings have kept of the messages before this one.
pub fn time_in(
    line: &LineSettings,
    recorded: &Recorded,
    memory: &mut DecoderState,
) -> Option<Time> {
    recorded.received_at.or_else(|| {
        let topic = line.topics.events();
        let decoded = line.decoder.decode(&as_message(recorded, &topic), memory);
        (decoded.events.into_iter()).find_map(|item| item.event.ok()?.at)
    })
}

pub fn explain(message: &Recorded, notes: &[String]) -> io::Result<()> {
    let mut out = io::stderr().lock();
    writeln!(
        out,
        "line {}: {}",
        message.line,
        printable(message.topic.as_deref().unwrap_or("events"))
    )?;
    notes
        .iter()
        .try_for_each(|note| writeln!(out, "  {}", printable(note)))
}

fn print(messages: impl IntoIterator<Item = Outgoing>) -> io::Result<()> {
    let mut out = io::stdout().lock();
    for Outgoing { topic, payload, .. } in messages {
        let topic = serde_json::Value::from(topic);
        let payload = String::from_utf8_lossy(&payload);
        writeln!(out, r#"{{"topic":{topic},"payload":{payload}}}"#)?;
    }
    out.flush()
}

impl Player {
    /// The clock starts at `first_time`, or else where the stored line left off.
    pub async fn open(
        line: &Arc<LineSettings>,
        store: Option<&Store>,
        first_time: Option<Time>,
        options: ReplayOptions,
    ) -> anyhow::Result<Self> {
        let remembering = match options.planning {
            ReplayPlanning::OnRequest => Remembering::Latest,
            _ => Remembering::AllEvents,
        };
        let durable = match store {
            None => DurableLine::in_memory(line.clone(), remembering),
            Some(store) => {
                match DurableLine::claim(store, line.clone(), ClaimKind::Command).await {
                    Err(StoreError::NotOwner) => {
                        bail!(
                            "a daemon is running on this database; stop it, or pass another --database"
                        )
                    }
                    claimed => claimed?,
                }
            }
        };
        let first_time = first_time.or(durable.line().last_receipt());
        let start = first_time.into_iter().chain(options.until).min();
        Ok(Self {
            filters: line.decoder.filters(),
            durable,
            options,
            planner: SimulatedPlanner::new(start.unwrap_or(TIMELESS_START)),
            started: start.unwrap_or(TIMELESS_START),
            is_muted: false,
            is_past_end: false,
            unanswered: None,
            uncommitted: 0,
            drifts_printed: 0,
            last_line: 0,
        })
    }

    pub fn clock(&self) -> Time {
        self.planner.clock()
    }

    pub fn started(&self) -> Time {
        self.started
    }

    pub fn line_name(&self) -> &str {
        &self.durable.settings.rules.name
    }

    pub fn has_past(&self) -> bool {
        self.durable.line().events() > 0
    }

    pub fn prints(&self) -> bool {
        self.options.prints
    }

    pub fn last_plan(&self) -> Option<&Plan> {
        self.planner.last_plan()
    }

    pub fn limit_effort(&mut self, effort: u64) {
        self.planner.most_effort = effort;
    }

    /// For messages that have been answered before.
    pub fn mute(&mut self) {
        self.is_muted = true;
    }

    /// Prints each `next` and alert as it stands, as the daemon does after a restart.
    pub fn unmute(&mut self) -> io::Result<()> {
        self.is_muted = false;
        print(for_standing_signals(
            &self.durable.settings.topics,
            self.durable.line(),
        ))
    }

    fn print(&self, messages: impl IntoIterator<Item = Outgoing>) -> io::Result<()> {
        if self.is_muted || !self.options.prints {
            Ok(())
        } else {
            print(messages)
        }
    }

    /// Answers input that is no message to this line, or to any other.
    pub fn reject(&self, reason: String, input: &[u8]) -> io::Result<()> {
        let topics = &self.durable.settings.topics;
        self.print([Rejected::whole(reason, &topics.events(), input).message(topics)])
    }

    pub fn listens_to(&self, message: &Recorded) -> bool {
        let matches = |topic: &str| {
            self.filters
                .iter()
                .any(|filter| rumqttc::matches(topic, filter))
        };
        message.topic.as_deref().is_none_or(matches)
    }

    pub async fn play(&mut self, recorded: &Recorded) -> anyhow::Result<()> {
        self.release_until(recorded.received_at).await?;
        self.last_line = recorded.line;
        self.play_one(recorded).await
    }

    /// Reads the messages that the decoder holds back until that time, as the daemon's timer does.
    pub async fn release_until(&mut self, time: Option<Time>) -> anyhow::Result<()> {
        while let Some((at, topic)) = self.durable.next_release() {
            if Some(at) > time || self.options.until.is_some_and(|until| at > until) {
                break;
            }
            let empty = Recorded {
                line: self.last_line,
                topic: Some(topic),
                payload: Vec::new(),
                retained: false,
                received_at: Some(at),
            };
            self.play_one(&empty).await?;
        }
        Ok(())
    }

    async fn play_one(&mut self, recorded: &Recorded) -> anyhow::Result<()> {
        if recorded.received_at.is_some() && !self.move_clock(recorded.received_at)? {
            return Ok(());
        }
        let topics = self.durable.settings.topics.clone();
        let events_topic = topics.events();
        let message = as_message(recorded, &events_topic);
        let explains = self.options.explains && !self.is_muted;
        let (decoded, mut notes) = self.durable.decode_explained(&message, explains);
        self.durable.note_gaps(&decoded, self.planner.clock());
        for item in &decoded.events {
            let outcome = match &item.event {
                Ok(event) => self.apply(event, recorded).await?,
                Err(rejection) => Err(rejection.clone()),
            };
            let verdict = outcome
                .clone()
                .map_or_else(|why| format!("rejected: {why}"), str::to_owned);
            if explains {
                let event = item
                    .event
                    .as_ref()
                    .ok()
                    .and_then(|event| serde_json::to_string(event).ok());
                notes.push(format!(
                    "{} → {verdict}",
                    event.unwrap_or_else(|| excerpt(&item.text))
                ));
            }
            self.print(
                outcome
                    .err()
                    .map(|why| Rejected::new(why, message.topic, &item.text).message(&topics)),
            )?;
        }
        if explains {
            if notes.is_empty() {
                notes.push("it holds no event".to_owned());
            }
            explain(recorded, &notes)?;
        }
        self.end_message(self.options.planning == ReplayPlanning::Throughout)
            .await
    }

    /// Plays the events of one moment of a log, each with its line there, as one message. Returns
    /// the line and the reason of each that was rejected.
    pub async fn play_events(
        &mut self,
        events: &[(usize, Event)],
    ) -> anyhow::Result<Vec<(usize, String)>> {
        let (topics, mut rejections) = (self.durable.settings.topics.clone(), Vec::new());
        let mut has_new_job = false;
        for (line, event) in events {
            let row = Recorded {
                line: *line,
                topic: None,
                payload: Vec::new(),
                retained: false,
                received_at: None,
            };
            let outcome = self.apply(event, &row).await?;
            let json = || serde_json::to_string(event).unwrap_or_default();
            if self.options.explains {
                let verdict = outcome
                    .clone()
                    .map_or_else(|why| format!("rejected: {why}"), str::to_owned);
                explain(&row, &[format!("{} → {verdict}", json())])?;
            }
            if let Err(why) = outcome {
                let rejected =
                    Rejected::whole(why.reason.clone(), &topics.events(), json().as_bytes());
                self.print([rejected.message(&topics)])?;
                rejections.push((*line, why.reason));
            }
            // A finish may bring the first measurement of a stage, without which there is no forecast.
            has_new_job |= match event.fact {
                Fact::JobArrived { .. } => true,
                Fact::StageFinished { .. } => self
                    .last_plan()
                    .is_some_and(|plan| plan.flow_time.is_none()),
                _ => false,
            };
        }
        self.end_message(has_new_job && self.options.planning == ReplayPlanning::ForNewJobs)
            .await?;
        Ok(rejections)
    }

    async fn end_message(&mut self, plans_now: bool) -> anyhow::Result<()> {
        let (topics, drifts) = (
            &self.durable.settings.topics,
            self.durable.line().uncommitted_drifts(),
        );
        self.print(
            drifts[self.drifts_printed..]
                .iter()
                .map(|drift| for_drift(topics, drift)),
        )?;
        self.drifts_printed = drifts.len();
        if let Some(cause) = self.unanswered.take_if(|_| plans_now) {
            self.plan(cause)?;
        }
        self.uncommitted += 1;
        if self.uncommitted == MESSAGES_PER_COMMIT {
            self.commit().await?;
        }
        Ok(())
    }

    pub async fn commit(&mut self) -> Result<(), StoreError> {
        (self.uncommitted, self.drifts_printed) = (0, 0);
        self.durable.commit().await.1
    }

    /// Returns what became of the event, as `--explain` words it.
    async fn apply(
        &mut self,
        event: &Event,
        recorded: &Recorded,
    ) -> anyhow::Result<Result<&'static str, crate::shop::Rejection>> {
        if recorded.received_at.is_none() && !self.move_clock(event.at)? {
            return Ok(Ok("left out: it is after --until"));
        }
        let receipt = Receipt {
            at: recorded.received_at.unwrap_or(self.planner.clock()),
            delivery: match (recorded.received_at, recorded.retained) {
                (None, _) => Delivery::Recorded,
                (Some(_), true) => Delivery::Retained,
                (Some(_), false) => Delivery::Live,
            },
        };
        let outcome = self
            .durable
            .apply(&[ReceivedEvent::new(event.clone(), receipt)])
            .await?
            .remove(0);
        Ok(outcome.map(|accepted| match accepted.is_news {
            true => {
                self.unanswered = Some(event.fact.name());
                "applied"
            }
            false => "a repeat",
        }))
    }

    /// Returns false if that time is past the end.
    pub fn move_clock(&mut self, to: Option<Time>) -> io::Result<bool> {
        let Some(to) = to else {
            return Ok(!self.is_past_end);
        };
        if self.options.until.is_some_and(|until| to > until) {
            self.is_past_end = true;
            return Ok(false);
        }
        // The line is borrowed for planning only once there is a plan, which keeps `--last` quick.
        let plans_pauses =
            self.options.planning == ReplayPlanning::Throughout && self.planner.has_planned();
        if plans_pauses && self.unanswered.is_none() && to > self.planner.clock() {
            let outputs = self.planner.wait_until(self.durable.line_mut(), to);
            self.print_outputs(outputs)?;
        }
        self.planner.skip_to(to);
        Ok(true)
    }

    fn plan(&mut self, cause: &'static str) -> io::Result<()> {
        let outputs = self.planner.plan(self.durable.line_mut(), cause);
        self.print_outputs(outputs)
    }

    /// Searches, unless neither the line nor the time has changed since the last plan. What goes
    /// with the plan is printed, but the plan itself is not.
    pub fn update_plan(&mut self) -> io::Result<()> {
        match self.unanswered.take() {
            None if self.planner.current_plan().is_some() => Ok(()),
            cause => self.plan(cause.unwrap_or(REFRESH)),
        }
    }

    /// Call [`Self::update_plan`] first.
    pub fn print_plan(&self) -> io::Result<()> {
        let (topics, plan) = (&self.durable.settings.topics, self.planner.current_plan());
        self.print(plan.map(|plan| for_plan(topics, plan, usize::MAX)))
    }

    fn print_outputs(&self, outputs: Vec<SimulatedOutput>) -> io::Result<()> {
        let topics = &self.durable.settings.topics;
        for output in outputs.into_iter().filter(|_| self.options.prints) {
            // The plan comes last, so that the output ends with one.
            self.print(for_signals(topics, &output.publication))?;
            if output.is_new_plan && self.options.planning != ReplayPlanning::OnRequest {
                self.print([for_plan(topics, &output.publication.plan, usize::MAX)])?;
            }
        }
        Ok(())
    }

    pub async fn finish(&mut self) -> anyhow::Result<()> {
        self.release_until(Some(Time::MAX_UTC)).await?;
        self.move_clock(self.options.until)?;
        if !self.planner.has_planned() || self.options.until.is_some() || self.unanswered.is_some()
        {
            let cause = self.unanswered.take().unwrap_or(REFRESH);
            self.plan(cause)?;
        }
        Ok(self.commit().await?)
    }
}
