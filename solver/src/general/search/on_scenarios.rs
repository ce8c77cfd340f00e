//! Scores trials with fixed sequences on sampled scenarios, sixteen at a time.
//!
//! A trial runs on one block first, and most are dropped there.

use std::ops::Range;

use pulp::Simd;

use super::anneal::TrialScorer;
use super::plan_editor::PlanEditor;
use crate::general::cost::CostFunction;
use crate::general::graph::PlanGraph;
use crate::general::list_run::placements;
use crate::general::model::ShopModel;
use crate::judging::score::{PairedChanges, Scorer};
use crate::problem::Dispatch;
use crate::sampling::draw::{DRAW_WORK, Sampler, ScenarioBlock};
use crate::sampling::vector::{Block, Floats, LANES, dispatch};

struct SampledBlock {
    durations: Vec<Block>,
    /// Each node's end in the current plan, then each one's in the trial.
    ends: Vec<Block>,
    score: Block,
    trial_score: Block,
}

pub struct ScenarioScorer<'a> {
    model: &'a ShopModel<'a>,
    cost: &'a CostFunction,
    scorer: Scorer,
    blocks: Vec<SampledBlock>,
    graph: PlanGraph,
    /// The block on which the next trial runs first. It varies, so that one unlucky block cannot
    /// keep rejecting a good move.
    first_block: usize,
    /// How many more moves are accepted before the list is sorted by start; `None` under a plan
    /// of the entry, which lists whole jobs.
    moves_until_sort: Option<usize>,
    work: u64,
}

impl<'a> ScenarioScorer<'a> {
    /// The work of preparing one block.
    pub fn work_per_block(model: &ShopModel) -> u64 {
        model.nodes() as u64 * (DRAW_WORK + 24) + 500
    }

    pub fn new(editor: &PlanEditor<'a>, cost: &'a CostFunction, key: u64, blocks: usize) -> Self {
        let model = editor.model;
        let sampler = Sampler::new(&model.table, key, blocks);
        let mut graph = PlanGraph::default();
        graph.link(model, &editor.current);
        let mut totals = Vec::with_capacity(blocks * LANES);
        let draw = |block| {
            let mut scenarios = ScenarioBlock::new(&model.table);
            sampler.draw(block, &mut scenarios);
            let mut ends = vec![Block::ZERO; 2 * model.nodes()];
            let total = dispatch!(|simd| total_cost(
                simd,
                &graph,
                cost,
                &scenarios.durations,
                &mut ends,
                0
            )
            .block());
            totals.extend(total.0.map(f64::from));
            SampledBlock {
                durations: scenarios.durations,
                ends,
                score: total,
                trial_score: total,
            }
        };
        let mut sampled: Vec<_> = (0..blocks).map(draw).collect();
        let scorer = Scorer::around(&CostFunction::criterion(model), &totals);
        for block in &mut sampled {
            block.score =
                dispatch!(|simd| score(&scorer, Floats::load(simd, &block.score)).block());
        }
        let work = blocks as u64 * Self::work_per_block(model);
        Self {
            model,
            cost,
            scorer,
            blocks: sampled,
            graph,
            first_block: 0,
            moves_until_sort: (model.dispatch == Dispatch::All).then_some(0),
            work,
        }
    }

    #[inline(always)]
    fn race<S: Simd>(&mut self, simd: S, tolerance: f64) -> bool {
        let (count, nodes) = (self.blocks.len(), self.model.nodes());
        let mut changes = PairedChanges::new(count * LANES, tolerance);
        self.first_block = (self.first_block + 1) % count;
        for index in (self.first_block..count).chain(0..self.first_block) {
            let block = &mut self.blocks[index];
            let total = total_cost(
                simd,
                &self.graph,
                self.cost,
                &block.durations,
                &mut block.ends,
                nodes,
            );
            let score = score(&self.scorer, total);
            block.trial_score = score.block();
            self.work += (3 * self.graph.links.len() + self.graph.finishes.len() + 40) as u64;
            let change = score - Floats::load(simd, &block.score);
            changes.add(
                LANES,
                f64::from(change.sum()),
                f64::from((change * change).sum()),
            );
            if changes.rejects() {
                return false;
            }
        }
        true
    }
}

#[inline(always)]
fn score<S: Simd>(scorer: &Scorer, total: Floats<S>) -> Floats<S> {
    scorer.score(total - total.all(scorer.centre as f32))
}

#[inline(always)]
fn total_cost<S: Simd>(
    simd: S,
    graph: &PlanGraph,
    cost: &CostFunction,
    durations: &[Block],
    ends: &mut [Block],
    offset: usize,
) -> Floats<S> {
    graph.forward(simd, durations, ends, offset);
    let mut total = Floats::splat(simd, 0.0);
    let is_flow_time = cost.is_flow_time();
    for (job, &node) in graph.finishes.iter().enumerate() {
        let finish = Floats::load(simd, &ends[node as usize]);
        total = total
            + if is_flow_time {
                finish
            } else {
                cost.of_job_in_block(job, finish)
            };
    }
    total
}

impl TrialScorer for ScenarioScorer<'_> {
    fn accepts(&mut self, editor: &PlanEditor, changed: Range<usize>, tolerance: f64) -> bool {
        self.graph.link_rest(
            self.model,
            &editor.trial,
            changed.start,
            self.model.nodes() as u32,
        );
        self.work += (2 * editor.trial.len() + 3 * self.graph.links.len()) as u64;
        dispatch!(|simd| self.race(simd, tolerance))
    }

    fn commit(&mut self, editor: &mut PlanEditor, _: usize) {
        let nodes = self.model.nodes();
        for block in &mut self.blocks {
            block.score = block.trial_score;
            for link in &self.graph.links {
                block.ends[link.node as usize] = block.ends[link.node as usize + nodes];
            }
        }
        self.work += (self.blocks.len() * self.graph.links.len()) as u64;
        for step in &editor.current {
            editor.placements[step.operation as usize].machine = step.machine;
        }
        match self.moves_until_sort {
            Some(0) => {
                editor.placements = placements(self.model, &editor.current);
                editor.sort_by_start();
                self.work += 20 * editor.current.len() as u64;
                self.moves_until_sort = Some(2);
            }
            left => self.moves_until_sort = left.map(|left| left - 1),
        }
    }

    fn take_work(&mut self) -> u64 {
        std::mem::take(&mut self.work)
    }
}
