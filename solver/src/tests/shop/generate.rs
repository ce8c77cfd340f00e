//! Random shops.

use super::*;

/// An idle shop with mixed routes, changeovers on some stages, and due dates.
pub fn idle_shop(
    jobs: usize,
    machines: &[usize],
    steps: usize,
    variation: f64,
    seed: u64,
) -> Problem {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut problem = shop(machines, &[]);
    for _ in 0..jobs {
        let job_type = random.random_range(0..3);
        let step = |_| {
            let (stage, mean) = (
                random.random_range(0..machines.len()),
                random.random_range(5.0..50.0),
            );
            Operation {
                stage: StageId::new(stage),
                estimate: stage,
                ..operation(mean, (mean * variation).powi(2))
            }
        };
        let operations = (0..steps).map(step).collect();
        let due = Some(random.random_range(20.0..70.0) * steps as f64);
        problem.jobs.push(Job {
            operations,
            due,
            job_type,
            ..Job::default()
        });
    }
    for _ in machines {
        let mut table = Changeovers::default();
        for _ in 0..random.random_range(0..2) * 5 {
            let [from, to] =
                [(); 2].map(|()| Some(random.random_range(0..4)).filter(|&name| name < 3));
            table.insert(from, to, random.random_range(1.0..20.0));
        }
        problem.changeovers.push(table);
    }
    problem
}

/// A shop in the midst of its work, with every feature that a problem can have.
pub fn busy_shop(jobs: usize, variation: f64, seed: u64) -> Problem {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(!seed);
    let machines: Vec<usize> = (0..random.random_range(1..6))
        .map(|_| random.random_range(0..4))
        .collect();
    let mut problem = idle_shop(jobs, &machines, 5, variation, seed);
    problem.started = random.random_range(0..=jobs / 2);
    problem.pinned = jobs.min(problem.started + random.random_range(0..2));
    problem.accrued = 100.0;
    problem.objective =
        [Objective::Risk, Objective::Tardiness, Objective::LateJobs][seed as usize % 3];
    for machine in &mut problem.machines {
        machine.last_type = Some(random.random_range(0..5)).filter(|&name| name < 4);
    }
    let mut is_busy = vec![false; problem.machines.len()];
    for (index, job) in problem.jobs.iter_mut().enumerate() {
        job.operations
            .truncate(random.random_range(usize::from(index >= problem.started)..6));
        job.not_before = if random.random_bool(0.15) {
            random.random_range(1.0..80.0)
        } else {
            0.0
        };
        job.urgency = random.random_bool(0.15).then(|| random.random_range(0..3));
        job.due = job
            .due
            .filter(|_| random.random_bool(0.8))
            .map(|due| due - 120.0);
        let under_way = if index < problem.started {
            random.random_range(0..3)
        } else {
            0
        };
        for operation in job.operations.iter_mut().take(under_way) {
            let is_free = |&machine: &usize| {
                problem.machines[machine].stage == operation.stage && !is_busy[machine]
            };
            let machine = (0..is_busy.len()).find(is_free);
            operation.elapsed = Some(operation.mean * random.random_range(0.1..0.9));
            operation.paused = random.random_bool(0.2)
                || (machine.is_none() && machines[operation.stage.index()] > 0);
            if operation.paused {
                break;
            }
            operation.machine = machine.map(MachineId::new);
            if let Some(machine) = machine {
                (is_busy[machine], problem.machines[machine].last_type) =
                    (true, Some(job.job_type));
            }
        }
    }
    for _ in 0..random.random_range(0..3) {
        let (stage, mean) = (
            StageId::new(random.random_range(0..machines.len())),
            random.random_range(20.0..90.0),
        );
        let first = problem
            .machines
            .iter()
            .position(|machine| machine.stage == stage);
        let machine = first
            .filter(|_| random.random_bool(0.6))
            .map(MachineId::new);
        problem.outages.push(Outage {
            stage,
            machine,
            mean,
            variance: (mean * variation).powi(2),
            elapsed: 10.0,
        });
    }
    for (index, job) in problem
        .jobs
        .iter()
        .enumerate()
        .filter(|(_, job)| waits_now(job))
    {
        let machine = problem
            .machines
            .iter()
            .rposition(|machine| machine.stage == job.operations[0].stage);
        let is_up = |&machine: &usize| {
            problem
                .outages
                .iter()
                .all(|outage| outage.machine != Some(MachineId::new(machine)))
        };
        if let Some(machine) = machine.filter(is_up).filter(|_| random.random_bool(0.15)) {
            problem.machines[machine].frozen.insert(0, index);
        }
    }
    problem
}

pub fn waits_now(job: &Job) -> bool {
    job.not_before <= 0.0
        && job
            .operations
            .first()
            .is_some_and(|first| !first.is_running())
}
