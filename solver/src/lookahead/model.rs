//! A problem and its future, laid out for simulation.

use std::collections::HashMap;
use std::ops::Range;

use super::draws::RandomDuration;
use super::rate::likely_gaps;
use crate::changeover_times::{ChangeoverTimes, NO_TYPE};
use crate::future::{Future, RandomStops};
use crate::problem::{Job, Objective, Operation, OperationRef, Outage, Problem};
use crate::sampling::duration::{DurationSpec, bounded};

pub struct RunningModel<'a> {
    pub problem: &'a Problem,
    pub future: &'a Future,
    /// Seconds in one unit of simulated time: what the average job takes up of the busiest stage.
    pub unit: f64,
    /// Equally likely values of the mean time between two groups of arrivals.
    pub mean_gaps: Vec<f32>,
    pub stages: Vec<StageModel>,
    /// The problem's jobs, and then the past jobs from which arrivals are drawn.
    pub jobs: Vec<JobModel>,
    /// The operations of those jobs, job by job. Within a job the running ones come first.
    pub steps: Vec<Step>,
    pub durations: Vec<RandomDuration>,
    /// Where each step of the problem's jobs comes from.
    pub sources: Vec<OperationRef>,
    /// The running steps, each with its machine if it has one.
    pub running: Vec<(u32, Option<usize>)>,
    /// By machine, the type of its last job.
    pub last_types: Vec<u32>,
    pub types: usize,
    /// One more than the highest estimate that the problem's jobs use.
    pub present_estimates: usize,
    pub outages: Vec<(Outage, RandomDuration)>,
}

#[derive(Default)]
pub struct StageModel {
    /// Empty on an unlimited stage.
    pub machines: Vec<usize>,
    /// One over the number of machines, or 0 on an unlimited stage.
    pub machine_share: f32,
    /// The share of its machines' time that the expected arrivals need.
    pub load: f64,
    /// 1 on the busiest stage, and falling steeply with the load.
    pub scarcity: f32,
    pub changeovers: Option<ChangeoverTimes<f32>>,
    /// Past delays, for when the job came last and for when the machine did.
    pub delays: [Vec<f32>; 2],
    pub mean_delay: f32,
    pub stops: Option<StopModel>,
}

pub struct StopModel {
    pub mean_uptime: f32,
    pub length: RandomDuration,
    pub is_whole_stage: bool,
}

pub struct JobModel {
    pub steps: Range<usize>,
    /// Its first step that is not running.
    pub pending: usize,
    pub due: f32,
    pub not_before: f32,
}

/// One operation, and what a dispatching rule may know of the rest of its job.
#[derive(Debug, Clone, Copy, Default)]
pub struct Step {
    pub stage: u32,
    pub steps_after: u32,
    pub job_type: u32,
    pub estimate: u32,
    pub mean: f32,
    pub work_after: f32,
    /// The later work for each machine of its stages, weighted by their scarcity.
    pub scarce_work_after: f32,
    /// How many later operations may have to queue.
    pub queues_after: f32,
}

/// Finite, so that sums and differences of due dates stay numbers.
pub const NO_DUE_DATE: f32 = 1e30;
const SCARCITY_POWER: i32 = 4;

impl<'a> RunningModel<'a> {
    pub fn new(problem: &'a Problem, future: &'a Future) -> Self {
        let mut stages: Vec<StageModel> = Vec::new();
        stages.resize_with(problem.stages, StageModel::default);
        for (index, machine) in problem.machines.iter().enumerate() {
            let stage = &mut stages[machine.stage.index()];
            stage.machines.push(index);
            stage.machine_share = 1.0 / stage.machines.len() as f32;
        }
        for (stage, load) in stages.iter_mut().zip(future.loads(&problem.machines)) {
            stage.load = load;
        }
        let past_jobs = future.arrivals.as_ref().map_or(&[][..], |it| &it.jobs);
        let mut model = Self {
            problem,
            future,
            unit: 1.0,
            mean_gaps: Vec::new(),
            stages,
            jobs: Vec::new(),
            steps: Vec::new(),
            durations: Vec::new(),
            sources: Vec::new(),
            running: Vec::new(),
            last_types: Vec::new(),
            types: 0,
            present_estimates: 0,
            outages: Vec::new(),
        };
        model.measure_stages(if past_jobs.is_empty() {
            &problem.jobs
        } else {
            past_jobs
        });

        let mut numbers: HashMap<usize, u32> = HashMap::new();
        let mut number = |name: usize| {
            let next = numbers.len() as u32 + 1;
            *numbers.entry(name).or_insert(next)
        };
        for job in &problem.jobs {
            model.add_job(job, number(job.job_type));
        }
        // Past jobs that are alike share their steps, which keeps those in the CPU's cache.
        let mut last_of_type: HashMap<usize, usize> = HashMap::new();
        for (index, job) in past_jobs.iter().enumerate() {
            let earlier = last_of_type.insert(job.job_type, index);
            match earlier.filter(|&it| past_jobs[it].operations == job.operations) {
                Some(it) => {
                    let steps = model.jobs[model.present() + it].steps.clone();
                    model.push_job(job, steps.clone(), steps.start);
                }
                None => model.add_job(job, number(job.job_type)),
            }
        }
        let last_types = problem.machines.iter().map(|it| it.last_type);
        model.last_types = last_types
            .map(|it| it.map_or(NO_TYPE, &mut number))
            .collect();
        model.add_changeovers(&numbers);
        model.place_running_steps();
        let gaps = likely_gaps(problem, future).into_iter();
        model.mean_gaps = gaps.map(|gap| model.time(gap)).collect();
        let outage = |it: &Outage| {
            (
                *it,
                RandomDuration::new(&DurationSpec::of_outage(it), model.unit),
            )
        };
        model.outages = problem.outages.iter().map(outage).collect();
        model
    }

    /// How many jobs the problem has.
    #[inline]
    pub fn present(&self) -> usize {
        self.problem.jobs.len()
    }

    #[inline]
    pub fn time(&self, seconds: f64) -> f32 {
        ((seconds / self.unit) as f32).clamp(-NO_DUE_DATE, NO_DUE_DATE)
    }

    pub fn seconds(&self, time: f32) -> f64 {
        f64::from(time) * self.unit
    }

    #[inline]
    pub fn stage_of(&self, machine: usize) -> usize {
        self.problem.machines[machine].stage.index()
    }

    pub fn step_of(&self, source: OperationRef) -> Option<u32> {
        let job = self.jobs[..self.present()].get(source.job)?;
        let step = (job.pending..job.steps.end).find(|&step| self.sources[step] == source);
        step.map(|step| step as u32)
    }

    /// The step for which one of the problem's jobs stands in a queue now.
    pub fn waiting_step(&self, job: usize) -> Option<u32> {
        let job = self.jobs[..self.present()].get(job)?;
        let is_waiting = job.pending == job.steps.start && job.not_before <= 0.0;
        (is_waiting && !job.steps.is_empty()).then_some(job.pending as u32)
    }

    #[inline]
    pub fn changeover(&self, from: u32, step: u32) -> f32 {
        let step = &self.steps[step as usize];
        let times = self.stages[step.stage as usize].changeovers.as_ref();
        times.map_or(0.0, |times| times.between(from, step.job_type))
    }

    /// Whether two of the problem's jobs can change places without changing the objective.
    pub fn are_alike(&self, first: usize, second: usize) -> bool {
        let (first, second) = (&self.problem.jobs[first], &self.problem.jobs[second]);
        (first.job_type, &first.operations) == (second.job_type, &second.operations)
            && (first.due == second.due || self.problem.objective == Objective::Risk)
    }

    /// How much longer a machine is expected to be down, if it is down.
    pub fn expected_downtime(&self, machine: usize) -> Option<f32> {
        let stage = self.stage_of(machine);
        let own = self
            .outages
            .iter()
            .filter(|(outage, _)| outage.stops(stage, Some(machine)));
        own.map(|(_, length)| length.mean).reduce(f32::max)
    }

    /// By machine, when it is expected to be free. `None` if it is idle now.
    pub fn expected_free_times(&self) -> Vec<Option<f32>> {
        let machines = 0..self.problem.machines.len();
        let mut times: Vec<_> = machines.map(|it| self.expected_downtime(it)).collect();
        for &(step, machine) in &self.running {
            if let Some(machine) = machine {
                *times[machine].get_or_insert(0.0) += self.steps[step as usize].mean;
            }
        }
        times
    }

    /// Sets the unit of time, and each stage's scarcity, delays and stops.
    fn measure_stages(&mut self, typical_jobs: &[Job]) {
        let mut work = vec![0.0; self.stages.len()];
        for operation in typical_jobs.iter().flat_map(|job| &job.operations) {
            work[operation.stage.index()] +=
                bounded(operation.fixed + operation.mean) / typical_jobs.len() as f64;
        }
        let whole: f64 = work.iter().sum();
        for (work, stage) in work.iter_mut().zip(&self.stages) {
            *work *= f64::from(stage.machine_share);
        }
        let busiest = work.iter().copied().fold(0.0, f64::max);
        self.unit = [busiest, whole]
            .into_iter()
            .find(|&it| it > 1e-9)
            .unwrap_or(1.0);
        let unit = self.unit;
        let times = |seconds: &[f64]| seconds.iter().map(|it| (it / unit) as f32).collect();
        let stops = |stops: RandomStops| {
            let spec = DurationSpec {
                mean: bounded(stops.mean),
                variance: bounded(stops.variance),
                ..DurationSpec::default()
            };
            StopModel {
                mean_uptime: (stops.mean_uptime / unit) as f32,
                length: RandomDuration::new(&spec, unit),
                is_whole_stage: stops.is_whole_stage,
            }
        };
        for ((stage, losses), work) in self.stages.iter_mut().zip(&self.future.losses).zip(work) {
            stage.scarcity = ((work / unit) as f32).powi(SCARCITY_POWER);
            stage.mean_delay = (losses.mean_delay() / unit) as f32;
            if stage.mean_delay > 0.0 {
                let known = [&losses.delays_after_job, &losses.delays_after_machine];
                let or_other = |kind: usize| {
                    known[if known[kind].is_empty() {
                        1 - kind
                    } else {
                        kind
                    }]
                };
                stage.delays = [0, 1].map(|kind| times(or_other(kind)));
            }
            stage.stops = losses.stops.map(stops);
        }
    }

    fn add_job(&mut self, job: &Job, job_type: u32) {
        let (index, first) = (self.jobs.len(), self.steps.len());
        let operations = || job.operations.iter().enumerate();
        let running = operations().filter(|(_, it)| it.is_running());
        let pending = first + running.clone().count();
        for (place, operation) in running.chain(operations().filter(|(_, it)| !it.is_running())) {
            self.add_step(operation, job_type);
            if index < self.present() {
                self.present_estimates = self.present_estimates.max(operation.estimate + 1);
                self.sources.push(OperationRef {
                    job: index,
                    operation: place,
                });
            }
        }
        for place in (first + 1..self.steps.len()).rev() {
            let next = self.steps[place];
            let (stage, step) = (
                &self.stages[next.stage as usize],
                &mut self.steps[place - 1],
            );
            step.steps_after = next.steps_after + 1;
            step.work_after = next.work_after + next.mean + stage.mean_delay;
            step.scarce_work_after =
                next.scarce_work_after + next.mean * stage.machine_share * stage.scarcity;
            step.queues_after = next.queues_after + f32::from(!stage.machines.is_empty());
        }
        self.push_job(job, first..self.steps.len(), pending);
    }

    fn push_job(&mut self, job: &Job, steps: Range<usize>, pending: usize) {
        self.jobs.push(JobModel {
            steps,
            pending,
            due: job.due.map_or(NO_DUE_DATE, |due| self.time(due)),
            not_before: self.time(bounded(job.not_before)),
        });
    }

    fn add_step(&mut self, operation: &Operation, job_type: u32) {
        let spec = DurationSpec::of_operation(self.problem, operation);
        let duration = RandomDuration::new(&spec, self.unit);
        self.steps.push(Step {
            stage: operation.stage.index() as u32,
            job_type,
            estimate: operation.estimate as u32,
            mean: duration.mean,
            ..Step::default()
        });
        self.durations.push(duration);
    }

    fn add_changeovers(&mut self, numbers: &HashMap<usize, u32>) {
        self.types = numbers.len() + 1;
        let unit = self.unit;
        for (stage, table) in self.stages.iter_mut().zip(&self.problem.changeovers) {
            if table.is_empty() || stage.machines.is_empty() {
                continue;
            }
            let times = ChangeoverTimes::new(table, numbers, |seconds| (seconds / unit) as f32);
            stage.changeovers = Some(times);
        }
    }

    /// A running operation that names no machine takes one of its stage that is left over.
    fn place_running_steps(&mut self) {
        let jobs = self.jobs[..self.present()].iter();
        let steps: Vec<usize> = jobs.flat_map(|job| job.steps.start..job.pending).collect();
        let mut is_taken = vec![false; self.problem.machines.len()];
        let mut take = |machine: &usize| !std::mem::replace(&mut is_taken[*machine], true);
        for step in steps {
            let source = self.sources[step];
            let named = self.problem.jobs[source.job].operations[source.operation].machine;
            let machine = named.map(|it| it.index()).filter(&mut take);
            self.running.push((step as u32, machine));
        }
        for (step, machine) in self.running.iter_mut().filter(|it| it.1.is_none()) {
            let stage = &self.stages[self.steps[*step as usize].stage as usize];
            *machine = stage.machines.iter().copied().find(&mut take);
        }
    }
}
