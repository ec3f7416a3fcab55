//! Tries patterns on the site's other clients.

use std::cell::Cell;

use foldhash::HashMap;

use crate::base::hash;
use crate::base::time::Millis;
use crate::web::campaign::state::Campaign;
use crate::web::client::class::{Class, Classes};
use crate::web::client::session::{Session, Step};
use crate::web::counts::row::{Row, View};
use crate::web::counts::sessions::{Client, Sessions};
use crate::web::request::cell::Referrer;
use crate::web::request::page::Purpose;
use crate::web::request::pattern::{Outline, Pattern, Place};
use crate::web::tuning::{CLIENTS_OF_A_SWEEP, MEMBERS_TO_A_PERSON, STEPS_TRIED};

/// What a client that no incident has named is to a campaign's rules.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Bystander {
    Person,
    /// One that the site serves.
    HonestProgram,
    /// It may be another bot, or an idle tab, or a program that only fails.
    Doubtful,
}

pub fn outline<'a>(session: &'a Session, step: &'a Step) -> Outline<'a> {
    let fingerprint = session.fingerprint.as_deref().unwrap_or_default();
    Outline { page: &step.page, agent: &step.agent, referrer: step.referrer, fingerprint, asn: session.asn }
}

/// A browser that sends a referrer with a link sends one with a form too. A bot may follow a link on its way there.
fn writes_as_a_member(client: &Client, campaign: &Campaign) -> bool {
    let is_blind = |step: &&Step| step.page.purpose == Purpose::Write && step.referrer == Referrer::Absent;
    let is_as_members = |step: &Step| {
        campaign.tally.agents.has(step.agent.hash) && campaign.tally.deeds.has(hash::text(step.page.target().path()))
    };
    client.class == Class::Linked && client.session.steps.iter().filter(is_blind).any(is_as_members)
}

/// Whether named bots far outnumber the people with its user agent, so that a doubtful client is one more bot.
fn has_an_agent_mostly_of_bots(sessions: &Sessions, client: &Client) -> bool {
    let all = sessions.counts.row(View::Agent.row(client.session.agent.hash)).total;
    all[Class::Unknown] as f32 >= CLIENTS_OF_A_SWEEP.max(MEMBERS_TO_A_PERSON * all.of(Classes::PEOPLE))
}

impl Bystander {
    /// None for a member of any incident, and for one that is about to join this one. `resembles` is `Campaign`'s.
    pub fn of(client: &Client, campaign: &Campaign, resembles: impl FnOnce() -> bool) -> Option<Self> {
        let session = Some(&client.session).filter(|session| session.incident.is_none())?;
        let is_of_its_time = campaign.tally.span.is_some_and(|span| session.first >= span.0);
        let is_in_its_rows = resembles();
        if is_in_its_rows && is_of_its_time {
            return None;
        }
        // A pool that renders looks like people until it is counted in the campaign's rows.
        match () {
            () if session.is_verified == Some(true) => Some(Self::HonestProgram),
            () if Classes::PEOPLE.has(client.class) && !is_in_its_rows && !writes_as_a_member(client, campaign) => {
                Some(Self::Person)
            }
            () if Classes::PROGRAMS.has(client.class) && session.steps.iter().any(|it| it.answer.is_success()) => {
                Some(Self::HonestProgram)
            }
            () if Classes::KNOWN.has(client.class) => Some(Self::Doubtful),
            () => None,
        }
    }
}

/// Whom one pattern hits.
#[derive(Clone, Default)]
pub struct Hits {
    /// People and honest programs.
    pub legitimate: Vec<u64>,
    pub doubtful: usize,
    pub has_a_verified_crawler: bool,
    latest: Option<u64>,
}

impl Hits {
    fn note(&mut self, client: &Client, sort: Bystander) {
        self.has_a_verified_crawler |= client.session.is_verified == Some(true);
        match (self.latest.replace(client.id) == Some(client.id), sort) {
            (true, _) => {}
            (false, Bystander::Doubtful) => self.doubtful += 1,
            (false, _) => self.legitimate.push(client.id),
        }
    }
}

pub struct Trial {
    /// For each pattern.
    pub hits: Vec<Hits>,
    pub people: usize,
    /// People and honest programs.
    pub legitimate: usize,
}

/// The patterns of one sender.
#[derive(Default)]
struct OfSender {
    /// The places of those that could match an asset of a page.
    for_assets: Vec<usize>,
    has_parameters: bool,
}

impl Trial {
    /// On the latest clients of each sort.
    pub fn new(sessions: &Sessions, campaign: &Campaign, patterns: &[Pattern<&str>]) -> Self {
        let places: HashMap<u64, usize> = patterns.iter().map(Pattern::key).zip(0..).collect();
        let mut senders = HashMap::<u64, OfSender>::default();
        for (place, pattern) in patterns.iter().enumerate() {
            let sender = senders.entry(pattern.key_of_sender()).or_default();
            sender.for_assets.extend(pattern.may_match_assets().then_some(place));
            sender.has_parameters |= matches!(pattern.place, Place::Parameter(_));
        }
        let watched: HashMap<Row, Classes> = campaign.watches.iter().map(|watch| (watch.row, watch.classes)).collect();
        let (mut hits, mut asked) = (vec![Hits::default(); patterns.len()], [0; 3]);
        let room = [STEPS_TRIED, STEPS_TRIED / 2, STEPS_TRIED / 8].map(Cell::new);
        let likely = |class| {
            if Classes::PEOPLE.has(class) {
                Bystander::Person
            } else if Classes::PROGRAMS.has(class) {
                Bystander::HonestProgram
            } else {
                Bystander::Doubtful
            }
        };
        let clients =
            sessions.of_sort(Millis::MIN, |class, is_named| !is_named && room[likely(class) as usize].get() > 0);
        for client in clients.take(if patterns.is_empty() { 0 } else { 2 * STEPS_TRIED }) {
            let resembles =
                || client.filings().iter().any(|(row, class)| watched.get(row).is_some_and(|it| it.has(*class)));
            let sort = Bystander::of(client, campaign, resembles)
                .filter(|&sort| sort != Bystander::Doubtful || !has_an_agent_mostly_of_bots(sessions, client));
            let Some((sort, room)) = sort.map(|it| (it, &room[it as usize])).filter(|it| it.1.get() > 0) else {
                continue;
            };
            asked[sort as usize] += 1;
            room.set(room.get().saturating_sub(client.session.steps.len().max(1)));
            let mut hit = |place: usize| hits[place].note(client, sort);
            // What a doubtful client did not get anyway, no rule takes from it.
            let steps = client.session.steps.iter().filter(|step| sort != Bystander::Doubtful || !step.is_a_miss());
            for request in steps.map(|step| outline(&client.session, step)) {
                for (key, sender) in request.keys_of_senders().filter_map(|key| Some((key, senders.get(&key)?))) {
                    match request.page.purpose {
                        Purpose::PageAssets => sender.for_assets.iter().copied().for_each(&mut hit),
                        _ => request
                            .each_key(key, sender.has_parameters, |it| _ = places.get(&it).copied().map(&mut hit)),
                    }
                }
            }
        }
        let [people, programs, _] = asked;
        Self { hits, people, legitimate: people + programs }
    }
}
