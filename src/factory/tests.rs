use std::collections::{BTreeMap, BTreeSet};

use super::blueprint::{Arrivals, Blueprint, Breakdowns, Disruptions, Product, Slowdown};
use super::simulation::Factory;
use crate::shop::{Event, Fact, Rules, Time};

fn events_of(blueprint: Blueprint, jobs: usize) -> Vec<Event> {
    let mut factory = Factory::new(blueprint, 7, Time::default());
    let mut events = Vec::new();
    while factory.departures().len() < jobs {
        let started = factory.start(&[]);
        events.extend(if started.is_empty() {
            factory.step()
        } else {
            started
        });
    }
    events
}

/// Two lathes with a changeover of 3 s, which each job visits twice, and an unlimited oven between.
fn shop(spread: f64, jobs: usize) -> Blueprint {
    let product = |name| Product {
        route: vec![0, 1, 0],
        ..Product::new(name, &[10.0, 100.0], spread)
    };
    let arrivals = Arrivals::Batches { jobs, pause: 1.0 };
    Blueprint {
        machines: vec![vec!["a".to_owned(), "b".to_owned()], Vec::new()],
        changeovers: vec![3.0, 0.0],
        products: vec![product("x"), product("y")],
        ..Blueprint::new(&Rules::new("test", &["turn", "cure"]), Vec::new(), arrivals)
    }
}

/// Published benchmark figures rest on these seeds.
#[test]
fn a_flow_line_gives_the_events_that_it_gave_in_the_first_release() {
    let products = vec![
        Product::new("x", &[10.0, 4.0, 9.0], 0.3),
        Product::new("y", &[5.0, 2.0, 14.0], 0.5),
    ];
    let rules = Rules::new("test", &["a", "b", "c"]);
    let blueprint = Blueprint {
        slowdowns: vec![Slowdown {
            product: 0,
            stage: 2,
            after: 500.0,
            factor: 1.3,
        }],
        breakdowns: Some(Breakdowns {
            mean_gap: 300.0,
            mean_length: 20.0,
        }),
        ..Blueprint::new(&rules, products, Arrivals::Steady { mean_gap: 15.0 })
    };
    let mut factory = Factory::new(blueprint, 7, Time::default());
    let mut events = Vec::new();
    while factory.departures().len() < 200 {
        events.extend(factory.step());
        let newest = Vec::from_iter(factory.waiting().last().map(|(job, _)| job.to_owned()));
        events.extend(factory.start(&newest));
    }
    let digest = events.iter().fold(0u64, |digest, event| {
        let millis = event.at.unwrap().timestamp_millis() as u64;
        digest
            .wrapping_mul(31)
            .wrapping_add(millis + event.fact.name().len() as u64)
    });
    assert_eq!((events.len(), digest), (1_485, 12_469_835_879_719_691_920));
}

#[test]
fn a_machine_changes_over_between_products_and_nothing_queues_at_an_unlimited_stage() {
    let (mut types, mut last_types) = (BTreeMap::new(), BTreeMap::new());
    let (mut ends, mut finished_at, mut lengths) =
        (BTreeMap::new(), BTreeMap::new(), BTreeSet::new());
    for event in events_of(shop(0.0, 12), 12) {
        let now = event.at.unwrap().timestamp();
        match event.fact {
            Fact::JobArrived { job, job_type, .. } => drop(types.insert(job, job_type)),
            Fact::StageStarted {
                job, machine: None, ..
            } => {
                assert_eq!(finished_at[&job], now);
                ends.insert(job, now + 100);
            }
            Fact::StageStarted { job, machine, .. } => {
                let last = last_types.insert(machine, types[&job].clone());
                let length = if last.is_some_and(|it| it != types[&job]) {
                    13
                } else {
                    10
                };
                lengths.insert(length);
                ends.insert(job, now + length);
            }
            Fact::StageFinished { job, .. } => {
                assert_eq!(ends[&job], now);
                finished_at.insert(job, now);
            }
            other => panic!("{other:?}"),
        }
    }
    assert_eq!((last_types.len(), lengths), (2, [10, 13].into()));
}

#[test]
fn the_standard_flow_time_is_that_of_fixed_times() {
    let mut blueprint = shop(0.5, 3);
    blueprint.products.truncate(1);
    let mut factory = Factory::new(blueprint, 1, Time::default());
    factory.step();
    assert_eq!(factory.standard_flow_time(), 120.0 + 120.0 + 130.0);
}

#[test]
fn a_disrupted_shop_never_has_two_jobs_on_a_machine_or_a_finish_during_a_stop() {
    let blueprint = Blueprint {
        quantity: 3,
        breakdowns: Some(Breakdowns {
            mean_gap: 200.0,
            mean_length: 20.0,
        }),
        disruptions: Disruptions {
            pause: 0.1,
            scrap: 0.1,
            rework: 0.1,
        },
        ..shop(0.3, 10)
    };
    let (mut jobs_on, mut down) = (BTreeMap::new(), BTreeSet::new());
    let (mut finishes, mut pauses, mut scrapped, mut reworks) = (0, 0, 0, 0);
    for event in events_of(blueprint, 50) {
        match event.fact {
            Fact::StageStarted {
                job,
                machine: Some(machine),
                ..
            } => {
                assert!(!down.contains(&machine) && jobs_on.insert(machine, job).is_none());
            }
            Fact::StageFinished {
                job,
                machine,
                scrap,
                ..
            } => {
                if let Some(machine) = machine {
                    assert!(!down.contains(&machine) && jobs_on.remove(&machine) == Some(job));
                }
                (finishes, scrapped) = (finishes + 1, scrapped + usize::from(scrap.is_some()));
            }
            Fact::StagePaused { job, .. } => {
                jobs_on.retain(|_, its| *its != job);
                pauses += 1;
            }
            Fact::JobChanged { .. } => reworks += 1,
            Fact::StageDown { machine, .. } => assert!(down.insert(machine.unwrap())),
            Fact::StageUp { machine, .. } => assert!(down.remove(&machine.unwrap())),
            _ => {}
        }
    }
    assert!(pauses > 5 && scrapped > 5 && reworks > 5);
    assert_eq!(finishes, 50 * 3 + reworks);
}
