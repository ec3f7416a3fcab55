//! Values in order of their ids, side by side in memory, since they are searched far more often than they change.

/// New values come in rising runs. The latest run waits at the end until `merge`.
pub struct Sorted<T> {
    /// A value that has gone leaves its place empty, to be cleared with others.
    places: Vec<(u64, Option<T>)>,
    /// Where the latest run begins.
    merged: usize,
    values: usize,
}

impl<T> Default for Sorted<T> {
    fn default() -> Self {
        Self { places: Vec::new(), merged: 0, values: 0 }
    }
}

impl<T> Sorted<T> {
    fn place(&self, id: u64) -> Option<usize> {
        let within = |run: &[(u64, Option<T>)]| run.binary_search_by_key(&id, |place| place.0).ok();
        let (merged, latest) = self.places.split_at(self.merged);
        within(merged).or_else(|| Some(self.merged + within(latest)?))
    }

    pub fn get(&self, id: u64) -> Option<&T> {
        self.places[self.place(id)?].1.as_ref()
    }

    pub fn get_mut(&mut self, id: u64) -> Option<&mut T> {
        self.place(id).and_then(|place| self.places[place].1.as_mut())
    }

    /// It must have no value of this id.
    pub fn insert(&mut self, id: u64, value: T) -> &mut T {
        self.values += 1;
        let place = self.place(id).unwrap_or_else(|| {
            if self.places.last().is_some_and(|last| last.0 > id) {
                self.merge();
            } else if self.merged == self.places.len() {
                self.merged += 1;
            }
            self.places.push((id, None));
            self.places.len() - 1
        });
        self.places[place].1.insert(value)
    }

    pub fn remove(&mut self, id: u64) -> Option<T> {
        let value = self.place(id).and_then(|place| self.places[place].1.take())?;
        self.values -= 1;
        if 3 * self.values < 2 * self.places.len() {
            self.merge();
            self.places.retain(|place| place.1.is_some());
            self.places.shrink_to_fit();
            self.merged = self.values;
        }
        Some(value)
    }

    pub fn merge(&mut self) {
        if self.merged < self.places.len() {
            // The stable sort finds the two runs, and takes linear time.
            self.places.sort_by_key(|place| place.0);
            self.merged = self.places.len();
        }
    }

    pub fn is_empty(&self) -> bool {
        self.values == 0
    }

    /// In order, once it is merged.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &T> + Clone {
        self.places.iter().filter_map(|place| place.1.as_ref())
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use rand::RngExt;

    use super::*;
    use crate::correlation::testing::rng;

    #[test]
    fn it_holds_what_a_map_would() {
        let (mut rng, mut sorted, mut map) = (rng(1), Sorted::default(), BTreeMap::new());
        for step in 0..20_000 {
            let id = rng.random_range(0..300);
            assert_eq!(sorted.get(id), map.get(&id));
            assert_eq!(sorted.remove(id), map.remove(&id));
            if rng.random_bool(if step % 2000 < 1000 { 0.9 } else { 0.1 }) {
                assert_eq!(sorted.insert(id, step), map.entry(id).or_insert(step));
            }
            if step % 50 == 0 {
                sorted.merge();
                assert!(sorted.iter().eq(map.values()) && sorted.is_empty() == map.is_empty());
            }
        }
    }
}
