//! Runs the policy on a clock that the caller moves, with searches of a fixed effort.
//!
//! It never looks beyond the time that it is given, so events may be fed to it as they come.

use std::collections::VecDeque;

use chrono::TimeDelta;

use super::actions::{Action, AnswerKind, Now, PlanningEvent};
use super::policy::{Policy, just_after};
use crate::schedule::{Dispatch, Stop};
use crate::shop::{Draft, Line, Plan, Publication, REFRESH, Time};

/// However long a pause is, it gets about this many refreshes, which keeps a replay quick.
const REFRESHES_PER_PAUSE: i64 = 6;
/// More refreshes are added wherever the risk would move by more than this between two.
const LARGEST_RISK_STEP: f64 = 0.05;

#[derive(Debug)]
pub struct SimulatedPlanner {
    policy: Policy,
    origin: Time,
    clock: Time,
    latest: Option<Publication>,
    /// The order of the last final plan, and then each queue that it ordered.
    orders: Vec<Vec<String>>,
    /// A search gets the lower of this effort and the line's budget in milliseconds.
    pub most_effort: u64,
}

#[derive(Debug)]
pub struct SimulatedOutput {
    pub publication: Publication,
    /// False for a refresh that leaves the order and the planned queues as they were.
    pub is_new_plan: bool,
}

impl SimulatedPlanner {
    pub fn new(start: Time) -> Self {
        Self {
            policy: Policy::simulated(),
            origin: start,
            clock: start,
            latest: None,
            orders: Vec::new(),
            most_effort: u64::MAX,
        }
    }

    pub fn clock(&self) -> Time {
        self.clock
    }

    pub fn has_planned(&self) -> bool {
        self.latest.is_some()
    }

    pub fn last_plan(&self) -> Option<&Plan> {
        self.latest.as_ref().map(|it| &*it.plan)
    }

    /// The last plan, if it was made at the present time.
    pub fn current_plan(&self) -> Option<&Plan> {
        self.last_plan().filter(|plan| plan.at == self.clock)
    }

    /// Answers a change with exactly one searched plan.
    pub fn plan(&mut self, line: &mut Line, cause: &'static str) -> Vec<SimulatedOutput> {
        // Closing a shift first keeps `cause` as the plan's cause.
        line.advance(self.clock);
        self.policy.changed(self.now(), cause, None, false);
        let mut outputs = self.run_timer(line, None);
        outputs.iter_mut().for_each(|it| it.is_new_plan = true);
        outputs
    }

    /// Moves the clock forward without planning.
    pub fn skip_to(&mut self, end: Time) {
        self.clock = self.clock.max(end);
    }

    /// Lets time pass with no event, and returns what is published before `end`.
    pub fn wait_until(&mut self, line: &mut Line, end: Time) -> Vec<SimulatedOutput> {
        let refresh = TimeDelta::from_std(line.rules().refresh).unwrap_or_default();
        let longest = TimeDelta::seconds((end - self.clock).num_seconds() / REFRESHES_PER_PAUSE);
        let (mut step, mut outputs) = (refresh.max(longest), Vec::new());
        while let Some(at) = self.next_stop(line, step, end) {
            let forecast = self.has_jobs().then(|| line.snapshot(at, REFRESH));
            let forecast = forecast.map(|snapshot| AnswerKind::Forecast.compute(&snapshot, 1));
            let risk = forecast.as_ref().and_then(|draft| draft.plan.risk);
            let risks = risk.zip(self.latest.as_ref().and_then(|it| it.plan.risk));
            let has_jumped = risks.is_some_and(|(new, old)| (new - old).abs() > LARGEST_RISK_STEP);
            if has_jumped && at - self.clock > refresh && step > refresh {
                let half = TimeDelta::seconds((at - self.clock).min(step).num_seconds() / 2);
                step = refresh.max(half);
                continue;
            }
            self.clock = at;
            step = refresh.max(longest.min(step * 2));
            outputs.extend(self.run_timer(line, forecast));
        }
        self.skip_to(end);
        outputs
    }

    /// Deadlines are met exactly. Refreshes are `step` apart, and the last is just before `end`.
    fn next_stop(&self, line: &Line, step: TimeDelta, end: Time) -> Option<Time> {
        self.latest.as_ref()?;
        let deadline = self.policy.deadline(line).filter(|&at| at < end);
        let due = self.origin + TimeDelta::from_std(self.policy.refresh_at()).ok()?;
        let last = end - TimeDelta::milliseconds(1);
        let refresh =
            (self.has_jobs() && due < end).then(|| (self.clock + step).min(last).max(due));
        let next = deadline.map(just_after).into_iter().chain(refresh).min();
        next.map(|at| at.max(self.clock))
    }

    fn has_jobs(&self) -> bool {
        let latest = self.latest.as_ref();
        latest.is_some_and(|it| !it.plan.jobs.is_empty())
    }

    fn now(&self) -> Now {
        Now {
            wall: self.clock,
            steady: (self.clock - self.origin).to_std().unwrap_or_default(),
        }
    }

    /// Does all that is due now. `forecast` is this moment's, if it is already known.
    fn run_timer(&mut self, line: &mut Line, mut forecast: Option<Draft>) -> Vec<SimulatedOutput> {
        let (now, mut outputs) = (self.now(), Vec::new());
        let mut actions = VecDeque::from(self.policy.handle(now, PlanningEvent::Timer, line));
        while let Some(action) = actions.pop_front() {
            let event = match action {
                Action::Answer(snapshot, kind) => {
                    let known = forecast.take().filter(|_| kind == AnswerKind::Forecast);
                    PlanningEvent::Answered(known.or_else(|| Some(kind.compute(&snapshot, 1))))
                }
                Action::RequestSearch => PlanningEvent::SearchPermitted,
                Action::Search(snapshot) => {
                    let budget = line.rules().budget.as_millis() as u64;
                    let effort = Stop::effort(budget.min(self.most_effort));
                    PlanningEvent::Searched(Some(snapshot.search(&snapshot.options(), effort)))
                }
                Action::Publish(publication) => {
                    outputs.push(self.output(publication, line.rules().dispatch));
                    continue;
                }
                Action::ShortenSearch
                | Action::EndSearch
                | Action::CountReorder
                | Action::RecordLatency(_) => continue,
            };
            actions.extend(self.policy.handle(now, event, line));
        }
        outputs
    }

    fn output(&mut self, publication: Publication, dispatch: Dispatch) -> SimulatedOutput {
        let plan = &publication.plan;
        let planned = plan.machines.iter().filter(|_| dispatch == Dispatch::All);
        let orders = std::iter::once(&plan.order).chain(planned.map(|machine| &machine.queue));
        let is_new_plan =
            plan.cause != REFRESH || (plan.search.done && orders.clone().ne(&self.orders));
        if is_new_plan {
            self.orders = orders.cloned().collect();
        }
        self.latest = Some(publication.clone());
        SimulatedOutput {
            publication,
            is_new_plan,
        }
    }
}
