//! Settings, validated once into the types that the rest of the program uses.

mod error;
mod file;
mod line;
mod origins;
mod range;
mod services;
mod source;
#[cfg(test)]
mod tests;

pub use error::SettingsError;
pub use line::{LineSettings, Topics};
pub use services::{Broker, HttpSettings};
pub use source::{Overrides, Settings};
