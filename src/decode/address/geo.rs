//! The network and the country of an address, from databases in MaxMind's format.

use std::fmt;
use std::net::IpAddr;
use std::sync::Arc;

use foldhash::HashMap;
use maxminddb::{LookupResult, MaxMindDbError, Reader, path};

use super::network;
use super::replaceable::{Replaceable, Snapshot};
use crate::config::NetworkNames;

/// Decoding an entry costs ten times as much as finding it. This many decoded ones take under a megabyte a thread.
const MOST_ENTRIES_KEPT: usize = 16_384;
/// A database's first networks show what it holds.
const NETWORKS_TRIED: usize = 1_000;

type Entry<'a> = LookupResult<'a, Vec<u8>>;

#[derive(Debug, thiserror::Error)]
pub enum GeoError {
    #[error("it is not a sound database in MaxMind's format (.mmdb): {0}")]
    Format(#[from] MaxMindDbError),
    #[error("it has neither networks' numbers nor countries; give an ASN, Country or City database")]
    Useless,
}

pub struct GeoDatabase(Reader<Vec<u8>>);

impl fmt::Debug for GeoDatabase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("GeoDatabase").field(&self.0.metadata().database_type).finish()
    }
}

impl GeoDatabase {
    pub fn parse(bytes: Vec<u8>) -> Result<Self, GeoError> {
        let reader = Reader::from_source(bytes)?;
        let entries: Vec<_> = reader.networks(Default::default())?.take(NETWORKS_TRIED).collect::<Result<_, _>>()?;
        let is_useful = entries.iter().any(|entry| Origin::of(entry) != Origin::default());
        is_useful.then_some(Self(reader)).ok_or(GeoError::Useless)
    }

    /// A database of IPv4 alone has nothing for IPv6, and says so with an error.
    fn find(&self, address: IpAddr) -> Option<Entry<'_>> {
        self.0.lookup(address).ok()
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Origin {
    pub asn: Option<u32>,
    pub country: Option<&'static str>,
}

fn text<'a>(entry: &Entry<'a>, key: &str) -> Option<&'a str> {
    entry.decode_path(&path![key]).ok()?
}

impl Origin {
    /// MaxMind's and DB-IP's keys, and then IPinfo's.
    fn of(entry: &Entry<'_>) -> Self {
        let asn = entry.decode_path(&path!["autonomous_system_number"]).ok().flatten();
        let country = entry.decode_path(&path!["country", "iso_code"]).ok().flatten();
        Self {
            asn: asn.or_else(|| text(entry, "asn")?.trim_start_matches("AS").parse().ok()).filter(|&asn| asn != 0),
            country: country
                .or_else(|| text(entry, "country_code"))
                .or_else(|| text(entry, "country"))
                .and_then(country_code),
        }
    }
}

/// The databases in force, of which the first to know a value gives it. Clones share them, and all see a replacement.
#[derive(Clone, Debug, Default)]
pub struct Geo(Arc<Replaceable<Vec<GeoDatabase>>>);

impl Geo {
    pub fn replace(&self, databases: Vec<GeoDatabase>) {
        self.0.replace(databases);
    }

    /// Who runs the client's network, such as `Example Hosting`.
    pub fn network_name(&self, client: &str) -> Option<String> {
        let address = network::network(client)?.addr();
        self.0.current().iter().filter_map(|database| database.find(address)).find_map(|entry| {
            ["autonomous_system_organization", "as_name", "name"]
                .iter()
                .find_map(|key| text(&entry, key))
                .map(str::to_owned)
        })
    }

    pub fn names(&self) -> NetworkNames {
        let geo = self.clone();
        NetworkNames(Arc::new(move |client| geo.network_name(client)))
    }

    pub fn view(&self) -> GeoView {
        GeoView { source: self.clone(), databases: self.0.snapshot(), decoded: HashMap::default() }
    }
}

/// One thread's way to the databases.
#[derive(Debug)]
pub struct GeoView {
    source: Geo,
    databases: Snapshot<Vec<GeoDatabase>>,
    /// By the database's place and the entry's.
    decoded: HashMap<(usize, usize), Origin>,
}

impl GeoView {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.databases.value.is_empty()
    }

    /// An IPv6 prefix is where its first address is.
    pub fn origin(&mut self, client: &str) -> Origin {
        if self.source.0.refresh(&mut self.databases) || self.decoded.len() >= MOST_ENTRIES_KEPT {
            self.decoded.clear();
        }
        let mut origin = Origin::default();
        let Some(address) = network::address(client).or_else(|| Some(network::network(client)?.addr())) else {
            return origin;
        };
        for (place, database) in self.databases.value.iter().enumerate() {
            if let Some(entry) = database.find(address)
                && let Some(offset) = entry.offset()
            {
                let found = self.decoded.entry((place, offset)).or_insert_with(|| Origin::of(&entry));
                origin = Origin { asn: origin.asn.or(found.asn), country: origin.country.or(found.country) };
            }
        }
        origin
    }
}

/// Two letters, as capitals.
pub fn country_code(text: &str) -> Option<&'static str> {
    /// `AAABAC…ZZ`, from which a code in small letters borrows its capitals.
    const CODES: &str = {
        const PAIRS: [[u8; 2]; 26 * 26] = {
            let (mut pairs, mut at) = ([[0; 2]; 26 * 26], 0);
            while at < pairs.len() {
                pairs[at] = [b'A' + (at / 26) as u8, b'A' + (at % 26) as u8];
                at += 1;
            }
            pairs
        };
        match std::str::from_utf8(PAIRS.as_flattened()) {
            Ok(codes) => codes,
            Err(_) => unreachable!(),
        }
    };
    let &[first, second] = text.as_bytes() else { return None };
    let place = |letter: u8| letter.is_ascii_alphabetic().then(|| usize::from(letter.to_ascii_uppercase() - b'A'));
    Some(&CODES[2 * (26 * place(first)? + place(second)?)..][..2])
}
