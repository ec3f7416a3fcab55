//! A site's real windows, and botnets planted in them.

use std::ops::Range;

use foldhash::HashMap;
use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus as Rng;
use rand::seq::{IndexedRandom, SliceRandom};

use super::contestant::Contestant;
use super::fraudar;
use super::scenario::{Census, Plan};
use super::scene::{self, Members, Outcome, Scene, Stage, Unfit};
use crate::base::hash;
use crate::base::time::{self, Millis, Span};
use crate::config::{Detection, Method, Profile};
use crate::correlation::NORM_ORDER;
use crate::engine::{Body, Pane};
use crate::web::published::Matrix;
use crate::web::{self, Cell, Referrer, Requests, url};

const LEAST_WINDOWS: i64 = 6;
/// What `auto` is shown of the time before a window.
const WINDOWS_OF_HISTORY: i64 = 24;
const LEAST_CLIENTS: usize = 20;

/// Bots take their script from this many of the site's most requested pages.
const PAGES_KNOWN: usize = 2000;

/// A bot's chance to skip a page of its script, and to stray to another after one.
const SKIP: f64 = 0.08;
const STRAY: f64 = 0.05;

pub struct Site {
    paper: Detection,
    /// With every URL apart, in time order.
    panes: Vec<(Millis, Requests)>,
    /// The start of each window that can be drawn, with its number of clients.
    starts: Vec<(Millis, usize)>,
    pages: Vec<String>,
    /// A sample, in which a user agent is as common as in the log.
    agents: Vec<String>,
}

#[derive(Clone)]
pub struct Visits<'a> {
    site: &'a Site,
    span: Range<Millis>,
    /// Every pane of the span, empty or not.
    panes: Vec<Requests>,
    /// The site's earlier panes are its past, as they are not for windows laid over each other.
    has_history: bool,
}

impl Site {
    /// `panes` are one key's, in time order, built for `paper`. It has one window.
    pub fn new(paper: Detection, panes: Vec<Pane>) -> Result<Self, Unfit> {
        let requests = |pane: Pane| match pane.body {
            Body::Web(requests) => Some((pane.start, *requests)),
            Body::Market(_) => None,
        };
        let panes: Vec<_> = panes.into_iter().filter_map(requests).collect();
        let size = paper.windows[0].size;
        let (first, end) = panes.first().zip(panes.last()).map_or((0, 0), |(a, b)| (a.0, b.0 + paper.pane));
        if end - first < LEAST_WINDOWS * size {
            return Err(Unfit::ShortLog { have: Span(end - first), need: Span(LEAST_WINDOWS * size) });
        }
        // The time before the first window is history for `auto`.
        let warm_up = (WINDOWS_OF_HISTORY * size).min(time::floor((end - first) / 2, size));
        let clients = |window: &[(Millis, Requests)]| {
            let clients: Members = window.iter().flat_map(|pane| pane.1.clients.iter().map(hash::text)).collect();
            (time::floor(window[0].0, size), clients.len())
        };
        let windows = panes.chunk_by(|a, b| time::floor(a.0, size) == time::floor(b.0, size)).map(clients);
        let mut starts: Vec<_> =
            windows.filter(|&(start, _)| start >= first + warm_up && start + size <= end).collect();
        let most = starts.iter().map(|start| start.1).max().unwrap_or(0);
        starts.retain(|start| start.1 >= LEAST_CLIENTS);
        if starts.is_empty() {
            return Err(Unfit::ThinLog { warm_up: Span(warm_up), have: most, need: LEAST_CLIENTS });
        }
        let (pages, agents) = pages_and_agents(&panes);
        Ok(Self { paper, panes, starts, pages, agents })
    }

    fn size(&self) -> Millis {
        self.paper.windows[0].size
    }

    fn visits(&self, start: Millis, has_history: bool) -> Visits<'_> {
        let span = start..start + self.size();
        let pane = |start| match self.panes.binary_search_by_key(&start, |pane| pane.0) {
            Ok(place) => self.panes[place].1.clone(),
            Err(_) => Requests::default(),
        };
        let panes = span.clone().step_by(self.paper.pane as usize).map(pane).collect();
        Visits { site: self, span, panes, has_history }
    }
}

/// In the reserved 240.0.0.0/4, and each far from the last: `auto` takes neighbours with crawlers' agents for a pool.
fn planted_address(number: usize) -> String {
    std::net::Ipv4Addr::from(0xf000_0000 | (number as u32).wrapping_mul(0x9e37_79b1)).to_string()
}

/// Neither depends on the order in which the events were read.
fn pages_and_agents(panes: &[(Millis, Requests)]) -> (Vec<String>, Vec<String>) {
    let (mut counts, mut agents) = (HashMap::<String, usize>::default(), Vec::new());
    for (start, pages) in panes {
        let mut sampled = None;
        let is_page = |target: &str| target.split_once(' ').is_some_and(|(method, path)| !url::is_asset(method, path));
        for cell in pages.cells.iter().filter(|cell| is_page(pages.targets.get(cell.target))) {
            *counts.entry(pages.targets.get(cell.target).to_owned()).or_default() += 1;
            let draw = hash::combine(*start as u64, hash::text(pages.clients.get(cell.client)));
            sampled = sampled.max(Some((draw, pages.agents.get(cell.agent))));
        }
        agents.extend(sampled.map(|(_, agent)| agent.to_owned()));
    }
    let mut pages: Vec<_> = counts.into_iter().collect();
    pages.sort_unstable_by(|a, b| b.1.cmp(&a.1).then_with(|| a.0.cmp(&b.0)));
    // A site of a few pages still answers a bot that asks for others.
    let invented = (pages.len()..30).map(|number| format!("GET /page-{number}"));
    (pages.into_iter().map(|page| page.0).take(PAGES_KNOWN).chain(invented).collect(), agents)
}

impl<'a> Stage for &'a Site {
    type Scene = Visits<'a>;

    fn windows(&self) -> usize {
        self.starts.len()
    }

    fn scenes(&self, count: usize, rng: &mut Rng) -> impl Iterator<Item = Visits<'a>> + Send {
        let site = *self;
        scene::draw(&site.starts, count, rng).into_iter().map(move |(start, _)| site.visits(start, true))
    }

    fn most_columns(&self) -> usize {
        self.starts.iter().map(|start| start.1).sum()
    }

    /// Lays windows over each other, each with clients of its own.
    fn crowd(&self, columns: usize, _: usize, rng: &mut Rng) -> Visits<'a> {
        let mut starts = self.starts.clone();
        starts.shuffle(rng);
        let mut crowd = self.visits(starts[0].0, false);
        crowd.panes.fill(Requests::default());
        let mut room = columns;
        for (layer, &(start, clients)) in starts.iter().enumerate() {
            let mut visits = self.visits(start, false);
            if clients > room {
                let names = visits.panes.iter().flat_map(|pane| pane.clients.iter().map(hash::text));
                let mut names = Vec::from_iter(names.collect::<Members>());
                names.sort_unstable();
                visits.remove(&names[room..].iter().copied().collect());
            }
            for (all, pane) in crowd.panes.iter_mut().zip(&visits.panes) {
                for cell in &pane.cells {
                    let [client, target, agent] = pane.texts(cell);
                    all.add(
                        [&format!("{layer} {client}"), target, agent],
                        Cell { account: 0, fingerprint: 0, ..*cell },
                    );
                }
            }
            room -= clients.min(room);
            if room == 0 {
                break;
            }
        }
        crowd
    }
}

impl Visits<'_> {
    fn matrix(&self, detection: &Detection) -> Matrix<'_> {
        Matrix::new(detection, self.panes.iter())
    }

    /// The window's panes, after those of its history.
    fn with_history(&self) -> impl Iterator<Item = (Millis, &Requests)> {
        let Site { panes, paper, .. } = self.site;
        let length = if self.has_history { WINDOWS_OF_HISTORY * self.site.size() } else { 0 };
        let [first, end] = [self.span.start - length, self.span.start].map(|at| panes.partition_point(|it| it.0 < at));
        let own = self.span.clone().step_by(paper.pane as usize).zip(&self.panes);
        panes[first..end].iter().map(|(start, pane)| (*start, pane)).chain(own)
    }
}

impl Scene for Visits<'_> {
    fn census(&self) -> Census {
        Census::new(Profile::Web, &self.matrix(&self.site.paper).columns)
    }

    fn remove(&mut self, members: &Members) {
        for pane in &mut self.panes {
            let mut all = std::mem::take(pane);
            all.cells.retain(|cell| !members.contains(&hash::text(all.clients.get(cell.client))));
            pane.append(&all, all.cells.iter());
        }
    }

    /// New addresses go through one script of the site's pages, as often as their magnitude takes.
    fn plant(&mut self, plan: Plan, rng: &mut Rng) -> Members {
        let Site { pages, agents, .. } = self.site;
        let longest = (plan.magnitude.powf(NORM_ORDER) as usize).clamp(5, 30);
        let length = rng.random_range(5..=longest);
        let script: Vec<&String> = pages.sample(rng, length).collect();
        let rounds = plan.magnitude / (length as f32).powf(NORM_ORDER.recip());
        let is_logged = |pane: &Requests| pane.cells.iter().any(|it| it.referrer != Referrer::Unknown);
        let referrer = if self.panes.iter().any(is_logged) { Referrer::Absent } else { Referrer::Unknown };
        let mut bot = |number| {
            let (client, agent) = (planted_address(number), agents.choose(rng).map_or("", String::as_str));
            for &page in &script {
                let count = (rounds * rng.random_range(0.7..1.3)).round().max(1.0) as u32;
                let stray = pages.choose(rng).filter(|_| rng.random_bool(STRAY)).map(|page| (page, 1));
                for (page, count) in Some((page, count)).filter(|_| !rng.random_bool(SKIP)).into_iter().chain(stray) {
                    let pane = rng.random_range(0..self.panes.len());
                    self.panes[pane].add([&client, page, agent], Cell { referrer, count, ..Cell::default() });
                }
            }
            hash::text(&client)
        };
        (0..plan.members).map(&mut bot).collect()
    }

    fn run(&self, contestant: &Contestant, seed: u64) -> Outcome {
        let detection = &contestant.detection;
        if detection.method == Method::Auto {
            let (named, scores) = web::Site::scripts_in(detection, self.with_history(), self.span.clone(), seed);
            return Outcome { named: named.into_iter().collect(), score: scores.gps.or(scores.rps).unwrap_or(0.0) };
        }
        let matrix = self.matrix(detection);
        let name = |column: u32| matrix.names[column as usize];
        if contestant.is_fraudar {
            return Outcome::of_fraudar(contestant, &matrix.columns, &fraudar::bipartite(&matrix.columns), name);
        }
        Outcome::of_service(matrix.groups(detection, self.span.clone(), seed), name)
    }
}
