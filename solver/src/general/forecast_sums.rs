//! The sums over scenarios from which a forecast is read.

use pulp::Simd;

use super::model::ShopModel;
use super::runner::BlockTimes;
use crate::sampling::vector::{Block, Floats, LANES};

/// What one task gathers from its share of the scenarios, in the duration table's unit.
pub struct ShopSums {
    pub totals: Vec<f64>,
    /// For each job, how often it was late.
    pub late: Vec<Block>,
    /// The time past due that is still to come, summed over jobs and scenarios.
    pub tardiness: f64,
    /// How many blocks were detailed. The fields below cover only those.
    pub detailed: usize,
    /// For each block, each job's finish.
    pub finishes: Vec<Block>,
    /// For each node, the sums of its starts and of its ends.
    pub times: Vec<[f64; 2]>,
    /// For each estimate, then for the outages: how far its departures from their means moved the
    /// total, squared and summed over the scenarios.
    pub effects: Vec<f64>,
    block_effects: Vec<Block>,
}

impl ShopSums {
    pub fn new(model: &ShopModel) -> Self {
        Self {
            totals: Vec::new(),
            late: vec![Block::ZERO; model.jobs.len()],
            tardiness: 0.0,
            detailed: 0,
            finishes: Vec::new(),
            times: vec![[0.0; 2]; model.nodes()],
            effects: vec![0.0; model.table.estimates.len() + 1],
            block_effects: vec![Block::ZERO; model.table.estimates.len() + 1],
        }
    }

    #[inline(always)]
    pub fn add_finishes<S: Simd>(&mut self, simd: S, model: &ShopModel, times: &BlockTimes) {
        let mut totals = [0.0; LANES];
        for ((job, given), late) in model
            .jobs
            .iter()
            .zip(&model.problem.jobs)
            .zip(&mut self.late)
        {
            let finish = &times.ends[job.finish as usize];
            for (total, finish) in totals.iter_mut().zip(finish.0) {
                *total += f64::from(finish);
            }
            if let Some(due) = given.due {
                let (finish, due) = (Floats::load(simd, finish), (due / model.table.unit) as f32);
                finish
                    .all(due)
                    .where_less(finish, finish.all(1.0))
                    .add_to(late);
                self.tardiness += f64::from(
                    (finish - finish.all(due.max(0.0)))
                        .max(finish.all(0.0))
                        .sum(),
                );
            }
        }
        self.totals.extend(totals);
    }

    #[inline(always)]
    pub fn add_details<S: Simd>(
        &mut self,
        simd: S,
        model: &ShopModel,
        durations: &[Block],
        times: &BlockTimes,
    ) {
        let table = &model.table;
        self.detailed += 1;
        for job in &model.jobs {
            self.finishes.push(times.ends[job.finish as usize]);
        }
        for (node, entry) in table.durations.iter().enumerate() {
            self.times[node][0] += f64::from(times.starts[node].sum());
            self.times[node][1] += f64::from(times.ends[node].sum());
            if entry.is_random() {
                let duration = Floats::load(simd, &durations[node]);
                let departure =
                    duration - duration.all((table.moments[node].mean / table.unit) as f32);
                let estimate = entry
                    .estimate
                    .map_or(table.estimates.len(), |estimate| estimate as usize);
                (departure * Floats::load(simd, &times.delayed[node]))
                    .add_to(&mut self.block_effects[estimate]);
            }
        }
        for (sum, effect) in self.effects.iter_mut().zip(&mut self.block_effects) {
            let effect = Floats::load(simd, &std::mem::take(effect));
            *sum += f64::from((effect * effect).min(effect.all(1e37)).sum());
        }
    }
}
