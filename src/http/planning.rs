//! What a planner asks of a line: its timetable, one job, and the effect of a change.

use std::sync::Arc;

use axum::Json;
use axum::body::Body;
use axum::extract::Query;
use axum::extract::rejection::QueryRejection;
use axum::http::StatusCode;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::error::ApiError;
use super::lines::{RequestedLine, payload};
use super::query::checked_name;
use crate::daemon::{PostError, Variation, ViewError};
use crate::shop::{JobStatus, Plan, Timetable};

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct JobQuery {
    /// The job's name.
    name: String,
}

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct ComparisonQuery {
    /// A stage that gets one more machine.
    add_machine: Option<String>,
    /// A machine that is taken away once its running job is done.
    remove_machine: Option<String>,
    /// A job, new or not, that gets the due date which it would meet nine times in ten.
    promise: Option<String>,
}

/// Two plans of the same moment, searched alike.
#[derive(Debug, Serialize, JsonSchema)]
pub(super) struct Comparison {
    before: Timetable,
    after: Timetable,
}

fn timetable_of(plan: impl Into<Arc<Plan>>) -> Result<Timetable, ViewError> {
    Timetable::new(plan.into()).ok_or(ViewError::Failed)
}

pub(super) async fn timetable(line: RequestedLine) -> Result<Json<Timetable>, ApiError> {
    Ok(Json(timetable_of(line.state.plan(&line.handle).await?)?))
}

pub(super) async fn job(
    line: RequestedLine,
    query: Result<Query<JobQuery>, QueryRejection>,
) -> Result<Json<JobStatus>, ApiError> {
    let name = checked_name("name", Some(query?.0.name))?.unwrap_or_default();
    let timetable = timetable_of(line.state.plan(&line.handle).await?)?;
    let status = line.state.job(&line.handle, &name, &timetable).await?;
    let unknown = || {
        let reason = format!("no job {name:?} has arrived on this line");
        ApiError::new(StatusCode::NOT_FOUND, reason)
    };
    Ok(Json(status.ok_or_else(unknown)?))
}

pub(super) async fn compare(
    line: RequestedLine,
    query: Result<Query<ComparisonQuery>, QueryRejection>,
    body: Body,
) -> Result<Json<Comparison>, ApiError> {
    let (Query(query), payload) = (query?, payload(body).await?);
    line.handle.live().ok_or(PostError::NotOwner)?;
    let promise = checked_name("promise", query.promise)?;
    let variation = Variation {
        add_machine: query.add_machine.as_deref(),
        remove_machine: query.remove_machine.as_deref(),
        promise: promise.as_deref(),
    };
    let [before, after] = (line.state.compare(&line.handle, &payload, variation)).await?;
    Ok(Json(Comparison {
        before: timetable_of(before)?,
        after: timetable_of(after)?,
    }))
}
