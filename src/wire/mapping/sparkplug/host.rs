//! Follows the births, data and deaths of edge nodes, as a Sparkplug host application does.

use serde_json::Value as Json;
use srad_types::payload::Payload;

use super::codec::{decode, decode_header, rebirth_request};
use super::frozen_times;
use super::metrics::{self, birth_number, device_from_birth, time_of};
use super::reorder::{SequencePlace, SessionStep};
use crate::shop::Rejection;
use crate::wire::mapping::context::{MappingContext, plausible_time};
use crate::wire::mapping::reading::Reading;
use crate::wire::message::Message;
use crate::wire::state::{EdgeNode, ReadingAge, SeqCheck};
use crate::wire::values::text::quote;

const NAMESPACE: &str = "spBv1.0";
/// The limit on remembered nodes, devices and aliases together.
const REMEMBERED_NAMES: usize = 50_000;
const ID_BYTES: usize = 256;
/// A tag that is true after a birth and false after a death. It should not clash with a metric,
/// since Sparkplug advises against `$` in names.
const ONLINE: &str = "$online";

/// The edge nodes that one `sparkplug` setting selects. `+` matches any group or node.
#[derive(Debug)]
pub(in crate::wire::mapping) struct NodeSubscription {
    group: String,
    node: String,
    may_ask_rebirth: bool,
}

pub(in crate::wire::mapping) struct SparkplugHost<'a> {
    pub subscriptions: &'a [NodeSubscription],
    pub is_watched: &'a dyn Fn(&str) -> bool,
    /// A hash of the watched tag patterns. Only the aliases of watched tags are kept, so a new
    /// birth is needed when it changes.
    pub watched: u64,
}

#[derive(Clone, Copy, PartialEq)]
enum MessageKind {
    Birth,
    Data,
    Death,
}

/// Who sent a message, and of which kind it is.
struct SparkplugSender<'a> {
    group: &'a str,
    node: &'a str,
    /// Empty for the node itself.
    device: &'a str,
    /// `None` for a command, or any other message that a node does not send.
    kind: Option<MessageKind>,
}

impl NodeSubscription {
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

    fn covers(&self, sender: &SparkplugSender) -> bool {
        let fits = |own: &str, given| own == "+" || own == given;
        fits(&self.group, sender.group) && fits(&self.node, sender.node)
    }
}

impl SparkplugSender<'_> {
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

impl SparkplugHost<'_> {
    /// Returns `None` if the topic is not that of a subscribed node.
    fn sender<'t>(&self, topic: &'t str) -> Option<SparkplugSender<'t>> {
        let mut levels = topic
            .strip_prefix(NAMESPACE)?
            .strip_prefix('/')?
            .splitn(4, '/');
        let (group, verb, node) = (levels.next()?, levels.next()?, levels.next()?);
        let device = levels.next().unwrap_or("");
        let kind = match (verb, device.is_empty()) {
            ("NBIRTH", true) | ("DBIRTH", false) => Some(MessageKind::Birth),
            ("NDATA", true) | ("DDATA", false) => Some(MessageKind::Data),
            ("NDEATH", true) | ("DDEATH", false) => Some(MessageKind::Death),
            _ => None,
        };
        let sender = SparkplugSender {
            group,
            node,
            device,
            kind,
        };
        let is_covered = self.subscriptions.iter().any(|it| it.covers(&sender));
        (is_covered && topic.len() <= ID_BYTES).then_some(sender)
    }

    /// Returns `None` unless the message is part of a subscribed node's sequence.
    pub fn place(&self, message: &Message) -> Option<SequencePlace> {
        let sender = self.sender(message.topic).filter(|_| !message.retained)?;
        let step = match (sender.kind?, sender.device.is_empty()) {
            (MessageKind::Birth, true) => SessionStep::NodeBirth,
            (MessageKind::Death, true) => SessionStep::NodeDeath,
            (MessageKind::Birth, false) => SessionStep::DeviceBirth,
            _ => SessionStep::Other,
        };
        let header = decode_header(message.payload)?;
        Some(SequencePlace {
            node: sender.node_name(),
            step,
            seq: header.seq.map(|seq| seq as u8),
            sent_at: time_of(header.timestamp),
        })
    }

    /// Returns `None` if the message is not from a subscribed node.
    pub fn read(&self, context: &mut MappingContext) -> Option<Vec<Reading>> {
        let sender = self.sender(context.message.topic)?;
        let Some(kind) = sender.kind else {
            context.note(|| "it is no Sparkplug birth, data or death".into());
            return Some(Vec::new());
        };
        context.decoded.unmatched = false;
        let payload = match decode(context.message.payload) {
            Ok(payload) => payload,
            Err(reason) => {
                context.reject(Rejection::new(reason));
                return Some(Vec::new());
            }
        };
        if context.is_repeat {
            context.note(|| "this very message came before".into());
            return Some(Vec::new());
        }
        let name = sender.node_name();
        let mut node = std::mem::take(context.memory.nodes.entry(&name));
        let may_grow = kind == MessageKind::Birth || node.is_empty();
        let mut readings = self.update_node(&mut node, kind, &sender, &payload, context);
        let mut covering = self.subscriptions.iter().filter(|it| it.covers(&sender));
        let may_ask = kind != MessageKind::Death && covering.all(|s| s.may_ask_rebirth);
        let now = context.message.received_at.or(time_of(payload.timestamp));
        if may_ask && node.should_ask_rebirth(now) {
            context.note(|| format!("asking {name} for a new birth"));
            let topic = format!("{NAMESPACE}/{}/NCMD/{}", sender.group, sender.node);
            context.decoded.replies.push((topic, rebirth_request(now)));
        }
        *context.memory.nodes.entry(&name) = node;
        if may_grow {
            context
                .memory
                .nodes
                .limit(REMEMBERED_NAMES, EdgeNode::weight);
        }
        readings.retain(|reading| (self.is_watched)(&reading.name));
        if frozen_times::correct(&mut readings, time_of(payload.timestamp), context.memory) {
            context.note(|| "the metrics' own times stand still, so the message's is used".into());
        }
        Some(readings)
    }

    fn update_node(
        &self,
        node: &mut EdgeNode,
        kind: MessageKind,
        sender: &SparkplugSender,
        payload: &Payload,
        context: &mut MappingContext,
    ) -> Vec<Reading> {
        let (name, at) = (sender.node_name(), time_of(payload.timestamp));
        let (is_node, is_retained) = (sender.device.is_empty(), context.message.retained);
        let online = |device: &str, state: bool, at| Reading {
            age: ReadingAge::Current,
            ..Reading::new(sender.tag_prefix(device) + ONLINE, Json::Bool(state), at)
        };
        if kind == MessageKind::Death && is_node {
            // A node registers its last will when it connects. So the will's timestamp is not the
            // time of death, and the will may arrive after the node's next birth.
            if is_retained || !node.is_ended_by(birth_number(payload)) {
                context.note(|| "it is the will of an earlier session".into());
                return Vec::new();
            }
            return node
                .devices
                .keys()
                .map(|device| online(device, false, None))
                .collect();
        }
        context.remember_hash |= plausible_time(at).is_some();
        let is_known = node.devices.contains_key(sender.device);
        if is_retained {
            if kind == MessageKind::Death || (kind == MessageKind::Birth && is_known) {
                context.note(|| "it is retained, and so older than what is known".into());
                return Vec::new();
            }
        } else if kind == MessageKind::Birth && is_node {
            node.begin(payload.seq, at, birth_number(payload));
        } else if let SeqCheck::Gap(missed) = node.advance(payload.seq, at) {
            context.note(|| format!("{missed} messages of {name} never came"));
            context.decoded.gaps.push((name, missed));
        }
        let prefix = sender.tag_prefix(sender.device);
        let mut readings = Vec::new();
        match kind {
            MessageKind::Death => return vec![online(sender.device, false, at)],
            MessageKind::Birth => {
                let device = device_from_birth(payload, self.watched, |metric| {
                    (self.is_watched)(&format!("{prefix}{metric}"))
                });
                node.devices.insert(sender.device.to_owned(), device);
                context.memory.changed = true;
                readings.push(online(sender.device, true, at));
            }
            MessageKind::Data => {}
        }
        let device = node.devices.get(sender.device);
        let found = metrics::read(payload, device, &prefix, kind == MessageKind::Birth);
        let is_outdated = device.is_none_or(|device| device.watched != self.watched);
        if is_outdated || found.unnamed > 0 {
            context.note(|| format!("no birth is known that names all of {prefix}"));
            node.require_rebirth();
        }
        context.note(|| {
            let names = found.readings.iter().map(|reading| reading.name.as_str());
            let unwatched = names.filter(|name| !(self.is_watched)(name));
            let unwatched = unwatched.map(|name| format!("{name} (not watched)"));
            let unusable = found
                .unusable
                .iter()
                .map(|name| format!("{name} (bad quality, or no plain value)"));
            match unusable.chain(unwatched).collect::<Vec<_>>().join(", ") {
                skipped if skipped.is_empty() => format!("read {} metrics", payload.metrics.len()),
                skipped => format!("skipped {skipped}"),
            }
        });
        readings.extend(found.readings);
        readings
    }
}
