//! Compares a line as it is with the same line after some changes. Nothing is stored.

use std::sync::Arc;

use chrono::{DurationRound, TimeDelta};

use super::line_handle::LineHandle;
use super::state::DaemonState;
use super::views::{ViewError, WHAT_IF};
use crate::daemon::clock::now;
use crate::shop::{
    Delivery, Event, Fact, Fingerprinted, Line, NamedMachine, Plan, Receipt, Rules, Time, limits,
};

/// A search of fixed effort cannot be cut short, so it is kept to about two seconds.
const MOST_EFFORT: u128 = 2_000;
/// The chance with which a promised date is met.
const PROMISE_CHANCE: f64 = 0.9;
/// A due date can change the plan, so a date is tried, and moved if it does not hold.
const PROMISES_TRIED: usize = 4;

/// What differs on the second side of a comparison, apart from its events.
#[derive(Debug, Clone, Copy, Default)]
pub struct Variation<'a> {
    /// The stage that gets one more machine.
    pub add_machine: Option<&'a str>,
    pub remove_machine: Option<&'a str>,
    /// The job that is to get a due date which it meets nine times in ten.
    pub promise: Option<&'a str>,
}

impl DaemonState {
    /// The plans without and with the changes. Both start from the same state and moment, and are
    /// searched with the same seed and effort, so that only the changes tell them apart.
    pub async fn compare(
        &self,
        handle: &LineHandle,
        payload: &[u8],
        variation: Variation<'_>,
    ) -> Result<[Plan; 2], ViewError> {
        let (settings, store) = (handle.settings(), self.store_of(handle)?);
        let varied = vary_machines(&settings.rules, variation).map_err(ViewError::Impossible)?;
        let (before, mut after) = store.view_under_both(&settings.rules, &varied).await?;
        let at = now();
        self.try_events(&mut after, &settings, payload, at).await?;
        let after = async {
            match variation.promise {
                Some(job) => self.promise(&mut after, job, at).await,
                None => self.search_repeatably(&after, at).await,
            }
        };
        let (before, after) = tokio::try_join!(self.search_repeatably(&before, at), after)?;
        Ok([before, after])
    }

    async fn search_repeatably(&self, line: &Line, at: Time) -> Result<Plan, ViewError> {
        let permit = self.workers.search_permit().await;
        let effort = line.rules().budget.as_millis().min(MOST_EFFORT) as u64;
        let snapshot = line.snapshot(at, WHAT_IF);
        let drafting =
            (self.workers).search_with_effort(permit.ok_or(ViewError::Failed)?, snapshot, effort);
        let mut plan = drafting.await.ok_or(ViewError::Failed)?.plan;
        plan.revision = line.committed_revision();
        Ok(plan)
    }

    /// The plan in which the job is due when it can be promised. A job with no forecast stays as it is.
    async fn promise(&self, line: &mut Line, name: &str, at: Time) -> Result<Plan, ViewError> {
        let mut plan = self.search_repeatably(line, at).await?;
        for attempt in 0..PROMISES_TRIED {
            let job = plan.jobs.iter().find(|job| job.job == name);
            let job = job.ok_or_else(|| {
                ViewError::Impossible(format!("promise: the line would have no job {name:?}"))
            })?;
            let holds = attempt > 0 && job.on_time >= Some(PROMISE_CHANCE);
            let Some(finish) = job.finish.filter(|_| !holds) else {
                break;
            };
            let tried = job.due.filter(|_| attempt > 0);
            let change = Fact::JobChanged {
                job: name.to_owned(),
                job_type: None,
                quantity: None,
                due: Some(round_time_after(finish.p90.max(tried.unwrap_or(at)), at)),
                route: None,
                not_before: None,
            };
            let delivery = Delivery::Live;
            line.apply(
                &Fingerprinted::new(Event::bare(change)),
                Receipt { at, delivery },
            )
            .map_err(|rejection| ViewError::Impossible(format!("promise: {rejection}")))?;
            plan = self.search_repeatably(line, at).await?;
        }
        Ok(plan)
    }
}

/// The next time that one would name to a customer: the further off it is, the rounder.
fn round_time_after(time: Time, now: Time) -> Time {
    let step = match time - now {
        wait if wait > TimeDelta::hours(4) => TimeDelta::minutes(15),
        wait if wait > TimeDelta::minutes(10) => TimeDelta::minutes(1),
        _ => TimeDelta::seconds(1),
    };
    time.duration_trunc(step).unwrap_or(time) + step
}

fn vary_machines(rules: &Arc<Rules>, variation: Variation) -> Result<Arc<Rules>, String> {
    let mut varied = rules.clone();
    if let Some(name) = variation.add_machine {
        add_machine(Arc::make_mut(&mut varied), name)
            .map_err(|reason| format!("add_machine: {reason}"))?;
    }
    if let Some(name) = variation.remove_machine {
        remove_machine(Arc::make_mut(&mut varied), name)
            .map_err(|reason| format!("remove_machine: {reason}"))?;
    }
    Ok(varied)
}

fn add_machine(rules: &mut Rules, stage_name: &str) -> Result<(), String> {
    let stage = rules.stage_id(stage_name).ok_or_else(|| {
        let stages = rules.stage_names().join(", ");
        format!("the line has no stage {stage_name:?}; its stages are {stages}")
    })?;
    let Some(last) = rules.machines_of(stage).last() else {
        return Err(format!(
            "{stage_name:?} is unlimited, so no job waits for a machine there"
        ));
    };
    if rules.machines.len() >= limits::MACHINES {
        return Err(format!("a line has at most {} machines", limits::MACHINES));
    }
    let mut name = format!("{stage_name}-extra");
    while rules.machines.iter().any(|machine| machine.name == name) {
        name += "-extra";
    }
    (rules.machines).insert(last.index() + 1, NamedMachine { name, stage });
    Ok(())
}

fn remove_machine(rules: &mut Rules, name: &str) -> Result<(), String> {
    let place = rules.machines.iter().position(|it| it.name == name);
    let place = place.ok_or_else(|| format!("the line has no machine {name:?}"))?;
    if rules.machines_of(rules.machines[place].stage).count() == 1 {
        return Err(format!(
            "{name:?} is the only machine of its stage; try `stage_down` to see the effect of a stop"
        ));
    }
    rules.machines.remove(place);
    Ok(())
}
