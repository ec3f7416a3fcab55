//! Rows: the things that clients can have in common, and which of them a session is counted in.

use serde::{Deserialize, Serialize};

use crate::base::hash;
use crate::base::time::{MINUTE, Millis};
use crate::web::client::class::{Class, Classes};
use crate::web::client::session::{Session, Step};
use crate::web::request::agent::Claim;
use crate::web::request::cell::Answer;
use crate::web::request::page::Purpose;
use crate::web::tuning::{
    ACCOUNTS_OF_A_GUESSER, MISSES_OF_A_PROBER, PATHS_OF_A_PROBER, RATE_OF_A_HEAVY_CLIENT, REQUESTS_OF_A_HEAVY_CLIENT,
    ROWS_OF_A_VIEW,
};

/// One way to sort clients into rows. Rows are judged in this order, so the most telling proof names a client.
/// Stored campaigns hold a view by its position, so a new one goes last.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum View {
    /// One row, of those that fail on several accounts.
    Accounts,
    /// Those that fail on one account.
    Account,
    /// Those that write to one form.
    Form,
    /// Those whose every write to one form was refused.
    Refusals,
    /// Those that mostly ask for what they do not get: by their program, by a path, and all together.
    Misses,
    /// Browsers that ask for one path that they do not get.
    MissingPath,
    /// One row, of those outside the ranges of the crawler that they claim to be.
    Impostors,
    /// Those that ask for one section again and again.
    Load,
    /// Browsers of one make with one TLS fingerprint.
    Fingerprint,
    Network,
    /// Browsers with one user agent.
    Agent,
    /// Browsers that read one section.
    Section,
    /// One row, of all clients.
    Site,
    /// All versions of one program.
    Program,
    /// Browsers that came for one page.
    Page,
    /// No row, but the clients that rPS and gPS find to follow one script.
    Script,
    /// Those that write to one form under the names of different programs.
    Rotation,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Row {
    pub view: View,
    pub key: u64,
}

/// A row that a session is counted in, and as what.
pub type Filing = (Row, Class);

impl View {
    pub fn row(self, key: u64) -> Row {
        Row { view: self, key }
    }

    /// As alerts give it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Accounts => "accounts",
            Self::Account => "account",
            Self::Form => "form",
            Self::Refusals => "refusals",
            Self::Misses => "misses",
            Self::MissingPath => "missing path",
            Self::Impostors => "impostors",
            Self::Load => "load",
            Self::Agent => "agent",
            Self::Fingerprint => "fingerprint",
            Self::Network => "network",
            Self::Section => "section",
            Self::Site => "site",
            Self::Program => "program",
            Self::Page => "page",
            Self::Script => "script",
            Self::Rotation => "rotation",
        }
    }

    /// Whether its rows hold an act that is hostile by itself.
    pub fn is_of_acts(self) -> bool {
        self <= Self::Load || self == Self::Rotation
    }

    /// Whether its rows say only who reads, and not what harm that does.
    pub fn is_of_readers(self) -> bool {
        matches!(self, Self::Agent | Self::Fingerprint | Self::Network | Self::Section | Self::Site)
    }
}

impl Row {
    pub const SITE: Self = Self { view: View::Site, key: 0 };
    pub const ALL_MISSES: Self = Self { view: View::Misses, key: u64::MAX };

    /// Two bits that stand for it in a Bloom filter.
    pub fn mask(self) -> u128 {
        let hash = hash::combine(self.view as u64, self.key);
        1 << (hash % 128) | 1 << (hash >> 57)
    }

    /// What its clients have in common, in the words of one of them. It never gives an account's name.
    pub fn label(self, member: &Session) -> String {
        let step =
            |key: fn(&Step) -> u64| member.steps.iter().find(|step| key(step) == self.key).map(|it| it.page.target());
        let path = || step(|step| step.page.path).map(|target| target.method_and_path().1.to_owned());
        match self.view {
            View::Form | View::Refusals | View::Rotation | View::Load | View::Section => {
                step(|it| it.page.route).map(|it| it.route())
            }
            View::Misses if self.key != member.agent.family => path(),
            View::MissingPath => path(),
            View::Misses | View::Impostors | View::Agent | View::Program => Some(member.agent.text.to_string()),
            View::Page => step(|step| step.page.identity).map(|target| target.path().to_owned()),
            View::Fingerprint => member.fingerprint.as_deref().map(str::to_owned),
            View::Network => Some(format!("AS{}", self.key)),
            View::Accounts | View::Account | View::Site | View::Script => None,
        }
        .unwrap_or_default()
    }
}

/// Writes the rows of what a session has done within `span` of its latest request.
pub fn file(session: &Session, class: Class, span: Millis, filings: &mut Vec<Filing>) {
    filings.clear();
    // Nobody else is unknown in a user agent's row, so that count says how many named bots have the agent.
    filings.extend(session.incident.map(|_| (View::Agent.row(session.agent.hash), Class::Unknown)));
    if class == Class::Unknown || session.incident.is_some() || session.is_verified == Some(true) {
        return filings.push((Row::SITE, Class::Unknown));
    }
    let steps = session.chosen_since(session.last - span);
    let is_program = Classes::PROGRAMS.has(class);
    let mut add = |view: View, key: u64, class: Class| {
        let of_the_view = filings.iter().rev().take_while(|filing| filing.0.view == view);
        if of_the_view.clone().count() < ROWS_OF_A_VIEW && of_the_view.clone().all(|filing| filing.0.key != key) {
            filings.push((view.row(key), class));
        }
    };

    let failed = session.accounts.iter().filter(|account| !account.has_entered);
    if session.accounts.len() >= ACCOUNTS_OF_A_GUESSER && 2 * failed.clone().count() > session.accounts.len() {
        add(View::Accounts, 0, class);
    } else if session.accounts.iter().all(|account| !account.has_entered) {
        failed.for_each(|account| add(View::Account, account.hash, class));
    }

    let writes = steps.clone().filter(|step| step.page.purpose == Purpose::Write);
    let writer = |step: &Step| {
        if step.agent.claim == Claim::Browser || !Classes::LIGHT.has(class) { class } else { Class::Program }
    };
    writes.clone().for_each(|step| add(View::Form, step.page.route, writer(step)));
    let mut of_programs = writes.clone().filter(|step| step.agent.claim == Claim::Program);
    if let Some(latest) = of_programs.next()
        && of_programs.any(|step| step.page.route == latest.page.route && step.agent.maker != latest.agent.maker)
    {
        add(View::Rotation, latest.page.route, class);
    }
    if !writes.clone().any(|step| step.answer.is_accepted()) {
        writes.filter(|step| step.answer.is_refusal()).for_each(|step| add(View::Refusals, step.page.route, class));
    }

    let misses = steps.clone().filter(|step| step.is_a_miss());
    let (missed, all) = (misses.clone().count(), steps.clone().count());
    if missed > 0 && missed as f32 >= MISSES_OF_A_PROBER * all as f32 {
        add(View::Misses, session.agent.family, class);
        add(View::Misses, Row::ALL_MISSES.key, class);
        // Those that work through one list have the same lowest hash.
        let lowest = misses.clone().map(|step| step.page.path).min().filter(|_| missed >= PATHS_OF_A_PROBER);
        lowest.into_iter().for_each(|path| add(View::Misses, path, class));
    }
    let is_denied = |step: &&Step| !is_program && matches!(step.answer, Answer::Missing | Answer::Refused);
    misses.filter(is_denied).for_each(|step| add(View::MissingPath, step.page.path, class));

    (session.is_verified == Some(false)).then(|| add(View::Impostors, 0, class));
    if let Some(latest) = steps.clone().next().filter(|latest| pace(session, latest.page.route, span).is_some()) {
        add(View::Load, latest.page.route, class);
    }

    if is_program {
        add(View::Site, 0, class);
        return add(View::Program, session.agent.family, class);
    }
    // A browser that was given no page has no assets to load and no link to follow.
    let has_seen_a_page =
        Classes::PEOPLE.and(Classes::STRAY).has(class) || steps.clone().any(|step| step.answer.is_accepted());
    // A crawler's owner may fetch with a browser's agent too, from the same addresses.
    let is_a_crawlers =
        !Classes::PEOPLE.has(class) && session.steps.iter().any(|step| step.agent.claim == Claim::Crawler);
    let reader = if has_seen_a_page && !is_a_crawlers { class } else { Class::Unknown };
    add(View::Agent, session.agent.hash, if is_a_crawlers { Class::Crawler } else { class });
    session.fingerprint.iter().for_each(|it| add(View::Fingerprint, hash::text(it) ^ session.agent.family, reader));
    (session.asn != 0).then(|| add(View::Network, session.asn.into(), reader));
    let reads = steps.filter(|step| step.page.purpose != Purpose::Write);
    reads.clone().for_each(|step| add(View::Section, step.page.route, reader));
    add(View::Site, 0, reader);
    if let Some(first) =
        reads.filter(|step| step.page.purpose == Purpose::Read).min_by_key(|step| (step.first, step.referrer))
    {
        add(View::Page, first.page.identity, class);
    }
}

/// The session's requests a minute for a route, if they are many and fast.
pub fn pace(session: &Session, route: u64, span: Millis) -> Option<f32> {
    let steps = session.chosen_since(session.last - span).filter(|step| step.page.route == route);
    let (count, first) =
        steps.fold((0.0, session.last), |(sum, first), it| (sum + it.count as f32, it.first.min(first)));
    let rate = count * MINUTE as f32 / (session.last - first).max(MINUTE) as f32;
    (count >= REQUESTS_OF_A_HEAVY_CLIENT && rate >= RATE_OF_A_HEAVY_CLIENT).then_some(rate)
}
