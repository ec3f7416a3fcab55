//! `--site`: a setting for one site. A table in the settings file becomes one of these for each of its values.

use std::fmt;
use std::str::FromStr;

use clap::ValueEnum;

use super::sensitivity::Sensitivity;

pub const EXPECTED_PATH: &str =
    "expected a path without a query, such as /healthz, or the start of one, such as /status/*";

#[derive(Clone, Debug)]
pub struct SiteSetting {
    /// In lower case, as a host is once it has been read.
    pub key: String,
    pub value: SiteValue,
    text: String,
}

#[derive(Clone, Debug)]
pub enum SiteValue {
    Sensitivity(Sensitivity),
    Allow(String),
    IgnorePath(String),
    /// Another host whose requests count as this site's.
    Alias(String),
}

pub fn is_a_path_pattern(text: &str) -> bool {
    text.starts_with('/') && !text.trim_end_matches('*').contains(['*', '?'])
}

impl FromStr for SiteSetting {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parts = text.split_once('=').and_then(|(name, value)| Some((name.rsplit_once('.')?, value.trim())));
        let ((key, name), value) = parts
            .filter(|((key, _), value)| !key.is_empty() && !value.is_empty())
            .ok_or("expected SITE.SETTING=VALUE, such as shop.example.sensitivity=high")?;
        let value = match name {
            "sensitivity" => {
                SiteValue::Sensitivity(ValueEnum::from_str(value, false).or(Err("expected low, normal or high"))?)
            }
            "allow" => SiteValue::Allow(value.to_owned()),
            "ignore-path" | "ignore_path" if is_a_path_pattern(value) => SiteValue::IgnorePath(value.to_owned()),
            "ignore-path" | "ignore_path" => return Err(EXPECTED_PATH),
            "alias" => SiteValue::Alias(value.to_ascii_lowercase()),
            _ => return Err("a site's settings are sensitivity, allow, ignore-path and alias"),
        };
        Ok(Self { key: key.to_ascii_lowercase(), value, text: text.to_owned() })
    }
}

impl fmt::Display for SiteSetting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}
