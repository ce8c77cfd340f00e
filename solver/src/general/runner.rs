//! Runs one plan on blocks of scenarios: by longest paths if its sequences are fixed, and else by
//! simulating each scenario.

use pulp::Simd;

use super::dispatch::first_come::{FIRST_COME_WORK, FirstCome, FirstComeRun, run_on_means};
use super::graph::PlanGraph;
use super::model::{Assignment, ShopModel};
use super::ticks::Ticks;
use crate::sampling::vector::{Block, LANES, dispatch};

/// See [`FirstCome::run`].
const SCENARIOS_IN_TURN: usize = 4;

/// The results of one block, by node.
pub struct BlockTimes {
    pub ends: Vec<Block>,
    /// Only in detailed runs: starts, and how many jobs finish later when the node takes longer.
    pub starts: Vec<Block>,
    pub delayed: Vec<Block>,
}

impl BlockTimes {
    pub fn new(model: &ShopModel) -> Self {
        Self {
            ends: vec![Block::ZERO; model.nodes()],
            starts: Vec::new(),
            delayed: Vec::new(),
        }
    }
}

pub struct PlanRunner<'a> {
    model: &'a ShopModel<'a>,
    graph: PlanGraph,
    simulation: Option<(FirstCome<'a>, [FirstComeRun; SCENARIOS_IN_TURN])>,
}

/// The work of running a plan on one block.
pub fn run_work(model: &ShopModel) -> u64 {
    let per_node = if model.has_fixed_sequences {
        3
    } else {
        FIRST_COME_WORK * LANES as u64
    };
    model.nodes() as u64 * per_node + model.jobs.len() as u64 * 6 + 100
}

/// The plan with the machines and sequences that it has on mean times.
pub fn on_mean_times(model: &ShopModel, plan: &[Assignment]) -> Vec<Assignment> {
    if model.has_fixed_sequences {
        return plan.to_vec();
    }
    run_on_means(model, plan).served
}

/// Fills `ticks` with the durations of one of a block's scenarios.
pub fn scenario_in_ticks(
    model: &ShopModel,
    durations: &[Block],
    lane: usize,
    ticks: &mut Vec<Ticks>,
) {
    // Adding this to a number under it leaves the nearest whole number in the low bits, which is
    // faster than a conversion.
    const ROUND: f64 = (1_u64 << 52) as f64;
    let (per_unit, latest) = (1.0 / model.tick(), model.scale.latest() as f64);
    ticks.clear();
    ticks.extend(durations.iter().map(|block| {
        let time = f64::from(block.0[lane]) * per_unit;
        let time = if time < latest { time } else { latest };
        (time + ROUND).to_bits().cast_signed() - ROUND.to_bits().cast_signed()
    }));
}

impl<'a> PlanRunner<'a> {
    pub fn new(model: &'a ShopModel<'a>, plan: &[Assignment]) -> Self {
        let mut graph = PlanGraph::default();
        let simulation = if model.has_fixed_sequences {
            graph.link(model, plan);
            None
        } else {
            let simulation = FirstCome::new(model, plan);
            let runs = std::array::from_fn(|_| simulation.scenario());
            Some((simulation, runs))
        };
        Self {
            model,
            graph,
            simulation,
        }
    }

    /// Unless `detailed`, only the ends of the jobs' last nodes are sure to be set.
    pub fn run(&mut self, durations: &[Block], detailed: bool, times: &mut BlockTimes) {
        let (model, tick) = (self.model, self.model.tick());
        if detailed {
            times.starts.resize(model.nodes(), Block::ZERO);
            times.delayed.resize(model.nodes(), Block::ZERO);
        }
        let Some((simulation, runs)) = &mut self.simulation else {
            return dispatch!(|simd| longest_paths(simd, &self.graph, durations, detailed, times));
        };
        for first in (0..LANES).step_by(SCENARIOS_IN_TURN) {
            for (run, lane) in runs.iter_mut().zip(first..) {
                scenario_in_ticks(model, durations, lane, &mut run.durations);
            }
            dispatch!(|_simd| simulation.run(runs));
            for (run, lane) in runs.iter().zip(first..) {
                for job in &model.jobs {
                    let finish = job.finish as usize;
                    times.ends[finish].0[lane] = (run.ends[finish] as f64 * tick) as f32;
                }
                if detailed {
                    self.graph.link(model, &run.served);
                    record_scenario(model, &self.graph, &run.ends, lane, times);
                }
            }
        }
    }
}

#[inline(always)]
fn longest_paths<S: Simd>(
    simd: S,
    graph: &PlanGraph,
    durations: &[Block],
    detailed: bool,
    times: &mut BlockTimes,
) {
    graph.forward(simd, durations, &mut times.ends, 0);
    if detailed {
        graph.backward(simd, &times.ends, &mut times.delayed);
        for link in &graph.links {
            times.starts[link.node as usize] = link.start(simd, &times.ends).block();
        }
    }
}

/// Writes the details of one simulated scenario into its lane.
fn record_scenario(
    model: &ShopModel,
    graph: &PlanGraph,
    ends: &[Ticks],
    lane: usize,
    times: &mut BlockTimes,
) {
    let tick = model.tick();
    let mut delayed = vec![0.0; model.nodes()];
    for &finish in &graph.finishes {
        delayed[finish as usize] += 1.0;
    }
    for link in graph.links.iter().rev() {
        let (node, [job, machine]) = (link.node as usize, link.after.map(|node| node as usize));
        let awaited = if ends[machine] < ends[job] {
            job
        } else {
            machine
        };
        delayed[awaited] += delayed[node];
        times.delayed[node].0[lane] = delayed[node];
        times.starts[node].0[lane] = (ends[awaited] as f64 * tick) as f32;
        times.ends[node].0[lane] = (ends[node] as f64 * tick) as f32;
    }
}
