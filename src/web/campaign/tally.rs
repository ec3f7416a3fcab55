//! What a group's members have done in all, counted as they come, so that a record describes the whole incident.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::top::Top;
use crate::base::hash;
use crate::base::time::{self, Millis};
use crate::config::NetworkNames;
use crate::incident::alert::Example;
use crate::web::client::session::{Load, Session};
use crate::web::client::visit::Visit;
use crate::web::request::agent::Agent;
use crate::web::request::cell::Referrer;
use crate::web::request::network::network;
use crate::web::request::page::Page;
use crate::web::tuning::{ASSETS_OF_A_PAGE, MOST_ACCOUNTS_ENTERED, ROWS_OF_A_VIEW};

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Tally {
    pub members: u64,
    /// Of the members' first and last request.
    pub span: Option<(Millis, Millis)>,
    pub load: Load,
    /// The part of it that came after each member was named.
    pub after_naming: Load,
    pub examples: Vec<Example>,
    /// Each method and path, by the members that had asked for it when they were named.
    pub deeds: Top,
    /// These four are by requests.
    pub paths: Top,
    pub templates: Top,
    pub agents: Top,
    pub statuses: Top,
    /// These two are by members.
    pub subnets: Top,
    pub networks: Top,
    /// These three count members.
    pub loading_assets: u64,
    pub sending_referrers: u64,
    pub with_referrers_logged: u64,
    /// None unless the log has accounts.
    pub accounts_entered: Option<BTreeSet<Box<str>>>,
}

fn path_key(page: &Page) -> u64 {
    hash::text(page.target().path())
}

impl Tally {
    /// With all that it has done so far. What it did from `since` on describes it.
    pub fn add_member(&mut self, session: &Session, since: Millis, names: &NetworkNames) {
        self.add_signs(session);
        self.load.add(session.load);
        self.extend(session.first, session.last);
        let mut deeds = Vec::new();
        for step in session.chosen_since(since) {
            self.add_requests(&step.page, &step.agent, step.status, step.count);
            // A crawler's many paths would push out those that all members share.
            if deeds.len() < 2 * ROWS_OF_A_VIEW && !deeds.contains(&path_key(&step.page)) {
                deeds.push(path_key(&step.page));
                self.deeds.add(path_key(&step.page), 1, || step.page.target().path().to_owned());
            }
        }
        let subnet = network(&session.name, 24, 48).map_or(String::new(), |subnet| subnet.to_string());
        self.subnets.add(hash::text(&subnet), 1, || subnet.clone());
        self.networks.add(session.asn.into(), 1, || match session.asn {
            0 => String::new(),
            asn => format!("AS{asn} {}", names.0(&session.name).unwrap_or_default()).trim_end().to_owned(),
        });
        self.note_accounts(session);
        // The first few members, and then ever fewer, so that the examples span the incident.
        let step = session.chosen_since(since).next().filter(|_| self.members <= 4 || self.members.is_power_of_two());
        self.examples.extend(step.map(|step| Example {
            time: time::rfc3339(step.last),
            client: session.name.to_string(),
            request: step.page.target().path().to_owned(),
            status: Some(step.status).filter(|&status| status != 0),
            user_agent: step.agent.text.to_string(),
        }));
    }

    /// Counts only what `Conduct` shows.
    pub fn add_conduct(&mut self, session: &Session) {
        self.add_signs(session);
        session.chosen_since(Millis::MIN).for_each(|step| self.add_status(step.status, step.count));
    }

    fn add_signs(&mut self, session: &Session) {
        self.members += 1;
        self.loading_assets += u64::from(session.assets >= ASSETS_OF_A_PAGE);
        self.sending_referrers += u64::from(session.steps.iter().any(|step| step.referrer.is_sent()));
        self.with_referrers_logged += u64::from(session.steps.iter().any(|step| step.referrer != Referrer::Unknown));
    }

    pub fn add_load(&mut self, visit: &Visit, session: &Session) {
        self.load.add(Load::of(visit));
        self.extend(session.last, session.last);
    }

    /// A later visit of a member, whose session has taken it in.
    pub fn add_visit(&mut self, visit: &Visit, session: &Session) {
        self.add_load(visit, session);
        self.after_naming.add(Load::of(visit));
        for hit in &visit.hits {
            if let Some(page) = hit.page.filter(|page| page.is_chosen()) {
                self.add_requests(page, hit.agent, hit.cell.status, hit.cell.count);
            }
        }
        self.note_accounts(session);
    }

    fn add_requests(&mut self, page: &Page, agent: &Agent, status: u16, count: u32) {
        self.paths.add(path_key(page), count.into(), || page.target().path().to_owned());
        self.templates.add(page.route, count.into(), || page.target().template());
        self.agents.add(agent.hash, count.into(), || agent.text.to_string());
        self.add_status(status, count);
    }

    fn add_status(&mut self, status: u16, count: u32) {
        self.statuses.add(status.into(), count.into(), || if status == 0 { String::new() } else { status.to_string() });
    }

    fn extend(&mut self, first: Millis, last: Millis) {
        self.span = Some(self.span.map_or((first, last), |span| (span.0.min(first), span.1.max(last))));
    }

    fn note_accounts(&mut self, session: &Session) {
        if !session.accounts.is_empty() {
            let entered = self.accounts_entered.get_or_insert_default();
            let room = MOST_ACCOUNTS_ENTERED.saturating_sub(entered.len());
            entered.extend(session.accounts.iter().filter_map(|account| account.name.clone()).take(room));
        }
    }

    /// About the memory that it holds.
    pub fn bytes(&self) -> usize {
        let tops =
            [&self.deeds, &self.paths, &self.templates, &self.agents, &self.statuses, &self.subnets, &self.networks];
        tops.map(Top::bytes).iter().sum::<usize>()
            + 512 * self.examples.len()
            + 64 * self.accounts_entered.as_ref().map_or(0, BTreeSet::len)
    }
}
