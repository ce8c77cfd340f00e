//! Notices when jobs keep ending outside their forecasts.
//!
//! It is a CUSUM test on each side: the misses beyond an allowed share are summed, and the sum never
//! goes below zero. Jobs that were on the line together share their luck, so they are counted as a
//! group, which weighs less than as many separate jobs.

use crate::shop::calendar::Calendar;
use crate::shop::stored::{
    Miss, StoredBias, StoredEvidence, StoredFirstForecast, StoredJobGroup, StoredMisses,
    StoredVerdict,
};
use crate::shop::time::Time;

/// True forecasts leave 10% of jobs late, and at most half early.
const LATE_ALLOWED: f64 = 0.16;
const EARLY_ALLOWED: f64 = 0.6;
/// The correlation that is assumed between the misses of one group.
const CORRELATION: f64 = 0.15;
const WARNS_AT: f64 = 4.0;
const CLEARS_AT: f64 = 2.8;
/// It takes three groups to warn, so one jam cannot.
const MOST_FROM_A_GROUP: f64 = 1.4;
/// A higher limit would carry a slight bias through longer spells of luck, but clear later.
const LARGEST_SUM: f64 = 10.0;
/// With no limit, a line with hundreds of jobs in its queues would need thousands to warn.
const LARGEST_GROUP: u64 = 40;
/// A correction reaches this many groups back.
const GROUPS_KEPT: usize = 16;
/// With fixed times, rounding alone can put a finish just past its p90.
const ROUNDING: f64 = 1.001;

#[derive(Debug, Clone, Default)]
pub struct ForecastBias(StoredBias);

impl ForecastBias {
    /// Counts a job's finish. A job that had ended before its forecast was made says nothing.
    pub fn add(
        &mut self,
        forecast: &StoredFirstForecast,
        finish: Time,
        calendar: &Calendar,
    ) -> Option<StoredVerdict> {
        let time_to = |end| calendar.working_seconds(forecast.at, end);
        let (p50, p90) = (time_to(forecast.p50), time_to(forecast.p90));
        if finish < forecast.at || p50 <= 0.0 {
            return None;
        }
        // Work outside the shifts takes no working time, which has no logarithm.
        let took = time_to(finish).max(p50 / 100.0);
        // A plan has no p10. That of a lognormal stands in for it, kept 5 to 20% under the p50.
        let earliest = p50 * (p50 / p90).clamp(0.8, 0.95);
        let miss = (took > p90 * ROUNDING)
            .then_some(Miss::Late)
            .or((took < earliest).then_some(Miss::Early));
        let log_ratio = (took / p50).ln();
        let group = self.group_for(forecast.at, finish)?;
        group.jobs += 1;
        if let Some(side) = miss {
            misses_of(group, side).add(StoredMisses(1, log_ratio));
        }
        Some(StoredVerdict {
            group: group.id,
            miss,
            log_ratio,
        })
    }

    pub fn withdraw(&mut self, verdict: StoredVerdict) {
        let Some(group) = self.0.groups.iter_mut().find(|it| it.id == verdict.group) else {
            return;
        };
        group.jobs = group.jobs.saturating_sub(1);
        if let Some(side) = verdict.miss {
            let StoredMisses(count, log_ratios) = misses_of(group, side);
            *count = count.saturating_sub(1);
            *log_ratios -= verdict.log_ratio;
        }
    }

    /// Drops the evidence so far, because the forecasts are made in another way from now on.
    pub fn forget(&mut self) {
        // An empty group keeps the numbering, so that no old verdict is taken back from a new group.
        let next = self.0.groups.back().map(|it| StoredJobGroup {
            id: it.id + 1,
            ..StoredJobGroup::default()
        });
        self.0 = StoredBias {
            groups: next.into_iter().collect(),
            ..StoredBias::default()
        };
    }

    /// A job joins the latest group if it was on the line when the first of that group ended.
    fn group_for(&mut self, forecast_at: Time, finish: Time) -> Option<&mut StoredJobGroup> {
        let state = &mut self.0;
        let latest = state.groups.back();
        if !latest.is_some_and(|it| forecast_at < it.first_finish && it.jobs < LARGEST_GROUP) {
            state.groups.push_back(StoredJobGroup {
                id: latest.map_or(0, |it| it.id + 1),
                first_finish: finish,
                ..StoredJobGroup::default()
            });
        }
        if state.groups.len() > GROUPS_KEPT {
            let oldest = state.groups.pop_front()?;
            state.late = with_group(state.late, oldest, Miss::Late);
            state.early = with_group(state.early, oldest, Miss::Early);
        }
        state.groups.back_mut()
    }

    /// The message of `forecast_bias`, about the side with more evidence.
    pub fn warning(&self) -> Option<String> {
        let sides = [(Miss::Late, self.0.late), (Miss::Early, self.0.early)];
        let sides = sides.map(|(side, before)| {
            let groups = self.0.groups.iter();
            let evidence = groups.fold(before, |sum, &group| with_group(sum, group, side));
            (side, evidence)
        });
        let warning = sides.into_iter().filter(|(_, evidence)| evidence.warns);
        let (side, evidence) = warning.max_by(|a, b| a.1.sum.total_cmp(&b.1.sum))?;
        Some(describe(side, evidence))
    }

    pub fn restore(stored: StoredBias) -> Self {
        Self(stored)
    }

    pub fn save(&self) -> StoredBias {
        self.0.clone()
    }
}

impl StoredMisses {
    fn add(&mut self, other: Self) {
        *self = Self(self.0 + other.0, self.1 + other.1);
    }
}

fn misses_of(group: &mut StoredJobGroup, side: Miss) -> &mut StoredMisses {
    match side {
        Miss::Late => &mut group.late,
        Miss::Early => &mut group.early,
    }
}

fn with_group(before: StoredEvidence, mut group: StoredJobGroup, side: Miss) -> StoredEvidence {
    let allowed = match side {
        Miss::Late => LATE_ALLOWED,
        Miss::Early => EARLY_ALLOWED,
    };
    let (jobs, mut misses) = (group.jobs as f64, *misses_of(&mut group, side));
    let excess = (misses.0 as f64 - allowed * jobs) / (1.0 + (jobs - 1.0) * CORRELATION);
    let sum = (before.sum + excess.min(MOST_FROM_A_GROUP)).min(LARGEST_SUM);
    if sum <= 0.0 {
        return StoredEvidence::default();
    }
    misses.add(before.misses);
    StoredEvidence {
        sum,
        warns: sum >= if before.warns { CLEARS_AT } else { WARNS_AT },
        jobs: before.jobs + group.jobs,
        misses,
    }
}

fn describe(side: Miss, evidence: StoredEvidence) -> String {
    let (jobs, StoredMisses(missed, log_ratios)) = (evidence.jobs, evidence.misses);
    let ratio = (log_ratios / missed as f64).exp();
    let percent = 100.0 * (ratio - 1.0).abs();
    match side {
        Miss::Late => {
            let amount = match ratio {
                2.0.. => format!("{ratio:.1} times as long as"),
                1.01.. => format!("{percent:.0}% longer than"),
                _ => "under 1% longer than".to_owned(),
            };
            format!(
                "jobs keep ending later than forecast, so the risk may be too low: {missed} of \
                 the last {jobs} ended after their p90, which only 1 job in 10 should, and \
                 typically took {amount} forecast. Likely causes: handling, a shared vehicle or a \
                 shared worker that is not listed as a stage; stops or holds; later arrivals that \
                 go first; estimates that are too low; or a floor that does not follow the plan"
            )
        }
        Miss::Early => format!(
            "jobs keep ending earlier than forecast, so the risk may be too high: {missed} of \
             the last {jobs} ended well before their forecast, and typically took {percent:.0}% \
             less time than forecast. Likely causes: estimates that are too high; more machines \
             than `machines` lists; steps that jobs skip; or work outside the calendar's shifts"
        ),
    }
}
