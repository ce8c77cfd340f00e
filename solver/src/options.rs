//! How to solve, and when to stop.

use serde::{Deserialize, Serialize};

use super::problem::OperationRef;

/// How the order is chosen.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, schemars::JsonSchema,
)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Method {
    /// Search on the true risk.
    #[default]
    Search,
    /// The pairwise rules of Ullah et al. (2010), on their analytic figures.
    Constraints,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Options {
    pub method: Method,
    pub seed: u64,
    /// 0 takes every core.
    pub threads: usize,
    /// The free jobs of the last searched plan, in its order. The other free jobs are new.
    pub kept: Vec<usize>,
    /// Takes the place of `kept` under [`Dispatch::All`](super::problem::Dispatch::All): each
    /// machine's sequence in the last searched plan. Entries that no longer fit are skipped.
    pub kept_sequences: Vec<Vec<OperationRef>>,
    /// Takes the place of `kept_sequences` on a running line: the jobs that still wait, of each
    /// machine's queue in the last searched plan.
    pub kept_queues: Vec<Vec<usize>>,
    /// The kept jobs keep their relative order unless another lowers the risk by this much.
    /// For late jobs it is a number of jobs, and for tardiness a share. 0 lets any gain reorder them.
    pub min_gain: f64,
    /// Caps the scenarios behind a forecast, and with them its cost. The default of about 10,000
    /// gives the risk to ±0.01; 512 give it to ±0.04 in a twentieth of the time.
    pub scenarios: Option<usize>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            method: Method::default(),
            seed: 0,
            threads: 0,
            kept: Vec::new(),
            kept_sequences: Vec::new(),
            kept_queues: Vec::new(),
            min_gain: 0.01,
            scenarios: None,
        }
    }
}

#[derive(Clone, Copy)]
pub enum Stop<'a> {
    /// A fixed amount of work, so the same seed gives the same answer on any number of threads.
    /// One unit is about a millisecond on two cores. `report` gets the progress, from 0 to 1.
    Effort {
        units: u64,
        report: &'a (dyn Fn(f64) + Sync),
    },
    /// The caller's clock, as the share of the budget used so far. It may jump to 1 to end the
    /// search early. The final forecast fits inside the budget.
    Budget(&'a (dyn Fn() -> f64 + Sync)),
}

impl Stop<'static> {
    /// An effort whose progress nobody watches.
    pub fn effort(units: u64) -> Self {
        Stop::Effort {
            units,
            report: &|_| {},
        }
    }
}
