//! Reads from a plan's sequences what each machine should take now.

use super::ids::MachineId;
use super::problem::{Job, Operation, OperationRef, Problem};

/// Whether the job stands in the queue for its first operation.
pub fn is_waiting(job: &Job) -> bool {
    let is_held_back = job.not_before > 0.0;
    !is_held_back && !job.operations.iter().any(Operation::is_running)
}

/// For each machine, the jobs of its sequence that wait at its stage now. A machine that is free
/// to start, but whose first operation has not arrived, gets none: it would start them at once.
pub fn queues(
    problem: &Problem,
    sequences: &[Vec<OperationRef>],
    can_start: impl Fn(MachineId) -> bool,
) -> Vec<Vec<usize>> {
    let waits = |step: &&OperationRef| step.operation == 0 && is_waiting(&problem.jobs[step.job]);
    let queue = |(machine, sequence): (usize, &Vec<OperationRef>)| {
        if can_start(MachineId::new(machine)) && sequence.first().filter(waits).is_none() {
            return Vec::new();
        }
        sequence.iter().filter(waits).map(|step| step.job).collect()
    };
    sequences.iter().enumerate().map(queue).collect()
}
