//! What a line's decoder remembers between messages, and how that is stored.

mod counter;
mod decoder_state;
mod held;
mod last_events;
mod lru;
mod node;
mod stored;
mod tag;

pub(super) use counter::{Count, CounterState, Cycle};
pub use decoder_state::DecoderState;
pub(super) use held::HeldMessage;
pub(super) use last_events::LastEvents;
pub(super) use node::{Device, EdgeNode, SeqCheck};
pub(super) use tag::ReadingAge;
