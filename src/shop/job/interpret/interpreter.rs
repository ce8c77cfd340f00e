//! The state that is carried from one report of a job to the next.

use std::sync::Arc;

use crate::schedule::StageId;
use crate::shop::job::progress::Progress;
use crate::shop::rules::Rules;
use crate::shop::time::Time;

/// What the reports alone do not say.
#[derive(Debug, Clone, Copy)]
pub struct JobContext<'a> {
    pub name: &'a Arc<str>,
    pub rules: &'a Rules,
    /// A type and the route that it had, for a job that began before the settings changed it.
    pub old_route: Option<&'a (Arc<str>, Vec<StageId>)>,
    /// When the job counts as having left, if its reports do not show an end.
    pub presumed_end: Option<Time>,
}

pub struct Interpreter<'a> {
    pub context: JobContext<'a>,
    pub progress: Progress,
    /// The whole route as an arrival last stated it.
    pub stated_route: Option<Vec<StageId>>,
    /// What the latest hold or release said. A start may have released the job since.
    pub stated_hold: Option<bool>,
}

impl<'a> Interpreter<'a> {
    pub fn new(context: JobContext<'a>) -> Self {
        let mut interpreter = Self {
            context,
            progress: Progress {
                job_type: context.name.clone(),
                quantity: 1.0,
                ..Progress::default()
            },
            stated_route: None,
            stated_hold: None,
        };
        interpreter.progress.route = context.rules.stage_ids().collect();
        interpreter
    }

    pub fn route_of_type(&self) -> Vec<StageId> {
        let job_type = &self.progress.job_type;
        match self.context.old_route {
            Some((old_type, route)) if old_type == job_type => route.clone(),
            _ => self.context.rules.route_of(job_type),
        }
    }

    /// When the job had left the line, if it had by this time.
    pub fn left_by(&self, time: Time) -> Option<Time> {
        let reported = self.progress.end_at(time).map(|end| end.at);
        reported.or(self.context.presumed_end.filter(|&at| at <= time))
    }
}
