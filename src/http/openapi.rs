//! The API's description and the JSON Schemas, generated from the types.

use axum::Json;
use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, Schema, SchemaGenerator, schema_for};
use serde_json::{Map, Value, json};

use super::LineSummary;
use super::error::ApiError;
use super::history::HistoryQuery;
use super::lines::{EstimatesQuery, Percentiles};
use crate::daemon::{Posted, RecentRejection};
use crate::shop::{Estimate, Event, Plan};
use crate::store::{
    BatchRow, DriftRow, EstimatePoint, EstimateRow, Movement, Outline, RiskPoint, RiskRow,
    TrackRecord,
};

const LINE: &str = "/api/v1/lines/{line}";

struct Paths {
    answers: SchemaGenerator,
    paths: Map<String, Value>,
}

pub(super) async fn event_schema() -> Json<Schema> {
    Json(schema_for!(Event))
}

pub(super) async fn plan_schema() -> Json<Schema> {
    let settings = SchemaSettings::draft2020_12().for_serialize();
    Json(settings.into_generator().into_root_schema_for::<Plan>())
}

pub(super) async fn document() -> Json<Value> {
    let settings = SchemaSettings::draft2020_12()
        .with(|it| it.definitions_path = "/components/schemas".into());
    let mut requests = settings.clone().into_generator();
    let event = requests.subschema_for::<Event>();
    let events = json!({"anyOf": [event, {"type": "array", "items": event}]});
    let mut api = Paths {
        answers: settings.for_serialize().into_generator(),
        paths: Map::new(),
    };
    api.describe_service();
    api.describe_line(&events);
    api.describe_history();
    let mut schemas = requests.take_definitions(true);
    schemas.extend(api.answers.take_definitions(true));
    Json(json!({
        "openapi": "3.1.0",
        "info": {
            "title": "betaflow",
            "version": env!("CARGO_PKG_VERSION"),
            "description": "Durations in answers are seconds, and times are RFC 3339 in UTC.",
        },
        "security": [{}, {"token": []}],
        "paths": api.paths,
        "components": {
            "schemas": schemas,
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }))
}

impl Paths {
    fn describe_service(&mut self) {
        let text = || content("text/plain", json!({"type": "string"}));
        let object = || content("application/json", json!({"type": "object"}));
        self.add(
            "get",
            "/",
            "The live page",
            content("text/html", json!({"type": "string"})),
        );
        self.add("get", "/metrics", "Prometheus metrics", text());
        self.add("get", "/-/healthy", "Whether the process answers", text());
        let ready = self.add(
            "get",
            "/-/ready",
            "Whether database and broker are up",
            text(),
        );
        ready["responses"]["503"] =
            json!({"description": "Not ready; each line is a cause", "content": text()});
        self.add("get", "/api/v1/openapi.json", "This document", object());
        self.add(
            "get",
            "/api/v1/schemas/event.json",
            "The JSON Schema of an event",
            object(),
        );
        self.add(
            "get",
            "/api/v1/schemas/plan.json",
            "The JSON Schema of a plan",
            object(),
        );
        let lines = self.json::<Vec<LineSummary>>();
        self.add("get", "/api/v1/lines", "Every line of the settings", lines);
    }

    fn describe_line(&mut self, events: &Value) {
        self.of_line::<Plan>("get", "plan", "The latest plan, with every job");
        self.of_line::<Percentiles>("get", "distribution", "The distribution of total flow time");
        self.of_line::<Vec<RecentRejection>>(
            "get",
            "rejected",
            "The last 50 rejections on this instance, newest first",
        );
        let estimates =
            self.of_line::<Vec<Estimate>>("get", "estimates", "The estimates, in order of type");
        add_query::<EstimatesQuery>(estimates, |_| true);
        let stream = self.of_line::<Plan>(
            "get",
            "stream",
            "Each new plan, as a server-sent event named `plan`",
        );
        stream["responses"]["200"]["content"] =
            content("text/event-stream", json!({"type": "string"}));

        let body =
            json!({"required": true, "content": content("application/json", events.clone())});
        let posted = self.json::<Posted>();
        let post = self.of_line::<Posted>(
            "post",
            "events",
            "Apply events; answered once they are committed",
        );
        post["requestBody"] = body.clone();
        post["responses"]["422"] = json!({"description": "Some were rejected; the others are committed", "content": posted});
        self.of_line::<Plan>(
            "post",
            "what-if",
            "The plan that these events would give; nothing is stored",
        )["requestBody"] = body;
    }

    fn describe_history(&mut self) {
        let all = |_: &str| true;
        let by_time = |name: &str| !["type", "stage"].contains(&name);
        self.of_history::<EstimateRow>(
            "estimates",
            "Each estimate just after each measurement",
            all,
        );
        self.of_history::<RiskRow>(
            "risk",
            "Searched plans, with their cause and order",
            by_time,
        );
        self.of_history::<BatchRow>("batches", "Closed batches beside their forecasts", by_time);
        self.of_history::<DriftRow>("drift", "Lasting changes in estimates", all);
        self.of_history::<Movement>("moved", "Estimates by how far they moved", |name| {
            !["after", "first"].contains(&name)
        });
        let in_outline = |name: &str| !["after", "first", "format"].contains(&name);
        let risks = self.of_line::<Outline<RiskPoint>>(
            "get",
            "history/risk-outline",
            "The risk for a chart: the last and the highest row of each of at most `limit` runs",
        );
        add_query::<HistoryQuery>(risks, |name| in_outline(name) && by_time(name));
        let measurements = self.of_line::<Outline<EstimatePoint>>(
            "get",
            "history/estimate-outline",
            "One estimate for a chart: at most `limit` rows, evenly spaced",
        );
        add_query::<HistoryQuery>(measurements, in_outline);
        let parameters = measurements["parameters"].as_array_mut();
        for parameter in parameters.into_iter().flatten() {
            if parameter["name"] == "type" || parameter["name"] == "stage" {
                parameter["required"] = true.into();
            }
        }
        let record = self.of_line::<TrackRecord>(
            "get",
            "history/track-record",
            "Whether the forecasts came true",
        );
        add_query::<HistoryQuery>(record, |name| ["since", "until"].contains(&name));
    }

    fn of_history<R: JsonSchema>(
        &mut self,
        kind: &str,
        summary: &str,
        takes: impl Fn(&str) -> bool,
    ) {
        let operation = self.of_line::<Vec<R>>("get", &format!("history/{kind}"), summary);
        operation["responses"]["200"]["content"]["text/csv"] =
            json!({"schema": {"type": "string"}});
        add_query::<HistoryQuery>(operation, takes);
    }

    fn of_line<T: JsonSchema>(&mut self, method: &str, leaf: &str, summary: &str) -> &mut Value {
        let answer = self.json::<T>();
        let operation = self.add(method, &format!("{LINE}/{leaf}"), summary, answer);
        operation["parameters"] =
            json!([{"name": "line", "in": "path", "required": true, "schema": {"type": "string"}}]);
        operation
    }

    fn add(&mut self, method: &str, path: &str, summary: &str, answer: Value) -> &mut Value {
        let failure = self.json::<ApiError>();
        let item = self.paths.entry(path).or_insert(json!({}));
        item[method] = json!({
            "summary": summary,
            "responses": {
                "200": {"description": summary, "content": answer},
                "default": {
                    "description": "400 bad request, 401 no token, 403 foreign page or name, 404 no such line, \
                                    413 over 1 MiB, 422 rejected events, 503 database down or line owned elsewhere",
                    "content": failure,
                },
            },
        });
        &mut item[method]
    }

    fn json<T: JsonSchema>(&mut self) -> Value {
        content(
            "application/json",
            self.answers.subschema_for::<T>().to_value(),
        )
    }
}

fn content(media_type: &str, schema: Value) -> Value {
    json!({media_type: {"schema": schema}})
}

fn add_query<Q: JsonSchema>(operation: &mut Value, takes: impl Fn(&str) -> bool) {
    let query = schema_for!(Q).to_value();
    let fields = query["properties"].as_object().into_iter().flatten();
    let parameters = fields.filter(|(name, _)| takes(name)).map(|(name, schema)| {
        let mut schema = schema.clone();
        // A parameter is left out, never null.
        if let Some(first) = schema["type"].get(0).cloned() {
            schema["type"] = first;
        }
        json!({"name": name, "in": "query", "description": schema["description"], "schema": schema})
    });
    if let Some(list) = operation["parameters"].as_array_mut() {
        list.extend(parameters);
    }
}
