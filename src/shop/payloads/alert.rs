//! An alert as it is published.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::shop::time::Time;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum AlertKind {
    RiskHigh,
    RiskRising,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Alert {
    pub state: AlertState,
    pub at: Time,
    pub risk: f64,
    pub summary: String,
    pub reason: AlertReason,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum AlertState {
    Firing,
    Resolved,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum AlertReason {
    /// `risk_high` fires.
    Above,
    /// `risk_rising` fires.
    Rising,
    /// The risk came down.
    Recovered,
    /// The risk stopped rising, but has not come down.
    Steady,
    /// The risk is gone only because the batch closed over its limit.
    Breached,
}

impl AlertKind {
    pub const ALL: [Self; 2] = [Self::RiskHigh, Self::RiskRising];

    pub fn name(self) -> &'static str {
        match self {
            Self::RiskHigh => "risk_high",
            Self::RiskRising => "risk_rising",
        }
    }
}
