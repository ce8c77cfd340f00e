//! What a line remembers so that its plans can warn of lost events and wrong clocks.

mod incidents;
mod senders;

pub use incidents::{Incident, Incidents, sender_name};
pub use senders::Senders;
