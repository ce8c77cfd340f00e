//! The one list of routes, from which both the router and the OpenAPI document are made.

use std::sync::Arc;

use axum::extract::State;
use axum::handler::Handler;
use axum::http::StatusCode;
use axum::middleware::from_fn_with_state;
use axum::routing::{self, MethodRouter};
use axum::{Json, Router};
use schemars::schema_for;
use serde_json::Value;

use super::error::ApiError;
use super::guard::{AccessGuard, admit};
use super::history::{self, HistoryQuery};
use super::lines::{self, EstimatesQuery, LineSummary, Percentiles, PlanQuery};
use super::openapi::{self, ApiDocument, ApiOperation};
use super::planning::{self, Comparison, ComparisonQuery, JobQuery};
use super::{metrics, page, stream};
use crate::config::HttpSettings;
use crate::daemon::{DaemonState, Posted, RecentRejection};
use crate::shop::{Estimate, JobStatus, Plan, Timetable};
use crate::store::{
    ChartOutline, ClosedBatchRow, DriftRow, EstimatePoint, EstimateRow, FinishedJobRow, Movement,
    RiskPoint, RiskRow, TrackRecord,
};

/// Adds a route's parameters and answers to its entry in the OpenAPI document.
type Describe = fn(ApiOperation<'_>) -> ApiOperation<'_>;

struct ApiRoute {
    method: &'static str,
    path: &'static str,
    handler: MethodRouter<Arc<DaemonState>>,
    summary: &'static str,
    describe: Describe,
}

pub fn router(state: Arc<DaemonState>, settings: &HttpSettings) -> Router {
    let add = |router: Router<_>, route: ApiRoute| router.route(route.path, route.handler);
    routes()
        .fold(Router::new(), add)
        // The page's own files are no part of the API.
        .route("/page/{*asset}", routing::get(page::asset))
        .fallback(|| async {
            ApiError::new(
                StatusCode::NOT_FOUND,
                "there is no such route; see /api/v1/openapi.json",
            )
        })
        .layer(from_fn_with_state(
            Arc::new(AccessGuard::new(settings)),
            admit,
        ))
        .with_state(state)
}

fn routes() -> impl Iterator<Item = ApiRoute> {
    [
        service_routes(),
        line_routes(),
        planning_routes(),
        history_routes(),
        summary_routes(),
    ]
    .into_iter()
    .flatten()
}

fn service_routes() -> Vec<ApiRoute> {
    vec![
        get("/", page::index, "The live page", |it| it.text("text/html")),
        get("/metrics", metrics::scrape, "Prometheus metrics", |it| {
            it.text("text/plain")
        }),
        get("/-/healthy", healthy, "Whether the process answers", |it| {
            it.text("text/plain")
        }),
        get(
            "/-/ready",
            ready,
            "Whether database and broker are up",
            |it| {
                it.text("text/plain")
                    .also("503", "Not ready; each line is a cause")
            },
        ),
        get(
            "/-/serving",
            serving,
            "Whether the page and the API have started",
            |it| {
                it.text("text/plain")
                    .also("503", "The database has not been reached yet")
            },
        ),
        get("/api/v1/openapi.json", document, "This document", |it| {
            it.any_object()
        }),
        get(
            "/api/v1/schemas/event.json",
            openapi::event_schema,
            "The JSON Schema of an event",
            |it| it.any_object(),
        ),
        get(
            "/api/v1/schemas/plan.json",
            openapi::plan_schema,
            "The JSON Schema of a plan",
            |it| it.any_object(),
        ),
        get(
            "/api/v1/lines",
            lines::list,
            "Every line of the settings",
            |it| it.json::<Vec<LineSummary>>(),
        ),
    ]
}

fn line_routes() -> Vec<ApiRoute> {
    vec![
        get(
            "/api/v1/lines/{line}/plan",
            lines::plan,
            "The latest plan, with every job",
            |it| {
                it.json::<Plan>()
                    .text("text/csv")
                    .query(&schema_for!(PlanQuery), &[])
            },
        ),
        get(
            "/api/v1/lines/{line}/distribution",
            lines::distribution,
            "The distribution of total flow time",
            |it| it.json::<Percentiles>(),
        ),
        get(
            "/api/v1/lines/{line}/rejected",
            lines::rejected,
            "The last 50 rejections on this instance, newest first",
            |it| it.json::<Vec<RecentRejection>>(),
        ),
        get(
            "/api/v1/lines/{line}/estimates",
            lines::estimates,
            "The estimates, in order of type",
            |it| {
                it.json::<Vec<Estimate>>()
                    .query(&schema_for!(EstimatesQuery), &[])
            },
        ),
        get(
            "/api/v1/lines/{line}/stream",
            stream::plans,
            "Each new plan, as a server-sent event named `plan`",
            |it| it.text("text/event-stream"),
        ),
        post(
            "/api/v1/lines/{line}/events",
            lines::post_events,
            "Apply events; answered once they are committed",
            |it| {
                it.takes_events()
                    .json::<Posted>()
                    .also("422", "Some were rejected; the others are committed")
            },
        ),
        post(
            "/api/v1/lines/{line}/what-if",
            lines::what_if,
            "The plan that these events would give; nothing is stored",
            |it| it.takes_events().json::<Plan>(),
        ),
    ]
}

fn planning_routes() -> Vec<ApiRoute> {
    vec![
        get(
            "/api/v1/lines/{line}/timetable",
            planning::timetable,
            "The latest plan with its queues, changeovers, stops and time off shift",
            |it| it.json::<Timetable>(),
        ),
        get(
            "/api/v1/lines/{line}/job",
            planning::job,
            "One job's route, its history, and where its time goes",
            |it| {
                it.json::<JobStatus>()
                    .query(&schema_for!(JobQuery), &[])
                    .requires(&["name"])
            },
        ),
        post(
            "/api/v1/lines/{line}/compare",
            planning::compare,
            "The timetable without and with these events and machines; nothing is stored",
            |it| {
                it.takes_events()
                    .json::<Comparison>()
                    .query(&schema_for!(ComparisonQuery), &[])
            },
        ),
    ]
}

fn history_routes() -> Vec<ApiRoute> {
    vec![
        get(
            "/api/v1/lines/{line}/history/estimates",
            history::rows::<EstimateRow>,
            "Each estimate just after each measurement",
            |it| filtered(it.json::<Vec<EstimateRow>>().text("text/csv"), &[]),
        ),
        get(
            "/api/v1/lines/{line}/history/risk",
            history::rows::<RiskRow>,
            "Searched plans, with their cause and order",
            |it| {
                filtered(
                    it.json::<Vec<RiskRow>>().text("text/csv"),
                    &["type", "stage", "machine"],
                )
            },
        ),
        get(
            "/api/v1/lines/{line}/history/batches",
            history::rows::<ClosedBatchRow>,
            "Closed batches beside their forecasts",
            |it| {
                filtered(
                    it.json::<Vec<ClosedBatchRow>>().text("text/csv"),
                    &["type", "stage", "machine"],
                )
            },
        ),
        get(
            "/api/v1/lines/{line}/history/jobs",
            history::rows::<FinishedJobRow>,
            "Finished jobs beside their first forecasts",
            |it| {
                filtered(
                    it.json::<Vec<FinishedJobRow>>().text("text/csv"),
                    &["stage", "machine"],
                )
            },
        ),
        get(
            "/api/v1/lines/{line}/history/drift",
            history::rows::<DriftRow>,
            "Lasting changes in estimates",
            |it| filtered(it.json::<Vec<DriftRow>>().text("text/csv"), &["machine"]),
        ),
    ]
}

fn summary_routes() -> Vec<ApiRoute> {
    vec![
        get(
            "/api/v1/lines/{line}/history/moved",
            history::moved,
            "Estimates by how far they moved",
            |it| {
                filtered(
                    it.json::<Vec<Movement>>().text("text/csv"),
                    &["after", "first", "machine"],
                )
            },
        ),
        get(
            "/api/v1/lines/{line}/history/risk-outline",
            history::risk_outline,
            "The risk for a chart: the last and the highest row of each of at most `limit` runs",
            |it| {
                filtered(
                    it.json::<ChartOutline<RiskPoint>>(),
                    &["after", "first", "format", "type", "stage", "machine"],
                )
            },
        ),
        get(
            "/api/v1/lines/{line}/history/estimate-outline",
            history::estimate_outline,
            "One estimate for a chart: at most `limit` rows, evenly spaced",
            |it| {
                filtered(
                    it.json::<ChartOutline<EstimatePoint>>(),
                    &["after", "first", "format"],
                )
                .requires(&["type", "stage"])
            },
        ),
        get(
            "/api/v1/lines/{line}/history/track-record",
            history::track_record,
            "Whether the forecasts came true",
            |it| {
                filtered(
                    it.json::<TrackRecord>(),
                    &[
                        "after", "first", "format", "limit", "type", "stage", "machine",
                    ],
                )
            },
        ),
    ]
}

/// Adds the history's query parameters, apart from those in `except`.
fn filtered<'a>(operation: ApiOperation<'a>, except: &[&str]) -> ApiOperation<'a> {
    operation.query(&schema_for!(HistoryQuery), except)
}

fn get<T: 'static>(
    path: &'static str,
    handler: impl Handler<T, Arc<DaemonState>>,
    summary: &'static str,
    describe: Describe,
) -> ApiRoute {
    ApiRoute {
        method: "get",
        path,
        handler: routing::get(handler),
        summary,
        describe,
    }
}

fn post<T: 'static>(
    path: &'static str,
    handler: impl Handler<T, Arc<DaemonState>>,
    summary: &'static str,
    describe: Describe,
) -> ApiRoute {
    ApiRoute {
        method: "post",
        path,
        handler: routing::post(handler),
        summary,
        describe,
    }
}

async fn document() -> Json<Value> {
    let mut document = ApiDocument::new();
    for route in routes() {
        (route.describe)(document.add(route.method, route.path, route.summary));
    }
    Json(document.finish())
}

async fn healthy() -> &'static str {
    "healthy\n"
}

async fn ready(State(state): State<Arc<DaemonState>>) -> (StatusCode, String) {
    let (status, mut lines) = match state.readiness_problems() {
        none if none.is_empty() => (StatusCode::OK, vec!["ready".to_owned()]),
        problems => (StatusCode::SERVICE_UNAVAILABLE, problems),
    };
    lines.extend(state.warnings().iter().map(|it| format!("warning: {it}")));
    (status, lines.join("\n") + "\n")
}

async fn serving(State(state): State<Arc<DaemonState>>) -> (StatusCode, &'static str) {
    match state.has_started() {
        true => (StatusCode::OK, "serving\n"),
        false => (StatusCode::SERVICE_UNAVAILABLE, "starting\n"),
    }
}
