//! A site's sessions in order of time, kept in step with their counts and within the memory budget.

use std::collections::BTreeMap;
use std::collections::hash_map::Entry;

use foldhash::HashMap;

use super::batches::Batches;
use super::row::{self, Filing, Row};
use super::sorted::Sorted;
use super::table::{Census, Counts};
use crate::base::hash;
use crate::base::time::{self, Millis};
use crate::config::Detection;
use crate::web::client::class::{Class, Classes};
use crate::web::client::session::{Session, Step};
use crate::web::client::visit::Visit;
use crate::web::request::agent::Claim;
use crate::web::request::page::{Page, Purpose};
use crate::web::request::sampling::{self, LEVELS};

/// A session, with what is derived from it.
pub struct Client {
    /// The hash of its name.
    pub id: u64,
    pub session: Session,
    pub class: Class,
    filings: Vec<Filing>,
    bytes: usize,
}

/// For each path, how many steps of clients that no incident has named were served it. And the same for each program in each section.
#[derive(Default)]
pub struct Served(HashMap<u64, u32>);

/// A client, with as much as lets a search pass over it without reading it from memory.
struct Slot {
    /// The `Row::mask` of each of its rows.
    rows: u128,
    class: Class,
    is_named: bool,
    client: Box<Client>,
}

pub struct Sessions {
    /// By the pane in which each was last seen.
    by_time: BTreeMap<Millis, Sorted<Slot>>,
    panes: HashMap<u64, Millis>,
    pub counts: Counts,
    pub served: Served,
    pub batches: Batches,
    /// A client that came after this may have its assets yet to come, and is unknown.
    settled_until: Millis,
    arriving: Vec<u64>,
    bytes: usize,
}

impl Client {
    /// As what it is counted in the row.
    #[inline]
    pub fn class_in(&self, row: Row) -> Option<Class> {
        self.filings.iter().find(|filing| filing.0 == row).map(|filing| filing.1)
    }

    pub fn filings(&self) -> &[Filing] {
        &self.filings
    }

    /// Clients that are thinned together, so that a flood thins only its own kind.
    fn pool(&self) -> u64 {
        match self.session.incident {
            Some(incident) => hash::combine(1, incident),
            None if Classes::PEOPLE.has(self.class) => 0,
            None => {
                let latest = self.session.steps.last().map_or(0, |step| step.page.route % 16);
                2 + latest + 16 * self.class as u64 + 256 * self.filings.first().map_or(0, |it| it.0.view as u64)
            }
        }
    }
}

impl Slot {
    fn update(&mut self) {
        self.rows = self.client.filings.iter().fold(0, |rows, filing| rows | filing.0.mask());
        (self.class, self.is_named) = (self.client.class, self.client.session.incident.is_some());
    }
}

impl Served {
    fn note(&mut self, step: &Step, has_come: bool) {
        if !(step.answer.is_success() && step.page.is_chosen()) {
            return;
        }
        let section = (step.agent.claim != Claim::Browser).then(|| step.page.route ^ step.agent.family);
        for key in [Self::key(&step.page)].into_iter().chain(section) {
            match (self.0.entry(key), has_come) {
                (entry, true) => *entry.or_default() += 1,
                (Entry::Occupied(count), false) if *count.get() == 1 => drop(count.remove()),
                (entry, false) => drop(entry.and_modify(|count| *count -= 1)),
            }
        }
    }

    fn note_all(&mut self, session: &Session, has_come: bool) {
        session.steps.iter().filter(|_| session.incident.is_none()).for_each(|step| self.note(step, has_come));
    }

    fn key(page: &Page) -> u64 {
        page.path ^ u64::from(page.purpose == Purpose::Write)
    }

    /// How many clients were served its path, for a write if it is one.
    pub fn clients(&self, page: &Page) -> u32 {
        self.0.get(&Self::key(page)).copied().unwrap_or(0)
    }

    /// Whether the step's program is served other things in the same section.
    pub fn has_section(&self, step: &Step) -> bool {
        (step.agent.claim == Claim::Crawler || step.page.is_in_a_section)
            && self.0.contains_key(&(step.page.route ^ step.agent.family))
    }
}

impl Sessions {
    pub fn new(settled_until: Millis) -> Self {
        let (by_time, panes, counts, served, batches, arriving) = Default::default();
        Self { by_time, panes, counts, served, batches, settled_until, arriving, bytes: 0 }
    }

    pub fn get(&self, id: u64) -> Option<&Client> {
        self.by_time.get(self.panes.get(&id)?)?.get(id).map(|slot| &*slot.client)
    }

    fn slots(&self, moment: Millis) -> impl DoubleEndedIterator<Item = &Slot> + Clone {
        self.by_time.range(moment..).rev().flat_map(|(_, slots)| slots.iter().rev())
    }

    /// Those last seen in a pane that begins at `moment` or later, the latest pane first.
    pub fn since(&self, moment: Millis) -> impl DoubleEndedIterator<Item = &Client> + Clone {
        self.slots(moment).map(|slot| &*slot.client)
    }

    /// As `since`, but only those that are in the row as one of these classes.
    pub fn in_row(&self, row: Row, classes: Classes, moment: Millis) -> impl Iterator<Item = &Client> {
        let mask = row.mask();
        let of_pane = move |(start, census): &(Millis, Census)| {
            let slots = self.by_time.get(start).into_iter().flat_map(|slots| slots.iter().rev());
            let clients = slots.filter(move |slot| slot.rows & mask == mask).map(|slot| &*slot.client);
            let is_in = move |client: &&Client| client.class_in(row).is_some_and(|class| classes.has(class));
            clients.filter(is_in).take(census.of(classes) as usize)
        };
        self.counts.row(row).panes(moment).filter(move |pane| pane.1.of(classes) > 0.0).flat_map(of_pane)
    }

    /// As `since`, but only those that are wanted for their class, and for whether they are named.
    pub fn of_sort(&self, moment: Millis, is_wanted: impl Fn(Class, bool) -> bool) -> impl Iterator<Item = &Client> {
        self.slots(moment).filter(move |slot| is_wanted(slot.class, slot.is_named)).map(|slot| &*slot.client)
    }

    /// Those of the stored batch that begins at `start`.
    pub fn batch(&self, start: Millis) -> Vec<&Session> {
        let slots = self.by_time.range(self.batches.panes(start)).flat_map(|(_, slots)| slots.iter());
        slots.map(|slot| &slot.client.session).collect()
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn settled_until(&self) -> Millis {
        self.settled_until
    }

    /// Folds a visit into its client's session, or into a new one if `goes_on` says no to the present one.
    pub fn take_in(
        &mut self,
        detection: &Detection,
        visit: &Visit,
        goes_on: impl FnOnce(&Client, &Served) -> bool,
    ) -> &Client {
        let mut known = self.take_out(visit.client);
        if let Some(ended) = known.take_if(|client| !goes_on(client, &self.served)) {
            self.forget(&ended);
        }
        let is_new = known.is_none();
        let mut client = known.unwrap_or_else(|| Self::client(visit.client, Session::new(visit)));
        let counts = client.session.incident.is_none();
        let note = |step: &Step, has_come| _ = counts.then(|| self.served.note(step, has_come));
        client.session.take_in(visit, detection.longest().size, note);
        if is_new && client.session.first > self.settled_until {
            self.arriving.push(client.id);
        }
        self.batches.add(time::floor(client.session.last, detection.pane));
        self.put(detection, client)
    }

    /// Puts the sessions in order once a pane's visits are taken in. Nothing may be searched before.
    pub fn finish_taking_in(&mut self, pane: Millis) {
        self.by_time.range_mut(pane..).for_each(|(_, slots)| slots.merge());
    }

    /// Batches must come oldest first.
    pub fn restore(&mut self, detection: &Detection, batch: Millis, session: Session) {
        let id = hash::text(&session.name);
        self.take_out(id).inspect(|copy| self.forget(copy));
        self.served.note_all(&session, true);
        if session.first > self.settled_until {
            self.arriving.push(id);
        }
        self.batches.add(batch);
        self.put(detection, Self::client(id, session));
    }

    fn client(id: u64, session: Session) -> Box<Client> {
        Box::new(Client { id, session, class: Class::Unknown, filings: Vec::new(), bytes: 0 })
    }

    fn take_out(&mut self, id: u64) -> Option<Box<Client>> {
        let pane = self.panes.remove(&id)?;
        let slots = self.by_time.get_mut(&pane)?;
        let client = slots.remove(id)?.client;
        if slots.is_empty() {
            self.by_time.remove(&pane);
        }
        self.counts.remove(&client.filings, pane, client.session.weight());
        self.batches.remove(pane);
        self.bytes -= client.bytes;
        Some(client)
    }

    fn forget(&mut self, client: &Client) {
        self.served.note_all(&client.session, false);
    }

    fn put(&mut self, detection: &Detection, mut client: Box<Client>) -> &Client {
        let pane = time::floor(client.session.last, detection.pane);
        Self::file(detection, &mut client, self.settled_until);
        self.counts.add(&client.filings, pane, client.session.weight());
        // So `--max-columns` holds by the same means as `--memory`.
        client.bytes = client.session.bytes().max(detection.budget.sessions() / detection.limits.columns);
        self.bytes += client.bytes;
        self.panes.insert(client.id, pane);
        let slots = self.by_time.entry(pane).or_default();
        let slot = slots.insert(client.id, Slot { rows: 0, class: Class::Unknown, is_named: false, client });
        slot.update();
        &slot.client
    }

    fn file(detection: &Detection, client: &mut Client, settled_until: Millis) {
        client.class = Class::of(&client.session);
        let is_arriving = client.session.first > settled_until;
        let class = if is_arriving && !Classes::PEOPLE.has(client.class) { Class::Unknown } else { client.class };
        row::file(&client.session, class, detection.longest().size, &mut client.filings);
    }

    /// Changes a session, but not when it was last seen.
    pub fn amend(&mut self, detection: &Detection, id: u64, change: impl FnOnce(&mut Session)) {
        let Some(&pane) = self.panes.get(&id) else { return };
        let Some(slot) = self.by_time.get_mut(&pane).and_then(|slots| slots.get_mut(id)) else { return };
        let client = &mut slot.client;
        self.counts.remove(&client.filings, pane, client.session.weight());
        let incident = client.session.incident;
        change(&mut client.session);
        if incident.is_none() && client.session.incident.is_some() {
            client.session.steps.iter().for_each(|step| self.served.note(step, false));
        }
        Self::file(detection, client, self.settled_until);
        self.counts.add(&client.filings, pane, client.session.weight());
        slot.update();
        self.batches.change(pane);
    }

    /// Counts the clients that came by `moment` as what they are.
    pub fn settle(&mut self, detection: &Detection, moment: Millis) {
        self.settled_until = self.settled_until.max(moment);
        for id in std::mem::take(&mut self.arriving) {
            match self.get(id).map(|client| client.session.first > moment) {
                Some(true) => self.arriving.push(id),
                Some(false) => self.amend(detection, id, |_| {}),
                None => {}
            }
        }
    }

    /// Lets go of those last seen before `moment`, which is where a stored batch may begin. Shows each.
    pub fn expire(&mut self, moment: Millis, mut show: impl FnMut(&Client)) {
        let old = self.by_time.range(..moment).flat_map(|(_, slots)| slots.iter());
        for id in Vec::from_iter(old.map(|slot| slot.client.id)) {
            self.take_out(id).inspect(|client| self.forget(client)).inspect(|client| show(client));
        }
    }

    /// Keeps a sample of the largest pools, so that all take `bytes`. Shows each client that is given up.
    pub fn thin(&mut self, detection: &Detection, bytes: usize, mut give_up: impl FnMut(&Client)) {
        let level = |client: &Client| sampling::level(client.id, detection.seed);
        let mut costs = HashMap::<u64, [usize; LEVELS]>::default();
        self.since(Millis::MIN).for_each(|it| costs.entry(it.pool()).or_default()[usize::from(level(it))] += it.bytes);
        let mut totals = Vec::from_iter(costs.values().map(|costs| costs.iter().sum::<usize>()));
        totals.sort_unstable();
        // Small pools stay whole, and the others share what is left equally.
        let (mut left, mut cap) = (bytes, bytes);
        for (done, &total) in totals.iter().enumerate() {
            cap = left / (totals.len() - done);
            if total > cap {
                break;
            }
            left -= total;
        }
        let least: HashMap<u64, u8> =
            costs.iter().map(|(&pool, it)| (pool, sampling::level_within(it, 0, cap))).collect();
        let thinned = self.since(Millis::MIN).map(|client| (client, least[&client.pool()])).filter(|it| it.1 > 0);
        for (id, own, least) in Vec::from_iter(thinned.map(|(client, least)| (client.id, level(client), least))) {
            if own >= least {
                self.amend(detection, id, |session| session.level = session.level.max(least));
            } else if let Some(client) = self.take_out(id) {
                self.forget(&client);
                give_up(&client);
            }
        }
        self.batches.change_all();
    }
}
