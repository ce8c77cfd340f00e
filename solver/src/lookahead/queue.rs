//! The jobs that wait at one stage.

use std::collections::VecDeque;

/// A queue up to this long is searched whole at every choice.
const SHORT_QUEUE: usize = 48;

#[derive(Debug, Clone, Copy)]
pub struct Waiting {
    pub task: u32,
    pub step: u32,
    pub due: f32,
    pub since: f32,
}

#[derive(Debug, Clone, Default)]
pub struct StageQueue {
    /// The jobs whose place is fixed, each with its rank, lowest first. They go before the others.
    ranked: VecDeque<(u32, Waiting)>,
    /// The jobs that the rule chooses from.
    pub free: Vec<Waiting>,
    /// So many of the first `free` jobs had poor scores when last compared, and are passed over.
    /// Otherwise a simulation's time would grow with the square of the queue's length.
    reserve: usize,
    /// When the first of those joined the queue.
    pub reserved_since: f32,
}

impl StageQueue {
    pub fn clear(&mut self) {
        self.ranked.clear();
        self.free.clear();
        self.reserve = 0;
    }

    #[inline]
    pub fn push_ranked(&mut self, rank: u32, job: Waiting) {
        if self.ranked.back().is_none_or(|last| last.0 <= rank) {
            self.ranked.push_back((rank, job));
        } else {
            let place = self.ranked.partition_point(|other| other.0 <= rank);
            self.ranked.insert(place, (rank, job));
        }
    }

    #[inline]
    pub fn pop_ranked(&mut self) -> Option<Waiting> {
        self.ranked.pop_front().map(|(_, job)| job)
    }

    pub fn has_ranked(&self) -> bool {
        !self.ranked.is_empty()
    }

    #[inline]
    pub fn take(&mut self, place: usize) -> Waiting {
        let job = self.free.swap_remove(place);
        self.reserve = self.reserve.min(self.free.len());
        job
    }

    /// The place in `free` from which on jobs are compared.
    #[inline]
    pub fn first_compared(&self) -> usize {
        self.reserve
    }

    /// Whether too few or too many jobs are compared.
    #[inline]
    pub fn needs_sorting(&self) -> bool {
        let compared = self.free.len() - self.reserve;
        (self.reserve > 0 || compared > SHORT_QUEUE)
            && !(self.shortlist() / 2..=self.shortlist() * 2).contains(&compared)
    }

    fn shortlist(&self) -> usize {
        (SHORT_QUEUE / 2).max(self.free.len().isqrt() * 2)
    }

    /// Moves all but the jobs with the lowest keys into the reserve. There is a key for each.
    pub fn sort(&mut self, keys: Vec<u64>) {
        self.reserve = self.free.len().saturating_sub(self.shortlist());
        let mut keyed: Vec<(u64, Waiting)> = keys.into_iter().zip(self.free.drain(..)).collect();
        if self.reserve > 0 {
            keyed.select_nth_unstable_by_key(self.reserve, |it| std::cmp::Reverse(it.0));
        }
        self.free.extend(keyed.into_iter().map(|(_, job)| job));
        let reserved = self.free[..self.reserve].iter();
        self.reserved_since = reserved.fold(f32::INFINITY, |first, job| first.min(job.since));
    }
}
