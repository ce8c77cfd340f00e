//! Turns Sparkplug B messages into readings of tags named `group/node[/device]/metric`.

mod codec;
mod frozen_times;
mod host;
mod metrics;
mod reorder;
mod size;

pub(super) use host::{NodeSubscription, SparkplugHost};
pub(super) use reorder::{has_room, take_released};
