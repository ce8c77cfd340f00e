//! A line's history: JSON a page at a time, or CSV whole.

use axum::Json;
use axum::body::Body;
use axum::extract::rejection::QueryRejection;
use axum::extract::{OriginalUri, Query};
use axum::http::{HeaderMap, Uri, header};
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, TryStreamExt, stream};
use schemars::JsonSchema;
use serde::Deserialize;
use url::form_urlencoded;

use super::error::ApiError;
use super::lines::Named;
use crate::export::{self, Tabular, Units, Writer, parse_moment};
use crate::store::{
    Cursor, EstimatePoint, Filter, HistoryRow, Movement, Outline, RiskPoint, TrackRecord,
};

const USUAL_PAGE: usize = 1_000;
pub(super) const LARGEST_PAGE: usize = 10_000;

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct HistoryQuery {
    /// Only this type. Not for risk or batches.
    #[serde(rename = "type")]
    job_type: Option<String>,
    /// Only this stage. Not for risk or batches.
    stage: Option<String>,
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
    format: Format,
    /// `newest` gives the latest rows first.
    #[serde(default)]
    first: First,
}

#[derive(Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[schemars(inline)]
enum Format {
    #[default]
    Json,
    Csv,
}

#[derive(Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[schemars(inline)]
enum First {
    #[default]
    Oldest,
    Newest,
}

type Asked = Result<Query<HistoryQuery>, QueryRejection>;

impl HistoryQuery {
    fn filter(&self, line: &Named, by_estimate: bool) -> Result<Filter, ApiError> {
        if !by_estimate && (self.job_type.is_some() || self.stage.is_some()) {
            return Err(ApiError::bad_request(
                "these rows have no `type` or `stage` to filter by",
            ));
        }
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
        Ok(Filter {
            line: Some(settings.rules.name.clone()),
            job_type: name_in("type", self.job_type.clone())?,
            stage: name_in("stage", self.stage.clone())?,
            since: moment("since", &self.since)?,
            until: moment("until", &self.until)?,
            newest_first: self.first == First::Newest,
        })
    }
}

pub(super) async fn rows<R: HistoryRow + Tabular>(
    line: Named,
    OriginalUri(uri): OriginalUri,
    query: Asked,
) -> Result<Response, ApiError> {
    let Query(query) = query?;
    let (store, filter) = (
        line.plant.reached_store()?,
        query.filter(&line, R::BY_ESTIMATE)?,
    );
    if query.format == Format::Csv {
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
    line: Named,
    OriginalUri(uri): OriginalUri,
    query: Asked,
) -> Result<Response, ApiError> {
    let Query(query) = query?;
    let mut moved = line
        .plant
        .reached_store()?
        .movements(&query.filter(&line, true)?)
        .await?;
    if query.format == Format::Csv {
        let mut writer = Writer::<Movement>::new(export::Format::Csv, Units::new());
        return Ok(csv(&uri, writer.page(&moved).into()));
    }
    moved.truncate(page_size(query.limit)?);
    Ok(Json(moved).into_response())
}

pub(super) async fn track_record(line: Named, query: Asked) -> Result<Json<TrackRecord>, ApiError> {
    let filter = query?.filter(&line, false)?;
    Ok(Json(
        line.plant.reached_store()?.track_record(&filter).await?,
    ))
}

pub(super) async fn risk_outline(
    line: Named,
    query: Asked,
) -> Result<Json<Outline<RiskPoint>>, ApiError> {
    let Query(query) = query?;
    let (filter, runs) = (query.filter(&line, false)?, page_size(query.limit)?);
    let store = line.plant.reached_store()?;
    Ok(Json(store.risk_outline(&filter, runs).await?))
}

pub(super) async fn estimate_outline(
    line: Named,
    query: Asked,
) -> Result<Json<Outline<EstimatePoint>>, ApiError> {
    let Query(query) = query?;
    if query.job_type.is_none() || query.stage.is_none() {
        return Err(ApiError::bad_request(
            "an outline is of one estimate; give both `type` and `stage`",
        ));
    }
    let (filter, runs) = (query.filter(&line, true)?, page_size(query.limit)?);
    let store = line.plant.reached_store()?;
    Ok(Json(store.estimate_outline(&filter, runs).await?))
}

fn csv(uri: &Uri, body: Body) -> Response {
    let kind = uri.path().rsplit('/').next().unwrap_or_default();
    let headers = [
        (header::CONTENT_TYPE, "text/csv; charset=utf-8".to_owned()),
        (
            header::CONTENT_DISPOSITION,
            format!("attachment; filename=\"{kind}.csv\""),
        ),
    ];
    (headers, body).into_response()
}

pub(super) fn page_size(limit: Option<usize>) -> Result<usize, ApiError> {
    match limit.unwrap_or(USUAL_PAGE) {
        size @ 1..=LARGEST_PAGE => Ok(size),
        size => Err(ApiError::bad_request(format!(
            "limit: {size} is not between 1 and {LARGEST_PAGE}"
        ))),
    }
}

pub(super) fn name_in(parameter: &str, text: Option<String>) -> Result<Option<String>, ApiError> {
    let name = text.as_deref().map(crate::wire::check_name).transpose();
    name.map_err(|why| ApiError::bad_request(format!("{parameter}: {why}")))
}

pub(super) fn link_to_next(uri: &Uri, next: Option<impl ToString>) -> HeaderMap {
    let link = next.and_then(|next| {
        let asked = form_urlencoded::parse(uri.query().unwrap_or_default().as_bytes());
        let query = form_urlencoded::Serializer::new(String::new())
            .extend_pairs(asked.filter(|(name, _)| name != "after"))
            .append_pair("after", &next.to_string())
            .finish();
        format!("<{}?{query}>; rel=\"next\"", uri.path())
            .parse()
            .ok()
    });
    link.map(|link| (header::LINK, link)).into_iter().collect()
}
