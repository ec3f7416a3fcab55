//! `cad guard`'s routes. They and their headers are a promise; `docs/guard.md` describes them.

mod check;
mod lists;

use std::convert::Infallible;
use std::io;
use std::net::{IpAddr, TcpListener};
use std::sync::Arc;

use axum::http::request::Parts;
use axum::http::{Method, Request, StatusCode, header};
use axum::response::{IntoResponse, Response};
use hyper::body::Incoming;
use hyper::service::service_fn;

pub use self::check::Checks;
pub use self::lists::Lists;
use super::answer::{failure, try_again};
use super::server;
use crate::act::guard::Guard;
use crate::base::time::Millis;

/// With the longest head on each, they take 128 MiB.
const MOST_CONNECTIONS: usize = 2_048;

pub struct Routes {
    pub guard: Arc<Guard>,
    pub checks: Checks,
    pub lists: Lists,
}

impl Routes {
    /// Serves until the runtime ends.
    pub async fn serve(self, listener: TcpListener) -> io::Result<()> {
        let routes = Arc::new(self);
        let service_for = |peer| {
            let routes = Arc::clone(&routes);
            service_fn(move |request: Request<Incoming>| {
                let routes = Arc::clone(&routes);
                async move { Ok::<_, Infallible>(routes.answer(peer, request.into_parts().0).await) }
            })
        };
        server::serve(listener, MOST_CONNECTIONS, service_for).await
    }

    /// Without a router, as every request to the site waits for this.
    async fn answer(&self, peer: IpAddr, request: Parts) -> Response {
        let now: Millis = jiff::Timestamp::now().as_millisecond();
        let (guard, path) = (&*self.guard, request.uri.path());
        if path == check::ROUTE || path.strip_prefix(check::ROUTE).is_some_and(|rest| rest.starts_with('/')) {
            return self.checks.answer(guard, peer, &request, now);
        }
        if request.method != Method::GET && request.method != Method::HEAD {
            return failure(StatusCode::METHOD_NOT_ALLOWED, "Only /check takes other methods than GET.");
        }
        let unready = || try_again("The alerts topic has not been read to its end yet.");
        match (path, guard.list()) {
            ("/healthz", _) | ("/readyz", Some(_)) => "ok\n".into_response(),
            ("/readyz", None) => (StatusCode::SERVICE_UNAVAILABLE, "reading the alerts topic\n").into_response(),
            ("/metrics", _) => match guard.metrics_text(now) {
                Ok(text) => ([(header::CONTENT_TYPE, prometheus::TEXT_FORMAT)], text).into_response(),
                Err(error) => failure(StatusCode::INTERNAL_SERVER_ERROR, &error.to_string()),
            },
            // An empty list would lift every block.
            ("/list.txt" | "/v1/decisions/stream", None) => unready(),
            ("/list.txt", Some(list)) => Box::pin(self.lists.text(list, &request)).await,
            ("/v1/decisions/stream", Some(list)) => Box::pin(self.lists.stream(list, peer, &request, now)).await,
            _ => failure(StatusCode::NOT_FOUND, "The routes are /check, /list.txt and /v1/decisions/stream."),
        }
    }
}
