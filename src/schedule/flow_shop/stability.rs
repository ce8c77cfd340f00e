//! People stage material by the plan, so jobs keep their order unless a change is worth it.

use super::forecast;
use super::model::Model;
use super::pace::Pace;
use super::sampling::draw::mix;
use super::search::{Search, judge};
use super::{Options, Summary};

/// Risks this near to 0 or 1 are within a forecast's error of it, and cannot tell orders apart.
const BLIND_RISK: f64 = 0.01;
const LEAST_MEAN_GAIN: f64 = 0.005;
/// Two orders on the same scenarios differ with less noise than either has, so on a large problem
/// a gain is confirmed on fewer scenarios than a forecast takes.
const MOST_CELL_BLOCKS: usize = 400_000;
const LEAST_BLOCKS: usize = 64;

pub struct Calm<'a> {
    model: &'a Model<'a>,
    options: &'a Options,
    kept: Vec<usize>,
    /// The other free jobs, as given.
    new: Vec<usize>,
    is_new: Vec<bool>,
    kinds: Vec<usize>,
}

impl<'a> Calm<'a> {
    pub fn new(model: &'a Model, options: &'a Options) -> Self {
        let mut is_new: Vec<bool> = (0..model.jobs).map(|job| job >= model.pinned).collect();
        let kept = (options.kept.iter().copied())
            .filter(|&job| is_new.get_mut(job).is_some_and(std::mem::take))
            .collect();
        Self {
            model,
            options,
            kept,
            new: (0..model.jobs).filter(|&job| is_new[job]).collect(),
            is_new,
            kinds: model.kinds(),
        }
    }

    pub fn keeps_order(&self) -> bool {
        self.kept.len() > 1
    }

    fn binds(&self) -> bool {
        self.keeps_order() && self.options.min_gain > 0.0
    }

    /// Whether every order is as good as every other.
    pub fn leaves_no_choice(&self) -> bool {
        let free = &self.kinds[self.model.pinned..];
        free.iter().all(|&kind| kind == free[0])
    }

    /// The pinned jobs, the kept ones, then the new ones.
    pub fn start(&self) -> Vec<usize> {
        let free = self.kept.iter().chain(&self.new).copied();
        (0..self.model.pinned).chain(free).collect()
    }

    /// The share of a search that goes to placing the new jobs among the kept ones.
    pub fn share_of_search(&self) -> f64 {
        let most = if self.binds() { 0.5 } else { 0.1 };
        (0.1 + self.new.len() as f64 / self.model.free() as f64).min(most)
    }

    /// The best order to be found in `share` of the pace that leaves the kept jobs in theirs.
    pub fn steady_order(&self, search: &Search, pace: &Pace, share: f64) -> Vec<usize> {
        if !self.keeps_order() || self.new.is_empty() {
            return self.start();
        }
        let pace = pace.part(share, f64::INFINITY, 1);
        let by_workload = self.restore(&self.model.shortest_first(self.start()));
        let mut starts = vec![by_workload, self.start()];
        if self.new.len() > self.kept.len() {
            let afresh = search.first_order(&starts[0], &pace.part(0.3, f64::INFINITY, 1));
            starts.push(self.restore(&afresh));
        }
        self.break_ties_keeping_order(&search.place_new_jobs(starts, &self.is_new, &pace))
    }

    /// Refills the places that kept jobs have in `order` with the kept jobs in their own order.
    pub fn restore(&self, order: &[usize]) -> Vec<usize> {
        let mut order = order.to_vec();
        let places = order[self.model.pinned..]
            .iter_mut()
            .filter(|job| !self.is_new[**job]);
        for (place, &job) in places.zip(&self.kept) {
            *place = job;
        }
        order
    }

    /// Only noise tells alike jobs apart, so they go as they stood: kept ones first, then as given.
    pub fn break_ties(&self, order: &[usize]) -> Vec<usize> {
        let mut queues = self.queues(&self.start());
        order
            .iter()
            .map(|&job| queues[self.kinds[job]].pop().unwrap_or(job))
            .collect()
    }

    /// The same for an order in which the kept jobs stand in theirs, and still must afterwards.
    fn break_ties_keeping_order(&self, order: &[usize]) -> Vec<usize> {
        let mut queues = self.queues(&self.new);
        let mut kept = self.kept.iter().copied().peekable();
        let fill = |&job: &usize| {
            let kind = self.kinds[job];
            let next_kept = kept.next_if(|&next| self.kinds[next] == kind);
            next_kept.or_else(|| queues[kind].pop()).unwrap_or(job)
        };
        order.iter().map(fill).collect()
    }

    /// `jobs` by kind, each kind to be popped in the order given.
    fn queues(&self, jobs: &[usize]) -> Vec<Vec<usize>> {
        let mut queues = vec![Vec::new(); self.model.jobs];
        for &job in jobs.iter().rev() {
            queues[self.kinds[job]].push(job);
        }
        queues
    }

    fn blocks_to_confirm(&self) -> usize {
        let affordable = (MOST_CELL_BLOCKS / self.model.cells.len()).max(LEAST_BLOCKS);
        forecast::blocks(self.model, self.options).min(affordable.next_multiple_of(LEAST_BLOCKS))
    }

    /// The work that [`Self::allows`] takes, at most.
    pub fn work(&self) -> u64 {
        if !self.binds() || self.model.is_certain() {
            return 0;
        }
        self.blocks_to_confirm() as u64 * judge::work_per_block(self.model, 2)
    }

    /// Whether `best` may replace `steady`, judged on scenarios that chose neither.
    pub fn allows(&self, steady: &[usize], best: &[usize], threads: usize) -> bool {
        if !self.binds() || self.restore(best) == best {
            return true;
        }
        let (model, key) = (self.model, mix(self.options.seed, 1));
        let blocks = self.blocks_to_confirm();
        let totals = judge::totals(model, &[steady, best], key, blocks, threads);
        let [steady, best] = [0, 1].map(|index| forecast::summary(model, &totals[index]));
        is_worth_it(steady, best, self.options.min_gain)
    }
}

fn is_worth_it(steady: Summary, best: Summary, min_gain: f64) -> bool {
    let shorter = best.mean < steady.mean && best.mean <= steady.mean * (1.0 - LEAST_MEAN_GAIN);
    let Some((before, after)) = steady.risk.zip(best.risk) else {
        return shorter;
    };
    let blind = before.max(after) < BLIND_RISK || before.min(after) > 1.0 - BLIND_RISK;
    before - after >= min_gain || (blind && shorter)
}
