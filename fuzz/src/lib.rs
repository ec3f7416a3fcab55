//! The parsers of `cad`, included by path so that fuzzing needs neither librdkafka nor a public API.

#![allow(dead_code, unexpected_cfgs, unused_imports, unfulfilled_lint_expectations)]

#[path = "../../src/base/mod.rs"]
pub mod base;
#[path = "../../src/decode/mod.rs"]
pub mod decode;
#[path = "../../src/web/request/url.rs"]
mod url;

/// Only what reading takes of these two.
#[path = "../../src/files"]
pub mod files {
    mod blocks;
    mod error;
    mod json_lines;
    mod lines;
    mod open;
    mod progress;
    pub mod symbol;

    pub use blocks::Blocks;
}

#[path = "../../src/config"]
pub mod config {
    mod input;
    mod registry_url;
    mod sensitivity;
    mod site;

    pub use input::*;
    pub use registry_url::RegistryUrl;
    pub use sensitivity::Sensitivity;
    pub use site::*;

    pub struct NetworkNames(pub std::sync::Arc<dyn Fn(&str) -> Option<String> + Send + Sync>);

    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub enum Profile {
        Web,
        Market,
    }

    pub type SettingError = String;

    pub fn refuse<T>(_flag: &str, _value: impl ToString, remedy: impl ToString) -> Result<T, SettingError> {
        Err(remedy.to_string())
    }
}

use std::hint::black_box;

use config::Profile;
use decode::{Allowed, DecodeError, Edges, Extent, Input, LONGEST_NAME, Overview, Unused};
use base::event::Event;
use base::{text, time};

pub const PROFILES: [Profile; 2] = [Profile::Web, Profile::Market];

/// Settings that switch on the most code.
pub fn input() -> Input {
    let mut input = Input { ignored_paths: vec!["/h*".into()], ..Input::default() };
    input.allowed = Allowed::with_edges(Edges::built_in_and(Vec::new()));
    input.clients.trusted_proxies = decode::network("10.0.0.0/8").into_iter().collect();
    input.unused = Unused::watching();
    input.with_bar(time::DAY)
}

/// What the rest of `cad` relies on.
pub fn check_event(event: Event<'_>) {
    assert!(time::EVENT_TIMES.contains(&event.at()));
    assert!([event.key(), event.member()].iter().all(|name| (1..=LONGEST_NAME).contains(&name.len())));
    match event {
        Event::Tick(tick) => assert!(tick.price.is_finite() && tick.price > 0.0 && tick.nanos < 1_000_000 && tick.volume.is_none_or(|it| it.is_finite() && it >= 0.0)),
        Event::Request(request) => {
            assert!(request.status.is_none_or(|status| (100..600).contains(&status)));
            assert!(!Edges::built_in().contains(request.client));
            let target = url::Target(request.target);
            assert_eq!(target.template().contains('?'), target.parameters().next().is_some());
            black_box((url::is_asset(request.method, request.target), url::hash_without_numbers(request.agent)));
        }
    }
}

/// A reason goes to a terminal as it is.
pub fn check_outcome(outcome: Result<(), DecodeError>) {
    let reason = outcome.err().map(|error| error.to_string()).unwrap_or_default();
    assert_eq!(text::printable(&reason), reason);
}

/// So does a warning.
pub fn check_warnings(overview: &Overview) {
    overview.warnings(Extent::Whole).iter().for_each(|warning| assert_eq!(text::printable(warning), *warning));
}
