//! One program behind a sudden crowd of addresses, each of which asks once for a page of its own. No program's honest
//! clients divide a site among them so, and a crawler's addresses come back. So the name that it gives is no excuse.

use foldhash::HashSet;

use super::case::Case;
use super::cohort::Cohort;
use super::proof::{Finding, Proof};
use crate::config::Kind;
use crate::web::counts::sessions::Client;
use crate::web::request::network::network;
use crate::web::request::page::Purpose;
use crate::web::tuning::{CLIENTS_OF_A_BORROWED_NAME, SHARE_OF_MOST_READS};

/// Whether its one request was for a page that anybody could have asked for, unlike one with a device's token.
pub fn asks_once(client: &Client) -> bool {
    let [step] = &client.session.steps[..] else { return false };
    client.session.load.requests == 1 && step.page.purpose == Purpose::Read && !step.page.target().has_an_id()
}

pub fn judge<'a>(case: &Case, cohort: &Cohort, clients: &[&'a Client]) -> Option<Finding<'a>> {
    let members = Vec::from_iter(clients.iter().copied().filter(|client| asks_once(client)));
    let is_most = |count: usize| count as f32 >= SHARE_OF_MOST_READS * clients.len() as f32;
    let is_sudden = cohort.has_surged && case.now - cohort.since <= case.detection.hold();
    if !is_sudden
        || (members.len() as f32) < case.strictness().size * CLIENTS_OF_A_BORROWED_NAME
        || !is_most(members.len())
    {
        return None;
    }
    let pages: HashSet<u64> = members.iter().map(|member| member.session.steps[0].page.identity).collect();
    let networks: HashSet<_> = members.iter().map(|member| network(&member.session.name, 24, 48)).collect();
    let agent = members[members.len() / 2].session.agent.hash;
    let has_one_agent = is_most(members.iter().filter(|member| member.session.agent.hash == agent).count());
    let text = format!(
        "{} addresses in {} networks, with one user agent, each asked once for one of {} pages",
        members.len(),
        networks.len(),
        pages.len()
    );
    (2 * pages.len() >= members.len() && is_most(networks.len()) && has_one_agent)
        .then(|| cohort.finding(Kind::Scrape, members, vec![(Proof::Sweeps, text)]))
}
