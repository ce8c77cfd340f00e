//! The simulated factory, for the demo, tests and benchmarks.

mod blueprint;
mod simulation;

pub use blueprint::{Arrivals, Blueprint, Breakdowns, Product, Slowdown};
pub use simulation::Factory;
