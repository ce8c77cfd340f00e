//! The demo's three lines: their settings, and what really happens on them.

use std::path::Path;

use crate::config::{Overrides, Settings};
use crate::factory::{Arrivals, Blueprint, Product, Slowdown};

pub const STORY: &str = "\
A simulated factory reports over MQTT and follows the orders that betaflow publishes. Its fastest
line, shown below, cuts, carries and bends pipes. From now on, elbows take longer to bend.";

/// The line that the terminal follows.
pub const SHOWN: &str = "pipes";

const SETTINGS: &str = r#"
[mqtt]
url = "embedded://127.0.0.1:0"

[http]
listen = "127.0.0.1:0"

[lines.pipes]
stages = ["cutting", "transport", "bending"]
refresh = "1s"
alert = { for = "2s", within = "20s" }

[lines.frames]
stages = ["sawing", "welding", "grinding", "painting"]
time_unit = "min"

[lines.valves]
stages = ["turning", "assembly", "testing"]
time_unit = "min"
"#;

const JOBS_A_BATCH: usize = 10;
const MINUTE: f64 = 60.0;

pub struct DemoLine {
    pub line: &'static str,
    products: Vec<Product>,
    /// A change in the middle of its past; `after` is set by [`Self::blueprint`].
    old_change: Slowdown,
    /// A change while the demo runs.
    pub new_change: Option<Slowdown>,
    /// A batch's limit as a multiple of the flow time that its standard times give.
    pub allowance: f64,
    /// About how many batches its stored history holds.
    pub past_batches: u32,
    pub seed: u64,
}

pub fn settings(folder: &Path) -> anyhow::Result<Settings> {
    let overrides = Overrides {
        file: Some(folder.join("demo.toml")),
        ..Overrides::default()
    };
    Ok(Settings::parse(SETTINGS, &overrides)?)
}

pub fn all() -> [DemoLine; 3] {
    let in_minutes = |name, means: &[f64], spread| {
        let means: Vec<f64> = means.iter().map(|mean| mean * MINUTE).collect();
        Product::new(name, &means, spread)
    };
    let change = |product, stage, factor| Slowdown {
        product,
        stage,
        // Just after the first batch has been given its limit.
        after: 0.5,
        factor,
    };
    [
        DemoLine {
            line: SHOWN,
            products: vec![
                Product::new("elbow", &[1.0, 0.5, 1.3], 0.1),
                Product::new("riser", &[1.6, 0.5, 2.7], 0.25),
                Product::new("manifold", &[3.4, 0.7, 2.4], 0.3),
                Product::new("sleeve", &[2.0, 0.4, 1.0], 0.15),
            ],
            old_change: change(3, 0, 0.65),
            new_change: Some(change(0, 2, 1.7)),
            allowance: 1.06,
            past_batches: 60,
            seed: 7,
        },
        DemoLine {
            line: "frames",
            products: vec![
                in_minutes("bracket", &[1.5, 3.0, 1.5, 2.0], 0.15),
                in_minutes("gate", &[3.0, 7.0, 4.0, 5.0], 0.3),
                in_minutes("ladder", &[2.5, 4.5, 2.0, 3.0], 0.2),
                in_minutes("railing", &[5.0, 4.0, 2.5, 3.5], 0.2),
            ],
            old_change: change(0, 1, 1.4),
            new_change: None,
            allowance: 1.03,
            past_batches: 20,
            seed: 11,
        },
        DemoLine {
            line: "valves",
            products: vec![
                in_minutes("ball valve", &[2.0, 1.5, 1.0], 0.15),
                in_minutes("check valve", &[1.0, 2.5, 1.5], 0.2),
                in_minutes("globe valve", &[4.0, 3.5, 2.5], 0.25),
            ],
            old_change: change(0, 2, 1.5),
            new_change: None,
            allowance: 1.05,
            past_batches: 20,
            seed: 13,
        },
    ]
}

impl DemoLine {
    /// `old_change_after` is in seconds from the factory's start.
    pub fn blueprint(&self, stages: Vec<String>, old_change_after: f64) -> Blueprint {
        Blueprint {
            stages,
            products: self.products.clone(),
            arrivals: Arrivals::Batches {
                jobs: JOBS_A_BATCH,
                pause: 1.0,
            },
            slowdowns: vec![Slowdown {
                after: old_change_after,
                ..self.old_change
            }],
            breakdowns: None,
        }
    }

    /// About how many seconds a batch takes: each job's longest operation, one after another.
    pub fn batch_length(&self) -> f64 {
        let longest = |product: &Product| {
            let means = product.times.iter().map(|time| time.mean);
            means.fold(0.0, f64::max)
        };
        let sum: f64 = self.products.iter().map(longest).sum();
        sum / self.products.len() as f64 * JOBS_A_BATCH as f64
    }
}
