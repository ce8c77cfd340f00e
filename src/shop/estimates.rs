//! The line's estimates of the time per unit, by job type and stage.

mod relearning;

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use super::records::{DriftRecord, Estimate, EstimateRecord, History, WithdrawnMeasurement};
use super::rules::Rules;
use super::stored::{StoredLine, StoredStageEstimate, StoredType};
use super::time::Time;
use crate::estimate::{Belief, Learner, Moments, Pool};
use crate::schedule::{MachineId, StageId};

pub use relearning::{Lesson, PastMeasurement, Relearned};

/// How many estimates stay in memory beside those of unfinished jobs, and are exported as metrics.
pub const RECENT_ESTIMATES: usize = 1_000;

/// Times per unit, by the name of the stage.
pub type Figures = BTreeMap<String, Moments>;

/// Holds the types in use. The others are in the database until an event needs them.
#[derive(Debug, Clone)]
pub struct Estimates {
    rules: Arc<Rules>,
    types: HashMap<String, TypeEstimates>,
    changed: BTreeSet<String>,
    /// What the types of each stage have in common.
    pools: Vec<Pool>,
}

#[derive(Debug, Clone, Default)]
struct TypeEstimates {
    /// The line's count of events when the type was last used.
    used: u64,
    /// By name, so that a stage keeps its estimates while it is missing from the settings.
    /// They are boxed because a map always makes room for eleven values.
    stages: BTreeMap<String, Box<StageEstimate>>,
}

#[derive(Debug, Clone, Default)]
struct StageEstimate {
    /// The latest figure that an arrival brought.
    given: Option<Moments>,
    learned: Option<Learner>,
}

/// One measured time per unit.
#[derive(Debug, Clone, PartialEq)]
pub struct Sample {
    pub at: Time,
    pub job_type: Arc<str>,
    pub stage: StageId,
    pub machine: Option<MachineId>,
    pub seconds: f64,
    /// The figure that the measured job brought or inherited, if any.
    pub given: Option<Moments>,
}

impl Sample {
    /// Leaves the given figure aside, which does not change what was measured.
    pub fn is_same_measurement(&self, other: &Self) -> bool {
        (self.at, self.stage, self.machine, self.seconds)
            == (other.at, other.stage, other.machine, other.seconds)
            && self.job_type == other.job_type
    }
}

impl Estimates {
    /// Makes the figures of an arrival those of its type. Returns the type's earlier figures for
    /// the stages on which the arrival has none, which the job inherits.
    pub fn share_figures(&mut self, job_type: &str, own: &Figures, events: u64) -> Figures {
        let known = touch(&mut self.types, &mut self.changed, job_type, events);
        let mut inherited = Figures::new();
        for (stage, pool) in self.rules.stages.iter().zip(&mut self.pools) {
            let before = known.stages.get(&stage.name).and_then(|known| known.given);
            match (own.get(&stage.name), before) {
                // A mean of 0 says that this job skips the stage, and nothing about its type.
                (Some(&own), _) if own.mean > 0.0 && before != Some(own) => {
                    pool.add_given(own);
                    known.stages.entry(stage.name.clone()).or_default().given = Some(own);
                }
                (None, Some(before)) => {
                    inherited.insert(stage.name.clone(), before);
                }
                _ => {}
            }
        }
        inherited
    }

    /// Learns from new measurements and takes back withdrawn ones, in `history` too. A new one
    /// takes the place of a withdrawn one of its type and stage.
    pub fn update(
        &mut self,
        withdrawn: &[Sample],
        measured: &[Sample],
        events: u64,
        history: &mut History,
    ) {
        let mut measured: Vec<&Sample> = measured.iter().collect();
        for old in withdrawn {
            history.withdraw(WithdrawnMeasurement {
                at: old.at,
                job_type: old.job_type.to_string(),
                stage: self.rules.stage(old.stage).name.clone(),
                machine: old.machine.map(|it| self.rules.machine(it).name.clone()),
                measured: old.seconds,
            });
            let place = (measured.iter())
                .position(|new| (&new.job_type, new.stage) == (&old.job_type, old.stage));
            self.learn(
                Some(old),
                place.map(|place| measured.remove(place)),
                events,
                history,
            );
        }
        for new in measured {
            self.learn(None, Some(new), events, history);
        }
    }

    /// `old` and `new` are of one type and stage.
    fn learn(
        &mut self,
        old: Option<&Sample>,
        new: Option<&Sample>,
        events: u64,
        history: &mut History,
    ) {
        let Some(sample) = new.or(old) else { return };
        let (job_type, stage, at) = (&*sample.job_type, sample.stage, sample.at);
        let given = sample.given.filter(|figure| figure.mean > 0.0);
        let given = given.or_else(|| self.given(job_type, stage));
        let stage_name = &self.rules.stage(stage).name;
        let known = touch(&mut self.types, &mut self.changed, job_type, events);
        let on_stage = known.stages.entry(stage_name.clone()).or_default();
        let learner = on_stage.learned.get_or_insert_default();
        let (pool, tuning) = (&mut self.pools[stage.index()], self.rules.tuning);
        let observation = match old {
            Some(old) => {
                learner.revise(old.seconds, new.map(|new| new.seconds), given, pool, tuning)
            }
            None => learner.observe(sample.seconds, given, pool, tuning),
        };
        if let Some(drift) = observation.drift {
            history.drifts.push(DriftRecord {
                at,
                job_type: job_type.to_owned(),
                stage: stage_name.clone(),
                before: drift.before.into(),
                after: drift.after.into(),
            });
        }
        if let Some(estimate) = new.and_then(|_| self.estimate(job_type, stage)) {
            history.estimates.push(EstimateRecord {
                at,
                measured: sample.seconds,
                outlier: observation.outlier,
                machine: sample
                    .machine
                    .map(|machine| self.rules.machine(machine).name.clone()),
                estimate,
            });
        }
    }

    /// What to expect of a job on a stage. `own` is the figure that it brought or inherited.
    pub fn job_belief(
        &self,
        job_type: &str,
        stage: StageId,
        own: Option<Moments>,
    ) -> Option<Belief> {
        let given = own
            .or_else(|| self.rules.catalog_entry(job_type, stage))
            .or_else(|| self.given(job_type, stage));
        let known = self.belief(job_type, stage, given);
        known.or_else(|| self.typical_belief(stage))
    }

    /// Treats the stage's typical time as that of one other type, which leaves a wide margin.
    fn typical_belief(&self, stage: StageId) -> Option<Belief> {
        let mean = self.rules.stage(stage).typical?;
        let mut pool = Pool::default();
        pool.set_catalog(
            [Moments {
                mean,
                variance: 0.0,
            }]
            .into_iter(),
        );
        Learner::default().belief(None, &pool, self.rules.tuning)
    }

    pub fn of_type<'a>(&'a self, job_type: &'a str) -> impl Iterator<Item = Estimate> + 'a {
        (self.rules.stage_ids()).filter_map(|stage| self.estimate(job_type, stage))
    }

    /// The most recently used estimates, then the catalog's unused ones.
    pub fn recent(&self) -> Vec<Estimate> {
        let catalog = self.rules.catalog.keys().map(String::as_str);
        let unused = catalog.filter(|name| !self.is_loaded(name));
        let types = self.most_recent_first().into_iter().chain(unused);
        let estimates = types.flat_map(|job_type| self.of_type(job_type));
        estimates.take(RECENT_ESTIMATES).collect()
    }

    /// The figure that a job of this type would get if it arrived now and brought none.
    fn given(&self, job_type: &str, stage: StageId) -> Option<Moments> {
        let brought = self.on_stage(job_type, stage).and_then(|known| known.given);
        brought.or_else(|| self.rules.catalog_entry(job_type, stage))
    }

    fn on_stage(&self, job_type: &str, stage: StageId) -> Option<&StageEstimate> {
        let stages = &self.types.get(job_type)?.stages;
        stages.get(&self.rules.stage(stage).name).map(Box::as_ref)
    }

    fn learner(&self, job_type: &str, stage: StageId) -> Option<&Learner> {
        self.on_stage(job_type, stage)?.learned.as_ref()
    }

    fn belief(&self, job_type: &str, stage: StageId, given: Option<Moments>) -> Option<Belief> {
        let pool = &self.pools[stage.index()];
        match self.learner(job_type, stage) {
            Some(learner) => learner.belief(given, pool, self.rules.tuning),
            None => Learner::default().belief(given, pool, self.rules.tuning),
        }
    }

    /// None unless this type has a figure or a measurement of its own on the stage.
    fn estimate(&self, job_type: &str, stage: StageId) -> Option<Estimate> {
        let given = self.given(job_type, stage);
        let count = self.learner(job_type, stage).map_or(0, Learner::count);
        if given.is_none() && count == 0 {
            return None;
        }
        let belief = self.belief(job_type, stage, given)?;
        Some(Estimate {
            job_type: job_type.to_owned(),
            stage: self.rules.stage(stage).name.clone(),
            count,
            mean: belief.mean,
            variance: belief.variance,
            sd: belief.variance.sqrt(),
            p50: belief.quantile(0.5),
            p90: belief.quantile(0.9),
            p99: belief.quantile(0.99),
        })
    }

    fn most_recent_first(&self) -> Vec<&str> {
        let mut types: Vec<_> = self.types.iter().collect();
        types.sort_unstable_by_key(|(name, known)| (Reverse(known.used), *name));
        types.into_iter().map(|(name, _)| name.as_str()).collect()
    }

    pub fn restore(rules: Arc<Rules>, stored: &StoredLine) -> Self {
        let pool = |stage: StageId| {
            let station = stored.station(&rules.stage(stage).name);
            let mut pool = Pool::from(station.map(|it| it.pool.clone()).unwrap_or_default());
            let entries = rules.catalog.values();
            pool.set_catalog(entries.filter_map(|figures| *figures.get(stage.index())?));
            pool
        };
        Self {
            pools: rules.stage_ids().map(pool).collect(),
            rules,
            types: HashMap::new(),
            changed: BTreeSet::new(),
        }
    }

    /// `stored` must have a station for each stage already.
    pub fn save(&self, stored: &mut StoredLine) {
        for (station, pool) in stored.stations.iter_mut().zip(&self.pools) {
            station.pool = pool.into();
        }
    }

    pub fn is_loaded(&self, job_type: &str) -> bool {
        self.types.contains_key(job_type)
    }

    /// A type that is in memory already is newer than its row, and stays.
    pub fn load(&mut self, job_type: String, stored: StoredType) {
        let on_stage = |(stage, stored): (String, StoredStageEstimate)| {
            let given = stored.given.filter(|figure| figure.mean > 0.0);
            let learned = stored.learned.map(Learner::from);
            (stage, Box::new(StageEstimate { given, learned }))
        };
        self.types.entry(job_type).or_insert_with(|| TypeEstimates {
            used: stored.used,
            stages: stored.stages.into_iter().map(on_stage).collect(),
        });
    }

    pub fn take_changes(&mut self) -> Vec<(String, StoredType)> {
        let on_stage = |stage: &String, known: &StageEstimate| {
            let (given, learned) = (known.given, known.learned.as_ref().map(Into::into));
            (stage.clone(), StoredStageEstimate { given, learned })
        };
        let row = |name: String| {
            let known = self.types.get(&name)?;
            let stored = StoredType {
                used: known.used,
                stages: (known.stages.iter())
                    .map(|(stage, it)| on_stage(stage, it))
                    .collect(),
                ..StoredType::default()
            };
            Some((name, stored))
        };
        let changed = std::mem::take(&mut self.changed);
        changed.into_iter().filter_map(row).collect()
    }

    /// Drops from memory the types that are neither recent nor those of the `jobs` unfinished jobs.
    pub fn evict_idle<'a>(&mut self, jobs: usize, in_use: impl Iterator<Item = &'a str>) {
        // Waiting until there are twice as many as needed saves most commits the sorting.
        if self.types.len() <= 2 * RECENT_ESTIMATES + jobs {
            return;
        }
        let recent = self.most_recent_first().into_iter().take(RECENT_ESTIMATES);
        let kept: HashSet<String> = (recent.map(str::to_owned))
            .chain(in_use.map(str::to_owned))
            .collect();
        self.types.retain(|name, _| kept.contains(name));
    }
}

/// The only way to change a type, so that every change is stored.
fn touch<'a>(
    types: &'a mut HashMap<String, TypeEstimates>,
    changed: &mut BTreeSet<String>,
    job_type: &str,
    events: u64,
) -> &'a mut TypeEstimates {
    if !changed.contains(job_type) {
        changed.insert(job_type.to_owned());
    }
    let estimates = types.entry(job_type.to_owned()).or_default();
    estimates.used = events;
    estimates
}
