//! A shop floor simulated by the textbook, one scenario at a time. It shares no code with the solver.

use super::*;

pub enum Policy<'a> {
    Sequences(&'a [Vec<OperationRef>]),
    /// First come, first served, with the jobs that have not started entering in this order.
    Entry(&'a [usize]),
}

/// For each job and operation, its start and end.
pub type Times = Vec<Vec<[f64; 2]>>;

struct PlainFloor<'a> {
    problem: &'a Problem,
    durations: Vec<Vec<f64>>,
    times: Times,
    /// For each job, its next operation, and when that may start.
    next: Vec<(usize, f64)>,
    /// For each machine, when it is free, its last type, and how many operations it has started.
    machines: Vec<(f64, Option<usize>, usize)>,
    stage_up: Vec<f64>,
}

fn remaining(random: &mut Xoshiro256PlusPlus, mean: f64, variance: f64, elapsed: f64) -> f64 {
    if variance == 0.0 {
        return (mean - elapsed).max(0.0);
    }
    let log_variance = (variance / (mean * mean)).ln_1p();
    loop {
        let z: f64 = random.sample(StandardNormal);
        let whole = mean * (log_variance.sqrt() * z - log_variance / 2.0).exp();
        if whole > elapsed {
            return whole - elapsed;
        }
    }
}

impl<'a> PlainFloor<'a> {
    fn new(problem: &'a Problem, random: &mut Xoshiro256PlusPlus) -> Self {
        let mut draw =
            |op: &Operation| remaining(random, op.mean, op.variance, op.elapsed.unwrap_or(0.0));
        let mut floor = Self {
            problem,
            durations: problem
                .jobs
                .iter()
                .map(|job| job.operations.iter().map(&mut draw).collect())
                .collect(),
            times: vec![Vec::new(); problem.jobs.len()],
            next: problem.jobs.iter().map(|job| (0, job.not_before)).collect(),
            machines: problem
                .machines
                .iter()
                .map(|machine| (0.0, machine.last_type, 0))
                .collect(),
            stage_up: vec![0.0; problem.stages],
        };
        for outage in &problem.outages {
            let end = remaining(random, outage.mean, outage.variance, outage.elapsed);
            let up = match outage.machine {
                Some(machine) => &mut floor.machines[machine.index()].0,
                None => &mut floor.stage_up[outage.stage.index()],
            };
            *up = up.max(end);
        }
        for (state, machine) in floor.machines.iter_mut().zip(&problem.machines) {
            state.0 = state.0.max(floor.stage_up[machine.stage.index()]);
        }
        for (index, job) in problem.jobs.iter().enumerate() {
            for (step, operation) in job
                .operations
                .iter()
                .take_while(|op| op.is_running())
                .enumerate()
            {
                let mut end =
                    floor.stage_up[operation.stage.index()] + floor.durations[index][step];
                if let Some(machine) = operation.machine {
                    floor.machines[machine.index()].0 += floor.durations[index][step];
                    end = floor.machines[machine.index()].0;
                }
                floor.times[index].push([0.0, end]);
                floor.next[index] = (step + 1, floor.next[index].1.max(end));
            }
        }
        floor
    }

    fn stage(&self, job: usize) -> Option<StageId> {
        Some(
            self.problem.jobs[job]
                .operations
                .get(self.next[job].0)?
                .stage,
        )
    }

    fn changeover(&self, job: usize, machine: usize) -> f64 {
        let table = self
            .problem
            .changeovers
            .get(self.problem.machines[machine].stage.index());
        let to = self.problem.jobs[job].job_type;
        table
            .zip(self.machines[machine].1)
            .map_or(0.0, |(table, from)| table.between(&from, &to))
    }

    fn start(&mut self, job: usize, machine: Option<usize>, start: f64) {
        let changeover = machine.map_or(0.0, |machine| self.changeover(job, machine));
        let end = start + changeover + self.durations[job][self.next[job].0];
        self.times[job].push([start, end]);
        self.next[job] = (self.next[job].0 + 1, end);
        if let Some(machine) = machine {
            self.machines[machine] = (
                end,
                Some(self.problem.jobs[job].job_type),
                self.machines[machine].2 + 1,
            );
        }
    }

    /// Starts the operation that can start first. False if none can.
    fn step(&mut self, policy: &Policy) -> bool {
        let mut options = Vec::new();
        for job in 0..self.problem.jobs.len() {
            let Some(stage) = self.stage(job) else {
                continue;
            };
            let (operation, ready) = self.next[job];
            let machines: Vec<usize> = (0..self.machines.len())
                .filter(|&m| self.problem.machines[m].stage == stage)
                .collect();
            if machines.is_empty() {
                self.start(job, None, ready.max(self.stage_up[stage.index()]));
                return true;
            }
            for machine in machines {
                let (free, last_type, taken) = self.machines[machine];
                let turn = match policy {
                    Policy::Sequences(sequences)
                        if sequences[machine].get(taken)
                            != Some(&OperationRef { job, operation }) =>
                    {
                        continue;
                    }
                    Policy::Entry(order) if operation == 0 && job >= self.problem.started => {
                        (1, 0.0, order.iter().position(|&other| other == job))
                    }
                    _ => (0, ready, Some(job)),
                };
                let changeover = self.changeover(job, machine);
                let has_table = self
                    .problem
                    .changeovers
                    .get(stage.index())
                    .is_some_and(|table| !table.is_empty());
                let is_other_type = has_table && last_type != Some(self.problem.jobs[job].job_type);
                options.push((
                    ready.max(free),
                    turn,
                    (changeover, is_other_type, free),
                    job,
                    machine,
                ));
            }
        }
        let first = options.into_iter().min_by(|a, b| a.partial_cmp(b).unwrap());
        first
            .inspect(|&(start, _, _, job, machine)| self.start(job, Some(machine), start))
            .is_some()
    }
}

/// `None` if the sequences wait for each other in a circle.
pub fn run(problem: &Problem, policy: &Policy, random: &mut Xoshiro256PlusPlus) -> Option<Times> {
    let mut floor = PlainFloor::new(problem, random);
    while floor.step(policy) {}
    (0..problem.jobs.len())
        .all(|job| floor.stage(job).is_none())
        .then_some(floor.times)
}

pub fn run_fixed(problem: &Problem, policy: &Policy) -> Option<Times> {
    run(problem, policy, &mut Xoshiro256PlusPlus::seed_from_u64(0))
}

pub fn finish(times: &[[f64; 2]]) -> f64 {
    times.iter().fold(0.0, |finish, time| time[1].max(finish))
}

/// The late jobs, the tardiness and the flow time.
pub fn outcome(problem: &Problem, times: &Times) -> [f64; 3] {
    let mut sums = [0.0, 0.0, problem.accrued];
    for (job, times) in problem.jobs.iter().zip(times) {
        let tardiness = job.due.map_or(0.0, |due| (finish(times) - due).max(0.0));
        sums = [
            sums[0] + f64::from(tardiness > 0.0),
            sums[1] + tardiness,
            sums[2] + finish(times),
        ];
    }
    sums
}

/// The policy by which the floor follows this solution.
pub fn following<'a>(problem: &Problem, solution: &'a Solution) -> Policy<'a> {
    match problem.dispatch {
        Dispatch::All => Policy::Sequences(&solution.sequences),
        Dispatch::Entry => Policy::Entry(&solution.order),
    }
}
