//! A plain simulation of a shop that starts empty. It shares no code with the solver.

use betaflow::internal::schedule::{Dispatch, Problem, Solution};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::LogNormal;

/// An operation as its job, its index in the job, and its machine.
pub type PlacedOperation = (usize, usize, usize);

struct FloorState<'a> {
    problem: &'a Problem,
    durations: &'a [Vec<f64>],
    jobs: Vec<f64>,
    /// When each machine is free, and its last type.
    machines: Vec<(f64, Option<usize>)>,
}

impl<'a> FloorState<'a> {
    fn new(problem: &'a Problem, durations: &'a [Vec<f64>]) -> Self {
        Self {
            problem,
            durations,
            jobs: vec![0.0; problem.jobs.len()],
            machines: vec![(0.0, None); problem.machines.len()],
        }
    }

    fn changeover(&self, job: usize, machine: usize) -> f64 {
        let table = &self.problem.changeovers[self.problem.machines[machine].stage.index()];
        self.machines[machine].1.map_or(0.0, |last| {
            table.between(&last, &self.problem.jobs[job].job_type)
        })
    }

    fn start(&mut self, (job, operation, machine): PlacedOperation) {
        let start = self.jobs[job].max(self.machines[machine].0);
        self.jobs[job] = start + self.changeover(job, machine) + self.durations[job][operation];
        self.machines[machine] = (self.jobs[job], Some(self.problem.jobs[job].job_type));
    }
}

pub fn mean_durations(problem: &Problem) -> Vec<Vec<f64>> {
    problem
        .jobs
        .iter()
        .map(|job| job.operations.iter().map(|op| op.mean).collect())
        .collect()
}

/// The plan as an outsider reads it: each operation's machine, in order of expected start.
pub fn read_plan(solution: &Solution) -> Vec<PlacedOperation> {
    let mut steps = Vec::new();
    for (job, forecast) in solution.forecast.jobs.iter().enumerate() {
        for (operation, timing) in forecast.operations.iter().enumerate() {
            let machine = timing.machine.expect("no stage is unlimited").index();
            steps.push((timing.start, (job, operation, machine)));
        }
    }
    steps.sort_by(|a, b| a.0.total_cmp(&b.0));
    steps.into_iter().map(|(_, step)| step).collect()
}

/// The total flow time if the operations start in this order, each as early as it can.
pub fn follow(problem: &Problem, durations: &[Vec<f64>], steps: &[PlacedOperation]) -> f64 {
    let (mut floor, mut next) = (
        FloorState::new(problem, durations),
        vec![0; problem.jobs.len()],
    );
    for &(job, operation, machine) in steps {
        assert_eq!(next[job], operation, "a job's operations are out of order");
        assert_eq!(
            problem.machines[machine].stage,
            problem.jobs[job].operations[operation].stage
        );
        next[job] += 1;
        floor.start((job, operation, machine));
    }
    assert!(
        next.into_iter().eq(durations.iter().map(Vec::len)),
        "operations are missing"
    );
    floor.jobs.iter().sum()
}

/// The steps if no machine idles while a job waits for it. It takes the job with the least
/// `priority` of job, operation and time of arrival.
pub fn dispatch(
    problem: &Problem,
    durations: &[Vec<f64>],
    priority: impl Fn(usize, usize, f64) -> f64,
) -> Vec<PlacedOperation> {
    let mut floor = FloorState::new(problem, durations);
    let (mut queues, mut machines) = (
        vec![Vec::new(); problem.stages],
        vec![Vec::new(); problem.stages],
    );
    for (job, route) in problem.jobs.iter().enumerate() {
        queues[route.operations[0].stage.index()].push((job, 0));
    }
    for (index, machine) in problem.machines.iter().enumerate() {
        machines[machine.stage.index()].push(index);
    }
    let mut steps = Vec::new();
    loop {
        let next_start = |stage: usize| {
            let arrival = queues[stage]
                .iter()
                .map(|&(job, _)| floor.jobs[job])
                .reduce(f64::min)?;
            let free = machines[stage]
                .iter()
                .map(|&machine| floor.machines[machine].0)
                .reduce(f64::min)?;
            Some((arrival.max(free), stage))
        };
        let Some((now, stage)) = least((0..problem.stages).filter_map(next_start)) else {
            return steps;
        };
        let waiting = queues[stage]
            .iter()
            .enumerate()
            .filter(|(_, step)| floor.jobs[step.0] <= now);
        let turn = |(place, &(job, operation)): (usize, &(usize, usize))| {
            (priority(job, operation, floor.jobs[job]), place)
        };
        let place = least(waiting.map(turn)).expect("a job waits").1;
        let (job, operation) = queues[stage].remove(place);
        let is_other_type =
            |machine: usize| floor.machines[machine].1 != Some(problem.jobs[job].job_type);
        let fit = |&machine: &usize| {
            (
                floor.changeover(job, machine),
                is_other_type(machine),
                floor.machines[machine].0,
                machine,
            )
        };
        let free = machines[stage]
            .iter()
            .filter(|&&machine| floor.machines[machine].0 <= now);
        let step = (
            job,
            operation,
            least(free.map(fit)).expect("a machine is free").3,
        );
        floor.start(step);
        steps.push(step);
        if let Some(next) = problem.jobs[job].operations.get(operation + 1) {
            queues[next.stage.index()].push((job, operation + 1));
        }
    }
}

fn least<T: PartialOrd>(values: impl Iterator<Item = T>) -> Option<T> {
    values.reduce(|least, next| if next < least { next } else { least })
}

/// The best on mean times of three rules at every machine: the shortest job, the least work
/// remaining, or the shortest operation first.
pub fn shortest_first(problem: &Problem) -> Vec<PlacedOperation> {
    let means = mean_durations(problem);
    let plans = [
        dispatch(problem, &means, |job, _, _| means[job].iter().sum()),
        dispatch(problem, &means, |job, operation, _| {
            means[job][operation..].iter().sum()
        }),
        dispatch(problem, &means, |job, operation, _| means[job][operation]),
    ];
    least(
        plans
            .into_iter()
            .map(|plan| (follow(problem, &means, &plan), plan)),
    )
    .expect("there are three")
    .1
}

/// The share of lognormal scenarios in which the floor, following the solution, exceeds the limit.
pub fn risk(problem: &Problem, solution: &Solution, scenarios: u32) -> f64 {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let law = |mean: f64, variance: f64| {
        LogNormal::from_mean_cv(mean, variance.sqrt() / mean).expect("times are positive")
    };
    let laws: Vec<Vec<_>> = problem
        .jobs
        .iter()
        .map(|job| {
            job.operations
                .iter()
                .map(|op| law(op.mean, op.variance))
                .collect()
        })
        .collect();
    let mut places = vec![0.0; problem.jobs.len()];
    solution
        .order
        .iter()
        .enumerate()
        .for_each(|(place, &job)| places[job] = place as f64);
    let mut steps = read_plan(solution);
    let exceeds = |_: &u32| {
        let durations: Vec<Vec<f64>> = laws
            .iter()
            .map(|job| job.iter().map(|law| random.sample(law)).collect())
            .collect();
        if problem.dispatch == Dispatch::Entry {
            // Started jobs go before any that has not.
            steps = dispatch(problem, &durations, |job, operation, arrival| {
                if operation == 0 {
                    1e12 + places[job]
                } else {
                    arrival
                }
            });
        }
        problem
            .limit
            .is_some_and(|limit| follow(problem, &durations, &steps) > limit)
    };
    (0..scenarios).filter(exceeds).count() as f64 / f64::from(scenarios)
}
