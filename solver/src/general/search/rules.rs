//! Builds whole plans with dispatching rules, and tunes a rule's weights to the problem.
//!
//! One run takes time in proportion to the operations, so this gives the first plan at any size.

use crate::budget::WorkBudget;
use crate::general::cost::CostFunction;
use crate::general::dispatch::first_come::run_on_means;
use crate::general::dispatch::priority::ByPriority;
use crate::general::dispatch::simulator::{SIMULATION_WORK, Simulator};
use crate::general::model::{Assignment, ShopModel};
use crate::general::ticks::Ticks;
use crate::problem::Dispatch;
use crate::sampling::duration::bounded;
use crate::sampling::stream::RandomStream;

/// After this many runs for each job, and this many in all, tuning finds little more.
const RUNS_PER_JOB: usize = 10;
const MOST_RUNS: usize = 3000;

/// The plan in which every machine prefers the job that comes first in `order`.
pub fn in_order(model: &ShopModel, order: &[usize]) -> Vec<Assignment> {
    if model.dispatch == Dispatch::Entry {
        return model.job_by_job(order.iter().copied());
    }
    let mut priorities = vec![0.0; model.operations.len()];
    for (place, &job) in order.iter().enumerate() {
        priorities[model.jobs[job].pending.clone()].fill(place as f64);
    }
    let mut simulator = Simulator::new(model);
    simulator.run(
        &model.means,
        &model.locked,
        &mut ByPriority::new(model, &priorities, 0.0),
    );
    simulator.started
}

/// An operation's priority value is a weighted sum, and the lowest goes first.
#[derive(Clone)]
struct PriorityWeights {
    /// What a unit of work counts on each stage.
    stages: Vec<f64>,
    /// Of the job's work that is done by then, as a share of what remaining work counts.
    done: f64,
    /// Of the operation's own duration, the job's due date, and the changeover to it.
    own: f64,
    due: f64,
    changeover: f64,
    /// How far each job's work is replaced by its type's average, which brings a type together.
    batching: f64,
}

impl PriorityWeights {
    /// Least work first with the busiest stages counting most, then other well-known rules.
    fn presets(model: &ShopModel, cost: &CostFunction) -> Vec<Self> {
        let mut loads = vec![0.0; model.stages()];
        let mut machines = vec![1.0; model.stages()];
        for operation in model
            .operations
            .iter()
            .filter(|operation| !operation.is_unlimited)
        {
            machines[operation.stage as usize] = operation.machines.len() as f64;
            loads[operation.stage as usize] +=
                operation.mean as f64 / operation.machines.len() as f64;
        }
        let most = loads.iter().copied().fold(1.0, f64::max);
        let by_load = |power: i32| -> Vec<f64> {
            loads
                .iter()
                .zip(&machines)
                .map(|(load, machines)| 0.01 + (load / most).powi(power) / machines)
                .collect()
        };
        let plain = Self {
            stages: vec![1.0; model.stages()],
            done: 1.0,
            own: 0.0,
            due: 0.0,
            changeover: 0.0,
            batching: 0.0,
        };
        let busiest = Self {
            stages: by_load(4),
            done: 0.5,
            changeover: 2.0,
            ..plain.clone()
        };
        let mut presets = vec![
            busiest.clone(),
            plain.clone(),
            Self {
                stages: by_load(2),
                done: 0.0,
                own: 0.2,
                changeover: 8.0,
                ..plain.clone()
            },
            Self {
                done: 0.0,
                changeover: 1.0,
                ..plain.clone()
            },
        ];
        if model.changeovers.iter().any(Option::is_some) {
            presets.insert(
                1,
                Self {
                    batching: 0.9,
                    ..busiest.clone()
                },
            );
        }
        if !cost.is_flow_time() {
            presets.insert(
                0,
                Self {
                    due: 0.1,
                    ..busiest
                },
            );
            presets.insert(
                1,
                Self {
                    due: 100.0,
                    ..plain
                },
            );
        }
        presets
    }

    fn varied(&self, random: &mut RandomStream, cost: &CostFunction) -> Self {
        let mut next = self.clone();
        for _ in 0..=random.below(3) {
            let step = f64::from(random.unit() - random.unit());
            let scaled =
                |weight: f64, least: f64| (weight.max(least) * (2.0 * step).exp()).min(1e6);
            match random.below(9) {
                0 => next.done = (next.done + step).clamp(0.0, 1.0),
                1 => next.own = scaled(next.own, 0.02),
                2 => next.changeover = scaled(next.changeover, 0.1),
                3 => next.batching = (next.batching + step).clamp(0.0, 1.0),
                4 if !cost.is_flow_time() => next.due = scaled(next.due, 0.005),
                _ => {
                    let stage = random.below(next.stages.len());
                    next.stages[stage] = scaled(next.stages[stage], 0.01);
                }
            }
        }
        next
    }

    /// By operation.
    fn priorities(&self, model: &ShopModel) -> Vec<f64> {
        let work = |operation: usize| {
            let operation = &model.operations[operation];
            operation.mean as f64 * self.stages[operation.stage as usize]
        };
        let totals: Vec<f64> = model
            .jobs
            .iter()
            .map(|job| job.pending.clone().map(work).sum())
            .collect();
        let mut types = vec![(0.0, 0.0); model.types.len()];
        for (job, total) in model
            .jobs
            .iter()
            .zip(&totals)
            .filter(|(job, _)| !job.pending.is_empty())
        {
            let (sum, count) = &mut types[model.operations[job.pending.start].job_type as usize];
            (*sum, *count) = (*sum + total, *count + 1.0);
        }
        let latest = model.scale.latest() as f64;
        let mut priorities = Vec::with_capacity(model.operations.len());
        for ((job, given), total) in model.jobs.iter().zip(&model.problem.jobs).zip(totals) {
            let due = given.due.map_or(latest, |due| {
                (bounded(due) / model.scale.seconds).min(latest)
            });
            let mut done = 0.0;
            for index in job.pending.clone() {
                let operation = &model.operations[index];
                let (sum, count) = types[operation.job_type as usize];
                let whole = total + self.batching * (sum / count - total);
                priorities.push(
                    whole - (1.0 - self.done) * done
                        + self.own * operation.mean as f64
                        + self.due * due,
                );
                done += work(index);
            }
        }
        priorities
    }
}

/// The best plan on mean times that a rule gives within the budget. At least one rule is run.
pub fn tuned(
    model: &ShopModel,
    cost: &CostFunction,
    key: u64,
    budget: &WorkBudget,
) -> Vec<Assignment> {
    let mut simulator = Simulator::new(model);
    let mut run = |weights: &PriorityWeights| {
        let priorities = weights.priorities(model);
        let mut rule = ByPriority::new(model, &priorities, weights.changeover);
        let total = |ends: &[Ticks]| cost.total(model, |node| ends[node] as f64 * model.tick());
        let (total, plan) = if model.dispatch == Dispatch::All {
            simulator.run(&model.means, &model.locked, &mut rule);
            (total(&simulator.ends), simulator.started.clone())
        } else {
            let mut order: Vec<usize> = model.free_jobs().collect();
            let priority = |job: usize| priorities[model.jobs[job].free.start];
            order.sort_by(|&a, &b| priority(a).total_cmp(&priority(b)));
            let plan = model.job_by_job(order);
            (total(&run_on_means(model, &plan).ends), plan)
        };
        budget.spend(model.nodes() as u64 * (SIMULATION_WORK + 10) + rule.work + 1000);
        (total, plan)
    };
    let mut presets = PriorityWeights::presets(model, cost).into_iter();
    let mut weights = presets.next().expect("there are presets");
    let (mut least, mut best) = run(&weights);
    let mut random = RandomStream::new(key);
    for _ in 0..(RUNS_PER_JOB * model.jobs.len()).min(MOST_RUNS) {
        if budget.is_over() {
            break;
        }
        let trial = presets
            .next()
            .unwrap_or_else(|| weights.varied(&mut random, cost));
        let (value, plan) = run(&trial);
        if value <= least {
            (least, best, weights) = (value, plan, trial);
        }
    }
    best
}
