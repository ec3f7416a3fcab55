//! The settings that decide which alerts a stream gives.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use clap::{Args, ValueEnum};
use serde::{Deserialize, Serialize};

use super::{Budget, Kind, Sensitivity, SiteSetting, SiteValue};
use crate::base::time::{DAY, HOUR, MINUTE, Millis, SECOND, Span};

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub enum Profile {
    /// Clients that request the same pages
    Web,
    /// Symbols whose prices move alike
    Market,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum, Serialize, Deserialize)]
#[cfg_attr(test, derive(schemars::JsonSchema))]
#[serde(rename_all = "lowercase")]
pub enum Method {
    /// rPS then gPS, judged by the stream's own history
    Auto,
    /// rPS then gPS, as published
    Paper,
    /// The principal score of the whole window
    Dps,
    /// The principal score of a sample drawn by magnitude
    Rps,
    /// A beta mixture fitted to the correlations
    Gps,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Sign {
    /// Moving together or opposite
    Abs,
    /// Moving together
    Positive,
    /// Moving opposite
    Negative,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum MemberLists {
    /// Everyone the incident has named
    All,
    /// Those that have joined or acted since its last record
    New,
}

/// Says who runs a client's network.
#[derive(Clone)]
pub struct NetworkNames(pub Arc<Lookup>);

type Lookup = dyn Fn(&str) -> Option<String> + Send + Sync;

impl fmt::Debug for NetworkNames {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("NetworkNames")
    }
}

macro_rules! display_as_flag_value {
    ($($setting:ty),*) => {$(
        impl fmt::Display for $setting {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.to_possible_value().map_or(Ok(()), |value| f.pad(value.get_name()))
            }
        }
    )*};
}
display_as_flag_value!(Profile, Method, Sign, Sensitivity, Kind);

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Detection")]
pub struct DetectionArgs {
    /// What the events are
    #[arg(long)]
    pub profile: Profile,
    /// How groups are found and judged
    #[arg(long, default_value = "auto")]
    pub method: Method,
    /// How unusual a group must be for `auto` to report it
    #[arg(long, default_value = "normal")]
    pub sensitivity: Sensitivity,
    /// Makes a kind of notice an alert, which subscribers page and block on. Repeat it for more
    #[arg(long, value_delimiter = ',', value_name = "KIND")]
    pub alert_on: Vec<Kind>,
    /// Web: one or more durations [default: 15m,1h,3h,12h; 1h for the paper's methods]. Market: a count of bars [default: 30]
    #[arg(long, value_delimiter = ',', value_name = "LENGTH")]
    pub window: Vec<String>,
    /// How far a window slides. Web: a duration [default: a third of each window]. Market: a count of bars [default: a tenth of the window]
    #[arg(long, value_name = "LENGTH")]
    pub step: Option<String>,
    /// The length of a market bar, from 1s to 1d [default: 1d]
    #[arg(long, value_name = "DURATION")]
    pub bar: Option<Span>,
    /// Market: a CSV file of symbol, name and sector, with which a summary says who moved
    #[arg(long, value_name = "FILE")]
    pub names: Option<std::path::PathBuf>,
    /// Which correlations count [default: abs; positive for `auto` on the web]
    #[arg(long)]
    pub sign: Option<Sign>,
    /// The correlation from which columns count as alike, between 0 and 1
    #[arg(long, default_value_t = 0.7, value_name = "CORRELATION")]
    pub threshold: f32,
    /// Web: whom an `updated` record lists
    #[arg(long, default_value = "all")]
    pub members: MemberLists,
    /// Seeds the sampling. A secret one keeps an attacker from working out whose detail is kept under load
    #[arg(long, default_value_t = 0, value_name = "NUMBER")]
    pub seed: u64,
    /// The most memory to take. Past it, the least useful data is given up, and counted
    #[arg(long, default_value = "1GiB", value_name = "SIZE")]
    pub memory: Budget,
    /// The most sites or markets held at once; past it, the quietest are dropped
    #[arg(long, default_value_t = 10_000, value_name = "COUNT")]
    pub max_keys: usize,
    /// The most distinct URLs that are correlated in a window
    #[arg(long, default_value_t = 5_000_000, value_name = "COUNT")]
    pub max_rows: usize,
    /// The most clients or symbols in a window [default: 5000000 clients, 100000 symbols]
    #[arg(long, value_name = "COUNT")]
    pub max_columns: Option<usize>,
}

/// A sliding window, in milliseconds on the web and in bars on the market. `step` divides `size` on the web.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sliding {
    pub size: i64,
    pub step: i64,
}

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub keys: usize,
    pub rows: usize,
    pub columns: usize,
}

impl Limits {
    pub const NONE: Self = Self { keys: usize::MAX, rows: usize::MAX, columns: usize::MAX };
}

/// The parameters of the paper's methods, which only `cad eval --sweep` varies.
#[derive(Clone, Copy, Debug)]
pub struct Tuning {
    /// r: the share of a window's columns that rPS draws.
    pub sample_ratio: f64,
    /// p: the order of the norm that measures a column's magnitude.
    pub norm_order: f32,
    /// a: the least mean correlation of a gPS set.
    pub least_mean: f64,
    /// k: how many sets gPS fits.
    pub sets: usize,
}

impl Tuning {
    pub const WEB: Self = Self { sample_ratio: 0.2, norm_order: 1.4, least_mean: 0.75, sets: 2 };
    const MARKET: Self = Self { sets: 5, ..Self::WEB };
}

#[derive(Clone, Debug)]
pub struct Detection {
    pub profile: Profile,
    pub method: Method,
    pub sensitivity: Sensitivity,
    /// The sites that have their own.
    pub sensitivities: Arc<BTreeMap<String, Sensitivity>>,
    pub alert_on: Vec<Kind>,
    pub members: MemberLists,
    pub network_names: NetworkNames,
    /// The client whose treatment is to be explained.
    pub explained: Option<String>,
    /// Shortest first, and never empty. The market has one.
    pub windows: Vec<Sliding>,
    /// The length of a pane: a bar, or the longest time that divides every step.
    pub pane: Millis,
    /// A whole part of a pane, after each of which a site can get a quick look. Time moves by these.
    pub tick: Millis,
    /// The market's bars are a day long only because no `--bar` was given.
    pub is_bar_assumed: bool,
    pub listings: Arc<super::listings::Listings>,
    pub sign: Sign,
    pub threshold: f32,
    pub seed: u64,
    pub limits: Limits,
    pub budget: Budget,
    pub tuning: Tuning,
    /// The size from which threads share a window. It changes no result.
    pub least_shared_cells: usize,
    /// Whether anyone reads the notices. If not, none is made, which changes no alert.
    pub wants_notices: bool,
}

#[derive(Debug, thiserror::Error)]
#[error("--{flag} {value}: {remedy}")]
pub struct SettingError {
    flag: &'static str,
    value: String,
    remedy: String,
}

pub fn refuse<T>(flag: &'static str, value: impl ToString, remedy: impl ToString) -> Result<T, SettingError> {
    Err(SettingError { flag, value: value.to_string(), remedy: remedy.to_string() })
}

const MOST_PANES_IN_A_WINDOW: i64 = 10_000;

/// A minute of the default pane. No tick is shorter, since a client needs half of one to load its assets.
const MOST_TICKS: i64 = 5;

impl DetectionArgs {
    /// The arguments when only `--profile` is given.
    #[cfg(test)]
    pub fn new(profile: Profile) -> Self {
        #[derive(clap::Parser)]
        struct Defaults {
            #[command(flatten)]
            detection: DetectionArgs,
        }
        <Defaults as clap::Parser>::parse_from(["cad", "--profile", &profile.to_string()]).detection
    }

    pub fn check(&self) -> Result<Detection, SettingError> {
        if !(self.threshold > 0.0 && self.threshold < 1.0) {
            return refuse("threshold", self.threshold, "must lie between 0 and 1, such as 0.7");
        }
        let (windows, pane) = match self.profile {
            Profile::Web => self.web_windows()?,
            Profile::Market => self.market_windows()?,
        };
        let is_auto_web = (self.profile, self.method) == (Profile::Web, Method::Auto);
        let sign = match self.sign {
            Some(Sign::Negative) if is_auto_web => {
                return refuse("sign", "negative", "`auto` looks for clients that act alike; add --method paper");
            }
            _ if is_auto_web => Sign::Positive,
            sign => sign.unwrap_or(Sign::Abs),
        };
        let divides = |&ticks: &i64| pane % (ticks * SECOND) == 0 && pane / ticks >= MINUTE;
        let ticks = (1..=MOST_TICKS).rfind(divides).filter(|_| self.profile == Profile::Web).unwrap_or(1);
        Ok(Detection {
            profile: self.profile,
            method: self.method,
            sensitivity: self.sensitivity,
            sensitivities: Arc::default(),
            alert_on: self.alert_on.clone(),
            members: if self.profile == Profile::Web { self.members } else { MemberLists::All },
            network_names: NetworkNames(Arc::new(|_| None)),
            explained: None,
            windows,
            pane,
            tick: pane / ticks,
            budget: self.memory,
            listings: super::listings::of(self.names.as_deref())
                .or_else(|(path, cause)| refuse("names", path, cause))?,
            is_bar_assumed: self.profile == Profile::Market && self.bar.is_none(),
            sign,
            threshold: self.threshold,
            seed: self.seed,
            limits: self.limits()?,
            least_shared_cells: crate::base::sharing::FOR_SPEED,
            wants_notices: true,
            tuning: if self.profile == Profile::Web { Tuning::WEB } else { Tuning::MARKET },
        })
    }

    fn limits(&self) -> Result<Limits, SettingError> {
        let columns = self.max_columns.unwrap_or(match self.profile {
            Profile::Web => 5_000_000,
            Profile::Market => 100_000,
        });
        for (flag, limit) in [("max-keys", self.max_keys), ("max-rows", self.max_rows), ("max-columns", columns)] {
            if !(1..=1_000_000_000).contains(&limit) {
                return refuse(flag, limit, "must be from 1 to 1000000000");
            }
        }
        Ok(Limits { keys: self.max_keys, rows: self.max_rows, columns })
    }

    fn web_windows(&self) -> Result<(Vec<Sliding>, Millis), SettingError> {
        if let Some(bar) = self.bar {
            return refuse("bar", bar, "only --profile market has bars");
        }
        let duration = |flag, text: &String| match text.trim().parse() {
            Ok(Span(length)) if (SECOND..=7 * DAY).contains(&length) && length % SECOND == 0 => Ok(length),
            _ => refuse(flag, text, "the web takes whole seconds from 1s to 7d, such as 15m or 1h"),
        };
        let step = self.step.as_ref().map(|text| duration("step", text)).transpose()?;
        let mut sizes = self.window.iter().map(|text| duration("window", text)).collect::<Result<Vec<_>, _>>()?;
        if sizes.is_empty() {
            sizes = match self.method {
                Method::Auto => vec![15 * MINUTE, HOUR, 3 * HOUR, 12 * HOUR],
                _ => vec![HOUR],
            };
            // A step alone chooses among the default sizes.
            if let Some(step) = step.filter(|step| sizes.iter().any(|size| size % step == 0)) {
                sizes.retain(|size| size % step == 0);
            }
        }
        sizes.sort_unstable();
        sizes.dedup();
        let mut windows = Vec::new();
        for size in sizes {
            let whole_part = [3, 2].into_iter().find(|parts| size % (parts * SECOND) == 0);
            let step = step.unwrap_or(size / whole_part.unwrap_or(1));
            if size % step != 0 {
                return refuse("step", Span(step), format!("must divide the window of {}", Span(size)));
            }
            windows.push(Sliding { size, step });
        }
        let pane = windows.iter().fold(0, |pane, window| greatest_common_divisor(pane, window.step));
        match windows.last() {
            Some(longest) if longest.size / pane > MOST_PANES_IN_A_WINDOW => refuse(
                "window",
                Span(longest.size),
                format!("is over {MOST_PANES_IN_A_WINDOW} panes of {}; take a longer --step", Span(pane)),
            ),
            _ => Ok((windows, pane)),
        }
    }

    fn market_windows(&self) -> Result<(Vec<Sliding>, Millis), SettingError> {
        let count = |flag, text: &String, least: i64, most: i64| match text.trim().parse() {
            Ok(bars) if (least..=most).contains(&bars) => Ok(bars),
            _ => refuse(flag, text, format!("the market takes a count of bars from {least} to {most}")),
        };
        let size = match self.window.as_slice() {
            [] => 30,
            [text] => count("window", text, 5, 1_000)?,
            several => return refuse("window", several.join(","), "the market takes one window"),
        };
        let step = match &self.step {
            Some(text) => count("step", text, 1, size)?,
            None => (size / 10).max(1),
        };
        let bar = self.bar.unwrap_or(Span(DAY));
        if !(SECOND..=DAY).contains(&bar.0) {
            return refuse("bar", bar, "must be from 1s to 1d");
        }
        Ok((vec![Sliding { size, step }], bar.0))
    }
}

fn greatest_common_divisor(a: i64, b: i64) -> i64 {
    if b == 0 { a } else { greatest_common_divisor(b, a % b) }
}

impl Detection {
    /// With what the settings of the input add.
    pub fn with_sites(self, settings: &[SiteSetting], network_names: NetworkNames) -> Self {
        let own = settings.iter().filter_map(|setting| match setting.value {
            SiteValue::Sensitivity(sensitivity) => Some((setting.key.clone(), sensitivity)),
            _ => None,
        });
        Self { sensitivities: Arc::new(own.collect()), network_names, ..self }
    }

    /// As they hold for one site.
    pub fn of_key(&self, key: &str) -> Cow<'_, Self> {
        self.sensitivities
            .get(key)
            .map_or(Cow::Borrowed(self), |&it| Cow::Owned(Self { sensitivity: it, ..self.clone() }))
    }

    pub fn longest(&self) -> Sliding {
        self.windows[self.windows.len() - 1]
    }

    /// How many a pane has.
    #[inline]
    pub fn ticks(&self) -> usize {
        (self.pane / self.tick) as usize
    }

    /// How long a trickle of new members waits for a record on the web: an hour, or the longest window if
    /// that is shorter, and more only for windows of days.
    pub fn hold(&self) -> Millis {
        let longest = self.longest().size;
        (longest / 12).max(longest.min(HOUR))
    }

    /// How long a site remembers a client: a week at default settings.
    pub fn horizon(&self) -> Millis {
        let longest = self.longest().size;
        (14 * longest).clamp(DAY, (2 * longest).max(14 * DAY))
    }

    /// Whether a group of this kind goes to the alerts, and not to the notices.
    pub fn alerts_on(&self, kind: Kind) -> bool {
        !kind.is_notice() || self.alert_on.contains(&kind)
    }

    /// The settings that stored panes and state depend on, by flag. The others may change at a restart.
    pub fn state_fingerprint(&self) -> Vec<(&'static str, String)> {
        let list = |length: fn(&Sliding) -> i64| {
            let show = |window| match self.profile {
                Profile::Web => Span(length(window)).to_string(),
                Profile::Market => length(window).to_string(),
            };
            self.windows.iter().map(show).collect::<Vec<_>>().join(",")
        };
        let mut settings = vec![
            ("profile", self.profile.to_string()),
            ("method", self.method.to_string()),
            ("window", list(|window| window.size)),
            ("step", list(|window| window.step)),
        ];
        if self.profile == Profile::Market {
            settings.push(("bar", Span(self.pane).to_string()));
        }
        settings
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(profile: Profile, window: &[&str], step: Option<&str>) -> Result<Detection, String> {
        let window = window.iter().map(|text| text.to_string()).collect();
        let args = DetectionArgs { window, step: step.map(String::from), ..DetectionArgs::new(profile) };
        args.check().map_err(|error| error.to_string())
    }

    #[test]
    fn panes_divide_every_step() {
        assert_eq!(check(Profile::Web, &[], None).unwrap().pane, 5 * MINUTE);
        assert_eq!(check(Profile::Web, &["10s", "1m"], None).unwrap().pane, 5 * SECOND);
        assert_eq!(check(Profile::Web, &[], Some("1h")).unwrap().windows.len(), 3);
    }

    #[test]
    fn a_wrong_length_names_its_flag_and_the_remedy() {
        let refusal = |profile, window, step| check(profile, window, step).unwrap_err();
        assert_eq!(refusal(Profile::Web, &["1h"], Some("7m")), "--step 7m: must divide the window of 1h");
        assert!(refusal(Profile::Web, &["30"], None).contains("such as 15m"));
        assert!(refusal(Profile::Market, &["1h"], None).contains("count of bars"));
        assert!(refusal(Profile::Web, &["7d"], Some("1s")).contains("longer --step"));
    }
}
