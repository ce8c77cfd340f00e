//! Orders the jobs of a flow shop so that their total flow time is least likely to exceed a limit.

mod estimate;
mod schedule;
mod shop;
mod wire;

/// Reached by the binary, the tests and the benchmarks. Nothing here is promised to stay.
#[doc(hidden)]
pub mod internal {
    pub mod estimate {
        pub use crate::estimate::*;
    }
    pub mod schedule {
        pub use crate::schedule::*;
    }
    pub mod shop {
        pub use crate::shop::*;
    }
    pub mod wire {
        pub use crate::wire::*;
    }
}
