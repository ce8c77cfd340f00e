//! Measurements in; distributions and drift out.

use serde::{Deserialize, Serialize};

/// The mean and variance of a time per unit, in seconds and seconds squared.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Moments {
    pub mean: f64,
    pub variance: f64,
}
