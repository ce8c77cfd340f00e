//! The latest work on one stage. From it follows which machine a job took, which job it displaced,
//! and what the machine did before.

use std::sync::Arc;

use crate::schedule::{MachineId, StageId};
use crate::shop::events::{Clock, Stamp};
use crate::shop::job::{JobKey, Placement, PreviousType};
use crate::shop::rules::{Rules, Starts};
use crate::shop::stops::Stops;
use crate::shop::stored::StoredUsage;
use crate::shop::time::Time;

/// Enough to place a report that comes late. The log is part of every commit, so it must stay small.
const USAGES_KEPT: usize = 12;
/// Two jobs that overlap by less than this share of the first one's time were only reported imprecisely.
const LEAST_OVERLAP: f64 = 0.05;

/// One run of a job on the stage, or a finish that had no start.
#[derive(Debug, Clone, PartialEq)]
pub struct Usage {
    /// The job and the number of its report. None if only the moment of an end is known.
    pub report: Option<(JobKey, u32)>,
    pub at: Time,
    pub is_start: bool,
    pub job_type: Option<Arc<str>>,
    pub named_machine: Option<MachineId>,
    /// When it was reported to be over.
    pub until: Option<Time>,
    /// The finish that ended it.
    pub finish: Option<Stamp>,
    /// From when its machine was probably free, because the job was held or had gone on.
    pub idle_from: Option<Time>,
    pub placement: Placement,
}

/// In order of time.
#[derive(Debug, Clone)]
pub struct UsageLog {
    stage: StageId,
    machines: Vec<MachineId>,
    usages: Vec<Usage>,
}

/// How well a machine fits a start that named none. An earlier one fits better.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Availability {
    Free,
    ProbablyFree,
    /// Another job names it before this one ends.
    NeededSoon,
    Down,
    Busy,
}

impl Usage {
    /// A moment at which a machine became free, with no job known.
    pub fn end_only(finish: Stamp, machine: Option<MachineId>) -> Self {
        Self {
            report: None,
            at: finish.at,
            is_start: false,
            job_type: None,
            named_machine: machine,
            until: Some(finish.at),
            finish: Some(finish),
            idle_from: None,
            placement: Placement {
                machine,
                ..Placement::default()
            },
        }
    }

    pub fn serial(&self) -> Option<u64> {
        self.report.as_ref().map(|(job, _)| job.serial)
    }

    fn is_open_at(&self, time: Time) -> bool {
        self.until.is_none_or(|until| until > time)
    }

    /// Work that took no time comes before other work that began at the same moment.
    fn sort_key(&self) -> (Time, bool) {
        (self.at, self.is_open_at(self.at))
    }
}

impl UsageLog {
    pub fn usages(&self) -> &[Usage] {
        &self.usages
    }

    /// Makes a job's usages those given, of which the ones with `true` are new. The others are
    /// only updated, because they may have been dropped for their age. Returns whether anything changed.
    pub fn replace(&mut self, serial: u64, usages: Vec<(Usage, bool)>) -> bool {
        let count = self.usages.len();
        let is_given = |known: &Usage| usages.iter().any(|(usage, _)| usage.report == known.report);
        self.usages
            .retain(|known| known.serial() != Some(serial) || is_given(known));
        let mut has_changed = count != self.usages.len();
        for (mut usage, is_new) in usages {
            if let Some(known) = self
                .usages
                .iter_mut()
                .find(|known| known.report == usage.report)
            {
                // A job that was not in memory may have missed a change of its placement.
                has_changed |= *known
                    != Usage {
                        at: known.at,
                        ..usage.clone()
                    };
                (usage.at, usage.placement) = (known.at, known.placement.clone());
                *known = usage;
            } else if is_new {
                self.add(usage);
                has_changed = true;
            }
        }
        has_changed
    }

    pub fn add(&mut self, mut usage: Usage) {
        let is_older_than_all = self
            .usages
            .first()
            .is_some_and(|oldest| usage.at < oldest.at);
        if is_older_than_all && self.usages.len() >= USAGES_KEPT {
            usage.placement.previous_type = PreviousType::Unknown;
        }
        // A finish replaces the guess that was made while it was on its way.
        let is_guess = |known: &Usage| {
            known.report.is_none()
                && known
                    .finish
                    .as_ref()
                    .is_some_and(|it| it.clock == Clock::Unsure)
        };
        if usage.finish.is_some() {
            self.usages
                .retain(|known| !is_guess(known) || known.at < usage.at);
        }
        self.usages.push(usage);
    }

    /// Works out every placement anew, and drops what is no longer needed. `report` hears of each.
    pub fn place(&mut self, stops: &Stops, rules: &Rules, mut report: impl FnMut(&Usage)) {
        self.usages.sort_by_key(Usage::sort_key);
        let has_changeovers = !rules.stage(self.stage).changeovers.is_empty();
        // For each machine, the places of its latest usage and of its latest start so far.
        let mut latest = vec![(None::<usize>, None::<usize>); self.machines.len()];
        for place in 0..self.usages.len() {
            let machine = self.choose_machine(place, &latest, stops);
            let (earlier, rest) = self.usages.split_at_mut(place);
            let usage = &mut rest[0];
            if usage.placement.machine != machine.map(|index| self.machines[index]) {
                usage.placement = Placement::default();
            }
            usage.placement.displaced = None;
            if !has_changeovers {
                usage.placement.previous_type = PreviousType::NoJob;
            }
            let Some(index) = machine else { continue };
            usage.placement.machine = Some(self.machines[index]);
            let (last, last_start) = &mut latest[index];
            if let Some(previous) = last.replace(place).map(|place| &earlier[place]) {
                if has_changeovers {
                    usage.placement.previous_type = (previous.job_type.clone())
                        .map_or(PreviousType::Unknown, PreviousType::Known);
                }
                if rules.starts == Starts::Assumed && !usage.is_start {
                    usage.placement.previous_end.clone_from(&previous.finish);
                }
            }
            if usage.is_start
                && let Some(previous) = last_start.replace(place).map(|place| &mut earlier[place])
                && previous.is_open_at(usage.at)
                && previous.serial() != usage.serial()
            {
                previous.placement.displaced = Some(usage.at);
            }
        }
        self.usages.iter().for_each(&mut report);
        let mut excess = self.usages.len().saturating_sub(USAGES_KEPT);
        let mut places = 0..;
        self.usages.retain(|_| {
            let place = places.next();
            let is_needed = excess == 0 || latest.iter().any(|&(last, _)| last == place);
            excess -= usize::from(!is_needed);
            is_needed
        });
    }

    /// The index among the stage's machines. A usage that names none keeps the one that it has,
    /// which at first is the planned one, unless another is more available.
    fn choose_machine(
        &self,
        place: usize,
        latest: &[(Option<usize>, Option<usize>)],
        stops: &Stops,
    ) -> Option<usize> {
        let usage = &self.usages[place];
        if let Some(named) = usage.named_machine {
            return self.machines.iter().position(|&machine| machine == named);
        }
        let rank = |index: usize| {
            let machine = self.machines[index];
            let previous = latest[index].1.map(|place| &self.usages[place]);
            let occupant =
                previous.filter(|it| it.is_open_at(usage.at) && it.serial() != usage.serial());
            let needs_it =
                |later: &Usage| later.named_machine == Some(machine) && usage.is_open_at(later.at);
            let availability = match occupant {
                Some(it) if it.idle_from.is_none_or(|from| from > usage.at) => Availability::Busy,
                _ if stops
                    .of(self.stage, Some(machine))
                    .stop_at(usage.at)
                    .is_some() =>
                {
                    Availability::Down
                }
                _ if self.usages[place + 1..].iter().any(needs_it) => Availability::NeededSoon,
                Some(_) => Availability::ProbablyFree,
                None => Availability::Free,
            };
            // If all are busy, the job that began first is the likeliest to have finished.
            let busy_since = occupant.map(|it| it.at);
            (
                availability,
                busy_since,
                usage.placement.machine != Some(machine),
                index,
            )
        };
        let (availability, .., index) = (0..self.machines.len()).map(rank).min()?;
        // A job on a machine that has been removed from the settings must not displace another.
        let is_on_removed_machine = usage.placement.machine.is_none();
        (availability != Availability::Busy || !is_on_removed_machine).then_some(index)
    }

    pub fn last_on(&self, machine: MachineId) -> Option<&Usage> {
        self.usages
            .iter()
            .rfind(|usage| usage.placement.machine == Some(machine))
    }

    /// The time of the first start on this machine after `time`.
    pub fn start_after(&self, machine: Option<MachineId>, time: Time) -> Option<Time> {
        let starts = self
            .usages
            .iter()
            .filter(|it| it.is_start && it.placement.machine == machine);
        starts.map(|usage| usage.at).find(|&at| at > time)
    }

    /// How many jobs finished well after another had started on their machine.
    pub fn overlaps(&self) -> usize {
        let overlaps = |usage: &&Usage| {
            let times = usage.placement.displaced.zip(usage.finish.as_ref());
            times.is_some_and(|(displaced, finish)| {
                let (overlap, whole) = (finish.at - displaced, finish.at - usage.at);
                overlap.as_seconds_f64() > LEAST_OVERLAP * whole.as_seconds_f64()
            })
        };
        self.usages.iter().filter(overlaps).count()
    }

    /// The jobs whose placement another report on this stage can change in a way that matters: those
    /// taken to be done because they were displaced, and those that began after `since`.
    pub fn unsettled_jobs(&self, since: Option<Time>) -> impl Iterator<Item = &str> {
        let is_unsettled = move |usage: &&Usage| match usage.until {
            None => usage.placement.displaced.is_some(),
            Some(until) => since.is_some_and(|since| until > since),
        };
        let usages = self.usages.iter().filter(is_unsettled);
        usages.filter_map(|usage| Some(&*usage.report.as_ref()?.0.name))
    }

    pub fn restore(stage: StageId, stored: &[StoredUsage], rules: &Rules) -> Self {
        let usage = |stored: &StoredUsage| Usage {
            report: (stored.report.as_ref()).map(|(name, serial, number)| {
                (
                    JobKey {
                        name: name.as_str().into(),
                        serial: *serial,
                    },
                    *number,
                )
            }),
            at: stored.at,
            is_start: !stored.no_start,
            job_type: stored.job_type.as_deref().map(Into::into),
            named_machine: (stored.placement.machine.as_deref().filter(|_| stored.named))
                .and_then(|name| rules.machine_on(stage, name)),
            until: stored
                .until
                .or(stored.finish.as_ref().map(|finish| finish.at)),
            finish: stored.finish.clone().map(Into::into),
            idle_from: stored.idle_from,
            placement: Placement::restore(stored.placement.clone(), stage, rules),
        };
        Self {
            stage,
            machines: rules.machines_of(stage).collect(),
            usages: stored.iter().map(usage).collect(),
        }
    }

    pub fn save(&self, rules: &Rules) -> Vec<StoredUsage> {
        let usage = |usage: &Usage| StoredUsage {
            report: (usage.report.as_ref())
                .map(|(job, number)| (job.name.to_string(), job.serial, *number)),
            at: usage.at,
            no_start: !usage.is_start,
            job_type: usage.job_type.as_deref().map(str::to_owned),
            named: usage.named_machine.is_some(),
            until: usage.until.filter(|&until| {
                usage
                    .finish
                    .as_ref()
                    .is_none_or(|finish| finish.at != until)
            }),
            finish: usage.finish.as_ref().map(Into::into),
            idle_from: usage.idle_from,
            placement: usage.placement.save(rules),
        };
        self.usages.iter().map(usage).collect()
    }
}
