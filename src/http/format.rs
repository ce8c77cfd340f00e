//! Answers that come as JSON or as a CSV file.

use axum::body::Body;
use axum::http::{Uri, header};
use axum::response::{IntoResponse, Response};
use schemars::JsonSchema;
use serde::Deserialize;

#[derive(Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[schemars(inline)]
pub(super) enum ResponseFormat {
    #[default]
    Json,
    Csv,
}

/// A download that is named after the last part of its path.
pub(super) fn csv(uri: &Uri, body: Body) -> Response {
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
