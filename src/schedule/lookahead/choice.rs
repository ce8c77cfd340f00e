//! Chooses what each machine does next, by trying the candidates on the same futures.

use super::model::RunningModel;
use super::rollout::Rollout;
use super::rule::{DispatchRule, knob};
use super::scenario::Scenario;
use super::simulator::{Call, Instructions, Simulator};
use crate::schedule::budget::WorkBudget;
use crate::schedule::judging::stability::LEAST_MEAN_GAIN;
use crate::schedule::options::Options;
use crate::schedule::parallel::in_parallel;
use crate::schedule::problem::{Dispatch, Objective};
use crate::schedule::sampling::draw::mix;

const FIRST_ROUND: usize = 24;
const MOST_SCENARIOS: usize = 6_000;

pub struct Chooser<'a> {
    pub model: &'a RunningModel<'a>,
    pub rule: &'a DispatchRule,
    pub options: &'a Options,
    pub threads: usize,
}

#[derive(Debug, Clone, Copy)]
struct Candidate {
    call: Call,
    /// It passes a job that the last plan had ahead of it.
    reorders: bool,
    /// The sums of its cost less that of the rule's own choice, and of the squares of that.
    sum: f64,
    squares: f64,
}

/// The outcomes of some scenarios: for each one, a rollout for each candidate.
type Outcomes = Vec<Vec<Rollout>>;

impl Chooser<'_> {
    /// Each machine keeps the first job of its last queue, unless the rule prefers a new one.
    /// With `keeps_waits`, an idle machine that had no queue goes on waiting.
    pub fn keep(&self, orders: &mut Instructions, keeps_waits: bool) {
        for (machine, is_idle) in self.deciding_machines() {
            let candidates = self.candidates(machine, is_idle, orders);
            let had_none = self
                .options
                .kept_queues
                .get(machine)
                .is_some_and(Vec::is_empty);
            let waits = candidates
                .iter()
                .find(|it| it.call == Call::Wait && keeps_waits && had_none);
            let kept = waits.or_else(|| candidates.iter().find(|it| !it.reorders));
            orders.calls[machine] = kept.map(|it| it.call);
        }
    }

    /// Returns whether there was anything to choose.
    pub fn search(&self, orders: &mut Instructions, budget: &WorkBudget) -> bool {
        let machines = self.deciding_machines();
        // A busy machine's choice is made again when it is free, so it gets less of the budget.
        let weight = |&(machine, is_idle): &(usize, bool)| match (
            self.candidates(machine, is_idle, orders).len(),
            is_idle,
        ) {
            (0 | 1, _) => 0.0,
            (_, true) => 1.0,
            (_, false) => f64::from(knob(4, 0.05)),
        };
        let weights: Vec<f64> = machines.iter().map(weight).collect();
        for (index, &(machine, is_idle)) in machines.iter().enumerate() {
            let candidates = self.candidates(machine, is_idle, orders);
            let share = weights[index].max(0.01) / weights[index..].iter().sum::<f64>().max(1.0);
            orders.calls[machine] = match candidates.as_slice() {
                [] => None,
                [only] => Some(only.call),
                _ => Some(self.best(machine, candidates, orders, &budget.share(share))),
            };
        }
        weights.iter().any(|&weight| weight > 0.0)
    }

    /// The idle machines, and then on each other stage the machine that should be free first.
    fn deciding_machines(&self) -> Vec<(usize, bool)> {
        let free_at = self.model.expected_free_times();
        let idle = (0..free_at.len()).filter(|&machine| free_at[machine].is_none());
        let first_free = self.model.stages.iter().filter_map(|stage| {
            let times = stage.machines.iter().map(|&it| Some((free_at[it]?, it)));
            let times: Vec<(f32, usize)> = times.collect::<Option<_>>()?;
            times.into_iter().min_by(|a, b| a.0.total_cmp(&b.0))
        });
        let busy = first_free.map(|(_, machine)| (machine, false));
        idle.map(|machine| (machine, true)).chain(busy).collect()
    }

    /// The rule's own choice comes first.
    fn candidates(&self, machine: usize, is_idle: bool, orders: &Instructions) -> Vec<Candidate> {
        let (model, mut scenario) = (self.model, Scenario::new(self.model));
        let stage = model.stage_of(machine);
        let waits_here = |job| {
            model
                .waiting_step(job)
                .is_some_and(|it| model.steps[it as usize].stage as usize == stage)
        };
        if !(0..model.present()).any(waits_here) {
            return Vec::new();
        }
        scenario.draw(0);
        let mut ranking = Simulator::new(model, self.rule).ranking(machine, &scenario, orders);
        ranking.retain(|&step| !orders.calls.contains(&Some(Call::Take(step))));
        let job_of = |step: u32| model.sources[step as usize].job;
        let mut is_open = vec![false; model.present()];
        ranking
            .iter()
            .for_each(|&step| is_open[job_of(step)] = true);
        let (mut was_queued, own_queue) = (vec![false; model.present()], self.kept_queue(machine));
        for &job in model.stages[stage]
            .machines
            .iter()
            .flat_map(|&it| self.kept_queue(it))
        {
            was_queued[job] = true;
        }
        let head = own_queue.iter().copied().find(|&job| is_open[job]);
        let reorders = |step: u32| {
            let job = job_of(step);
            self.options.min_gain > 0.0 && was_queued[job] && head.is_some_and(|head| head != job)
        };
        let mut steps: Vec<u32> = Vec::new();
        for &step in &ranking {
            let is_head = head == Some(job_of(step));
            if !is_head && steps.len() >= knob(5, 4.0) as usize {
                continue;
            }
            let is_alike = |other: &u32| {
                model.problem.jobs[job_of(*other)] == model.problem.jobs[job_of(step)]
            };
            match steps.iter().position(is_alike) {
                Some(place) if is_head => steps[place] = step,
                Some(_) => {}
                None => steps.push(step),
            }
        }
        let may_wait = is_idle
            && !steps.is_empty()
            && model.problem.dispatch == Dispatch::All
            && model.present() > 1
            && knob(6, 1.0) > 0.0;
        let takes = steps.iter().map(|&step| (Call::Take(step), reorders(step)));
        let candidate = |(call, reorders)| Candidate {
            call,
            reorders,
            sum: 0.0,
            squares: 0.0,
        };
        takes
            .chain(may_wait.then_some((Call::Wait, false)))
            .map(candidate)
            .collect()
    }

    fn kept_queue(&self, machine: usize) -> &[usize] {
        match self.model.problem.dispatch {
            Dispatch::Entry => &self.options.kept,
            Dispatch::All => self
                .options
                .kept_queues
                .get(machine)
                .map_or(&[], Vec::as_slice),
        }
    }

    /// Tries the candidates in rounds, and drops those that can no longer win. One replaces the
    /// rule's own choice only if it is better by more than sampling explains.
    fn best(
        &self,
        machine: usize,
        mut candidates: Vec<Candidate>,
        orders: &Instructions,
        budget: &WorkBudget,
    ) -> Call {
        let (mut count, mut present) = (0, [0.0; 2]);
        let fallback = candidates
            .iter()
            .find(|it| !it.reorders)
            .unwrap_or(&candidates[0])
            .call;
        let mut best = fallback;
        let mut round = 2;
        while round > 0 && candidates.len() > 1 {
            let spent = budget.spent();
            for outcome in self.try_on(count..count + round, machine, &candidates, orders, budget) {
                for (candidate, rollout) in candidates.iter_mut().zip(&outcome) {
                    let difference = rollout.cost - outcome[0].cost;
                    candidate.sum += difference;
                    candidate.squares += difference * difference;
                }
                present[0] += outcome[0].present_flow_time;
                present[1] += outcome[0].present_tardiness;
            }
            count += round;
            let (n, work) = (
                count as f64,
                (budget.spent() - spent) / (round * candidates.len()) as f64,
            );
            if count >= FIRST_ROUND {
                let margin = self.least_gain(present.map(|sum| sum / n));
                let mean = |it: &Candidate| it.sum / n + if it.reorders { margin } else { 0.0 };
                let error =
                    |it: &Candidate| ((it.squares / n - (it.sum / n).powi(2)).max(0.0) / n).sqrt();
                let cautious = |it: &Candidate| mean(it) + f64::from(knob(7, 1.3)) * error(it);
                let leader = *candidates
                    .iter()
                    .min_by(|a, b| cautious(a).total_cmp(&cautious(b)))
                    .unwrap_or(&candidates[0]);
                let (own, z) = (candidates[0].call, f64::from(knob(8, 1.5)));
                best = leader.call;
                let can_win =
                    |it: &Candidate| mean(it) - z * error(it).max(error(&leader)) < mean(&leader);
                if !candidates.iter().any(|it| it.call != best && can_win(it)) {
                    break;
                }
                candidates.retain(|it| it.call == own || it.call == best || can_win(it));
            }
            let affordable = budget.left() / (work * candidates.len() as f64);
            round = (count / 2)
                .max(FIRST_ROUND.saturating_sub(count))
                .min(affordable as usize)
                .min(MOST_SCENARIOS.saturating_sub(count));
        }
        best
    }

    /// What a change of the published order must gain, given what the problem's jobs cost.
    fn least_gain(&self, [flow_time, tardiness]: [f64; 2]) -> f64 {
        f64::from(knob(9, 1.0))
            * match self.model.problem.objective {
                Objective::Risk => LEAST_MEAN_GAIN * flow_time,
                Objective::Tardiness => self.options.min_gain * tardiness.max(1.0),
                Objective::LateJobs => self.options.min_gain,
            }
    }

    fn try_on(
        &self,
        scenarios: std::ops::Range<usize>,
        machine: usize,
        candidates: &[Candidate],
        orders: &Instructions,
        budget: &WorkBudget,
    ) -> Outcomes {
        let (model, key) = (self.model, mix(self.options.seed, 3 + machine as u64));
        let tasks = self.threads.min(scenarios.len());
        let expected_work = budget.spent() / scenarios.start.max(1) as f64 * scenarios.len() as f64;
        let parts = in_parallel(self.threads, expected_work as u64, tasks, |task| {
            let (mut scenario, mut simulator) =
                (Scenario::new(model), Simulator::new(model, self.rule));
            let mut orders = orders.clone();
            let share = |task: usize| scenarios.start + task * scenarios.len() / tasks;
            let outcomes: Outcomes = (share(task)..share(task + 1))
                .map(|number| {
                    scenario.draw(mix(key, number as u64));
                    let outcome = candidates
                        .iter()
                        .map(|candidate| {
                            let mut rollout = Rollout::new(model, knob(10, 18.0) as usize);
                            orders.calls[machine] = Some(candidate.call);
                            simulator.run(&mut scenario, &orders, &mut rollout);
                            rollout
                        })
                        .collect();
                    simulator.work += scenario.work();
                    outcome
                })
                .collect();
            budget.spend(simulator.work);
            outcomes
        });
        parts.concat()
    }
}
