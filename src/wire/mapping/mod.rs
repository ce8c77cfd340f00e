//! Turns a plant's own messages into events.
//!
//! A mapping turns a message either into events directly ([`messages`]) or into readings of tags.
//! [`sparkplug`] messages always become readings. When a reading changes a tag's remembered value
//! ([`tags`]), the mappings that [`watch`] the tag turn the change into events.

mod context;
mod counter;
mod event_template;
mod expression;
mod field_template;
mod mappings;
mod messages;
mod moments;
mod reading;
mod settings;
mod sparkplug;
mod tags;
mod topic;
mod watch;

pub(super) use mappings::Mappings;
pub use settings::{MappingError, MappingSettings};
