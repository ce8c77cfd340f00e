//! The dispatching rule that makes a simulated floor's choices: the job with the lowest score goes.
//!
//! The score is the operation's time on its machine, plus weighted terms for what follows it. Times
//! are in the model's unit, and a stage's work is divided among its machines.

use super::model::{RunningModel, Step};
use crate::problem::Objective;

/// They were fitted by an evolution strategy, on other generated shops than the benchmark's.
#[derive(Debug, Clone, Copy)]
struct Weights {
    /// The operation's time counts more on a scarce stage, and the longer the queue is.
    scarce_stage: f32,
    long_queue: f32,
    scarce_work_after: f32,
    queues_after: f32,
    /// The next three weights apply to so many later steps. Each counts `further_step` times as
    /// much as the one before.
    steps_ahead: u32,
    further_step: f32,
    /// The work that is ahead of the job on that stage.
    backlog_ahead: f32,
    /// A long operation will be passed by the jobs that wait there,
    queue_ahead: f32,
    /// but is welcome on a scarce stage that is running out of work.
    feeds_stage: f32,
    changeover: f32,
    /// A changeover is better spent on a type of which many jobs wait,
    changeover_per_job: f32,
    /// and worse on one that another machine is set up for.
    changeover_twice: f32,
    due: Option<DueWeights>,
}

#[derive(Debug, Clone, Copy)]
struct DueWeights {
    /// The waiting that is taken off a job's slack: for each later queue, for the backlogs of
    /// the steps ahead, and for the length of the operation.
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
    scarce_stage: 0.12,
    long_queue: 0.17,
    scarce_work_after: 0.22,
    queues_after: 0.07,
    steps_ahead: 3,
    further_step: 0.37,
    backlog_ahead: 0.02,
    queue_ahead: 0.55,
    feeds_stage: 1.1,
    changeover: 11.0,
    changeover_per_job: 2.5,
    changeover_twice: 1.2,
    due: None,
};

const FOR_TARDINESS: Weights = Weights {
    scarce_stage: 0.0,
    long_queue: 0.19,
    scarce_work_after: 0.0,
    queues_after: 0.05,
    steps_ahead: 4,
    further_step: 0.85,
    backlog_ahead: 0.0,
    queue_ahead: 0.47,
    feeds_stage: 0.63,
    changeover: 11.8,
    changeover_per_job: 2.2,
    changeover_twice: 10.6,
    due: Some(DueWeights {
        wait_per_queue: 0.27,
        wait_for_backlog: 0.0,
        wait_for_length: 0.04,
        half_slack: 1.6,
        half_slack_per_work: 2.6,
        slack: 1.35,
        slack_by_length: 8.2,
        plain_slack: 0.18,
        lost: 0.0,
    }),
};

const FOR_LATE_JOBS: Weights = Weights {
    scarce_stage: 0.03,
    long_queue: 0.23,
    scarce_work_after: 0.27,
    queues_after: 0.3,
    steps_ahead: 4,
    further_step: 0.67,
    backlog_ahead: 0.13,
    queue_ahead: 0.25,
    feeds_stage: 0.0,
    changeover: 6.0,
    changeover_per_job: 0.0,
    changeover_twice: 0.0,
    due: Some(DueWeights {
        wait_per_queue: 0.53,
        wait_for_backlog: 0.41,
        wait_for_length: 0.38,
        half_slack: 4.3,
        half_slack_per_work: 2.0,
        slack: 10.3,
        slack_by_length: 0.5,
        plain_slack: 0.0,
        lost: 8.6,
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
        index: usize,
        [now, due]: [f32; 2],
        backlogs: &[StageBacklog],
        changeover: Option<Changeover>,
    ) -> f32 {
        let (weights, fixed, step) = (&self.weights, self.fixed_scores[index], &model.steps[index]);
        let (here, queue) = (
            &model.stages[step.stage as usize],
            &backlogs[step.stage as usize],
        );
        let own = step.mean * here.machine_share;
        let mut score =
            fixed + weights.long_queue * own * at_most(queue.queued * here.machine_share, 8.0);
        let (mut backlogs_ahead, mut weight) = (0.0, 1.0);
        for later in &model.steps[index + 1..][..weights.steps_ahead.min(step.steps_after) as usize]
        {
            let (stage, ahead) = (
                &model.stages[later.stage as usize],
                &backlogs[later.stage as usize],
            );
            let running = at_least(ahead.expected_ends - ahead.busy * now, 0.0);
            let backlog = at_most((ahead.queued_work + running) * stage.machine_share, 6.0);
            let passed = weights.queue_ahead * at_most(ahead.queued * stage.machine_share, 4.0);
            let welcome = weights.feeds_stage * stage.scarcity * at_least(1.5 - backlog, 0.0);
            score += weight
                * (weights.backlog_ahead * backlog
                    + later.mean * stage.machine_share * (passed - welcome));
            backlogs_ahead += backlog;
            weight *= weights.further_step;
        }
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
                + weights.wait_for_backlog * backlogs_ahead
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
