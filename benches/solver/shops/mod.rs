//! The general engine on generated shops.

pub mod cpsat;
pub mod floor;
pub mod generate;
pub mod throughput;
pub mod uncertain;
