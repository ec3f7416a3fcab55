//! Every number by which the web detector decides. Each view's least size is beside the view, in `views.rs`.
//!
//! Lengths of time are counted in the longest window, 12 hours by default, so that they follow `--window`.

use crate::base::time::{Millis, SECOND};
use crate::config::Sensitivity;

/// What `--sensitivity` sets.
#[derive(Clone, Copy)]
pub struct Strictness {
    /// Multiplies each view's least size.
    pub size: f32,
    /// How many times the usual count a new group must be. At 9, a tenth of those named would have come anyway.
    pub times_usual: f32,
}

impl From<Sensitivity> for Strictness {
    fn from(sensitivity: Sensitivity) -> Self {
        match sensitivity {
            Sensitivity::Low => Self { size: 2.0, times_usual: 15.0 },
            Sensitivity::Normal => Self { size: 1.0, times_usual: 9.0 },
            Sensitivity::High => Self { size: 0.8, times_usual: 6.0 },
        }
    }
}

// Conduct

/// A new client is not judged until its page's assets have had this long to follow.
pub const TIME_TO_RENDER: Millis = 30 * SECOND;

/// One asset is cheap to forge, and real pages have many.
pub const ASSETS_OF_A_PERSON: u32 = 2;

/// An app's user shows by succeeding on this many paths. A login bot needs two: the form and its target.
pub const PATHS_OF_A_PERSON: usize = 3;

/// An asset that more visits fetch without a referrer is a mail's image or an icon, which proxies fetch for people.
pub const MOST_FETCHES_OF_A_RARE_ASSET: u8 = 2;

/// Where fewer of the browsing visits send a referrer, the log or the site's policy hides it, and its lack says nothing.
pub const LEAST_SHARE_WITH_REFERRERS: f32 = 0.1;

/// Fewer visits with referrers could all be stray programs'.
pub const LEAST_VISITS_WITH_REFERRERS: f32 = 5.0;

/// With this many browsing visits learnt, the site's customs no longer rest on traffic that is still to be judged.
pub const VISITS_THAT_SETTLE_CUSTOMS: f32 = 100.0;

/// A host is the site's own if it sent this share of the assets and inner links. A site can have a few names.
pub const SHARE_OF_AN_OWN_HOST: f32 = 0.1;

// The judge

/// A crowd always brings people along. They must be under this share of a group for it to be programs.
pub const MOST_PEOPLE: f32 = 0.1;

/// A known group goes on taking members in a row that others use too, while the row has this many times its usual.
pub const TIMES_USUAL_TO_GO_ON: f32 = 3.0;

/// In a wide row, a client has company if this many others have its user agent, or ask for its page.
pub const COMPANIONS: usize = 4;

/// A group makes its user agents up, or has a large pool, if this share of it has no company.
pub const LONERS_OF_A_ROTATION: f32 = 0.33;

/// A group has no pages in common if this share of it has no company there. The row's usual clients are fewer.
pub const STRAYS_OF_A_SCATTERING: f32 = 0.2;

/// A program that says its name, and usually has this many clients, is somebody's tool. Its later clients are not
/// the campaign's.
pub const USUAL_OF_A_TOOL: f32 = 0.5;

/// A form that people use too takes this many times the least size. One person behind a relay has a dozen addresses.
pub const TIMES_LEAST_AMONG_PEOPLE: usize = 4;

/// An attack that a form refuses also fills its user agent's row of refusals, beside whoever met a dead link. A row
/// with a tail must be larger than the form's by this share to go before it, or such people would be named for days.
pub const HEAD_START_OF_A_FORM: f32 = 0.25;

/// Crowds converge and scrapers spread, over at least this many pages. A small site has few more.
pub const PAGES_OF_A_SWEEP: usize = 6;

/// The most that one page may have of a sweep by bare clients. Scrapers do return to the home page.
pub const MOST_ON_ONE_PAGE: f32 = 0.75;

/// The same for clients that show some sign of a person, where more proof is due.
pub const MOST_ON_ONE_PAGE_IN_DOUBT: f32 = 0.25;

/// Clients an hour, from which a sweep needs no other mark: no shared agent, no history, or no referrers in the log.
pub const CLIENTS_AN_HOUR_OF_A_FLOOD: f32 = 200.0;

/// A real crawler comes from its owner's networks. A forged one has this share of its addresses alone in their /16.
pub const SHARE_DISPERSED: f32 = 0.75;

/// A group is an attack if this share of its requests are writes: a login bot reads the form before each try.
pub const WRITES_OF_AN_ATTACK: f32 = 0.25;

/// A group is a scan if this share of it is mostly refused. Scrapers follow many dead links too.
pub const REFUSED_OF_A_SCAN: f32 = 0.75;

/// Shares among a group's members are well known from this many.
pub const MEMBERS_ASKED: usize = 512;

/// From this many people in a row, their count swings by more than a small botnet's size. Shares are compared then.
pub const MANY_PEOPLE: f32 = 100.0;

/// A day's peak has up to this many times the usual people. More are a crowd.
pub const TIMES_USUAL_OF_A_PEAK: f32 = 3.0;

// The quick look

/// A glance is a stir if it has this many times the most of the half hour before, and one of the counts below on top.
pub const TIMES_USUAL_OF_A_STIR: u64 = 2;

/// More than the least group of the widest view.
pub const CLIENTS_OF_A_STIR: u64 = 50;

/// More than the least group on a form.
pub const PUSHERS_OF_A_STIR: u64 = 15;

/// Five a second.
pub const REQUESTS_OF_A_STIR: u64 = 300;

/// The panes that say what is usual for a glance. The latest is left out, as the attack may have begun in it.
pub const PANES_BEFORE_A_STIR: i64 = 6;

// The script view

/// A light script, such as a link's preview, needs more followers: the least size times this many requests in all.
pub const AMPLE_REQUESTS: f32 = 7.0;

/// A token sign of a person is believed of clients with fewer page requests than this. Readers seldom make more.
pub const REQUESTS_THAT_OUTWEIGH_A_TOKEN: u32 = 5;

/// People and their apps try a slow or failing page again, but give up before this many tries.
pub const MOST_RETRIES: f32 = 20.0;

/// A script may be retries if this share of its followers met a failure.
pub const FAILURES_OF_RETRIES: f32 = 0.25;

/// A follower has made at least this share of a typical member's requests. Lighter ones are the pages' readers.
pub const SHARE_OF_A_SCRIPT: f32 = 0.4;

/// Bots skip and stray, so followers may correlate this far under `--threshold`.
pub const LOOSENESS: f32 = 0.15;

/// A page belongs to a script if this share of the group requests it.
pub const SUPPORT_OF_A_STEP: f32 = 0.3;

/// A page beside the script is a sideline, by which pieces of one script are joined, from this share.
pub const SUPPORT_OF_A_SIDELINE: f32 = 0.04;

/// With no history, a script needs this many times the least size.
pub const TIMES_LEAST_WITHOUT_HISTORY: usize = 4;

/// With no history, a script that more of the clients follow may be the site's own app, unless people show otherwise.
pub const MOST_OF_A_SITE_WITHOUT_HISTORY: f32 = 0.25;

/// Once may be the start of this very attack; a client that was there in this many earlier windows has a habit.
pub const WINDOWS_OF_A_HABIT: usize = 2;

/// This share of declared crawlers makes a script theirs. A botnet that borrows agents at random has fewer.
pub const CRAWLERS_OF_A_POOL: f32 = 0.85;

/// Crawlers that run more than a preview's script have one owner, so this share of them has one family of agent.
pub const ONE_FAMILY_OF_A_POOL: f32 = 0.75;

/// The share of declared crawlers where the followers share networks, as a crawler's addresses do.
pub const CRAWLERS_OF_A_LOCAL_POOL: f32 = 0.5;

/// No crawler or monitor repeats itself this often from each address, in requests a minute.
pub const RATE_OF_A_FLOOD: f32 = 1.0;

// What is usual

/// How many longest windows it takes for what was learnt to fade to 1/e: a week, and so every kind of day.
pub const WINDOWS_REMEMBERED: i64 = 14;

/// With fewer earlier windows, an alert says that history was short.
pub const WINDOWS_OF_A_SHORT_HISTORY: f32 = 12.0;

// Incidents

/// A finding joins an incident of its kind unless it is this many times as busy. Else it is a new, sharp attack.
pub const TIMES_AS_BUSY: usize = 3;

/// A burst within so many longest windows of the last, a day, is no news. One that comes later pages again.
pub const WINDOWS_BETWEEN_BURSTS: i64 = 2;

/// An attack that pauses for fewer longest windows, two days, is the same campaign.
pub const WINDOWS_OF_A_PAUSE: i64 = 4;

/// One that has lasted longer may pause as long as it has lasted, up to a week. So may a scraper or a scanner,
/// which come back for what is new.
pub const WINDOWS_OF_THE_LONGEST_PAUSE: i64 = 14;

// Rules

/// No rule is offered until it can be tried on this many people.
pub const PEOPLE_FOR_RULES: usize = 100;

/// The share of the people that an incident's rules may hit, all together.
pub const MOST_COLLATERAL: f32 = 0.001;

/// A rule must stop this share of the group's requests, or it is not worth a server's time.
pub const LEAST_COVER: f32 = 0.01;

/// A rule that fits fewer members does no more than the list of addresses.
pub const LEAST_MEMBERS_OF_A_RULE: usize = 3;

/// Of rules that stop this share of what the best one does, the narrowest is the safest.
pub const NEAR_TIE: f32 = 0.9;

/// New rules are worth a record of their own if they stop this much more of the group's requests.
pub const COVER_WORTH_A_RECORD: f32 = 0.1;

/// Enough for a swarm's pool of agents, and few enough for a person to read.
pub const MOST_RULES: usize = 32;
