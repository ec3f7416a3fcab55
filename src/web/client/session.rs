//! A session: one client's visits, folded once. It records what happened, and the site decides what that means.

use serde::{Deserialize, Serialize};

use super::texts::{Shared, Texts};
use super::visit::{Hit, Visit};
use crate::base::hash;
use crate::base::time::{self, HOUR, Millis};
use crate::web::request::agent::Agent;
use crate::web::request::cell::{Answer, Referrer};
use crate::web::request::page::{Page, Purpose};
use crate::web::tuning::{ACCOUNTS_OF_A_SESSION, BYTES_OF_A_SESSION, BYTES_OF_A_STEP, STEPS_OF_A_SESSION};

/// Exact sums over requests, assets included.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Load {
    pub requests: u64,
    pub bytes: u64,
    pub milliseconds: u64,
}

/// A client's requests for one page, answered in one way.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Step {
    pub page: Shared<Page>,
    pub agent: Shared<Agent>,
    pub status: u16,
    pub answer: Answer,
    pub referrer: Referrer,
    pub count: u32,
    /// Its requests differ in an id or a tag, which gets them past a cache.
    pub varies: bool,
    pub first: Millis,
    pub last: Millis,
}

/// An account that the client tried to sign in to.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Account {
    pub hash: u64,
    /// Kept only once the client has got in, since an alert must then say which account to reset.
    pub name: Option<Box<str>>,
    pub has_entered: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Session {
    pub name: Box<str>,
    pub first: Millis,
    pub last: Millis,
    /// In how many hours of the clock it was seen.
    pub hours: u16,
    /// It stands for 2^level clients.
    pub level: u8,
    /// Something was given up, or blocked, that could have cleared it.
    pub is_partial: bool,
    pub load: Load,
    /// The assets that it loaded for pages.
    pub assets: u32,
    /// It went from one page to another with a referrer.
    pub has_followed_a_link: bool,
    /// The latest.
    pub agent: Shared<Agent>,
    /// The latest different requests, oldest first.
    pub steps: Vec<Step>,
    pub accounts: Vec<Account>,
    pub fingerprint: Option<Box<str>>,
    /// Zero when it is not known.
    pub asn: u32,
    /// Whether it is the crawler that it has claimed to be. None if nothing says.
    pub is_verified: Option<bool>,
    /// The number of the incident that has named it.
    pub incident: Option<u64>,
}

impl Load {
    pub fn of(visit: &Visit) -> Self {
        let mut load = Self::default();
        for Hit { cell, .. } in &visit.hits {
            load.add(Self { requests: cell.count.into(), bytes: cell.bytes, milliseconds: cell.milliseconds.into() });
        }
        load
    }

    pub fn add(&mut self, other: Self) {
        self.requests = self.requests.saturating_add(other.requests);
        self.bytes = self.bytes.saturating_add(other.bytes);
        self.milliseconds = self.milliseconds.saturating_add(other.milliseconds);
    }
}

impl Step {
    /// About how many of its requests came from `moment` on.
    pub fn count_since(&self, moment: Millis) -> f32 {
        match () {
            () if self.first >= moment => self.count as f32,
            () if self.last < moment => 0.0,
            () => (self.count as f32 * (self.last - moment) as f32 / (self.last - self.first) as f32).max(1.0),
        }
    }

    /// Whether it asked for something of its own choice, and got nothing.
    pub fn is_a_miss(&self) -> bool {
        // To be asked to sign in, or to slow down, says nothing of whether the thing is there.
        let is_empty_handed = match self.answer {
            Answer::Refused => !matches!(self.status, 401 | 407 | 429),
            // Some sites crash on what they do not have. A gateway's error or a hang-up says nothing of it.
            Answer::Failed => self.status == 500,
            answer => matches!(answer, Answer::Missing | Answer::Redirected),
        };
        is_empty_handed && (matches!(self.page.purpose, Purpose::Read | Purpose::Write) || self.page.is_code)
    }
}

impl Session {
    /// It has yet to take `visit` in.
    pub fn new(visit: &Visit) -> Self {
        let first = &visit.hits[0];
        Self {
            name: visit.name.into(),
            first: first.at,
            last: first.at,
            hours: 1,
            level: 0,
            is_partial: false,
            load: Load::default(),
            assets: 0,
            has_followed_a_link: false,
            agent: first.agent.clone(),
            steps: Vec::new(),
            accounts: Vec::new(),
            fingerprint: None,
            asn: 0,
            is_verified: None,
            incident: None,
        }
    }

    /// `note` is told of each step that comes (true) or goes (false). A step that has rested for `pause` begins anew.
    pub fn take_in(&mut self, visit: &Visit, pause: Millis, mut note: impl FnMut(&Step, bool)) {
        self.load.add(Load::of(visit));
        (self.level, self.is_partial) = (self.level.max(visit.level), self.is_partial || visit.is_partial);
        for hit in &visit.hits {
            self.hours = self.hours.saturating_add(u16::from(time::floor(hit.at, HOUR) > self.last));
            self.last = self.last.max(hit.at);
            let Some(page) = hit.page else { continue };
            self.note_signs(hit, page);
            self.note_attributes(hit);
            let is_same = |step: &Step| {
                (step.page.identity, step.status, step.answer) == (page.identity, hit.cell.status, hit.cell.answer)
                    && (step.referrer, step.agent.hash) == (hit.cell.referrer, hit.agent.hash)
            };
            if let Some(place) = self.steps.iter().rposition(is_same) {
                let step = &mut self.steps[place];
                if hit.at - step.last > pause {
                    (step.first, step.count) = (hit.at, 0);
                }
                (step.last, step.count) = (step.last.max(hit.at), step.count.saturating_add(hit.cell.count));
                step.varies |= step.page.text != page.text;
                self.steps[place..].rotate_left(1);
                continue;
            }
            if self.steps.len() >= STEPS_OF_A_SESSION {
                note(&self.steps.remove(0), false);
            }
            let (page, agent, cell) = (page.clone(), hit.agent.clone(), hit.cell);
            let (status, answer, referrer, count) = (cell.status, cell.answer, cell.referrer, cell.count);
            let step =
                Step { page, agent, status, answer, referrer, count, varies: false, first: hit.at, last: hit.at };
            note(&step, true);
            // Most sessions stay short, and a vector's own growth would double their size.
            self.steps.reserve_exact(if self.steps.len() == self.steps.capacity() {
                self.steps.len() / 2 + 1
            } else {
                0
            });
            self.steps.push(step);
        }
    }

    fn note_signs(&mut self, hit: &Hit, page: &Page) {
        if page.purpose == Purpose::PageAssets {
            self.assets = self.assets.saturating_add(hit.cell.count);
        } else if hit.cell.answer == Answer::Blocked {
            self.is_partial = true;
        } else if page.purpose == Purpose::Read
            && hit.cell.referrer == Referrer::OtherPage
            && hit.cell.answer.is_success()
        {
            let is_before =
                |step: &Step| step.page.is_chosen() && step.answer.is_success() && step.page.path != page.path;
            self.has_followed_a_link = self.has_followed_a_link || self.steps.iter().any(is_before);
        }
        if page.purpose == Purpose::Write && hit.cell.answer == Answer::SignedIn && hit.cell.referrer.is_sent() {
            self.has_followed_a_link = true;
        }
        if page.is_chosen() && hit.agent.hash != self.agent.hash {
            self.agent = hit.agent.clone();
        }
    }

    fn note_attributes(&mut self, hit: &Hit) {
        if !hit.fingerprint.is_empty() && self.fingerprint.as_deref() != Some(hit.fingerprint) {
            self.fingerprint = Some(hit.fingerprint.into());
        }
        self.is_verified = self.is_verified.max(hit.cell.is_verified);
        self.asn = if hit.cell.asn == 0 { self.asn } else { hit.cell.asn };
        let has_entered = hit.cell.answer.is_success();
        if hit.account.is_empty() || !(has_entered || hit.cell.answer.is_refusal()) {
            return;
        }
        let hash = hash::text(hit.account);
        let place = self.accounts.iter().position(|account| account.hash == hash).unwrap_or_else(|| {
            if self.accounts.len() >= ACCOUNTS_OF_A_SESSION {
                self.accounts.remove(self.accounts.iter().position(|it| !it.has_entered).unwrap_or(0));
            }
            self.accounts.push(Account { hash, name: None, has_entered: false });
            self.accounts.len() - 1
        });
        if has_entered {
            self.accounts[place] = Account { hash, name: Some(hit.account.into()), has_entered };
        }
    }

    /// Whether a session that was read back has times that can be reckoned with.
    pub fn is_sound(&self) -> bool {
        let steps = self.steps.iter().map(|step| (step.first, step.last));
        steps
            .chain([(self.first, self.last)])
            .all(|(first, last)| first <= last && first.unsigned_abs().max(last.unsigned_abs()) < 1 << 56)
    }

    /// Lets a session that was read back share its texts with the others.
    pub fn share_texts(&mut self, texts: &mut Texts) {
        texts.agents.adopt(&mut self.agent);
        for step in &mut self.steps {
            texts.pages.adopt(&mut step.page);
            texts.agents.adopt(&mut step.agent);
        }
    }

    /// The steps that it chose to take from `moment` on, the latest first.
    pub fn chosen_since(&self, moment: Millis) -> impl Iterator<Item = &Step> + Clone {
        self.steps.iter().rev().take_while(move |step| step.last >= moment).filter(|step| step.page.is_chosen())
    }

    pub fn weight(&self) -> u32 {
        1 << self.level.min(30)
    }

    /// About the memory that it holds, with its share of the counts. Its texts count as if no other session had them.
    pub fn bytes(&self) -> usize {
        let of_step = |step: &Step| {
            let own_agent = if step.agent.hash == self.agent.hash { 0 } else { step.agent.text.len() };
            BYTES_OF_A_STEP + step.page.text.len() + own_agent
        };
        let of_account = |account: &Account| size_of::<Account>() + account.name.as_deref().map_or(0, str::len);
        let texts = self.name.len() + self.agent.text.len() + self.fingerprint.as_deref().map_or(0, str::len);
        BYTES_OF_A_SESSION
            + texts
            + self.steps.iter().map(of_step).chain(self.accounts.iter().map(of_account)).sum::<usize>()
    }
}
