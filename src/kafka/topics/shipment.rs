//! The records of `<group>.panes`, which `ingest` writes and `detect` reads.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::orders::Order;
use crate::base::time::Millis;
use crate::engine::Behind;
use crate::engine::Pane;
use crate::engine::earlier::{PaneV1, PaneV2};
use crate::kafka::format::{self, FormatError, RECORD_BYTES};

#[derive(Debug, Serialize, Deserialize)]
pub enum Shipment<P = Pane> {
    Panes(Vec<Parcel<P>>),
    /// Every pane of events before this moment lies earlier in the partition, unless they came late.
    Watermark(Millis),
    /// The input has ended. Holds the time of its latest event, if it had any.
    End(Option<Millis>),
    Order(Order),
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Parcel<P = Pane> {
    pub pane: P,
    pub behind: Option<Behind>,
}

impl Shipment {
    /// From a record of any released format.
    pub fn decode(record: &[u8]) -> Result<Self, FormatError> {
        match record.first() {
            Some(1) => Self::migrate::<PaneV1>(record),
            Some(2) => Self::migrate::<PaneV2>(record),
            _ => format::decode(record),
        }
    }

    fn migrate<P: DeserializeOwned + Into<Pane>>(record: &[u8]) -> Result<Self, FormatError> {
        let parcel = |Parcel { pane, behind }: Parcel<P>| Parcel { pane: pane.into(), behind };
        Ok(match format::decode(record)? {
            Shipment::Panes(parcels) => Self::Panes(parcels.into_iter().map(parcel).collect()),
            Shipment::Watermark(time) => Self::Watermark(time),
            Shipment::End(latest) => Self::End(latest),
            Shipment::Order(_) if record[0] == 1 => return Err(FormatError::Damaged),
            Shipment::Order(order) => Self::Order(order),
        })
    }
}

/// The partition that owns a key. Stored state depends on this never changing.
pub fn partition_of(key: &str, partitions: i32) -> i32 {
    (xxhash_rust::xxh3::xxh3_64(key.as_bytes()) % partitions as u64) as i32
}

/// Packs panes into as few records as the size limit allows. Returns each with its partition.
pub fn pack(panes: Vec<Pane>, partitions: i32, behind: impl Fn(&str) -> Option<Behind>) -> Vec<(i32, Vec<u8>)> {
    let mut records = Vec::new();
    let mut open: Vec<(usize, Vec<Parcel>)> = (0..partitions).map(|_| Default::default()).collect();
    let mut seal = |partition, parcels| records.push((partition, format::encode(&<Shipment>::Panes(parcels))));
    for pane in panes.into_iter().flat_map(|pane| pane.split(RECORD_BYTES)) {
        let partition = partition_of(&pane.key, partitions);
        let parcel = Parcel { behind: behind(&pane.key), pane };
        let size = postcard::serialize_with_flavor(&parcel, postcard::ser_flavors::Size::default());
        let size = size.unwrap_or(RECORD_BYTES);
        let (bytes, parcels) = &mut open[partition as usize];
        if *bytes + size > RECORD_BYTES && !parcels.is_empty() {
            seal(partition, std::mem::take(parcels));
            *bytes = 0;
        }
        *bytes += size;
        parcels.push(parcel);
    }
    for (partition, (_, parcels)) in (0..).zip(open).filter(|(_, (_, parcels))| !parcels.is_empty()) {
        seal(partition, parcels);
    }
    records
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::event::{Event, Request};
    use crate::config::{DetectionArgs, Profile};
    use crate::engine::PaneBuilder;

    #[test]
    fn no_record_nears_the_message_limit_and_no_event_is_lost() {
        let mut builder = PaneBuilder::new(&DetectionArgs::new(Profile::Web).check().unwrap());
        let events = 20_000;
        for index in 0..events {
            let (key, target) = (format!("site{}", index % 1000 / 900 * index), format!("/{index:0>400}"));
            let request = Request {
                at: 0,
                key: &key,
                client: "192.0.2.1",
                method: "GET",
                target: &target,
                agent: "",
                status: None,
                referrer: None,
                attributes: Default::default(),
            };
            builder.add(&Event::Request(request));
        }
        let mut unpacked = 0;
        for (partition, record) in pack(builder.drain(), 2, |_| None) {
            assert!(record.len() < RECORD_BYTES + 1024);
            let Ok(Shipment::Panes(parcels)) = Shipment::decode(&record) else { panic!("not panes") };
            assert!(parcels.iter().all(|parcel| partition_of(&parcel.pane.key, 2) == partition));
            unpacked += parcels.iter().map(|parcel| parcel.pane.events()).sum::<u64>();
        }
        assert_eq!(unpacked, events);
    }
}
