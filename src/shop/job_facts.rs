//! What each event about a job does to it, and to the stage it names.

use super::events::Stamp;
use super::job::{Arrival, Job, keep_earliest};
use super::roster::Which;
use super::station::Signal;
use super::{Fact, Line, Starts, Time, Unscored};

impl Line {
    pub(super) fn apply_to_job(
        &mut self,
        name: &str,
        fact: &Fact,
        stage: usize,
        stamp: &Stamp,
        now: Time,
    ) -> bool {
        let mut which = self.roster.which(name, fact, stamp, &self.rules);
        if which == Which::New {
            self.state.serial += 1;
            self.roster.begin(name, Job::new(self.state.serial, now));
            which = Which::Latest;
        }
        let is_news = match fact {
            Fact::StageStarted { .. } => self.start(name, which, stage, stamp),
            Fact::StageFinished { duration, .. } => {
                self.finish(name, which, stage, stamp, *duration)
            }
            _ => match Arrival::of(fact, stamp) {
                Some(arrival) => self.arrive(name, which, arrival),
                None => self.flag(name, which, fact, stamp),
            },
        };
        if let Some(job) = self.roster.job_mut(name, which) {
            job.doubt(fact, stamp, is_news);
        }
        self.learn_from(name, which);
        self.roster.file(name);
        self.settle(name, which);
        self.resolve_doubts(name, now);
        is_news
    }

    fn arrive(&mut self, name: &str, which: Which, mut arrival: Arrival) -> bool {
        let job = self.roster.job_mut(name, which);
        if let Some(known) = job.and_then(|job| job.arrival.as_mut()) {
            return known.contradicted_by(&arrival, name).is_none() && known.complete_with(arrival);
        }
        self.exchange_figures(&mut arrival);
        self.drop_predecessors_facts(name, &arrival.stamp);
        self.open_batch(arrival.stamp.at);
        self.outdate_forecast();
        if let Some(job) = self.roster.job_mut(name, which) {
            job.arrival = Some(arrival);
            if job.hold.is_some_and(|hold| hold.held) {
                self.state.batch.spoil(Unscored::Held);
            }
        }
        true
    }

    pub(super) fn outdate_forecast(&mut self) {
        self.state.premises += 1;
        self.state.batch.forecast = None;
    }

    fn start(&mut self, name: &str, which: Which, stage: usize, stamp: &Stamp) -> bool {
        let Some(job) = self.roster.job_mut(name, which) else {
            return false;
        };
        let (serial, station) = (job.serial, &mut self.state.stations[stage]);
        let is_past = job.progress(&self.rules).stage > stage || job.exit.is_some();
        let releases = (stamp.is_dated() || !is_past) && job.note_start(stamp);
        let visit = job.visit_mut(&self.rules.stages[stage].name);
        if !keep_earliest(&mut visit.started, stamp.clone(), |stamp| stamp.at) {
            return releases;
        }
        // With no date, the start of work that is over says nothing of who has the stage now.
        if is_past && !stamp.is_dated() {
            return true;
        }
        station.signal(stamp, Signal::Working);
        let is_over = visit
            .finished
            .as_ref()
            .is_some_and(|end| end.at <= stamp.at);
        match station.taken {
            // This start came late: the stage has gone to another job since.
            Some((taken, _)) if taken > stamp.at && stamp.is_dated() => {
                visit.displaced = Some(taken)
            }
            // Work that took no time cannot show that a job started at that same moment is gone.
            Some((taken, _)) if taken == stamp.at && is_over => {}
            _ => {
                if let Some((_, other)) = station.taken.replace((stamp.at, serial)) {
                    self.displace(other, stage, stamp.at);
                }
            }
        }
        true
    }

    /// Another job has taken the stage, so this one's finish there was lost, or is late.
    fn displace(&mut self, serial: u64, stage: usize, at: Time) {
        let Some(name) = self.roster.open(serial).map(|(name, _)| name.to_owned()) else {
            return;
        };
        let Some(job) = self.roster.job_mut(&name, Which::Latest) else {
            return;
        };
        let is_held = job.is_held();
        let visit = job.visit_mut(&self.rules.stages[stage].name);
        if visit.end().is_some() {
            return;
        }
        match is_held {
            // It was taken off unfinished, and has this stage still to do.
            true => visit.started = None,
            false => visit.displaced = Some(at),
        }
        self.roster.file(&name);
        self.settle(&name, Which::Latest);
    }

    fn finish(
        &mut self,
        name: &str,
        which: Which,
        stage: usize,
        stamp: &Stamp,
        duration: Option<f64>,
    ) -> bool {
        let Some(job) = self.roster.job_mut(name, which) else {
            return false;
        };
        let station = &mut self.state.stations[stage];
        let visit = job.visit_mut(&self.rules.stages[stage].name);
        let adds_duration = visit.duration.is_none() && duration.is_some();
        visit.duration = visit.duration.or(duration);
        if !keep_earliest(&mut visit.finished, stamp.clone(), |stamp| stamp.at) {
            return adds_duration;
        }
        if self.rules.starts == Starts::Assumed {
            station.signal(stamp, Signal::Working);
            station.abandoned.take_if(|guess| *guess >= stamp.at);
            visit.vacated = station.vacated();
            station.abandoned = None;
        }
        if station.freed.as_ref().is_none_or(|end| end.at <= stamp.at) {
            station.freed = Some(stamp.clone());
        }
        true
    }

    fn flag(&mut self, name: &str, which: Which, fact: &Fact, stamp: &Stamp) -> bool {
        let Some(job) = self.roster.job_mut(name, which) else {
            return false;
        };
        match fact {
            Fact::JobCancelled { .. } => keep_earliest(&mut job.cancelled, stamp.at, |at| *at),
            Fact::JobExpedited { .. } => keep_earliest(&mut job.expedited, stamp.at, |at| *at),
            Fact::JobHeld { .. } => {
                if job.arrival.is_some() && job.exit.is_none() {
                    self.state.batch.spoil(Unscored::Held);
                }
                job.set_hold(true, stamp)
            }
            _ => job.set_hold(false, stamp),
        }
    }
}
