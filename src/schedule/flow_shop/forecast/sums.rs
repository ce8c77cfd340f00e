//! What one thread gathers from its share of a forecast's scenarios.

use pulp::Simd;

use crate::schedule::Span;
use crate::schedule::model::Model;
use crate::schedule::sampling::draw::{Sampler, Scene};
use crate::schedule::sampling::run::{Route, Run};
use crate::schedule::sampling::vector::{Block, Floats, dispatch};

/// Times are in the model's unit.
pub struct Tally {
    pub totals: Vec<f64>,
    /// The totals of the given order.
    pub given: Vec<f64>,
    /// For each job, how often it was late.
    pub late: Vec<Block>,
    /// For each detailed block, each job's finish.
    pub finishes: Vec<Block>,
    /// For each cell, summed over the detailed scenarios.
    pub spans: Vec<Span>,
    /// For each source, then for the outages: how far its departures from their means moved the
    /// total, squared and summed over the detailed scenarios.
    pub swings: Vec<f64>,
}

/// Scratch space for one block.
struct Bench {
    scene: Scene,
    run: Run,
    delayed: Vec<Block>,
    swings: Vec<Block>,
    /// Each cell's mean duration.
    means: Vec<f32>,
    /// The place and due time of each job that has one.
    dues: Vec<(usize, f32)>,
}

impl Tally {
    /// Blocks numbered below `detailed` are also kept job by job.
    pub fn of(
        model: &Model,
        order: &[usize],
        sampler: &Sampler,
        blocks: impl Iterator<Item = usize>,
        detailed: usize,
    ) -> Self {
        let given: Vec<usize> = (0..model.jobs).collect();
        let given = (order != given).then(|| Route::new(model, &given));
        let route = Route::new(model, order);
        let due = |job: usize| Some((model.problem.jobs[job].due? / model.unit) as f32);
        let mut bench = Bench {
            scene: Scene::new(model),
            run: Run::new(model),
            delayed: vec![Block::ZERO; model.cells.len()],
            swings: vec![Block::ZERO; model.sources.len() + 1],
            means: model
                .moments
                .iter()
                .map(|m| (m.mean / model.unit) as f32)
                .collect(),
            dues: (0..order.len())
                .filter_map(|place| Some((place, due(order[place])?)))
                .collect(),
        };
        let mut tally = Self {
            totals: Vec::new(),
            given: Vec::new(),
            late: vec![Block::ZERO; model.jobs],
            finishes: Vec::new(),
            spans: vec![
                Span {
                    start: 0.0,
                    end: 0.0
                };
                model.cells.len()
            ],
            swings: vec![0.0; model.sources.len() + 1],
        };
        for block in blocks {
            sampler.draw(block, &mut bench.scene);
            if block < detailed || !bench.dues.is_empty() {
                bench.run.forward(&route, &bench.scene);
            } else {
                bench.run.totals(&route, &bench.scene);
            }
            tally.totals.extend(bench.run.totals);
            dispatch!(|simd| tally.count_late(simd, model, order, &bench));
            if block < detailed {
                bench
                    .run
                    .backward(&route, &mut bench.delayed, &mut |_, _| {});
                dispatch!(|simd| tally.add_spans(simd, model, order, &bench));
                dispatch!(|simd| tally.add_swings(simd, model, &mut bench));
            }
            if let Some(given) = &given {
                bench.run.totals(given, &bench.scene);
            }
            tally.given.extend(bench.run.totals);
        }
        tally
    }

    #[inline(always)]
    fn count_late<S: Simd>(&mut self, simd: S, model: &Model, order: &[usize], bench: &Bench) {
        for &(place, due) in &bench.dues {
            let finish = Floats::load(simd, &finish(model, order, &bench.run, place));
            let late = finish.all(due).where_less(finish, finish.all(1.0));
            late.add_to(&mut self.late[order[place]]);
        }
    }

    #[inline(always)]
    fn add_spans<S: Simd>(&mut self, simd: S, model: &Model, order: &[usize], bench: &Bench) {
        let first_finish = self.finishes.len();
        self.finishes.resize(first_finish + model.jobs, Block::ZERO);
        for (place, &job) in order.iter().enumerate() {
            self.finishes[first_finish + job] = finish(model, order, &bench.run, place);
            let (before, ends) = bench.run.ready[place * model.stages..].split_at(model.stages);
            let spans = &mut self.spans[model.row(job)];
            let mut end = Floats::splat(simd, 0.0);
            for stage in model.first_stage[job]..model.stages {
                let start = end.max(Floats::load(simd, &before[stage]));
                end = Floats::load(simd, &ends[stage]);
                spans[stage].start += f64::from(start.sum());
                spans[stage].end += f64::from(end.sum());
            }
        }
    }

    #[inline(always)]
    fn add_swings<S: Simd>(&mut self, simd: S, model: &Model, bench: &mut Bench) {
        let first_outage = model.jobs * model.stages;
        for (index, cell) in model.cells.iter().enumerate() {
            let source = match cell.source {
                Some(source) => source as usize,
                None if index >= first_outage => model.sources.len(),
                None => continue,
            };
            let duration = Floats::load(simd, &bench.scene.durations[index]);
            let departure = duration - duration.all(bench.means[index]);
            let swing = departure * Floats::load(simd, &bench.delayed[index]);
            swing.add_to(&mut bench.swings[source]);
        }
        for (sum, swing) in self.swings.iter_mut().zip(&mut bench.swings) {
            let swing = Floats::load(simd, &std::mem::take(swing));
            *sum += f64::from((swing * swing).min(swing.all(1e37)).sum());
        }
    }
}

#[inline(always)]
fn finish(model: &Model, order: &[usize], run: &Run, place: usize) -> Block {
    if model.first_stage[order[place]] == model.stages {
        return Block::ZERO;
    }
    run.ready[(place + 2) * model.stages - 1]
}
