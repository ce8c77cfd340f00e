//! Learns some stages again from their past, after measurements have been taken out of it.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use super::{Estimates, Figures, Sample, touch};
use crate::shop::records::{DriftRecord, EstimateRecord, History};
use crate::shop::rules::Rules;
use crate::shop::stored::StoredLine;
use crate::shop::time::Time;

/// Something that the estimates have learned from.
#[derive(Debug, Clone, PartialEq)]
pub enum Lesson {
    /// The figures that an arrival of this type brought.
    Figures(String, Figures),
    Measurement(PastMeasurement),
}

#[derive(Debug, Clone, PartialEq)]
pub struct PastMeasurement {
    pub at: Time,
    pub job_type: String,
    pub stage: String,
    pub machine: Option<String>,
    /// Per unit.
    pub seconds: f64,
}

#[derive(Debug, Default)]
pub struct Relearned {
    /// For each measurement its row in the history and any drift, unless its estimate was left alone.
    pub outcomes: Vec<Option<(EstimateRecord, Option<DriftRecord>)>>,
    /// How many measurements no longer count, because they were missing from the past.
    pub forgotten: u64,
}

impl Estimates {
    /// Every type must be loaded. An estimate whose past is incomplete is left alone, unless one of
    /// the `removed` measurements is its own.
    pub fn relearn<'a>(
        &mut self,
        stages: &BTreeSet<String>,
        removed: impl Iterator<Item = &'a PastMeasurement>,
        past: &'a [Lesson],
    ) -> Relearned {
        let mut relearned = Relearned::default();
        let measurements = past.iter().filter_map(|lesson| match lesson {
            Lesson::Measurement(measurement) => Some(measurement),
            Lesson::Figures(..) => None,
        });
        let (removed, left) = (counts(removed), counts(measurements));
        let mut left_alone = HashSet::new();
        for (job_type, known) in &self.types {
            for (stage, estimate) in known.stages.iter().filter(|(it, _)| stages.contains(*it)) {
                let key = (job_type.as_str(), stage.as_str());
                let [removed, left] =
                    [&removed, &left].map(|it| it.get(&key).copied().unwrap_or(0));
                let learned = estimate.learned.as_ref().map_or(0, |it| it.count());
                match learned.saturating_sub(removed + left) {
                    0 => {}
                    _ if removed == 0 => drop(left_alone.insert((job_type.clone(), stage.clone()))),
                    missing => relearned.forgotten += missing,
                }
            }
        }

        let mut fresh = self.blank_with(stages, past);
        for lesson in past {
            match lesson {
                Lesson::Figures(job_type, figures) => {
                    drop(fresh.share_figures(job_type, figures, 0))
                }
                Lesson::Measurement(it) => {
                    let is_skipped = !left_alone.is_empty()
                        && left_alone.contains(&(it.job_type.clone(), it.stage.clone()));
                    relearned.outcomes.push(if is_skipped {
                        None
                    } else {
                        fresh.learn_past(it)
                    });
                }
            }
        }
        let types: BTreeSet<String> = self.types.keys().cloned().collect();
        for (id, stage) in fresh.rules.stage_ids().zip(fresh.rules.stage_names()) {
            if !stages.contains(&stage) {
                continue;
            }
            let mut pool = fresh.pools[id.index()].clone();
            for job_type in &types {
                let Some(used) = self
                    .types
                    .get(job_type)
                    .filter(|it| it.stages.contains_key(&stage))
                    .map(|it| it.used)
                else {
                    continue;
                };
                let known = touch(&mut self.types, &mut self.changed, job_type, used);
                let learned = &mut known.stages.entry(stage.clone()).or_default().learned;
                match learned
                    .as_mut()
                    .filter(|_| left_alone.contains(&(job_type.clone(), stage.clone())))
                {
                    Some(learner) => learner.join(&mut pool, self.rules.tuning),
                    None => *learned = fresh.learner(job_type, id).cloned(),
                }
            }
            if let Some(own) = self.pools.get_mut(id.index()) {
                *own = pool;
            }
        }
        relearned
    }

    /// Estimates that know only the given figures which `past` does not have. They also have those
    /// of `stages` that are no longer in the settings, since such a stage keeps its estimates.
    fn blank_with(&self, stages: &BTreeSet<String>, past: &[Lesson]) -> Self {
        let mut rules = Rules::clone(&self.rules);
        let missing: Vec<&String> = stages
            .iter()
            .filter(|it| rules.stage_id(it).is_none())
            .collect();
        rules.stages.extend(Rules::new("", &missing).stages);
        let mut blank = Self::restore(Arc::new(rules), &StoredLine::default());
        let brought = past.iter().filter_map(|lesson| match lesson {
            Lesson::Figures(job_type, _) => Some(job_type),
            Lesson::Measurement(_) => None,
        });
        let brought: HashSet<&String> = brought.collect();
        let others: BTreeSet<&String> = self
            .types
            .keys()
            .filter(|it| !brought.contains(it))
            .collect();
        for job_type in others {
            let stages = self.types[job_type].stages.iter();
            let figures = stages.filter_map(|(stage, it)| Some((stage.clone(), it.given?)));
            blank.share_figures(job_type, &figures.collect(), 0);
        }
        blank
    }

    fn learn_past(
        &mut self,
        past: &PastMeasurement,
    ) -> Option<(EstimateRecord, Option<DriftRecord>)> {
        let sample = Sample {
            at: past.at,
            job_type: past.job_type.as_str().into(),
            stage: self.rules.stage_id(&past.stage)?,
            machine: None,
            seconds: past.seconds,
            given: None,
        };
        let mut history = History::default();
        self.update(&[], &[sample], 0, &mut history);
        let record = EstimateRecord {
            machine: past.machine.clone(),
            ..history.estimates.pop()?
        };
        Some((record, history.drifts.pop()))
    }
}

/// By type and stage.
fn counts<'a>(
    measurements: impl Iterator<Item = &'a PastMeasurement>,
) -> HashMap<(&'a str, &'a str), u64> {
    let mut counts = HashMap::new();
    for it in measurements {
        *counts
            .entry((it.job_type.as_str(), it.stage.as_str()))
            .or_insert(0) += 1;
    }
    counts
}
