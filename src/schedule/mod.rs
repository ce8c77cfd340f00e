//! A problem of plain numbers in; a plan and its forecast out.

mod batch;
mod budget;
mod flow_shop;
mod ids;
mod judging;
mod options;
mod parallel;
mod problem;
mod sampling;
mod solution;
mod solve;
#[cfg(test)]
mod tests;

pub use batch::{Batch, InputError, Outcome, Solver};
pub use flow_shop::reference::KernelPair;
pub use ids::{MachineId, StageId};
pub use options::{Method, Options, Stop};
pub use problem::{Distribution, Job, Objective, Operation, Outage, Problem};
pub use solution::{Analytic, Driver, Forecast, JobForecast, Solution, Summary, Timing};
pub use solve::{evaluate, evaluate_with, repair, solve};
