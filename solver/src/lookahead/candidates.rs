//! Lists what a machine might do next.

use super::instructions::{Call, Instructions};
use super::model::RunningModel;
use super::rollout::ARRIVALS;
use super::rule::DispatchRule;
use super::simulator::ScenarioSimulator;
use crate::future::ArrivalProcess;
use crate::options::Options;
use crate::problem::Dispatch;

/// So many of the rule's best jobs are tried. The head of the last queue comes on top.
const MOST_JOBS: usize = 4;

#[derive(Debug, Clone, Copy)]
pub struct Candidate {
    pub call: Call,
    /// It passes a job that the last plan had ahead of it.
    pub reorders: bool,
}

/// A machine whose next job is decided now.
#[derive(Debug, Clone, Copy)]
pub struct Decision {
    pub machine: usize,
    pub is_idle: bool,
}

/// The idle machines, and then on each other stage the machine that should be free first. Stages
/// at which no job waits are left out.
pub fn decisions(
    model: &RunningModel,
    rule: &DispatchRule,
    orders: &Instructions,
) -> Vec<Decision> {
    let (free_at, mut has_queue) = (model.expected_free_times(), vec![false; model.stages.len()]);
    for step in (0..model.present()).filter_map(|job| model.waiting_step(job)) {
        has_queue[model.steps[step as usize].stage as usize] = true;
    }
    let mut idle: Vec<usize> = (0..free_at.len())
        .filter(|&it| free_at[it].is_none())
        .collect();
    // The machine that the rule would start first also chooses first.
    let starts = ScenarioSimulator::new(model, rule).first_starts(orders);
    idle.sort_by_key(|&machine| {
        starts
            .iter()
            .position(|it| it.0 == machine)
            .unwrap_or(usize::MAX)
    });
    let idle = idle.into_iter();
    let first_free = model.stages.iter().filter_map(|stage| {
        let times = stage.machines.iter().map(|&it| Some((free_at[it]?, it)));
        let times: Vec<(f32, usize)> = times.collect::<Option<_>>()?;
        Some(times.into_iter().min_by(|a, b| a.0.total_cmp(&b.0))?.1)
    });
    let machines = idle
        .chain(first_free)
        .filter(|&it| has_queue[model.stage_of(it)]);
    machines
        .map(|machine| Decision {
            machine,
            is_idle: free_at[machine].is_none(),
        })
        .collect()
}

/// The rule's own choice comes first. Jobs that `orders` already call elsewhere are left out.
pub fn candidates(
    model: &RunningModel,
    rule: &DispatchRule,
    options: &Options,
    decision: Decision,
    orders: &Instructions,
) -> Vec<Candidate> {
    let (machine, mut simulator) = (decision.machine, ScenarioSimulator::new(model, rule));
    let mut ranking = simulator.ranking(machine, orders);
    ranking.retain(|&step| !orders.calls.contains(&Some(Call::Take(step))));
    let job_of = |step: u32| model.sources[step as usize].job;
    let kept_queue = |machine: usize| match model.problem.dispatch {
        _ if options.min_gain <= 0.0 => &[][..],
        Dispatch::Entry => &options.kept,
        Dispatch::All => options
            .kept_queues
            .get(machine)
            .map_or(&[][..], Vec::as_slice),
    };
    let (mut is_open, mut was_queued) =
        (vec![false; model.present()], vec![false; model.present()]);
    ranking
        .iter()
        .for_each(|&step| is_open[job_of(step)] = true);
    for &sibling in &model.stages[model.stage_of(machine)].machines {
        kept_queue(sibling)
            .iter()
            .for_each(|&job| was_queued[job] = true);
    }
    let head = kept_queue(machine)
        .iter()
        .copied()
        .find(|&job| is_open[job]);

    let mut steps: Vec<u32> = Vec::new();
    for &step in &ranking {
        let is_head = head == Some(job_of(step));
        if steps.len() >= MOST_JOBS && !is_head {
            continue;
        }
        let is_alike = |other: &u32| model.are_alike(job_of(*other), job_of(step));
        match steps.iter().position(is_alike) {
            Some(place) if is_head => steps[place] = step,
            Some(_) => {}
            None => steps.push(step),
        }
    }
    let take = |&step: &u32| Candidate {
        call: Call::Take(step),
        reorders: was_queued[job_of(step)] && head.is_some_and(|head| head != job_of(step)),
    };
    let mut candidates: Vec<Candidate> = steps.iter().map(take).collect();
    if decision.is_idle && !steps.is_empty() && may_wait(model, model.stage_of(machine)) {
        let mut waiting = orders.clone();
        waiting.calls[machine] = Some(Call::Wait);
        // It would start all the same if no other machine works.
        if simulator
            .first_starts(&waiting)
            .iter()
            .all(|it| it.0 != machine)
        {
            candidates.push(Candidate {
                call: Call::Wait,
                reorders: false,
            });
        }
    }
    candidates
}

/// Idle time delays every job until the stage next runs out of work. If that is beyond a rollout's
/// last arrival, the rollout sees all the gain of waiting but only part of its cost. Waiting to save
/// a changeover is different, since it wins that time back.
fn may_wait(model: &RunningModel, stage: usize) -> bool {
    let (problem, known) = (model.problem, &model.stages[stage]);
    let steps = model.steps[..model.sources.len()].iter();
    let work: f32 = steps
        .filter(|it| it.stage as usize == stage)
        .map(|it| it.mean)
        .sum();
    let spare_share = 1.0 - known.load;
    let rate = model
        .future
        .arrivals
        .as_ref()
        .map_or(0.0, ArrivalProcess::jobs_per_second);
    let clears_in_time =
        model.seconds(work * known.machine_share) * rate <= spare_share * ARRIVALS as f64;
    problem.dispatch == Dispatch::All && (clears_in_time || known.changeovers.is_some())
}

/// The choice without any trial: the rule's best that reorders nothing, unless the rule has several
/// better ones.
pub fn calmest(candidates: &[Candidate]) -> Option<Call> {
    let mut jobs = candidates
        .iter()
        .take(MOST_JOBS)
        .filter(|it| it.call != Call::Wait);
    jobs.find(|it| !it.reorders)
        .or(candidates.first())
        .map(|it| it.call)
}
