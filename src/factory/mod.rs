//! The simulated factory, for the demo, tests and benchmarks.

mod blueprint;
mod floor;

pub use blueprint::{Arrivals, Blueprint, Breakdowns, Product, Slowdown};
pub use floor::Factory;
