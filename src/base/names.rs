//! A table of distinct strings, each known by its position.

use std::hash::{BuildHasher, Hasher};
use std::ops::Range;

use hashbrown::HashTable;
use serde::{Deserialize, Serialize};

/// Keeps positions in the text within `u32`.
const MOST_BYTES: usize = 1 << 31;

/// A quiet key's panes have few names, and comparing with each costs less than an index.
const MOST_WITHOUT_AN_INDEX: usize = 8;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Names {
    text: String,
    ends: Vec<u32>,
    /// Each name's hash and position, built when first needed. The hasher is random, as strangers choose the names.
    #[serde(skip)]
    index: HashTable<(u32, u32)>,
    #[serde(skip)]
    hasher: foldhash::fast::RandomState,
    /// The position of the empty name, which every asset has for its target and its user agent.
    #[serde(skip)]
    empty: Option<u32>,
}

#[inline]
fn place_of(ends: &[u32], id: u32) -> Range<usize> {
    id.checked_sub(1).map_or(0, |before| ends[before as usize]) as usize..ends[id as usize] as usize
}

/// The table takes its slot from the low bits of a hash, and a tag from the high ones.
#[inline]
fn widened(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

impl Names {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// At least the bytes that the table takes when stored.
    pub fn stored_bytes(&self) -> usize {
        self.text.len() + 5 * self.ends.len()
    }

    #[inline]
    pub fn get(&self, id: u32) -> &str {
        &self.text[place_of(&self.ends, id)]
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &str> {
        (0..self.ends.len() as u32).map(|id| self.get(id))
    }

    /// The position of `name`, which is added unless the table already has `limit` names.
    #[inline]
    pub fn intern(&mut self, name: &str, limit: usize) -> Option<u32> {
        if !name.is_empty() {
            return self.look_up(name, limit);
        }
        self.empty = self.empty.or_else(|| self.look_up(name, limit));
        self.empty
    }

    fn look_up(&mut self, name: &str, limit: usize) -> Option<u32> {
        if self.len() <= MOST_WITHOUT_AN_INDEX {
            return (0..self.len() as u32).rfind(|&id| self.is_at(name, id)).or_else(|| self.add(name, limit));
        }
        if self.index.len() < self.ends.len() {
            self.build_index();
        }
        let hash = self.hash_of(name);
        if let Some(&(_, id)) = self.index.find(widened(hash), |entry| entry.0 == hash && self.is_at(name, entry.1)) {
            return Some(id);
        }
        let id = self.add(name, limit)?;
        self.index.insert_unique(widened(hash), (hash, id), |entry| widened(entry.0));
        Some(id)
    }

    #[inline]
    fn is_at(&self, name: &str, id: u32) -> bool {
        &self.text.as_bytes()[place_of(&self.ends, id)] == name.as_bytes()
    }

    #[inline]
    fn add(&mut self, name: &str, limit: usize) -> Option<u32> {
        if self.ends.len() >= limit || self.text.len() > MOST_BYTES {
            return None;
        }
        if self.text.is_empty() {
            // Room for the next few, which spares small panes most of their allocations.
            self.text.reserve(4 * name.len());
        }
        self.text.push_str(name);
        self.ends.push(self.text.len() as u32);
        Some(self.ends.len() as u32 - 1)
    }

    #[inline]
    fn hash_of(&self, name: &str) -> u32 {
        let mut hasher = self.hasher.build_hasher();
        hasher.write(name.as_bytes());
        hasher.finish() as u32
    }

    #[cold]
    fn build_index(&mut self) {
        self.index.reserve(2 * self.ends.len(), |entry| widened(entry.0));
        for id in self.index.len() as u32..self.ends.len() as u32 {
            let hash = self.hash_of(self.get(id));
            self.index.insert_unique(widened(hash), (hash, id), |entry| widened(entry.0));
        }
    }

    /// Whether a table that was read back can be indexed safely.
    pub fn is_sound(&self) -> bool {
        self.ends.is_sorted() && self.ends.iter().all(|&end| self.text.is_char_boundary(end as usize))
    }
}

/// Carries names from one table to another, looking each up once.
pub struct Translation<'a> {
    from: &'a Names,
    known: Vec<Option<u32>>,
    limit: usize,
}

impl<'a> Translation<'a> {
    pub fn new(from: &'a Names, limit: usize) -> Self {
        Self { from, known: vec![None; from.len()], limit }
    }

    #[inline]
    pub fn carry(&mut self, id: u32, to: &mut Names) -> Option<u32> {
        let known = &mut self.known[id as usize];
        if known.is_none() {
            *known = to.intern(self.from.get(id), self.limit);
        }
        *known
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_keeps_its_position_as_the_table_grows_and_fills() {
        let (mut names, name) = (Names::default(), |id: u32| "x".repeat(id as usize));
        for count in 1..=40 {
            assert_eq!(names.intern("past the limit", names.len()), None);
            assert!((0..count).all(|id| names.intern(&name(id), usize::MAX) == Some(id)), "{count}");
        }
        assert!(names.iter().eq((0..40).map(name)));
    }
}
