//! What a simulated factory is like. Times are seconds.

use std::collections::BTreeMap;

use crate::estimate::Moments;

#[derive(Debug, Clone)]
pub struct Blueprint {
    pub stages: Vec<String>,
    /// Each is as likely to arrive as any other.
    pub products: Vec<Product>,
    pub arrivals: Arrivals,
    pub slowdowns: Vec<Slowdown>,
    pub breakdowns: Option<Breakdowns>,
}

#[derive(Debug, Clone)]
pub struct Product {
    pub name: String,
    /// The true, lognormal time on each stage.
    pub times: Vec<Moments>,
}

#[derive(Debug, Clone, Copy)]
pub enum Arrivals {
    /// A batch of jobs arrives at once, a fixed time after the line has drained.
    Batches { jobs: usize, pause: f64 },
    /// Jobs arrive one by one, at random times.
    Steady { mean_gap: f64 },
}

/// From some time on, one product gets slower or faster on one stage.
#[derive(Debug, Clone, Copy)]
pub struct Slowdown {
    pub product: usize,
    pub stage: usize,
    pub after: f64,
    pub factor: f64,
}

/// Every stage stops now and then, for a lognormal time whose spread is half its mean.
#[derive(Debug, Clone, Copy)]
pub struct Breakdowns {
    pub mean_gap: f64,
    pub mean_length: f64,
}

impl Product {
    /// `spread` is each time's standard deviation as a share of its mean.
    pub fn new(name: &str, means: &[f64], spread: f64) -> Self {
        let time = |&mean: &f64| Moments {
            mean,
            variance: (spread * mean).powi(2),
        };
        Self {
            name: name.to_owned(),
            times: means.iter().map(time).collect(),
        }
    }
}

impl Blueprint {
    /// The true times before any slowdown, as a line's catalog.
    pub fn catalog(&self) -> BTreeMap<String, Vec<Option<Moments>>> {
        let entry = |product: &Product| {
            (
                product.name.clone(),
                product.times.iter().copied().map(Some).collect(),
            )
        };
        self.products.iter().map(entry).collect()
    }
}
