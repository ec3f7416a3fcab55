//! How prices are stored: their symbols, their cells, and their volumes if they have any.
//!
//! Formats 1 and 2 had no volumes. A last cell that no tick could make announces them, so one reader serves all.

use std::fmt;

use serde::de::{self, SeqAccess, Visitor};
use serde::ser::SerializeTuple;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::prices::{PriceCell, Prices};

const VOLUMES_FOLLOW: PriceCell = PriceCell { symbol: u32::MAX, count: 0, nanos: 0, price: 0.0 };
const MOST_PARTS: usize = 3;

impl Serialize for Prices {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut parts = serializer.serialize_tuple(MOST_PARTS - usize::from(self.volumes.is_empty()))?;
        parts.serialize_element(&self.symbols)?;
        if self.volumes.is_empty() {
            parts.serialize_element(&self.cells)?;
        } else {
            parts.serialize_element(&[&self.cells[..], &[VOLUMES_FOLLOW]].concat())?;
            parts.serialize_element(&self.volumes)?;
        }
        parts.end()
    }
}

impl<'de> Deserialize<'de> for Prices {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_tuple(MOST_PARTS, Parts)
    }
}

struct Parts;

impl<'de> Visitor<'de> for Parts {
    type Value = Prices;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("prices")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut parts: A) -> Result<Prices, A::Error> {
        let cut_short = || de::Error::custom("the prices end too soon");
        let symbols = parts.next_element()?.ok_or_else(cut_short)?;
        let mut cells: Vec<PriceCell> = parts.next_element()?.ok_or_else(cut_short)?;
        let volumes = match cells.pop_if(|last| last.symbol == VOLUMES_FOLLOW.symbol) {
            Some(_) => parts.next_element()?.ok_or_else(cut_short)?,
            None => Vec::new(),
        };
        Ok(Prices { symbols, cells, volumes })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn trades(volumes: &[f64]) -> Prices {
        let mut prices = Prices::default();
        for &volume in volumes {
            prices.add("A", 0, 2.0);
            prices.set_volume(Some(volume));
            prices.add("B", 0, 3.0);
        }
        prices
    }

    #[test]
    fn volumes_survive_storing_and_add_up_alike_in_any_order() {
        let totals = [[0.1, 0.2, 1e9], [1e9, 0.2, 0.1]].map(|volumes| {
            let stored = postcard::to_stdvec(&(trades(&volumes), 7u8)).unwrap();
            let (mut prices, after): (Prices, u8) = postcard::from_bytes(&stored).unwrap();
            assert!(prices.is_sound() && after == 7);
            prices.compact();
            prices.volumes
        });
        assert_eq!(totals, [[1_000_000_000_300_000_000, 0]; 2]);
    }
}
