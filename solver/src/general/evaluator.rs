//! Runs whole plans on the same scenarios, so that they can be compared.

use super::cost::CostFunction;
use super::graph::exact_times;
use super::model::{Assignment, ShopModel};
use super::runner::{BlockTimes, PlanRunner, on_mean_times, run_work};
use crate::judging::compare::Evaluator;
use crate::judging::criterion::Criterion;
use crate::judging::stability;
use crate::options::Options;
use crate::parallel::in_parallel;
use crate::problem::Objective;
use crate::sampling::draw::{DRAW_WORK, Sampler, ScenarioBlock};
use crate::sampling::stream::mix;
use crate::sampling::vector::LANES;

const LEAST_CONFIRMING_BLOCKS: u64 = 2;

pub struct PlanEvaluator<'a> {
    model: &'a ShopModel<'a>,
    cost: CostFunction,
}

impl<'a> PlanEvaluator<'a> {
    pub fn new(model: &'a ShopModel<'a>) -> Self {
        Self {
            model,
            cost: CostFunction::exact(model),
        }
    }

    /// For each plan and then each cost function, its value in each scenario.
    pub fn costs(
        &self,
        plans: &[&Vec<Assignment>],
        costs: &[CostFunction],
        key: u64,
        blocks: usize,
        threads: usize,
    ) -> Vec<Vec<f64>> {
        let model = self.model;
        if self.is_certain() {
            let exact = |plan: &&Vec<Assignment>| {
                let times = exact_times(model, &on_mean_times(model, plan));
                costs.iter().map(move |cost| {
                    vec![cost.total(model, |node| times[node][1] / model.table.unit)]
                })
            };
            return plans.iter().flat_map(exact).collect();
        }
        let sampler = Sampler::new(&model.table, key, blocks);
        let tasks = threads.min(blocks).min(model.table.most_tasks());
        let parts = in_parallel(
            threads,
            blocks as u64 * self.work_per_block(plans.len()),
            tasks,
            |task| {
                let (mut scenarios, mut times) =
                    (ScenarioBlock::new(&model.table), BlockTimes::new(model));
                let mut runners: Vec<_> = plans
                    .iter()
                    .map(|plan| PlanRunner::new(model, plan))
                    .collect();
                let mut values = vec![Vec::new(); plans.len() * costs.len()];
                for block in task * blocks / tasks..(task + 1) * blocks / tasks {
                    sampler.draw(block, &mut scenarios);
                    for (runner, values) in runners.iter_mut().zip(values.chunks_mut(costs.len())) {
                        runner.run(&scenarios.durations, false, &mut times);
                        for (cost, values) in costs.iter().zip(values) {
                            values.extend((0..LANES).map(|lane| {
                                cost.total(model, |node| f64::from(times.ends[node].0[lane]))
                            }));
                        }
                    }
                }
                values
            },
        );
        let join = |index: usize| {
            parts
                .iter()
                .flat_map(|part| &part[index])
                .copied()
                .collect()
        };
        (0..plans.len() * costs.len()).map(join).collect()
    }

    fn blocks_to_confirm(&self, options: &Options, most_work: u64) -> usize {
        let affordable = (most_work / self.work_per_block(2)).max(LEAST_CONFIRMING_BLOCKS);
        let usual = stability::blocks_to_confirm(self.model.jobs.len(), &self.model.table, options);
        usual.min(1 << affordable.ilog2())
    }

    /// The work that [`Self::confirms_gain`] takes.
    pub fn confirming_work(&self, options: &Options, most_work: u64) -> u64 {
        if self.is_certain() {
            0
        } else {
            self.blocks_to_confirm(options, most_work) as u64 * self.work_per_block(2)
        }
    }

    /// Whether the second plan gains enough on the first, in the objective, to replace it.
    pub fn confirms_gain(
        &self,
        plans: [&Vec<Assignment>; 2],
        options: &Options,
        most_work: u64,
        threads: usize,
    ) -> bool {
        let (model, blocks) = (self.model, self.blocks_to_confirm(options, most_work));
        if model.problem.objective == Objective::Risk {
            return stability::confirms_gain(self, plans, options, blocks, threads);
        }
        let parts = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]]
            .map(|weights| CostFunction::new(model, weights));
        let values = self.costs(&plans, &parts, mix(options.seed, 1), blocks, threads);
        let mean = |index: usize| values[index].iter().sum::<f64>() / values[index].len() as f64;
        let [flow, tardiness, late] = [0, 1, 2].map(|part| [mean(part), mean(parts.len() + part)]);
        // A share of almost no tardiness is not worth a change, so the share is taken of one
        // operation at least.
        let typical = model.typical_duration() * model.tick();
        let levels = [
            (late, options.min_gain),
            (tardiness, options.min_gain * tardiness[0].max(typical)),
        ];
        let first = usize::from(model.problem.objective == Objective::Tardiness);
        for &([before, after], least_gain) in &levels[first..] {
            if before - after >= least_gain {
                return true;
            }
            if after - before > least_gain / 10.0 {
                return false;
            }
        }
        let [before, after] = flow.map(|flow| model.problem.accrued + flow * model.table.unit);
        stability::is_shorter(before, after)
    }
}

impl Evaluator for PlanEvaluator<'_> {
    type Plan = Vec<Assignment>;

    fn criterion(&self) -> Criterion {
        CostFunction::criterion(self.model)
    }

    fn is_certain(&self) -> bool {
        self.model.table.is_certain()
    }

    fn work_per_block(&self, plans: usize) -> u64 {
        let per_job = if self.cost.is_flow_time() { 10 } else { 40 };
        let per_plan = run_work(self.model) + per_job * self.model.jobs.len() as u64 + 200;
        self.model.nodes() as u64 * DRAW_WORK + plans as u64 * per_plan
    }

    fn totals(
        &self,
        plans: &[&Self::Plan],
        key: u64,
        blocks: usize,
        threads: usize,
    ) -> Vec<Vec<f64>> {
        self.costs(
            plans,
            std::slice::from_ref(&self.cost),
            key,
            blocks,
            threads,
        )
    }
}
