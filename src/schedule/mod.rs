//! A problem of plain numbers in; an order and its forecast out.

mod problem;

pub use problem::{Distribution, Job, Method, Operation, Outage, Problem};
