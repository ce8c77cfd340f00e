//! What arrivals, changes and holds do to a job. Each function returns whether its report was news.

use chrono::Datelike;

use super::interpreter::Interpreter;
use crate::schedule::StageId;
use crate::shop::job::report::{JobDetails, Report};
use crate::shop::job::visit::VisitState;
use crate::shop::time::Time;

impl Interpreter<'_> {
    pub fn arrive(&mut self, report: &Report, details: &JobDetails) {
        let job = &mut self.progress;
        job.arrival = Some(report.stamp.clone());
        if let Some(job_type) = &details.job_type {
            job.job_type = job_type.clone();
        }
        (job.quantity, job.ordered_quantity) = (details.quantity.unwrap_or(1.0), details.quantity);
        (job.due, job.not_before) = (details.due, details.not_before);
        job.has_own_route = details.route.is_some();
        self.stated_route.clone_from(&details.route);
        self.progress.route = (details.route.clone()).unwrap_or_else(|| self.route_of_type());
        self.add_estimates(details);
    }

    /// Whether an arrival states another type or quantity than the job has.
    pub fn is_another_order(&self, details: &JobDetails) -> bool {
        let job = &self.progress;
        let quantities = details.quantity.zip(job.ordered_quantity);
        (details.job_type.as_ref()).is_some_and(|job_type| *job_type != job.job_type)
            || quantities.is_some_and(|(new, old)| new != old)
    }

    /// A later arrival of the same job. What it is the first to state has been true from the start,
    /// and what it states differently is a change.
    pub fn arrive_again(&mut self, report: &Report, details: &JobDetails) -> bool {
        let job = &mut self.progress;
        let finishes = job
            .visits
            .iter_mut()
            .filter_map(|visit| visit.finish.as_mut());
        let mut lost = 0.0;
        for finish in finishes {
            if let Some(job_type) = &details.job_type
                && finish.job_type == *self.context.name
            {
                finish.job_type = job_type.clone();
            }
            if let (Some(quantity), None) = (details.quantity, job.ordered_quantity) {
                finish.job_quantity = (quantity - lost).max(0.0);
                lost += finish.units_lost;
            }
        }
        // The order as the ERP knows it does not include scrap, so it is compared with itself.
        let quantity = details
            .quantity
            .filter(|&new| job.ordered_quantity != Some(new));
        if let Some(quantity) = quantity {
            (job.quantity, job.ordered_quantity) = ((quantity - lost).max(0.0), Some(quantity));
        }
        let has_new_route = details.route.is_some() && details.route != self.stated_route;
        if let Some(route) = details.route.clone().filter(|_| has_new_route) {
            self.stated_route = Some(route.clone());
            self.progress.has_own_route = true;
            self.replace_whole_route(route, report.order);
        }
        let has_changed = self.change_type_and_dates(details, report.order);
        self.add_estimates(details) || has_changed || has_new_route || quantity.is_some()
    }

    pub fn change(&mut self, report: &Report, details: &JobDetails) -> bool {
        let job = &mut self.progress;
        let mut is_news = false;
        if let Some(quantity) = details.quantity {
            is_news = (job.quantity, job.ordered_quantity) != (quantity, Some(quantity));
            (job.quantity, job.ordered_quantity, job.scrapped) = (quantity, Some(quantity), None);
        }
        if let Some(route) = &details.route {
            is_news |= self.replace_remaining_steps(route, report.order);
        }
        self.change_type_and_dates(details, report.order) || is_news
    }

    fn change_type_and_dates(&mut self, details: &JobDetails, at: Time) -> bool {
        let job = &mut self.progress;
        let before = (job.due, job.not_before);
        // A time before 2000 is how a sender says that there is none any more.
        let changed =
            |old, new: Option<Time>| new.map_or(old, |new| (new.year() >= 2000).then_some(new));
        job.due = changed(job.due, details.due);
        job.not_before = changed(job.not_before, details.not_before);
        let has_new_dates = before != (job.due, job.not_before);
        let Some(job_type) = details.job_type.clone().filter(|new| *new != job.job_type) else {
            return has_new_dates;
        };
        (job.job_type, job.has_new_type) = (job_type, true);
        if !job.has_own_route {
            self.replace_whole_route(self.route_of_type(), at);
        }
        true
    }

    fn add_estimates(&mut self, details: &JobDetails) -> bool {
        let job = &mut self.progress;
        let mut is_news = false;
        for (stage, &figure) in &details.estimates {
            is_news |= job.estimates.insert(stage.clone(), figure) != Some(figure);
        }
        if is_news {
            let zero = job
                .estimates
                .iter()
                .filter(|(_, figure)| figure.mean == 0.0);
            job.skipped = zero
                .filter_map(|(stage, _)| self.context.rules.stage_id(stage))
                .collect();
            // A job must have some step whose finish can end it.
            if job.route.iter().all(|stage| job.skipped.contains(stage)) {
                job.skipped.clear();
            }
        }
        is_news
    }

    /// The job goes on after the furthest step of the new route that it has visited.
    fn replace_whole_route(&mut self, route: Vec<StageId>, at: Time) {
        let job = &mut self.progress;
        if route == job.route {
            return;
        }
        job.next_step = 0;
        for visit in &mut job.visits {
            let ahead = route[job.next_step..]
                .iter()
                .position(|&stage| stage == visit.stage);
            visit.step = ahead.map(|ahead| job.next_step + ahead);
            job.next_step = visit.step.map_or(job.next_step, |step| step + 1);
        }
        job.route = route;
        let has_none_left = job.remaining().next().is_none();
        job.cut_short = has_none_left.then_some(at);
    }

    /// A paused visit stays only if the new steps begin with its stage.
    fn replace_remaining_steps(&mut self, mut steps: &[StageId], at: Time) -> bool {
        let job = &mut self.progress;
        let mut is_news = false;
        if let Some(visit) = job
            .visits
            .last_mut()
            .filter(|it| it.state_at(at) == VisitState::Paused)
        {
            match steps.split_first() {
                Some((&first, rest)) if first == visit.stage => steps = rest,
                _ => (visit.left_behind, is_news) = (Some(at), true),
            }
        }
        is_news |= job.steps_ahead() != steps;
        job.has_own_route = true;
        job.route.truncate(job.next_step);
        job.route.extend(steps);
        job.skipped.retain(|stage| !steps.contains(stage));
        if is_news {
            job.cut_short = steps.is_empty().then_some(at);
        }
        is_news
    }

    pub fn hold(&mut self, report: &Report, is_held: bool) -> bool {
        let job = &mut self.progress;
        let is_news = self.stated_hold.replace(is_held) != Some(is_held) || job.is_held != is_held;
        (job.is_held, job.last_hold) = (is_held, Some(report.stamp.at));
        if is_held {
            let runs = job
                .visits
                .iter_mut()
                .filter_map(|visit| visit.runs.last_mut());
            for run in runs.filter(|run| run.end.is_none()) {
                run.held.get_or_insert_with(|| report.stamp.clone());
            }
        }
        is_news
    }

    pub fn finish_job(&mut self, report: &Report) -> bool {
        if self.progress.end_at(report.order).is_some() {
            return false;
        }
        let job = &mut self.progress;
        for visit in job.visits.iter_mut().filter(|visit| visit.finish.is_none()) {
            visit.left_behind.get_or_insert(report.stamp.at);
        }
        (job.next_step, job.cut_short) = (job.route.len(), Some(report.stamp.at));
        true
    }
}
