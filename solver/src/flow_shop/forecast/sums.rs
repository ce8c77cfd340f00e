//! What one thread gathers from its share of a forecast's scenarios.

use pulp::Simd;

use crate::flow_shop::model::FlowModel;
use crate::flow_shop::simulation::{SampledRun, TypicalRun};
use crate::sampling::draw::{Sampler, ScenarioBlock};
use crate::sampling::vector::{Block, Floats, dispatch};

/// Times are in the table's unit.
pub struct ForecastSums {
    pub totals: Vec<f64>,
    /// The totals of the given order.
    pub given: Vec<f64>,
    /// For each job, how often it was late.
    pub late: Vec<Block>,
    /// The time past due that is still to come, summed over jobs and scenarios.
    pub tardiness: f64,
    /// For each job, its finish in each detailed block.
    pub finishes: Vec<Vec<Block>>,
    /// Each cell's start and end, summed over the detailed blocks.
    pub timings: Vec<[Block; 2]>,
    /// For each estimate, then for the outages: how far its departures from their means moved the
    /// total, squared and summed over the detailed blocks.
    pub effects: Vec<Block>,
}

/// Scratch space for one block.
struct Workspace {
    scenarios: ScenarioBlock,
    run: SampledRun,
    delayed: Vec<Block>,
    effects: Vec<Block>,
    /// Each cell's mean duration.
    means: Vec<f32>,
    /// The place and due time of each job that has one.
    dues: Vec<(usize, f32)>,
}

impl ForecastSums {
    /// Blocks numbered below `detailed` are also kept job by job.
    pub fn of(
        model: &FlowModel,
        order: &[usize],
        sampler: &Sampler,
        blocks: impl Iterator<Item = usize> + Clone,
        detailed: usize,
    ) -> Self {
        let given: Vec<usize> = (0..model.jobs).collect();
        let given = (order != given).then(|| TypicalRun::new(model, &given));
        let typical = TypicalRun::new(model, order);
        let due = |job: usize| Some((model.problem.jobs[job].due? / model.table.unit) as f32);
        let mut workspace = Workspace {
            scenarios: ScenarioBlock::new(&model.table),
            run: SampledRun::new(model),
            delayed: vec![Block::ZERO; model.cells()],
            effects: vec![Block::ZERO; model.table.estimates.len() + 1],
            means: model
                .table
                .moments
                .iter()
                .map(|m| (m.mean / model.table.unit) as f32)
                .collect(),
            dues: (0..order.len())
                .filter_map(|place| Some((place, due(order[place])?)))
                .collect(),
        };
        let kept = blocks.clone().filter(|&block| block < detailed).count();
        let mut sums = Self {
            totals: Vec::new(),
            given: Vec::new(),
            late: vec![Block::ZERO; model.jobs],
            tardiness: 0.0,
            finishes: (0..model.jobs).map(|_| Vec::with_capacity(kept)).collect(),
            timings: vec![[Block::ZERO; 2]; model.cells()],
            effects: vec![Block::ZERO; model.table.estimates.len() + 1],
        };
        for block in blocks {
            sampler.draw(block, &mut workspace.scenarios);
            if block < detailed || !workspace.dues.is_empty() {
                workspace.run.forward(&typical, &workspace.scenarios);
            } else {
                workspace.run.totals(&typical, &workspace.scenarios);
            }
            sums.totals.extend(workspace.run.totals);
            dispatch!(|simd| sums.count_late(simd, model, order, &workspace));
            if block < detailed {
                workspace
                    .run
                    .backward(&typical, &mut workspace.delayed, &mut |_, _| {});
                dispatch!(|simd| sums.add_timings(simd, model, order, &workspace));
                dispatch!(|simd| sums.add_effects(simd, model, &mut workspace));
            }
            if let Some(given) = &given {
                workspace.run.totals(given, &workspace.scenarios);
            }
            sums.given.extend(workspace.run.totals);
        }
        sums
    }

    #[inline(always)]
    fn count_late<S: Simd>(
        &mut self,
        simd: S,
        model: &FlowModel,
        order: &[usize],
        workspace: &Workspace,
    ) {
        let mut tardiness = Floats::splat(simd, 0.0);
        for &(place, due) in &workspace.dues {
            let finish = Floats::load(simd, &finish(model, order, &workspace.run, place));
            let late = finish.all(due).where_less(finish, finish.all(1.0));
            late.add_to(&mut self.late[order[place]]);
            tardiness = tardiness + (finish - finish.all(due.max(0.0))).max(finish.all(0.0));
        }
        self.tardiness += f64::from(tardiness.sum());
    }

    #[inline(always)]
    fn add_timings<S: Simd>(
        &mut self,
        simd: S,
        model: &FlowModel,
        order: &[usize],
        workspace: &Workspace,
    ) {
        for (place, &job) in order.iter().enumerate() {
            self.finishes[job].push(finish(model, order, &workspace.run, place));
            let (before, ends) = workspace.run.ready[place * model.stages..].split_at(model.stages);
            let timings = &mut self.timings[model.row(job)];
            let mut end = Floats::splat(simd, 0.0);
            for stage in model.first_stage[job]..model.stages {
                let start = end.max(Floats::load(simd, &before[stage]));
                end = Floats::load(simd, &ends[stage]);
                start.add_to(&mut timings[stage][0]);
                end.add_to(&mut timings[stage][1]);
            }
        }
    }

    #[inline(always)]
    fn add_effects<S: Simd>(&mut self, simd: S, model: &FlowModel, workspace: &mut Workspace) {
        let first_outage = model.jobs * model.stages;
        for (index, cell) in model.table.durations.iter().enumerate() {
            let estimate = match cell.estimate {
                Some(estimate) => estimate as usize,
                None if index >= first_outage => model.table.estimates.len(),
                None => continue,
            };
            let duration = Floats::load(simd, &workspace.scenarios.durations[index]);
            let departure = duration - duration.all(workspace.means[index]);
            let effect = departure * Floats::load(simd, &workspace.delayed[index]);
            effect.add_to(&mut workspace.effects[estimate]);
        }
        for (sum, effect) in self.effects.iter_mut().zip(&mut workspace.effects) {
            let effect = Floats::load(simd, &std::mem::take(effect));
            // The cap keeps the sum over all detailed scenarios finite.
            (effect * effect).min(effect.all(1e35)).add_to(sum);
        }
    }
}

#[inline(always)]
fn finish(model: &FlowModel, order: &[usize], run: &SampledRun, place: usize) -> Block {
    if model.first_stage[order[place]] == model.stages {
        return Block::ZERO;
    }
    run.ready[(place + 2) * model.stages - 1]
}
