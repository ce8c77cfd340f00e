//! The setting `counter`, which makes measurements from the changes of a parts counter.

use std::sync::Arc;

use serde_json::Value as Json;

use super::context::{MappingContext, once_key, plausible_time};
use super::settings::{MappingFieldError, MappingSettings, identity};
use crate::shop::{Fact, Rules, Time};
use crate::wire::state::{Count, CounterState, Cycle};
use crate::wire::values::blanks::is_not_finite;
use crate::wire::values::suggestion::unknown;
use crate::wire::values::text::printable;

/// The variables that a counter adds: the working time and the parts since its last change.
pub(super) const COUNTER_VARIABLES: [&str; 2] = ["seconds", "counted"];
const REMEMBERED_COUNTERS: usize = 2_000;

#[derive(Debug)]
pub(super) struct Counter {
    /// The variable of `watch` that holds the count.
    pub variable: String,
    identity: u64,
    /// The line's calendar and stages. Without them all time is working time.
    pub rules: Option<Arc<Rules>>,
}

/// A change of one machine's counter, as its tag gives it.
pub(super) struct CounterChange<'a> {
    pub machine: &'a str,
    pub job_type: Option<String>,
    pub values: [&'a Json; 2],
    pub at: Option<Time>,
}

impl Counter {
    /// Also returns the settings with the fields that the counter fills in.
    pub fn compile(
        variable: &str,
        watched: &[&str],
        settings: &MappingSettings,
    ) -> Result<(Self, MappingSettings), MappingFieldError> {
        let wrong = |reason: String| Err(MappingFieldError::new("counter", reason));
        if !watched.contains(&variable) {
            return wrong(unknown("variable", variable, watched));
        }
        if settings.once.is_some() {
            return wrong("equal cycle times are no repeats, so remove `once`".to_owned());
        }
        let mut filled = settings.clone();
        filled.set_default("event", "duration_measured");
        filled.set_default("duration", "{{ seconds }} s");
        filled.set_default("quantity", "{{ counted }}");
        let counter = Self {
            variable: variable.to_owned(),
            identity: identity(settings),
            rules: None,
        };
        Ok((counter, filled))
    }

    /// The outer error rejects the reading. The inner one says why it completes no cycle.
    pub fn count(
        &self,
        change: CounterChange,
        context: &mut MappingContext,
    ) -> Result<Result<Cycle, &'static str>, String> {
        let key = once_key(self.identity, change.machine);
        let counters = &mut context.memory.counters;
        if counters.get(&key).is_none() {
            counters.limit(REMEMBERED_COUNTERS - 1, |_| 1);
        }
        let state = counters.entry(&key);
        if state.job_type != change.job_type {
            // The interval in which the type changed includes the changeover.
            *state = CounterState {
                job_type: change.job_type,
                ..CounterState::default()
            };
        }
        let dated = plausible_time(change.at);
        let [before, now] = change.values.map(number);
        let (Some(before), Some(now), Some(at)) =
            (before, now, dated.or(context.message.received_at))
        else {
            state.ended_part = false;
            let value = change.values[1];
            return match now.is_some() || value.as_str().is_some_and(is_not_finite) {
                true => Ok(Err("a value or the time of the change is not known")),
                false => Err(format!(
                    "the counter is {}, which is not a number",
                    printable(&value.to_string(), 60)
                )),
            };
        };
        let count = Count {
            before,
            now,
            at,
            is_dated: dated.is_some(),
        };
        Ok(state.count(count, |from, to| match &self.rules {
            Some(rules) => rules.worked(from, to),
            None => (to - from).as_seconds_f64(),
        }))
    }

    /// The line takes the stage's setup out of every duration, and ignores the quantity on a stage
    /// that takes a job as a whole. Neither is meant for the time between two parts.
    pub fn allow_for_stage(&self, fact: &mut Fact) {
        if let Some(rules) = &self.rules
            && let Fact::DurationMeasured {
                stage,
                duration,
                quantity,
                ..
            } = fact
            && let Some(stage) = rules.stage_id(stage).map(|id| rules.stage(id))
        {
            *duration = *duration * (stage.units(*quantity) / *quantity) + stage.setup;
        }
    }
}

/// A counter may come as text with leading zeros.
fn number(value: &Json) -> Option<f64> {
    let number = value.as_f64().or_else(|| value.as_str()?.parse().ok());
    number.filter(|number| number.is_finite())
}
