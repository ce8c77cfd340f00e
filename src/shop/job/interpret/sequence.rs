//! Puts a job's reports in the order in which they happened, and finds where the next job of the
//! same name begins.

use super::interpreter::{Interpreter, JobContext};
use crate::schedule::StageId;
use crate::shop::job::progress::Progress;
use crate::shop::job::report::{JobDetails, REPEAT_WINDOW, Report, ReportKind};

/// `reports` must be sorted. Returns the job's progress or, if some of the reports are about a
/// later job of the same name, their numbers.
pub fn interpret(reports: &[Report], context: JobContext) -> Result<Progress, Vec<u32>> {
    let mut interpreter = Interpreter::new(context);
    let mut pending: Vec<&Report> = reports.iter().collect();
    // The arrival comes first whatever its time, because it says what the route is.
    if let Some(place) = pending.iter().position(|report| report.is_arrival()) {
        let arrival = pending.remove(place);
        if let ReportKind::Arrived(details) = &arrival.kind {
            interpreter.arrive(arrival, details);
        }
        let last_step = interpreter.progress.route.last().copied();
        if pending[..place]
            .iter()
            .any(|report| ends_earlier_job(report, arrival, last_step))
        {
            pending
                .retain(|report| report.order >= arrival.order || report.number > arrival.number);
        }
    }
    // The places of the starts that came well after the job had left.
    let mut starts_after_end = Vec::new();
    for place in 0..pending.len() {
        let next = place + interpreter.first_of_ties(&pending[place..]);
        pending[place..=next].rotate_right(1);
        let report = pending[place];
        match &report.kind {
            ReportKind::Arrived(details) => {
                let mut starts = starts_after_end.iter().copied();
                let overtaker = starts.find(|&start: &usize| pending[start].may_overtake(report));
                let is_next_job = interpreter.is_next_job(report, details);
                if let Some(first) = overtaker.or(is_next_job.then_some(place)) {
                    return Err(pending[first..]
                        .iter()
                        .map(|report| report.number)
                        .collect());
                }
            }
            ReportKind::Started { .. } => {
                let left = interpreter.left_by(report.order);
                if left.is_some_and(|at| report.order - at > REPEAT_WINDOW) {
                    starts_after_end.push(place);
                }
            }
            _ => {}
        }
        if !interpreter.read(report) {
            interpreter.progress.repeats.push(report.number);
        }
    }
    Ok(interpreter.progress)
}

/// Whether a report shows that a job of this name ended before this arrival. That happens when a
/// line is connected in the middle of a job.
fn ends_earlier_job(report: &Report, arrival: &Report, last_step: Option<StageId>) -> bool {
    let is_end = match report.kind {
        ReportKind::Cancelled | ReportKind::JobFinished => true,
        ReportKind::Finished { stage, .. } => {
            Some(stage) == last_step && report.stamp.clock == arrival.stamp.clock
        }
        _ => false,
    };
    is_end
        && arrival.stamp.is_dated()
        && report.order < arrival.order
        && report.number < arrival.number
}

impl Interpreter<'_> {
    /// Returns whether the report is news.
    fn read(&mut self, report: &Report) -> bool {
        match report.kind {
            ReportKind::Arrived(ref details) => self.arrive_again(report, details),
            ReportKind::Changed(ref details) => self.change(report, details),
            ReportKind::Started {
                stage,
                machine,
                is_distinct,
            } => self.start(report, stage, machine, is_distinct),
            ReportKind::Paused { stage, quantity } => self.pause(report, stage, quantity),
            ReportKind::Finished {
                stage,
                figures,
                is_distinct,
            } => self.finish(report, stage, figures, is_distinct),
            ReportKind::Held => self.hold(report, true),
            ReportKind::Released => self.hold(report, false),
            ReportKind::Expedited => !std::mem::replace(&mut self.progress.is_expedited, true),
            ReportKind::Cancelled => {
                let is_first = self.progress.cancelled.is_none();
                self.progress.cancelled.get_or_insert(report.stamp.at);
                is_first
            }
            ReportKind::JobFinished => self.finish_job(report),
        }
    }

    /// An arrival after the job's end is another job. One dated the very moment of a finish is
    /// more likely the same order sent again, unless it differs.
    fn is_next_job(&self, arrival: &Report, details: &JobDetails) -> bool {
        self.left_by(arrival.order).is_some_and(|left| {
            arrival.order > left
                || !arrival.stamp.is_dated()
                || self.progress.cancelled.is_some()
                || self.is_another_order(details)
        })
    }

    /// Which of the leading reports that are dated the same moment happened first.
    fn first_of_ties(&self, pending: &[&Report]) -> usize {
        let order = pending[0].order;
        let is_tied = |report: &&&Report| report.order == order && report.stamp.is_dated();
        let ties = &pending[..pending.iter().take_while(is_tied).count()];
        if ties.len() < 2 {
            return 0;
        }
        let has_just_arrived =
            (self.progress.arrival.as_ref()).is_some_and(|stamp| stamp.at == order);
        let is_added_again = !has_just_arrived && ties.iter().any(|report| report.is_arrival());
        let ranks = ties
            .iter()
            .map(|report| (self.rank(report, is_added_again), report.number));
        ranks.zip(0..).min().map_or(0, |(_, place)| place)
    }

    /// Running work ends first, and new work follows the route. A cancellation comes last, unless
    /// the job is added again at that same moment.
    fn rank(&self, report: &Report, is_added_again: bool) -> (u8, usize, u8) {
        let job = &self.progress;
        let is_running = |stage| job.running().any(|visit| visit.stage == stage);
        let distance = |stage| match job.paused() {
            Some(visit) if visit.stage == stage => 0,
            _ => (job.steps_ahead().iter().position(|&step| step == stage))
                .map_or(usize::MAX, |ahead| ahead + 1),
        };
        match report.kind {
            ReportKind::Paused { stage, .. } if is_running(stage) => (0, 0, 0),
            ReportKind::Finished { stage, .. } if is_running(stage) => (0, 0, 1),
            ReportKind::Cancelled if is_added_again => (1, 0, 0),
            ReportKind::Arrived(_) => (2, 0, 0),
            ReportKind::Changed(_) => (3, 0, 0),
            ReportKind::Started { stage, .. } => (4, distance(stage), 0),
            ReportKind::Paused { stage, .. } => (4, distance(stage), 1),
            ReportKind::Finished { stage, .. } => (4, distance(stage), 2),
            ReportKind::Held => (5, 0, 0),
            ReportKind::Released => (6, 0, 0),
            ReportKind::Expedited => (7, 0, 0),
            ReportKind::JobFinished => (8, 0, 0),
            ReportKind::Cancelled => (9, 0, 0),
        }
    }
}
