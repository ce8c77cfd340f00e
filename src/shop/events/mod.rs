//! What a line is told: the events, their times, and how a repeated event is recognised.

mod clock;
mod event;
mod repeats;
mod schema;

pub use clock::{Clock, ClockRule, Delivery, Receipt, Stamp};
pub use event::{Event, EventKind, Fact, Limit, Rejection};
pub use repeats::{Fingerprinted, Repeats};
