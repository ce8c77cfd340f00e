//! The demo's factory, and the past that it starts with.

use std::path::Path;

use chrono::{SubsecRound, TimeDelta, Utc};

use crate::config::{Overrides, Settings};
use crate::daemon::{Entry, Keeper, instance_name};
use crate::factory::{Arrivals, Blueprint, Factory, Product, Slowdown};
use crate::shop::{Delivery, Receipt};
use crate::store::{Access, Claimant, Store};

pub const STORY: &str = "\
A simulated shop cuts, carries and bends pipes in batches of eight. It reports over MQTT and
follows the order that betaflow publishes. From now on, elbows take longer to bend.";

const SETTINGS: &str = r#"
[mqtt]
url = "embedded://127.0.0.1:0"

[http]
listen = "127.0.0.1:0"

[lines.pipes]
stages = ["cutting", "transport", "bending"]
limit = { per_job = 7.4 }
refresh = "1s"
alert = { for = "2s", within = "20s" }
"#;

const PAST: TimeDelta = TimeDelta::minutes(15);
const SEED: u64 = 7;
/// The past needs many plans, not the best ones.
const EFFORT: u64 = 2;

fn blueprint() -> Blueprint {
    let past = PAST.as_seconds_f64();
    let slowdown = |product, stage, after, factor| Slowdown {
        product,
        stage,
        after,
        factor,
    };
    Blueprint {
        stages: ["cutting", "transport", "bending"]
            .map(str::to_owned)
            .to_vec(),
        products: vec![
            Product::new("elbow", &[0.6, 0.3, 0.8], 0.12),
            Product::new("riser", &[1.0, 0.3, 1.7], 0.25),
            Product::new("manifold", &[2.1, 0.4, 1.5], 0.3),
            Product::new("sleeve", &[1.2, 0.2, 0.6], 0.15),
        ],
        arrivals: Arrivals::Batches {
            jobs: 8,
            pause: 1.0,
        },
        slowdowns: vec![slowdown(3, 0, past / 2.0, 0.65), slowdown(0, 2, past, 1.7)],
        breakdowns: None,
    }
}

pub fn settings(folder: &Path) -> anyhow::Result<Settings> {
    let overrides = Overrides {
        file: Some(folder.join("demo.toml")),
        ..Overrides::default()
    };
    Ok(Settings::parse(SETTINGS, &overrides)?)
}

/// Fills the database, and returns the factory as it is now and the number of its events so far.
pub async fn live_through_the_past(settings: &Settings) -> anyhow::Result<(Factory, u64)> {
    let store = Store::open(&settings.database, Access::Write, &instance_name()).await?;
    let mut keeper = Keeper::claim(&store, settings.line(None)?.clone(), Claimant::Guest).await?;
    let mut factory = Factory::new(blueprint(), SEED, Utc::now().trunc_subsecs(3) - PAST);
    let mut order = Vec::new();
    while factory.wants_order() || factory.next_time().is_some_and(|at| at < Utc::now()) {
        let events = if factory.wants_order() {
            factory.start(&order)
        } else {
            factory.step()
        };
        let receipt = Receipt {
            at: factory.now(),
            delivery: Delivery::Live,
        };
        let cause = events.first().map_or("", |event| event.fact.name());
        let entries: Vec<_> = events
            .into_iter()
            .map(|event| Entry::new(event, receipt))
            .collect();
        keeper.apply(&entries).await?;
        if factory.wants_order() || factory.is_empty() {
            order = keeper
                .line
                .replan(factory.now(), cause, EFFORT)
                .plan
                .order
                .clone();
        }
    }
    keeper.commit().await.1?;
    store.close().await;
    Ok((factory, keeper.line.events()))
}
