//! The dispatching rule that makes a simulated floor's choices: the job with the lowest score goes.
//!
//! The score is the operation's time on its machine, plus weighted terms for what follows it. Times
//! are in the model's unit, and a stage's work is divided among its machines.

use super::model::{RunningModel, Step};
use crate::schedule::problem::Objective;

/// The weights were fitted by an evolution strategy to generated shops of every kind.
#[derive(Debug, Clone, Copy)]
#[repr(C)]
pub struct Weights {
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
    due: DueWeights,
}

#[derive(Debug, Clone, Copy)]
#[repr(C)]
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

pub struct DispatchRule {
    weights: Weights,
    uses_due_dates: bool,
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
        let objective = model.problem.objective;
        Self::new(
            model,
            &WEIGHTS.read().unwrap()[objective as usize],
            objective != Objective::Risk,
        )
    }

    pub fn new(model: &RunningModel, weights: &[f32; N], uses_due_dates: bool) -> Self {
        let weights: Weights = unsafe { std::mem::transmute(*weights) };
        let fixed = |step: &Step| {
            let stage = &model.stages[step.stage as usize];
            step.mean * stage.machine_share * (1.0 + weights.scarce_stage * stage.scarcity)
                + weights.scarce_work_after * step.scarce_work_after
                + weights.queues_after * step.queues_after
        };
        Self {
            weights,
            uses_due_dates,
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
        if self.uses_due_dates {
            let (weights, slack) = (&weights.due, due - now - work);
            let waiting = weights.wait_per_queue * step.queues_after
                + weights.wait_for_backlog * backlog
                + weights.wait_for_length * step.mean;
            let spare = at_most(at_least(slack - waiting, 0.0), 100.0);
            let half = 1.0 + weights.half_slack.abs() + weights.half_slack_per_work.abs() * work;
            let lost = at_most(at_least(0.5 - slack / (0.2 * work + 0.01), 0.0), 1.0);
            score += spare / (spare + half) * (weights.slack + weights.slack_by_length * own)
                + 0.2 * weights.plain_slack * spare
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

//EXPERIMENT
pub const N: usize = 19;
pub static KNOBS: [std::sync::atomic::AtomicU32; 16] =
    [const { std::sync::atomic::AtomicU32::new(0) }; 16];
pub fn knob(i: usize, default: f32) -> f32 {
    match KNOBS[i].load(std::sync::atomic::Ordering::Relaxed) {
        0 => default,
        b => f32::from_bits(b),
    }
}
pub static WEIGHTS: std::sync::RwLock<[[f32; N]; 3]> = std::sync::RwLock::new([[0.0; N]; 3]);
pub static STATES: std::sync::Mutex<Vec<(crate::schedule::Problem, crate::schedule::Future)>> =
    std::sync::Mutex::new(Vec::new());
