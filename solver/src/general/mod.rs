//! The engine for any shop: parallel machines, any routes, changeovers and every objective.

mod admissible;
mod build;
mod cost;
mod describe;
mod dispatch;
mod engine;
mod evaluator;
mod forecast;
mod forecast_sums;
mod graph;
mod kept;
mod list_run;
mod model;
mod runner;
mod search;
mod ticks;
mod ties;

pub use engine::{evaluate, first_come, repair, solve};
