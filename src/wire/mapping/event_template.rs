//! The template from which a mapping builds an event.

use std::collections::{BTreeMap, BTreeSet};

use minijinja::Value;
use serde_json::{Map, Value as Json};

use super::expression::{Expression, Template, has_lost_digits, json_of, text_of};
use super::field_template::FieldTemplate;
use super::settings::{MappingFieldError, MappingSettings};
use crate::shop::Rejection;
use crate::wire::event::{COMMON_FIELDS, event_kind, read_event, spec};
use crate::wire::event_reader::Strictness;
use crate::wire::lost_values::not_a_number;
use crate::wire::values::route::split_route;
use crate::wire::values::rules::Dialect;
use crate::wire::values::suggestion::unknown;
use crate::wire::values::text::quote;

#[derive(Debug)]
pub(super) struct EventTemplate {
    fields: Vec<FieldTemplate>,
}

pub(super) enum Rendered {
    /// The event's fields, and why any were left out.
    Event(Map<String, Json>, Vec<String>),
    /// The mapping does not apply to this message, for the reason given.
    NotApplicable(String),
}

impl EventTemplate {
    pub fn compile(
        settings: &MappingSettings,
        variables: &[&str],
        dialect: &Dialect,
    ) -> Result<Self, MappingFieldError> {
        let mut maps = settings.map.clone().unwrap_or_default();
        let mut fields = Vec::new();
        for (name, setting) in settings.event_fields() {
            for (path, setting) in leaf_settings(name, setting, dialect)? {
                let template = compile_field(&path.join("."), &setting, variables, dialect)?;
                let map = maps.remove(name).map(|map| checked_map(name, map, dialect));
                let map = map.transpose()?;
                fields.push(FieldTemplate {
                    path,
                    template,
                    map,
                });
            }
        }
        if let Some(name) = maps.keys().next() {
            let reason = format!("the mapping sets no {} to translate", quote(name));
            return Err(MappingFieldError::new("map", reason));
        }
        let template = Self { fields };
        template.check_fields(dialect)?;
        Ok(template)
    }

    pub fn expressions(&self) -> impl Iterator<Item = &Expression> {
        self.fields
            .iter()
            .flat_map(|field| field.template.expressions())
    }

    fn field(&self, name: &str) -> Option<&FieldTemplate> {
        self.fields.iter().find(|field| field.path[0] == name)
    }

    /// The stage that stands in for an expression: that of a fixed machine, or else the first.
    fn trial_stage<'a>(&self, dialect: &'a Dialect) -> &'a str {
        let fixed = self.field("machine").and_then(|it| it.template.constant());
        let machine = fixed.and_then(|name| dialect.machine(name).ok());
        &dialect.stages[machine.map_or(0, |machine| machine.stage.index())]
    }

    /// Whether a value that the field's map does not list makes no event. That is so for the kind
    /// and the place, because messages of other kinds and from other machines share the same topics.
    fn filters_by(&self, field: &FieldTemplate) -> bool {
        field.map.is_some()
            && match field.path[0].as_str() {
                "event" | "stage" => true,
                "machine" => self.field("stage").is_none(),
                _ => false,
            }
    }

    /// Builds each kind of event that the mapping can produce from placeholder values, so that a
    /// missing or wrong field is reported when the settings are loaded.
    fn check_fields(&self, dialect: &Dialect) -> Result<(), MappingFieldError> {
        let Some(event) = self.field("event") else {
            let reason = "a mapping needs `event` to make events, or `tag` to remember values";
            return Err(MappingFieldError::new("event", reason));
        };
        let names: Vec<&str> = match (&event.map, event.template.constant()) {
            (Some(map), _) => map.iter().filter_map(|(_, name)| name.as_str()).collect(),
            (None, constant) => constant.into_iter().collect(),
        };
        let mut used = COMMON_FIELDS.to_vec();
        let stage = self.trial_stage(dialect);
        for name in &names {
            let kind = event_kind(name).map_err(MappingFieldError::of("event"))?;
            let name = kind.name();
            used.extend(spec(kind).fields);
            let mut trial = Map::new();
            for field in &self.fields {
                let value = match (field.path[0].as_str(), field.template.constant()) {
                    ("event", _) => name.into(),
                    (_, Some(text)) if field.map.is_none() => text.into(),
                    ("stage", _) => stage.into(),
                    ("machine", _) if self.field("stage").is_some() => Json::Null,
                    ("machine", _) => dialect.machines.first().map(|it| it.name.as_str()).into(),
                    ("route", _) => [stage].into(),
                    ("at" | "due" | "not_before", _) => "2026-03-02T08:00:00Z".into(),
                    ("estimates", _) if field.path.last().is_none_or(|l| l != "mean") => Json::Null,
                    ("per_job", _) if trial.contains_key("total") => Json::Null,
                    _ => 1.into(),
                };
                insert(&mut trial, &field.path, value);
            }
            trial.entry("at").or_insert("2026-03-02T08:00:00Z".into());
            let trial = Json::Object(trial).to_string();
            read_event(&trial, dialect, None, Strictness::Reject).map_err(|bad| {
                let field = bad.field.as_deref().unwrap_or("event");
                MappingFieldError::new(field, format!("in a {name}, {}", bad.reason))
            })?;
        }
        let mut given = self.fields.iter().map(|field| field.path[0].as_str());
        match given.find(|name| !names.is_empty() && !used.contains(name)) {
            Some(name) => Err(MappingFieldError::new(
                name,
                format!("a {} has no `{name}`", names[0]),
            )),
            None => Ok(()),
        }
    }

    /// The `type` as the sender writes it, if it has a value.
    pub fn job_type(&self, scope: &Value) -> Option<String> {
        text_of(&self.field("type")?.render(scope).ok()??).ok()
    }

    /// A field that fails for want of one of the `unreadable` keys is left out.
    pub fn fill(
        &self,
        scope: &Value,
        unreadable: &BTreeSet<String>,
    ) -> Result<Rendered, Rejection> {
        let (mut event, mut lost) = (Map::new(), Vec::new());
        let mut unestimated = Vec::new();
        for field in &self.fields {
            let name = field.path[0].as_str();
            let refuse = |reason| Rejection::of(name, format!("`{name}`: {reason}"));
            let filters = self.filters_by(field);
            let mut rendered = field.render(scope);
            if !matches!(rendered, Ok(Some(_))) && field.mentions_any(unreadable) {
                lost.push(not_a_number(&field.path.join(".")));
                rendered = Ok(None);
            }
            let value = match rendered.map_err(refuse)? {
                Some(value) => value,
                None if filters => {
                    return Ok(Rendered::NotApplicable(format!("`{name}` has no value")));
                }
                None => {
                    // A spread is of no use without its mean.
                    if let [_, stage, moment] = &field.path[..]
                        && moment == "mean"
                    {
                        unestimated.push(stage);
                    }
                    continue;
                }
            };
            if matches!(name, "job" | "type" | "id") && has_lost_digits(&value) {
                return Err(refuse(
                    "the number is too long to be exact; send it as a string".into(),
                ));
            }
            if name == "route" {
                event.insert(name.to_owned(), field.route(&value).map_err(refuse)?);
                continue;
            }
            let mut json = json_of(&value, levels_of(name)).map_err(refuse)?;
            if field.map.is_some() {
                let text = text_of(&value).map_err(refuse)?;
                match field.translate(&text) {
                    Some(to) => json = to.clone(),
                    None if filters => {
                        let why = format!("{} is not in `map.{name}`", quote(&text));
                        return Ok(Rendered::NotApplicable(why));
                    }
                    None => {}
                }
            }
            insert(&mut event, &field.path, json);
        }
        if let Some(Json::Object(estimates)) = event.get_mut("estimates") {
            estimates.retain(|stage, _| !unestimated.contains(&stage));
        }
        Ok(Rendered::Event(event, lost))
    }
}

/// The templates in a setting, each with its path. Only a table of `estimates` has more than one.
fn leaf_settings(
    name: &str,
    setting: &Json,
    dialect: &Dialect,
) -> Result<Vec<(Vec<String>, Json)>, MappingFieldError> {
    if let ("route", Some(steps)) = (name, setting.as_array()) {
        let steps: Option<Vec<&str>> = steps.iter().map(Json::as_str).collect();
        let text = match steps.as_deref() {
            None => {
                return Err(MappingFieldError::new(
                    name,
                    "each step is a string in quotes",
                ));
            }
            Some([]) => "{{ [] }}".to_owned(),
            Some(steps) => steps.join(" > "),
        };
        return Ok(vec![(vec![name.to_owned()], text.into())]);
    }
    let ("estimates", Some(stages)) = (name, setting.as_object()) else {
        return Ok(vec![(vec![name.to_owned()], setting.clone())]);
    };
    let mut leaf_settings = Vec::new();
    for (stage, estimate) in stages {
        dialect.stage(stage).map_err(MappingFieldError::of(name))?;
        let shape = || {
            MappingFieldError::new(
                name,
                "each stage takes a table, such as { mean = 7, sd = 1 }",
            )
        };
        for (moment, setting) in estimate.as_object().ok_or_else(shape)? {
            let known = ["mean", "variance", "sd"];
            if !known.contains(&moment.as_str()) {
                return Err(MappingFieldError::new(name, unknown("key", moment, &known)));
            }
            leaf_settings.push((
                vec![name.into(), stage.clone(), moment.clone()],
                setting.clone(),
            ));
        }
    }
    Ok(leaf_settings)
}

/// Compiles one setting. It refuses an expression whose braces were forgotten: `job =
/// "payload.order"` would give every job that literal name.
pub(super) fn compile_field(
    name: &str,
    setting: &Json,
    variables: &[&str],
    dialect: &Dialect,
) -> Result<Template, MappingFieldError> {
    let template = Template::compile(setting, variables).map_err(MappingFieldError::of(name))?;
    let Some(text) = template.constant() else {
        return Ok(template);
    };
    let head = text.split(['.', '[', ' ', '|']).next().unwrap_or(text);
    let is_on_the_line = match name {
        "stage" => dialect.stage(text).is_ok(),
        "machine" => dialect.machine(text).is_ok(),
        "route" => dialect.route_of_text(text).is_ok(),
        _ => false,
    };
    let meant = if variables.contains(&head) && !is_on_the_line {
        text.to_owned()
    } else if text.starts_with('/') && !matches!(name, "source" | "tag") {
        format!("payload | pointer('{text}')")
    } else if name == "stage" && !is_on_the_line {
        return dialect
            .stage(text)
            .map(|_| template)
            .map_err(MappingFieldError::of(name));
    } else {
        return Ok(template);
    };
    let reason = format!(
        "{} would be taken as text; write \"{{{{ {meant} }}}}\"",
        quote(text)
    );
    Err(MappingFieldError::new(name, reason))
}

fn checked_map(
    name: &str,
    map: BTreeMap<String, Json>,
    dialect: &Dialect,
) -> Result<Vec<(String, Json)>, MappingFieldError> {
    for (from, to) in &map {
        let checked = match (name, to) {
            ("event", Json::String(to)) => event_kind(to).map(drop),
            ("stage", Json::String(to)) => dialect.stage(to).map(drop),
            ("machine", Json::String(to)) => dialect.machine(to).map(drop),
            ("machine", Json::Number(to)) => dialect.machine(&to.to_string()).map(drop),
            ("route", Json::String(to)) => dialect.route_of_steps(&split_route(to)).map(drop),
            ("estimates", _) => Err("estimates cannot be translated".into()),
            (_, Json::String(_)) => Ok(()),
            (_, Json::Number(_)) if !matches!(name, "event" | "stage" | "route") => Ok(()),
            _ => Err(format!(
                "{} must map to a string; put quotes around a key with a dot in it",
                quote(from)
            )),
        };
        checked.map_err(MappingFieldError::of(&format!("map.{name}")))?;
    }
    Ok(map.into_iter().collect())
}

fn insert(object: &mut Map<String, Json>, path: &[String], value: Json) {
    match path {
        [] => {}
        [name] => drop(object.insert(name.clone(), value)),
        [name, rest @ ..] => {
            if let Json::Object(inner) = object.entry(name).or_insert(Map::new().into()) {
                insert(inner, rest, value);
            }
        }
    }
}

/// How many levels of objects or lists a field may have. `estimates` has the stage and then the
/// moment, and some platforms write a time as an object.
fn levels_of(field: &str) -> usize {
    match field {
        "estimates" | "at" | "due" | "not_before" => 2,
        _ => 0,
    }
}
