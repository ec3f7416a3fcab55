//! The fields of an access-log line of an unknown format, by what they hold and where they stand.
//!
//! A client chooses its user name, referrer and agent, so nothing in their places may decide the site or the time.

use std::ops::Range;

use super::survey::{Arrangement, LineFormat, Survey};
use super::tokens::{Token, Wrapping, separator, span, tokens};
use crate::decode::address::client::ClientRules;
use crate::decode::shapes::neighbour;
use crate::decode::syntax::content::{self, is_blank, is_hops, is_site, is_url};
use crate::decode::syntax::field::{Field, Fields};

const SHORTEST_UNIX_TIME: usize = 10;

pub struct Reading<'a> {
    pub fields: Fields<'a>,
    /// If not, the client is only the first of several addresses.
    pub is_sure: bool,
}

/// None unless the line holds a request and an address.
pub fn read<'a>(
    text: &'a str,
    clients: &ClientRules,
    format: &LineFormat,
    survey: Option<&mut Survey>,
) -> Option<Reading<'a>> {
    let (separator, mut fields) = (separator(text), Fields::default());
    let tokens = tokens(text, separator);
    let request = request(&tokens, &mut fields)?;
    let (before, after) = (&tokens[..request.start], &tokens[request.end..]);
    let is_sure = client(before, after, clients, &mut fields)?;
    let status = after.iter().map(|token| token.text).find(|text| text.parse::<u64>().is_ok());
    fields[Field::Status] = status.filter(|text| content::is_status(text)).or_else(|| {
        only(before.iter().filter(|it| it.wrapping != Wrapping::Aside && content::is_status(it.text)).map(|it| it.text))
    });
    let line = Line { text, arrangement: (separator, Some(request.start)), tokens, request };
    if let Some(time) = line.read_others(&mut fields, format, survey) {
        line.read_time(time, &mut fields);
    }
    Some(Reading { fields, is_sure })
}

/// Looks for the user agent in the rest of a line whose start has a shape.
#[cold]
pub fn read_tail<'a>(text: &'a str, fields: &mut Fields<'a>, format: &LineFormat, survey: Option<&mut Survey>) {
    Line { text, tokens: tokens(text, ' '), request: 0..0, arrangement: (' ', None) }
        .read_others(fields, format, survey);
    // The shape may have taken a lone quoted value for this.
    if [Field::UserAgent, Field::Referrer].iter().any(|&it| fields[it] == fields[Field::ForwardedFor]) {
        fields[Field::ForwardedFor] = None;
    }
}

/// The one value of its kind.
fn only<'a>(mut found: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    found.next().filter(|first| found.all(|other| other == *first))
}

/// The tokens of the request.
fn request<'a>(tokens: &[Token<'a>], fields: &mut Fields<'a>) -> Option<Range<usize>> {
    let is_start = |it: &Token<'_>| content::is_request_line(it.text) || content::is_method(it.text);
    // What is no HTTP, such as a TLS handshake, shows only by being refused.
    let is_junk = |pair: &[Token<'_>]| pair[0].wrapping == Wrapping::Quotes && pair[1].text == "400";
    let start = tokens.iter().position(|token| token.wrapping != Wrapping::Aside && is_start(token));
    let first = start.or_else(|| tokens.windows(2).position(is_junk))?;
    if !content::is_method(tokens[first].text) {
        fields[Field::Request] = Some(tokens[first].text);
        return Some(first..first + 1);
    }
    let url = first + tokens[first..].iter().position(|token| is_url(token.text))?;
    (fields[Field::Method], fields[Field::Url]) = (Some(tokens[first].text), Some(tokens[url].text));
    fields[Field::Query] = tokens.get(url + 1).map(|token| token.text).filter(|text| content::is_query(text));
    Some(first..url + 1)
}

/// Says whether there was no choice. Servers write the peer before the request, and do not quote it unless they quote all.
fn client<'a>(
    before: &[Token<'a>],
    after: &[Token<'a>],
    clients: &ClientRules,
    fields: &mut Fields<'a>,
) -> Option<bool> {
    if before.iter().chain(after).any(|token| token.wrapping == Wrapping::None && token.text.starts_with("unix:")) {
        return None;
    }
    let places = [(before, Wrapping::None), (before, Wrapping::Quotes), (after, Wrapping::None)];
    let addresses = |(tokens, wrapping): (&[Token<'a>], Wrapping)| {
        let found = tokens.iter().enumerate().filter(|(_, token)| token.wrapping == wrapping && is_hops(token.text));
        Some(found.map(|(at, token)| (at, token.text)).collect::<Vec<_>>()).filter(|found| !found.is_empty())
    };
    let found = places.into_iter().find_map(addresses)?;
    fields[Field::Client] = Some(found[0].1);
    if let [(at, first), (next, second)] = found[..]
        && next == at + 1
        && let Some((peer, forwarded)) = neighbour::peer_and_forwarded(first, second, clients)
    {
        (fields[Field::Client], fields[Field::ForwardedFor]) = (Some(peer), Some(forwarded));
        return Some(true);
    }
    Some(found.iter().all(|(_, text)| *text == found[0].1))
}

struct Line<'a> {
    text: &'a str,
    tokens: Vec<Token<'a>>,
    request: Range<usize>,
    arrangement: Arrangement,
}

impl<'a> Line<'a> {
    /// Reads the user agent, the referrer and the host, and gives the place of the time.
    fn read_others(&self, fields: &mut Fields<'a>, format: &LineFormat, survey: Option<&mut Survey>) -> Option<usize> {
        let (places, count) = (format.places(self.arrangement), self.tokens.len());
        let agent =
            places.and_then(|it| it.agent).filter(|at| (self.request.end..count).contains(at)).or_else(|| self.agent());
        let time = places.and_then(|it| it.time).filter(|&at| at < count && self.is_written_time(at));
        let time = time.or_else(|| self.time());
        if let Some(survey) = survey {
            self.vote(survey, agent, time);
        }
        let host = match places {
            Some(places) => places.host.and_then(|at| self.tokens.get(at)).map(|it| it.text).filter(|it| is_site(it)),
            None => self.host(agent),
        };
        fields[Field::Host] = fields[Field::Host].or(host);
        if let Some(at) = agent {
            fields[Field::UserAgent] = Some(self.agent_text(at));
            fields[Field::Referrer] = referrer_beside(&self.tokens[self.request.end..], at - self.request.end, host);
            // Without quotes, a referrer that follows the agent is its last word.
            let mut following = self.tokens[at + 1..].iter().filter(|_| self.is_open(at)).map(|token| token.text);
            fields[Field::Referrer] =
                fields[Field::Referrer].or_else(|| following.rfind(|it| content::is_absolute_url(it)));
        }
        time
    }

    fn vote(&self, survey: &mut Survey, agent: Option<usize>, time: Option<usize>) {
        let votes = survey.votes(self.arrangement);
        let is_quoted_referrer = |at: usize| Some(at + 1) == agent && self.is_quoted(at);
        votes.lines += 1;
        votes.sites.extend(self.sites(0..agent.unwrap_or(self.tokens.len())).filter(|&at| !is_quoted_referrer(at)));
        votes.urls.extend((0..self.tokens.len()).filter(|&at| content::is_absolute_url(self.tokens[at].text)));
        // After an agent without quotes, nothing has a fixed place.
        votes.times.extend(time.filter(|&time| agent.is_none_or(|agent| time < agent || !self.is_open(agent))));
        votes.agents.extend(agent);
    }

    fn is_quoted(&self, at: usize) -> bool {
        self.tokens[at].wrapping == Wrapping::Quotes
    }

    /// Whether nothing but a space ends the value.
    fn is_open(&self, at: usize) -> bool {
        self.arrangement.0 == ' ' && self.tokens[at].wrapping == Wrapping::None
    }

    /// The values that look like a site, but for the user's name, which follows the client and a dash.
    fn sites(&self, places: Range<usize>) -> impl Iterator<Item = usize> {
        let before = &self.tokens[..self.request.start];
        let user = before.windows(2).position(|pair| is_hops(pair[0].text) && pair[1].text == "-").map(|at| at + 2);
        let user = user.map_or(0..0, |at| at..(at..before.len()).rfind(|&it| self.is_written_time(it)).unwrap_or(at));
        places.filter(move |at| {
            !user.contains(at) && self.tokens[*at].wrapping != Wrapping::Aside && is_site(self.tokens[*at].text)
        })
    }

    /// By this line alone. After the request, only a server that quotes the agent keeps a client's text apart.
    fn host(&self, agent: Option<usize>) -> Option<&'a str> {
        let after = agent.filter(|&at| self.is_quoted(at)).map_or(0..0, |at| self.request.end..at);
        let text = |at: usize| self.tokens[at].text;
        only(self.sites(0..self.request.end).map(text))
            .or_else(|| only(self.sites(after).filter(|&at| !self.is_quoted(at)).map(text)))
    }

    fn agent(&self) -> Option<usize> {
        let tokens = &self.tokens[self.request.end..];
        let is_usual_pair = |pair: &[Token<'_>]| {
            let is_referrer = content::is_absolute_url(pair[0].text) || is_blank(pair[0].text);
            pair.iter().all(|it| it.wrapping == Wrapping::Quotes)
                && is_referrer
                && !is_url(pair[1].text)
                && !is_hops(pair[1].text)
        };
        let place = |is_wanted: fn(&str) -> bool| tokens.iter().position(|token| is_wanted(token.text));
        let found = place(content::is_browser)
            .or_else(|| place(content::is_agent))
            .or_else(|| Some(tokens.windows(2).position(is_usual_pair)? + 1));
        Some(self.request.end + found?)
    }

    /// Without quotes, it runs up to the values at the end of the line that are no part of any agent.
    fn agent_text(&self, at: usize) -> &'a str {
        let Some(start) = span(self.text, self.tokens[at].text).filter(|_| self.is_open(at)) else {
            return self.tokens[at].text;
        };
        let mut agent = self.text[start.start..].split(" \"").next().unwrap_or_default();
        while let Some((rest, _)) = agent.rsplit_once(' ').filter(|(_, last)| is_later_field(last)) {
            agent = rest;
        }
        agent
    }

    fn is_written_time(&self, at: usize) -> bool {
        let text = self.tokens[at].text;
        (text.contains(':') && content::is_time(text)) || (content::is_clock(text) && self.day(at).is_some())
    }

    /// The day that goes with a time of day, from the same side of the request.
    fn day(&self, clock: usize) -> Option<&'a str> {
        let side = if clock < self.request.start { 0..self.request.start } else { self.request.end..self.tokens.len() };
        let is_day = |text: &&str| text.contains(['-', '/', '.']) && !is_unix(text) && content::is_time(text);
        self.tokens.get(side)?.iter().map(|token| token.text).rfind(is_day).filter(|text| !text.contains(':'))
    }

    /// Of several times the last is the server's, as collectors put theirs in front. After the request, one in quotes
    /// is the likeliest to be a client's.
    fn time(&self) -> Option<usize> {
        let among = |places: Range<usize>, may_be_quoted: bool| {
            let places = places.filter(move |&at| may_be_quoted || self.tokens[at].wrapping == Wrapping::None);
            let is_unix_time = |&at: &usize| is_unix(self.tokens[at].text) && content::is_time(self.tokens[at].text);
            places.clone().rfind(|&at| self.is_written_time(at)).or_else(|| { places }.find(is_unix_time))
        };
        let after = self.request.end..self.tokens.len();
        self.arrangement.1?;
        among(0..self.request.start, true).or_else(|| among(after.clone(), false)).or_else(|| among(after, true))
    }

    fn read_time(&self, at: usize, fields: &mut Fields<'a>) {
        let Some(mut time) = span(self.text, self.tokens[at].text) else { return };
        for token in &self.tokens[at + 1..] {
            let is_zone =
                matches!(token.text.as_bytes(), [b'+' | b'-', _, _, _, _, ..] | b"UTC" | b"GMT" | b"AM" | b"PM");
            let next =
                span(self.text, token.text).filter(|next| is_zone && self.text.get(time.end..next.start) == Some(" "));
            let Some(next) = next else { break };
            time.end = next.end;
        }
        fields[Field::Date] = self.day(at).filter(|_| content::is_clock(self.tokens[at].text));
        fields[Field::Time] = Some(&self.text[time]);
    }
}

fn is_unix(text: &str) -> bool {
    text.bytes().take_while(u8::is_ascii_digit).count() >= SHORTEST_UNIX_TIME
}

/// A duration, a size, an address, a time, a referrer, a dash or a labelled value.
fn is_later_field(word: &str) -> bool {
    let is_labelled =
        word.split_once('=').is_some_and(|(label, _)| label.bytes().all(|it| it.is_ascii_alphanumeric() || it == b'_'));
    let is_number = word.trim_end_matches(['m', 'u', 's']).parse::<f64>().is_ok_and(f64::is_finite);
    let is_other =
        word == "-" || content::is_absolute_url(word) || is_hops(word.trim_end_matches(',')) || content::is_time(word);
    !word.ends_with(')') && (is_labelled || is_number || is_other)
}

/// A dash before the agent is a referrer that was not sent. One after it can as well be an absent `X-Forwarded-For`.
pub(super) fn referrer_beside<'a>(tokens: &[Token<'a>], agent: usize, host: Option<&str>) -> Option<&'a str> {
    let [before, after] = [tokens[..agent].last(), tokens.get(agent + 1)].map(|token| token.map(|it| it.text));
    let sent = before.into_iter().chain(after).find(|text| content::is_absolute_url(text));
    sent.or(before.filter(|&text| is_blank(text) || text.contains("://") || (is_site(text) && Some(text) != host)))
}
