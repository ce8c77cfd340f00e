//! The template of one field of an event, with the map that translates its values.

use std::collections::BTreeSet;

use minijinja::Value;
use minijinja::value::ValueKind;
use serde_json::Value as Json;

use super::expression::{Template, is_blank, is_word_for_nothing, text_of};
use crate::shop::limits::ROUTE_STEPS;
use crate::wire::values::route::split_route;
use crate::wire::values::text::{eq_ignore_case, trim};

#[derive(Debug)]
pub(super) struct FieldTemplate {
    /// The field's name, or a path such as `estimates`, `saw`, `mean`.
    pub path: Vec<String>,
    pub template: Template,
    pub map: Option<Vec<(String, Json)>>,
}

impl FieldTemplate {
    /// An empty value counts as missing, unless the map translates it or it is an empty route.
    pub fn render(&self, scope: &Value) -> Result<Option<Value>, String> {
        let name = self.path[0].as_str();
        let is_empty = |value: &Value| match name {
            "route" if value.kind() == ValueKind::Seq => false,
            // A unit may follow such a word, after which the event's reader would not know it.
            "duration" | "expected" => is_blank(value) || is_word_for_nothing(value),
            _ => is_blank(value),
        };
        if self.map.is_none() {
            return self.template.render_unless(scope, is_empty);
        }
        let is_listed =
            |value: &Value| text_of(value).is_ok_and(|it| self.translate(&it).is_some());
        let value = self.template.render(scope)?;
        Ok(value.filter(|value| !is_empty(value) || is_listed(value)))
    }

    /// Whether one of its expressions has one of these keys as a word.
    pub fn mentions_any(&self, keys: &BTreeSet<String>) -> bool {
        let is_in_word = |c: char| c.is_alphanumeric() || c == '_';
        let mentions = |source: &str, key: &str| {
            source.match_indices(key).any(|(at, _)| {
                !source[..at].ends_with(is_in_word)
                    && !source[at + key.len()..].starts_with(is_in_word)
            })
        };
        let mut expressions = self.template.expressions();
        expressions.any(|it| keys.iter().any(|key| mentions(&it.source, key)))
    }

    pub fn translate(&self, text: &str) -> Option<&Json> {
        let mut map = self.map.iter().flatten();
        let found = map.find(|(from, _)| eq_ignore_case(from, trim(text)));
        found.map(|(_, to)| to)
    }

    /// A route from a list or a text. The map translates each step, into one stage or several.
    pub fn route(&self, value: &Value) -> Result<Json, String> {
        let is_list = matches!(value.kind(), ValueKind::Seq | ValueKind::Iterable);
        let steps = if is_list {
            let steps = value.try_iter().map_err(|error| error.to_string())?;
            // One step over the limit is enough for the route to be refused.
            let steps = steps.take(ROUTE_STEPS + 1).map(|step| text_of(&step));
            steps.collect::<Result<_, _>>()?
        } else {
            // A route may be longer than other texts.
            let text = value
                .as_str()
                .map_or_else(|| text_of(value), |text| Ok(text.into()))?;
            if self.map.is_none() || trim(&text).is_empty() {
                return Ok(text.into());
            }
            split_route(&text)
                .into_iter()
                .take(ROUTE_STEPS + 1)
                .collect::<Vec<_>>()
        };
        let translated = |step: String| match self.translate(&step).and_then(Json::as_str) {
            Some(stages) => split_route(stages),
            None => vec![step],
        };
        Ok(steps.into_iter().flat_map(translated).collect())
    }
}
