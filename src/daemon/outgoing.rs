//! What goes out on which topic.

use std::borrow::Cow;

use serde::Serialize;

use crate::config::Topics;
use crate::daemon::intake::report::Rejected;
use crate::shop::{
    Alert, AlertKind, DriftRecord, Line, MachineNext, Next, Plan, Publication, Warning,
};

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

/// A plan of over `room` bytes is shortened until it fits, and a warning in it says so.
pub fn for_plan(topics: &Topics, plan: &Plan, room: usize) -> Outgoing {
    let mut plan = Cow::Borrowed(plan);
    if plan.jobs.len() > JOBS_ON_MQTT {
        plan.to_mut().jobs.truncate(JOBS_ON_MQTT);
    }
    let mut message = outgoing(topics.of("plan"), &plan, true);
    if message.payload.len() <= room {
        return message;
    }
    let plan = plan.to_mut();
    let warning = Warning {
        code: "plan_shortened".to_owned(),
        message: format!(
            "this plan's lists were cut to fit in {room} bytes; read the whole plan over HTTP, \
             or raise mqtt.max_packet_size and the broker's limit"
        ),
    };
    plan.warnings.insert(0, warning);
    while message.payload.len() > room && shorten(plan) {
        message = outgoing(message.topic, plan, true);
    }
    message
}

/// Cuts the least needed of what is left, and returns false if nothing is. Each queue keeps its
/// first job for as long as there are machines, and `order` and `warnings` always keep their first.
fn shorten(plan: &mut Plan) -> bool {
    fn halve<T>(list: &mut Vec<T>, least: usize) -> bool {
        let before = list.len();
        list.truncate(least.max(before / 2));
        list.len() < before
    }
    let queues = plan.machines.iter_mut().map(|it| halve(&mut it.queue, 1));
    let has_cut_queues = queues.filter(|is_cut| *is_cut).count() > 0;
    (halve(&mut plan.jobs, 0) | has_cut_queues)
        || !std::mem::take(&mut plan.machines).is_empty()
        || (halve(&mut plan.order, 1) | halve(&mut plan.in_progress, 0) | halve(&mut plan.held, 0))
        || (halve(&mut plan.drivers, 0) | halve(&mut plan.warnings, 1))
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
