//! Chooses what each machine does next, by trying the candidates on the same futures.

use std::ops::Range;

use super::candidates::{Candidate, Decision, calmest, candidates, decisions};
use super::instructions::{Call, Instructions};
use super::model::RunningModel;
use super::rollout::Rollout;
use super::rule::DispatchRule;
use super::scenario::Scenario;
use super::simulator::ScenarioSimulator;
use crate::budget::WorkBudget;
use crate::judging::stability::LEAST_MEAN_GAIN;
use crate::options::Options;
use crate::parallel::in_parallel;
use crate::problem::Objective;
use crate::sampling::stream::mix;

/// Fewer scenarios than this decide nothing.
const FIRST_ROUND: usize = 24;
const MOST_SCENARIOS: usize = 6_000;
/// A candidate replaces the rule's choice only if it is better by this many standard errors.
const TO_WIN: f64 = 1.3;
/// It is dropped once it is behind the leader by this many.
const TO_LOSE: f64 = 1.5;
/// Under `late_jobs` it must also save this many late jobs. Forecasts take later choices to be the
/// rule's, so every job that a smaller gain rescued would make `on_time` too low.
const LEAST_JOBS_SAVED: f64 = 0.5;
/// A busy machine's choice is made again when it is free, so it gets this much of an idle one's budget.
const BUSY_WEIGHT: f64 = 0.05;

pub struct Chooser<'a> {
    pub model: &'a RunningModel<'a>,
    pub rule: &'a DispatchRule,
    pub options: &'a Options,
    pub threads: usize,
}

/// A candidate, with the sums of its cost less that of the rule's own choice, and of their squares.
#[derive(Debug, Clone, Copy)]
struct Trial {
    candidate: Candidate,
    sum: f64,
    squares: f64,
}

impl Chooser<'_> {
    /// Each machine keeps the head of its last queue, unless the rule prefers a new job.
    pub fn repair(&self, orders: &mut Instructions) {
        for decision in decisions(self.model, self.rule, orders) {
            orders.calls[decision.machine] = calmest(&self.candidates(decision, orders));
        }
    }

    /// Each machine keeps the head of its last queue, and an idle one that had none goes on waiting.
    pub fn keep(&self, orders: &mut Instructions) {
        for decision in decisions(self.model, self.rule, orders) {
            let candidates = self.candidates(decision, orders);
            let kept =
                (self.options.kept_queues.get(decision.machine)).map(|queue| match queue.first() {
                    Some(&job) => self.model.waiting_step(job).map(Call::Take),
                    None => Some(Call::Wait),
                });
            let kept = kept
                .flatten()
                .filter(|&call| candidates.iter().any(|it| it.call == call));
            orders.calls[decision.machine] = kept.or_else(|| calmest(&candidates));
        }
    }

    /// Returns whether there was anything to choose.
    pub fn search(&self, orders: &mut Instructions, budget: &WorkBudget) -> bool {
        let decisions = decisions(self.model, self.rule, orders);
        let weight = |it: &Decision| if it.is_idle { 1.0 } else { BUSY_WEIGHT };
        let mut has_choice = false;
        for (index, &decision) in decisions.iter().enumerate() {
            let candidates = self.candidates(decision, orders);
            let share =
                weight(&decision) / decisions[index..].iter().map(weight).sum::<f64>().max(1.0);
            let best = self.best(decision.machine, &candidates, orders, &budget.share(share));
            orders.calls[decision.machine] = best.or_else(|| calmest(&candidates));
            has_choice |= candidates.len() > 1;
        }
        has_choice
    }

    fn candidates(&self, decision: Decision, orders: &Instructions) -> Vec<Candidate> {
        candidates(self.model, self.rule, self.options, decision, orders)
    }

    /// Tries the candidates in rounds, and drops those that can no longer win. `None` if there is
    /// no choice, or the budget does not pay for the first round.
    fn best(
        &self,
        machine: usize,
        candidates: &[Candidate],
        orders: &Instructions,
        budget: &WorkBudget,
    ) -> Option<Call> {
        let trial = |&candidate: &Candidate| Trial {
            candidate,
            sum: 0.0,
            squares: 0.0,
        };
        let mut trials: Vec<Trial> = candidates.iter().map(trial).collect();
        let (mut count, mut present, mut best) = (0, [0.0; 2], None);
        let mut work = Rollout::least_work(self.model);
        while trials.len() > 1 {
            let affordable = (budget.left() / (work * trials.len() as f64)) as usize;
            let round = (count / 2)
                .max(FIRST_ROUND)
                .min(affordable)
                .min(MOST_SCENARIOS - count);
            if round == 0 || count + round < FIRST_ROUND {
                break;
            }
            let (spent, calls) = (
                budget.spent(),
                trials
                    .iter()
                    .map(|it| it.candidate.call)
                    .collect::<Vec<_>>(),
            );
            let outcomes = self.try_on(
                count..count + round,
                (machine, &calls),
                orders,
                work,
                budget,
            );
            for rollouts in outcomes.chunks(calls.len()) {
                for (trial, rollout) in trials.iter_mut().zip(rollouts) {
                    trial.sum += rollout.cost - rollouts[0].cost;
                    trial.squares += (rollout.cost - rollouts[0].cost).powi(2);
                }
                present[0] += rollouts[0].present_flow_time;
                present[1] += rollouts[0].present_tardiness;
            }
            (count, work) = (
                count + round,
                (budget.spent() - spent) / outcomes.len() as f64,
            );

            let (n, own) = (count as f64, calls[0]);
            let margin = self.least_gain(present.map(|sum| sum / n));
            let mean = |it: &Trial| {
                let departs =
                    it.candidate.call != own && self.model.problem.objective == Objective::LateJobs;
                it.sum / n
                    + margin * f64::from(it.candidate.reorders)
                    + LEAST_JOBS_SAVED * f64::from(departs)
            };
            let error = |it: &Trial| ((it.squares / n - (it.sum / n).powi(2)).max(0.0) / n).sqrt();
            let cautious = |it: &Trial| mean(it) + TO_WIN * error(it);
            let leader = *trials
                .iter()
                .min_by(|a, b| cautious(a).total_cmp(&cautious(b)))?;
            best = Some(leader.candidate.call);
            let can_win = |it: &Trial| {
                it.candidate.call != leader.candidate.call
                    && mean(it) - TO_LOSE * error(it).max(error(&leader)) < mean(&leader)
            };
            if !trials.iter().any(can_win) {
                break;
            }
            trials.retain(|it| {
                [own, leader.candidate.call].contains(&it.candidate.call) || can_win(it)
            });
        }
        best
    }

    /// What a change of the published order must gain, given what the problem's jobs cost.
    fn least_gain(&self, [flow_time, tardiness]: [f64; 2]) -> f64 {
        match self.model.problem.objective {
            Objective::Risk => LEAST_MEAN_GAIN * flow_time,
            Objective::Tardiness => self.options.min_gain * tardiness.max(1.0),
            Objective::LateJobs => self.options.min_gain,
        }
    }

    /// For each scenario, a rollout for each of the machine's calls. `work` is about that of one.
    fn try_on(
        &self,
        scenarios: Range<usize>,
        (machine, calls): (usize, &[Call]),
        orders: &Instructions,
        work: f64,
        budget: &WorkBudget,
    ) -> Vec<Rollout> {
        let (model, key) = (self.model, mix(self.options.seed, 3 + machine as u64));
        let (tasks, work) = (
            self.threads.min(scenarios.len()),
            work as u64 * (scenarios.len() * calls.len()) as u64,
        );
        let share = |task: usize| scenarios.start + task * scenarios.len() / tasks;
        let parts = in_parallel(self.threads, work, tasks, |task| {
            let (mut scenario, mut simulator) = (
                Scenario::new(model),
                ScenarioSimulator::new(model, self.rule),
            );
            let (mut orders, mut rollouts) = (orders.clone(), Vec::new());
            for number in share(task)..share(task + 1) {
                scenario.draw(mix(key, number as u64));
                for &call in calls {
                    let mut rollout = Rollout::new(model);
                    orders.calls[machine] = Some(call);
                    simulator.run(&mut scenario, &orders, &mut rollout);
                    rollouts.push(rollout);
                }
            }
            budget.spend(simulator.work() + scenario.work());
            rollouts
        });
        parts.concat()
    }
}
