//! Settings, validated once into the types that the rest of the program uses.

mod broker;
mod changeovers;
mod error;
mod file;
mod line;
mod machines;
mod names;
mod origins;
mod range;
mod routes;
mod services;
mod sessions;
mod source;
mod tables;
#[cfg(test)]
mod tests;

pub use broker::Broker;
pub use error::SettingsError;
pub use line::{LineSettings, Topics, check_method};
pub use services::HttpSettings;
pub use sessions::ClientIds;
pub use source::{Overrides, Settings};
