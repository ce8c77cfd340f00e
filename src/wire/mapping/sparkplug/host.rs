//! Follows the births, data and deaths of edge nodes, as a Sparkplug host application does.

use serde_json::Value as Json;
use srad_types::payload::Payload;

use super::codec::{decode, rebirth_request};
use super::metrics::{self, birth_number, device_from_birth, time_of};
use crate::shop::Rejection;
use crate::wire::mapping::context::{Run, usable};
use crate::wire::mapping::reading::Reading;
use crate::wire::state::{Age, Node, Order};
use crate::wire::values::text::quote;

const NAMESPACE: &str = "spBv1.0";
/// Nodes, devices and aliases together.
const REMEMBERED_NAMES: usize = 50_000;
const ID_BYTES: usize = 256;
/// Follows births and deaths. No metric has this name, which Sparkplug advises against.
const ONLINE: &str = "$online";

/// The edge nodes of one `sparkplug` setting; `+` is any.
#[derive(Debug)]
pub(in crate::wire::mapping) struct Subscription {
    group: String,
    node: String,
    may_ask_rebirth: bool,
}

pub(in crate::wire::mapping) struct Host<'a> {
    pub subscriptions: &'a [Subscription],
    pub is_watched: &'a dyn Fn(&str) -> bool,
    /// Changes with the set of watched tags, whose aliases alone are kept.
    pub watched: u64,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Birth,
    Data,
    Death,
}

/// Who sent a message.
struct Sender<'a> {
    group: &'a str,
    node: &'a str,
    /// Empty for the node itself.
    device: &'a str,
}

impl Subscription {
    pub fn parse(text: &str, may_ask_rebirth: bool) -> Result<Self, String> {
        let is_id = |id: &str| {
            let is_odd = |c: char| c.is_control() || "+#/{}".contains(c);
            id == "+" || !(id.is_empty() || id == NAMESPACE || id.contains(is_odd))
        };
        match text.split_once('/') {
            Some((group, node)) if is_id(group) && is_id(node) => Ok(Self {
                group: group.into(),
                node: node.into(),
                may_ask_rebirth,
            }),
            _ => Err(format!(
                "{} is not a group and an edge node, such as \"Plant/Edge1\" or \"Plant/+\"",
                quote(text)
            )),
        }
    }

    /// One filter for all kinds of message, so that they stay in order.
    pub fn filter(&self) -> String {
        format!("{NAMESPACE}/{}/+/{}/#", self.group, self.node)
    }

    fn covers(&self, sender: &Sender) -> bool {
        let fits = |own: &str, given| own == "+" || own == given;
        fits(&self.group, sender.group) && fits(&self.node, sender.node)
    }
}

impl Sender<'_> {
    fn node_name(&self) -> String {
        format!("{}/{}", self.group, self.node)
    }

    fn tag_prefix(&self, device: &str) -> String {
        match device {
            "" => format!("{}/{}/", self.group, self.node),
            _ => format!("{}/{}/{device}/", self.group, self.node),
        }
    }
}

impl Host<'_> {
    /// `None` if the message is not from one of the nodes asked for.
    pub fn read(&self, run: &mut Run) -> Option<Vec<Reading>> {
        let topic = run.message.topic;
        let mut levels = topic
            .strip_prefix(NAMESPACE)?
            .strip_prefix('/')?
            .splitn(4, '/');
        let (group, verb, node) = (levels.next()?, levels.next()?, levels.next()?);
        let device = levels.next().unwrap_or("");
        let sender = Sender {
            group,
            node,
            device,
        };
        let covering: Vec<_> = self
            .subscriptions
            .iter()
            .filter(|s| s.covers(&sender))
            .collect();
        if covering.is_empty() || topic.len() > ID_BYTES {
            return None;
        }
        let kind = match (verb, device.is_empty()) {
            ("NBIRTH", true) | ("DBIRTH", false) => Kind::Birth,
            ("NDATA", true) | ("DDATA", false) => Kind::Data,
            ("NDEATH", true) | ("DDEATH", false) => Kind::Death,
            _ => {
                run.note(|| "it is no Sparkplug birth, data or death".into());
                return Some(Vec::new());
            }
        };
        run.decoded.unmatched = false;
        let payload = match decode(run.message.payload) {
            Ok(payload) => payload,
            Err(reason) => {
                run.reject(Rejection::new(reason));
                return Some(Vec::new());
            }
        };
        if run.is_repeat {
            run.note(|| "this very message came before".into());
            return Some(Vec::new());
        }
        let name = sender.node_name();
        let mut node = std::mem::take(run.memory.nodes.entry(&name));
        let may_grow = kind == Kind::Birth || node.is_empty();
        let mut readings = self.follow(&mut node, kind, &sender, &payload, run);
        let may_ask = kind != Kind::Death && covering.iter().all(|s| s.may_ask_rebirth);
        let now = run.message.received_at.or(time_of(payload.timestamp));
        if may_ask && node.should_ask_rebirth(now) {
            run.note(|| format!("asking {name} for a new birth"));
            let topic = format!("{NAMESPACE}/{group}/NCMD/{}", sender.node);
            run.decoded.replies.push((topic, rebirth_request(now)));
        }
        *run.memory.nodes.entry(&name) = node;
        if may_grow {
            run.memory.nodes.limit(REMEMBERED_NAMES, Node::weight);
        }
        readings.retain(|reading| (self.is_watched)(&reading.name));
        Some(readings)
    }

    fn follow(
        &self,
        node: &mut Node,
        kind: Kind,
        sender: &Sender,
        payload: &Payload,
        run: &mut Run,
    ) -> Vec<Reading> {
        let (name, at) = (sender.node_name(), time_of(payload.timestamp));
        let (is_node, is_retained) = (sender.device.is_empty(), run.message.retained);
        let online = |device: &str, state: bool, at| Reading {
            age: Age::Current,
            ..Reading::new(sender.tag_prefix(device) + ONLINE, Json::Bool(state), at)
        };
        if kind == Kind::Death && is_node {
            // A will is written on connecting: its time is not the death's, and it may come late.
            if is_retained || !node.is_ended_by(birth_number(payload)) {
                run.note(|| "it is the will of an earlier session".into());
                return Vec::new();
            }
            return node
                .devices
                .keys()
                .map(|device| online(device, false, None))
                .collect();
        }
        run.worth_recognising |= usable(at).is_some();
        let is_known = node.devices.contains_key(sender.device);
        if is_retained {
            if kind == Kind::Death || (kind == Kind::Birth && is_known) {
                run.note(|| "it is retained, and so older than what is known".into());
                return Vec::new();
            }
        } else if kind == Kind::Birth && is_node {
            node.begin(payload.seq, at, birth_number(payload));
        } else if let Order::Gap(missed) = node.advance(payload.seq, at) {
            run.note(|| format!("{missed} messages of {name} never came"));
            run.decoded.gaps.push((name, missed));
        }
        let prefix = sender.tag_prefix(sender.device);
        let mut readings = Vec::new();
        match kind {
            Kind::Death => return vec![online(sender.device, false, at)],
            Kind::Birth => {
                let device = device_from_birth(payload, self.watched, |metric| {
                    (self.is_watched)(&format!("{prefix}{metric}"))
                });
                node.devices.insert(sender.device.to_owned(), device);
                run.memory.changed = true;
                readings.push(online(sender.device, true, at));
            }
            Kind::Data => {}
        }
        let device = node.devices.get(sender.device);
        let found = metrics::read(payload, device, &prefix, kind == Kind::Birth);
        let is_outdated = device.is_none_or(|device| device.watched != self.watched);
        if is_outdated || found.unnamed > 0 {
            run.note(|| format!("no birth is known that names all of {prefix}"));
            node.doubt();
        }
        run.note(|| {
            let names = found.readings.iter().map(|reading| reading.name.as_str());
            let unwatched = names.filter(|name| !(self.is_watched)(name));
            let unwatched = unwatched.map(|name| format!("{name} (not watched)"));
            let unfit = found
                .unfit
                .iter()
                .map(|name| format!("{name} (bad quality, or no plain value)"));
            match unfit.chain(unwatched).collect::<Vec<_>>().join(", ") {
                skipped if skipped.is_empty() => format!("read {} metrics", payload.metrics.len()),
                skipped => format!("skipped {skipped}"),
            }
        });
        readings.extend(found.readings);
        readings
    }
}
