//! The demo's three lines: their settings, and what really happens on them.

use std::path::Path;

use crate::config::{Overrides, Settings};
use crate::factory::{Arrivals, Blueprint, Breakdowns, Disruptions, Product, Slowdown};
use crate::shop::Rules;

pub const STORY: &str =
    "A simulated factory reports over MQTT and starts jobs in the order that betaflow publishes.
Its fastest line, shown below, cuts, carries and bends pipes. Elbows have just become slower to
bend, so watch betaflow notice. The page also shows the shop `valves`, with two lathes, routes and
changeovers, where each machine reads its next job from its own topic.";

/// The line that the terminal follows.
pub const SHOWN: &str = "pipes";
/// The line whose machines are told their jobs one by one.
pub const SHOP: &str = "valves";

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
stages = ["turning", "grinding", "coating", "assembly"]
machines = { turning = ["lathe-a", "lathe-b"], grinding = 2, coating = "unlimited" }
changeover = { turning = "2s" }
refresh = "2s"

[lines.valves.routes]
"ball valve" = ["turning", "grinding", "coating", "assembly"]
"check valve" = ["turning", "assembly"]
"globe valve" = ["turning", "grinding", "turning", "coating", "assembly"]
"#;

const JOBS_A_BATCH: usize = 10;
const MINUTE: f64 = 60.0;

pub struct DemoLine {
    pub line: &'static str,
    products: Vec<Product>,
    /// The units in each job.
    quantity: u32,
    /// What goes wrong while the demo runs.
    breakdowns: Option<Breakdowns>,
    disruptions: Disruptions,
    /// A change in the middle of its past; `after` is set by [`Self::blueprint`].
    old_change: Slowdown,
    /// A change while the demo runs.
    new_change: Option<Slowdown>,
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
            quantity: 1,
            breakdowns: None,
            disruptions: Disruptions::default(),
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
            quantity: 1,
            breakdowns: None,
            disruptions: Disruptions::default(),
            old_change: change(0, 1, 1.4),
            new_change: None,
            allowance: 1.03,
            past_batches: 20,
            seed: 11,
        },
        DemoLine {
            line: SHOP,
            products: vec![
                Product::new("ball valve", &[0.9, 1.2, 1.5, 0.4], 0.15),
                Product::new("check valve", &[0.6, 0.0, 0.0, 0.6], 0.2),
                Product::new("globe valve", &[0.7, 1.6, 2.0, 0.5], 0.25),
            ],
            quantity: 4,
            breakdowns: Some(Breakdowns {
                mean_gap: 5.0 * MINUTE,
                mean_length: 10.0,
            }),
            disruptions: Disruptions {
                pause: 0.03,
                scrap: 0.04,
                rework: 0.02,
            },
            old_change: change(0, 3, 1.5),
            new_change: None,
            allowance: 1.02,
            past_batches: 20,
            seed: 13,
        },
    ]
}

impl DemoLine {
    /// `old_change_after` is in seconds from the factory's start.
    pub fn past_blueprint(&self, rules: &Rules, old_change_after: f64) -> Blueprint {
        let arrivals = Arrivals::Batches {
            jobs: JOBS_A_BATCH,
            pause: 1.0,
        };
        Blueprint {
            quantity: self.quantity,
            slowdowns: vec![Slowdown {
                after: old_change_after,
                ..self.old_change
            }],
            ..Blueprint::new(rules, self.products.clone(), arrivals)
        }
    }

    pub fn live_blueprint(&self, rules: &Rules) -> Blueprint {
        let mut blueprint = self.past_blueprint(rules, 0.0);
        blueprint.slowdowns.extend(self.new_change);
        (blueprint.breakdowns, blueprint.disruptions) = (self.breakdowns, self.disruptions);
        blueprint
    }

    /// About how many seconds a batch takes: each job's longest operation, one after another.
    pub fn batch_length(&self) -> f64 {
        let longest = |product: &Product| {
            let means = product.times.iter().map(|time| time.mean);
            means.fold(0.0, f64::max)
        };
        let sum: f64 = self.products.iter().map(longest).sum();
        sum / self.products.len() as f64 * JOBS_A_BATCH as f64 * f64::from(self.quantity)
    }
}
