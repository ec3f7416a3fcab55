//! Writes a small database in MaxMind's format.

use std::net::Ipv4Addr;

use serde_json::{Value, json};

/// An IPv4 database that has `entry` for the /24 of `network`, and nothing else.
pub fn database(network: Ipv4Addr, entry: &Value) -> Vec<u8> {
    const NODES: u32 = 24;
    const SEPARATOR: [u8; 16] = [0; 16];
    let mut bytes = Vec::new();
    for depth in 0..NODES {
        // A record of `NODES` is empty, and one past that and the separator points at the data.
        let mut records = [NODES; 2];
        let next = if depth + 1 < NODES { depth + 1 } else { NODES + SEPARATOR.len() as u32 };
        records[(network.to_bits() >> (31 - depth) & 1) as usize] = next;
        records.iter().for_each(|record| bytes.extend(&record.to_be_bytes()[1..]));
    }
    bytes.extend(SEPARATOR);
    write("", entry, &mut bytes);
    bytes.extend(b"\xab\xcd\xefMaxMind.com");
    let metadata = json!({
        "binary_format_major_version": 2, "binary_format_minor_version": 0, "build_epoch": 1, "database_type": "Test",
        "description": {"en": "Test"}, "ip_version": 4, "languages": ["en"], "node_count": NODES, "record_size": 24,
    });
    write("", &metadata, &mut bytes);
    bytes
}

/// The key decides a number's width.
fn write(key: &str, value: &Value, out: &mut Vec<u8>) {
    match value {
        Value::String(text) => {
            let length = text.len() as u8;
            out.extend(if length < 29 { vec![2 << 5 | length] } else { vec![2 << 5 | 29, length - 29] });
            out.extend(text.bytes());
        }
        Value::Object(entries) => {
            out.push(7 << 5 | entries.len() as u8);
            for (key, value) in entries {
                write("", &json!(key), out);
                write(key, value, out);
            }
        }
        Value::Array(items) => {
            out.extend([items.len() as u8, 11 - 7]);
            items.iter().for_each(|item| write("", item, out));
        }
        number => {
            let (header, width): (&[u8], _) = match key {
                "build_epoch" => (&[8, 9 - 7], 8),
                "node_count" | "autonomous_system_number" => (&[6 << 5 | 4], 4),
                _ => (&[5 << 5 | 2], 2),
            };
            out.extend(header.iter().chain(&number.as_u64().unwrap().to_be_bytes()[8 - width..]));
        }
    }
}
