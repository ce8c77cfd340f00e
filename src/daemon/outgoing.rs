//! What goes out on which topic.

use std::borrow::Cow;

use serde::Serialize;

use crate::config::Topics;
use crate::daemon::intake::report::Rejected;
use crate::shop::{Alert, AlertKind, DriftRecord, Line, MachineNext, Next, Plan, Publication};

const JOBS_ON_MQTT: usize = 200;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Outgoing {
    pub topic: String,
    /// JSON.
    pub payload: Vec<u8>,
    pub retain: bool,
}

fn outgoing(topic: String, payload: &impl Serialize, retain: bool) -> Outgoing {
    Outgoing {
        topic,
        payload: serde_json::to_vec(payload).unwrap_or_default(),
        retain,
    }
}

/// The list of jobs and the machines' queues are shortened until the payload fits in `room` bytes.
/// A queue keeps its first job. If that is still too much, the machines are left out.
pub fn for_plan(topics: &Topics, plan: &Plan, room: usize) -> Outgoing {
    let mut plan = Cow::Borrowed(plan);
    if plan.jobs.len() > JOBS_ON_MQTT {
        plan.to_mut().jobs.truncate(JOBS_ON_MQTT);
    }
    let mut most = plan.jobs.len();
    loop {
        let message = outgoing(topics.of("plan"), &plan, true);
        if message.payload.len() <= room {
            return message;
        }
        let plan = plan.to_mut();
        if plan.jobs.is_empty() {
            plan.machines.clear();
            return outgoing(message.topic, plan, true);
        }
        plan.jobs.truncate(most);
        for machine in &mut plan.machines {
            machine.queue.truncate(most.max(1));
        }
        most /= 2;
    }
}

/// The messages that go with a plan: each `next` that has changed, and the alerts.
pub fn for_signals(topics: &Topics, publication: &Publication) -> Vec<Outgoing> {
    let Publication {
        next,
        machine_next,
        alerts,
        ..
    } = publication;
    signals(topics, next.as_ref(), machine_next, alerts)
}

/// The last of each such message, as far as it still holds.
pub fn for_standing_signals(topics: &Topics, line: &Line) -> Vec<Outgoing> {
    signals(
        topics,
        line.last_next(),
        &line.last_machine_next(),
        &line.last_alerts(),
    )
}

fn signals(
    topics: &Topics,
    next: Option<&Next>,
    machine_next: &[(String, MachineNext)],
    alerts: &[(AlertKind, Alert)],
) -> Vec<Outgoing> {
    let next = next.map(|next| outgoing(topics.of("next"), next, true));
    // A machine that is left with no job hears so before another is given the job that it had.
    let mut machine_next: Vec<_> = machine_next.iter().collect();
    machine_next.sort_by_key(|(_, next)| next.job.is_some());
    let machines = machine_next
        .into_iter()
        .map(|(machine, next)| outgoing(topics.of(&format!("next/{machine}")), next, true));
    let alerts = alerts
        .iter()
        .map(|(kind, alert)| outgoing(topics.alert(*kind), alert, true));
    next.into_iter().chain(machines).chain(alerts).collect()
}

pub fn for_drift(topics: &Topics, drift: &DriftRecord) -> Outgoing {
    outgoing(topics.of("drift"), drift, false)
}

impl Rejected {
    pub fn message(&self, topics: &Topics) -> Outgoing {
        outgoing(topics.of("rejected"), self, false)
    }
}
