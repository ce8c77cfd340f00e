//! Simulated annealing on one order.

use super::line::{DueDateLine, TimedOrder};
use super::moves::Moves;
use crate::budget::WorkBudget;
use crate::sampling::stream::RandomStream;
use crate::sampling::vector::{Block, LANES, dispatch};

const TRIES_BETWEEN_CHECKS: usize = 32;
/// A move is accepted if its loss is under a random allowance. So many are drawn in advance.
const NOISE_VALUES: usize = 512;
/// In mean operations, for each late job that a move can delay.
const TEMPERATURES: [f32; 2] = [0.05, 0.006];
/// Keeps the temperature above 0 where no late job follows.
const LEAST_DELAYED: f32 = 5.0;
/// The furthest that a job moves, as a share of the order.
const REACH: f32 = 0.6;

/// The best order that it meets, starting from the line's own. `heat` scales the temperature.
pub fn improve(
    line: &DueDateLine,
    heat: f32,
    random: &mut RandomStream,
    budget: &WorkBudget,
) -> Vec<usize> {
    let [hottest, coldest] = TEMPERATURES.map(|it| it * heat);
    let mut order = TimedOrder::new(line, (0..line.jobs()).collect());
    let (mut best, mut ready) = (order.clone(), vec![Block::ZERO; line.stages]);
    let noise: Vec<f32> = (0..NOISE_VALUES + LANES)
        .map(|_| random.unit().ln())
        .collect();
    let scale = line.mean_time();
    while best.total() > 0.0 && !budget.is_over() {
        let temperature = scale * hottest * (coldest / hottest).powf(budget.progress() as f32);
        let mut places = 0;
        for _ in 0..TRIES_BETWEEN_CHECKS {
            let moves = propose(line.jobs(), random);
            let noise = &noise[random.below(NOISE_VALUES)..];
            // A change early in the order delays more late jobs, so it meets a higher temperature.
            let delayed =
                order.late[line.jobs()] - order.late[moves.from.min(moves.first + LANES / 2)];
            let temperature = temperature * (delayed + LEAST_DELAYED);
            let mut handicap = Block(std::array::from_fn(|lane| noise[lane] * temperature));
            if let Some(staying) = handicap.0.get_mut(moves.from.wrapping_sub(moves.first)) {
                *staying = f32::MAX;
            }
            let (changes, run) =
                dispatch!(|simd| moves.try_all(simd, line, &order, &handicap, &mut ready));
            places += run + LANES / 2;
            let lanes = changes
                .iter()
                .flat_map(|changes| changes.0.into_iter().enumerate());
            if let Some((lane, _)) = lanes
                .filter(|it| it.1 <= 0.0)
                .min_by(|a, b| a.1.total_cmp(&b.1))
            {
                let from = moves.from.min(moves.first + lane);
                moves.apply(moves.first + lane, &mut order.jobs);
                order.retime(line, from);
                places += line.jobs() - from;
                if order.total() < best.total() {
                    best.clone_from(&order);
                }
            }
        }
        budget.spend((places * (line.stages + 4) * 3 / 2) as u64);
    }
    best.jobs
}

fn propose(jobs: usize, random: &mut RandomStream) -> Moves {
    let from = random.below(jobs);
    let distance = random.below((jobs as f32 * REACH) as usize + 1) * random.below(4) / 3;
    let middle = if random.coin() {
        from + distance
    } else {
        from.saturating_sub(distance)
    };
    Moves {
        from,
        first: middle.saturating_sub(LANES / 2).min(jobs - LANES),
        swaps: random.coin(),
    }
}
