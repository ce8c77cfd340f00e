//! The phases of a search, and how they share the budget.
//!
//! Dispatching rules give a start. Annealing on mean times then finds the plan's structure, first
//! by moving whole jobs and then single operations. Annealing on sampled scenarios allows for the
//! variances. After each phase, fresh scenarios choose among its results and its start.

use std::cell::Cell;

use super::anneal::{Neighbourhood, anneal};
use super::by_simulation::SimulationScorer;
use super::on_means::MeanTimeScorer;
use super::on_scenarios::ScenarioScorer;
use super::operation_moves::OperationMoves;
use super::plan_editor::PlanEditor;
use super::random::RandomStream;
use super::rules;
use crate::schedule::budget::WorkBudget;
use crate::schedule::general::admissible::Admissibility;
use crate::schedule::general::cost::CostFunction;
use crate::schedule::general::evaluator::PlanEvaluator;
use crate::schedule::general::list_run::{by_start, placements};
use crate::schedule::general::model::{Assignment, ShopModel};
use crate::schedule::general::runner::run_work;
use crate::schedule::general::tune;
use crate::schedule::judging::compare;
use crate::schedule::parallel::in_parallel;
use crate::schedule::problem::Dispatch;
use crate::schedule::sampling::draw::mix;

type Steps = Vec<Assignment>;

const MOST_CHAINS: usize = 16;

pub struct PlanSearch<'a> {
    model: &'a ShopModel<'a>,
    threads: usize,
    /// Every use of randomness gets a key of its own, and none is the forecast's.
    last_key: Cell<u64>,
}

impl<'a> PlanSearch<'a> {
    pub fn new(model: &'a ShopModel<'a>, seed: u64, threads: usize) -> Self {
        Self {
            model,
            threads,
            last_key: Cell::new(mix(seed, 2)),
        }
    }

    fn key(&self) -> u64 {
        self.last_key.set(mix(self.last_key.get(), u64::MAX - 1));
        self.last_key.get()
    }

    pub fn by_rules(&self, budget: &WorkBudget) -> Steps {
        rules::tuned(
            self.model,
            &CostFunction::exploring(self.model),
            self.key(),
            budget,
        )
    }

    /// The best plan to be found, and no worse than `incumbent`.
    pub fn best_plan(&self, incumbent: Option<&Steps>, budget: &WorkBudget) -> Steps {
        let model = self.model;
        let is_free = |operation: usize| model.job_of(operation as u32).free.contains(&operation);
        let movable: Vec<bool> = (0..model.operations.len()).map(is_free).collect();
        self.improve(incumbent, &movable, budget, |chain, budget| {
            chain.fresh_plan(incumbent, budget)
        })
    }

    /// The best plan to be found from one of `starts` by moving only the movable operations.
    pub fn place_new(&self, starts: Vec<Steps>, movable: &[bool], budget: &WorkBudget) -> Steps {
        let start = self.best_of(starts, budget, 0.05);
        self.improve(Some(&start), movable, budget, |chain, budget| {
            chain.anneal_on_means(start.clone(), budget)
        })
    }

    fn improve(
        &self,
        incumbent: Option<&Steps>,
        movable: &[bool],
        budget: &WorkBudget,
        on_means: impl Fn(&mut SearchChain, &WorkBudget) -> Steps + Sync,
    ) -> Steps {
        let model = self.model;
        let useful = useful_work(model, movable);
        let sampled_share = sampled_share(model, budget.left());
        let found = self.in_chains(
            movable,
            budget,
            0.97 * (1.0 - sampled_share),
            useful,
            on_means,
        );
        let finalists = incumbent.cloned().into_iter().chain(found).collect();
        if sampled_share == 0.0 {
            return self.best_of(finalists, budget, 1.0);
        }
        let start = self.best_of(finalists, budget, 0.03);
        let found = self.in_chains(movable, budget, 0.92, 2.0 * useful, |chain, budget| {
            chain.anneal_on_scenarios(start.clone(), budget)
        });
        let finalists = std::iter::once(start)
            .chain(found.into_iter().flatten())
            .collect();
        self.best_of(finalists, &budget.part(1.0, useful, 1), 1.0)
    }

    /// Runs independent chains side by side, in `share` of the budget and `most` work each.
    fn in_chains<T: Send>(
        &self,
        movable: &[bool],
        budget: &WorkBudget,
        share: f64,
        most: f64,
        task: impl Fn(&mut SearchChain, &WorkBudget) -> T + Sync,
    ) -> Vec<T> {
        let (model, key) = (self.model, self.key());
        let chains = budget
            .workers(self.threads)
            .min(MOST_CHAINS)
            .min(model.table.most_tasks());
        let parts: Vec<WorkBudget> = (0..chains)
            .map(|_| budget.part(share, most * chains as f64, chains))
            .collect();
        in_parallel(
            self.threads,
            parts[0].left() as u64 * chains as u64,
            chains,
            |index| {
                let random = RandomStream::new(mix(key, index as u64));
                task(
                    &mut SearchChain {
                        model,
                        movable,
                        random,
                    },
                    &parts[index],
                )
            },
        )
    }

    /// Judges on as many fresh scenarios as `share` of the budget pays for. The first wins a tie.
    fn best_of(&self, plans: Vec<Steps>, budget: &WorkBudget, share: f64) -> Steps {
        compare::best(
            &PlanEvaluator::new(self.model),
            plans,
            self.key(),
            self.threads,
            budget,
            share,
        )
    }
}

/// The work after which annealing on mean times has little more to find.
fn useful_work(model: &ShopModel, movable: &[bool]) -> f64 {
    let is_moving = |&job: &usize| movable[model.jobs[job].free.clone()].contains(&true);
    let (moving, jobs) = (
        model.free_jobs().filter(is_moving).count() as f64,
        model.free_jobs().count() as f64,
    );
    let operations = movable.iter().filter(|&&movable| movable).count() as f64;
    let moves = match model.dispatch {
        Dispatch::Entry => 30.0 * moving * moving * jobs,
        Dispatch::All => tune("USEFUL", 100.0) * operations * moving * jobs,
    };
    let per_node = if model.has_fixed_sequences { 3.0 } else { 30.0 };
    moves * (200.0 + per_node * model.nodes() as f64)
}

/// The share of `work` that goes to annealing on scenarios.
fn sampled_share(model: &ShopModel, work: f64) -> f64 {
    let moves = work / run_work(model) as f64;
    let choices = if model.dispatch == Dispatch::All {
        model.free_operations()
    } else {
        model.free_jobs().count()
    };
    // With so few moves, mean times make better use of them.
    if model.table.is_certain() || moves < tune("LEASTMOVES", 4.0) * choices as f64 {
        return 0.0;
    }
    let is_running_uncertain = model.table.durations[model.operations.len()..]
        .iter()
        .any(|node| node.is_random());
    let variation = model
        .variation()
        .max(if is_running_uncertain { 0.03 } else { 0.01 });
    tune("SHARE", 0.65) * variation / (variation + 0.03)
}

/// One sequence of annealing runs, on one thread.
struct SearchChain<'a> {
    model: &'a ShopModel<'a>,
    movable: &'a [bool],
    random: RandomStream,
}

impl SearchChain<'_> {
    fn fresh_plan(&mut self, incumbent: Option<&Steps>, budget: &WorkBudget) -> Steps {
        let model = self.model;
        let cost = CostFunction::exploring(model).smoothed(model, 4.0);
        let mut plan = rules::tuned(
            model,
            &cost,
            self.random.bits(),
            &budget.part(tune("RULES", 0.15), f64::INFINITY, 1),
        );
        let value = |plan: &Steps| {
            let plan = crate::schedule::general::runner::on_mean_times(model, plan);
            let placements = placements(model, &plan);
            let finishes =
                model.jobs.iter().enumerate().filter_map(|(index, job)| {
                    Some((index, placements.get(job.finish as usize)?.end))
                });
            finishes
                .map(|(job, end)| cost.of_job(job, end as f64 * model.tick()))
                .sum::<f64>()
        };
        if let Some(incumbent) = incumbent.filter(|incumbent| value(incumbent) < value(&plan)) {
            plan.clone_from(incumbent);
        }
        if model.dispatch == Dispatch::All
            && tune("JOBS", 0.0) > 0.0
            && !Admissibility::new(model).is_at_stake()
        {
            let mut editor = PlanEditor::new(
                model,
                model.job_by_job(model.job_order(&plan)),
                self.movable,
            );
            let mut scorer = MeanTimeScorer::new(&mut editor, &cost, false);
            anneal(
                &mut editor,
                &mut scorer,
                &mut Neighbourhood::Jobs,
                [tune("JHOT", 0.03), tune("JCOLD", 0.003)],
                &mut self.random,
                &budget.part(tune("JOBS", 0.0), f64::INFINITY, 1),
            );
            let found = by_start(model, scorer.best);
            if value(&found) < value(&plan) * tune("JSLACK", 1.0) {
                plan = found;
            }
        }
        self.anneal_on_means(plan, budget)
    }

    fn neighbourhood(&self, editor: &PlanEditor, names_machines: bool) -> Neighbourhood {
        match self.model.dispatch {
            Dispatch::Entry => Neighbourhood::Jobs,
            Dispatch::All => Neighbourhood::Operations(OperationMoves::new(editor, names_machines)),
        }
    }

    fn anneal_on_means(&mut self, mut plan: Steps, budget: &WorkBudget) -> Steps {
        let model = self.model;
        let exploring = CostFunction::exploring(model).smoothed(model, 4.0);
        let temperatures = [tune("HOT", 0.03), tune("COLD", 0.002)];
        if exploring.is_flow_time() {
            let cycles = tune("CYCLES", 1.0) as usize;
            for cycle in 0..cycles {
                plan = self.run_on_means(
                    plan,
                    &exploring,
                    temperatures,
                    &budget.part(1.0 / (cycles - cycle) as f64, f64::INFINITY, 1),
                );
            }
            return plan;
        }
        plan = self.run_on_means(
            plan,
            &exploring,
            temperatures,
            &budget.part(0.7, f64::INFINITY, 1),
        );
        self.run_on_means(
            plan,
            &CostFunction::exact(model).smoothed(model, 4.0),
            temperatures,
            &budget.part(1.0, f64::INFINITY, 1),
        )
    }

    fn run_on_means(
        &mut self,
        plan: Steps,
        cost: &CostFunction,
        temperatures: [f64; 2],
        budget: &WorkBudget,
    ) -> Steps {
        let model = self.model;
        let mut editor = PlanEditor::new(model, plan, self.movable);
        let mut neighbourhood = self.neighbourhood(&editor, false);
        if !model.has_fixed_sequences {
            let mut scorer = SimulationScorer::on_means(&editor, cost);
            anneal(
                &mut editor,
                &mut scorer,
                &mut neighbourhood,
                temperatures,
                &mut self.random,
                budget,
            );
            return scorer.best;
        }
        let sorts = model.dispatch == Dispatch::All;
        let mut scorer = MeanTimeScorer::new(&mut editor, cost, sorts);
        anneal(
            &mut editor,
            &mut scorer,
            &mut neighbourhood,
            temperatures,
            &mut self.random,
            budget,
        );
        if sorts {
            by_start(model, scorer.best)
        } else {
            scorer.best
        }
    }

    /// Anneals in rounds. Each draws new scenarios, so the plan cannot fit itself to one sample, and
    /// the samples grow as the temperature falls. Returns the plans of the last rounds.
    fn anneal_on_scenarios(&mut self, plan: Steps, budget: &WorkBudget) -> Vec<Steps> {
        let model = self.model;
        let costs = [CostFunction::exploring(model), CostFunction::exact(model)]
            .map(|cost| cost.smoothed(model, 1.0));
        let mut editor = PlanEditor::new(model, plan, self.movable);
        let mut neighbourhood = self.neighbourhood(&editor, true);
        let per_block = (ScenarioScorer::work_per_block(model) + run_work(model)) as f64;
        let rounds =
            ((budget.left() / per_block / 100.0) as usize).clamp(2, tune("ROUNDS", 20.0) as usize);
        let mut finalists = Vec::new();
        for round in 0..rounds {
            if budget.is_over() {
                break;
            }
            let part = budget.part(1.0 / (rounds - round) as f64, f64::INFINITY, 1);
            let progress = round as f64 / (rounds - 1) as f64;
            let between = |first: f64, last: f64| first * (last / first).powf(progress);
            let affordable = part.left() / per_block * between(tune("D0", 0.01), tune("D1", 0.06));
            let most = (200_000 / model.nodes()).clamp(2, tune("BLOCKS", 64.0) as usize);
            let blocks = 1 << (affordable as usize).clamp(2, most).ilog2();
            let temperatures = [between(tune("SHOT", 0.005), tune("SCOLD", 0.0005)); 2];
            let (key, cost) = (self.random.bits(), &costs[usize::from(progress > 0.7)]);
            if model.has_fixed_sequences {
                let mut scorer = ScenarioScorer::new(
                    &editor,
                    cost,
                    key,
                    blocks,
                    model.dispatch == Dispatch::All,
                );
                anneal(
                    &mut editor,
                    &mut scorer,
                    &mut neighbourhood,
                    temperatures,
                    &mut self.random,
                    &part,
                );
            } else {
                let mut scorer = SimulationScorer::on_scenarios(&editor, cost, key, blocks);
                anneal(
                    &mut editor,
                    &mut scorer,
                    &mut neighbourhood,
                    temperatures,
                    &mut self.random,
                    &part,
                );
            }
            if finalists.len() == 2 {
                finalists.remove(0);
            }
            finalists.push(editor.current.clone());
        }
        if model.dispatch == Dispatch::All {
            finalists = finalists
                .into_iter()
                .map(|plan| by_start(model, plan))
                .collect();
        }
        finalists
    }
}
