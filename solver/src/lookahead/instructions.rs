//! What a simulated floor is told to do in place of the rule's own choices.

use super::model::RunningModel;
use crate::problem::Dispatch;

/// What a machine does at its next chance, in place of the rule's choice.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Call {
    /// It takes this step, unless the rule prefers a job that has come in the meantime.
    Take(u32),
    /// It stays idle until another job reaches its stage, or no machine works.
    Wait,
}

/// How the simulated floor chooses its jobs.
#[derive(Debug, Clone, Default)]
pub struct Instructions {
    /// By machine, the steps that it must do first, in this order.
    pub sequences: Vec<Vec<u32>>,
    /// By job of the problem, its place ahead of the jobs that the rule orders. Where only the
    /// entry is ordered, it holds for the job's first step.
    pub ranks: Vec<Option<u32>>,
    /// By machine.
    pub calls: Vec<Option<Call>>,
    /// Every queue is first come, first served.
    pub is_first_come: bool,
}

impl Instructions {
    /// The rule makes every choice.
    pub fn none(model: &RunningModel) -> Self {
        let machines = model.problem.machines.len();
        Self {
            sequences: vec![Vec::new(); machines],
            ranks: vec![None; model.present()],
            calls: vec![None; machines],
            is_first_come: false,
        }
    }

    /// The problem's frozen, pinned and urgent jobs go first.
    pub fn of_problem(model: &RunningModel) -> Self {
        let (problem, mut orders) = (model.problem, Self::none(model));
        if problem.dispatch == Dispatch::Entry {
            for job in 0..problem.fixed_jobs() {
                orders.ranks[job] = Some(job as u32);
            }
            return orders;
        }
        orders.ranks = problem
            .jobs
            .iter()
            .map(|job| job.urgency.map(|it| it as u32))
            .collect();
        let mut is_frozen = vec![false; model.present()];
        for (index, machine) in problem.machines.iter().enumerate() {
            let stage = machine.stage.index();
            let is_down = |machine: &usize| model.expected_downtime(*machine).is_some();
            if is_down(&index) && !model.stages[stage].machines.iter().all(is_down) {
                continue;
            }
            for &job in &machine.frozen {
                let step = model
                    .waiting_step(job)
                    .filter(|&it| model.steps[it as usize].stage as usize == stage);
                orders.sequences[index]
                    .extend(step.filter(|_| !std::mem::replace(&mut is_frozen[job], true)));
            }
        }
        orders
    }
}
