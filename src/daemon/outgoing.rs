//! What goes out on which topic.

use serde::Serialize;

use crate::config::Topics;
use crate::daemon::intake::report::Rejected;
use crate::shop::{Alert, AlertKind, DriftRecord, Next, Plan};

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

/// The list of jobs is shortened until the payload fits in `room` bytes.
pub fn for_plan(topics: &Topics, plan: &Plan, room: usize) -> Outgoing {
    let mut plan = std::borrow::Cow::Borrowed(plan);
    let mut most = JOBS_ON_MQTT;
    loop {
        if plan.jobs.len() > most {
            plan.to_mut().jobs.truncate(most);
        }
        let message = outgoing(topics.of("plan"), &plan, true);
        if message.payload.len() <= room || plan.jobs.is_empty() {
            return message;
        }
        most = plan.jobs.len() / 2;
    }
}

pub fn for_signals(
    topics: &Topics,
    next: Option<&Next>,
    alerts: &[(AlertKind, Alert)],
) -> Vec<Outgoing> {
    let next = next.map(|next| outgoing(topics.of("next"), next, true));
    let alerts = alerts
        .iter()
        .map(|(kind, alert)| outgoing(topics.alert(*kind), alert, true));
    next.into_iter().chain(alerts).collect()
}

pub fn for_drift(topics: &Topics, drift: &DriftRecord) -> Outgoing {
    outgoing(topics.of("drift"), drift, false)
}

impl Rejected {
    pub fn message(&self, topics: &Topics) -> Outgoing {
        outgoing(topics.of("rejected"), self, false)
    }
}
