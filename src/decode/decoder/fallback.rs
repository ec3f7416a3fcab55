//! What is tried for a record that no shape reads.

use std::sync::LazyLock;

use super::pass::{Outer, Pass, is_json};
use crate::config::Profile;
use crate::decode::error::DecodeError;
use crate::decode::guess::object::{Leaf, Mapping, Outline};
use crate::decode::guess::{advice, line, pairs, prefix};
use crate::decode::shapes::shape::{Meaning, Shape};
use crate::decode::syntax::content;
use crate::decode::syntax::escape::{Escape, is_encoded_agent};
use crate::decode::syntax::field::{Field, Fields};
use crate::decode::syntax::value::Value;

/// The name of the format in `cad check`.
pub const GUESSED: &str = "fields found by name and content";
/// Each envelope around a line can have it read once more, so deeper ones get no second try.
const DEEPEST_GUESS: usize = 6;

fn guessed(escape: Escape, host_in_url: bool) -> Shape {
    let mut shape = Shape::named(GUESSED);
    (shape.escape, shape.host_in_url) = (escape, host_in_url);
    shape
}

static OBJECT: LazyLock<Shape> = LazyLock::new(|| guessed(Escape::Percent, true));
static LINE: LazyLock<Shape> = LazyLock::new(|| guessed(Escape::Backslash, false));
static ENCODED_LINE: LazyLock<Shape> = LazyLock::new(|| guessed(Escape::Percent, false));

/// How far the reading of a record had come.
#[derive(Clone, Copy)]
pub(super) struct Mark {
    understood: usize,
    names: usize,
}

impl Pass<'_> {
    #[inline]
    pub(super) fn mark(&self) -> Mark {
        Mark { understood: self.understood, names: self.names.as_ref().map_or(0, |names| names.len()) }
    }

    /// Goes back to `mark`, unless something has been given out since.
    fn retry_from(&mut self, mark: Mark) -> bool {
        let may_retry = self.understood == mark.understood;
        self.names.iter_mut().filter(|_| may_retry).for_each(|names| names.truncate(mark.names));
        may_retry
    }

    /// `error` is why the shapes failed, and stands if this does too.
    #[cold]
    pub(super) fn guess_line(
        &mut self,
        line: &str,
        outer: Outer<'_>,
        mark: Mark,
        error: DecodeError,
    ) -> Result<(), DecodeError> {
        let is_unknown = matches!(error, DecodeError::UnknownLogLine | DecodeError::UnknownPriceRow);
        let may_help = is_unknown || matches!(error, DecodeError::Client(_));
        if !may_help || outer.is_guessed || outer.depth > DEEPEST_GUESS || !self.retry_from(mark) {
            return Err(error);
        }
        let outer = Outer { is_guessed: true, ..outer };
        if let Some(object) = pairs::object(line) {
            self.note("labelled values");
            return self.object(&object, outer);
        }
        if let Some(record) = prefix::records(line).find(|record| self.begins_record(record)) {
            self.note("prefix");
            let time = line.split_ascii_whitespace().next().filter(|word| content::is_time(word));
            let outer = self.inside(outer, time.unwrap_or_default())?;
            return match pairs::object(record) {
                Some(object) => self.object(&object, outer),
                None => self.line(record, outer),
            };
        }
        // A known shape whose client is no address must not get one from elsewhere in the line.
        if !is_unknown || self.rules.profile != Profile::Web {
            return Err(error);
        }
        let reading = line::read(line, self.assembler.clients(), &self.rules.line_format, self.survey.as_deref_mut());
        let Some(line::Reading { fields, is_sure }) = reading else { return Err(error) };
        if !is_sure {
            return Err(DecodeError::SeveralAddresses { advice: advice::log_format_flag(line, &fields) });
        }
        // A time that was not understood must not be replaced by the envelope's.
        if fields[Field::Time].is_none() && (outer.time.is_empty() || line.contains("] \"")) {
            let advice = advice::log_format_flag(line, &fields);
            return Err(if content::has_clock(line) { error } else { DecodeError::NoTime { advice } });
        }
        let shape = if is_encoded_agent(fields.text(Field::UserAgent)) { &ENCODED_LINE } else { &LINE };
        self.line_of_shape(shape, line, &fields, outer)
    }

    fn begins_record(&self, text: &str) -> bool {
        let is_object = is_json(text) || pairs::object(text).is_some();
        // The end of a row of prices can be another row: `2026,ACME,19.7` of `1 Mar 2026,ACME,19.7`.
        if is_object || self.rules.profile == Profile::Market {
            return is_object;
        }
        self.rules.own.lines.iter().chain(&self.rules.built_in.lines).filter(|it| !it.is_loose).any(|shape| {
            let mut fields = Fields::default();
            shape.read_line(text, &mut fields).is_some() && {
                let (client, host) = (fields.text(Field::Client), fields.text(Field::Host));
                let has_client = content::is_hops(client) || (content::is_site(client) && host.is_empty());
                // The last word of a prefix is no site unless it looks like one.
                let has_word = shape.neighbour.is_some() && !content::is_site(host) && !content::is_hops(host);
                shape.meaning == Meaning::Control || shape.has(Field::Record) || (has_client && !has_word)
            }
        })
    }

    /// The outcome, if the record's own fields have one reading.
    pub(super) fn read_by_content(&mut self, record: &Value<'_>, outer: Outer<'_>) -> Option<Result<(), DecodeError>> {
        self.read_outline(&Outline::of(record).heeding(&self.rules.own.columns), outer)
    }

    fn read_outline(&mut self, outline: &Outline<'_>, outer: Outer<'_>) -> Option<Result<(), DecodeError>> {
        let mut fields = outline.mapping(self.rules.profile).fields()?;
        outline.complete(&mut fields);
        self.note(GUESSED);
        if let Some(unused) = self.unused {
            unused.inspect_object(outline, &fields, self.assembler.clients());
        }
        Some(self.event(&OBJECT, &fields, outer))
    }

    /// For a record that a built-in shape took by its keys, and whose values did not bear that out.
    #[cold]
    pub(super) fn guess_again(
        &mut self,
        record: &Value<'_>,
        outer: Outer<'_>,
        mark: Mark,
        error: DecodeError,
    ) -> Result<(), DecodeError> {
        use DecodeError::{Client, Missing, UnknownLogLine, UnknownPriceRow};
        if !matches!(error, UnknownLogLine | UnknownPriceRow | Missing(_) | Client(_)) || !self.retry_from(mark) {
            return Err(error);
        }
        self.read_by_content(record, outer).unwrap_or_else(|| {
            let outline = Outline::of(record);
            let mapping = outline.mapping(self.rules.profile);
            Err(match (error, mapping.forwarded_as_client()) {
                (Missing("client"), Some(advice)) => DecodeError::NoPeer { advice },
                // Its `message` is prose, and the request is in its other fields.
                (UnknownLogLine, _) if mapping.promise() > 1 => self.advise(&mapping, None, outer),
                (error, _) => error,
            })
        })
    }

    #[cold]
    pub(super) fn guess_object(&mut self, record: &Value<'_>, outer: Outer<'_>) -> Result<(), DecodeError> {
        self.guess_item(record, &[], None, outer)
    }

    /// `batch` is the path to the item, and `shared` what its surroundings say.
    fn guess_item<'v>(
        &mut self,
        item: &'v Value<'v>,
        shared: &[Leaf<'v>],
        batch: Option<&str>,
        outer: Outer<'_>,
    ) -> Result<(), DecodeError> {
        let (profile, mut outline) = (self.rules.profile, Outline::of(item).heeding(&self.rules.own.columns));
        outline.leaves.extend_from_slice(shared);
        if let Some(outcome) = self.read_outline(&outline, outer) {
            return outcome;
        }
        let mapping = outline.mapping(profile);
        // The lists in a request, such as those of its body, are not more requests.
        let is_request = profile == Profile::Web && mapping.promise() > 1;
        let promise = |items: &[Value<'_>]| match Outline::of(&items[0]) {
            _ if self.is_known(&items[0]) => usize::MAX,
            inner => inner.mapping(profile).promise() + usize::from(!inner.batches.is_empty()),
        };
        let batches = outline.batches.iter().rev().filter(|_| !is_request).map(|batch| (promise(batch.1), batch));
        let Some((1.., (path, items))) = batches.max_by_key(|(promise, _)| *promise) else {
            let record = outline.leaves.iter().find(|leaf| mapping.promise() < 2 && self.begins_record(&leaf.text));
            return Err(match record {
                Some(leaf) => DecodeError::UnknownFields { advice: leaf.envelope_flags(batch) },
                None => self.advise(&mapping, batch, outer),
            });
        };
        self.note("batch");
        let path = batch.map_or(format!("{path}[]"), |batch| format!("{batch}.{path}[]"));
        let shared = if batch.is_none() { outline.shared() } else { shared.to_vec() };
        let time = shared.iter().find(|leaf| leaf.is_named(Field::Time)).map_or("", |leaf| &leaf.text);
        let outer = self.inside(outer, time)?;
        // A shape would not see the host that the batch names for all.
        let names_host = shared.iter().any(|leaf| leaf.is_named(Field::Host));
        let mut read = |item| match self.is_known(item) && !names_host {
            true => self.object(item, outer),
            false => self.guess_item(item, &shared, Some(&path), outer),
        };
        items.iter().map(&mut read).fold(Ok(()), Result::and)
    }

    /// The flags that would read the record. If it would still be unreadable with them, why.
    fn advise(&mut self, mapping: &Mapping<'_>, batch: Option<&str>, outer: Outer<'_>) -> DecodeError {
        let advice = mapping.flags(batch, !outer.time.is_empty());
        let fields = mapping.advised_fields();
        let time = self.time(&OBJECT, &fields, outer).map(drop);
        let client = self.assembler.clients().identify(fields.value(Field::Client), "").map(drop);
        // The flags leave a blank for what is missing.
        let fault =
            [time, client].into_iter().filter_map(Result::err).find(|it| !matches!(it, DecodeError::Missing(_)));
        fault.filter(|_| mapping.promise() > 1).unwrap_or(DecodeError::UnknownFields { advice })
    }

    fn is_known(&self, item: &Value<'_>) -> bool {
        let fits = |shape: &Shape| shape.meaning != Meaning::Content || shape.fits(self.rules.profile, item, item);
        self.rules.objects().any(|shape| shape.each.is_none() && shape.admits(item) && fits(shape))
    }
}
