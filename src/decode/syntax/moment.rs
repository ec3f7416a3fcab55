//! Reading times in the spellings that logs, feeds and spreadsheets use.

use jiff::civil::{Date, DateTime, Time};
use jiff::tz::{Offset, TimeZone};

use crate::base::time::{EVENT_TIMES, Millis};
use crate::config::DateOrder;
use crate::decode::error::DecodeError;

const NANOS_PER_MILLI: i128 = 1_000_000;
const NANOS_PER_SECOND: i128 = 1_000_000_000;
const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Moment {
    pub at: Millis,
    /// Past `at`.
    pub nanos: u32,
}

impl Moment {
    pub fn from_nanos(nanos: i128) -> Option<Self> {
        let at = Millis::try_from(nanos.div_euclid(NANOS_PER_MILLI)).ok()?;
        EVENT_TIMES.contains(&at).then_some(Self { at, nanos: nanos.rem_euclid(NANOS_PER_MILLI) as u32 })
    }
}

/// RFC 3339, with every digit.
impl std::fmt::Display for Moment {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let nanos = i128::from(self.at) * NANOS_PER_MILLI + i128::from(self.nanos);
        jiff::Timestamp::from_nanosecond(nanos).map_err(|_| std::fmt::Error)?.fmt(f)
    }
}

/// What a date such as 13/04/2026 says about its file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OrderEvidence {
    NotNeeded,
    Ambiguous,
    Proves(DateOrder),
}

pub fn order_evidence(text: &str) -> OrderEvidence {
    let read = |order| Cursor(text.as_bytes()).date(Some(order));
    match (read(DateOrder::Dmy), read(DateOrder::Mdy)) {
        (Some(_), None) => OrderEvidence::Proves(DateOrder::Dmy),
        (None, Some(_)) => OrderEvidence::Proves(DateOrder::Mdy),
        (Some(_), Some(_)) if Cursor(text.as_bytes()).date(None).is_none() => OrderEvidence::Ambiguous,
        _ => OrderEvidence::NotNeeded,
    }
}

/// `text` with a leading date such as 03/04/2026 respelled, if it has one.
pub fn with_iso_date(text: &str, order: DateOrder) -> Option<String> {
    let mut cursor = Cursor(text.as_bytes());
    let date = cursor.date(Some(order)).filter(|_| order_evidence(text) != OrderEvidence::NotNeeded)?;
    Some(format!("{date}{}", text.get(text.len() - cursor.0.len()..)?))
}

/// Reads times, and remembers the last one because neighbouring records mostly share it.
#[derive(Clone, Debug)]
pub struct TimeReader {
    zone: TimeZone,
    order: Option<DateOrder>,
    last_text: String,
    last: Moment,
    /// The text around the seconds of the last time that had them, and the start of its minute.
    last_minute: (Vec<u8>, Vec<u8>, Millis),
}

impl TimeReader {
    /// `zone` is for times of day that name none.
    pub fn new(zone: TimeZone, order: Option<DateOrder>) -> Self {
        Self { zone, order, last_text: "0".to_owned(), last: Moment::default(), last_minute: Default::default() }
    }

    #[inline]
    pub fn read(&mut self, text: &str) -> Result<Moment, DecodeError> {
        if let Some(moment) = self.read_usual(text) {
            return Ok(moment);
        }
        if text != self.last_text {
            self.last = self.parse(text.trim().trim_matches(['[', ']'])).ok_or_else(|| self.refusal(text))?;
            text.clone_into(&mut self.last_text);
        }
        Ok(self.last)
    }

    /// A short cut for Unix seconds or milliseconds, RFC 3339 and the common log format.
    #[inline]
    fn read_usual(&mut self, text: &str) -> Option<Moment> {
        let bytes = text.as_bytes();
        let (head, rest) = match bytes {
            [_, _, _, _, b'-', _, _, b'-', _, _, b'T' | b' ', _, _, b':', _, _, b':', ..] => bytes.split_at(17),
            [_, _, b'/', _, _, _, b'/', _, _, _, _, b':', _, _, b':', _, _, b':', ..] => bytes.split_at(18),
            _ if bytes.get(4) == Some(&b'-') => return None,
            _ => {
                return match Cursor(bytes).number(13).filter(|number| number.1 == bytes.len())? {
                    (seconds, 10) => Some(Moment { at: seconds as Millis * 1000, nanos: 0 }),
                    (millis @ 100_000_000_000.., 13) => Some(Moment { at: millis as Millis, nanos: 0 }),
                    _ => None,
                };
            }
        };
        let [tens @ b'0'..=b'5', ones @ b'0'..=b'9', rest @ ..] = rest else { return None };
        let mut tail = Cursor(rest);
        let nanos = tail.fraction() as u32;
        let past_minute = Millis::from((tens - b'0') * 10 + (ones - b'0')) * 1000 + Millis::from(nanos / 1_000_000);
        if (head, tail.0) != (&self.last_minute.0, &self.last_minute.1) {
            self.last_minute.2 = self.parse(text)?.at - past_minute;
            head.clone_into(&mut self.last_minute.0);
            tail.0.clone_into(&mut self.last_minute.1);
        }
        let at = self.last_minute.2 + past_minute;
        EVENT_TIMES.contains(&at).then_some(Moment { at, nanos: nanos % 1_000_000 })
    }

    /// A day and a time from separate fields. The time may also be whole by itself.
    pub fn read_pair(&mut self, date: &str, time: &str) -> Result<Moment, DecodeError> {
        let is_number = time.bytes().all(|byte| byte.is_ascii_digit());
        let is_time_of_day = if is_number { time.len() <= 6 } else { time.bytes().take(3).any(|byte| byte == b':') };
        match time {
            _ if !is_time_of_day => self.read(time),
            // Stooq's daily rows.
            "000000" | "0" => self.read(date),
            _ if is_number => self.read(&format!("{date} {time:0>6}")),
            _ => self.read(&format!("{date} {time}")),
        }
    }

    /// The start in UTC of the day that `text` names, if its time is midnight by its own clock, as a daily bar's is.
    #[inline]
    pub fn day_at_midnight(&self, text: &str) -> Option<Moment> {
        // Unix time names no day, and RFC 3339 shows its hour at a glance.
        match text.as_bytes() {
            [_, _, _, _, b'-', _, _, b'-', _, _, b'T' | b' ', tens, ones, b':', ..]
                if !matches!(&[*tens, *ones], b"00" | b"12") =>
            {
                return None;
            }
            bytes if bytes.len() <= "2026-03-01".len() || bytes[..10].iter().all(u8::is_ascii_digit) => return None,
            _ => {}
        }
        let mut cursor = Cursor(text.trim().as_bytes());
        let date = cursor.date(self.order)?;
        cursor.skip(b"Tt:_, ");
        let midnight = DateTime::from_parts(date, cursor.time().filter(|&time| time == Time::midnight())?);
        Moment::from_nanos(Offset::UTC.to_timestamp(midnight).ok()?.as_nanosecond())
    }

    fn refusal(&self, text: &str) -> DecodeError {
        // Without a stated order even 13/04 is refused, or a stream would lose only the first days of each month.
        if self.order.is_none() && order_evidence(text) != OrderEvidence::NotNeeded {
            DecodeError::AmbiguousDate(text.into())
        } else {
            DecodeError::Time(text.into())
        }
    }

    fn parse(&self, text: &str) -> Option<Moment> {
        Moment::from_nanos(self.calendar(Cursor(text.as_bytes())).or_else(|| epoch(text))?)
    }

    fn calendar(&self, mut cursor: Cursor<'_>) -> Option<i128> {
        let date = cursor.date(self.order)?;
        cursor.skip(b"Tt:_, ");
        // A date alone names a trading day, which is the same in every zone.
        let (time, offset) = if cursor.0.is_empty() {
            (Time::midnight(), Some(Offset::UTC))
        } else {
            (cursor.time()?, cursor.offset()?)
        };
        let civil = DateTime::from_parts(date, time);
        let moment = match offset {
            Some(offset) => offset.to_timestamp(civil),
            None => self.zone.to_timestamp(civil),
        };
        Some(moment.ok()?.as_nanosecond())
    }
}

/// Unix time, in the unit that its size suggests.
fn epoch(text: &str) -> Option<i128> {
    if text.contains(['e', 'E']) {
        let number = text.parse::<f64>().ok().filter(|number| (0.0..1e20).contains(number))?;
        return epoch(&number.to_string());
    }
    let mut cursor = Cursor(text.as_bytes());
    let (whole, _) = cursor.number(19)?;
    let fraction = cursor.fraction();
    let unit = match whole {
        ..100_000_000_000 => NANOS_PER_SECOND,
        100_000_000_000..100_000_000_000_000 => NANOS_PER_MILLI,
        100_000_000_000_000..100_000_000_000_000_000 => 1_000,
        _ => 1,
    };
    cursor.0.is_empty().then(|| i128::from(whole) * unit + i128::from(fraction) * unit / NANOS_PER_SECOND)
}

#[derive(Clone, Copy)]
struct Cursor<'a>(&'a [u8]);

impl<'a> Cursor<'a> {
    fn take_while(&mut self, most: usize, wanted: impl Fn(&u8) -> bool) -> &'a [u8] {
        let length = self.0.iter().take(most).take_while(|byte| wanted(byte)).count();
        let (taken, rest) = self.0.split_at(length);
        self.0 = rest;
        taken
    }

    fn skip(&mut self, bytes: &[u8]) -> &'a [u8] {
        self.take_while(3, |byte| bytes.contains(byte))
    }

    fn eat(&mut self, bytes: &[u8]) -> bool {
        !self.take_while(1, |byte| bytes.contains(byte)).is_empty()
    }

    fn word(&mut self) -> &'a [u8] {
        self.take_while(9, u8::is_ascii_alphabetic)
    }

    /// The value of up to `most` digits, and how many there were.
    fn number(&mut self, most: usize) -> Option<(u64, usize)> {
        let digits = self.take_while(most, u8::is_ascii_digit);
        let value = digits.iter().fold(0, |sum, digit| sum * 10 + u64::from(digit - b'0'));
        (!digits.is_empty()).then_some((value, digits.len()))
    }

    fn small(&mut self) -> Option<i8> {
        Some(self.number(2)?.0 as i8)
    }

    /// In nanoseconds.
    #[inline]
    fn fraction(&mut self) -> i32 {
        let [b'.' | b',', rest @ ..] = self.0 else { return 0 };
        let digits = rest.iter().take(39).take_while(|byte| byte.is_ascii_digit()).count();
        self.0 = &rest[digits..];
        let worths = [100_000_000, 10_000_000, 1_000_000, 100_000, 10_000, 1_000, 100, 10, 1];
        rest[..digits].iter().zip(&worths).map(|(digit, worth)| i32::from(digit - b'0') * worth).sum()
    }

    /// The place in `names`, from 1, of a name or its first three or more letters.
    fn name(&mut self, names: &[&str]) -> Option<i8> {
        let mut ahead = *self;
        let word = Some(ahead.word()).filter(|word| word.len() >= 3)?;
        let begins = |name: &&str| name.as_bytes().get(..word.len()).is_some_and(|it| it.eq_ignore_ascii_case(word));
        let place = names.iter().position(begins)?;
        *self = ahead;
        Some(place as i8 + 1)
    }

    fn day(&mut self) -> Option<i8> {
        let day = self.small()?;
        if [b"st", b"nd", b"rd", b"th"].iter().any(|suffix| self.0.starts_with(*suffix)) {
            self.0 = &self.0[2..];
        }
        Some(day)
    }

    fn year(&mut self) -> Option<i16> {
        match self.number(4)? {
            (year, 4) => Some(year as i16),
            // The pivot of POSIX.
            (year @ 69.., 2) => Some(1900 + year as i16),
            (year, 2) => Some(2000 + year as i16),
            _ => None,
        }
    }

    fn date(&mut self, order: Option<DateOrder>) -> Option<Date> {
        const MARKS: &[u8] = b"-/., ";
        if self.name(&WEEKDAYS).is_some() {
            self.skip(MARKS);
        }
        if let Some(month) = self.name(&MONTHS) {
            self.skip(MARKS);
            let day = self.day()?;
            self.skip(MARKS);
            return Date::new(self.year()?, month, day).ok();
        }
        match self.0.iter().take(15).take_while(|byte| byte.is_ascii_digit()).count() {
            4 | 8 | 14 => {
                let year = self.year().filter(|year| (1900..3000).contains(year))?;
                self.skip(MARKS);
                let month = self.name(&MONTHS).or_else(|| self.small())?;
                self.skip(MARKS);
                Date::new(year, month, self.small()?).ok()
            }
            1 | 2 => {
                let first = self.day()?;
                let is_dotted = self.skip(MARKS).starts_with(b".");
                let (day, month) = match self.name(&MONTHS) {
                    Some(month) => (first, month),
                    None if is_dotted || order? == DateOrder::Dmy => (first, self.small()?),
                    None => (self.small()?, first),
                };
                Some(self.skip(MARKS)).filter(|marks| !marks.is_empty())?;
                Date::new(self.year()?, month, day).ok()
            }
            _ => None,
        }
    }

    fn time(&mut self) -> Option<Time> {
        // HistData writes milliseconds with no mark before them.
        let is_packed = self.0.len() == "093015250".len() && self.0.iter().all(u8::is_ascii_digit);
        let mut hour = self.small()?;
        self.eat(b":");
        let minute = self.small().unwrap_or(0);
        self.eat(b":");
        // A leap second counts as the one before it.
        let second = self.small().map_or(0, |second| if second == 60 { 59 } else { second });
        let nanos = if is_packed { self.number(3)?.0 as i32 * 1_000_000 } else { self.fraction() };
        self.skip(b" ");
        if let [half @ (b'a' | b'A' | b'p' | b'P'), b'm' | b'M', rest @ ..] = self.0 {
            hour = Some(hour).filter(|hour| *hour <= 12)? % 12 + if half.eq_ignore_ascii_case(&b'p') { 12 } else { 0 };
            self.0 = rest;
            self.skip(b" ");
        }
        Time::new(hour, minute, second, nanos).ok()
    }

    /// The zone that ends the text: `Some(None)` when there is none.
    fn offset(&mut self) -> Option<Option<Offset>> {
        let mut offset = match self.word() {
            b"" => None,
            b"Z" | b"z" | b"UTC" | b"GMT" => Some(Offset::UTC),
            _ => return None,
        };
        let sign = if self.0.starts_with(b"-") { -1 } else { 1 };
        if self.eat(b"+-") {
            let hours = i32::from(self.small()?);
            self.eat(b":");
            let minutes = i32::from(self.small().unwrap_or(0));
            offset = Some(Offset::from_seconds(sign * (hours * 3600 + minutes * 60)).ok()?);
            // Go prints the zone's name after its offset.
            self.skip(b" ");
            self.word();
        }
        self.0.is_empty().then_some(offset)
    }
}
