//! A window's URL × client matrix, of the clients that could be running a script.

use foldhash::HashMap;

use crate::base::time::Millis;
use crate::correlation::{Centring, Sparse};
use crate::web::client::class::{Class, Classes};
use crate::web::client::session::Step;
use crate::web::counts::sessions::Client;
use crate::web::judge::case::Case;
use crate::web::request::cell::Answer;
use crate::web::request::page::Purpose;
use crate::web::tuning::{CLIENTS_OF_A_FLEET, MEMBERS_OF_A_CENTROID, REQUESTS_OF_A_SCRIPT};

pub struct Matrix<'a> {
    pub columns: Sparse,
    /// The client of each column.
    pub clients: Vec<&'a Client>,
    /// Each row's place, by the hash of a page or, for pages that one client has to itself, of their path.
    pub rows: HashMap<u64, u32>,
    /// The pages past `--max-rows`.
    pub left_out: usize,
}

/// A client's requests for pages from `since` on.
pub fn steps(client: &Client, since: Millis) -> impl Iterator<Item = &Step> + Clone {
    // Where a redirect leads is the site's choice, and all who follow it look alike.
    let is_sent_on = |step: &Step| step.page.purpose == Purpose::Read && step.answer == Answer::Redirected;
    client.session.chosen_since(since).filter(move |step| step.page.purpose != Purpose::LoneAsset && !is_sent_on(step))
}

/// Whether it would be lying if it ran a script. Where the log has no user agents, that cannot be told, and any may.
pub fn poses(case: &Case, client: &Client) -> bool {
    Classes::LIGHT.and(Classes::of(&[Class::Linked])).has(client.class) || !case.baseline.has_agents
}

impl<'a> Matrix<'a> {
    /// None if it can hold no news: no client that may be named has acted from `changed` on.
    pub fn new(case: &Case<'a>, since: Millis, changed: Millis, is_open: impl Fn(u64) -> bool) -> Option<Self> {
        let is_busy = |client: &Client| {
            client.session.load.requests as f32 >= REQUESTS_OF_A_SCRIPT
                && steps(client, since).map(|step| step.count_since(since)).sum::<f32>() >= REQUESTS_OF_A_SCRIPT
        };
        let is_suspect = |client: &Client| {
            let is_counted = client.session.first <= case.sessions.settled_until();
            let is_counted = is_counted && client.session.is_verified != Some(true);
            is_counted && is_busy(client)
        };
        let may_run_one = |class| Classes::LIGHT.and(Classes::PROGRAMS).has(class);
        let is_unnamed = |client: &Client| client.session.incident.is_none();
        case.sessions.of_sort(changed, |class, is_named| may_run_one(class) && !is_named).find(|it| is_suspect(it))?;
        // A few of each incident's members draw its latecomers to it.
        let mut named = HashMap::<u64, usize>::default();
        let mut has_room = |incident: u64| {
            let count = named.entry(incident).or_default();
            *count += 1;
            *count <= MEMBERS_OF_A_CENTROID && is_open(incident)
        };
        let suspects = case
            .sessions
            .of_sort(since, |class, _| may_run_one(class))
            .filter(|it| is_suspect(it) && it.session.incident.is_none_or(&mut has_room));
        let mut clients = Vec::from_iter(suspects);
        // The site's own app, and any other program with many clients, shows nothing by acting alike.
        let mut makers = HashMap::<u64, usize>::default();
        clients.iter().for_each(|client| *makers.entry(client.session.agent.maker).or_default() += 1);
        let is_a_fleet = |count: usize, all: usize| count >= CLIENTS_OF_A_FLEET && 2 * count > all;
        let all = clients.len();
        clients.retain(|it| poses(case, it) || !is_a_fleet(makers[&it.session.agent.maker], all));
        // A page says something if two posers ask for it, or the clients of two makers.
        let mut askers = HashMap::<u64, (u64, bool)>::default();
        for client in &clients {
            let asker = if poses(case, client) { client.id } else { client.session.agent.maker };
            for key in steps(client, since).flat_map(|step| [step.page.identity, step.page.path]) {
                let (first, is_shared) = askers.entry(key).or_insert((asker, false));
                *is_shared |= *first != asker;
            }
        }
        let is_shared = |key: u64| askers.get(&key).is_some_and(|asker| asker.1);
        clients
            .retain(|it| 2 * steps(it, since).filter(|it| is_shared(it.page.path)).count() > steps(it, since).count());
        clients.iter().find(|client| is_unnamed(client) && client.session.last >= changed)?;

        let (mut rows, mut entries, mut ends, mut left_out) = (HashMap::default(), Vec::new(), vec![0], 0);
        for client in &clients {
            for step in steps(client, since) {
                let (key, next) =
                    (if is_shared(step.page.identity) { step.page.identity } else { step.page.path }, rows.len());
                if next >= case.detection.limits.rows && !rows.contains_key(&key) {
                    left_out += 1;
                } else {
                    entries.push((*rows.entry(key).or_insert(next as u32), step.count_since(since)));
                }
            }
            ends.push(entries.len());
        }
        let (mut columns, mut spans) = (Sparse::new(rows.len(), Centring::None), ends.windows(2));
        clients.retain(|_| spans.next().is_some_and(|span| columns.push(entries[span[0]..span[1]].iter().copied())));
        Some(Self { columns, clients, rows, left_out })
    }

    pub fn row(&self, step: &Step) -> Option<u32> {
        self.rows.get(&step.page.identity).or_else(|| self.rows.get(&step.page.path)).copied()
    }
}
