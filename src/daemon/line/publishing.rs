//! Shows and sends what a line has committed.

use std::sync::Arc;

use super::planner::PlanningResult;
use super::task::LineTask;
use crate::daemon::clock::now;
use crate::daemon::intake::report::IntakeReport;
use crate::daemon::outgoing::{Outgoing, for_drift, for_plan, for_signals, for_standing_signals};
use crate::shop::{History, Plan, Warning};
use crate::store::StoreError;

impl LineTask {
    pub(super) async fn on_plan(&mut self, result: PlanningResult) -> Result<(), StoreError> {
        // A first answer changes nothing stored, so it goes out with no commit.
        if !self.save().await? {
            return Ok(());
        }
        let handle = self.context.handle.clone();
        handle.counters.reorders.inc_by(result.reordered.into());
        if let Some(latency) = result.latency {
            handle.counters.plan_latency.observe(latency.as_secs_f64());
        }
        let Some(mut publication) = result.publication else {
            return Ok(());
        };
        for message in &self.broker_condition.warnings {
            Arc::make_mut(&mut publication.plan).warnings.push(Warning {
                code: "broker_limit".to_owned(),
                message: message.clone(),
            });
        }
        let line = self.durable.line();
        let is_outdated = self.estimates_shown_at.replace(line.events()) != Some(line.events());
        let estimates = is_outdated.then(|| Arc::new(line.recent_estimates()));
        // HTTP first, so that whoever sees the plan on MQTT finds the metrics up to date.
        handle.update(|live| {
            live.plan = Some(publication.plan.clone());
            live.alerts = line.last_alerts();
            if let Some(estimates) = estimates {
                live.estimates = estimates;
            }
        });
        self.send_plan(&publication.plan);
        self.send(for_signals(&self.durable.settings.topics, &publication));
        for (kind, alert) in &publication.alerts {
            tracing::info!(line = self.name, alert = kind.name(), state = ?alert.state, summary = alert.summary);
        }
        Ok(())
    }

    /// Counts and sends the results of a commit.
    pub(super) fn announce(&self, report: &IntakeReport, history: &History) {
        let (handle, topics) = (&self.context.handle, &self.durable.settings.topics);
        handle.counters.count(report, history);
        handle.rejections.lock().end_period(&self.name, now());
        for rejected in &report.events.rejected {
            handle.rejections.lock().note(&self.name, rejected, now());
        }
        self.send(report.events.rejected.iter().map(|it| it.message(topics)));
        self.send(history.drifts.iter().map(|it| for_drift(topics, it)));
        for (topic, payload) in &report.replies {
            self.session.publish(topic.clone(), payload.clone(), false);
        }
    }

    /// Sends each stored `next` and the alerts again, which a crash or the broker may have lost.
    pub(super) fn show_signals(&self) {
        let (line, topics) = (self.durable.line(), &self.durable.settings.topics);
        self.send(for_standing_signals(topics, line));
    }

    pub(super) fn send_plan(&self, plan: &Plan) {
        let topics = &self.durable.settings.topics;
        let room = self.session.max_payload_size(&topics.of("plan"));
        self.send([for_plan(topics, plan, room)]);
    }

    fn send(&self, messages: impl IntoIterator<Item = Outgoing>) {
        for mut message in messages {
            match message.retain {
                true => {
                    // The session keeps it, to send it again after a reconnection.
                    message.payload.shrink_to_fit();
                    self.session.retain(message.topic, message.payload);
                }
                false => self.session.publish(message.topic, message.payload, true),
            }
        }
    }
}
