//! Turns Sparkplug B messages into readings of tags named `group/node[/device]/metric`.

mod codec;
mod host;
mod metrics;

pub(super) use host::{NodeSubscription, SparkplugHost};
