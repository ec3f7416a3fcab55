//! `--names`: the company and the sector of each symbol.

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use crate::base::text::{printable, shortened};

/// A summary is one sentence.
const LONGEST_TEXT: usize = 60;

#[derive(Debug)]
pub struct Listing {
    pub name: String,
    pub sector: String,
}

/// By symbol, in capitals.
#[derive(Debug, Default)]
pub struct Listings(HashMap<String, Listing>);

impl Listings {
    fn read(path: &Path) -> Result<Self, String> {
        let bytes = std::fs::read(path).map_err(|error| error.to_string())?;
        let fallback = if std::str::from_utf8(&bytes).is_ok() { encoding_rs::UTF_8 } else { encoding_rs::WINDOWS_1252 };
        Self::parse(&fallback.decode(&bytes).0)
    }

    fn parse(text: &str) -> Result<Self, String> {
        let header = text.lines().next().unwrap_or_default();
        let delimiter = header.bytes().find(|byte| b",;\t".contains(byte)).unwrap_or(b',');
        let mut table =
            csv::ReaderBuilder::new().delimiter(delimiter).trim(csv::Trim::All).from_reader(text.as_bytes());
        let header = table.headers().map_err(|error| error.to_string())?.clone();
        let place =
            |names: &[&str]| names.iter().find_map(|name| header.iter().position(|it| it.eq_ignore_ascii_case(name)));
        let (name, sector) = (place(&["name", "company", "security"]), place(&["sector", "industry", "GICS Sector"]));
        let symbol = place(&["symbol", "ticker"]).filter(|_| name.or(sector).is_some());
        let symbol = symbol.ok_or("expected a CSV file whose first line is symbol,name,sector")?;
        let listing = |row: csv::Result<csv::StringRecord>| {
            let row = row.map_err(|error| error.to_string())?;
            let cell = |place: Option<usize>| {
                printable(&shortened(place.map_or("", |at| &row[at]), LONGEST_TEXT)).into_owned()
            };
            Ok((row[symbol].to_ascii_uppercase(), Listing { name: cell(name), sector: cell(sector) }))
        };
        table.records().map(listing).collect::<Result<_, String>>().map(Self)
    }

    pub fn get(&self, symbol: &str) -> Option<&Listing> {
        self.0.get(&symbol.to_ascii_uppercase())
    }
}

/// Those of the file, if there is one. An error has its path and the cause.
pub fn of(path: Option<&Path>) -> Result<Arc<Listings>, (String, String)> {
    let read = |path: &Path| Listings::read(path).map_err(|cause| (path.display().to_string(), cause));
    path.map_or(Ok(Listings::default()), read).map(Arc::new)
}
