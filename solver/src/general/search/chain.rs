//! One thread's sequence of annealing runs.

use super::anneal::{BestKeeper, Neighbourhood, TrialScorer, anneal};
use super::by_simulation::SimulationScorer;
use super::on_means;
use super::on_scenarios::ScenarioScorer;
use super::operation_moves::OperationMoves;
use super::plan_editor::PlanEditor;
use super::rules;
use super::tardiness::{self, DueDateLine};
use crate::budget::WorkBudget;
use crate::general::cost::CostFunction;
use crate::general::dispatch::first_come::FIRST_COME_WORK;
use crate::general::list_run::{by_start, placements};
use crate::general::model::{Assignment, ShopModel};
use crate::general::runner::{on_mean_times, run_work};
use crate::problem::Dispatch;
use crate::sampling::stream::RandomStream;

/// How many standard deviations of a typical duration lateness is smoothed over: on mean times,
/// where that stands in for the uncertainty, and on scenarios.
const SMOOTHING_ON_MEANS: f64 = 4.0;
const SMOOTHING_ON_SCENARIOS: f64 = 1.0;
/// Under a due-date objective, the share of the search before its ties are broken exactly.
const EXPLORING_SHARE: f64 = 0.75;
/// The moves of one annealing run, for each thing that can be moved.
const MOVES_PER_RUN: f64 = 800.0;
/// The same for the search on tardiness, whose moves are faster.
const MOVES_TO_RECOVER: f64 = 200.0;
const MOST_RUNS: f64 = 1000.0;
/// The share of a last, cooler run that continues from the best of several.
const FINAL_RUN_SHARE: f64 = 0.25;
/// Where each kind of run starts, and the factor by which its temperature falls.
const TEMPERATURE: f64 = 0.04;
const FINAL_TEMPERATURE: f64 = 0.018;
const SAMPLED_TEMPERATURE: f64 = 0.004;
const COOLING: f64 = 7.0;
/// The share of a round's work that goes into drawing scenarios, in the first round and the last.
const DRAWING: [f64; 2] = [0.005, 0.04];
/// 38 MB for the scenarios of one chain.
const MOST_NODE_BLOCKS: usize = 200_000;
const MOST_BLOCKS: usize = 64;
const MOST_ROUNDS: usize = 20;
const FINALISTS: usize = 2;

pub struct SearchChain<'a> {
    pub model: &'a ShopModel<'a>,
    /// By operation, whether it may move.
    pub movable: &'a [bool],
    pub random: RandomStream,
}

/// About the work of trying one move on mean times.
pub fn move_work(model: &ShopModel) -> f64 {
    let per_node = if model.has_fixed_sequences {
        5
    } else {
        FIRST_COME_WORK
    };
    (400 + per_node * model.nodes() as u64) as f64
}

impl SearchChain<'_> {
    /// How many moves the budget pays for, for each thing that can be moved.
    fn moves_per_choice(&self, budget: &WorkBudget) -> f64 {
        let model = self.model;
        let choices = match model.dispatch {
            Dispatch::All => self.movable.iter().filter(|&&movable| movable).count(),
            Dispatch::Entry => model.free_jobs().count(),
        };
        budget.left() / move_work(model) / choices.max(1) as f64
    }

    /// The temperature to start from: `usual`, or less for a run too short to recover from that.
    fn hottest(&self, usual: f64, budget: &WorkBudget) -> f64 {
        usual
            * (self.moves_per_choice(budget) / MOVES_PER_RUN)
                .sqrt()
                .clamp(0.01, 1.0)
    }

    /// The best plan on mean times, from dispatching rules or from `incumbent`.
    pub fn fresh_plan(
        &mut self,
        incumbent: Option<&Vec<Assignment>>,
        budget: &WorkBudget,
    ) -> Vec<Assignment> {
        let model = self.model;
        let cost = CostFunction::exploring(model).smoothed(model, SMOOTHING_ON_MEANS);
        // With few moves to spend, tuning the rules gains more than annealing does.
        let moves = self.moves_per_choice(budget);
        let share = (3.0 / moves.sqrt()).clamp(0.03, 0.6);
        let by_rules = rules::tuned(model, &cost, self.random.bits(), &budget.share(share));
        let start = least_costly(
            model,
            &cost,
            [by_rules].into_iter().chain(incumbent.cloned()),
        );
        if let Some(start) = self.less_tardy(&start, budget) {
            let exact = CostFunction::exact(model).smoothed(model, SMOOTHING_ON_MEANS);
            return self
                .run_on_means(start, &exact, FINAL_TEMPERATURE, &budget.share(1.0))
                .1;
        }

        // A run settles early on which jobs go first, so several short runs find more than a long one.
        let runs = (moves / MOVES_PER_RUN).min(MOST_RUNS) as usize;
        if runs < 2 {
            return self.anneal_on_means(start, budget).1;
        }
        let (mut least, mut best) = (f64::INFINITY, start.clone());
        let short_runs = budget.share(1.0 - FINAL_RUN_SHARE);
        for left in (1..=runs).rev().take_while(|_| !short_runs.is_over()) {
            let (score, plan) =
                self.anneal_on_means(start.clone(), &short_runs.share(1.0 / left as f64));
            if score < least {
                (least, best) = (score, plan);
            }
        }
        let exact = CostFunction::exact(model).smoothed(model, SMOOTHING_ON_MEANS);
        self.run_on_means(best, &exact, FINAL_TEMPERATURE, &budget.share(1.0))
            .1
    }

    /// On a plain flow line, a faster search does most of the work on tardiness. What follows it
    /// breaks the ties, and allows for the variances.
    fn less_tardy(&mut self, plan: &[Assignment], budget: &WorkBudget) -> Option<Vec<Assignment>> {
        let order = self.model.job_order(plan);
        let line = DueDateLine::of(self.model, &order)?;
        let share = if self.model.table.is_certain() {
            0.93
        } else {
            0.5
        };
        let budget = budget.share(share);
        let heat = (self.moves_per_choice(&budget) / MOVES_TO_RECOVER)
            .sqrt()
            .clamp(0.01, 1.0);
        let places = tardiness::improve(&line, heat as f32, &mut self.random, &budget);
        Some(
            self.model
                .job_by_job(places.into_iter().map(|place| order[place])),
        )
    }

    fn neighbourhood(&self, editor: &PlanEditor, names_machines: bool) -> Neighbourhood {
        match self.model.dispatch {
            Dispatch::Entry => Neighbourhood::Jobs,
            Dispatch::All => Neighbourhood::Operations(OperationMoves::new(editor, names_machines)),
        }
    }

    /// Returns the least score that it saw, and that plan. With no budget, the score is infinite.
    pub fn anneal_on_means(
        &mut self,
        mut plan: Vec<Assignment>,
        budget: &WorkBudget,
    ) -> (f64, Vec<Assignment>) {
        let model = self.model;
        let [exploring, exact] = [CostFunction::exploring(model), CostFunction::exact(model)]
            .map(|cost| cost.smoothed(model, SMOOTHING_ON_MEANS));
        if !exact.is_flow_time() {
            plan = self
                .run_on_means(
                    plan,
                    &exploring,
                    TEMPERATURE,
                    &budget.share(EXPLORING_SHARE),
                )
                .1;
        }
        self.run_on_means(plan, &exact, TEMPERATURE, &budget.share(1.0))
    }

    fn run_on_means(
        &mut self,
        plan: Vec<Assignment>,
        cost: &CostFunction,
        temperature: f64,
        budget: &WorkBudget,
    ) -> (f64, Vec<Assignment>) {
        let model = self.model;
        let hottest = self.hottest(temperature, budget);
        if budget.is_over() {
            return (f64::INFINITY, plan);
        }
        let mut editor = PlanEditor::new(model, plan, self.movable);
        let mut neighbourhood = self.neighbourhood(&editor, false);
        let mut scorer: Box<dyn BestKeeper> = if model.has_fixed_sequences {
            on_means::scorer(&mut editor, cost)
        } else {
            Box::new(SimulationScorer::on_means(&editor, cost))
        };
        anneal(
            &mut editor,
            &mut *scorer,
            &mut neighbourhood,
            [hottest, hottest / COOLING],
            &mut self.random,
            budget,
        );
        let (score, best) = scorer.best();
        (score, self.listed(best.to_vec()))
    }

    /// The plan as plans of its kind are listed, so that equal plans compare equal.
    fn listed(&self, plan: Vec<Assignment>) -> Vec<Assignment> {
        match self.model.dispatch {
            Dispatch::All => by_start(self.model, plan),
            Dispatch::Entry => plan,
        }
    }

    /// Anneals in rounds. Each draws new scenarios, so the plan cannot fit itself to one sample, and
    /// the samples grow as the temperature falls. Returns the plans of the last rounds.
    pub fn anneal_on_scenarios(
        &mut self,
        plan: Vec<Assignment>,
        budget: &WorkBudget,
    ) -> Vec<Vec<Assignment>> {
        let model = self.model;
        let [exploring, exact] = [CostFunction::exploring(model), CostFunction::exact(model)]
            .map(|cost| cost.smoothed(model, SMOOTHING_ON_SCENARIOS));
        let mut editor = PlanEditor::new(model, plan, self.movable);
        let mut neighbourhood = self.neighbourhood(&editor, true);
        let per_block = (ScenarioScorer::work_per_block(model) + run_work(model)) as f64;
        let rounds = ((budget.left() / per_block / 100.0) as usize).clamp(2, MOST_ROUNDS);
        let hottest = self.hottest(SAMPLED_TEMPERATURE, budget);
        let mut finalists = Vec::new();
        for round in 0..rounds {
            if budget.is_over() {
                break;
            }
            let part = budget.share(1.0 / (rounds - round) as f64);
            let progress = round as f64 / (rounds - 1) as f64;
            let between = |[first, last]: [f64; 2]| first * (last / first).powf(progress);
            let affordable = part.left() / per_block * between(DRAWING);
            let most = (MOST_NODE_BLOCKS / model.nodes()).clamp(2, MOST_BLOCKS);
            let blocks = 1 << (affordable as usize).clamp(2, most).ilog2();
            let (key, cost) = (
                self.random.bits(),
                if progress < EXPLORING_SHARE {
                    &exploring
                } else {
                    &exact
                },
            );
            let mut scorer: Box<dyn TrialScorer> = if model.has_fixed_sequences {
                Box::new(ScenarioScorer::new(&editor, cost, key, blocks))
            } else {
                Box::new(SimulationScorer::on_scenarios(&editor, cost, key, blocks))
            };
            anneal(
                &mut editor,
                &mut *scorer,
                &mut neighbourhood,
                [between([hottest, hottest / COOLING]); 2],
                &mut self.random,
                &part,
            );
            if finalists.len() == FINALISTS {
                finalists.remove(0);
            }
            finalists.push(editor.current.clone());
        }
        finalists
            .into_iter()
            .map(|plan| self.listed(plan))
            .collect()
    }
}

/// The first of the plans that cost least on mean times.
pub fn least_costly(
    model: &ShopModel,
    cost: &CostFunction,
    plans: impl IntoIterator<Item = Vec<Assignment>>,
) -> Vec<Assignment> {
    let with_cost = |plan: Vec<Assignment>| {
        let placements = placements(model, &on_mean_times(model, &plan));
        // A job with no pending operation costs the same in every plan.
        let end = |node: usize| {
            placements
                .get(node)
                .map_or(0.0, |last| last.end as f64 * model.tick())
        };
        (cost.total(model, end), plan)
    };
    let least = plans
        .into_iter()
        .map(with_cost)
        .min_by(|a, b| a.0.total_cmp(&b.0));
    least.map(|(_, plan)| plan).unwrap_or_default()
}
