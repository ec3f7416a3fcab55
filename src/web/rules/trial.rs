//! Tries patterns on the site's other clients.

use foldhash::{HashMap, HashSet};

use crate::base::time::Millis;
use crate::web::campaign::state::Campaign;
use crate::web::client::class::Classes;
use crate::web::client::session::{Session, Step};
use crate::web::counts::sessions::{Client, Sessions};
use crate::web::request::page::Purpose;
use crate::web::request::pattern::{Outline, Pattern};
use crate::web::tuning::STEPS_TRIED;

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

impl Bystander {
    /// None for a member of any incident, and for one that is about to join this one.
    pub fn of(client: &Client, campaign: &Campaign) -> Option<Self> {
        let session = &client.session;
        let is_of_its_time = campaign.tally.span.is_some_and(|span| session.first >= span.0);
        let is_in_its_rows = campaign.resembles(client);
        if session.incident.is_some() || (is_in_its_rows && is_of_its_time) {
            return None;
        }
        // A pool that renders looks like people until it is counted in the campaign's rows.
        match () {
            () if Classes::PEOPLE.has(client.class) && !is_in_its_rows => Some(Self::Person),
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
    latest: Option<u64>,
}

pub struct Trial {
    /// For each pattern.
    pub hits: Vec<Hits>,
    pub people: usize,
    /// People and honest programs.
    pub legitimate: usize,
}

impl Trial {
    /// On the latest clients of each sort.
    pub fn new(sessions: &Sessions, campaign: &Campaign, patterns: &[Pattern<&str>]) -> Self {
        let places: HashMap<u64, usize> = patterns.iter().map(Pattern::key).zip(0..).collect();
        let mut of_assets = HashMap::<u64, Vec<usize>>::default();
        for (place, pattern) in patterns.iter().enumerate() {
            pattern.key_of_assets().into_iter().for_each(|key| of_assets.entry(key).or_default().push(place));
        }
        let wanted: HashSet<u64> = patterns.iter().map(Pattern::key_of_place).collect();
        let (mut hits, mut asked) = (vec![Hits::default(); patterns.len()], [0; 3]);
        let mut room = [STEPS_TRIED, STEPS_TRIED / 2, STEPS_TRIED / 2];
        for client in sessions.since(Millis::MIN).take(if patterns.is_empty() { 0 } else { 4 * STEPS_TRIED }) {
            let Some(sort) = Bystander::of(client, campaign).filter(|&sort| room[sort as usize] > 0) else {
                continue;
            };
            asked[sort as usize] += 1;
            room[sort as usize] = room[sort as usize].saturating_sub(client.session.steps.len().max(1));
            let mut hit = |place: usize| match (hits[place].latest.replace(client.id) == Some(client.id), sort) {
                (true, _) => {}
                (false, Bystander::Doubtful) => hits[place].doubtful += 1,
                (false, _) => hits[place].legitimate.push(client.id),
            };
            for step in &client.session.steps {
                outline(&client.session, step).each_pattern(
                    |place| step.page.purpose == Purpose::PageAssets || wanted.contains(&place),
                    |key, _| match step.page.purpose {
                        Purpose::PageAssets => of_assets.get(&key).into_iter().flatten().copied().for_each(&mut hit),
                        _ => places.get(&key).copied().into_iter().for_each(&mut hit),
                    },
                );
            }
        }
        let [people, programs, _] = asked;
        Self { hits, people, legitimate: people + programs }
    }
}
