//! Tries sixteen moves of one job at once, one in each lane.

use pulp::Simd;

use super::line::{DueDateLine, TimedOrder};
use crate::sampling::vector::{Block, Floats, LANES};

/// After the last changed place, hopeless moves are looked for at every so many places.
const CHECK_EVERY: usize = 5;

/// The job at `from` goes to one of the sixteen places from `first` on.
#[derive(Debug, Clone, Copy)]
pub struct Moves {
    pub from: usize,
    pub first: usize,
    /// It changes places with the job there. Otherwise the jobs between move up.
    pub swaps: bool,
}

impl Moves {
    /// The place in the present order of the job that comes to `place` if the move is to `to`.
    #[inline(always)]
    fn source(self, to: usize, place: usize) -> usize {
        match self.swaps {
            _ if place == to => self.from,
            true if place == self.from => to,
            true => place,
            false => {
                place + usize::from(self.from <= place && place < to)
                    - usize::from(to < place && place <= self.from)
            }
        }
    }

    pub fn apply(self, to: usize, jobs: &mut [usize]) {
        match self.swaps {
            true => jobs.swap(self.from, to),
            false if self.from < to => jobs[self.from..=to].rotate_left(1),
            false => jobs[to..=self.from].rotate_right(1),
        }
    }

    /// Each move's change in tardiness plus its `handicap`, or `None` as soon as all of those are
    /// sure to be positive. Also returns how many places were run. `ready` is room for each stage.
    #[inline(always)]
    pub fn try_all<S: Simd>(
        self,
        simd: S,
        line: &DueDateLine,
        order: &TimedOrder,
        handicap: &Block,
        ready: &mut [Block],
    ) -> (Option<Block>, usize) {
        let (jobs, last) = (&order.jobs, self.first + LANES - 1);
        let (start, changed_until) = (self.from.min(self.first), self.from.max(last));
        let zero = Floats::splat(simd, 0.0);
        for (ready, &time) in ready.iter_mut().zip(order.ready_before(line, start)) {
            *ready = zero.all(time).block();
        }
        let lanes = Floats::load(simd, &Block(std::array::from_fn(|lane| lane as f32)));
        let mut total = Floats::load(simd, handicap) + zero.all(order.tardiness[start]);
        for place in start..jobs.len() {
            let mut end = zero;
            let due;
            if self.swaps && place == self.from {
                let others = &jobs[self.first..=last];
                for (stage, ready) in ready.iter_mut().enumerate() {
                    let times = Block(std::array::from_fn(|lane| {
                        line.times[others[lane] * line.stages + stage]
                    }));
                    end = end.max(Floats::load(simd, ready)) + Floats::load(simd, &times);
                    *ready = end.block();
                }
                due = Floats::load(
                    simd,
                    &Block(std::array::from_fn(|lane| line.dues[others[lane]])),
                );
            } else if (self.first..=last).contains(&place) {
                // The lanes that move the job to an earlier place, to this one, and to a later one.
                let lane = zero.all((place - self.first) as f32);
                let (is_earlier, is_later) = (
                    lanes.where_less(lane, zero.all(1.0)),
                    lane.where_less(lanes, zero.all(1.0)),
                );
                let is_here = zero.all(1.0) - is_earlier - is_later;
                let [a, b, c] = [self.first, place, last].map(|to| jobs[self.source(to, place)]);
                let times = line
                    .times_of(a)
                    .iter()
                    .zip(line.times_of(b))
                    .zip(line.times_of(c));
                for (ready, ((&a, &b), &c)) in ready.iter_mut().zip(times) {
                    let time = is_earlier.mul_add(
                        zero.all(a),
                        is_here.mul_add(zero.all(b), is_later * zero.all(c)),
                    );
                    end = end.max(Floats::load(simd, ready)) + time;
                    *ready = end.block();
                }
                due = is_earlier * zero.all(line.dues[a])
                    + is_here * zero.all(line.dues[b])
                    + is_later * zero.all(line.dues[c]);
            } else {
                let job = jobs[self.source(self.first, place)];
                for (ready, &time) in ready.iter_mut().zip(line.times_of(job)) {
                    end = end.max(Floats::load(simd, ready)) + zero.all(time);
                    *ready = end.block();
                }
                due = zero.all(line.dues[job]);
            }
            total = total + (end - due).max(zero);
            if place >= changed_until && (place - changed_until) % CHECK_EVERY == 0 {
                // Every later job ends later by at least the least delay of any stage.
                let mut delay = zero.all(f32::MAX);
                for (ready, &time) in ready.iter().zip(order.ready_before(line, place + 1)) {
                    delay = delay.min(Floats::load(simd, ready) - zero.all(time));
                }
                let late = zero.all(order.late[jobs.len()] - order.late[place + 1]);
                if delay.mul_add(late, total).least() > order.tardiness[place + 1] {
                    return (None, place + 1 - start);
                }
            }
        }
        (
            Some((total - zero.all(order.total())).block()),
            jobs.len() - start,
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sampling::stream::RandomStream;
    use crate::sampling::vector::dispatch;

    #[test]
    fn each_lane_equals_its_move_run_alone_and_no_gain_is_given_up() {
        let (mut random, mut given_up) = (RandomStream::new(1), 0);
        for _ in 0..300 {
            let (jobs, stages) = (LANES + random.below(30), 1 + random.below(6));
            let mut numbers =
                |count: usize, most: usize| (0..count).map(|_| random.below(most) as f32).collect();
            let line = DueDateLine {
                stages,
                times: numbers(jobs * stages, 100),
                dues: numbers(jobs, 50 * jobs),
                ready: numbers(stages, 100),
            };
            let order = TimedOrder::new(&line, (0..jobs).collect());
            let moves = Moves {
                from: random.below(jobs),
                first: random.below(jobs - LANES + 1),
                swaps: random.coin(),
            };
            let handicap = Block([random.below(1_000) as f32; LANES]);
            let alone = Block(std::array::from_fn(|lane| {
                let mut moved = order.jobs.clone();
                moves.apply(moves.first + lane, &mut moved);
                TimedOrder::new(&line, moved).total() - order.total() + handicap.0[lane]
            }));
            let mut ready = vec![Block::ZERO; stages];
            match dispatch!(|simd| moves.try_all(simd, &line, &order, &handicap, &mut ready)).0 {
                Some(changes) => assert_eq!(changes, alone, "{moves:?}"),
                None => {
                    given_up += 1;
                    assert!(alone.0.iter().all(|&change| change > 0.0), "{moves:?}");
                }
            }
        }
        assert!((30..270).contains(&given_up), "{given_up}");
    }
}
