//! Which handler answers which path.

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::StatusCode;
use axum::middleware::from_fn_with_state;
use axum::routing::{get, post};

use super::error::ApiError;
use super::guard::{Guard, admit};
use super::{history, lines, metrics, openapi, page, stream};
use crate::config::HttpSettings;
use crate::daemon::Plant;
use crate::store::{BatchRow, DriftRow, EstimateRow, RiskRow};

pub fn router(plant: Arc<Plant>, settings: &HttpSettings) -> Router {
    let line = Router::new()
        .route("/plan", get(lines::plan))
        .route("/distribution", get(lines::distribution))
        .route("/estimates", get(lines::estimates))
        .route("/rejected", get(lines::rejected))
        .route("/stream", get(stream::plans))
        .route("/events", post(lines::post_events))
        .route("/what-if", post(lines::what_if))
        .route("/history/estimates", get(history::rows::<EstimateRow>))
        .route("/history/risk", get(history::rows::<RiskRow>))
        .route("/history/batches", get(history::rows::<BatchRow>))
        .route("/history/drift", get(history::rows::<DriftRow>))
        .route("/history/risk-outline", get(history::risk_outline))
        .route("/history/estimate-outline", get(history::estimate_outline))
        .route("/history/moved", get(history::moved))
        .route("/history/track-record", get(history::track_record));
    Router::new()
        .route("/", get(page::index))
        .route("/page/{*asset}", get(page::asset))
        .route("/metrics", get(metrics::scrape))
        .route("/-/healthy", get(|| async { "healthy\n" }))
        .route("/-/ready", get(ready))
        .route("/api/v1/openapi.json", get(openapi::document))
        .route("/api/v1/schemas/event.json", get(openapi::event_schema))
        .route("/api/v1/schemas/plan.json", get(openapi::plan_schema))
        .route("/api/v1/lines", get(lines::list))
        .nest("/api/v1/lines/{line}", line)
        .fallback(|| async {
            ApiError::new(
                StatusCode::NOT_FOUND,
                "there is no such route; see /api/v1/openapi.json",
            )
        })
        .layer(from_fn_with_state(Arc::new(Guard::new(settings)), admit))
        .with_state(plant)
}

async fn ready(State(plant): State<Arc<Plant>>) -> (StatusCode, String) {
    match plant.obstacles().as_slice() {
        [] => (StatusCode::OK, "ready\n".to_owned()),
        obstacles => (StatusCode::SERVICE_UNAVAILABLE, obstacles.join("\n") + "\n"),
    }
}
