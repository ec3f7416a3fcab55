//! Every number that shapes the web profile's decisions, with its reason.

use crate::base::time::{MINUTE, Millis, SECOND};
use crate::config::{Detection, Sensitivity};

// Sensitivity

#[derive(Clone, Copy)]
pub struct Strictness {
    /// Multiplies the least size of every group.
    pub size: f32,
    /// How many times a group must outnumber the innocent clients that could be among it.
    pub times_innocent: f32,
    /// How many times the usual count it must be, to be new. Honest traffic swings by less between night and day.
    pub times_usual: f32,
}

impl From<Sensitivity> for Strictness {
    fn from(sensitivity: Sensitivity) -> Self {
        match sensitivity {
            Sensitivity::Low => Self { size: 2.0, times_innocent: 20.0, times_usual: 9.0 },
            Sensitivity::Normal => Self { size: 1.0, times_innocent: 10.0, times_usual: 5.0 },
            Sensitivity::High => Self { size: 0.8, times_innocent: 7.0, times_usual: 4.0 },
        }
    }
}

// The least size of a group

/// A script, or guesses at several accounts, is damning in each client.
pub const CLIENTS_OF_A_SCRIPT: f32 = 5.0;
/// Fewer lone bots than this meet on a form or a path by chance.
pub const CLIENTS_OF_AN_ATTACK: f32 = 8.0;
/// Reading is what people do, so it takes more.
pub const CLIENTS_OF_A_SWEEP: f32 = 15.0;
/// Fewer are not worth a notice.
pub const CLIENTS_OF_A_NOTICE: f32 = 25.0;
/// A week gathers more strangers by chance than a window does.
pub const TIMES_AS_MANY_IN_THE_HORIZON: f32 = 2.0;

// Visits and sessions

/// The different requests that a visit keeps in one stratum: more than a script's pages in a minute.
pub const CELLS_OF_A_VISIT: usize = 24;
/// A target and user agent this long are sampled apart from longer ones, which cost more.
pub const BYTES_OF_SHORT_TEXTS: usize = 256;
/// What a cell may cost in an open pane, with its texts and their indexes.
pub const BYTES_OF_A_SHORT_CELL: usize = 256;
pub const BYTES_OF_A_LONG_CELL: usize = 1024;
/// The different requests that a session keeps: more than the pages of a script.
pub const STEPS_OF_A_SESSION: usize = 40;
/// More than it takes to prove guessing, so that those it got into are kept.
pub const ACCOUNTS_OF_A_SESSION: usize = 16;
/// What a session and a step cost beside their texts, with their places in the counts.
pub const BYTES_OF_A_SESSION: usize = 640;
pub const BYTES_OF_A_STEP: usize = 160;
/// An hour at default settings: few enough batches for a week, and small enough to write again.
pub const PANES_OF_A_BATCH: i64 = 12;
/// The filters of clients that were given up, which together take a twentieth of the memory.
pub const FILTERS_KEPT: usize = 8;
/// One asset is cheap to forge, and a warm cache still asks for an icon.
pub const ASSETS_OF_A_PAGE: u32 = 2;
/// A tick with fewer suspect requests holds no attack that cannot wait for its pane's end.
pub const REQUESTS_WORTH_A_LOOK: u64 = 20;
/// Scripts are searched for before a pane's end only while the site is so much busier than usual.
pub const TIMES_THE_USUAL_RATE: f32 = 2.0;
/// The rows of one view that a session is counted in, so that a crawler costs no more than a reader.
pub const ROWS_OF_A_VIEW: usize = 4;
/// How many clients are asked where a sample serves as well as all.
pub const CLIENTS_ASKED: usize = 4000;

/// A new client is not judged until its page's assets have had this long to follow, and a window must outlast that.
pub fn time_to_load(detection: &Detection) -> Millis {
    (30 * SECOND).min(detection.windows[0].size / 4)
}

// The site's own browsers

/// Odds begin as if so many clients had shown them, so that the first few real ones do not decide.
pub const CLIENTS_OF_A_PRIOR: f32 = 5.0;
/// Real user agents differ in their odds by up to this much. Beyond it, bots have borrowed the agent.
pub const TIMES_THE_MEDIAN_ODDS: f32 = 4.0;
/// Where more browsers than this follow links for each that loads assets, the assets are not in the log.
pub const MOST_ODDS_OF_A_SIGN: f32 = 1.0;
/// With fewer people in the whole horizon, nothing is known of how the site's readers behave.
pub const PEOPLE_TO_COMPARE_WITH: f32 = 5.0;
/// Of those who sign in, at most so many give up after a wrong password.
pub const GIVING_UP: f32 = 0.1;

// The site's own trouble

/// A client that was served so many different things belongs on the site. A bot is served the form at most.
pub const PATHS_OF_A_CUSTOMER: usize = 3;
/// Some customers always fail. So many at once, and so large a share, are the site's doing.
pub const FAILED_RETURNS_OF_TROUBLE: u64 = 5;
pub const SHARE_FAILING_IN_TROUBLE: f32 = 0.25;
/// A night is seldom so much quieter than the average.
pub const PEOPLE_LEFT_IN_A_COLLAPSE: f32 = 0.15;
/// Fewer can stay away by chance.
pub const PEOPLE_MISSED_IN_A_COLLAPSE: f32 = 20.0;
/// While some of its people are missing, a new cohort must be so many times their number.
pub const TIMES_THE_MISSING: f32 = 2.0;
/// When the site's people vanish, even a row that had none is taken to hold this share of them.
pub const LEAST_SHARE_OF_A_ROW: f32 = 0.1;

// Posing

/// A tab that was left open asks for so few pages, each at least so often.
pub const PAGES_OF_A_TAB: usize = 3;
pub const REFRESHES_OF_A_TAB: usize = 3;
/// A sweep spreads this share of its reads over so many pages: more than a newsletter has links.
pub const SHARE_OF_MOST_READS: f32 = 0.8;
pub const PAGES_OF_A_SWEEP: usize = 10;
/// New addresses on so many days of one week are no single event.
pub const DAYS_OF_A_STANDING_POOL: usize = 6;
/// A path that so many clients were served is the site's own, and those who are denied it are no probers.
pub const CLIENTS_OF_A_REAL_PAGE: u32 = 3;
/// A whole site or section always has some lone bots. Where they have not surged, it takes so many a minute.
pub const RATE_OF_A_STANDING_SWARM: f32 = 2.5;
/// On a form that so many people use, clients with a referrer are held to this many times the odds.
pub const PEOPLE_OF_A_USED_FORM: f32 = 2.0;
pub const TIMES_AS_STRICT_ON_A_USED_FORM: f32 = 4.0;
/// A form that so many people use may be one that pages write to by themselves.
pub const PEOPLE_OF_A_BUSY_FORM: f32 = 20.0;
/// On a used form, a class with less than this share of the suspects is left alone.
pub const SHARE_OF_A_FRINGE: f32 = 0.2;
/// A page that so many came for within the hour draws its own visitors.
pub const CLIENTS_OF_A_BUSY_PAGE: usize = 8;
/// It takes so many addresses within the hour before a program's name stops being an excuse for a sweep.
pub const CLIENTS_OF_A_BORROWED_NAME: f32 = 120.0;
/// No run of one-page visitors is so long without one who goes on.
pub const CLIENTS_OF_A_RENDERING_POOL: f32 = 60.0;
/// No mailing is checked so fast, so this many new clients on a few pages are a flood.
pub const CLIENTS_A_SECOND_OF_A_FLOOD: f32 = 50.0;

// Guesses and probes

/// A person may mistype a name once.
pub const ACCOUNTS_OF_A_GUESSER: usize = 3;
/// A client that is refused in more places has lost its token.
pub const FORMS_OF_A_GUESSER: usize = 2;
/// The share of a client's different requests that must get nothing. A scanner also fetches the home page.
pub const MISSES_OF_A_PROBER: f32 = 0.75;
/// One or two missing paths are dead links.
pub const PATHS_OF_A_PROBER: usize = 3;
/// More different paths, and more sections, than any protocol tries by rote.
pub const PATHS_OF_A_SCAN: usize = 12;
pub const SECTIONS_OF_A_SCAN: usize = 6;
/// A crawler has at least so many addresses in each of its networks, and a botnet about one.
pub const CLIENTS_OF_A_CRAWLERS_NETWORK: usize = 2;

// Floods

/// From so many requests for one section, at so many a minute, a client is heavy.
pub const REQUESTS_OF_A_HEAVY_CLIENT: f32 = 20.0;
pub const RATE_OF_A_HEAVY_CLIENT: f32 = 0.5;
/// A player or a sync client is as fast as a flood, but goes from path to path.
pub const PATHS_OF_A_FLOOD: usize = 2;
/// No poll or health check comes so often in a minute.
pub const RATE_OF_A_FLOOD: f32 = 25.0;
/// A slower flood must make this many times the requests of its program's other clients.
pub const TIMES_THEIR_KIND: f32 = 8.0;

// Scripts

/// Fewer requests say nothing of how a client behaves.
pub const REQUESTS_OF_A_SCRIPT: f32 = 4.0;
/// The smallest group needs so many requests from each member, and a larger one as many in all.
pub const AMPLE_REQUESTS: f32 = 7.0;
/// A centroid of so many members is as good as one of all.
pub const MEMBERS_OF_A_CENTROID: usize = 48;
/// A page is part of the script if this share of the members ask for it.
pub const SUPPORT_OF_A_STEP: f32 = 0.3;
/// A member that has skipped or added pages can be this far under the threshold.
pub const LOOSENESS: f32 = 0.15;
/// A member has made at least this share of a typical member's requests.
pub const SHARE_OF_A_SCRIPT: f32 = 0.4;
/// A script is drawn again from its members unless it already agrees this well with theirs.
pub const SAME_SCRIPT: f32 = 0.97;
/// Honest programs run scripts too. It takes so many members, and such a share, that pose as browsers.
pub const POSERS_OF_A_SCRIPT: usize = 2;
pub const SHARE_OF_POSERS: f32 = 0.2;
/// Or so many unrelated programs, none of them two thirds of the group, which cannot all be what they say.
pub const MAKERS_OF_BORROWED_NAMES: usize = 4;
/// A program with so many clients, and most of those that could run a script, is the site's own.
pub const CLIENTS_OF_A_FLEET: usize = 40;
/// A script of fewer pages is what a tab or a link checker follows, unless it is long and fast.
pub const PAGES_OF_A_SCRIPT: f32 = 3.5;
pub const REQUESTS_OF_A_NARROW_SCRIPT: f32 = 8.0;
/// In requests a minute.
pub const PACE_OF_A_SCRIPT: f32 = 0.25;
pub const PACE_OF_A_STANDING_SCRIPT: f32 = 2.0;
/// A person gives up on a failing site before so many tries.
pub const MOST_RETRIES: f32 = 16.0;
/// A client that has made this share of a member's requests goes the same way.
pub const MOST_OF_A_SCRIPT: f32 = 0.6;
/// A script that loads a form before each write has this share of writes, at least.
pub const WRITES_OF_AN_ATTACK: f32 = 0.25;

// Campaigns

/// More than a swarm's pool of user agents.
pub const ROWS_OF_A_CAMPAIGN: usize = 64;
/// The different paths, user agents and networks that a campaign counts: enough for its top ten to be right.
pub const VALUES_OF_A_TALLY: usize = 48;
/// A burst this many times an old campaign's largest is a new attack, which should wake someone.
pub const TIMES_THE_PEAK: f32 = 3.0;
/// Scrapers come in bursts all the time, so it takes a large one.
pub const CLIENTS_OF_A_NEW_SCRAPE: f32 = 40.0;
/// A row that all kinds of client are in gives more members only while it has just given so many.
pub const GAIN_OF_A_LIVE_ROW: usize = 5;
/// A row is a campaign's own if it has so many members for each person.
pub const MEMBERS_TO_A_PERSON: f32 = 50.0;
/// A campaign may come back, so its incident and rules outlast a pause of so many longest windows.
pub const WINDOWS_OF_A_PAUSE: i64 = 2;
pub const WINDOWS_OF_THE_LONGEST_PAUSE: i64 = 8;
/// A summary must be true of this share of the members.
pub const SHARE_OF_A_TRUE_SUMMARY: f64 = 0.82;
/// More would not fit in a record.
pub const MOST_ACCOUNTS_ENTERED: usize = 1000;

// Severity

/// An attack on a form by so many clients will find a weak password.
pub const CLIENTS_OF_A_SEVERE_ATTACK: u64 = 300;
pub const CLIENTS_OF_A_SERIOUS_ATTACK: u64 = 30;
/// A campaign that makes this share of a pane's requests, and so many a minute, is felt by the site.
pub const SHARE_OF_A_HEAVY_LOAD: f32 = 0.5;
pub const RATE_OF_A_SEVERE_LOAD: f32 = 600.0;
pub const RATE_OF_A_SERIOUS_LOAD: f32 = 20.0;

// Rules

/// With fewer people to try a rule on, one that hits none may still hit several in a hundred.
pub const PEOPLE_FOR_RULES: usize = 100;
/// A browser's release is current for about so many weeks.
pub const HORIZONS_OF_A_BROWSER: i64 = 4;
/// The share of the people and honest programs that an incident's rules may hit.
pub const MOST_COLLATERAL: f32 = 0.001;
/// Of those that may be bots or idle tabs, a rule may hit this share of the members that it stops.
pub const MOST_DOUBTFUL: f32 = 0.1;
/// A rule must stop this share of the requests, from so many members.
pub const LEAST_COVER: f32 = 0.01;
pub const MEMBERS_OF_A_RULE: usize = 3;
/// A rule for the whole site stops whoever next comes with that user agent, so it takes more members or more cover.
pub const MEMBERS_OF_A_WIDE_RULE: usize = 12;
pub const COVER_OF_A_WIDE_RULE: f32 = 0.2;
/// A share of a hundredth shows among so many of the group's latest requests.
pub const STEPS_ASKED: usize = 600;
/// Rules are tried on so many different requests of the latest people, and on fewer of other clients.
pub const STEPS_TRIED: usize = 20_000;
/// Of rules that stop nearly as much, the narrowest is taken.
pub const NEAR_TIE: f32 = 0.95;
/// More would slow a proxy down.
pub const MOST_RULES: usize = 32;
/// Rules that stop this much need no more.
pub const AMPLE_COVER: f32 = 0.95;
/// New rules get a record of their own if they stop this much more.
pub const COVER_WORTH_A_RECORD: f32 = 0.1;
/// Rules that still cover as much are tried anew only for a group that has grown by so much.
pub const GROWTH_WORTH_A_TRIAL: f32 = 1.3;
/// So many new members, and such a share, may be a wave of their own, which a large campaign's rules do not stop.
pub const MEMBERS_OF_A_WAVE: u64 = 60;
pub const SHARE_OF_A_WAVE: f32 = 0.1;
/// Rules are worked out again after so long, and then three times as long each time.
pub const FIRST_WAIT_FOR_RULES: Millis = MINUTE;
