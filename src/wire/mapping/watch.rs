//! Mappings with `watch`, which turn changes of tags into events.

use std::collections::{BTreeMap, BTreeSet};

use minijinja::Value;
use minijinja::value::Serde;
use regex::Regex;
use serde_json::Value as Json;

use super::context::{MappingContext, once_key};
use super::counter::{COUNTER_VARIABLES, Counter, CounterChange};
use super::event_template::EventTemplate;
use super::expression::{Expression, Variables, check_variables};
use super::settings::{MappingFieldError, MappingSettings, identity};
use crate::shop::{Rejection, Time};
use crate::wire::state::Cycle;
use crate::wire::values::rules::Dialect;
use crate::wire::values::suggestion::unknown;
use crate::wire::values::text::quote;

const TAG_NAME_BYTES: usize = 256;

/// The tags that changed at one moment.
pub(super) type TagChanges = BTreeMap<String, TagChange>;

pub(super) struct TagChange {
    /// `None` if the tag is new.
    pub before: Option<Json>,
    pub at: Option<Time>,
}

/// A machine for which a mapping is to be tried.
pub(super) struct Trigger {
    captures: Captures,
    /// The time of the last change among the machine's tags.
    pub at: Option<Time>,
}

/// The values of the `{names}` in tag patterns. They usually identify a machine.
type Captures = BTreeMap<String, String>;

#[derive(Debug)]
pub(super) struct WatchMapping {
    number: usize,
    /// Each watched pattern, with the name of the variable that holds the tag's value.
    tags: Vec<(String, TagPattern)>,
    capture_count: usize,
    when: Option<Expression>,
    template: EventTemplate,
    once: Option<u64>,
    on_first: bool,
    pub counter: Option<Counter>,
}

#[derive(Debug)]
struct TagPattern {
    /// The pattern split at its braces: literal text at even indexes and names at odd ones.
    parts: Vec<String>,
    regex: Regex,
}

impl WatchMapping {
    pub fn compile(
        number: usize,
        watch: &BTreeMap<String, String>,
        settings: &MappingSettings,
        dialect: &Dialect,
    ) -> Result<Self, MappingFieldError> {
        let allowed = [
            "watch", "when", "once", "on_first", "counter", "map", "event",
        ];
        settings.allow_only(&allowed, "with `watch`")?;
        let tags = watch
            .iter()
            .map(|(name, tag)| Ok((name.clone(), TagPattern::parse(tag)?)));
        let tags: Vec<_> = tags
            .collect::<Result<_, _>>()
            .map_err(MappingFieldError::of("watch"))?;
        let captures: BTreeSet<&str> = tags.iter().flat_map(|(_, tag)| tag.names()).collect();
        let capture_count = captures.len();
        if !tags
            .iter()
            .any(|(_, tag)| tag.names().count() == capture_count)
        {
            let reason = "it needs a tag, and one of its tags must have every {name} of the others";
            return Err(MappingFieldError::new("watch", reason));
        }
        let values: Vec<&str> = watch.keys().map(String::as_str).collect();
        let mut variables: Vec<&str> = values.iter().copied().chain(captures).collect();
        let counter = settings.counter.as_deref();
        let counter = counter.map(|name| Counter::compile(name, &values, settings));
        let (counter, filled) = counter.transpose()?.unzip();
        let settings = filled.as_ref().unwrap_or(settings);
        variables.extend(counter.iter().flat_map(|_| COUNTER_VARIABLES));
        check_variables(&variables).map_err(MappingFieldError::of("watch"))?;
        variables.push("before");
        let when = settings.when.as_deref();
        let when = when.map(|source| Expression::compile(source, &variables));
        let when = when.transpose().map_err(MappingFieldError::of("when"))?;
        let template = EventTemplate::compile(settings, &variables, dialect)?;
        for path in when
            .iter()
            .chain(template.expressions())
            .flat_map(Expression::paths)
        {
            if let Some(name) = path
                .strip_prefix("before.")
                .filter(|name| !values.contains(name))
            {
                let reason = format!("in {path}: {}", unknown("tag", name, &values));
                return Err(MappingFieldError::new("watch", reason));
            }
        }
        Ok(Self {
            number,
            tags,
            capture_count,
            when,
            template,
            once: (settings.once == Some(true)).then(|| identity(settings)),
            on_first: settings.on_first == Some(true),
            counter,
        })
    }

    pub fn watches(&self, tag: &str) -> bool {
        tag.len() <= TAG_NAME_BYTES && self.tags.iter().any(|(_, own)| own.regex.is_match(tag))
    }

    pub fn triggers(&self, changes: &TagChanges) -> Vec<Trigger> {
        let real = changes
            .iter()
            .filter(|(_, change)| self.on_first || change.before.is_some());
        let machines: BTreeSet<Captures> = real
            .flat_map(|(name, _)| self.tags.iter().filter_map(|(_, tag)| tag.captures(name)))
            .filter(|captures| captures.len() == self.capture_count)
            .collect();
        let trigger = |captures: Captures| {
            let own = self.tags.iter().map(|(_, tag)| tag.fill(&captures));
            let at = own.filter_map(|name| changes.get(&name)?.at).max();
            Trigger { captures, at }
        };
        machines.into_iter().map(trigger).collect()
    }

    pub fn apply(&self, trigger: Trigger, changes: &TagChanges, context: &mut MappingContext) {
        let (Trigger { captures, at }, number) = (trigger, self.number);
        let mut scope = self.scope(&captures, changes, context);
        if let Some(counter) = &self.counter {
            let Some(cycle) = self.count(counter, &captures, &scope, changes, context) else {
                return;
            };
            let values = [cycle.seconds, cycle.parts].map(Value::from);
            scope.extend(COUNTER_VARIABLES.map(String::from).into_iter().zip(values));
        }
        let scope = Value::from(scope);
        match self.when.as_ref().map(|when| (when, when.evaluate(&scope))) {
            Some((when, Ok(holds))) if !holds.is_true() => {
                context.note(|| format!("mapping {number}: `when` is false: {}", when.source));
            }
            Some((_, Err(reason))) => context.reject_by(number, Rejection::new(reason)),
            _ => {
                let mut made = context.render_event(number, &self.template, &scope, at);
                if let (Some(counter), Some((event, _))) = (&self.counter, &mut made) {
                    counter.allow_for_stage(&mut event.fact);
                }
                let machine = machine_of(&captures);
                let once = self.once.map(|identity| once_key(identity, &machine));
                context.emit(number, once.as_deref(), made.into_iter().collect());
            }
        }
    }

    /// The cycle that these changes complete, if the counter is among them.
    fn count(
        &self,
        counter: &Counter,
        captures: &Captures,
        scope: &Variables,
        changes: &TagChanges,
        context: &mut MappingContext,
    ) -> Option<Cycle> {
        let (_, tag) = self.tags.iter().find(|it| it.0 == counter.variable)?;
        let (tag, number) = (tag.fill(captures), self.number);
        let TagChange { before, at } = changes.get(&tag)?;
        let now = context.memory.tags.get(&tag)?.value.clone();
        let change = CounterChange {
            machine: &machine_of(captures),
            job_type: self.template.job_type(&scope.clone().into()),
            values: [before.as_ref()?, &now],
            at: *at,
        };
        match counter.count(change, context) {
            Ok(Ok(cycle)) => return Some(cycle),
            Ok(Err(why)) => context.note(|| format!("mapping {number}: no cycle time, as {why}")),
            Err(reason) => context.reject_by(number, Rejection::of("counter", reason)),
        }
        None
    }

    fn scope(
        &self,
        captures: &Captures,
        changes: &TagChanges,
        context: &MappingContext,
    ) -> Variables {
        let value = |json: Option<_>| {
            json.map(|json| Value::from(Serde(json)))
                .unwrap_or_default()
        };
        let named = captures
            .iter()
            .map(|(name, text)| (name.clone(), text.into()));
        let (mut scope, mut before): (Variables, Variables) = (named.collect(), Variables::new());
        for (variable, tag) in &self.tags {
            let name = tag.fill(captures);
            let now = context.memory.tags.get(&name).map(|tag| &tag.value);
            let earlier = changes.get(&name).map_or(now, |it| it.before.as_ref());
            scope.insert(variable.clone(), value(now));
            before.insert(variable.clone(), value(earlier));
        }
        scope.insert("before".into(), before.into());
        scope
    }
}

fn machine_of(captures: &Captures) -> String {
    Vec::from_iter(captures.values().map(String::as_str)).join("\n")
}

impl TagPattern {
    fn parse(text: &str) -> Result<Self, String> {
        let parts: Vec<String> = text.split(['{', '}']).map(String::from).collect();
        let braces: String = text.matches(['{', '}']).collect();
        let malformed = || {
            format!(
                "{} is not a tag such as \"Line.{{station}}.Running\"",
                quote(text)
            )
        };
        if braces != "{}".repeat(braces.len() / 2) || !(1..=TAG_NAME_BYTES).contains(&text.len()) {
            return Err(malformed());
        }
        let names: Vec<&str> = parts
            .iter()
            .skip(1)
            .step_by(2)
            .map(String::as_str)
            .collect();
        check_variables(&names)?;
        // A `{name}` matches one level, so it cannot contain a separator that the pattern uses.
        let separators: String = text.matches(['.', '/']).collect();
        let level = format!(r"([^\x00-\x1f{separators}]+)");
        let pieces = parts
            .iter()
            .enumerate()
            .map(|(index, part)| match index % 2 {
                0 => regex::escape(part),
                _ => level.clone(),
            });
        let regex = Regex::new(&format!("^{}$", pieces.collect::<String>()));
        let regex = regex.map_err(|_| malformed())?;
        Ok(Self { parts, regex })
    }

    fn names(&self) -> impl Iterator<Item = &str> {
        self.parts.iter().skip(1).step_by(2).map(String::as_str)
    }

    fn captures(&self, tag: &str) -> Option<Captures> {
        let found = self.regex.captures(tag)?;
        let texts = found
            .iter()
            .skip(1)
            .flatten()
            .map(|text| text.as_str().to_owned());
        Some(self.names().map(String::from).zip(texts).collect())
    }

    fn fill(&self, captures: &Captures) -> String {
        let parts = self.parts.iter().enumerate();
        parts
            .map(|(index, part)| match index % 2 {
                0 => part.as_str(),
                _ => captures.get(part).map_or("", String::as_str),
            })
            .collect()
    }
}
