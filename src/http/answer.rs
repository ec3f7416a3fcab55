//! Answers. A long one is made piece by piece as its reader takes it, so that a slow reader holds little memory.

use std::convert::Infallible;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use axum::Json;
use axum::body::{Body, Bytes};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use hyper::body::Frame;
use serde_json::json;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

pub const JSON: &str = "application/json";
/// Of an answer that is whole in memory.
const PIECE_BYTES: usize = 32 << 10;
const TURN_PATIENCE: Duration = Duration::from_secs(5);

pub fn failure(status: StatusCode, message: &str) -> Response {
    // CrowdSec's bouncers read `message`, and some crash without it.
    (status, Json(json!({ "error": message, "message": message }))).into_response()
}

pub fn try_again(message: &str) -> Response {
    ([(header::RETRY_AFTER, "2")], failure(StatusCode::SERVICE_UNAVAILABLE, message)).into_response()
}

/// Limits the answers that are under way at once.
pub struct Turns(Arc<Semaphore>);

/// Lasts until the answer is sent, or its reader is gone.
pub struct Turn {
    _permit: OwnedSemaphorePermit,
}

impl Turns {
    pub fn new(most: usize) -> Self {
        Self(Arc::new(Semaphore::new(most)))
    }

    /// The error is the answer to give.
    pub async fn take(&self) -> Result<Turn, Response> {
        match tokio::time::timeout(TURN_PATIENCE, Arc::clone(&self.0).acquire_owned()).await {
            Ok(Ok(permit)) => Ok(Turn { _permit: permit }),
            _ => Err(try_again("Too many answers are waiting for their readers. Try again.")),
        }
    }
}

impl Turn {
    pub fn answer(
        self,
        content_type: &'static str,
        pieces: impl Iterator<Item = Vec<u8>> + Send + 'static,
    ) -> Response {
        let body = Pieces { pieces: Box::new(pieces), _turn: self };
        ([(header::CONTENT_TYPE, content_type)], Body::new(body)).into_response()
    }
}

pub fn in_pieces(whole: Vec<u8>) -> impl Iterator<Item = Vec<u8>> {
    (0..whole.len()).step_by(PIECE_BYTES).map(move |start| whole[start..whole.len().min(start + PIECE_BYTES)].to_vec())
}

struct Pieces {
    pieces: Box<dyn Iterator<Item = Vec<u8>> + Send>,
    _turn: Turn,
}

impl hyper::body::Body for Pieces {
    type Data = Bytes;
    type Error = Infallible;

    fn poll_frame(mut self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, Infallible>>> {
        Poll::Ready(self.pieces.find(|piece| !piece.is_empty()).map(|piece| Ok(Frame::data(piece.into()))))
    }
}
