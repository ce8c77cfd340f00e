//! The wall clock, at the precision with which times are published.

use chrono::{SubsecRound, Utc};

use crate::shop::Time;

pub(super) fn now() -> Time {
    Utc::now().trunc_subsecs(3)
}
