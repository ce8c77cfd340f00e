//! Decides what a session sends next, and what follows from the broker's answers. It does no I/O.

use std::time::{Duration, Instant};

use super::endpoint::BrokerLimits;
use super::error::LinkError;
use super::in_flight::{InFlight, SentRequest, Subject};
use super::inbound::BrokerCondition;
use super::outbox::{Outbox, Phase};
use super::packet::{Acceptance, Outbound, Request};
use super::reason::Reason;
use super::refusals::Refusals;
use super::size_limit::{PUBLISH_OVERHEAD, SizeLimit};
use super::subscriptions::Subscriptions;

/// How many requests may be unanswered. The broker may allow fewer publishes.
const SEND_WINDOW: usize = 100;
/// A publish was dropped if the broker has answered a ping that was sent this much later.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(10);
/// A retained topic that is refused for this long counts as a fault.
const LASTING: Duration = Duration::from_secs(3);

#[derive(Debug)]
pub(super) struct Exchange {
    pub outbox: Outbox,
    pub size_limit: SizeLimit,
    pub subscriptions: Subscriptions,
    client_id: String,
    session_expiry: u32,
    acceptance: Acceptance,
    in_flight: InFlight,
    refusals: Refusals,
    refused_publishes: u64,
    /// The broker's latest answer, if it was a refusal. Some brokers close the connection after one.
    last_refusal: Option<(SentRequest, Reason)>,
}

/// What our own requests may have had to do with the end of a connection.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Blame {
    None,
    Suspected,
    /// The request is known, and will not be sent again as it was.
    Found,
}

impl Exchange {
    pub fn new(client_id: &str, status_topic: &str, limits: &BrokerLimits) -> Self {
        Self {
            outbox: Outbox::new(status_topic.to_owned()),
            size_limit: SizeLimit::new(limits.max_packet_size),
            subscriptions: Subscriptions::default(),
            client_id: client_id.to_owned(),
            session_expiry: limits.session_expiry,
            acceptance: Acceptance::default(),
            in_flight: InFlight::default(),
            refusals: Refusals::default(),
            refused_publishes: 0,
            last_refusal: None,
        }
    }

    /// `requests` are the changes to the subscriptions.
    pub fn begin_connection(&mut self, acceptance: Acceptance, requests: Vec<Subject>) {
        let allowed = requests
            .into_iter()
            .filter(|it| !self.refusals.is_barred(it));
        self.subscriptions = Subscriptions::new(allowed);
        self.size_limit.announced = acceptance.largest_packet.map(|size| size as usize);
        self.acceptance = acceptance;
        self.outbox.begin_connection();
    }

    pub fn end_connection(&mut self, error: &LinkError, now: Instant) -> Blame {
        let unanswered = self.in_flight.remove_where(|_| true);
        let refusal = self.last_refusal.take();
        if !error.may_concern_a_request() {
            return Blame::None;
        }
        if let Some((request, reason)) = refusal {
            return self.blame(&request, Some(reason), now);
        }
        let Some(largest) = unanswered.iter().max_by_key(|request| request.size) else {
            return Blame::None;
        };
        let reason = match error {
            LinkError::Disconnected(reason) => Some(*reason),
            _ => None,
        };
        let was_alone = unanswered.len() == 1 && self.refusals.is_suspect(&largest.subject);
        if was_alone || reason == Some(Reason::TOO_LARGE) {
            return self.blame(largest, reason, now);
        }
        (unanswered.iter()).for_each(|request| self.refusals.suspect(&request.subject));
        Blame::Suspected
    }

    /// Handles the one request that can have made the broker close the connection.
    fn blame(&mut self, request: &SentRequest, reason: Option<Reason>, now: Instant) -> Blame {
        if reason == Some(Reason::TOO_LARGE) && self.size_limit.lower_below(request.size, now) {
            return Blame::Found;
        }
        if !self.refusals.strike(&request.subject) {
            return Blame::Suspected;
        }
        // With no reason given, size is the likeliest one.
        if reason.is_some() || !self.size_limit.lower_below(request.size, now) {
            let unexplained =
                || "it closes the connection each time; check its access rules and limits".into();
            let reason = reason.map_or_else(unexplained, |reason| reason.to_string());
            self.refuse(&request.subject, &reason, now);
        }
        Blame::Found
    }

    /// Call this when the broker answers anything, since the connection has then outlived the last
    /// refusal.
    fn note_answer(&mut self) {
        if let Some((request, _)) = self.last_refusal.take() {
            self.refusals.clear_suspicion(&request.subject);
        }
    }

    /// Queues what is due for another try.
    pub fn retry(&mut self, now: Instant) {
        self.size_limit.expire_guess(now);
        for subject in self.refusals.take_due(now) {
            match &subject {
                Subject::Publish(topic) => self.outbox.resend(topic),
                _ if self.subscriptions.unsent.contains(&subject) => {}
                _ => self.subscriptions.unsent.push_back(subject),
            }
        }
    }

    pub fn has_refusals(&self) -> bool {
        self.refusals.all().next().is_some()
    }

    /// Publishes go before acknowledgements, so that an event's results are sent before the event
    /// is confirmed. But the answer to a subscription may be queued behind a backlog, which moves
    /// only while we acknowledge, so nothing that waits for such an answer holds them up.
    pub fn next_request(&mut self, now: Instant) -> Option<Request> {
        loop {
            let topic = || Some(Subject::Publish(self.outbox.next_topic()?.to_owned()));
            let Some(subject) = self.subscriptions.unsent.front().cloned().or_else(topic) else {
                return self.outbox.pop_acknowledgement();
            };
            if !self.has_room_for(&subject) {
                let awaits_subscription = !self.in_flight.subjects().all(Subject::is_publish);
                return awaits_subscription.then(|| self.outbox.pop_acknowledgement())?;
            }
            let (make, filter): (fn(_, _) -> _, _) = match subject.clone() {
                Subject::Subscribe(filter) => (Request::Subscribe, filter),
                Subject::Unsubscribe(filter) => (Request::Unsubscribe, filter),
                Subject::Publish(_) => {
                    let message = self.outbox.pop_message()?;
                    match self.publish(subject, message, now) {
                        None => continue,
                        request => return request,
                    }
                }
            };
            self.subscriptions.unsent.pop_front();
            let (size, at) = (0, now);
            return Some(make(
                self.in_flight.add(SentRequest { subject, size, at }),
                filter,
            ));
        }
    }

    fn has_room_for(&self, subject: &Subject) -> bool {
        let window = match (subject, self.acceptance.receive_maximum) {
            (Subject::Publish(_), Some(most)) => SEND_WINDOW.min(most.into()),
            _ => SEND_WINDOW,
        };
        // A suspect is sent alone, so it can only be the first in flight.
        let is_suspect = |subject| self.refusals.is_suspect(subject);
        let mut unanswered = self.in_flight.subjects();
        let count = unanswered.len();
        (unanswered.next())
            .is_none_or(|first| count < window && !is_suspect(first) && !is_suspect(subject))
    }

    /// Returns `None` if the message cannot be sent.
    fn publish(
        &mut self,
        subject: Subject,
        mut message: Outbound,
        now: Instant,
    ) -> Option<Request> {
        let size = message.topic.len() + message.payload.len() + PUBLISH_OVERHEAD;
        let largest = self.size_limit.largest_packet();
        if self.refusals.is_barred(&subject) {
            self.refused_publishes += 1;
            return None;
        }
        if size > largest {
            self.refuse(
                &subject,
                &format!("{size} bytes are over the limit of {largest}"),
                now,
            );
            return None;
        }
        message.retain &= !self.acceptance.lacks_retain;
        message.at_least_once &= !self.acceptance.lacks_qos_1;
        if !message.at_least_once {
            self.refusals.accept(&subject);
            return Some(Request::Publish(None, message));
        }
        let id = self.in_flight.add(SentRequest {
            subject,
            size,
            at: now,
        });
        Some(Request::Publish(Some(id), message))
    }

    pub fn on_answer(&mut self, id: u16, reason: Reason, now: Instant) {
        self.note_answer();
        let Some(request) = self.in_flight.answer(id) else {
            return;
        };
        self.subscriptions.answer(&request.subject);
        if reason.is_failure() {
            if reason == Reason::TOO_LARGE {
                self.size_limit.lower_below(request.size, now);
            }
            // The session works without hearing its own status, so a refusal of that is final.
            if !self.is_own_status(&request.subject) {
                self.refuse(&request.subject, &reason.to_string(), now);
            }
            self.last_refusal = Some((request, reason));
            return;
        }
        match &request.subject {
            status if self.is_own_status(status) => {}
            Subject::Subscribe(filter) => self.subscriptions.grant(filter, reason.0),
            _ => self.size_limit.accept(request.size),
        }
        self.refusals.clear_suspicion(&request.subject);
        self.refusals.accept(&request.subject);
    }

    fn is_own_status(&self, subject: &Subject) -> bool {
        matches!(subject, Subject::Subscribe(filter) if self.outbox.is_status(filter))
    }

    /// Brokers that throttle may drop a publish without a word, which would use up the window.
    pub fn on_pong(&mut self, pinged_at: Instant, now: Instant) {
        self.note_answer();
        let is_dropped =
            |it: &SentRequest| it.subject.is_publish() && it.at + ANSWER_TIMEOUT <= pinged_at;
        for request in self.in_flight.remove_where(is_dropped) {
            self.refusals.clear_suspicion(&request.subject);
            self.refuse(&request.subject, "it did not answer", now);
        }
    }

    fn refuse(&mut self, subject: &Subject, reason: &str, now: Instant) {
        self.refused_publishes += u64::from(subject.is_publish());
        if self.refusals.refuse(subject, reason, now) {
            tracing::warn!(
                client = self.client_id,
                "the broker refused {subject}: {reason}"
            );
        }
    }

    /// Whether the session is closing, and the broker has answered all that it published.
    pub fn is_finished(&self) -> bool {
        let is_idle = self.outbox.next_topic().is_none() && self.in_flight.publishes() == 0;
        self.outbox.phase == Phase::Closing && is_idle
    }

    pub fn condition(&self, now: Instant) -> BrokerCondition {
        let lasting = self
            .refusals
            .all()
            .filter(|(subject, refusal)| match subject {
                Subject::Publish(topic) => {
                    self.outbox.retains(topic) && now - refusal.since >= LASTING
                }
                Subject::Subscribe(_) => !self.is_own_status(subject),
                Subject::Unsubscribe(_) => false,
            });
        BrokerCondition {
            refusals: lasting
                .map(|(subject, it)| format!("the broker refused {subject}: {}", it.reason))
                .collect(),
            warnings: self.warnings(),
            refused_publishes: self.refused_publishes,
            largest_packet: self.size_limit.largest_packet(),
        }
    }

    fn warnings(&self) -> Vec<String> {
        let downgraded = self.subscriptions.downgraded.first().map(|filter| {
            format!(
                "the broker grants only QoS 0 on {filter:?}, so events can be lost; allow QoS 1 \
                 in its settings"
            )
        });
        let expiry = self.acceptance.session_expiry;
        let expiry = expiry
            .filter(|it| *it < self.session_expiry)
            .map(|seconds| {
                format!(
                    "the broker keeps the session for only {seconds} s, so events can be lost in a \
                 longer outage; raise its limit, or set mqtt.session_expiry to match"
                )
            });
        let retain = self.acceptance.lacks_retain.then(|| {
            "the broker retains no messages, so a new subscriber gets no plan until the next one \
             is published"
                .to_owned()
        });
        let size = self.size_limit.guess().map(|bytes| {
            format!(
                "the broker seems to limit the size of packets, so they are kept within {bytes} \
                 bytes; set mqtt.max_packet_size to its limit"
            )
        });
        [downgraded, expiry, retain, size]
            .into_iter()
            .flatten()
            .collect()
    }
}
