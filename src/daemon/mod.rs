//! One task per line joins broker, state, database and search, and shares its latest plan.

mod clock;
mod intake;
mod lease;
mod line;
mod outgoing;
mod shared;
mod supervision;
mod workers;

pub use intake::durable_line::DurableLine;
pub use intake::memory::Remembering;
pub use intake::report::{Posted, Rejected};
pub use intake::undo::ReceivedEvent;
pub use outgoing::{Outgoing, for_drift, for_plan, for_signals, for_standing_signals};
pub use shared::line_handle::{LineHandle, LiveState, PostError};
pub use shared::rejections::RecentRejection;
pub use shared::state::DaemonState;
pub use shared::views::ViewError;
pub use supervision::supervisor::{Daemon, DaemonControl, DaemonError, instance_name};
