//! A table of distinct strings, each known by its position.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use serde::{Deserialize, Serialize};

/// Keeps positions in the text within `u32`.
const MOST_BYTES: usize = 1 << 31;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Names {
    text: String,
    ends: Vec<u32>,
    /// Built when first needed. Its hasher is random, as strangers choose the names.
    #[serde(skip)]
    index: HashTable<u32>,
    #[serde(skip)]
    hasher: foldhash::fast::RandomState,
}

fn name_at<'a>(text: &'a str, ends: &[u32], id: u32) -> &'a str {
    let start = id.checked_sub(1).map_or(0, |before| ends[before as usize]);
    &text[start as usize..ends[id as usize] as usize]
}

impl Names {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// At least the bytes that the table takes when stored.
    pub fn stored_bytes(&self) -> usize {
        self.text.len() + 5 * self.ends.len()
    }

    pub fn get(&self, id: u32) -> &str {
        name_at(&self.text, &self.ends, id)
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &str> {
        (0..self.ends.len() as u32).map(|id| self.get(id))
    }

    /// The position of `name`, which is added unless the table already has `limit` names.
    #[inline]
    pub fn intern(&mut self, name: &str, limit: usize) -> Option<u32> {
        let Self { text, ends, index, hasher } = self;
        for id in index.len() as u32..ends.len() as u32 {
            let hash_of = |id: &u32| hasher.hash_one(name_at(text, ends, *id));
            index.insert_unique(hash_of(&id), id, hash_of);
        }
        let hash = hasher.hash_one(name);
        if let Some(&id) = index.find(hash, |&id| name_at(text, ends, id) == name) {
            return Some(id);
        }
        if ends.len() >= limit || text.len() > MOST_BYTES {
            return None;
        }
        let id = ends.len() as u32;
        text.push_str(name);
        ends.push(text.len() as u32);
        index.insert_unique(hash, id, |&id| hasher.hash_one(name_at(text, ends, id)));
        Some(id)
    }

    /// Frees what only `intern` needs.
    pub fn shrink(&mut self) {
        self.index = HashTable::new();
        self.text.shrink_to_fit();
        self.ends.shrink_to_fit();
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
