//! Branch and bound over every order of a few jobs, on sampled scenarios.
//!
//! The bound lets each scenario finish in the order that suits it best, one stage at a time.
//! Orders that the sample cannot tell from its best are all returned, to be judged on a larger one.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use pulp::Simd;

use super::window::{self, WindowBlock, WindowSample};
use crate::budget::WorkBudget;
use crate::flow_shop::kernel::step;
use crate::flow_shop::model::FlowModel;
use crate::judging::score::Scorer;
use crate::parallel::in_parallel;
use crate::sampling::vector::{Block, Floats, LANES, dispatch};

const SHORTLIST: usize = 24;
const LEAST_BLOCKS: usize = 16;
const MOST_BLOCKS: usize = 256;

/// The best orders, `incumbent` first; or `None` if the budget ends before the search does.
pub fn shortlist(
    model: &FlowModel,
    incumbent: &[usize],
    key: u64,
    threads: usize,
    budget: &WorkBudget,
) -> Option<Vec<Vec<usize>>> {
    let (pinned, free) = incumbent.split_at(model.pinned);
    // A window takes every job through every stage.
    if free.iter().any(|&job| model.first_stage[job] > 0) {
        return None;
    }
    // Random batches need about this many nodes.
    let nodes = 3_f64.powi(free.len() as i32);
    let per_block =
        nodes * node_work(model.stages, 4) as f64 + window::work_per_block(model) as f64;
    let affordable = (budget.left() / 2.0 / per_block) as usize;
    let blocks = 1 << affordable.clamp(LEAST_BLOCKS, MOST_BLOCKS).ilog2();
    let blocks = if model.is_certain() { 1 } else { blocks };
    let places = model.pinned..model.jobs;
    let sample = WindowSample::new(model, incumbent, &[places], key, blocks, threads);
    budget.spend(blocks as u64 * window::work_per_block(model));
    let classes = model.classes();
    let equivalents = |place: usize| {
        (0..place)
            .filter(|&p| classes[free[p]] == classes[free[place]])
            .fold(0, |set, p| set | 1 << p)
    };
    let tree = SearchTree {
        blocks: &sample.windows[0],
        scorer: sample.scorer,
        stages: model.stages,
        earlier_equivalents: (0..free.len()).map(equivalents).collect(),
        margin: (sample.scorer.spread / ((blocks * LANES) as f64).sqrt()) as f32,
        budget,
        allowance: budget.allowance_left() as u64,
        spent: AtomicU64::new(0),
    };
    let to_beat = Branch::new(&tree, f32::INFINITY).score_of_incumbent();
    let work = (per_block * blocks as f64) as u64;
    let branches = in_parallel(threads, work, free.len(), |first| {
        Branch::new(&tree, to_beat).explore(first)
    });
    // The branches do the same work however they are timed, so this is decided alike every time.
    if branches.iter().any(Option::is_none) || tree.spent.load(Relaxed) > tree.allowance {
        return None;
    }
    let mut found: Vec<_> = branches.into_iter().flatten().flatten().collect();
    found.sort_by(|a, b| a.0.total_cmp(&b.0));
    found.truncate(SHORTLIST);
    let whole = |(_, places): (f32, Vec<usize>)| {
        pinned
            .iter()
            .copied()
            .chain(places.into_iter().map(|place| free[place]))
            .collect()
    };
    Some(
        std::iter::once(incumbent.to_vec())
            .chain(found.into_iter().map(whole))
            .collect(),
    )
}

fn node_work(stages: usize, jobs_left: usize) -> u64 {
    (stages * (jobs_left + 3) + 8) as u64
}

/// Jobs are numbered by their place in the incumbent, and sets of them are bits.
struct SearchTree<'a> {
    blocks: &'a [WindowBlock],
    scorer: Scorer,
    stages: usize,
    /// For each job, the interchangeable jobs that are always placed before it.
    earlier_equivalents: Vec<u32>,
    /// Scores this near to the best are within sampling error of it.
    margin: f32,
    budget: &'a WorkBudget<'a>,
    allowance: u64,
    spent: AtomicU64,
}

impl SearchTree<'_> {
    fn is_cut_short(&self) -> bool {
        self.spent.load(Relaxed) > self.allowance || self.budget.is_out_of_time()
    }
}

struct Branch<'a> {
    tree: &'a SearchTree<'a>,
    /// For each depth and block: when each stage is ready, each stage's least sum of the remaining
    /// jobs' ends counted from its start, and the total so far.
    levels: Vec<Vec<Block>>,
    path: Vec<usize>,
    best: f32,
    found: Vec<(f32, Vec<usize>)>,
    unreported: u64,
}

impl<'a> Branch<'a> {
    fn new(tree: &'a SearchTree, best: f32) -> Self {
        let (stages, jobs) = (tree.stages, tree.earlier_equivalents.len());
        let mut root = Vec::new();
        for block in tree.blocks {
            root.extend(&block.ready);
            root.extend((0..stages).map(|stage| least_sum_of_ends(block, stage)));
            root.push(block.offset(&tree.scorer));
        }
        let levels = vec![root; jobs + 1];
        Self {
            tree,
            levels,
            path: Vec::new(),
            best,
            found: Vec::new(),
            unreported: 0,
        }
    }

    fn all_jobs(&self) -> u32 {
        (1 << self.tree.earlier_equivalents.len()) - 1
    }

    fn score_of_incumbent(mut self) -> f32 {
        let (mut left, mut score) = (self.all_jobs(), 0.0);
        for job in 0..self.tree.earlier_equivalents.len() {
            left &= !(1 << job);
            score = self.bound(job, job, left);
        }
        score
    }

    /// The good orders that begin with `first`.
    fn explore(mut self, first: usize) -> Option<Vec<(f32, Vec<usize>)>> {
        let finished = self.descend(first, self.all_jobs());
        self.report();
        finished.then_some(self.found)
    }

    fn report(&mut self) {
        self.tree.spent.fetch_add(self.unreported, Relaxed);
        self.tree.budget.spend(std::mem::take(&mut self.unreported));
    }

    /// Appends `job`, one of `left`, and tries everything after it. False if cut short.
    fn descend(&mut self, job: usize, left: u32) -> bool {
        if self.tree.earlier_equivalents[job] & left != 0 {
            return true;
        }
        if self.unreported > 50_000 {
            self.report();
            if self.tree.is_cut_short() {
                return false;
            }
        }
        let left = left & !(1 << job);
        let bound = self.bound(self.path.len(), job, left);
        let last_listed = self
            .found
            .get(SHORTLIST - 1)
            .map_or(f32::INFINITY, |last| last.0);
        if bound >= last_listed.min(self.best + self.tree.margin) {
            return true;
        }
        self.path.push(job);
        if left == 0 {
            let rank = self.found.partition_point(|listed| listed.0 <= bound);
            self.found.insert(rank, (bound, self.path.clone()));
            self.found.truncate(SHORTLIST);
            self.best = self.best.min(bound);
        }
        let finished = members(left).all(|next| self.descend(next, left));
        self.path.pop();
        finished
    }

    /// Fills in the level after `depth` by appending `job`. Returns a score that no way of
    /// ordering `left` behind it can beat; with none left, the score itself.
    fn bound(&mut self, depth: usize, job: usize, left: u32) -> f32 {
        let work = node_work(self.tree.stages, left.count_ones() as usize);
        self.unreported += work * self.tree.blocks.len() as u64 + 20;
        dispatch!(|simd| self.bound_with(simd, depth, job, left))
    }

    #[inline(always)]
    fn bound_with<S: Simd>(&mut self, simd: S, depth: usize, job: usize, left: u32) -> f32 {
        let (tree, stages) = (self.tree, self.tree.stages);
        let (above, below) = self.levels.split_at_mut(depth + 1);
        let width = 2 * stages + 1;
        let states = above[depth]
            .chunks_exact(width)
            .zip(below[0].chunks_exact_mut(width));
        let zero = Floats::splat(simd, 0.0);
        let count = zero.all(left.count_ones() as f32);
        let mut scores = zero;
        for ((parent, state), block) in states.zip(tree.blocks) {
            let row = &block.durations[job * stages..][..stages];
            state[..stages].copy_from_slice(&parent[..stages]);
            let total =
                step(simd, row, &mut state[..stages]) + Floats::load(simd, &parent[2 * stages]);
            state[2 * stages] = total.block();
            // A bound on the sum of the remaining jobs' ends, and on the first one's, stage by stage.
            let (mut ends, mut first_end) = (zero, zero);
            for stage in 0..if left == 0 { 0 } else { stages } {
                let own = Floats::load(simd, &row[stage]);
                let (mut overlap, mut sum, mut shortest) = (own, zero, zero.all(f32::MAX));
                for other in members(left) {
                    let other = Floats::load(simd, &block.durations[other * stages + stage]);
                    (overlap, sum, shortest) =
                        (overlap + other.min(own), sum + other, shortest.min(other));
                }
                let queue = Floats::load(simd, &parent[stages + stage]) - overlap;
                state[stages + stage] = queue.block();
                let start = first_end.max(Floats::load(simd, &state[stage]));
                ends = (ends + sum).max(start.mul_add(count, queue));
                first_end = start + shortest;
            }
            scores = scores + tree.scorer.score(total + ends);
        }
        scores.sum() / (tree.blocks.len() * LANES) as f32
    }
}

#[inline(always)]
fn members(mut set: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let member = (set != 0).then_some(set.trailing_zeros() as usize);
        set &= set.wrapping_sub(1);
        member
    })
}

/// Shortest first on one stage alone: of any two jobs, the shorter delays the other.
fn least_sum_of_ends(block: &WindowBlock, stage: usize) -> Block {
    let jobs: Vec<&Block> = block.durations[stage..]
        .iter()
        .step_by(block.ready.len())
        .collect();
    let mut sum = Block::ZERO;
    for (index, a) in jobs.iter().enumerate() {
        for b in &jobs[index..] {
            sum = Block(std::array::from_fn(|i| sum.0[i] + a.0[i].min(b.0[i])));
        }
    }
    sum
}
