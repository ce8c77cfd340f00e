//! Plan stability on a flow line: jobs keep their order unless a change is worth it.

use super::model::FlowModel;
use super::search::OrderSearch;
use crate::budget::WorkBudget;
use crate::judging::compare::Evaluator;
use crate::judging::stability;
use crate::options::Options;

/// The order of the last searched plan, and the jobs that are new since.
pub struct KeptOrder<'a> {
    model: &'a FlowModel<'a>,
    options: &'a Options,
    kept: Vec<usize>,
    /// The other free jobs, as given.
    new: Vec<usize>,
    is_new: Vec<bool>,
    classes: Vec<usize>,
}

impl<'a> KeptOrder<'a> {
    pub fn new(model: &'a FlowModel, options: &'a Options) -> Self {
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
            classes: model.classes(),
        }
    }

    pub fn keeps_order(&self) -> bool {
        self.kept.len() > 1
    }

    pub fn new_jobs(&self) -> usize {
        self.new.len()
    }

    fn is_binding(&self) -> bool {
        self.keeps_order() && self.options.min_gain > 0.0
    }

    /// Whether every order is as good as every other.
    pub fn leaves_no_choice(&self) -> bool {
        let free = &self.classes[self.model.pinned..];
        free.iter().all(|&class| class == free[0])
    }

    /// The pinned jobs, the kept ones, then the new ones.
    pub fn start(&self) -> Vec<usize> {
        let free = self.kept.iter().chain(&self.new).copied();
        (0..self.model.pinned).chain(free).collect()
    }

    /// The share of a search that goes to placing the new jobs among the kept ones.
    pub fn share_of_search(&self) -> f64 {
        let most = if self.is_binding() { 0.5 } else { 0.1 };
        (0.1 + self.new.len() as f64 / self.model.free() as f64).min(most)
    }

    /// The best order to be found in `share` of the budget that does not reorder the kept jobs.
    pub fn stable_order(
        &self,
        search: &OrderSearch,
        budget: &WorkBudget,
        share: f64,
    ) -> Vec<usize> {
        if !self.keeps_order() || self.new.is_empty() {
            return self.start();
        }
        let budget = budget.share(share);
        let by_workload = self.restore(&self.model.shortest_first(self.start()));
        let mut starts = vec![by_workload, self.start()];
        if self.new.len() > self.kept.len() {
            let afresh = search.first_order(&starts[0], &budget.share(0.3));
            starts.push(self.restore(&afresh));
        }
        self.break_ties_keeping_order(&search.place_new_jobs(starts, &self.is_new, &budget))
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

    /// Sorts interchangeable jobs, which only sampling noise tells apart: kept ones first, then new.
    pub fn break_ties(&self, order: &[usize]) -> Vec<usize> {
        let mut queues = self.queues(&self.start());
        order
            .iter()
            .map(|&job| queues[self.classes[job]].pop().unwrap_or(job))
            .collect()
    }

    /// Like [`Self::break_ties`], but never changes the relative order of the kept jobs.
    fn break_ties_keeping_order(&self, order: &[usize]) -> Vec<usize> {
        let mut queues = self.queues(&self.new);
        let mut kept = self.kept.iter().copied().peekable();
        let fill = |&job: &usize| {
            let class = self.classes[job];
            let next_kept = kept.next_if(|&next| self.classes[next] == class);
            next_kept.or_else(|| queues[class].pop()).unwrap_or(job)
        };
        order.iter().map(fill).collect()
    }

    /// `jobs` by class, each class to be popped in the order given.
    fn queues(&self, jobs: &[usize]) -> Vec<Vec<usize>> {
        let mut queues = vec![Vec::new(); self.model.jobs];
        for &job in jobs.iter().rev() {
            queues[self.classes[job]].push(job);
        }
        queues
    }

    fn blocks_to_confirm(&self) -> usize {
        stability::blocks_to_confirm(self.model.jobs, &self.model.table, self.options)
    }

    /// The work that [`Self::allows`] takes, at most.
    pub fn work(&self) -> u64 {
        if !self.is_binding() || self.model.is_certain() {
            return 0;
        }
        self.blocks_to_confirm() as u64 * self.model.work_per_block(2)
    }

    /// Whether `best` may replace `stable`, judged on scenarios that chose neither.
    pub fn allows(&self, stable: &Vec<usize>, best: &Vec<usize>, threads: usize) -> bool {
        if !self.is_binding() || self.restore(best) == *best {
            return true;
        }
        let blocks = self.blocks_to_confirm();
        stability::confirms_gain(self.model, [stable, best], self.options, blocks, threads)
    }
}
