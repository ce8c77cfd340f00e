//! Are the forecasts of a running line true? Each is compared with what then happened.

use std::collections::HashMap;
use std::time::Duration;

use betaflow::internal::factory::{Breakdowns, Factory, Surge};
use betaflow::internal::shop::{Event, Finish, Limit, Plan, Rules, Scope, Time};
use rayon::prelude::*;

use super::closed_loop::{Departures, Measured, arriving_job, by_plans, by_rule, job_number};
use super::rules::{Changeovers, Priority};
use super::shops::{KINDS, RunningShop};
use super::{OBJECTIVES, RunSize, WARM_UP};
use crate::shop::{MINUTE, Planner, eight_hour_shifts, start_of_run};

/// The lines that only watch forecast their risk on one arrival in so many.
const RISK_EVERY: usize = 5;
const WATCHING_EFFORT: u64 = 8;
const SCOPES: [Scope; 3] = [Scope::Open, Scope::Batch, Scope::Shift];
const DAY: f64 = 24.0 * 60.0 * MINUTE;

type Condition = (&'static str, fn(&mut RunningShop, &mut Measured));

const CONDITIONS: [Condition; 5] = [
    ("as declared", |_, _| {}),
    ("90 s of handling", |shop, _| {
        shop.blueprint.handling = 90.0;
        shop.set_arrival_rate(1.0);
    }),
    ("random stops", |shop, _| {
        shop.blueprint.breakdowns = Some(Breakdowns {
            mean_gap: DAY / 3.0,
            mean_length: 30.0 * MINUTE,
        });
        shop.set_arrival_rate(1.0);
    }),
    ("a doubled rate", |shop, measured| {
        const JOBS_BEFORE: usize = 150;
        shop.set_arrival_rate(0.5);
        let from = 2.0 * shop.mean_gap() * JOBS_BEFORE as f64;
        shop.blueprint.surges = vec![Surge {
            from,
            until: f64::INFINITY,
            factor: 2.0,
        }];
        *measured = measured.start + JOBS_BEFORE..measured.end + JOBS_BEFORE;
    }),
    ("no catalog", |shop, _| shop.rules.catalog.clear()),
];

/// Each forecast is a probability, with whether the thing then happened.
#[derive(Default)]
struct Scores {
    /// Whether each job ended within its p50, and within its p90.
    within: Vec<[bool; 2]>,
    on_time: Vec<(f64, bool)>,
    /// By scope.
    risks: [Vec<(f64, bool)>; 3],
    /// How many plans had each warning.
    warnings: HashMap<String, usize>,
}

pub fn run(size: &RunSize) {
    println!("\nForecasts on arrival; by fifths, the mean forecast, the outcome and the count");
    let (mut all, mut by_objective) = (Scores::default(), OBJECTIVES.map(|_| Scores::default()));
    for (index, (name, condition)) in CONDITIONS
        .into_iter()
        .enumerate()
        .filter(|(index, _)| size.condition.is_none_or(|it| it == *index))
    {
        let first_seed = 100 * (index as u64 + 1);
        let shops: Vec<_> = size
            .shops
            .clone()
            .flat_map(|seed| KINDS.map(|kind| (kind, seed)))
            .collect();
        let score = |&(kind, seed): &(_, u64)| {
            let (mut shop, mut measured) = (
                RunningShop::new(kind, first_seed + seed),
                WARM_UP..WARM_UP + size.jobs,
            );
            shop.rules.budget = Duration::from_millis(size.budget);
            // The objectives take turns, so that each kind of shop meets them all.
            shop.rules.objective = OBJECTIVES[size
                .objective
                .unwrap_or((index + kind as usize + seed as usize) % 3)];
            condition(&mut shop, &mut measured);
            (shop.rules.objective, scored(&shop, &measured))
        };
        let mut scores = Scores::default();
        for ((objective, of_shop), (kind, _)) in shops
            .par_iter()
            .with_max_len(1)
            .map(score)
            .collect::<Vec<_>>()
            .iter()
            .zip(&shops)
        {
            println!("  {kind:?}, {objective:?}: {}", of_shop.cover());
            scores.add(of_shop);
            by_objective[*objective as usize].add(of_shop);
        }
        scores.print(name);
        all.add(&scores);
    }
    for (objective, scores) in OBJECTIVES.iter().zip(by_objective) {
        if !scores.within.is_empty() {
            scores.print(&format!("{objective:?}"));
        }
    }
    all.print("all together");
}

/// A forecast of the risk, until its outcome is known.
struct OpenRisk {
    risk: f64,
    batch: u64,
    at: f64,
    limit: f64,
    jobs: Vec<String>,
}

fn scored(shop: &RunningShop, measured: &Measured) -> Scores {
    // A limit near the usual flow time spreads the risks over all fifths.
    let usual = by_rule(
        shop,
        &(WARM_UP + 200..WARM_UP + 3_000),
        (Priority::Spt, Changeovers::Avoided),
    )
    .figures()[0];
    let planner = |scope: Scope, share: f64| {
        let (limit, calendar) = (Some(Limit::PerJob(share * usual)), eight_hour_shifts());
        Planner::new(Rules {
            scope,
            limit,
            calendar,
            ..shop.rules.clone()
        })
    };
    let (mut steering, mut watching) = (
        planner(Scope::Open, 1.5),
        [planner(Scope::Batch, 0.95), planner(Scope::Shift, 0.9)],
    );
    let (mut scores, mut forecasts) = (Scores::default(), HashMap::new());
    let (mut risks, mut breaches) = (SCOPES.map(|_| Vec::new()), [HashMap::new(), HashMap::new()]);
    let mut history = BatchHistory::default();
    let watch = |factory: &Factory, events: &[Event], plan: Option<&Plan>| {
        for (planner, breaches) in watching.iter_mut().zip(&mut breaches) {
            let closed = planner.hear(events.to_vec(), factory.now());
            breaches.extend(
                closed
                    .iter()
                    .map(|it| (it.batch, (factory.clock(), it.breached() == Some(true)))),
            );
        }
        history.follow(factory);
        let job = events
            .iter()
            .find_map(arriving_job)
            .filter(|job| measured.contains(&job_number(job)));
        let Some((job, plan)) = job.zip(plan) else {
            return;
        };
        let planned = plan
            .jobs
            .iter()
            .find(|it| it.job == job)
            .expect("the plan has the job");
        forecasts.insert(job.to_owned(), (planned.finish, planned.on_time));
        for warning in &plan.warnings {
            *scores.warnings.entry(warning.code.clone()).or_default() += 1;
        }
        risks[0].extend(open_risk(plan, factory));
        if job_number(job).is_multiple_of(RISK_EVERY) {
            for (planner, risks) in watching.iter_mut().zip(&mut risks[1..]) {
                risks.extend(open_risk(
                    &planner.plan(factory.now(), WATCHING_EFFORT, None),
                    factory,
                ));
            }
        }
    };
    let left = by_plans(shop, measured, &mut steering, true, watch);
    scores.score_jobs(&left, &forecasts, start_of_run());
    let total = |risk: &OpenRisk| {
        risk.jobs
            .iter()
            .map(|job| left.0.get(job).map(|it| it.left - it.arrived))
            .sum::<Option<f64>>()
    };
    scores.risks[0] = risks[0]
        .iter()
        .filter_map(|it| Some((it.risk, total(it)? > it.limit)))
        .collect();
    let of_batch = |risk: &OpenRisk| match breaches[0].get(&risk.batch) {
        _ if history.end() < risk.at + DAY => None,
        Some(&(closed, breached)) if closed <= risk.at + DAY => Some(breached),
        _ => Some(history.mean_flow_time(risk.at + DAY) > 0.95 * usual),
    };
    scores.risks[1] = risks[1]
        .iter()
        .filter_map(|it| Some((it.risk, of_batch(it)?)))
        .collect();
    scores.risks[2] = risks[2]
        .iter()
        .filter_map(|it| Some((it.risk, breaches[1].get(&it.batch)?.1)))
        .collect();
    scores
}

fn open_risk(plan: &Plan, factory: &Factory) -> Option<OpenRisk> {
    Some(OpenRisk {
        risk: plan.risk?,
        batch: plan.batch.id,
        at: factory.clock(),
        limit: plan.limit?,
        jobs: plan.jobs.iter().map(|job| job.job.clone()).collect(),
    })
}

/// The course of the batches that close only when the shop is empty, to judge one that is still open.
#[derive(Default)]
struct BatchHistory {
    /// After each transition: the time, the jobs in the shop, and the batch's jobs and flow time.
    points: Vec<[f64; 4]>,
}

impl BatchHistory {
    fn follow(&mut self, factory: &Factory) {
        let working = factory
            .machines()
            .iter()
            .filter(|it| it.work.is_some())
            .count();
        let in_shop = (factory.queued().len() + working) as f64;
        let [at, before, jobs, flow_time] = self.points.last().copied().unwrap_or_default();
        self.points.push(match before == 0.0 {
            true => [factory.clock(), in_shop, in_shop, 0.0],
            false => [
                factory.clock(),
                in_shop,
                jobs + (in_shop - before).max(0.0),
                flow_time + before * (factory.clock() - at),
            ],
        });
    }

    fn end(&self) -> f64 {
        self.points.last().map_or(0.0, |point| point[0])
    }

    fn mean_flow_time(&self, time: f64) -> f64 {
        let [at, in_shop, jobs, flow_time] =
            self.points[self.points.partition_point(|point| point[0] <= time) - 1];
        (flow_time + in_shop * (time - at)) / jobs
    }
}

impl Scores {
    fn score_jobs(
        &mut self,
        left: &Departures,
        forecasts: &HashMap<String, (Option<Finish>, Option<f64>)>,
        start: Time,
    ) {
        for (name, job) in &left.0 {
            let (finish, on_time) = forecasts[name];
            let finish = finish.expect("the line knows its times by now");
            self.within.push(
                [finish.p50, finish.p90].map(|time| job.left <= (time - start).as_seconds_f64()),
            );
            self.on_time
                .extend(on_time.zip(job.due.map(|due| job.left <= due)));
        }
    }

    fn add(&mut self, other: &Self) {
        self.within.extend(&other.within);
        self.on_time.extend(&other.on_time);
        for (own, other) in self.risks.iter_mut().zip(&other.risks) {
            own.extend(other);
        }
        for (code, count) in &other.warnings {
            *self.warnings.entry(code.clone()).or_default() += count;
        }
    }

    fn cover(&self) -> String {
        let [p50, p90] =
            [0, 1].map(|index| percent(self.within.iter().map(|it| f64::from(it[index]))));
        format!("{p50:.1}% within p50, {p90:.1}% within p90")
    }

    fn print(&self, name: &str) {
        println!(
            "{name}: {} jobs, {}; warnings {:?}",
            self.within.len(),
            self.cover(),
            self.warnings
        );
        println!("  {:<8}{}", "on_time", by_fifths(&self.on_time));
        for (scope, risks) in SCOPES.iter().zip(&self.risks) {
            println!("  {:<8}{}", format!("{scope:?}"), by_fifths(risks));
        }
    }
}

fn percent(shares: impl Iterator<Item = f64> + Clone) -> f64 {
    100.0 * shares.clone().sum::<f64>() / shares.count() as f64
}

fn by_fifths(forecasts: &[(f64, bool)]) -> String {
    let of_fifth = |fifth: usize| {
        let members = forecasts
            .iter()
            .filter(|it| ((it.0 * 5.0) as usize).min(4) == fifth);
        let (forecast, outcome) = (
            percent(members.clone().map(|it| it.0)),
            percent(members.clone().map(|it| f64::from(it.1))),
        );
        format!("{forecast:>6.1}{outcome:>6.1}{:>6} |", members.count())
    };
    (0..5).map(of_fifth).collect()
}
