//! The simulated factory, steered through `replay --follow`.

use std::collections::{BTreeMap, BTreeSet};

use betaflow::internal::config::{Overrides, Settings};
use betaflow::internal::factory::{
    Arrivals, Blueprint, Breakdowns, Disruptions, Factory, MachineSequences, Product,
};
use betaflow::internal::shop::{Event, Plan};
use serde_json::{Value, json};

use super::workshop::{SETTINGS, SPREAD, TIMES, items, machine, site};
use crate::support::{Database, FollowingReplay, Site};

const JOBS_A_BATCH: usize = 8;

/// A factory whose true times are those of the site's catalog.
pub fn blueprint(site: &Site) -> Blueprint {
    let overrides = Overrides {
        file: Some(site.path("betaflow.toml")),
        ..Overrides::default()
    };
    let settings = Settings::load(&overrides).unwrap();
    let product = |(name, minutes): (&str, [f64; 4])| {
        Product::new(name, &minutes.map(|it| it * 60.0), SPREAD)
    };
    let arrivals = Arrivals::Batches {
        jobs: JOBS_A_BATCH,
        pause: 600.0,
    };
    Blueprint::new(
        &settings.lines["shop"].rules,
        TIMES.map(product).to_vec(),
        arrivals,
    )
}

fn factory(blueprint: Blueprint, seed: u64) -> Factory {
    Factory::new(blueprint, seed, "2026-03-02T00:00:00Z".parse().unwrap())
}

/// A floor whose machines know nothing but their own `next/<machine>`.
pub struct SteeredFloor {
    factory: Factory,
    pub replay: FollowingReplay,
    next_jobs: BTreeMap<String, Value>,
    kinds_sent: BTreeSet<&'static str>,
    pub plan: Value,
}

impl SteeredFloor {
    fn send(&mut self, events: &[Event]) {
        self.kinds_sent
            .extend(events.iter().map(|event| event.fact.name()));
        let reply = self.replay.send(json!(events));
        assert_eq!(reply.on("/rejected"), [] as [&Value; 0]);
        for (topic, next) in reply.others {
            if let Some(machine) = topic.strip_prefix("betaflow/shop/next/") {
                self.next_jobs
                    .insert(machine.to_owned(), next["job"].clone());
            }
        }
        self.plan = reply.plan;
        for (name, job) in &self.next_jobs {
            let planned = machine(&self.plan, name);
            let first = if planned["state"] == "down" {
                &Value::Null
            } else {
                &planned["queue"][0]
            };
            assert_eq!(job, first, "{planned}");
        }
    }

    fn start_one(&mut self) -> Option<Event> {
        let mut named = self.next_jobs.iter();
        named.find_map(|(machine, job)| self.factory.start_on(machine, job.as_str()?))
    }

    /// Returns the total flow time.
    pub fn finish_jobs(&mut self, jobs: usize) -> f64 {
        while self.factory.departures().len() < jobs {
            let events = self.factory.step();
            self.send(&events);
            while let Some(event) = self.start_one() {
                self.send(&[event]);
            }
            assert!(
                !self.factory.is_needlessly_idle(),
                "after {events:?}: {:#}",
                self.plan["machines"]
            );
        }
        self.factory.flow_times().iter().sum()
    }
}

pub fn steered(site: &Site, blueprint: Blueprint, seed: u64) -> SteeredFloor {
    SteeredFloor {
        factory: factory(blueprint, seed),
        replay: FollowingReplay::start(site, &["--database", &site.database_url()]),
        next_jobs: BTreeMap::new(),
        kinds_sent: BTreeSet::new(),
        plan: Value::Null,
    }
}

#[test]
fn a_disrupted_floor_finishes_every_job_and_never_stands_still_while_one_could_start() {
    const BATCHES: usize = 4;
    let seeds = std::env::var("SEEDS").map_or(2, |count| count.parse().unwrap());
    for seed in 0..seeds {
        let site = site(
            Database::Sqlite,
            &format!("{SETTINGS}freeze = {}", seed % 2),
        );
        let blueprint = Blueprint {
            quantity: 3,
            breakdowns: Some(Breakdowns {
                mean_gap: 8.0 * 3_600.0,
                mean_length: 1_800.0,
            }),
            disruptions: Disruptions {
                pause: 0.08,
                scrap: 0.08,
                rework: 0.08,
            },
            ..blueprint(&site)
        };
        let mut floor = steered(&site, blueprint, seed);
        let total = floor.finish_jobs(BATCHES * JOBS_A_BATCH);
        assert_eq!(floor.plan["jobs"], json!([]), "seed {seed}");
        for kind in ["stage_down", "stage_paused", "job_changed"] {
            assert!(floor.kinds_sent.contains(kind), "seed {seed} has no {kind}");
        }
        floor.replay.end();

        let batches = site.run(&["history", "batches", "--format", "json"]).json();
        let totals = items(&batches)
            .iter()
            .map(|it| it["total"].as_f64().unwrap());
        assert_eq!(totals.len(), BATCHES, "seed {seed}");
        assert!((totals.sum::<f64>() - total).abs() < 0.1, "seed {seed}");
    }
}

/// With times that never vary, any changeover, stop or pause that was learned as work would show.
#[test]
fn a_disrupted_floor_teaches_its_true_times() {
    let site = site(Database::Sqlite, SETTINGS);
    let mut blueprint = Blueprint {
        quantity: 3,
        breakdowns: Some(Breakdowns {
            mean_gap: 4.0 * 3_600.0,
            mean_length: 1_800.0,
        }),
        disruptions: Disruptions {
            pause: 0.15,
            scrap: 0.15,
            rework: 0.15,
        },
        ..blueprint(&site)
    };
    let times = blueprint.products.iter_mut().flat_map(|it| &mut it.times);
    times.for_each(|time| time.variance = 0.0);
    let stages = blueprint.stages.clone();
    steered(&site, blueprint, 5).finish_jobs(3 * JOBS_A_BATCH);

    let rows = site
        .run(&["history", "estimates", "--format", "json"])
        .json();
    assert!(items(&rows).len() > 2 * 3 * JOBS_A_BATCH);
    for row in items(&rows) {
        let (_, minutes) = TIMES.iter().find(|(name, _)| row["type"] == *name).unwrap();
        let stage = stages
            .iter()
            .position(|name| row["stage"] == *name)
            .unwrap();
        assert!(
            (row["measured"].as_f64().unwrap() - 60.0 * minutes[stage]).abs() < 0.01,
            "{row}"
        );
        assert_eq!(row["machine"].is_null(), row["stage"] == "cure", "{row}");
    }
}

#[test]
fn the_risk_is_the_share_of_breaches_when_machines_follow_the_first_plan() {
    /// The limits, as multiples of each batch's expected total.
    const LIMITS: [f64; 3] = [0.93, 1.0, 1.08];
    let batches = std::env::var("BATCHES").map_or(300, |count| count.parse().unwrap());
    // The catalog is the truth here, so the line is told to trust it.
    let site = site(Database::Sqlite, &format!("{SETTINGS}prior_weight = 1e6"));
    let (mut factory, mut replay) = (
        factory(blueprint(&site), 3),
        FollowingReplay::start(&site, &[]),
    );
    let mut outcomes = LIMITS.map(|_| Vec::new());
    for batch in 0..batches {
        let arrived = replay.send(json!(factory.step())).plan;
        let limit = LIMITS[batch % 3] * arrived["flow_time"]["mean"].as_f64().unwrap();
        let plan = replay
            .send(json!({"event": "limit_set", "total": limit / 60.0}))
            .plan;
        let plan: Plan = serde_json::from_value(plan).unwrap();
        let (mut sequences, mut events) = (MachineSequences::of(&plan), Vec::new());
        while !factory.is_empty() {
            events.extend(sequences.start_due(&mut factory));
            assert!(
                factory.next_time().is_some(),
                "the machines wait for each other: {plan:#?}"
            );
            events.extend(factory.step());
        }
        assert_eq!(replay.send(json!(events)).plan["jobs"], json!([]));
        let total: f64 = factory.flow_times()[batch * JOBS_A_BATCH..].iter().sum();
        outcomes[batch % 3].push((plan.risk.unwrap(), total > limit));
    }
    let mut forecasts = Vec::new();
    for group in outcomes.iter().chain([&outcomes.concat()]) {
        let expected: f64 = group.iter().map(|(risk, _)| risk).sum();
        let variance: f64 = group.iter().map(|(risk, _)| risk * (1.0 - risk)).sum();
        let breaches = group.iter().filter(|(_, breached)| *breached).count() as f64;
        let summary = format!(
            "{breaches} of {} batches breached, and {expected:.1} were to",
            group.len()
        );
        println!("{summary}");
        assert!(
            (breaches - expected).abs() < 3.0 * variance.sqrt(),
            "{summary}"
        );
        forecasts.push(expected / group.len() as f64);
    }
    assert!(forecasts[0] > 0.65 && forecasts[2] < 0.3, "{forecasts:?}");
}
