use jiff::Timestamp;
use jiff::tz::{self, TimeZone};
use proptest::prelude::*;

use super::seeded;
use crate::config::{DateOrder, DecimalMark};
use crate::decode::syntax::moment::TimeReader;
use crate::decode::syntax::price;

fn time(text: &str, order: Option<DateOrder>) -> Option<String> {
    TimeReader::new(TimeZone::fixed(tz::offset(2)), order).read(text).ok().map(|moment| moment.to_string())
}

#[test]
fn the_zone_setting_moves_only_times_of_day_that_name_no_zone() {
    for (text, read) in [
        ("01/Mar/2026:10:00:07.123", "2026-03-01T08:00:07.123Z"),
        ("2026-03-01 12:30 am", "2026-02-28T22:30:00Z"),
        ("2026-03-01", "2026-03-01T00:00:00Z"),
        ("Sun, 1st March 2026 10:00:07 GMT", "2026-03-01T10:00:07Z"),
        ("2026-03-01 10:00:07 +0100 CET", "2026-03-01T09:00:07Z"),
        ("2016-12-31T23:59:60Z", "2016-12-31T23:59:59Z"),
        ("1.772359207e9", "2026-03-01T10:00:07Z"),
    ] {
        assert_eq!(time(text, None).as_deref(), Some(read), "{text}");
    }
}

#[test]
fn impossible_times_are_refused() {
    for text in [
        "",
        "-5",
        "2026-02-30",
        "2026-03-01T25:00",
        "1899-12-31",
        "3000-01-01",
        "99999999999",
        "1e400",
        "2026-03-01 10:00 EST",
    ] {
        assert_eq!(time(text, None), None, "{text}");
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_time_reads_as_jiff_wrote_it(second in 100_000_000..3_000_000_000i64, nanos in 0..1_000_000_000, quarters in -48..56) {
        let exact = Timestamp::new(second, nanos).unwrap();
        let whole = Timestamp::from_second(second).unwrap();
        let zone = TimeZone::fixed(tz::Offset::from_seconds(quarters * 900).unwrap());
        let written = |at: Timestamp, format| at.to_zoned_datetime(zone.clone()).strftime(format).to_string();
        for (at, text, order) in [
            (exact, written(exact, "%FT%T%.f%:z"), None),
            (exact, exact.as_nanosecond().to_string(), None),
            (exact, format!("{second}.{nanos:09}"), None),
            (whole, whole.as_millisecond().to_string(), None),
            (whole, whole.as_microsecond().to_string(), None),
            (whole, written(whole, "%d/%b/%Y:%T %z"), None),
            (whole, written(whole, "%Y%m%dT%H%M%S%z"), None),
            (whole, written(whole, "%A, %B %-d, %Y %-I:%M:%S %p %z"), None),
            (whole, written(whole, "%d.%m.%y %T %z"), None),
            (whole, written(whole, "%-m/%-d/%Y %T%z"), Some(DateOrder::Mdy)),
            (whole, written(whole, "%d-%m-%Y %T%z"), Some(DateOrder::Dmy)),
        ] {
            prop_assert_eq!(time(&text, order), Some(at.to_string()), "{}", text);
        }
    }

    #[test]
    fn a_time_reads_the_same_after_others_of_its_minute(
        texts in prop::collection::vec("(2026-03-01[T ]|01/Mar/2026:)1[01]:00:[056][09](\\.[0-9]{0,10})?(Z| \\+0100| pm|x)?", 16),
    ) {
        let mut reader = TimeReader::new(TimeZone::fixed(tz::offset(2)), None);
        for text in texts {
            // A space in front keeps it from the short cut.
            prop_assert_eq!(reader.read(&text).ok().map(|it| it.to_string()), time(&format!(" {text}"), None), "{}", text);
        }
    }

    #[test]
    fn a_price_reads_the_same_with_any_marks(high in 1..1000u32, low in 0..1000u32, cents in 0..100u32) {
        let expected = format!("{high}{low:03}.{cents:02}").parse::<f64>().ok();
        for (text, mark) in [
            (format!("${high},{low:03}.{cents:02}"), DecimalMark::Point),
            (format!("{high}'{low:03}.{cents:02}"), DecimalMark::Point),
            (format!("{high}.{low:03},{cents:02} €"), DecimalMark::Comma),
            (format!("{high}\u{202f}{low:03},{cents:02}"), DecimalMark::Comma),
        ] {
            prop_assert_eq!(price::read(&text, mark), Ok(expected));
            prop_assert_eq!(price::mark_evidence(&text), price::MarkEvidence::Proves(mark));
        }
    }

    #[test]
    fn a_price_that_is_read_is_finite_and_above_zero(text in "[-+0-9.,eEinfa ]{0,8}") {
        for mark in [DecimalMark::Point, DecimalMark::Comma] {
            prop_assert!(price::read(&text, mark).ok().flatten().is_none_or(|price| price.is_finite() && price > 0.0));
        }
    }
}
