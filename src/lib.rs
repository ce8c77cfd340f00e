//! Orders the jobs of a flow shop so that their total flow time is least likely to exceed a limit.

mod cli;
mod config;
mod daemon;
mod estimate;
mod export;
mod factory;
mod http;
mod mqtt;
mod schedule;
mod shop;
mod store;
mod wire;
/// Reached by the binary, the tests and the benchmarks. Nothing here is promised to stay.
#[doc(hidden)]
pub mod internal {
    macro_rules! expose {
        ($($folder:ident),*) => {
            $(pub mod $folder {
                pub use crate::$folder::*;
            })*
        };
    }

    expose!(
        cli, config, daemon, estimate, export, factory, http, mqtt, schedule, shop, store, wire
    );
}
