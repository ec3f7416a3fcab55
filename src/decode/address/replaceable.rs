//! A value that one thread replaces while others read it.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, PoisonError, RwLock};

#[derive(Debug, Default)]
pub struct Replaceable<T> {
    value: RwLock<Arc<T>>,
    version: AtomicU64,
}

/// One thread's copy, which spares it a lock for each event.
#[derive(Debug)]
pub struct Snapshot<T> {
    pub value: Arc<T>,
    version: u64,
}

impl<T> Replaceable<T> {
    pub fn current(&self) -> Arc<T> {
        Arc::clone(&self.value.read().unwrap_or_else(PoisonError::into_inner))
    }

    pub fn replace(&self, value: T) {
        *self.value.write().unwrap_or_else(PoisonError::into_inner) = Arc::new(value);
        self.version.fetch_add(1, Ordering::Release);
    }

    pub fn snapshot(&self) -> Snapshot<T> {
        let version = self.version.load(Ordering::Acquire);
        Snapshot { version, value: self.current() }
    }

    /// Says whether the snapshot was out of date.
    #[inline]
    pub fn refresh(&self, snapshot: &mut Snapshot<T>) -> bool {
        let is_stale = self.version.load(Ordering::Acquire) != snapshot.version;
        if is_stale {
            *snapshot = self.snapshot();
        }
        is_stale
    }
}
