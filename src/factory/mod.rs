//! The simulated factory, for the demo, tests and benchmarks.

mod blueprint;
mod chance;
mod floor;
mod sequences;
mod simulation;
#[cfg(test)]
mod tests;

pub use blueprint::{Arrivals, Blueprint, Breakdowns, Disruptions, Product, Slowdown, Surge};
pub use floor::{Departure, SimulatedJob, SimulatedMachine};
pub use sequences::MachineSequences;
pub use simulation::Factory;
