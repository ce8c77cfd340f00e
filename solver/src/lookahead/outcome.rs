//! Follows one scenario of a forecast, until the present jobs have left and the batch has closed.

use super::model::RunningModel;
use super::observer::Observer;
use super::scenario::ScenarioJob;

/// A scenario has so many arrivals at most, or twice the problem's jobs if that is more. The rest
/// of a longer batch is extrapolated.
const MOST_ARRIVALS: usize = 500;

#[derive(Debug, Clone, Default)]
pub struct ScenarioOutcome {
    /// By job of the problem.
    pub finishes: Vec<f32>,
    /// By step of the problem. Empty unless asked for.
    pub starts: Vec<f32>,
    /// The jobs that join the batch, and the flow time that it gains, until it closes.
    pub batch_arrivals: f64,
    pub batch_flow_time: f64,
    pub unsimulated: Option<UnsimulatedTime>,
}

/// The end of a batch that has more arrivals than are simulated.
#[derive(Debug, Clone, Copy)]
pub struct UnsimulatedTime {
    pub length: f64,
    /// The mean number of jobs on the line in the later half of the simulated time, and that time.
    pub jobs_on_line: f64,
    pub observed_for: f64,
}

pub struct OutcomeRecorder {
    pub outcome: ScenarioOutcome,
    most_arrivals: usize,
    arrivals: usize,
    present_left: usize,
    on_line: usize,
    /// `None` once the batch has closed.
    closes_at: Option<f32>,
    clock: f32,
    /// The clock and the batch's flow time when half of the arrivals had come.
    halfway: (f32, f64),
}

impl OutcomeRecorder {
    pub fn new(model: &RunningModel, keeps_starts: bool) -> Self {
        let present = model.present();
        Self {
            outcome: ScenarioOutcome {
                finishes: vec![0.0; present],
                starts: vec![0.0; if keeps_starts { model.sources.len() } else { 0 }],
                ..ScenarioOutcome::default()
            },
            most_arrivals: MOST_ARRIVALS.max(2 * present),
            arrivals: 0,
            present_left: present,
            on_line: present,
            closes_at: model.future.close.map(|close| model.time(close.after)),
            clock: 0.0,
            halfway: (0.0, 0.0),
        }
    }

    #[inline]
    fn advance(&mut self, to: f32) {
        if let Some(close) = self.closes_at {
            self.outcome.batch_flow_time +=
                self.on_line as f64 * f64::from(to.min(close) - self.clock);
            (self.clock, self.closes_at) = (to, (to < close).then_some(close));
        }
    }
}

impl Observer for OutcomeRecorder {
    fn admits(&self, _: usize) -> bool {
        self.arrivals < self.most_arrivals
    }

    #[inline]
    fn arrived(&mut self, at: f32) {
        self.advance(at);
        self.on_line += 1;
        self.arrivals += 1;
        let Some(close) = self.closes_at else { return };
        let outcome = &mut self.outcome;
        outcome.batch_arrivals += 1.0;
        if self.arrivals == self.most_arrivals / 2 {
            self.halfway = (at, outcome.batch_flow_time);
        } else if self.arrivals == self.most_arrivals && at > self.halfway.0 {
            let (length, observed_for) = (f64::from(close - at), f64::from(at - self.halfway.0));
            outcome.unsimulated = Some(UnsimulatedTime {
                length,
                jobs_on_line: (outcome.batch_flow_time - self.halfway.1) / observed_for,
                observed_for,
            });
            outcome.batch_arrivals *= f64::from(close / at);
            self.closes_at = None;
        }
    }

    #[inline]
    fn finished(&mut self, number: usize, _: &ScenarioJob, at: f32) -> bool {
        self.advance(at);
        self.on_line -= 1;
        if let Some(finish) = self.outcome.finishes.get_mut(number) {
            *finish = at;
            self.present_left -= 1;
        }
        self.on_line > 0 && (self.present_left > 0 || self.closes_at.is_some())
    }

    #[inline]
    fn started(&mut self, task: u32, _: Option<usize>, start: f32) {
        if let Some(kept) = self.outcome.starts.get_mut(task as usize) {
            *kept = start;
        }
    }
}
