//! Mappings with a `topic`, which turn a message into events or into readings of tags.

use minijinja::Value;
use minijinja::value::{Serde, ValueKind};
use serde_json::Value as Json;

use super::context::{MappingContext, once_key, plausible_time};
use super::event_template::{EventTemplate, compile_field};
use super::expression::{
    Expression, Template, Variables, check_variables, has_lost_digits, is_blank,
    is_word_for_nothing, json_of, text_of,
};
use super::reading::{Reading, plain_value};
use super::settings::{MappingFieldError, MappingSettings, identity};
use super::topic::TopicPattern;
use crate::shop::{Rejection, Time};
use crate::wire::json::payload::{check_depth, documents, text_of as payload_text};
use crate::wire::json::repair::{NOT_A_NUMBER, keys_without_number, repair_document};
use crate::wire::json::time_object::time_as_text;
use crate::wire::values::blanks::is_placeholder_date;
use crate::wire::values::rules::Dialect;
use crate::wire::values::text::trim;
use crate::wire::values::time::{TimeContext, read_time};

/// The most items that one mapping takes from one message.
const ITEMS: usize = 20_000;
const UNREADABLE_KEYS: usize = 64;
const NESTED_LISTS: usize = 4;

#[derive(Debug)]
pub(super) struct MessageMapping {
    pub number: usize,
    pub topic: TopicPattern,
    each: Vec<Expression>,
    when: Option<Expression>,
    output: MappingOutput,
}

#[derive(Debug)]
enum MappingOutput {
    Event {
        template: EventTemplate,
        once: Option<u64>,
    },
    Tag(TagFields),
}

#[derive(Debug)]
struct TagFields {
    name: Template,
    value: Template,
    at: Option<Template>,
}

impl MessageMapping {
    pub fn compile(
        number: usize,
        topic: &str,
        settings: &MappingSettings,
        dialect: &Dialect,
    ) -> Result<Self, MappingFieldError> {
        let topic = TopicPattern::parse(topic).map_err(MappingFieldError::of("topic"))?;
        let mut variables = topic.names();
        check_variables(&variables).map_err(MappingFieldError::of("topic"))?;
        variables.extend(["payload", "topic"]);
        let mut each = Vec::new();
        for source in lists(settings.each.as_ref()).map_err(MappingFieldError::of("each"))? {
            each.push(
                Expression::compile(source, &variables).map_err(MappingFieldError::of("each"))?,
            );
            match each.len() {
                1 => variables.extend(["item", "key"]),
                2 => variables.push("parent"),
                _ => {}
            }
        }
        let when = settings.when.as_deref();
        let when = when.map(|source| Expression::compile(source, &variables));
        let when = when.transpose().map_err(MappingFieldError::of("when"))?;
        let field = |name, setting: &Json| compile_field(name, setting, &variables, dialect);
        let output = if let Some(name) = &settings.tag {
            let allowed = ["topic", "each", "when", "tag", "value", "at"];
            settings.allow_only(&allowed, "with `tag`")?;
            let missing = || {
                MappingFieldError::new("value", r#"a tag needs a value, such as "{{ payload }}""#)
            };
            MappingOutput::Tag(TagFields {
                name: field("tag", name)?,
                value: field("value", settings.value.as_ref().ok_or_else(missing)?)?,
                at: settings
                    .event_field("at")
                    .map(|at| field("at", at))
                    .transpose()?,
            })
        } else {
            let allowed = ["topic", "each", "when", "once", "map", "event"];
            settings.allow_only(&allowed, "with `topic` and no `tag`")?;
            MappingOutput::Event {
                template: EventTemplate::compile(settings, &variables, dialect)?,
                once: (settings.once == Some(true)).then(|| identity(settings)),
            }
        };
        Ok(Self {
            number,
            topic,
            each,
            when,
            output,
        })
    }

    pub fn reads_tags(&self) -> bool {
        matches!(self.output, MappingOutput::Tag(_))
    }

    pub fn apply(
        &self,
        captures: Vec<String>,
        payloads: &[Value],
        is_watched: impl Fn(&str) -> bool,
        readings: &mut Vec<Reading>,
        context: &mut MappingContext,
    ) {
        let number = self.number;
        let names = self.topic.names().into_iter().map(String::from);
        let mut scope: Variables = names.zip(captures.into_iter().map(Value::from)).collect();
        scope.insert("topic".into(), context.message.topic.into());
        let scopes = match self.scopes(&scope, payloads) {
            Ok(scopes) => scopes,
            Err(reason) => return context.reject_by(number, Rejection::new(reason)),
        };
        if let (true, Some(each)) = (scopes.is_empty(), self.each.last()) {
            context.note(|| format!("mapping {number}: `each` found nothing in {}", each.source));
        }
        let (mut made, mut unwatched, mut filtered_out) = (Vec::new(), Vec::new(), 0);
        for scope in scopes.into_iter().map(Value::from) {
            match self.when.as_ref().map(|when| when.evaluate(&scope)) {
                Some(Ok(holds)) if !holds.is_true() => filtered_out += 1,
                Some(Err(reason)) => context.reject_by(number, Rejection::new(reason)),
                _ => match &self.output {
                    MappingOutput::Event { template, .. } => {
                        made.extend(context.render_event(number, template, &scope, None))
                    }
                    MappingOutput::Tag(fields) => match fields.read(&scope, &is_watched, context) {
                        Ok(Ok(reading)) => readings.push(reading),
                        Ok(Err(skipped)) => unwatched.push(skipped),
                        Err(rejection) => context.reject_by(number, rejection),
                    },
                },
            }
        }
        if let (1.., Some(when)) = (filtered_out, &self.when) {
            context.note(|| match self.each.is_empty() {
                true => format!("mapping {number}: `when` is false: {}", when.source),
                false => format!(
                    "mapping {number}: `when` is false for {filtered_out} of the items: {}",
                    when.source
                ),
            });
        }
        if !unwatched.is_empty() {
            context.note(|| format!("mapping {number}: skipped {}", unwatched.join(", ")));
        }
        if let MappingOutput::Event { once, .. } = &self.output {
            let count = made.len();
            let is_retained = context.message.retained;
            made.retain(|(event, _)| {
                !is_retained || event.id.is_some() || plausible_time(event.at).is_some()
            });
            if made.len() < count {
                context.note(|| format!(
                    "mapping {number}: the message is retained, and with no `id` or `at` it cannot be told from an old one"
                ));
            }
            let once = once.map(|identity| once_key(identity, context.message.topic));
            context.emit(number, once.as_deref(), made);
        }
    }

    /// One set of variables for each innermost item.
    fn scopes(&self, base: &Variables, payloads: &[Value]) -> Result<Vec<Variables>, String> {
        let with = |outer: &Variables, added: &[(&str, &Value)]| {
            let mut scope = outer.clone();
            scope.extend(
                added
                    .iter()
                    .map(|(name, value)| ((*name).into(), (*value).clone())),
            );
            scope
        };
        let mut scopes: Vec<Variables> = payloads
            .iter()
            .map(|p| with(base, &[("payload", p)]))
            .collect();
        for each in &self.each {
            let mut inner = Vec::new();
            for outer in &scopes {
                let list = each.evaluate(&Value::from(outer.clone()))?;
                let parent = outer.get("item").cloned().unwrap_or_default();
                let elements = list.try_iter().ok().filter(|_| list.as_object().is_some());
                for (index, element) in elements.into_iter().flatten().enumerate() {
                    let (key, item) = match list.kind() {
                        ValueKind::Map => {
                            (element.clone(), list.get_item(&element).unwrap_or_default())
                        }
                        _ => (Value::from(index), element),
                    };
                    if inner.len() == ITEMS {
                        return Err(format!("`each` is limited to {ITEMS} items a message"));
                    }
                    inner.push(with(
                        outer,
                        &[("key", &key), ("item", &item), ("parent", &parent)],
                    ));
                }
            }
            scopes = inner;
        }
        Ok(scopes)
    }
}

impl TagFields {
    /// Returns the reading, or in the inner `Err` a note on why it was skipped.
    fn read(
        &self,
        scope: &Value,
        is_watched: impl Fn(&str) -> bool,
        context: &MappingContext,
    ) -> Result<Result<Reading, String>, Rejection> {
        let refuse = |field| move |reason| Rejection::of(field, format!("`{field}`: {reason}"));
        let text = |template: &Template| template.render(scope)?.as_ref().map(text_of).transpose();
        let Some(name) = text(&self.name).map_err(refuse("tag"))? else {
            return Ok(Err("an item with no `tag`".into()));
        };
        if !is_watched(&name) {
            return Ok(Err(format!("{name} (not watched)")));
        }
        let value = match self.value.render(scope).map_err(refuse("value"))? {
            None => return Ok(Err(format!("{name} (no value)"))),
            Some(value) if has_lost_digits(&value) => {
                Err("the number is too long to be exact; send it as a string".to_owned())
            }
            Some(value) => text_of(&value),
        };
        let time_context = TimeContext {
            zone: context.dialect.timezone,
            received_at: context.message.received_at,
            ..TimeContext::default()
        };
        let at = || -> Result<Option<Time>, String> {
            let is_empty = |value: &Value| is_blank(value) || is_word_for_nothing(value);
            let at = self.at.as_ref().map(|at| at.render_unless(scope, is_empty));
            let text = match at.transpose()?.flatten() {
                None => return Ok(None),
                Some(at) if at.as_object().is_some() => {
                    time_as_text(&json_of(&at, 2)?.to_string())?
                }
                Some(at) => text_of(&at)?,
            };
            match read_time(&text, time_context) {
                Err(_) if is_placeholder_date(&text) => Ok(None),
                time => time.map(Some),
            }
        };
        let value = plain_value(&value.map_err(refuse("value"))?);
        Ok(Ok(Reading::new(name, value, at().map_err(refuse("at"))?)))
    }
}

fn lists(setting: Option<&Json>) -> Result<Vec<&str>, String> {
    let sources = match setting {
        None => Some(Vec::new()),
        Some(Json::Array(list)) if list.len() <= NESTED_LISTS => {
            list.iter().map(Json::as_str).collect()
        }
        Some(one) => one.as_str().map(|source| vec![source]),
    };
    sources.ok_or_else(|| {
        format!(
            r#"expected an expression such as "payload.values", or a list of up to {NESTED_LISTS}"#
        )
    })
}

/// The message's JSON documents, or its bare value.
pub(super) fn payloads(context: &mut MappingContext) -> Vec<Value> {
    let text = match payload_text(context.message.payload) {
        Ok(text) => text,
        Err(reason) => {
            context.reject(Rejection::new(reason));
            return Vec::new();
        }
    };
    let text = trim(&text);
    if !text.starts_with(['{', '[']) {
        let unquoted = serde_json::from_str::<Option<String>>(text).unwrap_or(Some(text.into()));
        let value = unquoted.map(|text| Value::from(Serde(plain_value(&text))));
        return value.into_iter().collect();
    }
    let mut payloads = Vec::new();
    for (count, document) in documents(text).enumerate() {
        if count == ITEMS {
            context.reject(Rejection::new(format!(
                "the limit is {ITEMS} documents a message"
            )));
            break;
        }
        let parsed = document.map_err(|broken| broken.reason).and_then(|json| {
            check_depth(&json, 0)?;
            // A number such as 1e999 is valid JSON, but has no value either.
            parse(&json, context).or_else(|reason| match repair_document(&json) {
                Some((repaired, _)) => parse(&repaired, context),
                None => Err(reason),
            })
        });
        match parsed {
            Ok(payload) => payloads.push(payload),
            Err(reason) => context.reject(Rejection::new(reason)),
        }
    }
    payloads
}

/// A value that is not a number becomes missing, and the context notes its key.
fn parse(json: &str, context: &mut MappingContext) -> Result<Value, String> {
    let parsed = match json.contains(NOT_A_NUMBER) {
        false => serde_json::from_str(json),
        true => {
            let room = UNREADABLE_KEYS.saturating_sub(context.unreadable_keys.len());
            let keys = keys_without_number(json).filter(|key| !key.is_empty());
            (context.unreadable_keys).extend(keys.take(room).map(String::from));
            serde_json::from_str(&json.replace(NOT_A_NUMBER, "null"))
        }
    };
    parsed.map_err(|error| format!("not valid JSON: {error}"))
}
