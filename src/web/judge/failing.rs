//! Clients whose failures give them away, whatever they say they are: guesses at passwords, and probes for paths.

use foldhash::HashSet;

use super::case::Case;
use super::cohort::Cohort;
use super::proof::{Doubt, Finding, Proof};
use crate::config::Kind;
use crate::web::baseline::trouble;
use crate::web::client::class::{Class, Classes};
use crate::web::client::session::Step;
use crate::web::counts::row::{Row, View};
use crate::web::counts::sessions::Client;
use crate::web::request::agent::Claim;
use crate::web::request::cell::{Answer, Referrer};
use crate::web::request::network::network;
use crate::web::request::page::Purpose;
use crate::web::tuning::*;

/// Whether the site has served it, or was failing everybody, or has not seen all that it did.
fn has_an_excuse(case: &Case, client: &Client) -> bool {
    let session = &client.session;
    let is_in_trouble = case.baseline.troubles.overlap(session.last..session.last);
    // Pages are cheap to ask for, so those who only follow links are weighed as a cohort instead.
    let is_a_customer = client.class != Class::Linked && trouble::is_a_customer(session);
    is_in_trouble || is_a_customer || case.unseen.has(client.id)
}

pub fn is_guessing(case: &Case, client: &Client) -> bool {
    // An app whose token has run out fails wherever it turns.
    let refused = client.session.steps.iter().filter(|step| step.answer.is_refusal());
    let routes: HashSet<u64> = refused.map(|step| step.page.route).collect();
    // A crawler that renders a page also sends what the page's scripts send.
    let is_led_there = |step: &Step| step.page.purpose != Purpose::Write || step.referrer == Referrer::OtherPage;
    let renders = client.class == Class::Crawler
        && client.session.steps.iter().all(is_led_there)
        && client.session.steps.iter().any(|step| step.page.purpose == Purpose::Read);
    routes.len() <= FORMS_OF_A_GUESSER && !renders && !has_an_excuse(case, client)
}

pub fn guesses<'a>(cohort: &Cohort, members: Vec<&'a Client>) -> Finding<'a> {
    let count = members.len();
    let text = match cohort.row.view {
        View::Accounts => {
            let tried: usize = members.iter().map(|member| member.session.accounts.len()).sum();
            format!("{count} clients tried {tried} accounts, each at least {ACCOUNTS_OF_A_GUESSER}, and failed on most")
        }
        View::Account => format!("{count} clients failed on one account, and signed in to none"),
        _ => {
            let (form, usual) = (cohort.row.label(&members[0].session), cohort.usual.unwrap_or(0.0));
            format!("{count} clients were refused at {form} and never accepted, where {usual:.0} is usual")
        }
    };
    cohort.finding(Kind::Attack, members, vec![(Proof::Guesses, text)])
}

/// Its requests for what the site has served to nobody, outside the sections in which its program is at home.
fn probes_of<'a>(case: &'a Case, client: &'a Client) -> impl Iterator<Item = &'a Step> {
    let served = &case.sessions.served;
    // A crawler follows every old link that it has, wherever that leads.
    let is_telling = |step: &Step| step.agent.claim != Claim::Crawler || step.answer == Answer::Missing;
    let is_a_way_in = |step: &Step| {
        let people = || case.sessions.counts.row(View::Page.row(step.page.identity)).total.of(Classes::PEOPLE);
        step.answer == Answer::Redirected && (step.page.target().is_home() || people() > 0.0)
    };
    client.session.steps.iter().filter(move |step| {
        let is_unknown = || served.clients(&step.page) == 0 && !served.has_section(step) && !is_a_way_in(step);
        step.is_a_miss() && is_telling(step) && is_unknown()
    })
}

fn paths_of(case: &Case, client: &Client) -> usize {
    probes_of(case, client).map(|step| step.page.path).collect::<HashSet<u64>>().len()
}

/// Whether hardly any client of the row's program does anything but miss.
fn is_all_it_does(case: &Case, row: Row) -> bool {
    let [program, missing] =
        [View::Program.row(row.key), row].map(|row| case.sessions.counts.row(row).total.of(Classes::PROGRAMS));
    program > 0.0 && missing >= MISSES_OF_A_PROBER * program
}

pub fn is_probing(case: &Case, row: Row, client: &Client) -> bool {
    if client.class == Class::Crawler && (row == Row::ALL_MISSES || trouble::is_a_customer(&client.session)) {
        return false;
    }
    let misses = client.session.steps.iter().filter(|step| step.is_a_miss()).count();
    let is_in_trouble = case.baseline.troubles.overlap(client.session.last..client.session.last);
    // A dead link or two is nothing, unless it is all that its program does, or one of many in a sudden scan.
    let is_enough = || match client.class {
        // When a site takes a section down, its crawlers get nothing else for weeks.
        Class::Crawler => {
            let sections: HashSet<&str> = probes_of(case, client).map(|step| step.page.target().section()).collect();
            sections.len() >= PATHS_OF_A_PROBER
        }
        _ if paths_of(case, client) >= PATHS_OF_A_PROBER => true,
        Class::Program if row == Row::ALL_MISSES => {
            // A program whose many clients each miss a path or two is following its protocol.
            let fellows = case.sessions.counts.row(View::Misses.row(client.session.agent.family));
            (fellows.total - fellows.since(case.now - case.detection.windows[0].size)).all() == 0
        }
        _ if row == Row::ALL_MISSES => true,
        Class::Program => is_all_it_does(case, row) && probes_of(case, client).all(|it| it.answer != Answer::Failed),
        _ => {
            let fellows = case.sessions.counts.row(View::Agent.row(client.session.agent.hash)).total;
            fellows.of(Classes::PEOPLE) == 0.0 && fellows.of(Classes::LIGHT) >= CLIENTS_OF_AN_ATTACK
        }
    };
    2 * probes_of(case, client).count() > misses && !is_in_trouble && is_enough() && !case.unseen.has(client.id)
}

pub fn probes<'a>(case: &Case, cohort: &Cohort, members: Vec<&'a Client>) -> Result<Finding<'a>, Doubt> {
    // After a site has moved its pages, a search engine misses as widely as a scanner, but from its owner's networks.
    let crawlers = members.iter().filter(|member| member.class == Class::Crawler);
    let pools: HashSet<_> =
        crawlers.clone().map(|it| (it.session.agent.maker, network(&it.session.name, 16, 32))).collect();
    if 2 * crawlers.clone().count() > members.len() && CLIENTS_OF_A_CRAWLERS_NETWORK * pools.len() <= crawlers.count() {
        return Err(Doubt::SaysWhatItIs);
    }
    let are_heavy =
        2 * members.iter().filter(|member| paths_of(case, member) >= PATHS_OF_A_PROBER).count() >= members.len();
    let steps = || members.iter().flat_map(|member| probes_of(case, member));
    // A redirect or a server's error can be a real answer, such as that of a download counter. So can the dead links
    // of one section. It then takes paths from all over.
    let denied = steps().filter(|step| matches!(step.answer, Answer::Missing | Answer::Refused));
    let [denied, paths] =
        [denied.map(|it| it.page.path).collect::<HashSet<_>>(), steps().map(|it| it.page.path).collect()];
    let sections: HashSet<&str> = steps().map(|step| step.page.target().section()).collect();
    // A protocol's clients say what they are, and dead links are followed from somewhere and at all times.
    let is_a_burst_of_posers = cohort.has_surged
        && case.now - cohort.since <= case.detection.windows[0].size
        && 2 * members.iter().filter(|member| member.class == Class::Bare).count() > members.len()
        && denied.len() >= PATHS_OF_A_PROBER;
    let is_from_all_over = sections.len() >= if is_a_burst_of_posers { PATHS_OF_A_PROBER } else { SECTIONS_OF_A_SCAN };
    let is_timely = cohort.row != Row::ALL_MISSES || case.now - cohort.since <= case.detection.hold();
    let is_a_scan = is_timely && (is_from_all_over || (are_heavy && denied.len() >= PATHS_OF_A_SCAN));
    if !is_a_scan {
        return Err(Doubt::FixedRequests);
    }
    let text =
        format!("{} clients asked for {} different paths that the site has not served", members.len(), paths.len());
    Ok(cohort.finding(Kind::Scan, members, vec![(Proof::Probes, text)]))
}
