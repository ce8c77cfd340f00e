//! Settings, validated once into the types that the rest of the program uses.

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
mod source;
#[cfg(test)]
mod tests;

pub use error::SettingsError;
pub use line::{LineSettings, Topics, check_method};
pub use services::{Broker, HttpSettings};
pub use source::{Overrides, Settings};
