//! A stretch of an order, cut out with its scenarios so that it can be searched by itself.
//!
//! The jobs before it are represented by when each stage is ready. Those after it are represented
//! by how many of them each stage's lateness would delay, which is exact for small changes.

use std::ops::Range;

use crate::flow_shop::model::FlowModel;
use crate::flow_shop::simulation::{SampledRun, TypicalRun};
use crate::judging::score::Scorer;
use crate::parallel::in_parallel;
use crate::sampling::draw::{DRAW_WORK, Sampler, ScenarioBlock};
use crate::sampling::vector::{Block, LANES};

/// A window on one block of scenarios. Times count from when its first stage is ready.
pub struct WindowBlock {
    /// Job by job, as they stand in the order.
    pub durations: Vec<Block>,
    pub ready: Vec<Block>,
    /// For each stage, the later jobs that its end delays. Empty if there are none.
    pub delays: Vec<Block>,
    /// The rest of the order's total, which no change in the window touches.
    rest: [f64; LANES],
}

pub struct WindowSample {
    pub scorer: Scorer,
    /// For each window, its blocks.
    pub windows: Vec<Vec<WindowBlock>>,
}

pub fn work_per_block(model: &FlowModel) -> u64 {
    model.cells() as u64 * (DRAW_WORK + 12) + 400
}

impl WindowSample {
    /// Cuts the windows at `places` out of `order`, on `blocks` blocks of fresh scenarios.
    pub fn new(
        model: &FlowModel,
        order: &[usize],
        places: &[Range<usize>],
        key: u64,
        blocks: usize,
        threads: usize,
    ) -> Self {
        let sampler = Sampler::new(&model.table, key, blocks);
        let work = blocks as u64 * work_per_block(model);
        let typical = TypicalRun::new(model, order);
        let tasks = threads.min(blocks).min(model.table.most_tasks());
        let parts = in_parallel(threads, work, tasks, |task| {
            let (mut scenarios, mut run) =
                (ScenarioBlock::new(&model.table), SampledRun::new(model));
            let mut delayed = vec![Block::ZERO; model.cells()];
            let sample_block = |block| {
                sampler.draw(block, &mut scenarios);
                run.forward(&typical, &scenarios);
                let mut delays = vec![Vec::new(); places.len()];
                if places[0].end < order.len() {
                    let mut waiting = places.partition_point(|window| window.end < order.len());
                    run.backward(&typical, &mut delayed, &mut |place, weights| {
                        while waiting > 0 && places[waiting - 1].end == place {
                            waiting -= 1;
                            delays[waiting] = weights.to_vec();
                        }
                    });
                }
                let cut = |(places, delays)| {
                    WindowBlock::new(model, order, places, &scenarios, &run, delays)
                };
                (
                    run.totals,
                    places.iter().zip(delays).map(cut).collect::<Vec<_>>(),
                )
            };
            let mine = task * blocks / tasks..(task + 1) * blocks / tasks;
            mine.map(sample_block).collect::<Vec<_>>()
        });
        let mut totals = Vec::with_capacity(blocks * LANES);
        let mut windows: Vec<Vec<WindowBlock>> = places.iter().map(|_| Vec::new()).collect();
        for (block_totals, cuts) in parts.into_iter().flatten() {
            totals.extend(block_totals);
            for (window, block) in windows.iter_mut().zip(cuts) {
                window.push(block);
            }
        }
        let scorer = Scorer::around(&model.criterion, &totals);
        Self { scorer, windows }
    }
}

impl WindowBlock {
    fn new(
        model: &FlowModel,
        order: &[usize],
        places: &Range<usize>,
        scenarios: &ScenarioBlock,
        run: &SampledRun,
        delays: Vec<Block>,
    ) -> Self {
        let origin = run.ready[model.row(places.start).start];
        let since = |time: &Block| Block(std::array::from_fn(|i| time.0[i] - origin.0[i]));
        let mut durations = Vec::with_capacity(places.len() * model.stages);
        let mut rest = run.totals;
        let mut take = |times: Block, weights: &Block| {
            for ((rest, time), weight) in rest.iter_mut().zip(times.0).zip(weights.0) {
                *rest -= f64::from(time * weight);
            }
        };
        for place in places.clone() {
            durations.extend_from_slice(&scenarios.durations[model.row(order[place])]);
            take(
                since(&run.ready[model.row(place + 1).end - 1]),
                &Block([1.0; LANES]),
            );
        }
        for (end, weights) in run.ready[model.row(places.end)].iter().zip(&delays) {
            take(since(end), weights);
        }
        let ready = run.ready[model.row(places.start)]
            .iter()
            .map(since)
            .collect();
        Self {
            durations,
            ready,
            delays,
            rest,
        }
    }

    /// What to add to the window's part of the total before scoring it.
    pub fn offset(&self, scorer: &Scorer) -> Block {
        Block(self.rest.map(|rest| (rest - scorer.centre) as f32))
    }
}
