//! A plan with named machines as a precedence graph, and its longest paths in sixteen scenarios.

use pulp::Simd;

use super::model::{Assignment, Link, ShopModel};
use crate::changeover_times::NO_TYPE;
use crate::sampling::duration::bounded;
use crate::sampling::vector::{Block, Floats};

#[derive(Default)]
pub struct PlanGraph {
    /// Each after those it waits for.
    pub links: Vec<Link>,
    /// Each job's last node.
    pub finishes: Vec<u32>,
    /// Each machine's last node and type, while linking.
    machines: Vec<(u32, u32)>,
}

impl PlanGraph {
    /// Links the present and the whole plan.
    pub fn link(&mut self, model: &ShopModel, plan: &[Assignment]) {
        self.links.clone_from(&model.present);
        self.append(model, plan, 0, 0);
    }

    /// Links only `plan[from..]`. Wherever one of its nodes is waited for, `offset` is added to its
    /// number, so that a trial can keep its ends apart from those of the current plan.
    pub fn link_rest(&mut self, model: &ShopModel, plan: &[Assignment], from: usize, offset: u32) {
        self.links.clear();
        self.append(model, plan, from, offset);
    }

    fn append(&mut self, model: &ShopModel, plan: &[Assignment], from: usize, offset: u32) {
        self.finishes.clear();
        self.finishes.extend(model.jobs.iter().map(|job| job.ready));
        self.machines.clear();
        self.machines.extend(
            model
                .machines
                .iter()
                .map(|machine| (machine.ready, machine.last_type)),
        );
        let (finishes, machines) = (&mut self.finishes[..], &mut self.machines[..]);
        for step in &plan[..from] {
            let operation = model.operation(step.operation);
            finishes[operation.job as usize] = step.operation;
            if !operation.is_unlimited {
                machines[step.machine as usize] = (step.operation, operation.job_type);
            }
        }
        let tick = model.tick() as f32;
        self.links.extend(plan[from..].iter().map(|step| {
            let operation = model.operation(step.operation);
            let job = std::mem::replace(
                &mut finishes[operation.job as usize],
                step.operation + offset,
            );
            let (machine, last_type) = machines[step.machine as usize];
            if !operation.is_unlimited {
                machines[step.machine as usize] = (step.operation + offset, operation.job_type);
            }
            let changeover = if operation.has_changeovers {
                model.changeover(operation, last_type) as f32 * tick
            } else {
                0.0
            };
            Link {
                node: step.operation,
                after: [job, machine],
                changeover,
            }
        }));
    }

    /// Sets the end of each linked node, at its number plus `offset`.
    #[inline(always)]
    pub fn forward<S: Simd>(
        &self,
        simd: S,
        durations: &[Block],
        ends: &mut [Block],
        offset: usize,
    ) {
        for link in &self.links {
            let start = link.start(simd, ends);
            let duration =
                Floats::load(simd, &durations[link.node as usize]) + start.all(link.changeover);
            ends[link.node as usize + offset] = (start + duration).block();
        }
    }

    /// Sets, for each node, how many jobs finish later when it takes longer.
    #[inline(always)]
    pub fn backward<S: Simd>(&self, simd: S, ends: &[Block], delayed: &mut [Block]) {
        delayed.fill(Block::ZERO);
        for &finish in &self.finishes {
            Floats::splat(simd, 1.0).add_to(&mut delayed[finish as usize]);
        }
        for link in self.links.iter().rev() {
            let (job, machine) = (link.after[0] as usize, link.after[1] as usize);
            let all = Floats::load(simd, &delayed[link.node as usize]);
            let by_job =
                Floats::load(simd, &ends[machine]).where_less(Floats::load(simd, &ends[job]), all);
            by_job.add_to(&mut delayed[job]);
            (all - by_job).add_to(&mut delayed[machine]);
        }
    }
}

impl Link {
    #[inline(always)]
    pub fn start<S: Simd>(&self, simd: S, ends: &[Block]) -> Floats<S> {
        Floats::load(simd, &ends[self.after[0] as usize])
            .max(Floats::load(simd, &ends[self.after[1] as usize]))
    }
}

/// Each node's start and end on mean times, in seconds and in double precision.
pub fn exact_times(model: &ShopModel, plan: &[Assignment]) -> Vec<[f64; 2]> {
    let mut durations: Vec<f64> = model.table.moments.iter().map(|node| node.mean).collect();
    let mut last_types: Vec<u32> = model
        .machines
        .iter()
        .map(|machine| machine.last_type)
        .collect();
    for step in plan {
        let operation = model.operation(step.operation);
        let last = std::mem::replace(&mut last_types[step.machine as usize], operation.job_type);
        if operation.has_changeovers && last != NO_TYPE {
            let [from, to] = [last, operation.job_type].map(|number| &model.types[number as usize]);
            durations[step.operation as usize] +=
                bounded(model.problem.changeovers[operation.stage as usize].between(from, to));
        }
    }
    let mut graph = PlanGraph::default();
    graph.link(model, plan);
    let mut times = vec![[0.0_f64; 2]; model.nodes()];
    for link in &graph.links {
        let start = times[link.after[0] as usize][1].max(times[link.after[1] as usize][1]);
        times[link.node as usize] = [start, start + durations[link.node as usize]];
    }
    times
}
