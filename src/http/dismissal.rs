//! The one route that writes: dismissing an incident, and taking that back.

use std::sync::Arc;

use axum::extract::rejection::{JsonRejection, PathRejection};
use axum::extract::{Path, Request, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::post;
use axum::{Json, Router};
use serde::Deserialize;
use serde_json::json;

use super::answer::failure;
use crate::base::time::{self, DAY, Span};
use crate::dashboard::Live;
use crate::engine::{Outcome, Wish};

const LONGEST_ID: usize = 64;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Terms {
    #[serde(rename = "for")]
    length: Option<String>,
}

type Id = Result<Path<String>, PathRejection>;

pub fn router(live: Arc<Live>) -> Router {
    Router::new()
        .route("/api/incidents/{id}/dismissal", post(dismiss).delete(undo))
        .route_layer(middleware::from_fn(own_origin_only))
        .with_state(live)
}

/// A browser sends the password by itself, and on loopback there may be none, so neither shows who is asking.
///
/// It also asks first before it lets another origin send JSON or a DELETE, and gets no leave. This is the second lock.
fn is_from_own_origin(headers: &HeaderMap) -> bool {
    let text = |name| headers.get(name).map(|value| value.to_str().unwrap_or_default());
    match (text("sec-fetch-site"), text(header::ORIGIN.as_str())) {
        // It holds also behind a proxy that changes the host.
        (Some(site), _) => site == "same-origin",
        (None, Some(origin)) => origin.split_once("://").is_some_and(|it| Some(it.1) == text(header::HOST.as_str())),
        // A program.
        (None, None) => true,
    }
}

async fn own_origin_only(request: Request, next: Next) -> Response {
    if is_from_own_origin(request.headers()) {
        next.run(request).await
    } else {
        failure(StatusCode::FORBIDDEN, "A page of another origin may not do this.")
    }
}

async fn dismiss(State(live): State<Arc<Live>>, id: Id, terms: Result<Json<Terms>, JsonRejection>) -> Response {
    let Ok(Json(Terms { length })) = terms else {
        return failure(StatusCode::BAD_REQUEST, r#"Send {"for": "7d"} or {}, as application/json."#);
    };
    match length.map_or(Ok(Span(7 * DAY)), |length| length.parse()) {
        Ok(Span(length)) => order(live, id, Wish::Dismiss(length)).await,
        Err(error) => failure(StatusCode::BAD_REQUEST, &format!("\"for\": {error}.")),
    }
}

async fn undo(State(live): State<Arc<Live>>, id: Id) -> Response {
    order(live, id, Wish::Undo).await
}

async fn order(live: Arc<Live>, id: Id, wish: Wish) -> Response {
    let unknown = || failure(StatusCode::NOT_FOUND, "No incident has this id.");
    let Some(Path(id)) = id.ok().filter(|id| id.len() <= LONGEST_ID) else { return unknown() };
    let state = |state: &str, until: Option<String>| Json(json!({"state": state, "until": until})).into_response();
    match tokio::task::spawn_blocking(move || live.order(&id, wish)).await {
        Ok(Ok(Outcome::Dismissed { until, .. })) => state("dismissed", Some(time::rfc3339(until))),
        Ok(Ok(Outcome::Lifted)) => state("dismissed", None),
        Ok(Ok(Outcome::Reopened)) => state("open", None),
        Ok(Ok(Outcome::Ended)) => state("ended", None),
        Ok(Ok(Outcome::NotDismissed)) => failure(StatusCode::CONFLICT, "The incident has no dismissal to undo."),
        Ok(Ok(Outcome::Unknown)) => unknown(),
        Ok(Err(reason)) => failure(StatusCode::SERVICE_UNAVAILABLE, &reason),
        Err(_) => failure(StatusCode::INTERNAL_SERVER_ERROR, "This is a bug in cad."),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_dashboard_itself_and_programs_may_write() {
        for (headers, expected) in [
            ("", true),
            ("origin=http://127.0.0.1:9464", true),
            ("origin=https://proxy.example sec-fetch-site=same-origin", true),
            ("origin=http://127.0.0.1:8000", false),
            ("origin=http://127.0.0.1:8000 sec-fetch-site=same-site", false),
            ("sec-fetch-site=cross-site", false),
            ("origin=null", false),
        ] {
            let pairs = headers.split(' ').chain(["host=127.0.0.1:9464"]).filter_map(|pair| pair.split_once('='));
            let map = pairs.map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap())).collect();
            assert_eq!(is_from_own_origin(&map), expected, "{headers}");
        }
    }
}
