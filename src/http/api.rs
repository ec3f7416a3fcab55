//! The JSON API's routes that only read. They and their fields are a promise; `docs/dashboard.md` describes them.

use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::rejection::{PathRejection, QueryRejection};
use axum::extract::{Path, Query, State};
use axum::http::StatusCode;
use axum::response::Response;
use axum::routing::get;
use serde::{Deserialize, Serialize};

use super::answer::{JSON, Turns, failure, in_pieces, try_again};
use crate::act::incident::Name;
use crate::dashboard::{Live, Shelf, View};

/// How long a request waits for the first reading of the topics.
const FIRST_READING: Duration = Duration::from_secs(10);
/// Each holds up to about a megabyte until its reader has taken it.
const MOST_ANSWERS: usize = 24;
const MEMBERS_IN_A_PIECE: usize = 256;

struct Api {
    live: Arc<Live>,
    turns: Turns,
}

/// JSON, or why there is none.
type Found = Result<Vec<u8>, &'static str>;

pub fn router(live: Arc<Live>) -> Router {
    Router::new()
        .route("/api/overview", get(overview))
        .route("/api/incidents/{id}", get(incident))
        .route("/api/notices/{id}", get(notice))
        .route("/api/search", get(search))
        .route("/api/scores", get(scores))
        .route("/api/traffic", get(traffic))
        .with_state(Arc::new(Api { live, turns: Turns::new(MOST_ANSWERS) }))
}

#[derive(Serialize)]
struct Overview<Board, DeadLetters, Dismissed, Arrivals> {
    problem: Option<String>,
    lag: Option<u64>,
    dead_letters: DeadLetters,
    dismissed: Dismissed,
    #[serde(flatten)]
    arrivals: Arrivals,
    #[serde(flatten)]
    board: Board,
}

async fn overview(State(api): State<Arc<Api>>) -> Response {
    let problem = Arc::clone(&api.live);
    let write = move |view: &View| {
        let (problem, board) = (problem.problem().clone(), view.board.overview());
        let now = jiff::Timestamp::now().as_millisecond();
        let (dead_letters, dismissed, arrivals) =
            (&view.dead_letters, view.dismissed(now), view.throughput.arrivals(now));
        Ok(to_json(Overview { problem, lag: view.lag, dead_letters, dismissed, arrivals, board }))
    };
    api.answer(write, []).await
}

async fn incident(State(api): State<Arc<Api>>, id: Result<Path<String>, PathRejection>) -> Response {
    let Ok(Path(id)) = id else { return failure(StatusCode::BAD_REQUEST, "The incident's id is not UTF-8.") };
    api.detail(Shelf::Incidents, id, "No incident has this id.").await
}

async fn notice(State(api): State<Arc<Api>>, id: Result<Path<String>, PathRejection>) -> Response {
    let Ok(Path(id)) = id else { return failure(StatusCode::BAD_REQUEST, "The notice's id is not UTF-8.") };
    api.detail(Shelf::Notices, id, "No notice has this id.").await
}

#[derive(Deserialize)]
struct Sought {
    q: String,
}

async fn search(State(api): State<Arc<Api>>, sought: Result<Query<Sought>, QueryRejection>) -> Response {
    let Ok(Query(Sought { q })) = sought else { return failure(StatusCode::BAD_REQUEST, "Give one text with ?q=.") };
    api.answer(move |view| Ok(to_json(view.board.search(&q))), []).await
}

#[derive(Deserialize)]
struct Key {
    key: String,
}

async fn scores(State(api): State<Arc<Api>>, key: Result<Query<Key>, QueryRejection>) -> Response {
    let Ok(Query(Key { key })) = key else { return failure(StatusCode::BAD_REQUEST, "Name one key with ?key=.") };
    api.answer(move |view| view.board.points(&key).map(to_json).ok_or("No key has this name."), []).await
}

async fn traffic(State(api): State<Arc<Api>>, key: Result<Query<Key>, QueryRejection>) -> Response {
    let Ok(Query(Key { key })) = key else { return failure(StatusCode::BAD_REQUEST, "Name one key with ?key=.") };
    api.answer(move |view| view.board.traffic(&key).map(to_json).ok_or("No key has this name."), []).await
}

fn to_json(body: impl Serialize) -> Vec<u8> {
    serde_json::to_vec(&body).expect("an answer has no map whose keys are not text")
}

/// The items of the list of members, as they are when each piece is due. So no reader keeps a copy of them all.
fn member_pieces(live: Arc<Live>, shelf: Shelf, id: String) -> impl Iterator<Item = Vec<u8>> {
    let mut last: Option<Name> = None;
    std::iter::from_fn(move || {
        let (view, mut piece) = (live.view(), Vec::new());
        let View { board, allowed, .. } = view.as_ref()?;
        let is_spared = allowed.predicate();
        for (name, member) in board.members(shelf, &id, last.clone(), &*is_spared).take(MEMBERS_IN_A_PIECE) {
            piece.extend(last.replace(name.clone()).map(|_| b','));
            piece.extend(to_json(member));
        }
        (!piece.is_empty()).then_some(piece)
    })
}

impl Api {
    async fn detail(&self, shelf: Shelf, id: String, absence: &'static str) -> Response {
        let members = member_pieces(Arc::clone(&self.live), shelf, id.clone()).chain([b"]}".to_vec()]);
        let write = move |view: &View| {
            let mut json = view.board.detail(shelf, &id).map(to_json).ok_or(absence)?;
            // The members go in before the closing brace.
            json.splice(json.len() - 1.., *br#","members":["#);
            Ok(json)
        };
        self.answer(write, members).await
    }

    async fn answer(
        &self,
        write: impl FnOnce(&View) -> Found + Send + 'static,
        rest: impl IntoIterator<Item = Vec<u8>, IntoIter: Send + 'static>,
    ) -> Response {
        let live = Arc::clone(&self.live);
        live.want();
        let reading = async {
            while !live.has_view() {
                tokio::time::sleep(Duration::from_millis(25)).await;
            }
        };
        // Either way, the answer below says how things stand.
        let _ = tokio::time::timeout(FIRST_READING, reading).await;
        let turn = match self.turns.take().await {
            Ok(turn) => turn,
            Err(refusal) => return refusal,
        };
        // An overview takes a while to write, and the probes share this thread.
        match tokio::task::spawn_blocking(move || live.view().as_ref().map(write)).await {
            Ok(Some(Ok(json))) => turn.answer(JSON, in_pieces(json).chain(rest)),
            Ok(Some(Err(absence))) => failure(StatusCode::NOT_FOUND, absence),
            Ok(None) => {
                let reason = self.live.problem().clone().unwrap_or_else(|| "still reading the topics".to_owned());
                try_again(&format!("Nothing to show yet: {reason}"))
            }
            Err(_) => failure(StatusCode::INTERNAL_SERVER_ERROR, "This is a bug in cad."),
        }
    }
}
