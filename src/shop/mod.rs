//! A line's state: jobs, batch, calendar, alerts. An event and a time in, changes out.

mod calendar;
mod event;
pub mod limits;
mod unit;

pub use calendar::{Calendar, CalendarError, CalendarSettings};
pub use event::{Event, Fact, Limit, Rejection, Time};
pub use unit::TimeUnit;
