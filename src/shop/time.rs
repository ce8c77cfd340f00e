//! Moments, and the unit in which a line reads and shows durations.

use serde::{Deserialize, Serialize};

pub type Time = chrono::DateTime<chrono::Utc>;

/// The unit of the durations that a line is given as bare numbers.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, schemars::JsonSchema,
)]
#[serde(rename_all = "lowercase")]
pub enum TimeUnit {
    Ms,
    #[default]
    S,
    Min,
    H,
}

impl TimeUnit {
    pub fn seconds(self) -> f64 {
        match self {
            Self::Ms => 0.001,
            Self::S => 1.0,
            Self::Min => 60.0,
            Self::H => 3600.0,
        }
    }

    pub fn symbol(self) -> &'static str {
        match self {
            Self::Ms => "ms",
            Self::S => "s",
            Self::Min => "min",
            Self::H => "h",
        }
    }

    /// Seconds as a number in this unit, with as many decimals as a person wants to read.
    pub fn number(self, seconds: f64) -> String {
        let value = seconds / self.seconds();
        let decimals = match value.abs() {
            size if size >= 1000.0 => 0,
            size if size >= 10.0 => 1,
            size if size >= 0.1 => 2,
            _ => 4,
        };
        let text = format!("{value:.decimals$}");
        match decimals {
            0 => text,
            _ => text.trim_end_matches('0').trim_end_matches('.').to_owned(),
        }
    }

    /// [`Self::number`] with the unit after it: `8.5 min`.
    pub fn show(self, seconds: f64) -> String {
        format!("{} {}", self.number(seconds), self.symbol())
    }
}
