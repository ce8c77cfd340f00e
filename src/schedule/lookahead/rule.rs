//! The dispatching rule.

use super::model::{RunningModel, StageModel, Step};

pub const N: usize = 32;
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Weights(pub [f32; N]);

pub struct DispatchRule {
    pub w: [f32; N],
    pub uses_due: bool,
    pub base: Vec<f32>,
}

/// What the rule knows of a stage at one moment.
#[derive(Debug, Clone, Copy, Default)]
pub struct StageBacklog {
    pub queued_work: f32,
    pub queued: f32,
    pub busy: f32,
    pub expected_ends: f32,
    pub last_type: u32,
}

impl StageBacklog {
    #[inline]
    pub fn wait(&self, stage: &StageModel, now: f32) -> f32 {
        (self.queued_work + (self.expected_ends - self.busy * now).max(0.0)) * stage.machine_share
    }
}

pub struct Changeover {
    pub time: f32,
    pub alike: f32,
    pub elsewhere: bool,
}

impl DispatchRule {
    pub fn new(model: &RunningModel, weights: &Weights, uses_due: bool) -> Self {
        let w = weights.0;
        let base = |step: &Step| {
            let (here, next) = (&model.stages[step.stage as usize], &model.stages[step.next_stage as usize]);
            let own = step.mean * here.machine_share;
            own * (w[0] + w[1] * here.scarcity)
                + step.next_mean * next.machine_share * (w[2] + w[3] * next.scarcity)
                + w[4] * step.scarce_work_after
                + w[5] * step.work_after
                + w[6] * step.queues_after
                + w[7] * f32::from(step.next_stage == model.exit())
        };
        Self { w, uses_due, base: model.steps.iter().map(base).collect() }
    }

    #[inline(always)]
    pub fn score(&self, model: &RunningModel, index: u32, due: f32, now: f32, backlogs: &[StageBacklog], crowd: f32, change: Changeover) -> f32 {
        let w = &self.w;
        let step = &model.steps[index as usize];
        let (here, next) = (&model.stages[step.stage as usize], &model.stages[step.next_stage as usize]);
        let there = &backlogs[step.next_stage as usize];
        let wait = there.wait(next, now);
        let own = step.mean * here.machine_share;
        let next_own = step.next_mean * next.machine_share;
        let ahead = (there.queued * next.machine_share).min(3.0);
        let setup = change.time * here.machine_share;
        let starve = (step.mean + change.time - wait).max(0.0) * next.scarcity;
        let mut score = self.base[index as usize]
            + w[8] * wait.min(8.0)
            + (wait - step.mean).clamp(0.0, 1.5) * w[9]
            + w[10] * starve
            + w[11] * ahead * next_own
            + w[12] * own * crowd
            + w[13] * next_own * next.scarcity * (1.5 - wait).max(0.0)
            + setup * (w[14] + w[15] / change.alike + w[16] * f32::from(change.elsewhere) + w[17] * crowd)
            + w[18] * next.usual_changeover * next.machine_share * f32::from(there.last_type != step.job_type)
            + w[19] * own * (1.0 / change.alike - 1.0);
        if self.uses_due {
            let work = step.mean + change.time + step.work_after;
            let slack = due - now - work;
            let spare = (slack - w[20] * step.queues_after - w[21] * wait.min(4.0) - w[22] * step.scarce_work_after - w[23] * step.mean).min(100.0);
            let reach = 1.0 + w[24].abs() * 2.0 + w[31].abs() * work;
            let pos = spare.max(0.0);
            let near = pos / (pos + reach);
            let lost = ((w[27] * work - slack) / (0.2 * work + 0.01)).clamp(0.0, 1.0);
            score += near * (4.0 * w[25] + 2.0 * w[26] * own + 2.0*w[30] * setup) + lost * 4.0 * w[28] + 0.2 * w[29] * spare.max(-4.0);
        }
        score
    }
}

pub static KNOBS: [std::sync::atomic::AtomicU32; 16] = [const { std::sync::atomic::AtomicU32::new(0) }; 16];
pub fn knob(i: usize, default: f32) -> f32 {
    match KNOBS[i].load(std::sync::atomic::Ordering::Relaxed) { 0 => default, b => f32::from_bits(b) }
}
pub static WEIGHTS: std::sync::RwLock<[[f32; N]; 3]> = std::sync::RwLock::new([[0.0; N]; 3]);
impl DispatchRule {
    pub fn of(model: &RunningModel) -> Self {
        let k = model.problem.objective as usize;
        Self::new(model, &Weights(WEIGHTS.read().unwrap()[k]), k > 0)
    }
}
