//! Clients that say that they are browsers, and do not act as the site's browsers do. That is a lie, but an idle tab
//! tells it too. So the cohort must also do harm: write to a form, ask for what is not there, or sweep the site.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};

use super::case::Case;
use super::cohort::Cohort;
use super::manner::{Manners, aims};
use super::proof::{Doubt, Finding, Proof};
use super::sweep;
use crate::base::time::{DAY, MINUTE, Millis};
use crate::config::Kind;
use crate::web::client::class::{Class, Classes};
use crate::web::client::session::Step;
use crate::web::counts::row::{Row, View};
use crate::web::counts::sessions::Client;
use crate::web::request::cell::{Answer, Referrer};
use crate::web::request::network::network;
use crate::web::request::page::Purpose;
use crate::web::tuning::*;

/// Whether a suspect of the row has no excuse of its own.
pub fn is_posing(case: &Case, row: Row, client: &Client) -> bool {
    let steps = || client.session.chosen_since(client.session.last - case.detection.longest().size);
    let was_let_down = |step: &Step| !step.answer.is_accepted() && case.baseline.troubles.overlap(step.last..step.last);
    let has_an_excuse = match row.view {
        View::Form => {
            // Where assets are not in the log, a page and then a write with a referrer is all that a person shows.
            let is_all_there_is = case.baseline.browsers.odds(Class::Linked) > MOST_ODDS_OF_A_SIGN
                && steps().any(|step| step.page.route == row.key && step.referrer.is_sent());
            // So it is, with a warm cache, on a form that the site's pages write to by themselves.
            let is_busy = case.sessions.counts.row(row).total.of(Classes::PEOPLE) >= PEOPLE_OF_A_BUSY_FORM;
            let is_all_there_is = is_all_there_is
                || (is_busy
                    && steps().any(|it| {
                        it.page.route == row.key && it.referrer == Referrer::OtherPage && it.answer.is_success()
                    }));
            let may_be_led_there =
                |step: &Step| step.page.purpose == Purpose::Read || step.referrer == Referrer::OtherPage;
            steps().any(|step| {
                (was_let_down(step) && may_be_led_there(step))
                    || (is_all_there_is && step.page.purpose == Purpose::Read)
            })
        }
        View::MissingPath => {
            let is_a_dead_link = |step: &Step| step.referrer == Referrer::OtherPage;
            // Those who are denied a real page are its usual readers, unless they far outnumber those.
            let was_there = |step: &Step| {
                let (readers, hold) = (case.sessions.served.clients(&step.page), case.detection.hold());
                let usual = readers as f32 * hold as f32 / case.history_before(case.now).max(hold) as f32;
                let denied = || case.sessions.counts.row(row).since(case.now - hold).all() as f32;
                readers >= CLIENTS_OF_A_REAL_PAGE && denied() < case.strictness().times_innocent * usual
            };
            steps().any(|it| it.page.path == row.key && (was_let_down(it) || is_a_dead_link(it) || was_there(it)))
        }
        // Assets with no page are those of a person whose address has changed.
        _ if client.class == Class::Rendered && steps().next().is_none() => true,
        _ => {
            // The site may block a user agent by means of its own, and a person who has it then shows no more.
            let is_turned_away = |step: &Step| step.answer == Answer::Refused && step.page.target().is_home();
            is_refreshing(client) || steps().any(|step| was_let_down(step) || is_turned_away(step))
        }
    };
    !has_an_excuse && !case.unseen.has(client.id)
}

/// Whether it asks for the same few pages again and again, as a tab that was left open does.
fn is_refreshing(client: &Client) -> bool {
    let steps = || client.session.chosen_since(i64::MIN);
    let requests: u32 = steps().map(|step| step.count).fold(0, u32::saturating_add);
    let has_waited = client.session.last - client.session.first >= MINUTE;
    has_waited
        && (1..=PAGES_OF_A_TAB).contains(&steps().count())
        && requests as usize >= REFRESHES_OF_A_TAB * steps().count()
}

pub fn judge<'a>(case: &Case, cohort: &Cohort, members: Vec<&'a Client>) -> Result<Finding<'a>, Doubt> {
    let (view, count) = (cohort.row.view, members.len());
    let named_so = members.iter().filter(|client| client.session.agent.has_own_name);
    // An app may give a browser's agent on some phones, and its own on the others.
    let is_served = |step: &Step| step.page.route == cohort.row.key && step.answer.is_success();
    let served = members.iter().filter(|member| member.session.steps.iter().any(is_served)).count();
    let is_an_app = view == View::Form && 2 * served > count && cohort.census[Class::Program] as usize > count;
    let has_own_name = 2 * most_common(named_so.map(|it| it.session.agent.family)) > count;
    if is_an_app || (has_own_name && view != View::MissingPath && !has_the_agent_of_bots(case, cohort)) {
        return sweep::judge(case, cohort, &members).ok_or(Doubt::SaysWhatItIs);
    }
    let label = cohort.row.label(&members[0].session);
    let lie = (Proof::Poses, lie(case, cohort));
    Ok(match view {
        View::Form => {
            let text = format!("{count} clients sent {label}, and no browser's visit led up to it");
            cohort.finding(Kind::Attack, members, vec![(Proof::Guesses, text), lie])
        }
        View::MissingPath => {
            let text = format!("{count} clients asked for {label}, and were denied it");
            cohort.finding(Kind::Scan, members, vec![(Proof::Probes, text), lie])
        }
        _ => readers(case, cohort, members, lie)?,
    })
}

pub fn impostors<'a>(cohort: &Cohort, members: Vec<&'a Client>) -> Finding<'a> {
    let text = format!("{} clients give a crawler's name, and are outside the ranges that it publishes", members.len());
    cohort.finding(Kind::Scrape, members, vec![(Proof::Poses, text)])
}

/// Keeps the members of each manner whose reading does harm.
fn readers<'a>(
    case: &Case,
    cohort: &Cohort,
    members: Vec<&'a Client>,
    lie: (Proof, String),
) -> Result<Finding<'a>, Doubt> {
    let seconds = (case.now - cohort.since) as f32 / 1e3;
    let is_a_flood = cohort.census.of(cohort.classes) >= CLIENTS_A_SECOND_OF_A_FLOOD * seconds
        && !cohort.classes.has(Class::Rendered);
    // A mailing is checked within hours, and a tab keeps its address. Strangers who come day after day are a pool.
    let days: HashSet<Millis> = members.iter().map(|member| member.session.first.div_euclid(DAY)).collect();
    let is_a_standing_pool = has_the_agent_of_bots(case, cohort)
        || (cohort.row.view == View::Agent
            && days.len() >= DAYS_OF_A_STANDING_POOL
            // Mail readers give an old browser's agent, and fetch the pictures of each day's mail.
            && 2 * members.iter().filter(|member| member.class == Class::Stray).count() <= members.len()
            && cohort.census.of(Classes::PEOPLE) == 0.0
            && breadth(case, &members) > 1);
    if is_a_renderer(&members) {
        return Err(Doubt::Harmless);
    }
    let mut by_manner = BTreeMap::<Manners, Vec<&Client>>::new();
    members.iter().for_each(|&member| by_manner.entry(Manners::of(case, member)).or_default().push(member));
    if !is_a_standing_pool {
        let is_harmful =
            |alike: &[&Client]| does_harm(case, cohort, alike) || (is_a_flood && 2 * alike.len() > members.len());
        let harmful = by_manner.iter().filter(|group| is_harmful(group.1));
        let (manners, count) =
            harmful.fold((Manners::default(), 0), |all, (&manner, alike)| (all.0.and(manner), all.1 + alike.len()));
        // A sweep of all the site's links takes in its busy pages and its tagged links too.
        by_manner.retain(|&manner, alike| {
            manners.meets(manner) || (manners.on_any_page().meets(manner) && 2 * alike.len() <= count)
        });
    }
    let manners = if is_a_standing_pool {
        Manners::ALL
    } else {
        by_manner.keys().fold(Manners::default(), |all, &it| all.and(it))
    };
    let members = Vec::from_iter(by_manner.into_values().flatten());
    if members.iter().map(|member| member.session.weight() as f32).sum::<f32>() < cohort.least {
        return Err(Doubt::Harmless);
    }
    let pages = breadth(case, &members);
    let kind = if is_a_flood && pages < PAGES_OF_A_SWEEP { Kind::Attack } else { Kind::Scrape };
    let lie = (
        lie.0,
        if pages > 1 { format!("{}; most of their requests are spread over {pages} pages", lie.1) } else { lie.1 },
    );
    Ok(Finding { manners, ..cohort.finding(kind, members, vec![lie]) })
}

/// Whether the cohort's user agent is one that named bots have, and no person.
fn has_the_agent_of_bots(case: &Case, cohort: &Cohort) -> bool {
    let all = case.sessions.counts.row(cohort.row).total;
    cohort.row.view == View::Agent && all[Class::Unknown] as f32 >= CLIENTS_OF_A_SWEEP && all.of(Classes::PEOPLE) == 0.0
}

/// Search engines and link previews fetch a page's parts as a browser, each from another address of their own networks.
fn is_a_renderer(members: &[&Client]) -> bool {
    let asks_for_assets = |member: &&&Client| matches!(member.class, Class::Stray | Class::Token);
    let networks: HashSet<_> = members.iter().map(|member| network(&member.session.name, 24, 48)).collect();
    2 * members.iter().filter(asks_for_assets).count() > members.len()
        && CLIENTS_OF_A_CRAWLERS_NETWORK * networks.len() <= members.len()
        && (members.len() as f32) < CLIENTS_OF_A_BORROWED_NAME
}

fn most_common(values: impl Iterator<Item = u64>) -> usize {
    let mut counts = HashMap::<u64, usize>::default();
    values.for_each(|value| *counts.entry(value).or_default() += 1);
    counts.into_values().max().unwrap_or(0)
}

/// How many pages it takes to make up most of what the members read.
fn breadth(case: &Case, members: &[&Client]) -> usize {
    let mut readers = HashMap::<u64, f32>::default();
    for member in members {
        // Each has one vote, or one crawler among idle tabs would make them all a sweep.
        let share = (aims(case, member).count() as f32).recip();
        aims(case, member).for_each(|step| *readers.entry(step.page.identity).or_default() += share);
    }
    let mut readers = Vec::from_iter(readers.into_values());
    readers.sort_unstable_by(|a, b| b.total_cmp(a));
    let most = SHARE_OF_MOST_READS * readers.iter().sum::<f32>();
    let before_each = readers.iter().scan(0.0, |sum, count| Some(std::mem::replace(sum, *sum + count)));
    before_each.take_while(|&before| before < most).count()
}

/// `alike` are the cohort's members of one manner.
fn does_harm(case: &Case, cohort: &Cohort, alike: &[&Client]) -> bool {
    let site = || case.sessions.counts.row(Row::SITE).since(cohort.since);
    let count =
        |class: Class| alike.iter().filter(|it| it.class == class).map(|it| it.session.weight() as f32).sum::<f32>();
    let (rendered, stray, pages) = (count(Class::Rendered), count(Class::Stray), breadth(case, alike));
    if rendered > 0.0 {
        // Most people who come for one page look just so. It takes a sudden pool, which is far larger than chance: with
        // a user agent that outweighs the site's people, or with a fingerprint or network that they do not have.
        let others = case.sessions.counts.row(cohort.row).total.of(Class::Rendered.betters());
        let is_apart = match cohort.row.view {
            View::Agent => rendered >= CLIENTS_OF_A_RENDERING_POOL && 2.0 * rendered >= site().of(Classes::PEOPLE),
            _ => 2.0 * rendered >= CLIENTS_OF_A_RENDERING_POOL && rendered >= MEMBERS_TO_A_PERSON * others,
        };
        return is_apart && cohort.has_surged && pages >= 2 * PAGES_OF_A_SWEEP;
    }
    // A picture in a mail, or on another site's page, is fetched by all kinds of browser.
    let is_sudden = cohort.has_surged && case.now - cohort.since <= case.detection.windows[0].size;
    let shares_one_page_load =
        stray >= cohort.least && is_sudden && stray >= SHARE_OF_MOST_READS * site()[Class::Stray] as f32;
    // Those who came for one page go on to all kinds of others.
    let inner_pages = alike.iter().flat_map(|it| aims(case, it)).filter(|step| !step.page.target().is_home());
    let share_a_page = 2 * most_common(inner_pages.map(|step| step.page.identity)) > alike.len();
    (pages >= PAGES_OF_A_SWEEP && alike.len() as f32 >= CLIENTS_OF_A_SCRIPT && !share_a_page) || shares_one_page_load
}

fn lie(case: &Case, cohort: &Cohort) -> String {
    let class = cohort.classes.iter().max_by_key(|&class| cohort.census[class]).unwrap_or(Class::Bare);
    let sign = match class {
        Class::Rendered => "followed a link",
        _ => "loaded a page's assets or followed a link",
    };
    let (with_the_sign, usual) =
        (cohort.census.of(class.betters()), 100.0 / (1.0 + case.baseline.browsers.odds(class)));
    let all = cohort.census.of(cohort.classes) + with_the_sign;
    let own = format!("of {all} such clients that claim to be browsers, {with_the_sign} {sign}");
    // With hardly any people, the odds are only the prior's.
    let people = case.sessions.counts.row(Row::SITE).total.of(Classes::PEOPLE);
    if people < PEOPLE_TO_COMPARE_WITH { own } else { format!("{own}, where {usual:.0}% of the site's do") }
}
