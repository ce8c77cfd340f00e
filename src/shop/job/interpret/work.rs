//! What starts, pauses and finishes do to a job. The floor is right: where it departs from the
//! route, the job's progress follows it. Each function returns whether its report was news.

use super::interpreter::Interpreter;
use crate::schedule::{Dispatch, MachineId, StageId};
use crate::shop::job::report::{FinishFigures, REPEAT_WINDOW, Report, ReportKind};
use crate::shop::job::visit::{Run, Visit, VisitFinish, VisitState};
use crate::shop::rules::Starts;
use crate::shop::time::Time;

/// Quantities are decimal fractions, so their sums may be this far off.
const UNITS_TOLERANCE: f64 = 1e-9;

/// The job's last visit to the stage of a report, and how the report stands to it.
#[derive(Clone, Copy)]
struct LastVisit {
    index: usize,
    state: VisitState,
    is_finished: bool,
    /// The job has visited another stage since.
    has_moved_on: bool,
    /// It has been over for longer than devices go on repeating themselves.
    is_long_over: bool,
}

impl Interpreter<'_> {
    pub fn start(
        &mut self,
        report: &Report,
        stage: StageId,
        machine: Option<MachineId>,
        is_distinct: bool,
    ) -> bool {
        let index = match self.visit_for_work(report, stage, is_distinct) {
            Ok(index) => index,
            // The start of a finished visit can be received, or dated, just after its finish.
            Err(finished) => {
                return !std::mem::replace(&mut self.progress.visits[finished].has_start, true);
            }
        };
        let visit = &mut self.progress.visits[index];
        if let Some(run) = visit.runs.last_mut().filter(|run| run.end.is_none()) {
            let moves = machine
                .zip(run.named_machine)
                .is_some_and(|(new, old)| new != old);
            let end = run.interruption(report.order);
            let Some(end) = end.or_else(|| moves.then(|| report.stamp.clone())) else {
                let names_machine = machine.is_some() && run.named_machine.is_none();
                run.named_machine = run.named_machine.or(machine);
                return names_machine;
            };
            (run.end, run.closed) = (Some(end), Some(report.order));
        }
        visit.has_start = true;
        visit.runs.push(Run {
            report: report.number,
            start: report.stamp.clone(),
            order: report.order,
            named_machine: machine,
            held: None,
            // Only where every queue is planned can the plan call the job back to its machine.
            hold_is_pause: self.context.rules.dispatch == Dispatch::All,
            displaced: report.placement.as_ref().and_then(|it| it.displaced),
            end: None,
            closed: None,
        });
        if visit.left_behind.is_none() {
            self.progress.is_held = false;
        }
        true
    }

    pub fn pause(&mut self, report: &Report, stage: StageId, quantity: Option<f64>) -> bool {
        let last = self
            .last_visit(stage, report.order)
            .filter(|last| !last.is_finished);
        let index = last.map_or_else(
            || self.visit_for_work(report, stage, true),
            |last| Ok(last.index),
        );
        let Some(visit) = index.ok().map(|index| &mut self.progress.visits[index]) else {
            return false;
        };
        match (
            visit.runs.last_mut().filter(|run| run.end.is_none()),
            visit.last_pause,
        ) {
            (Some(run), _) => {
                let end = run.interruption(report.order);
                run.end = Some(end.unwrap_or_else(|| report.stamp.clone()));
                run.closed = Some(report.order);
            }
            (None, Some((_, booked))) if quantity.is_none() || quantity == booked => return false,
            // Another quantity so soon corrects the first.
            (None, Some((at, booked))) if report.order - at <= REPEAT_WINDOW => {
                visit.units_at_pauses -= booked.unwrap_or(0.0);
            }
            (None, _) => visit.misses_a_run = true,
        }
        visit.last_pause = Some((report.order, quantity));
        if let Some(quantity) = quantity {
            visit.units_at_pauses += quantity;
            visit.booked_runs = visit.runs.len();
        }
        true
    }

    pub fn finish(
        &mut self,
        report: &Report,
        stage: StageId,
        figures: FinishFigures,
        is_distinct: bool,
    ) -> bool {
        let index = match self.last_visit(stage, report.order) {
            None => self.begin_visit(report, stage, is_distinct),
            Some(last) if !last.is_finished => last.index,
            Some(last) if self.finishes_another_visit(last, figures, is_distinct) => {
                self.begin_visit(report, stage, is_distinct)
            }
            Some(last) => return self.correct(last, figures, is_distinct),
        };
        let job = &mut self.progress;
        let (earlier, rest) = job.visits.split_at_mut(index);
        let visit = &mut rest[0];
        // A finish after a hold, with no start of any job in between, shows that the work went on.
        let went_on = visit.open_run().is_some_and(|run| run.displaced.is_none());
        let is_paused = !went_on && visit.state_at(report.order) == VisitState::Paused;
        let follows_pause =
            (visit.last_pause).is_some_and(|(at, _)| report.order - at <= REPEAT_WINDOW);
        let is_all_booked = figures.quantity == Some(0.0)
            || visit.units_at_pauses >= visit.planned_units(job.quantity);
        visit.misses_a_run |=
            is_paused && !visit.runs.is_empty() && !follows_pause && !is_all_booked;
        if let Some(run) = visit.runs.last_mut().filter(|run| run.end.is_none()) {
            run.named_machine = figures.machine.or(run.named_machine);
            let paused = run.interruption(report.order).filter(|_| is_paused);
            run.end = Some(paused.unwrap_or_else(|| report.stamp.clone()));
            run.closed = Some(report.order);
        }
        visit.finish = Some(VisitFinish {
            report: report.number,
            stamp: report.stamp.clone(),
            order: report.order,
            figures,
            job_type: job.job_type.clone(),
            job_quantity: job.quantity,
            units_lost: 0.0,
            last_hold: job.last_hold,
            is_reported_again: false,
        });
        for visit in earlier.iter_mut().filter(|visit| visit.finish.is_none()) {
            visit.left_behind.get_or_insert(report.order);
        }
        self.book_scrap(index);
        true
    }

    /// Whether a finish, with no start since the stage's last one, ends a visit of its own.
    fn finishes_another_visit(
        &self,
        last: LastVisit,
        figures: FinishFigures,
        is_distinct: bool,
    ) -> bool {
        let (job, visit) = (&self.progress, &self.progress.visits[last.index]);
        let known = visit
            .finish
            .as_ref()
            .map(|it| it.figures)
            .unwrap_or_default();
        let differs = known.corrected_by(figures) != known;
        let is_next = job.remaining().next() == Some(visit.stage);
        if is_next && job.running().next().is_none() {
            return last.has_moved_on || last.is_long_over;
        }
        if !(last.is_long_over && is_distinct) {
            return false;
        }
        let units = visit.good_units().zip(figures.quantity);
        let is_another_part = figures.quantity != known.quantity
            && units.is_some_and(|(before, now)| before + now <= job.quantity + UNITS_TOLERANCE);
        // Where starts are not reported, a second finish is the only sign of rework.
        let may_be_rework = self.context.rules.starts == Starts::Assumed;
        let is_ahead = last.has_moved_on && job.steps_ahead().contains(&visit.stage);
        is_another_part || (!differs && (is_ahead || (may_be_rework && figures.duration.is_none())))
    }

    fn correct(&mut self, last: LastVisit, figures: FinishFigures, is_distinct: bool) -> bool {
        let visit = &mut self.progress.visits[last.index];
        let Some(finish) = &mut visit.finish else {
            return false;
        };
        let corrected = finish.figures.corrected_by(figures);
        if corrected == finish.figures {
            let contradicts = last.is_long_over && is_distinct && figures.duration.is_none();
            return contradicts && !std::mem::replace(&mut finish.is_reported_again, true);
        }
        finish.figures = corrected;
        if let Some(run) = visit.runs.last_mut() {
            run.named_machine = figures.machine.or(run.named_machine);
        }
        self.book_scrap(last.index);
        true
    }

    /// Lowers the job's quantity by a finished visit's scrap, in place of what was booked before.
    fn book_scrap(&mut self, index: usize) {
        let job = &mut self.progress;
        let good = job.visits[index].good_units().unwrap_or(0.0);
        let Some(finish) = &mut job.visits[index].finish else {
            return;
        };
        let Some(scrap) = finish.figures.scrap else {
            return;
        };
        let before = job.quantity + finish.units_lost;
        // The good units go on, even if the floor made more than was ordered.
        job.quantity = (before - scrap).max(good.min(before));
        finish.units_lost = before - job.quantity;
        job.scrapped = (job.quantity <= UNITS_TOLERANCE).then_some(finish.stamp.at);
    }

    fn last_visit(&self, stage: StageId, time: Time) -> Option<LastVisit> {
        let visits = &self.progress.visits;
        let index = visits.iter().rposition(|visit| visit.stage == stage)?;
        let (visit, state) = (&visits[index], visits[index].state_at(time));
        let over_since = match state {
            VisitState::Over(at) => Some(visit.finish.as_ref().map_or(at, |finish| finish.order)),
            _ => None,
        };
        Some(LastVisit {
            index,
            state,
            is_finished: visit.finish.is_some(),
            has_moved_on: index + 1 < visits.len(),
            is_long_over: over_since.is_some_and(|at| time - at > REPEAT_WINDOW),
        })
    }

    /// The visit that work reported on this stage belongs to, which may be a new one. The error
    /// is the visit that is over, if the report only repeats it.
    fn visit_for_work(
        &mut self,
        report: &Report,
        stage: StageId,
        is_distinct: bool,
    ) -> Result<usize, usize> {
        let Some(last) = self.last_visit(stage, report.order) else {
            return Ok(self.begin_visit(report, stage, is_distinct));
        };
        let (job, visit) = (&self.progress, &self.progress.visits[last.index]);
        let is_next = job.remaining().next() == Some(stage);
        let is_ahead = job.steps_ahead().contains(&stage);
        let was_interrupted =
            !last.is_finished && !last.has_moved_on && visit.left_behind.is_none();
        let was_paused = !last.is_finished && visit.open_run().is_none_or(|run| run.held.is_some());
        let is_new_visit = match last.state {
            VisitState::Running | VisitState::Paused => last.has_moved_on && is_next,
            VisitState::Over(_) if was_interrupted => false,
            VisitState::Over(_) if is_next || (last.has_moved_on && is_ahead) => true,
            VisitState::Over(_) if was_paused => return Ok(self.return_to_visit(last.index)),
            VisitState::Over(_) if last.is_long_over && is_distinct => true,
            VisitState::Over(_) => return Err(last.index),
        };
        if is_new_visit {
            let visit = &mut self.progress.visits[last.index];
            if visit.finish.is_none() {
                visit.left_behind.get_or_insert(report.order);
            }
            return Ok(self.begin_visit(report, stage, is_distinct));
        }
        Ok(last.index)
    }

    /// Takes up a visit that was left paused while the job did later steps.
    fn return_to_visit(&mut self, index: usize) -> usize {
        let job = &mut self.progress;
        let mut visit = job.visits.remove(index);
        let step = visit
            .step
            .filter(|&step| job.route.get(step) == Some(&visit.stage));
        job.next_step = step.map_or(job.next_step, |step| step + 1);
        (visit.left_behind, job.cut_short) = (None, None);
        job.visits.push(visit);
        job.visits.len() - 1
    }

    /// Adds a visit, moves the job to that place in its route, and returns the visit's index.
    fn begin_visit(&mut self, report: &Report, stage: StageId, is_distinct: bool) -> usize {
        let job = &mut self.progress;
        let earlier = job.visits.iter().rposition(|visit| visit.stage == stage);
        let is_next = job.remaining().next() == Some(stage);
        let ahead = job.steps_ahead().iter().position(|&step| step == stage);
        let behind = job.route[..job.next_step]
            .iter()
            .rposition(|&step| step == stage);
        let mut visit = Visit::new(stage, None);
        if is_next {
            visit.ready = match job.visits.last() {
                Some(last) => last.finish.as_ref().map(|finish| finish.stamp.clone()),
                None => job.arrival.clone(),
            };
        }
        let units_made = earlier.and_then(|index| job.visits[index].good_units());
        let units_made = units_made.filter(|&units| units + UNITS_TOLERANCE < job.quantity);
        let repeats_last = earlier.is_some_and(|index| index + 1 == job.visits.len());
        match earlier
            .filter(|_| !is_next && (ahead.is_none() || repeats_last || units_made.is_some()))
        {
            // Rework, or the rest of a lot: the job goes on from that step.
            Some(index) => {
                visit.step = job.visits[index]
                    .step
                    .filter(|&step| job.route.get(step) == Some(&stage));
                visit.units_before = units_made.unwrap_or(0.0);
            }
            None => visit.step = ahead.map(|ahead| job.next_step + ahead),
        }
        if let Some(step) = visit.step {
            job.next_step = step + 1;
        } else if earlier.is_none() && behind.is_some() {
            visit.step = behind;
            if self.is_late_report(report, is_distinct) {
                return self.insert_late_visit(visit, report.order);
            }
        }
        let job = &mut self.progress;
        job.cut_short = None;
        job.visits.push(visit);
        job.visits.len() - 1
    }

    /// For a report on a step that the job had passed with no report. It may be a step done out of
    /// turn, but only a clearly later time on the same clock shows that.
    fn is_late_report(&self, report: &Report, is_distinct: bool) -> bool {
        let latest = self
            .progress
            .visits
            .last()
            .and_then(|visit| match &visit.finish {
                Some(finish) => Some((finish.order, &finish.stamp)),
                None => visit.runs.last().map(|run| (run.order, &run.start)),
            });
        let is_clearly_later = latest.is_some_and(|(order, stamp)| {
            stamp.clock == report.stamp.clock && report.order - order > REPEAT_WINDOW
        });
        let is_work = !matches!(report.kind, ReportKind::Finished { .. });
        !(is_clearly_later && is_distinct && is_work)
    }

    /// Adds a visit that can still be measured, but does not change where the job is.
    fn insert_late_visit(&mut self, mut visit: Visit, at: Time) -> usize {
        let job = &mut self.progress;
        visit.left_behind = Some(job.cut_short.unwrap_or(at));
        let index = job.visits.len().saturating_sub(1);
        job.visits.insert(index, visit);
        index
    }
}
