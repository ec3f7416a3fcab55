//! The settings that decide how records become events. `decode` checks them, as it alone knows formats and addresses.

use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::site::SiteSetting;

pub const DEFAULT_IPV6_PREFIX: u8 = 64;
pub const DEFAULT_MAX_RECORD_BYTES: usize = 8 << 20;
pub const DEFAULT_MAX_NESTING: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum DateOrder {
    /// 03/04/2026 is 3 April
    Dmy,
    /// 03/04/2026 is March 4
    Mdy,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum DecimalMark {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

/// What it takes to find the events in a file.
#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Input")]
pub struct FormatArgs {
    /// An nginx `log_format` or Apache `LogFormat`, pasted in, for lines that are not recognised. Repeatable
    #[arg(long, value_name = "FORMAT")]
    pub log_format: Vec<String>,
    /// Where a field sits in JSON, Avro, Protobuf or CSV that is not recognised, such as client=peer.ip. Repeatable
    #[arg(long, value_name = "NAME=PATH")]
    pub field: Vec<String>,
    /// Take the site from each line's whole URL, as Varnish logs it [default: if a file's first lines all have one]
    #[arg(long)]
    pub host_in_url: bool,
    /// The zone of times that name none, such as Europe/Berlin or +02:00
    #[arg(long, default_value = "UTC", value_name = "ZONE")]
    pub time_zone: String,
    /// How to read dates such as 03/04/2026 [default: as a table's other dates show]
    #[arg(long, value_name = "ORDER")]
    pub date_order: Option<DateOrder>,
    /// How to read prices such as 1,234 [default: as a table's other prices show, else point]
    #[arg(long, value_name = "MARK")]
    pub decimal_mark: Option<DecimalMark>,
    /// A wide table of volumes, with the times and symbols of the prices
    #[arg(long, value_name = "FILE")]
    pub volumes: Option<PathBuf>,
    /// The longest record or line
    #[arg(long, default_value_t = DEFAULT_MAX_RECORD_BYTES, value_name = "BYTES")]
    pub max_record_bytes: usize,
    /// The most levels of nesting in a record
    #[arg(long, default_value_t = DEFAULT_MAX_NESTING, value_name = "LEVELS")]
    pub max_nesting: usize,
}

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Input")]
pub struct InputArgs {
    #[command(flatten)]
    pub format: FormatArgs,
    /// Treat all events as one site or market of this name [default: each event's host, else `default`]
    #[arg(long, value_name = "NAME")]
    pub key: Option<String>,
    /// A proxy whose X-Forwarded-For header is believed, or `cloudflare` or `fastly` for their ranges. Repeatable
    #[arg(long, value_delimiter = ',', value_name = "ADDRESS|CIDR")]
    pub trusted_proxy: Vec<String>,
    /// Addresses of a CDN's edges, which are never named, beside Cloudflare's and Fastly's. Repeatable
    #[arg(long, value_delimiter = ',', value_name = "CIDR")]
    pub cdn_range: Vec<String>,
    /// IPv6 addresses that share this many leading bits are one client; 128 keeps each apart
    #[arg(long, default_value_t = DEFAULT_IPV6_PREFIX, value_name = "BITS")]
    pub ipv6_prefix: u8,
    /// A MaxMind-format database that gives each client's network or country. `cad run` rereads it when it changes. Repeatable
    #[arg(long, value_name = "FILE")]
    pub geo: Vec<PathBuf>,
    /// A client or symbol that is never named. Repeatable
    #[arg(long, value_delimiter = ',', value_name = "ADDRESS|CIDR|SYMBOL")]
    pub allow: Vec<String>,
    /// A file of such entries, or a search engine's crawler JSON. `cad run` rereads it when it changes. Repeatable
    #[arg(long, value_name = "FILE")]
    pub allow_file: Vec<PathBuf>,
    /// A path whose requests do not count, such as /healthz or /status/*. Repeatable
    #[arg(long, value_delimiter = ',', value_name = "PATH")]
    pub ignore_path: Vec<String>,
    /// A client with NAME in its user agent must be in these published ranges. `cad run` reads them again daily. Repeatable
    #[arg(long, value_name = "NAME=FILE|URL")]
    pub verify_crawler: Vec<String>,
    /// One site's own sensitivity, allow, ignore-path or alias, such as shop.example.alias=www.shop.example. Repeatable
    #[arg(long, value_name = "SITE.SETTING=VALUE")]
    pub site: Vec<SiteSetting>,
}
