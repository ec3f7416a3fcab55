//! The checked settings of decoding.

use std::sync::{Arc, OnceLock};

use jiff::tz::TimeZone;

use super::address::allow::Allowed;
use super::address::client::ClientRules;
use super::address::crawlers::Crawlers;
use super::address::geo::Geo;
use super::address::network::Networks;
use super::error::BadAttribute;
use super::guess::survey::LineFormat;
use super::guess::unused::Unused;
use super::shapes::catalog::Shapes;
use super::sites::Sites;
use super::volumes::Volumes;
use crate::base::time::{DAY, Millis};
use crate::config::{DEFAULT_IPV6_PREFIX, DEFAULT_MAX_NESTING, DEFAULT_MAX_RECORD_BYTES, DateOrder, DecimalMark};

#[derive(Clone, Debug)]
pub struct Input {
    /// The user's shapes, tried before the built-in ones.
    pub shapes: Arc<Shapes>,
    /// The key of every event, whatever its host.
    pub key: Option<String>,
    pub clients: ClientRules,
    pub allowed: Allowed,
    pub geo: Geo,
    pub crawlers: Crawlers,
    pub sites: Arc<Sites>,
    pub volumes: Arc<Volumes>,
    pub line_format: LineFormat,
    pub ignored_paths: Vec<String>,
    pub time_zone: TimeZone,
    pub date_order: Option<DateOrder>,
    pub decimal_mark: Option<DecimalMark>,
    /// A price dated midnight in its own zone then counts for that date, whichever day it is in UTC.
    pub has_daily_bars: bool,
    pub unused: Unused,
    /// Shared by the decoders of one source, so that a stream can warn of it.
    pub first_bad_attribute: Arc<OnceLock<BadAttribute>>,
    pub max_record_bytes: usize,
    pub max_nesting: usize,
}

impl Input {
    pub fn with_bar(self, bar: Millis) -> Self {
        Self { has_daily_bars: bar == DAY, ..self }
    }

    /// For trying records out: it leaves none out, and has no effect on any warning.
    pub fn for_trial(&self) -> Self {
        let Self { allowed, sites, geo, ignored_paths, unused, first_bad_attribute, .. } = Self::default();
        Self { allowed, sites, geo, ignored_paths, unused, first_bad_attribute, ..self.clone() }
    }
}

impl Default for Input {
    fn default() -> Self {
        Self {
            shapes: Arc::default(),
            key: None,
            clients: ClientRules { trusted_proxies: Networks::default(), ipv6_prefix: DEFAULT_IPV6_PREFIX },
            allowed: Allowed::default(),
            geo: Geo::default(),
            crawlers: Crawlers::default(),
            sites: Arc::default(),
            volumes: Arc::default(),
            line_format: LineFormat::default(),
            ignored_paths: Vec::new(),
            time_zone: TimeZone::UTC,
            date_order: None,
            decimal_mark: None,
            has_daily_bars: false,
            unused: Unused::default(),
            first_bad_attribute: Arc::default(),
            max_record_bytes: DEFAULT_MAX_RECORD_BYTES,
            max_nesting: DEFAULT_MAX_NESTING,
        }
    }
}
