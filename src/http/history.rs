//! A line's history: JSON a page at a time, or CSV whole.

use axum::Json;
use axum::body::Body;
use axum::extract::rejection::QueryRejection;
use axum::extract::{OriginalUri, Query};
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, TryStreamExt, stream};
use schemars::JsonSchema;
use serde::Deserialize;

use super::error::ApiError;
use super::format::{ResponseFormat, csv};
use super::lines::RequestedLine;
use super::query::{checked_name, link_to_next, page_size};
use crate::export::{self, Tabular, Units, Writer, parse_moment};
use crate::store::{
    ChartOutline, Cursor, EstimatePoint, Filter, FilterDepth, HistoryRow, Movement, RiskPoint,
    TrackRecord,
};

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct HistoryQuery {
    /// Only this type. Not for risk or batches.
    #[serde(rename = "type")]
    job_type: Option<String>,
    /// Only this stage. Not for risk, batches or jobs.
    stage: Option<String>,
    /// Only the measurements of this machine.
    machine: Option<String>,
    /// From this time, date or age (`30d`) on.
    since: Option<String>,
    /// Up to, not including, this time, date or age.
    until: Option<String>,
    /// The most rows on a page: 1,000 unless given, 10,000 at most.
    limit: Option<usize>,
    /// Where to go on, from the `Link` header of the page before.
    after: Option<String>,
    /// `csv` gives every row at once.
    #[serde(default)]
    format: ResponseFormat,
    /// `newest` gives the latest rows first.
    #[serde(default)]
    first: SortOrder,
}

#[derive(Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[schemars(inline)]
enum SortOrder {
    #[default]
    Oldest,
    Newest,
}

type QueryResult = Result<Query<HistoryQuery>, QueryRejection>;

impl HistoryQuery {
    fn filter(&self, line: &RequestedLine, depth: FilterDepth) -> Result<Filter, ApiError> {
        let settings = line.handle.settings();
        let moment = |name: &str, text: &Option<String>| {
            let read =
                |text: &String| parse_moment(text, settings.dialect.timezone, chrono::Utc::now());
            let hint = "in a URL, + is written %2B";
            text.as_ref()
                .map(read)
                .transpose()
                .map_err(|why| ApiError::bad_request(format!("{name}: {why}; {hint}")))
        };
        let filter = Filter {
            line: Some(settings.rules.name.clone()),
            job_type: checked_name("type", self.job_type.clone())?,
            stage: checked_name("stage", self.stage.clone())?,
            machine: checked_name("machine", self.machine.clone())?,
            since: moment("since", &self.since)?,
            until: moment("until", &self.until)?,
            newest_first: self.first == SortOrder::Newest,
        };
        let missing = match filter.depth() {
            needed if needed <= depth => return Ok(filter),
            FilterDepth::Machine => "`machine`",
            _ if depth == FilterDepth::Type => "`stage`",
            _ => "`type` or `stage`",
        };
        Err(ApiError::bad_request(format!(
            "these rows have no {missing} to filter by"
        )))
    }
}

pub(super) async fn rows<R: HistoryRow + Tabular>(
    line: RequestedLine,
    OriginalUri(uri): OriginalUri,
    query: QueryResult,
) -> Result<Response, ApiError> {
    let Query(query) = query?;
    let (store, filter) = (line.state.reached_store()?, query.filter(&line, R::DEPTH)?);
    if query.format == ResponseFormat::Csv {
        let mut writer = Writer::<R>::new(export::Format::Csv, Units::new());
        let pages = export::pages::<R>(store.clone(), filter);
        let mut pages = Box::pin(pages.map_ok(move |rows| writer.page(&rows)));
        // The first page is read before answering, so that a failure can still be told as one.
        let first = pages.try_next().await?.unwrap_or_default();
        return Ok(csv(
            &uri,
            Body::from_stream(stream::iter([Ok(first)]).chain(pages)),
        ));
    }
    let after = query.after.as_deref().map(str::parse::<Cursor>).transpose();
    let after = after.map_err(|why| ApiError::bad_request(format!("after: {why}")))?;
    let page = store
        .history::<R>(&filter, after, page_size(query.limit)?)
        .await?;
    Ok((link_to_next(&uri, page.next), Json(page.rows)).into_response())
}

pub(super) async fn moved(
    line: RequestedLine,
    OriginalUri(uri): OriginalUri,
    query: QueryResult,
) -> Result<Response, ApiError> {
    let Query(query) = query?;
    let mut moved = line
        .state
        .reached_store()?
        .movements(&query.filter(&line, FilterDepth::TypeAndStage)?)
        .await?;
    if query.format == ResponseFormat::Csv {
        let mut writer = Writer::<Movement>::new(export::Format::Csv, Units::new());
        return Ok(csv(&uri, writer.page(&moved).into()));
    }
    moved.truncate(page_size(query.limit)?);
    Ok(Json(moved).into_response())
}

pub(super) async fn track_record(
    line: RequestedLine,
    query: QueryResult,
) -> Result<Json<TrackRecord>, ApiError> {
    let filter = query?.filter(&line, FilterDepth::Line)?;
    Ok(Json(
        line.state.reached_store()?.track_record(&filter).await?,
    ))
}

pub(super) async fn risk_outline(
    line: RequestedLine,
    query: QueryResult,
) -> Result<Json<ChartOutline<RiskPoint>>, ApiError> {
    let Query(query) = query?;
    let (filter, runs) = (
        query.filter(&line, FilterDepth::Line)?,
        page_size(query.limit)?,
    );
    let store = line.state.reached_store()?;
    Ok(Json(store.risk_outline(&filter, runs).await?))
}

pub(super) async fn estimate_outline(
    line: RequestedLine,
    query: QueryResult,
) -> Result<Json<ChartOutline<EstimatePoint>>, ApiError> {
    let Query(query) = query?;
    if query.job_type.is_none() || query.stage.is_none() {
        return Err(ApiError::bad_request(
            "an outline is of one estimate; give both `type` and `stage`",
        ));
    }
    let (filter, runs) = (
        query.filter(&line, FilterDepth::Machine)?,
        page_size(query.limit)?,
    );
    let store = line.state.reached_store()?;
    Ok(Json(store.estimate_outline(&filter, runs).await?))
}
