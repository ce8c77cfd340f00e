//! The sizes past which input is refused.

pub const MESSAGE_BYTES: usize = 1 << 20;
pub const JSON_DEPTH: usize = 32;
pub const NAME_BYTES: usize = 128;
pub const STAGES: usize = 64;
pub const MACHINES: usize = 256;
pub const ROUTE_STEPS: usize = 128;
/// Without repeats.
pub const EVENTS_PER_JOB: usize = 2_000;
pub const UNFINISHED_JOBS: usize = 5_000;
/// One year.
pub const DURATION_SECONDS: f64 = 366.0 * 86_400.0;
