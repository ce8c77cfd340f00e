//! The page in a real browser. Each test also fails on any error in the browser's console.

mod actions;
mod demo;
mod live;
mod operator;
mod planner;
pub mod scene;
mod sizes;
mod wall;
mod what_if;
