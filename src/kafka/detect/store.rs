//! Named entries of any size, as records of the compacted state topic.
//!
//! An entry is cut into chunks with the keys `0:name`, `1:name` and so on. One transaction writes all
//! of them, and deletes those that a longer value has left over.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashMap;

use crate::kafka::client::partition::Partition;
use crate::kafka::format::{self, FormatError, RECORD_BYTES};
use crate::kafka::topics::record::Record;

/// How many chunks the entry has, and this one's bytes.
type Chunk<'a> = (usize, &'a [u8]);

pub struct Store {
    partition: Partition,
    /// The entries that have more than one chunk.
    chunk_counts: HashMap<String, usize>,
}

impl Store {
    /// Appends the records that set the entry, or delete it.
    pub fn write(&mut self, name: &str, value: Option<&[u8]>, records: &mut Vec<Record>) {
        let count = value.map_or(0, |value| value.len().div_ceil(RECORD_BYTES).max(1));
        let former =
            if count > 1 { self.chunk_counts.insert(name.to_owned(), count) } else { self.chunk_counts.remove(name) };
        let mut chunks = value.unwrap_or_default().chunks(RECORD_BYTES);
        records.extend((0..count.max(former.unwrap_or(1))).map(|index| Record {
            topic: Arc::clone(&self.partition.topic),
            partition: Some(self.partition.index),
            key: Some(format!("{index}:{name}")),
            value: (index < count).then(|| {
                let bytes = chunks.next().unwrap_or_default();
                [format::encode(&count).as_slice(), bytes].concat()
            }),
        }));
    }
}

/// The records of one partition of the state topic, on their way back to entries.
#[derive(Default)]
pub struct Replay {
    records: BTreeMap<(String, usize), Vec<u8>>,
}

impl Replay {
    pub fn add(&mut self, key: Option<&[u8]>, value: Option<&[u8]>) -> Result<(), FormatError> {
        // First, because a later version may also have other keys.
        value.map(format::body).transpose()?;
        let (index, name) =
            key.and_then(|key| str::from_utf8(key).ok()?.split_once(':')).ok_or(FormatError::Damaged)?;
        let place = (name.to_owned(), index.parse().map_err(|_| FormatError::Damaged)?);
        match value {
            Some(value) => self.records.insert(place, value.to_vec()),
            None => self.records.remove(&place),
        };
        Ok(())
    }

    pub fn finish(self, partition: Partition) -> Result<(Store, BTreeMap<String, Vec<u8>>), FormatError> {
        let mut store = Store { partition, chunk_counts: HashMap::default() };
        let mut entries = BTreeMap::new();
        let mut records = self.records.into_iter();
        while let Some(((name, first_index), record)) = records.next() {
            let (count, bytes) = chunk(&record)?;
            let mut value = bytes.to_vec();
            for wanted in 1..count {
                let next = records.next().filter(|((other, index), _)| *other == name && *index == wanted);
                value.extend_from_slice(chunk(&next.ok_or(FormatError::Damaged)?.1)?.1);
            }
            if first_index != 0 {
                return Err(FormatError::Damaged);
            }
            if count > 1 {
                store.chunk_counts.insert(name.clone(), count);
            }
            entries.insert(name, value);
        }
        Ok((store, entries))
    }
}

fn chunk(record: &[u8]) -> Result<Chunk<'_>, FormatError> {
    postcard::take_from_bytes(format::body(record)?).map_err(|_| FormatError::Damaged)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn replay(records: &[Record]) -> Result<(Store, BTreeMap<String, Vec<u8>>), FormatError> {
        let mut replay = Replay::default();
        for record in records {
            replay.add(record.key.as_deref().map(str::as_bytes), record.value.as_deref())?;
        }
        replay.finish(Partition::new("state", 0))
    }

    #[test]
    fn entries_survive_growing_shrinking_and_deletion_across_restarts() {
        let mut records = Vec::new();
        for length in [Some(3 * RECORD_BYTES + 1), Some(RECORD_BYTES + 1), Some(0), Some(12 * RECORD_BYTES), None] {
            let value = length.map(|length| (0..length).map(|index| (index % 251) as u8).collect::<Vec<_>>());
            replay(&records).unwrap().0.write("a:b", value.as_deref(), &mut records);
            assert!(replay(&records).unwrap().1.get("a:b") == value.as_ref(), "{length:?}");
        }
        assert!(records.iter().all(|record| record.bytes() < RECORD_BYTES + 16));
    }

    #[test]
    fn an_entry_that_lacks_any_chunk_is_refused() {
        for missing in 0..3 {
            let mut records = Vec::new();
            replay(&[]).unwrap().0.write("a", Some(&vec![0; 3 * RECORD_BYTES]), &mut records);
            records.remove(missing);
            assert_eq!(replay(&records).err(), Some(FormatError::Damaged));
        }
    }
}
