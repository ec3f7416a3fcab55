//! The incidents, notices and keys that a page can show, within bounds on memory.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap, VecDeque};

use serde::Serialize;

use super::incident::{Detail, Heading, MemberDetail};
use super::incident_list::IncidentList;
use super::search::Search;
use super::series::{Point, Series};
use super::traffic::{Bar, Traffic};
use crate::act::incident::Name;
use crate::base::time::{self, Millis};
use crate::config::Profile;
use crate::incident::{Alert, Score};

const MOST_TROUBLES: usize = 20;
const MOST_KEYS: usize = 1_000;
/// A week at the web's default step.
const RECENT_WINDOWS: usize = 2_016;
const REPORT_WINDOWS: usize = 200_000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shelf {
    Incidents,
    Notices,
}

pub struct Board {
    profile: Profile,
    incidents: IncidentList,
    /// Apart, so that no number of crawlers pushes an incident out.
    notices: IncidentList,
    series: BTreeMap<String, Series>,
    /// Of the keys in `series` that have any.
    traffic: HashMap<String, Traffic>,
    /// The latest first.
    troubles: VecDeque<Trouble>,
    windows_kept: usize,
}

/// A time when a site or a market was itself at fault.
#[derive(Serialize)]
struct Trouble {
    key: String,
    time: String,
    text: String,
}

#[derive(Serialize)]
pub struct Overview<'a> {
    profile: Profile,
    /// Those with open incidents first, then those with any, then the largest.
    pub keys: Vec<KeyHeading<'a>>,
    /// The open ones first, then the newest.
    pub incidents: Vec<Heading<'a>>,
    forgotten_incidents: u64,
    /// In the same order.
    pub notices: Vec<Heading<'a>>,
    forgotten_notices: u64,
    troubles: &'a VecDeque<Trouble>,
}

#[derive(Serialize)]
pub struct KeyHeading<'a> {
    pub key: &'a str,
    /// The end of its newest window.
    until: String,
    columns: usize,
    open_incidents: usize,
    incidents: usize,
}

impl Board {
    /// For a stream without end.
    pub fn recent(profile: Profile) -> Self {
        let (incidents, notices, series, traffic, troubles) = Default::default();
        Self { profile, incidents, notices, series, traffic, troubles, windows_kept: RECENT_WINDOWS }
    }

    /// For files, whose charts should reach back to their start.
    pub fn whole(profile: Profile) -> Self {
        Self { windows_kept: REPORT_WINDOWS, ..Self::recent(profile) }
    }

    pub fn add_alert(&mut self, alert: Alert) {
        self.incidents.add(alert);
    }

    pub fn add_notice(&mut self, notice: Alert) {
        self.notices.add(notice);
    }

    pub fn add_score(&mut self, score: &Score) {
        if !self.series.contains_key(&score.key) {
            if self.series.len() >= MOST_KEYS {
                // Anyone can make up hosts, so the smallest key goes, and not the oldest.
                let size = |series: &Series| series.latest().map(|(end, columns)| (columns, end));
                let smallest = self.series.iter().min_by_key(|(_, series)| size(series)).map(|(key, _)| key.clone());
                let smallest = smallest.unwrap_or_default();
                self.series.remove(&smallest);
                self.traffic.remove(&smallest);
            }
            self.series.insert(score.key.clone(), Series::default());
        }
        if let Some(series) = self.series.get_mut(&score.key) {
            series.add(score, self.profile, self.windows_kept);
        }
        if let Some(text) = score.trouble.clone() {
            self.troubles.push_front(Trouble { key: score.key.clone(), time: score.window.end.clone(), text });
            self.troubles.truncate(MOST_TROUBLES);
        }
        for split in &score.traffic {
            self.traffic.entry(score.key.clone()).or_default().add(split, self.windows_kept);
        }
    }

    pub fn overview(&self) -> Overview<'_> {
        let incidents = self.incidents.headings();
        let mut counts: HashMap<&str, (usize, usize)> = HashMap::new();
        for heading in &incidents {
            let (open, all) = counts.entry(heading.key).or_default();
            (*open, *all) = (*open + usize::from(heading.open), *all + 1);
        }
        let keys = self.series.iter().filter_map(|(key, series)| {
            let (end, columns) = series.latest()?;
            let (open_incidents, incidents) = counts.get(key.as_str()).copied().unwrap_or_default();
            Some(KeyHeading { key, until: time::rfc3339(end), columns, open_incidents, incidents })
        });
        let mut keys: Vec<_> = keys.collect();
        keys.sort_by_key(|key| Reverse((key.open_incidents, key.incidents, key.columns)));
        Overview {
            profile: self.profile,
            keys,
            incidents,
            forgotten_incidents: self.incidents.forgotten,
            notices: self.notices.headings(),
            forgotten_notices: self.notices.forgotten,
            troubles: &self.troubles,
        }
    }

    fn list(&self, shelf: Shelf) -> &IncidentList {
        if shelf == Shelf::Incidents { &self.incidents } else { &self.notices }
    }

    pub fn detail(&self, shelf: Shelf, id: &str) -> Option<Detail<'_>> {
        let incident = self.list(shelf).get(id)?;
        Some(Detail::of(incident, self.traffic.get(&incident.outline.record.key)))
    }

    /// In the order of their names, from the start or past one of them.
    pub fn members<'a>(
        &'a self,
        shelf: Shelf,
        id: &str,
        after: Option<Name>,
        is_spared: &'a dyn Fn(&str) -> bool,
    ) -> impl Iterator<Item = (&'a Name, MemberDetail)> + use<'a> {
        let is_spared = if shelf == Shelf::Notices { &|_: &str| true } else { is_spared };
        self.list(shelf).get(id).into_iter().flat_map(move |incident| {
            let members = incident.members.after(after.as_ref()).iter();
            members.map(move |member| (&member.name, MemberDetail::of(member, &incident.outline, is_spared)))
        })
    }

    /// The ids of the incidents and notices that have this address, symbol, path or user agent.
    pub fn search(&self, text: &str) -> Vec<&str> {
        let (search, all) = (Search::new(text), self.incidents.iter().chain(self.notices.iter()));
        all.filter(|incident| search.finds(incident)).map(|incident| incident.outline.incident_id()).collect()
    }

    pub fn points(&self, key: &str) -> Option<Vec<Point>> {
        self.series.get(key).map(Series::points)
    }

    pub fn traffic(&self, key: &str) -> Option<Vec<Bar>> {
        self.series.get(key).map(|_| self.traffic.get(key).map(Traffic::bars).unwrap_or_default())
    }

    /// The end of the key's newest window.
    pub fn time_of(&self, key: &str) -> Option<Millis> {
        Some(self.series.get(key)?.latest()?.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dashboard::incident_list::MOST_INCIDENTS;
    use crate::incident::alert::State;
    use crate::incident::testing::{alert, score};

    #[test]
    fn closed_incidents_make_way_before_an_open_one() {
        let mut board = Board::recent(Profile::Web);
        board.add_alert(alert("open", State::Opened, 0..1_000, &["x"]));
        for number in 1..=MOST_INCIDENTS as i64 {
            board.add_alert(alert(&number.to_string(), State::Closed, 0..1_000 * number, &["x"]));
        }
        let overview = board.overview();
        let ids: Vec<_> = overview.incidents.iter().map(|heading| heading.incident_id).collect();
        assert_eq!((&ids[..2], ids.last(), overview.forgotten_incidents), (&["open", "500"][..], Some(&"2"), 1));
    }

    #[test]
    fn a_notice_is_no_incident_and_offers_nobody_for_blocking() {
        let mut board = Board::recent(Profile::Web);
        board.add_score(&score("example.org", 0..1, 50));
        board.add_notice(alert("crowd", State::Opened, 0..1_000, &["192.0.2.1"]));
        let overview = board.overview();
        assert_eq!((overview.incidents.len(), overview.keys[0].incidents, overview.notices.len()), (0, 0, 1));
        assert!(board.detail(Shelf::Incidents, "crowd").is_none());
        let member = serde_json::json!(board.members(Shelf::Notices, "crowd", None, &|_| false).next().unwrap().1);
        assert!(member["id"] == "192.0.2.1" && member["block"].is_null(), "{member}");
    }

    #[test]
    fn made_up_hosts_do_not_push_out_a_real_site() {
        let mut board = Board::recent(Profile::Web);
        board.add_score(&score("real", 0..1, 50));
        (0..2 * MOST_KEYS).for_each(|host| board.add_score(&score(&host.to_string(), 1..2, 1)));
        let keys = board.overview().keys;
        assert_eq!((keys.len(), keys[0].key), (MOST_KEYS, "real"));
    }
}
