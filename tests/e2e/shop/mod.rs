//! Shops with several machines, routes and changeovers, and work that does not go straight through.

mod broker;
mod demo;
mod field;
mod follow;
mod history;
mod planning;
mod reports;
mod running;
mod steering;
pub mod workshop;
