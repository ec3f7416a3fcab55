//! Targets and user agents, each held and analysed once however many sessions have it.

use std::ops::Deref;
use std::sync::Arc;

use foldhash::HashMap;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::base::hash;
use crate::web::request::agent::Agent;
use crate::web::request::page::Page;

/// A smaller table is not worth sweeping.
const TEXTS_OF_SLACK: usize = 256;

pub trait Text {
    fn analyse(text: &str) -> Self;
    fn text(&self) -> &str;
}

impl Text for Page {
    fn analyse(text: &str) -> Self {
        Self::new(text)
    }

    fn text(&self) -> &str {
        &self.text
    }
}

impl Text for Agent {
    fn analyse(text: &str) -> Self {
        Self::new(text)
    }

    fn text(&self) -> &str {
        &self.text
    }
}

/// It is stored as its text.
#[derive(Debug)]
pub struct Shared<T>(Arc<T>);

impl<T> Clone for Shared<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T> Deref for Shared<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T: Text> Serialize for Shared<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.text())
    }
}

impl<'de, T: Text> Deserialize<'de> for Shared<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        <&str>::deserialize(deserializer).map(|text| Self(Arc::new(T::analyse(text))))
    }
}

pub struct Table<T> {
    by_hash: HashMap<u64, Shared<T>>,
    size_when_swept: usize,
}

impl<T> Default for Table<T> {
    fn default() -> Self {
        Self { by_hash: HashMap::default(), size_when_swept: 0 }
    }
}

impl<T: Text> Table<T> {
    pub fn share(&mut self, text: &str) -> Shared<T> {
        self.by_hash.entry(hash::text(text)).or_insert_with(|| Shared(Arc::new(T::analyse(text)))).clone()
    }

    /// Lets a text that was read back share the memory of an equal one.
    pub fn adopt(&mut self, text: &mut Shared<T>) {
        *text = self.by_hash.entry(hash::text(text.text())).or_insert_with(|| text.clone()).clone();
    }

    /// Lets go of the texts that nothing holds, if there may be many.
    pub fn sweep(&mut self) {
        if 2 * self.by_hash.len() > 3 * self.size_when_swept + TEXTS_OF_SLACK {
            self.by_hash.retain(|_, text| Arc::strong_count(&text.0) > 1);
            self.size_when_swept = self.by_hash.len();
        }
    }
}

#[derive(Default)]
pub struct Texts {
    pub pages: Table<Page>,
    pub agents: Table<Agent>,
}
