//! The two settings that control how quickly estimates follow measurements.

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Tuning {
    /// How many measurements a given figure is worth. May be 0.
    pub prior_weight: f64,
    /// After how many further measurements one weighs half.
    pub half_life: f64,
}

impl Default for Tuning {
    fn default() -> Self {
        Self {
            prior_weight: 5.0,
            half_life: 200.0,
        }
    }
}

impl Tuning {
    /// The share of its weight that a measurement keeps when another comes.
    pub(super) fn retention(self) -> f64 {
        (-1.0 / self.half_life.max(0.1)).exp2()
    }
}
