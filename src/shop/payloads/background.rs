//! What a plan notes of its line for the page. None of it is published.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::Serialize;

use crate::schedule::{MachineId, StageId};
use crate::shop::events::Limit;
use crate::shop::rules::Rules;
use crate::shop::time::Time;

#[derive(Debug, Clone, Default)]
pub struct Background {
    /// The settings that the plan was made under. `None` in a plan that was read from JSON.
    pub rules: Option<Arc<Rules>>,
    pub limit: Option<Limit>,
    pub stops: Vec<CurrentStop>,
    /// By machine, the type that it had before its first operation in the plan.
    pub previous_types: Vec<Option<Arc<str>>>,
}

/// Other settings can give the same plan, so they are left out.
impl PartialEq for Background {
    fn eq(&self, other: &Self) -> bool {
        (self.limit, &self.stops, &self.previous_types)
            == (other.limit, &other.stops, &other.previous_types)
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct CurrentStop {
    pub stage: StageId,
    /// `None` if the whole stage is down.
    pub machine: Option<MachineId>,
    pub since: Time,
    /// When it is expected to end.
    pub until: Time,
}

/// Where a job is.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Position {
    pub stage: Option<StageId>,
    pub activity: Activity,
    pub not_before: Option<Time>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Activity {
    #[default]
    Queued,
    Running,
    /// It queues with some of the stage's work done.
    Paused,
    Held,
}
