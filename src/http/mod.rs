//! The HTTP interfaces of the service and of the guard.

mod access;
mod answer;
mod api;
mod assets;
mod dismissal;
pub mod guard;
mod probes;
mod server;

use std::io;
use std::net::TcpListener;
use std::sync::Arc;

pub use access::{Access, Secret};
use axum::http::{HeaderValue, header};
use axum::response::Response;
use axum::{Router, middleware};
use hyper_util::service::TowerToHyperService;

use crate::dashboard::Live;
use crate::kafka::Status;

/// With the longest head on each, they take 16 MiB.
const MOST_CONNECTIONS: usize = 256;

/// Every route, merged from one router for each subject. Only the probes and the metrics are open to all.
pub fn router(status: Arc<Status>, live: Arc<Live>, access: Access) -> Router {
    let private = assets::router()
        .merge(api::router(Arc::clone(&live)))
        .merge(dismissal::router(live))
        .route_layer(middleware::from_fn_with_state(Arc::new(access), access::admit))
        .route_layer(middleware::map_response(keep_private));
    probes::router(status).merge(private)
}

async fn keep_private(mut response: Response) -> Response {
    let headers = response.headers_mut();
    headers.insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    headers.entry(header::CACHE_CONTROL).or_insert(HeaderValue::from_static("no-store"));
    response
}

/// Serves until the runtime ends.
pub async fn serve(listener: TcpListener, router: Router) -> io::Result<()> {
    server::serve(listener, MOST_CONNECTIONS, |_| TowerToHyperService::new(router.clone())).await
}

#[cfg(test)]
mod tests {
    use std::io::Write;
    use std::net::TcpStream;

    use super::*;

    #[test]
    fn off_loopback_and_without_a_token_only_probes_and_metrics_answer() {
        // The test listens on loopback, and only tells `Access` otherwise.
        let access = Access::new(Secret::HttpToken, "0.0.0.0:9464".parse().unwrap(), None).unwrap();
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap();
        let status_of = move |path| {
            let mut stream = TcpStream::connect(address).unwrap();
            write!(stream, "GET {path} HTTP/1.0\r\nHost: cad.example\r\n\r\n").unwrap();
            io::read_to_string(stream).unwrap()[9..12].to_owned()
        };
        let paths = [
            "/metrics",
            "/healthz",
            "/",
            "/assets/main.js",
            "/api/overview",
            "/api/incidents/a",
            "/api/notices/a",
            "/api/search",
            "/api/scores",
            "/api/traffic",
            "/api/incidents/a/dismissal",
        ];
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        runtime.spawn(serve(listener, router(Arc::default(), Arc::default(), access)));
        let statuses = runtime.block_on(runtime.spawn_blocking(move || paths.map(status_of))).unwrap();
        assert_eq!(statuses, ["200", "200", "403", "403", "403", "403", "403", "403", "403", "403", "403"]);
    }
}
