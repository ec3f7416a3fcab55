//! What a key's name says about its value, however it is spelled or nested.

use std::sync::LazyLock;

use foldhash::HashMap;

use crate::decode::syntax::content::{self, is_blank};
use crate::decode::syntax::field::{Field, Fields};

pub const LONGEST_PATH: usize = 200;

/// Words that only say that a key is about a request.
const FILLERS: &str = "http|request|req|response|res|resp|headers|header|cs|sc|properties|attributes|data|fields|json|\
                       payload|context|log|access|nginx|event|message|msg";

/// Without fillers, the most preferred first. A peer comes before a "client", which a header may have supplied.
const NAMES: &[(Field, &str)] = &[
    (
        Field::Time,
        "msec|timeiso8601|timelocal|timestamp|time|ts|datetime|starttime|startedat|startutc|timesec|timeunixnano|timegenerated|epoch|tod|\
         timeofday|clock|@timestamp",
    ),
    (Field::Date, "date|day"),
    (
        Field::Client,
        "socketip|remoteaddr|remoteaddress|remoteip|downstreamremoteaddress|peeraddr|peeraddress|peerip|peer|remotehost|\
         remote|srcip|sourceip|sourceaddress|cip|cliip|calleripaddress|clientip|clientaddr|clientaddress|client|ipaddress|ip",
    ),
    (Field::ForwardedFor, "xforwardedfor|proxyaddxforwardedfor|forwardedfor|xff|fwd"),
    (Field::Host, "vhost|virtualhost|originalhost|xhost|host|authority|servername|urldomain|domain|domainname|site"),
    (Field::Method, "method|verb"),
    (Field::Url, "originaluri|originalurl|urloriginal|fullurl|urlfull|uri|url|path|uripath|urlpath|uristem|target"),
    (Field::Query, "querystring|querystr|uriquery|urlquery|query|args|uriargs|qs|queryparams"),
    (Field::Request, "request|req|line"),
    (Field::UserAgent, "useragent|useragentoriginal|clientuseragent|agent|ua"),
    (Field::Status, "status|statuscode|code|response"),
    (Field::Referrer, "referer|referrer"),
    (Field::Bytes, "bodybytessent|bytessent|bodybytes|bytes"),
    (
        Field::Fingerprint,
        "ja4|ja4fingerprint|tlsja4|sslja4|tlsclientja4|ja3|ja3hash|ja3fingerprint|tlsja3|sslja3hash|tlsclientja3md5",
    ),
    (Field::Asn, "asn|clientasn|asnumber|clientasnumber|geoasn|geoipasn"),
    (Field::Country, "countrycode|geocountrycode|geoipcountrycode|geoip2countrycode|clientcountry|geocountry|country"),
    (Field::Symbol, "symbol|ticker|tickersymbol|sym|tic|productid|instrument|instrumentid|instid|pair|stock|security"),
    (
        Field::Price,
        "adjclose|adjustedclose|closeadj|adjusted|close|closeprice|price|lastprice|tradeprice|last|lastpx|px|ltp",
    ),
    (Field::Volume, "volume|vol|qty|quantity|lastsize|tradesize|size"),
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
    (Field::Bytes, "request|req|cs"),
    (Field::Symbol, "status|type|event|e|ev|side|channel|exchange|currency|source|message|msg|level|request"),
    (Field::Price, "volume|vol|v|size|qty|quantity|q|count|n|id|seq|sequence|o|h|l|open|high|low"),
];

/// A name that stands for a field. Of two for one field, the lesser is preferred.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Name {
    pub field: Field,
    pub rank: usize,
    /// It is in a map of the request's headers.
    pub is_header: bool,
}

impl Name {
    pub fn new(field: Field, rank: usize) -> Self {
        Self { field, rank, is_header: false }
    }
}

/// The headers that give a field. A client can send one of any other name too, such as `time` or `vhost`.
const HEADERS: [&str; 6] = ["host", ":authority", "user-agent", "referer", "referrer", "x-forwarded-for"];

fn is_in_map(path: &str, names: &[&str]) -> bool {
    let parents = path.rsplit_once('.').map_or(String::new(), |(parents, _)| parents.to_ascii_lowercase());
    names.iter().any(|name| parents.contains(name))
}

/// Whether a client chose the key as well as the value.
pub fn is_clients_own(path: &str) -> bool {
    is_in_map(path, &["header", "query", "param", "cookie", ".body"])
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
            (1..).zip(names.split('|')).map(move |(rank, name)| (name, Some(Name::new(field, 2 * rank))))
        };
        FILLERS.split('|').map(|filler| (filler, None)).chain(NAMES.iter().flat_map(ranked)).collect()
    });
    let words = words(Some(path).filter(|path| path.len() <= LONGEST_PATH)?);
    let is_header = is_in_map(path, &["header"]);
    if is_header {
        let header = path.rsplit('.').next()?.replace('_', "-");
        let is_of_response = words.iter().any(|word| matches!(&**word, "res" | "resp" | "response"));
        if is_of_response
            || !HEADERS.iter().any(|known| {
                known.eq_ignore_ascii_case(&header) || header.eq_ignore_ascii_case(&known.replace('-', ""))
            })
        {
            return None;
        }
    }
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
        let Name { field, rank, .. } = (*KNOWN.get(words.last()?.as_str())?)?;
        let is_telling = matches!(field, Field::UserAgent | Field::Query | Field::Referrer | Field::Method);
        (is_telling && !misleads(field, path)).then_some(Name::new(field, rank + KNOWN.len()))
    };
    let Name { field, rank, .. } = KNOWN.get(core.as_str()).copied().flatten().or_else(by_last_word)?;
    let is_wrong = match field {
        Field::Client => path.starts_with("http_") || words.iter().any(|word| word.starts_with("header")),
        Field::Bytes => misleads(field, path),
        _ => false,
    };
    // `request_uri` is surer than `uri`, and a shipper's own keys are the bare ones.
    (!is_wrong).then_some(Name { field, rank: rank + usize::from(words.len() == 1), is_header })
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
        Field::Volume => text.parse::<f64>().is_ok(),
        Field::Bytes => text.parse::<u64>().is_ok(),
        Field::Asn => text.trim_start_matches("AS").parse::<u32>().is_ok(),
        Field::Country => text.len() == 2 && text.bytes().all(|byte| byte.is_ascii_alphabetic()),
        Field::Price => content::is_price(text),
        _ => !is_blank(text),
    }
}

/// Whether [`complete`] has a use for it. A shape must itself know what makes an event.
pub fn completes(field: Field) -> bool {
    !matches!(field, Field::Client | Field::Request | Field::Symbol | Field::Price | Field::Record)
}

/// Offers a shape's fields the value of a key that the shape does not know. Keys come in the order of their names.
pub fn complete<'a>(fields: &mut Fields<'a>, Name { field, is_header, .. }: Name, text: &'a str) {
    // A map of the headers would hold the referrer, if one had been sent.
    if is_header {
        fields[Field::Referrer].get_or_insert("");
    }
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
