//! Runs whole orders on the same scenarios, so that they can be compared.

use super::analytic::AnalyticRun;
use super::model::FlowModel;
use super::simulation::{SampledRun, TypicalRun};
use crate::judging::compare::Evaluator;
use crate::judging::criterion::Criterion;
use crate::parallel::in_parallel;
use crate::sampling::draw::{DRAW_WORK, Sampler, ScenarioBlock};

impl Evaluator for FlowModel<'_> {
    type Plan = Vec<usize>;

    fn criterion(&self) -> Criterion {
        self.criterion
    }

    fn is_certain(&self) -> bool {
        self.table.is_certain()
    }

    fn work_per_block(&self, orders: usize) -> u64 {
        let cells = self.cells() as u64;
        cells * DRAW_WORK + orders as u64 * (cells * 3 / 2 + 150)
    }

    fn totals(
        &self,
        orders: &[&Vec<usize>],
        key: u64,
        blocks: usize,
        threads: usize,
    ) -> Vec<Vec<f64>> {
        if self.is_certain() {
            let total = |order: &&Vec<usize>| {
                vec![AnalyticRun::through(self, order).total.mean / self.table.unit]
            };
            return orders.iter().map(total).collect();
        }
        let sampler = Sampler::new(&self.table, key, blocks);
        let work = blocks as u64 * self.work_per_block(orders.len());
        let typical_runs: Vec<TypicalRun> = orders
            .iter()
            .map(|order| TypicalRun::new(self, order))
            .collect();
        let tasks = threads.min(blocks).min(self.table.most_tasks());
        let parts = in_parallel(threads, work, tasks, |task| {
            let (mut scenarios, mut run) = (
                ScenarioBlock::new(&self.table),
                SampledRun::for_totals(self),
            );
            let mut totals = vec![Vec::new(); orders.len()];
            for block in task * blocks / tasks..(task + 1) * blocks / tasks {
                sampler.draw(block, &mut scenarios);
                for (typical, totals) in typical_runs.iter().zip(&mut totals) {
                    totals.extend(run.totals(typical, &scenarios));
                }
            }
            totals
        });
        let join = |order: usize| {
            parts
                .iter()
                .flat_map(|part| &part[order])
                .copied()
                .collect()
        };
        (0..orders.len()).map(join).collect()
    }
}
