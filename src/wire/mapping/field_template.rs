//! The template of one field of an event, with the map that translates its values.

use minijinja::Value;
use minijinja::value::ValueKind;
use serde_json::Value as Json;

use super::expression::{Template, text_of};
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
