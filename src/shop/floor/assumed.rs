//! On a line that reports only finishes: the job that each machine is taken to be working on. It
//! is chosen when the machine becomes free, and later plans do not change it.

use super::state::Floor;
use super::usage::Usage;
use crate::schedule::MachineId;
use crate::shop::events::{Clock, Stamp};
use crate::shop::job::Job;
use crate::shop::time::Time;

impl Floor {
    /// Forgets the assumed jobs that have left their machine, and returns the machines that are
    /// free to take another.
    pub fn release_machines(&mut self, now: Time) -> Vec<MachineId> {
        let mut free = Vec::new();
        for machine in (0..self.assumed.len()).map(MachineId::new) {
            let stage = self.rules.machine(machine).stage;
            let is_busy = self.reported_on(machine).is_some();
            let job = self.assumed[machine.index()].and_then(|serial| self.jobs.by_serial(serial));
            if !is_busy && job.is_some_and(|job: &Job| job.progress().waiting_at() == Some(stage)) {
                continue;
            }
            let had_job = self.assumed[machine.index()].take().is_some();
            if had_job && !is_busy && self.vacated(machine).is_none_or(|at| at < now) {
                self.guess_end(machine, now);
            }
            if !is_busy && self.stops.of(stage, Some(machine)).current().is_none() {
                free.push(machine);
            }
        }
        free
    }

    pub fn assume_start(&mut self, machine: MachineId, serial: u64) {
        self.assumed[machine.index()] = Some(serial);
    }

    /// The machine's job left with no finish there, so the next one's start is only a guess.
    fn guess_end(&mut self, machine: MachineId, at: Time) {
        let log = &mut self.usage[self.rules.machine(machine).stage.index()];
        let job_type = log
            .last_on(machine)
            .and_then(|usage| usage.job_type.clone());
        let guess = Usage::end_only(
            Stamp {
                at,
                clock: Clock::Unsure,
            },
            Some(machine),
        );
        log.add(Usage { job_type, ..guess });
        log.place(&self.stops, &self.rules, |_| {});
    }
}
