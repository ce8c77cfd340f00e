//! The manual's examples run as shown, and its links lead somewhere.

mod examples;
mod links;
mod markdown;
mod terminal;
mod transcript;
