//! A web window: its slices joined by client, and their targets mapped to rows.

use std::ops::Range;

use foldhash::HashMap;

use super::requests::{ASSETS, RequestCell};
use super::slice::{Agent, Page, Parameter, Senders, Slice};
use super::url::Target;
use crate::config::Limits;
use crate::hash;
use crate::time::Millis;

/// The row of assets, and of targets past the limit.
const NO_ROW: u32 = u32::MAX;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Rows {
    /// Each URL is a row.
    Urls,
    /// A part of a query that only one client sends is an id or a cache buster, and does not tell rows apart.
    Routes,
}

pub struct Traffic<'a> {
    pub span: Range<Millis>,
    pub slices: &'a [Slice],
    /// Rows and clients past the limits.
    pub left_out: usize,
    /// Ordered by client, then by time.
    visits: Vec<Visit>,
    /// Where each visitor's visits start, and where the last one's end.
    starts: Vec<u32>,
    /// By slice and target.
    row_of: Vec<Vec<u32>>,
    rows: Vec<Row>,
    senders: Option<HashMap<u64, Senders>>,
}

struct Visit {
    client: u64,
    slice: u32,
    cells: Range<u32>,
}

struct Row {
    hash: u64,
    /// A target that has this row.
    slice: u32,
    target: u32,
}

/// One client's requests for one page in one slice.
#[derive(Clone, Copy)]
pub struct Hit<'a> {
    pub row: u32,
    pub count: u32,
    pub slice: &'a Slice,
    cell: &'a RequestCell,
}

impl<'a> Hit<'a> {
    pub fn page(&self) -> &'a Page {
        &self.slice.pages[self.cell.target as usize]
    }

    pub fn target(&self) -> Target<'a> {
        Target(self.slice.requests.targets.get(self.cell.target))
    }

    pub fn agent(&self) -> Agent {
        self.slice.agents[self.cell.agent as usize]
    }

    pub fn agent_text(&self) -> &'a str {
        self.slice.requests.agents.get(self.cell.agent)
    }
}

/// The slices' visits in order, with where each client's start and where the last one's end.
fn by_client(slices: &[Slice]) -> (Vec<Visit>, Vec<u32>) {
    let mut visits = Vec::with_capacity(slices.iter().map(|slice| slice.visits.len()).sum());
    for (place, slice) in (0..).zip(slices) {
        visits.extend(slice.visits.iter().cloned().map(|(client, cells)| Visit { client, slice: place, cells }));
    }
    // Each slice is in order already, so this stable sort only merges.
    visits.sort_by_key(|visit| visit.client);
    let is_edge =
        |&place: &usize| place == 0 || place == visits.len() || visits[place].client != visits[place - 1].client;
    let starts = (0..=visits.len()).filter(is_edge).map(|place| place as u32).collect();
    (visits, starts)
}

impl<'a> Traffic<'a> {
    /// `slices` are in time order, and may reach outside `span`.
    pub fn new(slices: &'a [Slice], span: Range<Millis>, rows: Rows, limits: Limits) -> Self {
        let position = |moment| slices.partition_point(|slice| slice.start < moment);
        let slices = &slices[position(span.start)..position(span.end)];
        let (visits, starts, row_of, senders) = Default::default();
        let mut traffic = Self { span, slices, left_out: 0, visits, starts, row_of, rows: Vec::new(), senders };
        let ((), (visits, mut starts)) = rayon::join(|| traffic.assign_rows(rows, limits.rows), || by_client(slices));
        let left_out = (starts.len() - 1).saturating_sub(limits.columns);
        starts.truncate(starts.len() - left_out);
        Self { visits, starts, left_out: traffic.left_out + left_out, ..traffic }
    }

    fn assign_rows(&mut self, rows: Rows, limit: usize) {
        if rows == Rows::Routes {
            let all = self.senders.insert(HashMap::default());
            self.slices.iter().flat_map(|slice| &slice.senders).for_each(|&(token, senders)| senders.note(token, all));
        }
        let mut known: HashMap<u64, u32> = HashMap::default();
        known.reserve(self.slices.iter().map(|slice| slice.pages.len()).max().unwrap_or(0));
        for (place, slice) in (0..).zip(self.slices) {
            let mut row_of = vec![NO_ROW; slice.pages.len()];
            for &target in &slice.page_order {
                let hash = self.route(slice, &slice.pages[target as usize]);
                if self.rows.len() >= limit && !known.contains_key(&hash) {
                    self.left_out += 1;
                    continue;
                }
                row_of[target as usize] = *known.entry(hash).or_insert_with(|| {
                    self.rows.push(Row { hash, slice: place, target });
                    self.rows.len() as u32 - 1
                });
            }
            self.row_of.push(row_of);
        }
    }

    fn is_shared(&self, token: u64) -> bool {
        self.senders.as_ref().is_none_or(|senders| senders.get(&token) == Some(&Senders::Several))
    }

    fn route(&self, slice: &Slice, page: &Page) -> u64 {
        if self.senders.is_none() {
            return page.hash;
        }
        let parameters = page.parameters.clone().map(|place| slice.parameters[place as usize]);
        let kept =
            parameters.filter_map(|part| [part.pair, part.name].into_iter().find(|&token| self.is_shared(token)));
        // A sum, so that the order of parameters does not matter.
        kept.fold(page.path, u64::wrapping_add)
    }

    /// The number of clients. Each is known by its place among them, which follows its hash.
    pub fn visitors(&self) -> u32 {
        self.starts.len() as u32 - 1
    }

    fn visits_of(&self, visitor: u32) -> &[Visit] {
        &self.visits[self.starts[visitor as usize] as usize..self.starts[visitor as usize + 1] as usize]
    }

    /// The hash of the visitor's name.
    pub fn client(&self, visitor: u32) -> u64 {
        self.visits_of(visitor)[0].client
    }

    pub fn name(&self, visitor: u32) -> &'a str {
        let visit = &self.visits_of(visitor)[0];
        let requests = &self.slices[visit.slice as usize].requests;
        requests.clients.get(requests.cells[visit.cells.start as usize].client)
    }

    #[inline]
    fn cells(&self, visitor: u32) -> impl Iterator<Item = Hit<'a>> {
        self.visits_of(visitor).iter().flat_map(|visit| {
            let (slice, row_of) = (&self.slices[visit.slice as usize], &self.row_of[visit.slice as usize]);
            let cells = &slice.requests.cells[visit.cells.start as usize..visit.cells.end as usize];
            cells.iter().map(move |cell| Hit { row: row_of[cell.target as usize], count: cell.count, slice, cell })
        })
    }

    /// The visitor's requests for pages, in time order.
    #[inline]
    pub fn hits(&self, visitor: u32) -> impl Iterator<Item = Hit<'a>> {
        self.cells(visitor).filter(|hit| hit.row != NO_ROW)
    }

    pub fn loads_assets(&self, visitor: u32) -> bool {
        self.cells(visitor).any(|hit| hit.target().0 == ASSETS)
    }

    pub fn rows(&self) -> usize {
        self.rows.len()
    }

    /// The same for this row in every window.
    pub fn row_hash(&self, row: u32) -> u64 {
        self.rows[row as usize].hash
    }

    /// One of the targets that have this row.
    pub fn row_example(&self, row: u32) -> Target<'a> {
        let Row { slice, target, .. } = self.rows[row as usize];
        Target(self.slices[slice as usize].requests.targets.get(target))
    }

    /// The row as a person would write it, with `*` for what varies.
    pub fn row_text(&self, row: u32) -> String {
        let target = self.row_example(row);
        let path = hash::text(target.path());
        let shown = |(name, pair): (&str, &str)| match Parameter::new(path, (name, pair)) {
            hashes if self.is_shared(hashes.pair) => Some(pair.to_owned()),
            hashes => self.is_shared(hashes.name).then(|| format!("{name}=*")),
        };
        let query = target.parameters().filter_map(shown).collect::<Vec<_>>().join("&");
        if query.is_empty() { target.path().to_owned() } else { format!("{}?{query}", target.path()) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::window::requests::Requests;

    fn rows_of(requests: &[(&str, &str)], rows: Rows) -> Vec<String> {
        let slice = |(start, &(client, target)): (i64, &(&str, &str))| {
            let mut body = Requests::default();
            body.add(client, target, "");
            Slice::new(start, body)
        };
        let slices: Vec<Slice> = (0..).zip(requests).map(slice).collect();
        let traffic = Traffic::new(&slices, 0..100, rows, Limits { keys: 1, rows: 100, columns: 100 });
        (0..traffic.rows() as u32).map(|row| traffic.row_text(row)).collect()
    }

    #[test]
    fn parameters_that_route_make_rows_and_cache_busters_do_not() {
        let requests = [
            ("a", "GET /index.php?page=login&t=1"),
            ("b", "GET /index.php?t=2&page=login&x9"),
            ("a", "POST /index.php?page=login"),
            ("c", "GET /index.php?page=news"),
            ("d", "GET /index.php?page=news"),
            ("d", ASSETS),
        ];
        let routes = ["GET /index.php?page=login&t=*", "POST /index.php", "GET /index.php?page=news"];
        assert_eq!(rows_of(&requests, Rows::Routes), routes);
        assert_eq!(rows_of(&requests, Rows::Urls).len(), 4);
    }
}
