//! A stretch of an order, cut out with its scenarios so that it can be searched by itself.
//!
//! The jobs before it are summed up by when each stage is ready. Those after it are summed up by
//! how many of them each stage's lateness would delay, which is exact for small changes.

use std::ops::Range;

use super::goal::Goal;
use crate::schedule::model::Model;
use crate::schedule::pace::in_parallel;
use crate::schedule::sampling::draw::{DRAW_WORK, Sampler, Scene};
use crate::schedule::sampling::run::{Route, Run};
use crate::schedule::sampling::vector::{Block, LANES};

/// A window on one block of scenarios. Times count from when its first stage is ready.
pub struct Tile {
    /// Job by job, as they stand in the order.
    pub durations: Vec<Block>,
    pub ready: Vec<Block>,
    /// For each stage, the later jobs that its end delays. Empty if there are none.
    pub delays: Vec<Block>,
    /// The rest of the order's total, which no change in the window touches.
    rest: [f64; LANES],
}

pub struct Survey {
    pub goal: Goal,
    /// For each window, its tiles.
    pub windows: Vec<Vec<Tile>>,
}

pub fn work_per_block(model: &Model) -> u64 {
    model.cells.len() as u64 * (DRAW_WORK + 12) + 400
}

impl Survey {
    /// Cuts the windows at `places` out of `order`, on `blocks` blocks of fresh scenarios.
    pub fn new(
        model: &Model,
        order: &[usize],
        places: &[Range<usize>],
        key: u64,
        blocks: usize,
        threads: usize,
    ) -> Self {
        let sampler = Sampler::new(model, key, blocks);
        let work = blocks as u64 * work_per_block(model);
        let route = Route::new(model, order);
        let tasks = threads.min(blocks).min(model.most_tasks());
        let parts = in_parallel(threads, work, tasks, |task| {
            let (mut scene, mut run) = (Scene::new(model), Run::new(model));
            let mut delayed = vec![Block::ZERO; model.cells.len()];
            let survey_block = |block| {
                sampler.draw(block, &mut scene);
                run.forward(&route, &scene);
                let mut delays = vec![Vec::new(); places.len()];
                if places[0].end < order.len() {
                    let mut waiting = places.partition_point(|window| window.end < order.len());
                    run.backward(&route, &mut delayed, &mut |place, weights| {
                        while waiting > 0 && places[waiting - 1].end == place {
                            waiting -= 1;
                            delays[waiting] = weights.to_vec();
                        }
                    });
                }
                let cut = |(places, delays)| Tile::new(model, order, places, &scene, &run, delays);
                (
                    run.totals,
                    places.iter().zip(delays).map(cut).collect::<Vec<_>>(),
                )
            };
            let mine = task * blocks / tasks..(task + 1) * blocks / tasks;
            mine.map(survey_block).collect::<Vec<_>>()
        });
        let mut totals = Vec::with_capacity(blocks * LANES);
        let mut windows: Vec<Vec<Tile>> = places.iter().map(|_| Vec::new()).collect();
        for (block_totals, tiles) in parts.into_iter().flatten() {
            totals.extend(block_totals);
            for (window, tile) in windows.iter_mut().zip(tiles) {
                window.push(tile);
            }
        }
        let goal = Goal::around(model, &totals);
        Self { goal, windows }
    }
}

impl Tile {
    fn new(
        model: &Model,
        order: &[usize],
        places: &Range<usize>,
        scene: &Scene,
        run: &Run,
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
            durations.extend_from_slice(&scene.durations[model.row(order[place])]);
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
    pub fn offset(&self, goal: &Goal) -> Block {
        Block(self.rest.map(|rest| (rest - goal.centre) as f32))
    }
}
