//! One task per line joins broker, state, database and search, and shares its latest plan.

mod counters;
mod crew;
mod health;
mod heap;
mod intake;
mod keeper;
mod lease;
mod line_task;
mod messages;
mod planner;
mod plant;
mod reload;
mod sharing;
mod subscription;
mod supervisor;
mod views;
mod workers;

pub use counters::Counters;
pub use intake::{Posted, Rejected};
pub use keeper::{Entry, Keeper};
pub use messages::{Outgoing, for_drift, for_plan, for_signals};
pub use plant::{LineHandle, Live, Plant, PostError, RecentRejection};
pub use supervisor::{Control, Daemon, DaemonError, instance_name};
pub use views::ViewError;
