//! The service's HTTP interface.

mod probes;

use std::io;
use std::net::TcpListener;
use std::sync::Arc;

use axum::Router;

use crate::status::Status;

/// Every route, merged from one router for each subject.
pub fn router(status: Arc<Status>) -> Router {
    Router::new().merge(probes::router(status))
}

/// Serves until the runtime ends.
pub async fn serve(listener: TcpListener, router: Router) -> io::Result<()> {
    listener.set_nonblocking(true)?;
    axum::serve(tokio::net::TcpListener::from_std(listener)?, router).await
}
