//! Which clients stay when there are too many, and a trace of those that did not.
//!
//! Each client has a level: half have at least 1, a quarter at least 2, and so on. A sample at level L keeps those with
//! at least L, and each stands for 2^L. Every sample of a site so keeps the same clients.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::base::hash;

pub const LEVELS: usize = 24;

/// With a quarter of its bits set, a filter then mistakes one client in 256.
const BITS_OF_A_CLIENT: u64 = 4;

/// What a client costs while they are few enough to be listed.
const BYTES_OF_A_LISTED_CLIENT: usize = 24;

/// `client` is the hash of its name. With a secret `seed`, nobody can choose addresses that are sure to be left out.
#[inline]
pub fn level(client: u64, seed: u64) -> u8 {
    (hash::combine(seed, client).trailing_zeros() as usize).min(LEVELS - 1) as u8
}

/// The lowest level from `least` on at which a sample costs no more than `cap`. `costs` are by the clients' level.
pub fn level_within(costs: &[usize; LEVELS], least: u8, cap: usize) -> u8 {
    let fits = |&level: &usize| costs[level..].iter().sum::<usize>() <= cap;
    (usize::from(least)..LEVELS).find(fits).unwrap_or(LEVELS) as u8
}

/// A set of clients in bounded space: a list while they are few, and then a Bloom filter. It may hold a client that
/// was never added, and never lacks one that was. The order of adding does not matter.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ClientFilter {
    listed: BTreeSet<u64>,
    bits: Vec<u64>,
}

fn places(client: u64, words: usize) -> impl Iterator<Item = (usize, u64)> {
    let stride = client.rotate_left(32) | 1;
    (0..BITS_OF_A_CLIENT).map(move |turn| {
        let bit = client.wrapping_add(turn.wrapping_mul(stride)) % (64 * words as u64);
        ((bit / 64) as usize, 1 << (bit % 64))
    })
}

impl ClientFilter {
    pub fn is_empty(&self) -> bool {
        self.listed.is_empty() && self.bits.is_empty()
    }

    pub fn bytes(&self) -> usize {
        BYTES_OF_A_LISTED_CLIENT * self.listed.len() + 8 * self.bits.len()
    }

    #[inline]
    pub fn has(&self, client: u64) -> bool {
        match self.bits.len() {
            0 => self.listed.contains(&client),
            words => places(client, words).all(|(word, bit)| self.bits[word] & bit != 0),
        }
    }

    pub fn add(&mut self, client: u64, most_bytes: usize) {
        if !self.bits.is_empty() {
            return places(client, self.bits.len()).for_each(|(word, bit)| self.bits[word] |= bit);
        }
        self.listed.insert(client);
        // A list is slow, so it gives way well before it is as large as the filter.
        if 8 * self.bytes() > most_bytes {
            self.bits = vec![0; most_bytes.div_ceil(8).max(1)];
            std::mem::take(&mut self.listed).into_iter().for_each(|client| self.add(client, most_bytes));
        }
    }

    /// Gives `other` back if the two are of different sizes, as after a change of `--memory`.
    pub fn merge(&mut self, mut other: Self, most_bytes: usize) -> Option<Self> {
        if self.bits.is_empty() && !other.bits.is_empty() {
            std::mem::swap(self, &mut other);
        }
        if !other.bits.is_empty() && other.bits.len() != self.bits.len() {
            return Some(other);
        }
        self.bits.iter_mut().zip(other.bits).for_each(|(own, theirs)| *own |= theirs);
        other.listed.into_iter().for_each(|client| self.add(client, most_bytes));
        None
    }

    /// Whether more clients would make it mistake too many others for them.
    pub fn is_full(&self) -> bool {
        let asked = &self.bits[..self.bits.len().min(1024)];
        asked.iter().map(|word| word.count_ones() as usize).sum::<usize>() > 64 * asked.len() / 5
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_filter_keeps_every_client_in_any_order_and_mistakes_few() {
        let clients = Vec::from_iter((0..5000).map(|number| hash::combine(1, number)));
        let filled = |clients: &mut dyn Iterator<Item = &u64>| {
            let mut filter = ClientFilter::default();
            clients.for_each(|&client| filter.add(client, 16_384));
            filter
        };
        let (whole, mut merged) = (filled(&mut clients.iter()), filled(&mut clients[..20].iter()));
        assert!(merged.merge(filled(&mut clients[20..].iter().rev()), 16_384).is_none());
        assert!(merged.bits == whole.bits && clients.iter().all(|&client| whole.has(client)));
        assert!((0..5000).filter(|&number| whole.has(hash::combine(2, number))).count() < 10);
    }

    #[test]
    fn another_seed_keeps_other_clients() {
        let kept = |seed| BTreeSet::from_iter((0..4000).filter(|&client| level(client, seed) >= 3));
        assert!((400..600).contains(&kept(1).len()) && kept(1).intersection(&kept(2)).count() < 100);
    }
}
