//! An incident as format 1 stored it. These types must never change.

use std::collections::BTreeMap;
use std::ops::Range;

use serde::Deserialize;

use super::alert::{self, Comparison, CorrelationSample, RequestCount, Scores, Series, Share, Window};
use super::finding::{self, Sighting};
use super::life::{self, Published};
use super::verdict::{self, Signature};
use crate::base::time::Millis;
use crate::config::{Kind, Method};

#[derive(Deserialize)]
pub struct Incident {
    number: u64,
    revision: u32,
    id: String,
    is_open: bool,
    is_provisional: bool,
    is_loose: bool,
    members: BTreeMap<u64, Sighting>,
    behaviours: Vec<(Signature, Vec<(i64, Baseline)>)>,
    active: Range<Millis>,
    timing: Timing,
    portrait: Portrait,
    news: Option<News>,
    published: Option<Published>,
}

#[derive(Deserialize)]
enum Baseline {
    /// History holds the same counts, since it never learnt from the members.
    Counts(#[expect(dead_code, reason = "it must be read to get past it")] Vec<[f32; 6]>),
    Correlation {
        usual: f32,
        bars: usize,
    },
}

#[derive(Deserialize)]
struct Timing {
    size: i64,
    seen: i64,
    patience: i64,
    memory: i64,
}

#[derive(Deserialize)]
struct News {
    window: Range<Millis>,
    gained: usize,
    has_grown: bool,
}

#[derive(Deserialize)]
struct Portrait {
    members: usize,
    intensity: u64,
    action: String,
    reason: String,
    score: f64,
    strength: f64,
    evidence: Evidence,
}

#[derive(Deserialize)]
struct Evidence {
    method: Method,
    window: Window,
    scores: Scores,
    history: Option<Comparison>,
    web: Option<WebEvidence>,
    market: Option<MarketEvidence>,
    sample: Option<CorrelationSample>,
}

#[derive(Deserialize)]
struct WebEvidence {
    requests: u64,
    paths: Vec<Share>,
    user_agents: Vec<Share>,
    subnets: Vec<Share>,
    timeline: Vec<RequestCount>,
}

#[derive(Deserialize)]
struct MarketEvidence {
    bars: Vec<String>,
    common_returns: Vec<f64>,
    inverse_members: usize,
    examples: Vec<Series>,
}

impl From<Incident> for life::Incident {
    fn from(old: Incident) -> Self {
        let behaviour = |(signature, baselines): (Signature, Vec<(i64, Baseline)>)| life::Behaviour {
            signature,
            baseline: baselines.into_iter().find_map(|baseline| match baseline.1 {
                Baseline::Counts(_) => None,
                Baseline::Correlation { usual, bars } => Some(verdict::Baseline { usual, bars }),
            }),
        };
        let Timing { size, seen, patience, memory } = old.timing;
        let news = |News { window, gained, has_grown }| life::News { window, gained, has_grown, is_pressing: false };
        Self {
            number: old.number,
            revision: old.revision,
            id: old.id,
            kind: old.portrait.kind(),
            is_standing: old.is_provisional,
            is_open: old.is_open,
            is_loose: old.is_loose,
            members: old.members.into_iter().collect(),
            behaviours: old.behaviours.into_iter().map(behaviour).collect(),
            active: old.active,
            timing: finding::Timing { size, seen, patience, memory, hold: patience / 4 },
            portrait: old.portrait.into(),
            rules: Vec::new(),
            rows: Vec::new(),
            news: old.news.map(news),
            published: old.published,
            dismissal: None,
            assessment: Default::default(),
        }
    }
}

impl Portrait {
    /// Format 1 had no statuses, and so no scans.
    fn kind(&self) -> Kind {
        let is_a_light_read = |path: &Share| path.value.starts_with("GET ") && path.share < 0.5;
        match &self.evidence.web {
            None => Kind::Coupling,
            Some(web) if self.action.starts_with("sweep") || web.paths.iter().all(is_a_light_read) => Kind::Scrape,
            Some(_) => Kind::Attack,
        }
    }
}

impl From<Portrait> for finding::Portrait {
    fn from(Portrait { members, intensity, action, reason, score, strength, evidence }: Portrait) -> Self {
        let Evidence { method, window, scores, history, web, market, sample } = evidence;
        let web = web.map(|WebEvidence { requests, paths, user_agents, subnets, timeline }| alert::WebEvidence {
            requests,
            paths,
            user_agents,
            subnets,
            timeline,
            rows: Vec::new(),
            conduct: None,
        });
        let market = market.map(|MarketEvidence { bars, common_returns, inverse_members, examples }| {
            let market_returns = Vec::new();
            alert::MarketEvidence { bars, common_returns, inverse_members, examples, market_returns, shared_move: None }
        });
        let evidence = alert::Evidence { method, window, scores, history, web, market, sample };
        Self { members, intensity, action, manner: String::new(), reason, score, strength, evidence }
    }
}
