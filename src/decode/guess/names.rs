//! What a key's name says about its value, however it is spelled or nested.

use std::sync::LazyLock;

use foldhash::HashMap;

use super::content::{self, is_blank};
use crate::decode::field::{Field, Fields};

pub const LONGEST_PATH: usize = 200;

/// Words that only say that a key is about a request.
const FILLERS: &str = "http|request|req|response|res|resp|headers|header|cs|sc|properties|attributes|data|fields|json|\
                       payload|context|log|access|nginx|event|message|msg";

/// Without fillers, the most preferred first. A peer comes before a "client", which a header may have supplied.
const NAMES: &[(Field, &str)] = &[
    (
        Field::Time,
        "msec|timeiso8601|timelocal|timestamp|time|ts|datetime|starttime|startutc|timeunixnano|timegenerated|epoch|tod|\
         timeofday|clock|@timestamp",
    ),
    (Field::Date, "date|day"),
    (
        Field::Client,
        "socketip|remoteaddr|remoteaddress|remoteip|downstreamremoteaddress|peeraddr|peeraddress|peerip|peer|remotehost|\
         remote|srcip|sourceip|sourceaddress|cip|clientip|clientaddr|clientaddress|client|ipaddress|ip",
    ),
    (Field::ForwardedFor, "xforwardedfor|proxyaddxforwardedfor|forwardedfor|xff|fwd"),
    (Field::Host, "vhost|virtualhost|originalhost|xhost|host|authority|servername|urldomain|domain|domainname|site"),
    (Field::Method, "method|verb"),
    (Field::Url, "originaluri|originalurl|urloriginal|fullurl|urlfull|uri|url|path|uripath|urlpath|uristem|target"),
    (Field::Query, "querystring|uriquery|urlquery|query|args|uriargs|qs|queryparams"),
    (Field::Request, "request|req|line"),
    (Field::UserAgent, "useragent|useragentoriginal|clientuseragent|agent|ua"),
    (Field::Status, "status|statuscode|code|response"),
    (Field::Referrer, "referer|referrer"),
    (Field::Symbol, "symbol|ticker|tickersymbol|sym|tic|productid|instrument|instrumentid|instid|pair|stock|security"),
    (Field::Price, "adjclose|adjustedclose|close|closeprice|price|lastprice|tradeprice|last|lastpx|px|ltp"),
];

/// Words in the name of a value that looks like the field and is something else.
const MISLEADING: &[(Field, &str)] = &[
    (Field::Time, "receive|received|ingest|ingested|observed|read|end|expires|updated|id|bytes|size|length|seq|volume"),
    (
        Field::Client,
        "server|upstream|backend|origin|local|dest|destination|dst|target|host|pod|node|lb|proxy|s|version|x|real|\
         forwarded|true|connecting|cookie|header|headers|body|params",
    ),
    (
        Field::ForwardedFor,
        "server|upstream|backend|origin|local|dest|destination|dst|target|host|pod|node|lb|s|version",
    ),
    (
        Field::Host,
        "upstream|backend|origin|target|hostname|machine|node|pod|agent|source|logger|name|referer|isp|remote",
    ),
    (Field::Url, "id|file|filename|source|dir|root|log|location|origin|upstream|backend|redirect|script"),
    (Field::Query, "cookie|cookies|trace|id|authorization|body|form|post|db|sql|cache|range|token|referer|accept"),
    (Field::UserAgent, "server|via|route|upstream|backend|name|id|protocol|shipper|collector|beat"),
    (Field::Symbol, "status|type|event|e|ev|side|channel|exchange|currency|source|message|msg|level|request"),
    (Field::Price, "volume|vol|v|size|qty|quantity|q|count|n|id|seq|sequence|o|h|l|open|high|low"),
];

/// A name that stands for a field. Of two for one field, the lesser is preferred.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Name {
    pub field: Field,
    pub rank: usize,
}

/// `httpRequest.remote_IP` is http, request, remote and ip.
fn words(path: &str) -> Vec<String> {
    let (mut words, mut previous) = (Vec::<String>::new(), '.');
    for letter in path.chars() {
        let is_inside = |c: char| c.is_alphanumeric() || c == '@';
        let goes_on = is_inside(previous) && !(previous.is_lowercase() && letter.is_uppercase());
        match words.last_mut() {
            _ if !is_inside(letter) => {}
            Some(word) if goes_on => word.extend(letter.to_lowercase()),
            _ => words.push(letter.to_lowercase().collect()),
        }
        previous = letter;
    }
    words
}

pub fn name(path: &str) -> Option<Name> {
    static KNOWN: LazyLock<HashMap<&str, Option<Name>>> = LazyLock::new(|| {
        let ranked = |&(field, names): &(Field, &'static str)| {
            (1..).zip(names.split('|')).map(move |(rank, name)| (name, Some(Name { field, rank: 2 * rank })))
        };
        FILLERS.split('|').map(|filler| (filler, None)).chain(NAMES.iter().flat_map(ranked)).collect()
    });
    let words = words(Some(path).filter(|path| path.len() <= LONGEST_PATH)?);
    let is_filler = |word: &str| {
        KNOWN.get(word).is_some_and(|name| name.is_none() || matches!(word, "request" | "req" | "response"))
    };
    let mut core: String = words.iter().map(String::as_str).filter(|word| !is_filler(word)).collect();
    if core.is_empty() {
        core.clone_from(words.last()?);
    } else if core == "hostname" && words.len() > 1 && words[0] != "host" {
        // By itself it is the machine that wrote the log.
        core = "host".to_owned();
    }
    let by_last_word = || {
        let Name { field, rank } = (*KNOWN.get(words.last()?.as_str())?)?;
        let is_telling = matches!(field, Field::UserAgent | Field::Query | Field::Referrer | Field::Method);
        (is_telling && !misleads(field, path)).then_some(Name { field, rank: rank + KNOWN.len() })
    };
    let Name { field, rank } = KNOWN.get(core.as_str()).copied().flatten().or_else(by_last_word)?;
    let is_header = path.starts_with("http_") || words.iter().any(|word| word.starts_with("header"));
    // `request_uri` is surer than `uri`, and a shipper's own keys are the bare ones.
    (field != Field::Client || !is_header).then_some(Name { field, rank: rank + usize::from(words.len() == 1) })
}

pub fn misleads(field: Field, path: &str) -> bool {
    let misleading = MISLEADING.iter().filter(|(it, _)| *it == field).flat_map(|(_, words)| words.split('|'));
    let words = words(path);
    { misleading }.any(|wrong| words.iter().any(|word| word == wrong))
}

/// Whether the value of a key that is named for the field can be that field.
pub fn fits(field: Field, text: &str) -> bool {
    match field {
        Field::Time => content::is_time(text) || content::is_clock(text),
        Field::Date => content::is_time(text),
        Field::Client => content::is_hops(text),
        Field::Host => content::is_site(text),
        Field::Method => content::is_method(text),
        Field::Url => content::is_url(text),
        Field::Query => content::is_query(text) || text.starts_with('?'),
        Field::Request => content::is_request_line(text) || text.starts_with('/'),
        Field::Status => text.len() == 3 && matches!(text.parse(), Ok(100..=599)),
        Field::Price => content::is_price(text),
        _ => !is_blank(text),
    }
}

/// Whether [`complete`] has a use for it. A shape must itself know what makes an event.
pub fn completes(field: Field) -> bool {
    !matches!(field, Field::Client | Field::Request | Field::Symbol | Field::Price | Field::Record)
}

/// Offers a shape's fields the value of a key that the shape does not know. Keys come in the order of their names.
pub fn complete<'a>(fields: &mut Fields<'a>, field: Field, text: &'a str) {
    let (own, time) = (fields.value(field), fields.value(Field::Time));
    match field {
        Field::Url => {
            let query = text.split_once('?').filter(|(path, _)| !own.is_empty() && path.ends_with(own));
            if let Some((_, query)) = query.filter(|_| fields.value(Field::Query).is_empty()) {
                fields[Field::Query] = Some(query);
            }
        }
        _ if !own.is_empty() => {}
        Field::Date if !time.is_empty() && !content::is_clock(time) => {}
        Field::Referrer => fields[field] = Some(text),
        _ if fits(field, text) => fields[field] = Some(text),
        _ => {}
    }
}
