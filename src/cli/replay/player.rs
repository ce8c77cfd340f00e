//! Plays a recording to one line, on the recording's own clock.

use std::io::{self, Write};

use crate::config::LineSettings;
use crate::daemon::{
    DurableLine, Outgoing, ReceivedEvent, Rejected, for_drift, for_plan, for_signals,
};
use crate::export::printable;
use crate::planning::{SimulatedOutput, SimulatedPlanner};
use crate::shop::{Delivery, Event, Publication, REFRESH, Receipt, Time};
use crate::wire::{DecoderState, Message, Recorded};

const MESSAGES_PER_COMMIT: usize = 500;

#[derive(Debug, Clone, Copy)]
pub struct ReplayOptions {
    pub until: Option<Time>,
    pub only_last: bool,
    pub explains: bool,
}

pub struct Player {
    durable: DurableLine,
    options: ReplayOptions,
    filters: Vec<String>,
    planner: SimulatedPlanner,
    /// Set once a message is later than `until`. Undated messages after it are then left out too.
    is_past_end: bool,
    /// The name of the last event, if no plan includes it yet.
    unanswered: Option<&'static str>,
    uncommitted: usize,
    drifts_printed: usize,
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
    let (topic, mut memory) = (line.topics.events(), DecoderState::default());
    recording.iter().find_map(|recorded| {
        recorded.received_at.or_else(|| {
            let decoded = line
                .decoder
                .decode(&as_message(recorded, &topic), &mut memory);
            decoded
                .events
                .into_iter()
                .find_map(|item| item.event.ok()?.at)
        })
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
    messages
        .into_iter()
        .try_for_each(|Outgoing { topic, payload, .. }| {
            let (topic, payload) = (
                serde_json::Value::from(topic),
                String::from_utf8_lossy(&payload),
            );
            writeln!(out, r#"{{"topic":{topic},"payload":{payload}}}"#)
        })
}

impl Player {
    pub fn new(durable: DurableLine, start: Time, options: ReplayOptions) -> Self {
        Self {
            filters: durable.settings.decoder.filters(),
            durable,
            options,
            planner: SimulatedPlanner::new(start),
            is_past_end: false,
            unanswered: None,
            uncommitted: 0,
            drifts_printed: 0,
        }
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
        if recorded.received_at.is_some() && !self.move_clock(recorded.received_at)? {
            return Ok(());
        }
        let topics = self.durable.settings.topics.clone();
        let events_topic = topics.events();
        let message = as_message(recorded, &events_topic);
        let (decoded, mut notes) = self
            .durable
            .decode_explained(&message, self.options.explains);
        self.durable.note_gaps(&decoded, self.planner.clock());
        for item in &decoded.events {
            let outcome = match &item.event {
                Ok(event) => self.apply(event, recorded).await?,
                Err(rejection) => Err(rejection.clone()),
            };
            let verdict = outcome
                .clone()
                .map_or_else(|why| format!("rejected: {why}"), str::to_owned);
            if self.options.explains {
                let event = item
                    .event
                    .as_ref()
                    .ok()
                    .and_then(|event| serde_json::to_string(event).ok());
                notes.push(format!(
                    "{} → {verdict}",
                    event.unwrap_or_else(|| item.excerpt())
                ));
            }
            print(
                outcome
                    .err()
                    .map(|why| Rejected::new(why, message.topic, item).message(&topics)),
            )?;
        }
        if self.options.explains {
            if notes.is_empty() {
                notes.push("it holds no event".to_owned());
            }
            explain(recorded, &notes)?;
        }
        let drifts = self.durable.line().uncommitted_drifts();
        print(
            drifts[self.drifts_printed..]
                .iter()
                .map(|drift| for_drift(&topics, drift)),
        )?;
        self.drifts_printed = drifts.len();
        if let Some(cause) = self.unanswered.take_if(|_| !self.options.only_last) {
            self.plan(cause)?;
        }
        self.uncommitted += 1;
        if self.uncommitted == MESSAGES_PER_COMMIT {
            (self.uncommitted, self.drifts_printed) = (0, 0);
            self.durable.commit().await.1?;
        }
        Ok(())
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
    fn move_clock(&mut self, to: Option<Time>) -> io::Result<bool> {
        let Some(to) = to else {
            return Ok(!self.is_past_end);
        };
        if self.options.until.is_some_and(|until| to > until) {
            self.is_past_end = true;
            return Ok(false);
        }
        // The line is borrowed for planning only once there is a plan, which keeps `--last` quick.
        if self.planner.has_planned() && self.unanswered.is_none() && to > self.planner.clock() {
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

    fn print_outputs(&self, outputs: Vec<SimulatedOutput>) -> io::Result<()> {
        let topics = &self.durable.settings.topics;
        for output in outputs {
            let Publication {
                plan, next, alerts, ..
            } = output.publication;
            // The plan comes last, so that the output ends with one.
            print(for_signals(topics, next.as_ref(), &alerts))?;
            print(
                output
                    .is_new_plan
                    .then(|| for_plan(topics, &plan, usize::MAX)),
            )?;
        }
        Ok(())
    }

    pub async fn finish(&mut self) -> anyhow::Result<()> {
        self.move_clock(self.options.until)?;
        if !self.planner.has_planned() || self.options.until.is_some() {
            let cause = self.unanswered.take().unwrap_or(REFRESH);
            self.plan(cause)?;
        }
        Ok(self.durable.commit().await.1?)
    }
}
