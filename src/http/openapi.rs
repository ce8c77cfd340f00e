//! Builds the API's description and the JSON Schemas from the types.

use axum::Json;
use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, Schema, SchemaGenerator, schema_for};
use serde_json::{Map, Value, json};

use super::error::ApiError;
use crate::shop::{Event, Plan};

const FAILURES: &str = "400 bad request, 401 no token, 403 read-only token or foreign page or name, \
    404 no such line or job, 413 over 1 MiB, 422 rejected events, 503 database down, or line \
    stopped or owned elsewhere";

/// An OpenAPI document that is being put together.
pub(super) struct ApiDocument {
    requests: SchemaGenerator,
    answers: SchemaGenerator,
    paths: Map<String, Value>,
}

/// One method on one path of the document.
pub(super) struct ApiOperation<'a> {
    requests: &'a mut SchemaGenerator,
    answers: &'a mut SchemaGenerator,
    value: &'a mut Value,
}

pub(super) async fn event_schema() -> Json<Schema> {
    Json(schema_for!(Event))
}

pub(super) async fn plan_schema() -> Json<Schema> {
    let settings = SchemaSettings::draft2020_12().for_serialize();
    Json(settings.into_generator().into_root_schema_for::<Plan>())
}

impl ApiDocument {
    pub fn new() -> Self {
        let settings = SchemaSettings::draft2020_12()
            .with(|it| it.definitions_path = "/components/schemas".into());
        Self {
            requests: settings.clone().into_generator(),
            answers: settings.for_serialize().into_generator(),
            paths: Map::new(),
        }
    }

    pub fn add(&mut self, method: &str, path: &str, summary: &str) -> ApiOperation<'_> {
        let failure = json_content(self.answers.subschema_for::<ApiError>());
        let value = &mut self.paths.entry(path).or_insert(json!({}))[method];
        *value = json!({
            "summary": summary,
            "responses": {
                "200": {"description": summary},
                "default": {"description": FAILURES, "content": failure},
            },
        });
        if path.contains("{line}") {
            value["parameters"] = json!([{"name": "line", "in": "path", "required": true, "schema": {"type": "string"}}]);
        }
        ApiOperation {
            requests: &mut self.requests,
            answers: &mut self.answers,
            value,
        }
    }

    pub fn finish(mut self) -> Value {
        let mut schemas = self.requests.take_definitions(true);
        schemas.extend(self.answers.take_definitions(true));
        json!({
            "openapi": "3.1.0",
            "info": {
                "title": "betaflow",
                "version": env!("CARGO_PKG_VERSION"),
                "description": "Durations in answers are seconds, and times are RFC 3339 in UTC.",
            },
            "security": [{}, {"token": []}],
            "paths": self.paths,
            "components": {
                "schemas": schemas,
                "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
            },
        })
    }
}

impl ApiOperation<'_> {
    pub fn json<T: JsonSchema>(self) -> Self {
        let schema = self.answers.subschema_for::<T>();
        self.content("application/json", schema.to_value())
    }

    pub fn any_object(self) -> Self {
        self.content("application/json", json!({"type": "object"}))
    }

    pub fn text(self, media_type: &str) -> Self {
        self.content(media_type, json!({"type": "string"}))
    }

    fn content(self, media_type: &str, schema: Value) -> Self {
        self.value["responses"]["200"]["content"][media_type] = json!({"schema": schema});
        self
    }

    /// Adds a status whose body has the same form as that of a success.
    pub fn also(self, status: &str, description: &str) -> Self {
        let content = self.value["responses"]["200"]["content"].clone();
        self.value["responses"][status] = json!({"description": description, "content": content});
        self
    }

    /// The request's body is an event or an array of them.
    pub fn takes_events(self) -> Self {
        let event = self.requests.subschema_for::<Event>();
        let events = json!({"anyOf": [event, {"type": "array", "items": event}]});
        self.value["requestBody"] =
            json!({"required": true, "content": {"application/json": {"schema": events}}});
        self
    }

    /// The fields of `query`, apart from those in `except`, are its query parameters.
    pub fn query(self, query: &Schema, except: &[&str]) -> Self {
        let fields = query.as_value()["properties"]
            .as_object()
            .into_iter()
            .flatten();
        let fields = fields.filter(|(name, _)| !except.contains(&name.as_str()));
        let parameters = fields.map(|(name, schema)| {
            let mut schema = schema.clone();
            // A parameter is left out, never null.
            if let Some(first) = schema["type"].get(0).cloned() {
                schema["type"] = first;
            }
            json!({"name": name, "in": "query", "description": schema["description"], "schema": schema})
        });
        if let Some(list) = self.value["parameters"].as_array_mut() {
            list.extend(parameters);
        }
        self
    }

    pub fn requires(self, names: &[&str]) -> Self {
        for parameter in self.value["parameters"]
            .as_array_mut()
            .into_iter()
            .flatten()
        {
            if names.iter().any(|name| parameter["name"] == *name) {
                parameter["required"] = true.into();
            }
        }
        self
    }
}

fn json_content(schema: Schema) -> Value {
    json!({"application/json": {"schema": schema}})
}
