//! The query parameters that several routes share: names, page sizes and the next page.

use axum::http::{HeaderMap, Uri, header};
use url::form_urlencoded;

use super::error::ApiError;

const USUAL_PAGE: usize = 1_000;
pub(super) const LARGEST_PAGE: usize = 10_000;

pub(super) fn page_size(limit: Option<usize>) -> Result<usize, ApiError> {
    match limit.unwrap_or(USUAL_PAGE) {
        size @ 1..=LARGEST_PAGE => Ok(size),
        size => Err(ApiError::bad_request(format!(
            "limit: {size} is not between 1 and {LARGEST_PAGE}"
        ))),
    }
}

pub(super) fn checked_name(
    parameter: &str,
    text: Option<String>,
) -> Result<Option<String>, ApiError> {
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
