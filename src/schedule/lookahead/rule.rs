//! The dispatching rule that makes a simulated floor's choices: the job with the lowest score goes.
//!
//! The score is the operation's time on its machine, plus weighted terms for what follows it. Times
//! are in the model's unit, and a stage's work is divided among its machines.

use super::model::{RunningModel, Step};
use crate::schedule::problem::Objective;

/// They were fitted by an evolution strategy, on other generated shops than the benchmark's.
#[derive(Debug, Clone, Copy)]
struct Weights {
    /// The operation's time counts more on a scarce stage, and the longer the queue is.
    scarce_stage: f32,
    long_queue: f32,
    scarce_work_after: f32,
    queues_after: f32,
    /// The work that is ahead of the job on its next stage.
    next_backlog: f32,
    /// A long next operation will be passed by the jobs that wait there.
    next_queue: f32,
    /// It is welcome on a scarce stage that is running out of work.
    feeds_next: f32,
    changeover: f32,
    /// A changeover is better spent on a type of which many jobs wait,
    changeover_per_job: f32,
    /// and worse on one that another machine is set up for.
    changeover_twice: f32,
    due: Option<DueWeights>,
}

#[derive(Debug, Clone, Copy)]
struct DueWeights {
    /// The waiting that is taken off a job's slack: for each later queue, for the backlog of the
    /// next stage, and for the length of the operation.
    wait_per_queue: f32,
    wait_for_backlog: f32,
    wait_for_length: f32,
    /// The slack at which half of the next two weights applies, and its growth with the work left.
    half_slack: f32,
    half_slack_per_work: f32,
    slack: f32,
    slack_by_length: f32,
    /// Slack without a bound, which orders the jobs that have plenty.
    plain_slack: f32,
    /// A job that can no longer be on time.
    lost: f32,
}

const FOR_FLOW_TIME: Weights = Weights {
    scarce_stage: 0.28,
    long_queue: 0.14,
    scarce_work_after: 0.38,
    queues_after: 0.09,
    next_backlog: 0.02,
    next_queue: 0.32,
    feeds_next: 1.22,
    changeover: 9.28,
    changeover_per_job: 2.5,
    changeover_twice: 0.96,
    due: None,
};

const FOR_TARDINESS: Weights = Weights {
    scarce_stage: 0.41,
    long_queue: 0.1,
    scarce_work_after: 0.37,
    queues_after: 0.17,
    next_backlog: 0.0,
    next_queue: 0.27,
    feeds_next: 1.48,
    changeover: 12.22,
    changeover_per_job: 1.48,
    changeover_twice: 1.95,
    due: Some(DueWeights {
        wait_per_queue: 0.35,
        wait_for_backlog: 0.1,
        wait_for_length: 0.05,
        half_slack: 2.03,
        half_slack_per_work: 0.75,
        slack: 2.43,
        slack_by_length: 3.94,
        plain_slack: 0.13,
        lost: 0.0,
    }),
};

const FOR_LATE_JOBS: Weights = Weights {
    scarce_stage: 0.24,
    long_queue: 0.16,
    scarce_work_after: 0.2,
    queues_after: 0.3,
    next_backlog: 0.02,
    next_queue: 0.4,
    feeds_next: 0.0,
    changeover: 3.88,
    changeover_per_job: 0.22,
    changeover_twice: 0.0,
    due: Some(DueWeights {
        wait_per_queue: 0.73,
        wait_for_backlog: 0.48,
        wait_for_length: 0.52,
        half_slack: 5.5,
        half_slack_per_work: 2.0,
        slack: 8.32,
        slack_by_length: 1.36,
        plain_slack: 0.0,
        lost: 6.31,
    }),
};

pub struct DispatchRule {
    weights: Weights,
    /// By step, the part of its score that never changes.
    fixed_scores: Vec<f32>,
}

/// What the rule knows of a stage at one moment.
#[derive(Debug, Clone, Copy, Default)]
pub struct StageBacklog {
    pub queued: f32,
    pub queued_work: f32,
    /// The machines that are occupied, and the sum of the times at which they should be free.
    pub busy: f32,
    pub expected_ends: f32,
}

/// The changeover that a job needs on a machine.
#[derive(Debug, Clone, Copy)]
pub struct Changeover {
    pub time: f32,
    /// How many jobs of its type wait, itself included.
    pub alike: f32,
    pub is_set_up_elsewhere: bool,
}

impl DispatchRule {
    pub fn of(model: &RunningModel) -> Self {
        let weights = match model.problem.objective {
            Objective::Risk => FOR_FLOW_TIME,
            Objective::Tardiness => FOR_TARDINESS,
            Objective::LateJobs => FOR_LATE_JOBS,
        };
        let fixed = |step: &Step| {
            let stage = &model.stages[step.stage as usize];
            step.mean * stage.machine_share * (1.0 + weights.scarce_stage * stage.scarcity)
                + weights.scarce_work_after * step.scarce_work_after
                + weights.queues_after * step.queues_after
        };
        Self {
            weights,
            fixed_scores: model.steps.iter().map(fixed).collect(),
        }
    }

    #[inline(always)]
    pub fn score(
        &self,
        model: &RunningModel,
        step: u32,
        [now, due]: [f32; 2],
        backlogs: &[StageBacklog],
        changeover: Option<Changeover>,
    ) -> f32 {
        let (weights, fixed, step) = (
            &self.weights,
            self.fixed_scores[step as usize],
            &model.steps[step as usize],
        );
        let [here, next] = [step.stage, step.next_stage].map(|it| &model.stages[it as usize]);
        let [queue, ahead] = [step.stage, step.next_stage].map(|it| &backlogs[it as usize]);
        let (own, next_own) = (
            step.mean * here.machine_share,
            step.next_mean * next.machine_share,
        );
        let running = at_least(ahead.expected_ends - ahead.busy * now, 0.0);
        let backlog = at_most((ahead.queued_work + running) * next.machine_share, 4.0);
        let mut score = fixed
            + weights.long_queue * own * at_most(queue.queued * here.machine_share, 8.0)
            + weights.next_backlog * backlog
            + weights.next_queue * next_own * at_most(ahead.queued * next.machine_share, 3.0)
            - weights.feeds_next * next_own * next.scarcity * at_least(1.5 - backlog, 0.0);
        let mut work = step.mean + step.work_after;
        if let Some(it) = changeover {
            let weight = weights.changeover
                + weights.changeover_per_job / it.alike
                + weights.changeover_twice * f32::from(it.is_set_up_elsewhere);
            score += weight * it.time * here.machine_share;
            work += it.time;
        }
        if let Some(weights) = &weights.due {
            let slack = due - now - work;
            let waiting = weights.wait_per_queue * step.queues_after
                + weights.wait_for_backlog * backlog
                + weights.wait_for_length * step.mean;
            let spare = at_most(at_least(slack - waiting, 0.0), 100.0);
            let half = weights.half_slack + weights.half_slack_per_work * work;
            let lost = at_most(at_least(0.5 - slack / (0.2 * work + 0.01), 0.0), 1.0);
            score += spare / (spare + half) * (weights.slack + weights.slack_by_length * own)
                + weights.plain_slack * spare
                + weights.lost * lost;
        }
        score
    }
}

/// Unlike `f32::max` and `f32::min`, these ignore NaN and are one instruction each.
#[inline(always)]
fn at_least(value: f32, least: f32) -> f32 {
    if value > least { value } else { least }
}

#[inline(always)]
fn at_most(value: f32, most: f32) -> f32 {
    if value < most { value } else { most }
}
