//! A line as it is now, and the events posted to it.

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::Json;
use axum::body::{Body, Bytes};
use axum::extract::rejection::QueryRejection;
use axum::extract::{FromRequestParts, OriginalUri, Path, Query, State};
use axum::http::request::Parts;
use axum::http::{HeaderMap, StatusCode};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::error::ApiError;
use super::query::{LARGEST_PAGE, checked_name, link_to_next, page_size};
use crate::daemon::{DaemonState, LineHandle, PostError, Posted, RecentRejection};
use crate::schedule::{Dispatch, Objective, StageId};
use crate::shop::{Alert, Estimate, Plan, Time, TimeUnit, limits};

/// The page asks for the summaries every second, and a catalog may route a great many types.
const ROUTES_LISTED: usize = 1_000;

/// The line that a path names.
pub(super) struct RequestedLine {
    pub state: Arc<DaemonState>,
    pub handle: Arc<LineHandle>,
}

/// A line's settings and, if this instance owns it, a summary of its plan.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
pub struct LineSummary {
    pub line: String,
    pub stages: Vec<String>,
    /// The names of each stage's machines. An unlimited stage has none.
    #[serde(default)]
    pub machines: BTreeMap<String, Vec<String>>,
    /// The routes of the first 1,000 types that have one. Other types pass every stage in order.
    #[serde(default)]
    pub routes: BTreeMap<String, Vec<String>>,
    /// How many types have a route.
    #[serde(default)]
    pub route_count: usize,
    #[serde(default)]
    pub dispatch: Dispatch,
    #[serde(default)]
    pub objective: Objective,
    /// False for a plain flow line: one machine a stage, one route, no changeovers, and an order
    /// that is chosen at the entry.
    #[serde(default)]
    pub shop: bool,
    pub time_unit: TimeUnit,
    /// The topic that takes its events.
    pub events_topic: String,
    /// The most seconds between two plans.
    pub refresh: f64,
    /// The risk over which `risk_high` fires.
    pub alert_above: f64,
    pub owned: bool,
    /// Whether its MQTT session is up.
    pub connected: bool,
    /// Why it has stopped: one of its stored rows cannot be read. Null while it runs.
    #[serde(default)]
    pub stopped: Option<String>,
    /// How many events this instance has rejected since it started.
    #[serde(default)]
    pub rejected: u64,
    /// The time of its plan.
    pub at: Option<Time>,
    pub risk: Option<f64>,
    /// The first waiting job.
    pub next: Option<String>,
    pub unfinished: Option<usize>,
    /// The last message of each alert that has ever fired.
    pub alerts: BTreeMap<String, Alert>,
}

/// The distribution of total flow time in the latest plan.
#[derive(Debug, Serialize, JsonSchema)]
pub(super) struct Percentiles {
    revision: u64,
    /// p1 to p99 in seconds; empty while the plan has no forecast.
    percentiles: Vec<f64>,
    /// The same for the plan's `outlook`, if it has one. The share above the outlook's `limit` is
    /// the risk.
    outlook: Option<Vec<f64>>,
}

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct EstimatesQuery {
    /// Only this type.
    #[serde(rename = "type")]
    job_type: Option<String>,
    /// The most types on a page: 10,000 unless a smaller number is given.
    limit: Option<usize>,
    /// Where to go on, from the `Link` header of the page before.
    after: Option<String>,
}

impl FromRequestParts<Arc<DaemonState>> for RequestedLine {
    type Rejection = ApiError;

    async fn from_request_parts(
        parts: &mut Parts,
        state: &Arc<DaemonState>,
    ) -> Result<Self, ApiError> {
        let name = Path::<String>::from_request_parts(parts, state).await;
        let Path(name) = name.map_err(|rejection| ApiError::bad_request(rejection.body_text()))?;
        let unknown = || {
            ApiError::new(
                StatusCode::NOT_FOUND,
                format!("there is no line {name:?}; see /api/v1/lines"),
            )
        };
        Ok(Self {
            handle: state.line(&name).ok_or_else(unknown)?,
            state: state.clone(),
        })
    }
}

pub(super) async fn list(State(state): State<Arc<DaemonState>>) -> Json<Vec<LineSummary>> {
    Json(state.lines().iter().map(|handle| summary(handle)).collect())
}

fn summary(handle: &LineHandle) -> LineSummary {
    let (settings, live) = (handle.settings(), handle.live());
    let plan = live.as_ref().and_then(|live| live.plan.as_deref());
    let alerts = live.iter().flat_map(|live| &live.alerts);
    let rules = &settings.rules;
    let stage_name = |stage: &StageId| rules.stage(*stage).name.clone();
    let machines = |stage: StageId| {
        let names = rules
            .machines_of(stage)
            .map(|it| rules.machine(it).name.clone());
        (stage_name(&stage), names.collect())
    };
    let route = |(job_type, route): (&String, &Vec<StageId>)| {
        (job_type.clone(), route.iter().map(stage_name).collect())
    };
    LineSummary {
        line: rules.name.clone(),
        stages: rules.stage_names(),
        machines: rules.stage_ids().map(machines).collect(),
        routes: rules.routes.iter().take(ROUTES_LISTED).map(route).collect(),
        route_count: rules.routes.len(),
        dispatch: rules.dispatch,
        objective: rules.objective,
        shop: !rules.is_flow_line(),
        time_unit: rules.time_unit,
        events_topic: settings.topics.events(),
        refresh: rules.refresh.as_secs_f64(),
        alert_above: rules.alert.above,
        owned: live.is_some(),
        connected: live.as_ref().is_some_and(|live| live.connected),
        stopped: handle.stop_reason(),
        rejected: handle.rejected_count(),
        at: plan.map(|plan| plan.at),
        risk: plan.and_then(|plan| plan.risk),
        next: plan.and_then(|plan| plan.order.first().cloned()),
        unfinished: plan.map(|plan| plan.jobs.len()),
        alerts: alerts
            .map(|(kind, alert)| (kind.name().to_owned(), alert.clone()))
            .collect(),
    }
}

pub(super) async fn plan(line: RequestedLine) -> Result<Json<Arc<Plan>>, ApiError> {
    Ok(Json(line.state.plan(&line.handle).await?))
}

pub(super) async fn distribution(line: RequestedLine) -> Result<Json<Percentiles>, ApiError> {
    let plan = line.state.plan(&line.handle).await?;
    let total = plan.flow_time.as_ref();
    Ok(Json(Percentiles {
        revision: plan.revision,
        percentiles: total
            .map(|total| total.percentiles.clone())
            .unwrap_or_default(),
        outlook: plan.outlook.as_ref().map(|it| it.percentiles.clone()),
    }))
}

pub(super) async fn estimates(
    line: RequestedLine,
    OriginalUri(uri): OriginalUri,
    query: Result<Query<EstimatesQuery>, QueryRejection>,
) -> Result<(HeaderMap, Json<Vec<Estimate>>), ApiError> {
    let Query(query) = query?;
    let (only, after) = (
        checked_name("type", query.job_type)?,
        checked_name("after", query.after)?,
    );
    let (store, rules) = (line.state.reached_store()?, &line.handle.settings().rules);
    let after = after.unwrap_or_default();
    let (estimates, next) = store
        .estimates(
            rules,
            only.as_deref(),
            &after,
            page_size(query.limit.or(Some(LARGEST_PAGE)))?,
        )
        .await?;
    Ok((link_to_next(&uri, next), Json(estimates)))
}

pub(super) async fn rejected(line: RequestedLine) -> Json<Vec<RecentRejection>> {
    Json(line.handle.recent_rejections())
}

pub(super) async fn post_events(
    line: RequestedLine,
    body: Body,
) -> Result<(StatusCode, Json<Posted>), ApiError> {
    let posted = line.handle.post(payload(body).await?).await?;
    let status = match posted.rejected.is_empty() {
        true => StatusCode::OK,
        false => StatusCode::UNPROCESSABLE_ENTITY,
    };
    Ok((status, Json(posted)))
}

pub(super) async fn what_if(line: RequestedLine, body: Body) -> Result<Json<Plan>, ApiError> {
    let payload = payload(body).await?;
    line.handle.live().ok_or(PostError::NotOwner)?;
    Ok(Json(line.state.what_if(&line.handle, &payload).await?))
}

async fn payload(body: Body) -> Result<Bytes, ApiError> {
    let too_large = |_| {
        ApiError::new(
            StatusCode::PAYLOAD_TOO_LARGE,
            "the body is over the limit of 1 MiB, or was cut off",
        )
    };
    let payload = axum::body::to_bytes(body, limits::MESSAGE_BYTES)
        .await
        .map_err(too_large)?;
    match payload.trim_ascii().is_empty() {
        true => Err(ApiError::bad_request(
            "the body is empty; send an event, or an array of them",
        )),
        false => Ok(payload),
    }
}
