//! A problem of plain numbers in; an order and its forecast out.

mod analytic;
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

pub use options::{Options, Stop};
pub use problem::{Distribution, Job, Method, Operation, Outage, Problem};
pub use sampling::kernel::total_flow_time;
pub use sampling::vector::{Block, LANES};
pub use solution::{Analytic, Driver, Forecast, JobForecast, Solution, Span, Summary};
pub use solve::{evaluate, evaluate_with, repair, solve};
