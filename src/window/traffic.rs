//! A web window: its slices joined by client, and their targets mapped to rows.

use std::collections::hash_map::Entry;
use std::ops::Range;

use foldhash::{HashMap, HashMapExt};

use super::slice::{Agent, Page, Parameter, Senders, Slice, View};
use super::url::Target;
use crate::config::Detection;
use crate::hash;
use crate::sharing::Sharing;
use crate::sorting::sort_by_hash;
use crate::time::Millis;

/// The row of targets past the limit.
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
    pub sharing: Sharing,
    /// Ordered by hash.
    visitors: Vec<Visitor>,
    /// Ordered by visitor, then by time.
    cells: Vec<Cell>,
    rows: Vec<Row>,
    senders: Option<HashMap<u64, Senders>>,
}

struct Visitor {
    hash: u64,
    cells: Range<u32>,
    /// A slice that has its name, and where.
    name: (u32, u32),
    loads_assets: bool,
}

/// A slice's view, with what every window reads of it.
struct Cell {
    label: u64,
    row: u32,
    count: u32,
    slice: u32,
    view: u32,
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
    /// The page's template and the user agent, in one hash.
    pub label: u64,
    pub slice: &'a Slice,
    view: u32,
}

impl<'a> Hit<'a> {
    fn view(&self) -> &'a View {
        &self.slice.views[self.view as usize]
    }

    pub fn page(&self) -> &'a Page {
        &self.slice.pages[self.view().page as usize]
    }

    pub fn target(&self) -> Target<'a> {
        Target(self.slice.requests.targets.get(self.page().target))
    }

    pub fn agent(&self) -> Agent {
        self.slice.agents[self.view().agent as usize]
    }

    pub fn agent_text(&self) -> &'a str {
        self.slice.requests.agents.get(self.view().agent)
    }
}

/// Each visit's client, slice and place in it, ordered by client and then by time.
fn by_client(slices: &[Slice]) -> Vec<(u64, u32, u32)> {
    let mut visits = Vec::with_capacity(slices.iter().map(|slice| slice.visits.len()).sum());
    for (place, slice) in (0..).zip(slices) {
        visits.extend(slice.visits.iter().enumerate().map(|(number, visit)| (visit.hash, place, number as u32)));
    }
    if slices.len() > 1 {
        sort_by_hash(&mut visits, |visit| visit.0);
    }
    visits
}

impl<'a> Traffic<'a> {
    /// Of `slices`, which are in time order, those in `span`, and how to share the work on them.
    pub fn within(detection: &Detection, slices: &'a [Slice], span: &Range<Millis>) -> (&'a [Slice], Sharing) {
        let position = |moment| slices.partition_point(|slice| slice.start < moment);
        let slices = &slices[position(span.start)..position(span.end)];
        (slices, Sharing::of(slices.iter().map(|slice| slice.views.len()).sum(), detection.least_shared_cells))
    }

    /// `slices` are in time order, and may reach outside `span`.
    pub fn new(detection: &Detection, slices: &'a [Slice], span: Range<Millis>, rows: Rows) -> Self {
        let ((slices, sharing), limits) = (Self::within(detection, slices, &span), detection.limits);
        let (visitors, cells, senders) = Default::default();
        let mut traffic = Self { span, slices, left_out: 0, sharing, visitors, cells, rows: Vec::new(), senders };
        let (row_of, visits) = sharing.join(|| traffic.assign_rows(rows, limits.rows), || by_client(slices));
        traffic.gather(&visits, &row_of, limits.columns);
        traffic
    }

    /// Returns the rows by slice and page.
    fn assign_rows(&mut self, rows: Rows, limit: usize) -> Vec<Vec<u32>> {
        let slices = self.slices;
        // Slices have much in common, and a table far too large would be slow.
        let room = |size_of: fn(&Slice) -> usize| {
            slices.iter().map(size_of).sum::<usize>().min(4 * slices.iter().map(size_of).max().unwrap_or(0))
        };
        if rows == Rows::Routes {
            let all = self.senders.insert(HashMap::with_capacity(room(|slice| slice.senders.len())));
            slices.iter().flat_map(|slice| &slice.senders).for_each(|&(token, senders)| senders.note(token, all));
        }
        let mut known = HashMap::with_capacity(room(|slice| slice.pages.len()));
        self.rows.reserve(known.capacity());
        let mut row_of = |place: u32, page: &Page| match known.entry(self.route(&slices[place as usize], page)) {
            Entry::Occupied(row) => *row.get(),
            Entry::Vacant(_) if self.rows.len() >= limit => {
                self.left_out += 1;
                NO_ROW
            }
            Entry::Vacant(row) => {
                self.rows.push(Row { hash: *row.key(), slice: place, target: page.target });
                *row.insert(self.rows.len() as u32 - 1)
            }
        };
        (0..).zip(slices).map(|(place, slice)| slice.pages.iter().map(|page| row_of(place, page)).collect()).collect()
    }

    fn gather(&mut self, visits: &[(u64, u32, u32)], row_of: &[Vec<u32>], limit: usize) {
        let mut visitors = Vec::with_capacity(visits.len());
        let mut cells = Vec::with_capacity(self.slices.iter().map(|slice| slice.views.len()).sum());
        let visit_at = |&(_, slice, visit): &(u64, u32, u32)| &self.slices[slice as usize].visits[visit as usize];
        let mut clients = visits.chunk_by(|a, b| a.0 == b.0);
        for own in clients.by_ref().take(limit) {
            let (first, mut loads_assets) = (cells.len() as u32, false);
            for (slice, visit) in own.iter().map(|visit| (visit.1, visit_at(visit))) {
                let (views, row_of) = (&self.slices[slice as usize].views, &row_of[slice as usize]);
                loads_assets |= visit.loads_assets;
                for view in visit.views.clone() {
                    let View { label, page, count, .. } = views[view as usize];
                    let row = row_of[page as usize];
                    if row != NO_ROW {
                        cells.push(Cell { label, row, count, slice, view });
                    }
                }
            }
            let name = (own[0].1, visit_at(&own[0]).client);
            visitors.push(Visitor { hash: own[0].0, cells: first..cells.len() as u32, name, loads_assets });
        }
        (self.visitors, self.cells, self.left_out) = (visitors, cells, self.left_out + clients.count());
    }

    fn is_shared(&self, token: u64) -> bool {
        self.senders.as_ref().is_none_or(|senders| senders.get(&token) == Some(&Senders::Several))
    }

    #[inline]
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
        self.visitors.len() as u32
    }

    /// The number of hits of all visitors.
    pub fn cells(&self) -> usize {
        self.cells.len()
    }

    /// The hash of the visitor's name.
    #[inline]
    pub fn client(&self, visitor: u32) -> u64 {
        self.visitors[visitor as usize].hash
    }

    pub fn name(&self, visitor: u32) -> &'a str {
        let (slice, client) = self.visitors[visitor as usize].name;
        self.slices[slice as usize].requests.clients.get(client)
    }

    /// The visitor's requests for pages, in time order.
    #[inline]
    pub fn hits(&self, visitor: u32) -> impl DoubleEndedIterator<Item = Hit<'a>> {
        let Range { start, end } = self.visitors[visitor as usize].cells;
        let hit = |&Cell { label, row, count, slice, view }: &Cell| Hit {
            row,
            count,
            label,
            slice: &self.slices[slice as usize],
            view,
        };
        self.cells[start as usize..end as usize].iter().map(hit)
    }

    pub fn loads_assets(&self, visitor: u32) -> bool {
        self.visitors[visitor as usize].loads_assets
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
    use crate::config::{DetectionArgs, Profile};
    use crate::window::requests::{ASSETS, Requests};

    fn rows_of(requests: &[(&str, &str)], rows: Rows) -> Vec<String> {
        let slice = |(start, &(client, target)): (i64, &(&str, &str))| {
            let mut body = Requests::default();
            body.add(client, target, "");
            Slice::new(start, body)
        };
        let slices: Vec<Slice> = (0..).zip(requests).map(slice).collect();
        let traffic = Traffic::new(&DetectionArgs::new(Profile::Web).check().unwrap(), &slices, 0..100, rows);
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
