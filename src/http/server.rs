//! Accepting connections, within limits that no client can make cad pass.

use std::convert::Infallible;
use std::io;
use std::net::{IpAddr, TcpListener};
use std::sync::Arc;
use std::time::Duration;

use axum::http::Request;
use axum::response::Response;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::Service;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::sync::Semaphore;
use tokio_io_timeout::TimeoutWriter;

/// Room for a host, a target, a user agent and a referrer of 8 KiB each, which is what nginx takes, and for cookies.
const LONGEST_HEAD: usize = 64 << 10;
/// For a request's head to arrive. An idle connection is closed after as long.
const HEAD_PATIENCE: Duration = Duration::from_secs(5);
/// For a client that takes none of its answer.
const WRITE_PATIENCE: Duration = Duration::from_secs(10);
/// After a failure to accept, as when no file descriptor is left.
const ACCEPT_PAUSE: Duration = Duration::from_millis(500);

/// Serves until the runtime ends. `service_for` is given the peer's address. Connections past the most wait their turn.
pub async fn serve<S>(listener: TcpListener, most: usize, service_for: impl Fn(IpAddr) -> S) -> io::Result<()>
where
    S: Service<Request<Incoming>, Response = Response, Error = Infallible, Future: Send> + Send + 'static,
{
    listener.set_nonblocking(true)?;
    let (listener, places) = (tokio::net::TcpListener::from_std(listener)?, Arc::new(Semaphore::new(most)));
    let mut protocol = http1::Builder::new();
    protocol.timer(TokioTimer::new()).header_read_timeout(HEAD_PATIENCE).max_buf_size(LONGEST_HEAD);
    while let Ok(place) = Arc::clone(&places).acquire_owned().await {
        let (stream, peer) = match listener.accept().await {
            Ok(accepted) => accepted,
            Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => continue,
            Err(error) => {
                tracing::warn!(%error, "cannot accept a connection");
                tokio::time::sleep(ACCEPT_PAUSE).await;
                continue;
            }
        };
        // It fails only for a connection that is gone, which the first read then finds.
        let _ = stream.set_nodelay(true);
        let mut stream = TimeoutWriter::new(stream);
        stream.set_timeout(Some(WRITE_PATIENCE));
        let service = service_for(peer.ip().to_canonical());
        let connection = protocol.serve_connection(TokioIo::new(Box::pin(stream)), service);
        tokio::spawn(async move {
            if let Err(error) = connection.await {
                tracing::debug!(%peer, %error, "a connection was dropped");
            }
            drop(place);
        });
    }
    Ok(())
}
