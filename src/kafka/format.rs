//! The framing of everything that the service stores: one byte of version, then postcard.

use serde::Serialize;
use serde::de::DeserializeOwned;

pub const VERSION: u8 = 3;

/// The most payload in a pane or state record: half of Kafka's usual limit.
pub const RECORD_BYTES: usize = 512 * 1024;

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum FormatError {
    #[error("the record has format version {0}, and this release reads versions 1 to {VERSION}")]
    UnknownVersion(u8),
    #[error("the record is damaged, or was not written by cad")]
    Damaged,
}

pub fn check_version(version: u8) -> Result<(), FormatError> {
    if (1..=VERSION).contains(&version) { Ok(()) } else { Err(FormatError::UnknownVersion(version)) }
}

/// What follows the version.
pub fn body(record: &[u8]) -> Result<&[u8], FormatError> {
    let (&version, body) = record.split_first().ok_or(FormatError::Damaged)?;
    check_version(version).map(|()| body)
}

pub fn encode(value: &impl Serialize) -> Vec<u8> {
    postcard::to_extend(value, vec![VERSION]).expect("stored types have only sequences of known length")
}

pub fn decode<T: DeserializeOwned>(record: &[u8]) -> Result<T, FormatError> {
    match postcard::take_from_bytes(body(record)?) {
        Ok((value, [])) => Ok(value),
        _ => Err(FormatError::Damaged),
    }
}

/// For the few records that operators read: JSON with a `version` field.
pub fn decode_json<T: DeserializeOwned>(record: &[u8]) -> Result<T, FormatError> {
    #[derive(serde::Deserialize)]
    struct Versioned {
        version: u8,
    }
    let Versioned { version } = serde_json::from_slice(record).map_err(|_| FormatError::Damaged)?;
    check_version(version)?;
    serde_json::from_slice(record).map_err(|_| FormatError::Damaged)
}

pub fn encode_json(value: &impl Serialize) -> String {
    #[derive(Serialize)]
    struct Versioned<'a, T> {
        version: u8,
        #[serde(flatten)]
        value: &'a T,
    }
    serde_json::to_string(&Versioned { version: VERSION, value }).expect("stored types have only text keys")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_whole_records_of_a_known_version_are_read() {
        let record = encode(&"text");
        assert_eq!(decode::<String>(&record).unwrap(), "text");
        assert_eq!(decode::<String>(&[&[4], &record[1..]].concat()), Err(FormatError::UnknownVersion(4)));
        for damaged in [&[], &record[..3], &[&record[..], &[0]].concat()[..]] {
            assert_eq!(decode::<String>(damaged), Err(FormatError::Damaged));
        }
        assert_eq!(decode_json::<()>(br#"{"version": 7, "new": []}"#), Err(FormatError::UnknownVersion(7)));
    }
}
