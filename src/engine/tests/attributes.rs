//! Whole browsers, which only an account, a fingerprint or a network gives away.

use rand::RngExt;

use super::site::{HOME, Site};
use super::{Names, Story, assert_silent};
use crate::base::event::{Attributes, Outcome};
use crate::base::time::{HOUR, Millis, SECOND};
use crate::incident::alert::{Severity, State};

/// The form answers 200 to a wrong password too.
fn sign_in(site: &mut Site, client: &str, at: Millis, tries: &[(&str, bool)]) {
    let agent = site.common_browser();
    site.browse(client, &agent, at..at + 1, &["/login".into()]);
    for (&(account, is_right), number) in tries.iter().zip(1..) {
        site.log(at + 10 * SECOND * number, client, &agent, "POST /login", HOME);
        let outcome = Some(if is_right { Outcome::Success } else { Outcome::Failure });
        site.lines.last_mut().unwrap().attributes =
            Attributes { account: String::leak(account.into()), outcome, ..Attributes::default() };
    }
}

/// One in three of its people mistypes first.
fn site_with_accounts() -> Site {
    let mut site = Site::new(30, 100);
    site.swarm(1500, 0..30 * HOUR, |site, person, at| {
        let mistakes = usize::from(site.rng.random_ratio(1, 3));
        sign_in(site, person, at, &[vec![(person, false); mistakes], vec![(person, true)]].concat());
    });
    site
}

#[test]
fn browsers_that_each_fail_on_several_accounts_are_named_with_those_that_they_entered() {
    let (mut site, mut entered) = (site_with_accounts(), Names::new());
    let bots = site.swarm(100, 20 * HOUR..28 * HOUR, |site, bot, at| {
        let (accounts, is_lucky) = ([1, 2, 3].map(|number| format!("{at}-{number}")), site.rng.random_ratio(1, 10));
        entered.extend(is_lucky.then(|| accounts[2].clone()));
        sign_in(site, bot, at, &[(&accounts[0], false), (&accounts[1], false), (&accounts[2], is_lucky)]);
    });
    let story = Story::only(site.scan());
    story.assert_names(&bots);
    let last = story.0.last().unwrap();
    assert_eq!(last.impact.as_ref().unwrap().accounts_entered, Some(Vec::from_iter(entered)));
    assert_eq!((last.severity, &*last.proofs[0].kind), (Some(Severity::High), "guesses"));
}

#[test]
fn many_that_fail_on_one_account_are_named_and_many_that_fail_on_their_own_are_not() {
    let mut site = site_with_accounts();
    site.swarm(600, 20 * HOUR..22 * HOUR, |site, person, at| sign_in(site, person, at, &[(person, false); 3]));
    assert_silent(&site.scan());
    let bots = site.swarm(60, 26 * HOUR..28 * HOUR, |site, bot, at| sign_in(site, bot, at, &[("admin", false)]));
    Story::only(site.scan()).assert_names(&bots);
}

#[test]
fn a_pool_with_a_fingerprint_or_a_network_of_its_own_gets_a_rule_on_that() {
    let usual = Attributes { fingerprint: "t13_usual", asn: Some(64496), ..Attributes::default() };
    for own in [Attributes { fingerprint: "t13_library", ..usual }, Attributes { asn: Some(64500), ..usual }] {
        let mut site = Site::new(32, 200);
        let pool = site.swarm(1500, 26 * HOUR..31 * HOUR, |site, bot, at| {
            let page = site.any_page();
            site.browse(bot, &super::site::browser("Chrome", 101), at..at + 1, &[page]);
        });
        site.lines.iter_mut().for_each(|line| line.attributes = if pool.contains(&line.client) { own } else { usual });
        let story = Story::only(site.scan());
        story.assert_names(&pool);
        let rule = &story.0.iter().rfind(|alert| alert.state != State::Closed).unwrap().attribute_rules[0];
        assert!(rule.rule.covers > 0.9 && (rule.fingerprints == ["t13_library"] || rule.asns == [64500]), "{rule:?}");
    }
}

#[test]
fn a_rule_needs_no_fingerprint_where_a_user_agent_is_enough() {
    let mut site = Site::new(30, 100);
    site.swarm(500, 27 * HOUR..28 * HOUR, |site, bot, at| {
        site.log(at, bot, &super::site::browser("Firefox", 62), "POST /login 401", "");
    });
    site.lines.iter_mut().for_each(|line| line.attributes.fingerprint = "t13_usual");
    let story = Story::only(site.scan());
    let last = story.0.iter().rfind(|alert| alert.state != State::Closed).unwrap();
    assert_eq!((last.rules.len(), last.attribute_rules.len()), (1, 0));
}

#[test]
fn a_browsers_new_release_changes_its_fingerprint_and_is_nothing() {
    let mut site = Site::new(32, 300);
    for line in &mut site.lines {
        line.attributes.fingerprint = if line.at < 26 * HOUR { "t13_old" } else { "t13_new" };
    }
    assert_silent(&site.scan());
}
