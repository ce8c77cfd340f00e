//! The textbook dispatching rules, each at every machine. They know the true mean times.

use betaflow::internal::factory::{Blueprint, Factory, SimulatedJob, SimulatedMachine};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Priority {
    Fifo,
    Edd,
    Spt,
    LeastWorkLeft,
    /// Holthaus and Rajendran's 2PT+WINQ+NPT.
    PtWinqNpt,
    Slack,
    SlackPerOperation,
    /// Vepsalainen and Morton's apparent tardiness cost, with its look-ahead and the multiple of
    /// the later work that it allows for.
    Atc(f64, f64),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Changeovers {
    Ignored,
    /// A job that needs none goes before all that do.
    Avoided,
    /// A changeover is part of the operation's time.
    Counted,
}

pub type Rule = (Priority, Changeovers);

pub fn all_rules(shop: &Blueprint) -> Vec<Rule> {
    let mut priorities = vec![
        Priority::Fifo,
        Priority::Edd,
        Priority::Spt,
        Priority::LeastWorkLeft,
        Priority::PtWinqNpt,
        Priority::Slack,
        Priority::SlackPerOperation,
    ];
    for look_ahead in [1.0, 2.0, 4.0] {
        priorities.extend([1.0, 2.0].map(|lead| Priority::Atc(look_ahead, lead)));
    }
    let variants = match shop.changeovers.iter().any(|&time| time > 0.0) {
        true => &[
            Changeovers::Ignored,
            Changeovers::Avoided,
            Changeovers::Counted,
        ][..],
        false => &[Changeovers::Ignored],
    };
    let with_variant = |&variant| priorities.iter().map(move |&priority| (priority, variant));
    variants.iter().flat_map(with_variant).collect()
}

/// The best pair of a free machine and a job that waits for it, by their names.
pub fn choose(
    (priority, variant): Rule,
    shop: &Blueprint,
    factory: &Factory,
) -> Option<(String, String)> {
    let mut best: Option<((bool, f64), &SimulatedMachine, &SimulatedJob)> = None;
    for machine in factory.machines().iter().filter(|it| it.is_free()) {
        for job in factory
            .queued()
            .iter()
            .filter(|it| it.stage() == machine.stage)
        {
            let changes = machine.last_product.is_some_and(|last| last != job.product);
            let changeover = match variant {
                Changeovers::Counted if changes => shop.changeovers[machine.stage],
                _ => 0.0,
            };
            let rank = (
                changes && variant == Changeovers::Avoided,
                score(priority, job, changeover, shop, factory),
            );
            if best.is_none_or(|(least, ..)| rank < least) {
                best = Some((rank, machine, job));
            }
        }
    }
    best.and_then(|(_, machine, job)| Some((machine.name.clone()?, job.name.clone())))
}

/// The lowest goes first, and of equal ones the job that has waited longest.
fn score(
    priority: Priority,
    job: &SimulatedJob,
    changeover: f64,
    shop: &Blueprint,
    factory: &Factory,
) -> f64 {
    let mean = |job: &SimulatedJob, stage: usize| shop.products[job.product].times[stage].mean;
    let queue = |stage: usize| {
        let waiting = factory
            .queued()
            .iter()
            .filter(move |it| it.stage() == stage);
        waiting.map(move |job| mean(job, stage))
    };
    let own = mean(job, job.stage()) + changeover;
    let later: f64 = job
        .steps
        .iter()
        .skip(1)
        .map(|step| mean(job, step.stage))
        .sum();
    let time_left = job.due.unwrap_or(f64::MAX) - factory.clock();
    match priority {
        Priority::Fifo => 0.0,
        Priority::Edd => time_left,
        Priority::Spt => own,
        Priority::LeastWorkLeft => own + later,
        Priority::PtWinqNpt => {
            2.0 * own
                + job.steps.get(1).map_or(0.0, |next| {
                    let running = factory
                        .machines()
                        .iter()
                        .filter(|it| it.stage == next.stage);
                    let rest = running.filter_map(|it| it.work.as_ref()).map(|work| {
                        (work.starts_at + mean(&work.job, next.stage) - factory.clock()).max(0.0)
                    });
                    let work_in_next_queue = queue(next.stage).chain(rest).sum::<f64>()
                        / shop.machines[next.stage].len() as f64;
                    work_in_next_queue + mean(job, next.stage)
                })
        }
        Priority::Slack => time_left - own - later,
        Priority::SlackPerOperation => match time_left - own - later {
            slack if slack > 0.0 => slack / job.steps.len() as f64,
            slack => slack * job.steps.len() as f64,
        },
        Priority::Atc(look_ahead, lead) => {
            let usual = queue(job.stage()).sum::<f64>() / queue(job.stage()).count() as f64;
            own.ln() + (time_left - own - lead * later).max(0.0) / (look_ahead * usual)
        }
    }
}
