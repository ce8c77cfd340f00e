//! The live page. Its files are part of the binary.

use axum::extract::Path;
use axum::http::{StatusCode, header};
use axum::response::{Html, IntoResponse, Response};

use super::error::ApiError;

macro_rules! embed {
    ($($name:literal),* $(,)?) => { &[$(($name, include_str!(concat!("page/", $name)))),*] };
}

const ASSETS: &[(&str, &str)] = embed![
    "actions/buttons.js",
    "actions/dialog.js",
    "actions/fields.js",
    "actions/job.js",
    "actions/limit.js",
    "actions/new-job.js",
    "actions/sending.js",
    "api.js",
    "charts/axes.js",
    "charts/chart.js",
    "charts/distribution.js",
    "charts/estimate.js",
    "charts/gantt.js",
    "charts/machine-gantt.js",
    "charts/reliability.js",
    "charts/risk.js",
    "charts/timeline.js",
    "clock.js",
    "dom.js",
    "feed.js",
    "format.js",
    "freshness.js",
    "icon.svg",
    "jobs.js",
    "labels.js",
    "main.js",
    "operator/controls.js",
    "operator/panels.js",
    "operator/view.js",
    "parts.js",
    "plans.js",
    "route.js",
    "stations.js",
    "storage.js",
    "styles/base.css",
    "styles/charts.css",
    "styles/jobs.css",
    "styles/operator.css",
    "styles/parts.css",
    "styles/shell.css",
    "styles/views.css",
    "theme.js",
    "views/comparison.js",
    "views/drift.js",
    "views/effect.js",
    "views/first-event.js",
    "views/headline.js",
    "views/job.js",
    "views/jobs.js",
    "views/machines.js",
    "views/measurements.js",
    "views/now.js",
    "views/order.js",
    "views/overview.js",
    "views/pager.js",
    "views/periods.js",
    "views/rejected.js",
    "views/risk-history.js",
    "views/stages.js",
    "views/time-use.js",
    "views/track-record.js",
    "views/type-picker.js",
    "views/what-if.js",
];

pub(super) async fn index() -> Html<&'static str> {
    Html(include_str!("page/index.html"))
}

pub(super) async fn asset(Path(wanted): Path<String>) -> Result<Response, ApiError> {
    let found = ASSETS.iter().find(|(name, _)| *name == wanted);
    let (name, text) =
        found.ok_or_else(|| ApiError::new(StatusCode::NOT_FOUND, "the page has no such file"))?;
    let media_type = match name.rsplit('.').next() {
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/javascript; charset=utf-8",
    };
    Ok(([(header::CONTENT_TYPE, media_type)], *text).into_response())
}
