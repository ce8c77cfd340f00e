//! Shops with several machines, routes and changeovers, and work that does not go straight through.

mod broker;
mod demo;
mod field;
mod follow;
mod history;
mod reports;
mod running;
mod steering;
mod workshop;
