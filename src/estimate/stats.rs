//! Weighted means and variances that take one value at a time.

use super::moments::Moments;

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct WeightedStats {
    pub weight: f64,
    /// The sum of the squared weights.
    pub weight_squares: f64,
    pub mean: f64,
    /// The weighted sum of squared distances from the mean.
    pub scatter: f64,
}

impl WeightedStats {
    /// As if `count` values with these moments had been seen.
    pub fn of(moments: Moments, count: f64) -> Self {
        Self {
            weight: count,
            weight_squares: count,
            mean: moments.mean,
            scatter: moments.variance * (count - 1.0).max(0.0),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.weight <= 0.0
    }

    /// Welford's update, which keeps a constant's variance at exactly zero.
    pub fn add(&mut self, value: f64) {
        let distance = value - self.mean;
        self.weight += 1.0;
        self.weight_squares += 1.0;
        self.mean += distance / self.weight;
        self.scatter += (distance * (value - self.mean)).max(0.0);
    }

    /// Adds a value with the given weight, or removes it if the weight is negative. No more is
    /// removed than the scatter can account for, so the variance never becomes negative.
    pub fn adjust(&mut self, value: f64, weight: f64) {
        let distance = value - self.mean;
        let mut weight = weight;
        if distance.abs() > 1e-9 * value {
            let removable = self.scatter / (self.scatter / self.weight + distance.powi(2));
            weight = weight.max(-removable);
        }
        self.weight += weight;
        if self.weight < 1e-6 {
            *self = Self::default();
            return;
        }
        self.weight_squares = (self.weight_squares + weight * weight.abs()).max(0.0);
        self.mean = (self.mean + weight * distance / self.weight).max(0.0);
        self.scatter = (self.scatter + weight * distance * (value - self.mean)).max(0.0);
    }

    /// Adds all the values of `other`.
    pub fn merge(&mut self, other: &Self) {
        if other.is_empty() {
            return;
        }
        let distance = other.mean - self.mean;
        let part = other.weight / (self.weight + other.weight);
        self.scatter += other.scatter + distance.powi(2) * self.weight * part;
        self.mean += distance * part;
        self.weight += other.weight;
        self.weight_squares += other.weight_squares;
    }

    /// The weighted mean of the values' weights, or 1 if there are no values.
    pub fn typical_weight(&self) -> f64 {
        if self.is_empty() {
            1.0
        } else {
            (self.weight_squares / self.weight).min(1.0)
        }
    }

    /// Multiplies the weight of every value so far by `retention`.
    pub fn fade(&mut self, retention: f64) {
        self.weight *= retention;
        self.weight_squares *= retention * retention;
        self.scatter *= retention;
    }

    /// The effective sample size: how many values of equal weight would give the same precision.
    pub fn effective_count(&self) -> f64 {
        if self.weight_squares > 0.0 {
            (self.weight.powi(2) / self.weight_squares).max(1.0)
        } else {
            0.0
        }
    }

    /// The degrees of freedom behind [`Self::variance`].
    pub fn freedom(&self) -> f64 {
        (self.effective_count() - 1.0).max(0.0)
    }

    /// The unbiased variance. It is zero until there are two values.
    pub fn variance(&self) -> f64 {
        let freedom = self.freedom();
        if freedom > 1e-9 {
            self.scatter / self.weight * (freedom + 1.0) / freedom
        } else {
            0.0
        }
    }

    pub fn moments(&self) -> Moments {
        Moments {
            mean: self.mean,
            variance: self.variance(),
        }
    }
}
