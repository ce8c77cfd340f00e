//! What a line remembers so that its plans can warn of lost events, wrong clocks and forecasts that
//! keep missing.

mod bias;
mod incidents;
mod senders;

pub use bias::ForecastBias;
pub use incidents::{Incident, Incidents, sender_name};
pub use senders::Senders;
