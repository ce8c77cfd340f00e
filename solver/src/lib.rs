//! A problem of plain numbers in; a plan and its forecast out.

mod batch;
mod budget;
mod changeover_times;
mod changeovers;
mod flow_shop;
mod future;
mod general;
mod ids;
mod judging;
pub mod lookahead;
mod options;
mod parallel;
mod problem;
mod queues;
mod reuse;
mod sampling;
mod solution;
mod solve;
mod tail;
#[cfg(test)]
mod tests;

pub use batch::{Batch, InputError, Outcome, Solver};
pub use changeovers::Changeovers;
pub use flow_shop::reference::KernelPair;
pub use future::{ArrivalProcess, BatchClose, Future, RandomStops, StageLosses};
pub use ids::{MachineId, StageId};
pub use options::{Method, Options, Stop};
pub use problem::{
    Dispatch, Distribution, Job, Machine, Objective, Operation, OperationRef, Outage, Problem,
};
pub use reuse::reuse;
pub use solution::{
    Analytic, Driver, Forecast, JobForecast, Solution, StopReason, Summary, Timing,
};
pub use solve::{Planning, evaluate, evaluate_with, first_come, repair, solve};
