//! Settings, checked once into types that the rest of the program can trust.

mod connection;
mod detection;
mod input;
mod kind;
mod listings;
mod memory;
mod properties;
mod proxy;
mod registry;
mod registry_url;
mod sensitivity;
mod service;
mod site;

pub use connection::{Connection, ConnectionArgs};
pub use detection::{
    Detection, DetectionArgs, Limits, MemberLists, Method, NetworkNames, Profile, SettingError, Sign, Sliding, Tuning,
    refuse,
};
pub use input::{
    DEFAULT_IPV6_PREFIX, DEFAULT_MAX_NESTING, DEFAULT_MAX_RECORD_BYTES, DateOrder, DecimalMark, FormatArgs, InputArgs,
};
pub use kind::Kind;
pub use listings::Listings;
pub use memory::Budget;
pub use proxy::{http_client, proxy_for};
pub use registry::RegistryAccess;
pub use registry_url::RegistryUrl;
pub use sensitivity::Sensitivity;
pub use service::{ALERTS_TOPIC, Service, ServiceArgs, Topics, topic_name};
pub use site::{EXPECTED_PATH, SiteSetting, SiteValue, is_a_path_pattern};
