//! The dashboard's page and its files, all from inside the binary.

use std::io::Write;
use std::sync::LazyLock;

use axum::Router;
use axum::http::{HeaderMap, header};
use axum::response::{Html, IntoResponse, Response};
use axum::routing::get;
use flate2::Compression;
use flate2::write::GzEncoder;

use crate::dashboard::page;

const SCRIPT: (header::HeaderName, &str) = (header::CONTENT_TYPE, "text/javascript; charset=utf-8");

pub fn router() -> Router {
    let router = Router::new()
        .route("/", get(async || ([(header::CONTENT_SECURITY_POLICY, page::live_policy())], Html(page::live()))))
        .route("/assets/style.css", get(async || ([(header::CONTENT_TYPE, "text/css; charset=utf-8")], page::STYLE)))
        .route("/assets/plotly.js", get(chart_library));
    page::MODULES.iter().fold(router, |router, &(name, code)| {
        router.route(&format!("/assets/{name}"), get(move || async move { ([SCRIPT], code) }))
    })
}

/// It has several megabytes, and the operator may be on a phone.
async fn chart_library(request: HeaderMap) -> Response {
    static PACKED: LazyLock<Option<Vec<u8>>> = LazyLock::new(|| {
        let mut encoder = GzEncoder::new(Vec::new(), Compression::new(3));
        encoder.write_all(page::CHART_LIBRARY.as_bytes()).and_then(|()| encoder.finish()).ok()
    });
    let headers = [SCRIPT, (header::CACHE_CONTROL, "private, max-age=86400"), (header::VARY, "accept-encoding")];
    let encodings = request.get(header::ACCEPT_ENCODING).and_then(|value| value.to_str().ok()).unwrap_or_default();
    match encodings.contains("gzip").then(|| PACKED.as_deref()).flatten() {
        Some(packed) => (headers, [(header::CONTENT_ENCODING, "gzip")], packed).into_response(),
        None => (headers, page::CHART_LIBRARY.as_str()).into_response(),
    }
}
