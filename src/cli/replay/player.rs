//! Plays a recording to one line, on the recording's own clock.

use std::io::{self, Write};

use chrono::TimeDelta;

use crate::config::LineSettings;
use crate::daemon::{Entry, Keeper, Outgoing, Rejected, for_drift, for_plan, for_signals};
use crate::export::printable;
use crate::shop::{Delivery, Event, Publication, REFRESH, Receipt, Time};
use crate::wire::{DecoderState, Message, Recorded};

/// However long a pause in the recording, the risk is looked at about this often within it, and
/// more often wherever it would otherwise move by more than the largest step.
const LOOKS_A_PAUSE: i64 = 6;
const LARGEST_STEP: f64 = 0.05;
const MESSAGES_A_COMMIT: usize = 500;

#[derive(Debug, Clone, Copy)]
pub struct Manner {
    pub until: Option<Time>,
    pub only_last: bool,
    pub explains: bool,
}

pub struct Player {
    keeper: Keeper,
    manner: Manner,
    filters: Vec<String>,
    clock: Time,
    /// Something later than `until` was seen, so what has no time is later too.
    is_past_end: bool,
    /// The last event that no plan has answered.
    unanswered: Option<&'static str>,
    has_planned: bool,
    risk: Option<f64>,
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
    pub fn new(keeper: Keeper, start: Time, manner: Manner) -> Self {
        Self {
            filters: keeper.settings.decoder.filters(),
            keeper,
            manner,
            clock: start,
            is_past_end: false,
            unanswered: None,
            has_planned: false,
            risk: None,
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
        let topics = self.keeper.settings.topics.clone();
        let events_topic = topics.events();
        let message = as_message(recorded, &events_topic);
        let (decoded, mut notes) = match self.manner.explains {
            true => self.keeper.explain(&message),
            false => (self.keeper.decode(&message), Vec::new()),
        };
        self.keeper.note_gaps(&decoded, self.clock);
        for item in &decoded.events {
            let outcome = match &item.event {
                Ok(event) => self.apply(event, recorded).await?,
                Err(rejection) => Err(rejection.clone()),
            };
            let verdict = outcome
                .clone()
                .map_or_else(|why| format!("rejected: {why}"), str::to_owned);
            if self.manner.explains {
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
        if self.manner.explains {
            if notes.is_empty() {
                notes.push("it holds no event".to_owned());
            }
            explain(recorded, &notes)?;
        }
        let drifts = self.keeper.line.uncommitted_drifts();
        print(
            drifts[self.drifts_printed..]
                .iter()
                .map(|drift| for_drift(&topics, drift)),
        )?;
        self.drifts_printed = drifts.len();
        if let Some(cause) = self.unanswered.take_if(|_| !self.manner.only_last) {
            self.plan(cause)?;
        }
        self.uncommitted += 1;
        if self.uncommitted == MESSAGES_A_COMMIT {
            (self.uncommitted, self.drifts_printed) = (0, 0);
            self.keeper.commit().await.1?;
        }
        Ok(())
    }

    /// Returns in a word what became of the event.
    async fn apply(
        &mut self,
        event: &Event,
        recorded: &Recorded,
    ) -> anyhow::Result<Result<&'static str, crate::shop::Rejection>> {
        if recorded.received_at.is_none() && !self.move_clock(event.at)? {
            return Ok(Ok("left out: it is after --until"));
        }
        let receipt = Receipt {
            at: recorded.received_at.unwrap_or(self.clock),
            delivery: match (recorded.received_at, recorded.retained) {
                (None, _) => Delivery::Recorded,
                (Some(_), true) => Delivery::Retained,
                (Some(_), false) => Delivery::Live,
            },
        };
        let outcome = self
            .keeper
            .apply(&[Entry::new(event.clone(), receipt)])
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
        if self.manner.until.is_some_and(|until| to > until) {
            self.is_past_end = true;
            return Ok(false);
        }
        if self.has_planned && self.unanswered.is_none() {
            self.watch_until(to)?;
        }
        self.clock = self.clock.max(to);
        Ok(true)
    }

    /// Risk climbs in a pause too. Its alerts are printed, but not the refreshes that raise them.
    fn watch_until(&mut self, end: Time) -> io::Result<()> {
        let refresh = TimeDelta::from_std(self.keeper.settings.rules.refresh).unwrap_or_default();
        let longest = TimeDelta::seconds((end - self.clock).num_seconds() / LOOKS_A_PAUSE);
        let mut step = refresh.max(longest);
        loop {
            let (line, clock) = (&mut self.keeper.line, self.clock);
            let deadline = line.next_deadline().filter(|&at| at >= clock);
            let deadline = deadline.map(|at| at + TimeDelta::milliseconds(1));
            let routine = line.risk_moves_with_time().then(|| clock + step);
            let next = deadline.into_iter().chain(routine).min();
            let Some(at) =
                next.filter(|_| end - clock > refresh || deadline.is_some_and(|at| at < end))
            else {
                return Ok(());
            };
            let at = at.min(end - TimeDelta::milliseconds(1));
            let snapshot = line.snapshot(at, REFRESH);
            let draft = snapshot.evaluate(&snapshot.options());
            let risks = draft.plan.risk.zip(self.risk);
            if at - clock > refresh
                && risks.is_some_and(|(now, then)| (now - then).abs() > LARGEST_STEP)
            {
                step = refresh.max(TimeDelta::seconds((at - clock).num_seconds() / 2));
                continue;
            }
            (self.clock, self.risk) = (at, draft.plan.risk);
            step = refresh.max(longest.min(step * 2));
            if line.advance(at) {
                self.plan("shift_end")?;
                continue;
            }
            line.adopt(&draft);
            let Publication { next, alerts, .. } = line.publish(draft, true);
            print(for_signals(
                &self.keeper.settings.topics,
                next.as_ref(),
                &alerts,
            ))?;
        }
    }

    fn plan(&mut self, cause: &str) -> io::Result<()> {
        let (line, settings) = (&mut self.keeper.line, &self.keeper.settings);
        line.advance(self.clock);
        let publication = line.replan(self.clock, cause, settings.rules.budget.as_millis() as u64);
        (self.has_planned, self.risk) = (true, publication.plan.risk);
        // The plan comes last, so that the output ends with one.
        print(for_signals(
            &settings.topics,
            publication.next.as_ref(),
            &publication.alerts,
        ))?;
        print([for_plan(&settings.topics, &publication.plan, usize::MAX)])
    }

    pub async fn finish(&mut self) -> anyhow::Result<()> {
        self.move_clock(self.manner.until)?;
        if !self.has_planned || self.manner.until.is_some() {
            let cause = self.unanswered.take().unwrap_or(REFRESH);
            self.plan(cause)?;
        }
        Ok(self.keeper.commit().await.1?)
    }
}
