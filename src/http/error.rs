//! What a request is told when it fails.

use axum::Json;
use axum::extract::rejection::QueryRejection;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use schemars::JsonSchema;
use serde::Serialize;

use crate::daemon::{PostError, Rejected, ViewError};
use crate::store::StoreError;

#[derive(Debug, Serialize, JsonSchema)]
pub(super) struct ApiError {
    #[serde(skip)]
    status: StatusCode,
    error: String,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    rejected: Vec<Rejected>,
}

impl ApiError {
    pub fn new(status: StatusCode, error: impl ToString) -> Self {
        Self {
            status,
            error: error.to_string(),
            rejected: Vec::new(),
        }
    }

    pub fn bad_request(error: impl ToString) -> Self {
        Self::new(StatusCode::BAD_REQUEST, error)
    }
}

impl IntoResponse for ApiError {
    fn into_response(self) -> Response {
        (self.status, Json(self)).into_response()
    }
}

impl From<StoreError> for ApiError {
    fn from(error: StoreError) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, error)
    }
}

impl From<PostError> for ApiError {
    fn from(error: PostError) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, error)
    }
}

impl From<QueryRejection> for ApiError {
    fn from(rejection: QueryRejection) -> Self {
        Self::bad_request(rejection.body_text())
    }
}

impl From<ViewError> for ApiError {
    fn from(error: ViewError) -> Self {
        let message = error.to_string();
        match error {
            ViewError::Store(error) => error.into(),
            ViewError::Stopped(_) => Self::new(StatusCode::SERVICE_UNAVAILABLE, message),
            ViewError::Impossible(_) => Self::bad_request(message),
            ViewError::Failed => Self::new(StatusCode::INTERNAL_SERVER_ERROR, message),
            ViewError::Rejected(rejected) => Self {
                rejected,
                ..Self::new(StatusCode::UNPROCESSABLE_ENTITY, message)
            },
        }
    }
}
