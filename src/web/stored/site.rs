//! The pieces in which a site is stored. Counts are not among them: they follow from the sessions.

use serde::{Deserialize, Serialize};

use crate::base::time::Millis;
use crate::config::Detection;
use crate::web::baseline::Baseline;
use crate::web::client::session::Session;
use crate::web::counts::sessions::Sessions;
use crate::web::request::sampling::ClientFilter;
use crate::web::site::Site;

/// They are restored in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Piece {
    Baseline,
    /// A batch of sessions, by its start.
    Sessions(Millis),
    /// A filter of clients that were given up, by its number.
    Unseen(u64),
    /// By its incident's number.
    Campaign(u64),
}

#[derive(Serialize, Deserialize)]
struct Head<B> {
    baseline: B,
    settled_until: Millis,
    expired_until: Millis,
    examined: Millis,
}

impl Site {
    /// Each with its revision.
    pub fn pieces(&self) -> impl Iterator<Item = (Piece, u32)> {
        let sessions = self.sessions.batches.iter().map(|(start, revision)| (Piece::Sessions(start), revision));
        let unseen = self.unseen.generations.iter().map(|it| (Piece::Unseen(it.number), it.revision));
        let campaigns = self.campaigns.iter().map(|it| (Piece::Campaign(it.incident), it.revision));
        [(Piece::Baseline, (self.examined / 1000) as u32)].into_iter().chain(sessions).chain(unseen).chain(campaigns)
    }

    /// Appends the piece to `bytes`.
    pub fn encode(&self, piece: Piece, bytes: Vec<u8>) -> Option<Vec<u8>> {
        let (settled_until, Self { baseline, expired_until, examined, .. }) = (self.sessions.settled_until(), self);
        match piece {
            Piece::Baseline => postcard::to_extend(
                &Head { baseline, settled_until, expired_until: *expired_until, examined: *examined },
                bytes,
            ),
            Piece::Sessions(start) => postcard::to_extend(&self.sessions.batch(start), bytes),
            Piece::Unseen(number) => {
                postcard::to_extend(self.unseen.generations.iter().find(|it| it.number == number)?, bytes)
            }
            Piece::Campaign(number) => {
                postcard::to_extend(self.campaigns.iter().find(|it| it.incident == number)?, bytes)
            }
        }
        .ok()
    }

    /// Returns how many requests a smaller budget has no room for. None if the piece is damaged.
    pub fn restore(&mut self, detection: &Detection, piece: Piece, bytes: &[u8]) -> Option<u64> {
        match piece {
            Piece::Baseline => {
                let Head::<Baseline> { baseline, settled_until, expired_until, examined } =
                    postcard::from_bytes(bytes).ok()?;
                (self.baseline, self.sessions) = (baseline, Sessions::new(settled_until));
                (self.expired_until, self.examined) = (expired_until, examined);
            }
            Piece::Sessions(start) => {
                let sessions: Vec<Session> = postcard::from_bytes(bytes).ok()?;
                for mut session in sessions.into_iter().filter(|session| session.last >= self.expired_until) {
                    session.is_sound().then_some(())?;
                    session.share_texts(&mut self.texts);
                    self.sessions.restore(detection, start, session);
                }
                // Copies of sessions that have moved on can double what a full site holds for a while.
                if self.sessions.bytes() > 2 * detection.budget.sessions() {
                    return Some(self.halve(detection));
                }
            }
            Piece::Unseen(_) => self.unseen.generations.push_back(postcard::from_bytes(bytes).ok()?),
            Piece::Campaign(_) => self.campaigns.push(postcard::from_bytes(bytes).ok()?),
        }
        Some(0)
    }

    /// Notes that the sessions reach back only to `start`, where an earlier format's panes begin.
    pub fn begin_at(&mut self, start: Millis) {
        (self.baseline.began, self.examined) = (start, start);
    }

    /// Takes the clients that an earlier format knew for people, by the hashes of their names.
    pub fn remember_people(&mut self, detection: &Detection, now: Millis, people: Vec<u64>) {
        let mut filter = ClientFilter::default();
        people.into_iter().for_each(|client| filter.add(client, detection.budget.client_filter()));
        self.unseen.add(filter, detection.budget, now, detection.longest().size);
    }
}
