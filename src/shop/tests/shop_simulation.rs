//! The seeded simulation on a shop with machines, routes, changeovers and every kind of
//! interruption. The floor here is a plain model of its own, which knows what each visit took.

use itertools::Itertools;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::simulation::{deliver, for_each_seed, garbled, measurements};
use super::*;

const STAGES: [&str; 4] = ["a", "b", "c", "d"];
const MACHINES: [usize; 4] = [2, 1, 3, 0];
const ROUTES: [(&str, &str); 3] = [("t10", "abcd"), ("t20", "cacb"), ("t30", "bda")];
const CHANGEOVER: f64 = 30.0;
const JOBS: usize = 12;

fn shop() -> Rules {
    let mut shop = with_routes(with_machines(rules(&STAGES), &MACHINES), &ROUTES);
    shop.stages[2].changeovers.insert(None, None, CHANGEOVER);
    shop
}

struct ModelFloor {
    luck: Xoshiro256PlusPlus,
    events: Vec<Event>,
    /// For each machine of each stage, when it is free and the type that it last had.
    machines: Vec<Vec<(f64, &'static str)>>,
    /// The stage and the time per unit of each visit.
    truth: Vec<(String, u64)>,
}

struct ModelJob {
    name: String,
    job_type: &'static str,
    quantity: f64,
    clock: f64,
}

impl ModelFloor {
    fn report(&mut self, job: &ModelJob, what: &str, fields: Value) {
        let bare = event(
            job.clock,
            json!({"event": what, "job": job.name, "stage": "a"}),
        );
        let id = Some(self.events.len().to_string());
        self.events.push(Event {
            id,
            ..with(bare, fields)
        });
    }

    /// Starts the job on some machine, and lets it work.
    fn work(&mut self, job: &mut ModelJob, stage: usize, seconds: f64) -> f64 {
        let (mut fields, mut changeover) = (json!({"stage": STAGES[stage]}), 0.0);
        let machine = (MACHINES[stage] > 0).then(|| self.luck.random_range(0..MACHINES[stage]));
        if let Some(machine) = machine {
            let (free, last_type) = self.machines[stage][machine];
            job.clock = job.clock.max(free);
            if stage == 2 && ![job.job_type, ""].contains(&last_type) {
                changeover = CHANGEOVER;
            }
            fields["machine"] = json!(format!("{}{}", STAGES[stage], machine + 1));
            self.machines[stage][machine] = (job.clock + changeover + seconds, job.job_type);
        }
        self.report(job, "stage_started", fields);
        job.clock += changeover + seconds;
        changeover + seconds
    }

    fn visit(&mut self, job: &mut ModelJob, stage: usize) {
        let (name, per_unit) = (STAGES[stage], f64::from(self.luck.random_range(70..120)));
        let (mut units, mut seconds, mut worked) = (job.quantity, job.quantity * per_unit, 0.0);
        match self.luck.random_range(0..8) {
            0 => {
                worked = self.work(job, stage, per_unit);
                self.report(job, "stage_paused", json!({"stage": name, "quantity": 1}));
                (units, seconds) = (units - 1.0, seconds - per_unit);
                job.clock += 100.0;
            }
            1 => {
                worked = self.work(job, stage, 20.0);
                self.report(job, "job_held", json!({}));
                job.clock += 100.0;
                self.report(job, "job_released", json!({}));
                seconds -= 20.0;
            }
            _ => {}
        }
        worked += self.work(job, stage, seconds);
        let scrap = f64::from(job.quantity > 3.0 && self.luck.random_bool(0.2));
        let mut finish = json!({"stage": name, "quantity": units - scrap, "scrap": scrap});
        if self.luck.random_bool(0.15) {
            finish["duration"] = json!(worked * 2.0);
            self.report(job, "stage_finished", finish.clone());
            job.clock += 5.0;
            finish["duration"] = json!(worked);
        }
        self.report(job, "stage_finished", finish);
        job.quantity -= scrap;
        self.truth.push((name.to_owned(), per_unit.to_bits()));
    }

    /// Jobs are booked one after the other, each behind all earlier work on its machines.
    fn job(&mut self, index: usize) {
        let (job_type, route) = ROUTES[self.luck.random_range(0..ROUTES.len())];
        let mut job = ModelJob {
            name: format!("job {index}"),
            job_type,
            quantity: 4.0,
            clock: 300.0 * index as f64,
        };
        let id = Some(format!("arrival {index}"));
        self.events.push(Event {
            id,
            ..with(
                arrived(job.clock, &job.name, job_type),
                json!({"quantity": 4}),
            )
        });
        let steps = route
            .bytes()
            .map(|stage| usize::from(stage - b'a'))
            .collect_vec();
        for (step, &stage) in steps.iter().enumerate() {
            job.clock += 1.0;
            if self.luck.random_bool(0.1) {
                job.quantity += 2.0;
                self.report(&job, "job_changed", json!({"quantity": job.quantity}));
            }
            self.visit(&mut job, stage);
            if self.luck.random_bool(0.1) {
                job.clock += 90.0;
                self.visit(&mut job, stage);
            }
            if step + 1 < steps.len() && self.luck.random_bool(0.05) {
                job.clock += 1.0;
                return self.report(&job, "job_finished", json!({}));
            }
        }
    }
}

fn run(seed: u64) {
    let mut floor = ModelFloor {
        luck: Xoshiro256PlusPlus::seed_from_u64(seed),
        events: Vec::new(),
        machines: MACHINES.map(|count| vec![(0.0, ""); count]).to_vec(),
        truth: Vec::new(),
    };
    (0..JOBS).for_each(|index| floor.job(index));
    let ModelFloor {
        mut luck,
        mut events,
        truth,
        ..
    } = floor;
    events.sort_by_key(|event| event.at);

    let mut outcome = |events: &[Event], reach: usize, crashes: f64| {
        let now = events.last().unwrap().at.unwrap();
        let (disk, line) = deliver(
            &shop(),
            &garbled(events, reach, &mut luck),
            crashes,
            &mut luck,
            |plan, _| {
                let queued = plan.machines.iter().flat_map(|machine| &machine.queue);
                assert!(
                    queued.clone().sorted().dedup().count() == queued.clone().count()
                        && queued.clone().all(|job| !plan.held.contains(job))
                );
            },
        );
        let snapshot = line.snapshot(now, "test");
        let plan = snapshot
            .evaluate(&Options {
                scenarios: Some(16),
                ..snapshot.options()
            })
            .plan;
        let jobs = plan.jobs.iter().map(|job| {
            (
                job.job.clone(),
                job.state as u8,
                job.quantity.to_bits(),
                stages_of(job),
            )
        });
        let running = plan.machines.iter().map(|machine| machine.job.clone());
        let learned = measurements(&disk)
            .into_iter()
            .map(|it| (it.estimate.stage.clone(), it.measured.to_bits()));
        (
            learned.sorted().collect_vec(),
            jobs.sorted().collect_vec(),
            running.collect_vec(),
        )
    };
    let (learned, jobs, _) = outcome(&events, 0, 0.0);
    assert_eq!(
        (&learned, jobs),
        (&truth.into_iter().sorted().collect_vec(), vec![])
    );
    assert_eq!(outcome(&events, 8, 0.15).0, learned);

    let half = &events[..events.len() / 2];
    assert_eq!(outcome(half, 8, 0.15), outcome(half, 0, 0.0));
}

#[test]
fn a_shops_state_is_the_same_through_repeats_reordering_and_crashes() {
    for_each_seed(10, run);
}
