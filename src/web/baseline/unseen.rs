//! The clients of which something was given up for room that could have cleared them.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use crate::base::time::Millis;
use crate::config::Budget;
use crate::web::request::sampling::ClientFilter;
use crate::web::tuning::FILTERS_KEPT;

#[derive(Clone, Serialize, Deserialize)]
pub struct Generation {
    pub number: u64,
    pub revision: u32,
    began: Millis,
    clients: ClientFilter,
}

/// A filter that is full is followed by a new one, so the oldest clients can be forgotten.
#[derive(Default)]
pub struct Unseen {
    pub generations: VecDeque<Generation>,
}

impl Unseen {
    pub fn has(&self, client: u64) -> bool {
        self.generations.iter().any(|generation| generation.clients.has(client))
    }

    /// A generation takes clients for `span` at most.
    pub fn add(&mut self, clients: ClientFilter, budget: Budget, now: Millis, span: Millis) {
        if clients.is_empty() {
            return;
        }
        let left = match self.generations.back_mut().filter(|it| !it.clients.is_full() && now - it.began < span) {
            Some(latest) => {
                latest.revision = latest.revision.wrapping_add(1);
                latest.clients.merge(clients, budget.client_filter())
            }
            None => Some(clients),
        };
        let number = self.generations.back().map_or(now as u64, |latest| latest.number.wrapping_add(1));
        self.generations.extend(left.map(|clients| Generation { number, revision: 0, began: now, clients }));
        if self.generations.len() > FILTERS_KEPT {
            self.generations.pop_front();
        }
    }

    pub fn forget_before(&mut self, moment: Millis) {
        self.generations.retain(|generation| generation.began >= moment);
    }

    pub fn bytes(&self) -> usize {
        self.generations.iter().map(|generation| generation.clients.bytes()).sum()
    }
}
