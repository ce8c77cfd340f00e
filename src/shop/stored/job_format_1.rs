//! A job as format 1 stored it, with one visit for each stage, and the reports that this implies.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::job::{
    StoredDetails, StoredExit, StoredJob, StoredJobEvent, StoredPlacement, StoredReport, StoredWork,
};
use super::stamp::StoredStamp;
use crate::estimate::Moments;
use crate::shop::time::Time;

#[derive(Debug, Clone, PartialEq, Deserialize)]
pub struct JobFormat1 {
    serial: u64,
    first_seen: Time,
    arrival: Option<ArrivalFormat1>,
    #[serde(default)]
    visits: BTreeMap<String, VisitFormat1>,
    cancelled: Option<Time>,
    hold: Option<HoldFormat1>,
    expedited: Option<Time>,
    pub exit: Option<StoredExit>,
    /// A start after a hold released the job.
    last_start: Option<Time>,
}

#[derive(Debug, Clone, PartialEq, Deserialize)]
struct ArrivalFormat1 {
    stamp: StoredStamp,
    #[serde(rename = "type")]
    job_type: String,
    /// 1 also stood for a quantity that was not given.
    quantity: f64,
    due: Option<Time>,
    #[serde(default)]
    estimates: BTreeMap<String, Moments>,
    #[serde(default)]
    inherited: BTreeMap<String, Moments>,
}

#[derive(Debug, Clone, PartialEq, Deserialize)]
struct VisitFormat1 {
    started: Option<StoredStamp>,
    finished: Option<StoredStamp>,
    duration: Option<f64>,
    displaced: Option<Time>,
    vacated: Option<StoredStamp>,
}

#[derive(Debug, Clone, Copy, PartialEq, Deserialize)]
struct HoldFormat1 {
    at: Time,
    held: bool,
}

impl JobFormat1 {
    pub fn upgrade(mut self, stages: &[String]) -> StoredJob {
        let mut reports: Vec<StoredReport> = Vec::new();
        let mut add = |stamp: StoredStamp, not_before: Time, event, placement| {
            let order = stamp.at.max(not_before);
            reports.push(StoredReport {
                number: reports.len() as u32,
                order: Some(order),
                stamp,
                event,
                placement,
            });
            order
        };
        let mut inherited = BTreeMap::new();
        if let Some(arrival) = self.arrival {
            let details = StoredDetails {
                job_type: Some(arrival.job_type),
                quantity: Some(arrival.quantity).filter(|&quantity| quantity != 1.0),
                due: arrival.due,
                estimates: arrival.estimates,
                ..StoredDetails::default()
            };
            add(
                arrival.stamp,
                Time::MIN_UTC,
                StoredJobEvent::Arrived(details),
                None,
            );
            inherited = arrival.inherited;
        }
        // Format 1 took the visits in the order of the stages, whatever their times. Sorting them
        // by time instead could turn a difference between two clocks into rework.
        let mut latest = Time::MIN_UTC;
        for stage in stages {
            let Some(visit) = self.visits.remove(stage) else {
                continue;
            };
            let work = |duration| StoredWork {
                stage: stage.clone(),
                duration,
                ..StoredWork::default()
            };
            // A running visit gets no placement, so that it is entered on its machine when loaded.
            let mut placement =
                (visit.finished.is_some() || visit.displaced.is_some()).then(|| StoredPlacement {
                    machine: Some(stage.clone()),
                    displaced: visit.displaced,
                    previous_type: None,
                    previous_end: visit.vacated,
                });
            if let Some(start) = visit.started {
                latest = add(
                    start,
                    latest,
                    StoredJobEvent::Started(work(None)),
                    placement.take(),
                );
            }
            if let Some(finish) = visit.finished {
                latest = add(
                    finish,
                    latest,
                    StoredJobEvent::Finished(work(visit.duration)),
                    placement,
                );
            }
        }
        let mut flag = |at, not_before, event| add(StoredStamp::dated(at), not_before, event, None);
        match self.hold {
            Some(HoldFormat1 { at, held: true })
                if self.last_start.is_none_or(|start| start <= at) =>
            {
                flag(at, latest, StoredJobEvent::Held)
            }
            Some(HoldFormat1 { at, .. }) => flag(at, Time::MIN_UTC, StoredJobEvent::Released),
            None => latest,
        };
        for (at, event) in [
            (self.expedited, StoredJobEvent::Expedited),
            (self.cancelled, StoredJobEvent::Cancelled),
        ] {
            if let Some(at) = at {
                flag(at, Time::MIN_UTC, event);
            }
        }
        StoredJob {
            serial: self.serial,
            first_seen: self.first_seen,
            reports,
            route: None,
            inherited,
            exit: self.exit,
            former_exit: None,
            forecast: None,
        }
    }
}
