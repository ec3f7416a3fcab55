//! A file: its lines, its header, its conventions and its rows.

#![no_main]

use cad_fuzz::config::Profile;
use cad_fuzz::decode::{Conventions, Decoder, Input, Table};
use cad_fuzz::json_lines::JsonLines;
use cad_fuzz::lines::Chunks;
use cad_fuzz::{PROFILES, check_event, check_outcome, input};

libfuzzer_sys::fuzz_target!(|file: &[u8]| {
    assert_eq!(std::io::copy(&mut JsonLines::new(file), &mut std::io::sink()).unwrap(), file.len() as u64);
    for profile in PROFILES {
        let Some(chunk) = Chunks::new(file, 200).next().unwrap() else { return };
        let found = match chunk.lines().next() {
            Some((_, line)) if profile == Profile::Web && line.starts_with(b"#Fields:") => {
                Some((Table::from_w3c_fields(line), 1))
            }
            _ => Table::recognise(profile, &input(), &chunk.bytes, Some("A")).ok().flatten(),
        };
        let Some((table, header_lines)) = found else { continue };
        let rows = chunk.without_first(header_lines);
        let mut conventions = Conventions::new(&input());
        rows.lines().for_each(|(line, row)| conventions.observe(&table, line, row));
        let Conventions { date_order, decimal_mark, .. } = conventions;
        let mut decoder = Decoder::new(profile, &Input { date_order, decimal_mark, ..input() });
        for (_, row) in rows.lines() {
            check_outcome(decoder.decode_row(&table, row, &mut check_event));
            table.row_as_json(row, date_order);
        }
    }
});
