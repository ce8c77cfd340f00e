//! A problem of plain numbers in; an order and its forecast out.

mod analytic;
mod batch;
mod calm;
mod constraints;
mod forecast;
mod model;
mod options;
mod pace;
mod problem;
mod sampling;
mod search;
mod solution;
mod solve;
#[cfg(test)]
mod tests;

pub use batch::{Batch, InputError, Outcome, Solver};
pub use options::{Options, Stop};
pub use problem::{Distribution, Job, Method, Operation, Outage, Problem};
pub use sampling::twin;
pub use solution::{Analytic, Driver, Forecast, JobForecast, Solution, Span, Summary};
pub use solve::{evaluate, evaluate_with, repair, solve};
