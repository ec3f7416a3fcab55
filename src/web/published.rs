//! The paper's methods on a web window: every client and every URL, and no history.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;

use foldhash::{HashMap, HashSet};

use super::campaign::tally::Tally;
use super::client::session::Session;
use super::client::texts::Texts;
use super::client::visit;
use super::judge::proof::Proof;
use super::report::{evidence, harm, wording};
use super::request::open::Visits;
use super::request::requests::Requests;
use super::request::sampling;
use crate::base::hash;
use crate::base::time::Millis;
use crate::config::{Detection, Kind, Sliding};
use crate::correlation::{Centring, Correlations, Sparse, SparseDirection};
use crate::incident::alert::{self, Severity};
use crate::incident::{self, Examination, Finding, Score, Signature, Timing, Tracker, Verdict};
use crate::paper::{Group, Paper};

const MOST_SIGNATURE_ROWS: usize = 512;

/// Examining a window takes about this many times the memory of its panes.
const TIMES_THE_PANES: usize = 3;

/// A window's URL × client matrix, in an order that arrival cannot change.
pub struct Matrix<'a> {
    pub columns: Sparse,
    /// The client of each column.
    pub names: Vec<&'a str>,
    /// The hash of each row's URL.
    rows: Vec<u64>,
    /// The rows and columns past the limits.
    left_out: usize,
}

impl<'a> Matrix<'a> {
    pub fn new(detection: &Detection, panes: impl Iterator<Item = &'a Requests>) -> Self {
        let (mut cells, mut rows, mut names) = (Vec::new(), Vec::new(), HashMap::default());
        for pane in panes {
            let [clients, targets] = [&pane.clients, &pane.targets].map(|it| Vec::from_iter(it.iter().map(hash::text)));
            names.extend(clients.iter().copied().zip(pane.clients.iter()));
            cells.extend(
                pane.cells.iter().map(|it| (clients[it.client as usize], targets[it.target as usize], it.count)),
            );
            rows.extend(targets);
        }
        cells.sort_unstable_by_key(|cell| cell.0);
        rows.sort_unstable();
        rows.dedup();
        let limits = detection.limits;
        let left_out = rows.len().saturating_sub(limits.rows) + names.len().saturating_sub(limits.columns);
        rows.truncate(limits.rows);
        let places: HashMap<u64, u32> = rows.iter().copied().zip(0..).collect();
        let mut columns = Sparse::new(rows.len(), Centring::Window);
        let clients = cells.chunk_by(|a, b| a.0 == b.0).take(limits.columns);
        let kept =
            clients.filter(|own| columns.push(own.iter().filter_map(|it| Some((*places.get(&it.1)?, it.2 as f32)))));
        let names = kept.map(|own| names[&own[0].0]).collect();
        Self { columns, names, rows, left_out }
    }

    /// Each member's `column` is one of this matrix.
    pub fn groups(&self, detection: &Detection, span: Range<Millis>, seed: u64) -> Examination {
        let search = Paper::new(detection).search(&self.columns, seed);
        let identities = Vec::from_iter(0..self.names.len() as u32);
        let verdict = |group: &Group<SparseDirection>| {
            Verdict::new(&self.columns, &identities, &group.members, group.scores, self.signature(group), span.clone())
        };
        let (columns, left_out, groups) = (self.columns.len(), self.left_out, search.groups.len());
        Examination {
            columns,
            left_out,
            scores: search.scores,
            groups,
            verdicts: search.groups.iter().map(verdict).collect(),
        }
    }

    fn signature(&self, group: &Group<SparseDirection>) -> Signature {
        let mut rows =
            Vec::from_iter(group.direction.entries.iter().map(|&(row, weight)| (self.rows[row as usize], weight)));
        rows.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
        rows.truncate(MOST_SIGNATURE_ROWS);
        rows.sort_by_key(|entry| entry.0);
        let length = rows.iter().map(|entry| entry.1 * entry.1).sum::<f32>().sqrt().max(f32::MIN_POSITIVE);
        Signature::Requests(rows.into_iter().map(|(row, weight)| (row, weight / length)).collect())
    }
}

pub struct CompletePane {
    pub start: Millis,
    /// Rises each time that something is given up.
    pub revision: u32,
    /// Its cells are in order of client.
    pub requests: Requests,
}

/// The complete panes that a window still needs, oldest first.
#[derive(Default)]
pub struct Panes(pub VecDeque<CompletePane>);

impl Panes {
    /// Returns how many requests were given up.
    pub fn push(&mut self, detection: &Detection, start: Millis, requests: Requests) -> u64 {
        self.0.push_back(CompletePane { start, revision: 0, requests });
        let mut given_up = 0;
        while TIMES_THE_PANES * self.bytes() > detection.budget.sessions() {
            match self.halve(detection) {
                0 => break,
                more => given_up += more,
            }
        }
        given_up
    }

    /// Gives up about half of the clients, the same in every pane. Returns how many requests that is.
    pub fn halve(&mut self, detection: &Detection) -> u64 {
        let level = |name: &str| sampling::level(hash::text(name), detection.seed);
        let lowest = self.0.iter().flat_map(|pane| pane.requests.clients.iter()).map(level).min().unwrap_or(0);
        let halve = |CompletePane { revision, requests, .. }: &mut CompletePane| {
            let kept =
                requests.with_only(requests.cells.iter().filter(|it| level(requests.clients.get(it.client)) > lowest));
            let given_up = requests.events() - kept.events();
            (*requests, *revision) = (kept, *revision + u32::from(given_up > 0));
            given_up
        };
        self.0.iter_mut().map(halve).sum()
    }

    pub fn bytes(&self) -> usize {
        self.0.iter().map(|pane| size_of::<CompletePane>() + pane.requests.bytes()).sum()
    }

    pub fn examine(&self, detection: &Detection, window: Sliding, end: Millis, tracker: &mut Tracker) -> Score {
        let (span, longest) = (end - window.size..end, detection.longest());
        let seed =
            [window.size as u64, end as u64, detection.seed].into_iter().fold(hash::text(tracker.key()), hash::combine);
        let matrix = Matrix::new(detection, self.within(span.clone()).map(|pane| &pane.requests));
        let examination = matrix.groups(detection, span.clone(), seed);
        let score = incident::score(tracker.key(), span.clone(), &examination);
        // Every size gets one more look at the group before its incident closes.
        let patience = longest.step.max(2 * window.step);
        let timing = Timing { size: window.size, seen: end, patience, memory: longest.size, hold: detection.hold() };
        for verdict in examination.verdicts {
            let members: HashSet<&str> = verdict.members.iter().map(|it| matrix.names[it.column as usize]).collect();
            let (tally, requests) = self.tally(detection, span.clone(), &members);
            let name = |column: u32| matrix.names[column as usize];
            let mut finding =
                Finding::new(verdict, Kind::Attack, detection.method, span.clone(), timing, name, |_, _| String::new());
            let requests_in =
                |span| requests.range(span).fold((0, 0), |sum, (_, it): (_, &(u64, u64))| (sum.0 + it.0, sum.1 + it.1));
            let portrait = &mut finding.portrait;
            (portrait.action, portrait.intensity) =
                (wording::action(Kind::Scrape, &tally), requests.values().map(|it| it.0).max().unwrap_or(0));
            portrait.evidence.web =
                Some(evidence::web_evidence(&tally, evidence::timeline(span.clone(), detection.pane, requests_in)));
            let text = format!("{} clients request the same pages, and {}", members.len(), portrait.reason);
            if let Some(incident) = tracker.observe(finding, None).and_then(|number| tracker.get_mut(number)) {
                incident.assess(|assessment| {
                    assessment.proofs = vec![alert::Proof { kind: Proof::Script.name().to_owned(), text }];
                    (assessment.severity, assessment.impact) =
                        (Some(Severity::Medium), harm::impact(&tally, Millis::MIN));
                });
            }
        }
        score
    }

    fn within(&self, span: Range<Millis>) -> impl Iterator<Item = &CompletePane> {
        self.0.iter().filter(move |pane| span.contains(&pane.start))
    }

    /// Also gives, by the pane's start, the members' requests and all requests.
    fn tally(
        &self,
        detection: &Detection,
        span: Range<Millis>,
        members: &HashSet<&str>,
    ) -> (Tally, BTreeMap<Millis, (u64, u64)>) {
        let (mut sessions, mut texts, mut counts) = (BTreeMap::new(), Texts::default(), BTreeMap::new());
        for CompletePane { start, requests, .. } in self.within(span.clone()) {
            let requests_of_members = requests
                .with_only(requests.cells.iter().filter(|it| members.contains(requests.clients.get(it.client))));
            counts.insert(*start, (requests_of_members.events(), requests.events()));
            visit::each_visit(
                detection,
                *start,
                &Visits { requests: requests_of_members, omissions: Vec::new() },
                &mut texts,
                |visit| {
                    sessions.entry(visit.client).or_insert_with(|| Session::new(visit)).take_in(
                        visit,
                        Millis::MAX,
                        |_, _| {},
                    );
                },
            );
        }
        let mut tally = Tally::default();
        sessions.values().for_each(|session| tally.add_member(session, span.start, &detection.network_names));
        (tally, counts)
    }
}
