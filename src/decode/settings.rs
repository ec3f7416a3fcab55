//! Checking the flags of the input into an [`Input`].

use std::sync::Arc;

use ipnet::IpNet;
use jiff::tz::TimeZone;

use super::address::allow::Allowed;
use super::address::client::ClientRules;
use super::address::edges::{Edges, cdn_ranges};
use super::address::network::network;
use super::error::LONGEST_NAME;
use super::guess::survey::LineFormat;
use super::guess::unused::Unused;
use super::input::Input;
use super::shapes::catalog::Shapes;
use super::shapes::shape::Shape;
use super::sites::Sites;
use crate::config::{EXPECTED_PATH, FormatArgs, InputArgs, Profile, SettingError, is_a_path_pattern, refuse};

/// The JSON parser's own limit is 128.
const DEEPEST_NESTING: usize = 100;

impl Input {
    /// For finding events, and leaving none out.
    pub fn of_format(args: &FormatArgs, profile: Option<Profile>) -> Result<Self, SettingError> {
        if !(64..=1 << 30).contains(&args.max_record_bytes) {
            return refuse("max-record-bytes", args.max_record_bytes, "must be from 64 to 1073741824");
        }
        if !(1..=DEEPEST_NESTING).contains(&args.max_nesting) {
            return refuse("max-nesting", args.max_nesting, format!("must be from 1 to {DEEPEST_NESTING}"));
        }
        Ok(Self {
            shapes: Arc::new(shapes(args, profile)?),
            line_format: LineFormat::new(args.host_in_url),
            time_zone: zone(&args.time_zone)?,
            date_order: args.date_order,
            decimal_mark: args.decimal_mark,
            max_record_bytes: args.max_record_bytes,
            max_nesting: args.max_nesting,
            ..Self::default()
        })
    }

    /// It has no allow-list and no databases yet, as those take files.
    pub fn new(args: &InputArgs, profile: Profile) -> Result<Self, SettingError> {
        if let Some(key) = args.key.as_ref().filter(|key| !(1..=LONGEST_NAME).contains(&key.len())) {
            return refuse("key", key, "must have 1 to 255 bytes");
        }
        if !(16..=128).contains(&args.ipv6_prefix) {
            return refuse("ipv6-prefix", args.ipv6_prefix, "must be from 16 to 128");
        }
        if let Some(path) = args.ignore_path.iter().find(|path| !is_a_path_pattern(path)) {
            return refuse("ignore-path", path, EXPECTED_PATH);
        }
        if let Some(setting) = args.site.first().filter(|_| profile == Profile::Market) {
            return refuse("site", setting, "prices have no sites; it is for --profile web");
        }
        if let Some(path) = args.geo.first().filter(|_| profile == Profile::Market) {
            return refuse("geo", path.display(), "prices have no addresses; it is for --profile web");
        }
        let proxies = networks("trusted-proxy", &args.trusted_proxy, "would let every client choose its own address")?;
        let trusted_proxies = proxies.into_iter().collect();
        let cdn_ranges = networks("cdn-range", &args.cdn_range, "would leave out every client")?;
        let edges = if profile == Profile::Web { Edges::built_in_and(cdn_ranges) } else { Edges::default() };
        Ok(Self {
            key: args.key.clone(),
            allowed: Allowed::with_edges(edges),
            clients: ClientRules { trusted_proxies, ipv6_prefix: args.ipv6_prefix },
            unused: if profile == Profile::Web { Unused::watching() } else { Unused::default() },
            ignored_paths: args.ignore_path.clone(),
            sites: Arc::new(Sites::new(&args.site)?),
            ..Self::of_format(&args.format, Some(profile))?
        })
    }
}

fn shapes(args: &FormatArgs, profile: Option<Profile>) -> Result<Shapes, SettingError> {
    let mut shapes = Shapes::default();
    for format in &args.log_format {
        shapes.lines.push(Shape::from_log_format(format).or_else(|error| refuse("log-format", format, error))?);
    }
    let profiles = profile.map_or(vec![Profile::Web, Profile::Market], |profile| vec![profile]);
    for profile in profiles.into_iter().filter(|_| !args.field.is_empty()) {
        shapes.add_mapping(profile, &args.field).or_else(|error| refuse("field", &error.0, &error))?;
    }
    Ok(shapes)
}

fn zone(name: &str) -> Result<TimeZone, SettingError> {
    if name.eq_ignore_ascii_case("UTC") {
        return Ok(TimeZone::UTC);
    }
    jiff::fmt::temporal::DateTimeParser::new()
        .parse_time_zone(name)
        .or_else(|_| refuse("time-zone", name, "expected an offset such as +02:00, or a name in this machine's tzdata"))
}

/// The addresses, blocks and CDNs that a flag names. `if_all` says why it cannot be every address.
fn networks(flag: &'static str, texts: &[String], if_all: &str) -> Result<Vec<IpNet>, SettingError> {
    let mut networks = Vec::new();
    for text in texts {
        match (network(text.trim()), cdn_ranges(text.trim())) {
            (Some(network), _) if network.prefix_len() == 0 => return refuse(flag, text, if_all),
            (Some(network), _) => networks.push(network),
            (None, Some(ranges)) => networks.extend(ranges),
            (None, None) => return refuse(flag, text, "expected an address or a CIDR block, such as 10.0.0.0/8"),
        }
    }
    Ok(networks)
}
