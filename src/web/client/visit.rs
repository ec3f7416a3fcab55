//! Complete ticks, client by client, in an order that arrival cannot change.

use super::texts::{Shared, Texts};
use crate::base::hash;
use crate::base::time::{Millis, SECOND};
use crate::config::Detection;
use crate::web::request::agent::Agent;
use crate::web::request::cell::Cell;
use crate::web::request::open::{Visits, tick_of};
use crate::web::request::page::Page;
use crate::web::request::requests::PAST_THE_CAP;

/// Equal requests of one client.
pub struct Hit<'a> {
    pub cell: Cell,
    pub at: Millis,
    /// None for the requests past the client's cap, which are only counted.
    pub page: Option<&'a Shared<Page>>,
    pub agent: &'a Shared<Agent>,
    pub account: &'a str,
    pub fingerprint: &'a str,
}

pub struct Visit<'a> {
    pub client: u64,
    pub name: &'a str,
    /// In order of time, and never empty.
    pub hits: Vec<Hit<'a>>,
    /// The level of the thinnest sample that it was in.
    pub level: u8,
    /// Something was given up that could have cleared the client.
    pub is_partial: bool,
}

impl Visit<'_> {
    /// Its requests, without the assets that its pages loaded.
    pub fn own_requests(&self) -> u64 {
        self.hits.iter().filter(|hit| !hit.cell.stratum.is_of_assets()).map(|hit| u64::from(hit.cell.count)).sum()
    }
}

/// Shows each client's requests in `visits`, whose pane begins at `start`.
pub fn each_visit(
    detection: &Detection,
    start: Millis,
    Visits { requests, omissions }: &Visits,
    texts: &mut Texts,
    mut show: impl FnMut(&mut Visit),
) {
    let (mut pages, mut agents) = (vec![None; requests.targets.len()], vec![None; requests.agents.len()]);
    for cell in &requests.cells {
        let [_, target, agent] = requests.texts(cell);
        if pages[cell.target as usize].is_none() && target != PAST_THE_CAP {
            pages[cell.target as usize] = Some(texts.pages.share(target));
        }
        agents[cell.agent as usize].get_or_insert_with(|| texts.agents.share(agent));
    }
    let by_client = requests.cells.chunk_by(|a, b| a.client == b.client);
    let mut clients = Vec::from_iter(by_client.map(|it| (hash::text(requests.clients.get(it[0].client)), it)));
    clients.sort_unstable_by_key(|client| client.0);
    let mut visit = Visit { client: 0, name: "", hits: Vec::new(), level: 0, is_partial: false };
    for (client, cells) in clients {
        visit.hits.clear();
        visit.hits.extend(cells.iter().filter_map(|cell| {
            Some(Hit {
                cell: *cell,
                at: start + (i64::from(cell.second) * SECOND).min(detection.pane - 1),
                page: pages[cell.target as usize].as_ref(),
                agent: agents[cell.agent as usize].as_ref()?,
                account: requests.label(cell.account),
                fingerprint: requests.label(cell.fingerprint),
            })
        }));
        visit.hits.sort_unstable_by(|a, b| a.at.cmp(&b.at).then_with(|| order(a).cmp(&order(b))));
        let level = |cell: &Cell| {
            omissions.iter().find(|it| it.tick == tick_of(detection, cell)).map_or(0, |it| it.level(cell.stratum))
        };
        (visit.client, visit.name) = (client, requests.clients.get(cells[0].client));
        visit.level = if omissions.is_empty() { 0 } else { cells.iter().map(level).max().unwrap_or(0) };
        visit.is_partial = omissions.iter().any(|omission| omission.clients.has(client));
        show(&mut visit);
    }
}

/// Within a second, what has no referrer is taken to have come first.
fn order<'a>(hit: &'a Hit) -> impl Ord + 'a {
    let Cell { referrer, status, answer, asn, stratum, .. } = hit.cell;
    (referrer, hit.page.map(|it| &*it.text), hit.agent.hash, status, answer, hit.account, hit.fingerprint, asn, stratum)
}
