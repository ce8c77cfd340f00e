//! The systemd unit, the Debian package, and what can be checked of containers with no engine.

mod compose;
mod containers;
mod package;
mod service;
