//! Orders the jobs of a flow shop so that their total flow time is least likely to exceed a limit.
//!
//! The crate is mostly a daemon, but its solver can be called by itself. These are the five pipes
//! of Ullah et al. (2010), each with a mean and a variance for cutting, transport and bending:
//!
//! ```
//! use betaflow::{Batch, Distribution, Solver};
//!
//! let pipes = Batch::new([
//!     [(8.0, 1.5), (1.5, 1.0), (10.0, 2.0)],
//!     [(7.0, 2.0), (2.0, 1.5), (11.0, 2.5)],
//!     [(7.0, 2.0), (1.5, 1.0), (9.0, 1.0)],
//!     [(6.0, 1.0), (1.5, 1.0), (8.0, 1.5)],
//!     [(5.0, 1.0), (1.0, 1.0), (7.0, 2.0)],
//! ])?
//! .with_limit(160.0)?
//! .with_distribution(Distribution::Normal);
//!
//! let best = Solver::default().solve(&pipes, 100);
//! assert_eq!(best.order, [4, 3, 2, 0, 1]);
//! assert!(best.risk.is_some_and(|risk| (risk - 0.447).abs() < 0.01));
//! # Ok::<(), betaflow::InputError>(())
//! ```

mod cli;
mod config;
mod daemon;
mod estimate;
mod export;
mod factory;
mod http;
mod mqtt;
mod planning;
mod shop;
mod store;
mod tls;
mod wire;

use betaflow_solver as schedule;
pub use schedule::{Analytic, Batch, Distribution, InputError, Method, Outcome, Solver};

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
