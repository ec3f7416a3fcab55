use proptest::prelude::*;

use super::{events_of, seeded};
use crate::config::Profile;
use crate::decode::decoder::Decoder;
use crate::decode::input::Input;
use crate::decode::{Conventions, Table};

/// The events of a file, read as `files` reads it.
fn events(profile: Profile, file: &[u8]) -> String {
    let (table, header_lines) = Table::recognise(profile, &Input::default(), file, None).unwrap().unwrap();
    let rows = || file.split(|&byte| byte == b'\n').skip(header_lines);
    let mut conventions = Conventions::new(&Input::default());
    rows().for_each(|row| conventions.observe(&table, 0, row));
    let Conventions { date_order, decimal_mark, .. } = conventions;
    let mut decoder = Decoder::new(profile, &Input { date_order, decimal_mark, ..Input::default() });
    events_of(|mut emit| rows().try_for_each(|row| table.decode(&mut decoder, row, &mut emit))).unwrap()
}

/// What the `csv` crate writes for the columns in this order.
fn written(rows: [[&str; 4]; 2], order: &[usize], delimiter: u8) -> Vec<u8> {
    let mut writer = csv::WriterBuilder::new().delimiter(delimiter).from_writer(Vec::new());
    rows.iter().for_each(|row| writer.write_record(order.iter().map(|&at| row[at])).unwrap());
    writer.into_inner().unwrap()
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn any_text_survives_any_delimiter_and_order_of_columns(
        text in "A[A-Zé ,;|\t\"]{0,8}Z",
        order in Just(vec![0, 1, 2, 3]).prop_shuffle(),
        delimiter in prop::sample::select(&b",;\t|"[..]),
    ) {
        let prices = written([["Date", "Symbol", "Close", "Note"], ["13/03/2026", &text, "19,7", &text]], &order, delimiter);
        prop_assert_eq!(events(Profile::Market, &prices), format!("2026-03-13T00:00:00Z {text} 19.7"));
        let log = written([["TS", "IP", "URL", "User Agent"], ["03/13/2026 10:00", "192.0.2.7", "/", &text]], &order, delimiter);
        prop_assert_eq!(events(Profile::Web, &log), format!("2026-03-13T10:00:00Z default 192.0.2.7 GET / {text}"));
    }
}
