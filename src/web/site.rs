//! All that is known of one site, and the order in which a window is examined.

use std::ops::Range;

use super::acquaintances::Acquaintances;
use super::campaign::{self, Campaign};
use super::customs::Customs;
use super::evidence::{self, Subject};
use super::gathering::{Gathered, Gathering};
use super::history::{History, Snapshot};
use super::kinship::Kinship;
use super::matrix::Matrix;
use super::panes::{Context, Panes};
use super::people::People;
use super::published;
use super::pulse::Pulse;
use super::rows::RowViews;
use super::rules::{self, Jury};
use super::scripted::{self, ScriptView};
use super::traffic::Traffic;
use super::tuning::COVER_WORTH_A_RECORD;
use super::usual::Usual;
use super::views::SCRIPT;
use super::window::Window;
use crate::base::hash;
use crate::base::time::{self, Millis};
use crate::config::{Detection, Method, Sliding};
use crate::incident::{self, Known, Score, Standing, Tracker};

pub struct Site {
    pub panes: Panes,
    /// Of the script view, one for each window size.
    pub histories: Vec<History>,
    pub usual: Usual,
    pub people: People,
    /// By their incident's number.
    pub campaigns: Vec<Campaign>,
    /// The start of the stream's first pane.
    began: Millis,
}

/// Why a window is examined.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Occasion {
    /// It is complete. Only then is it learnt from.
    Due,
    /// The input has ended before it did.
    Flush,
    /// Its last pane is known up to this moment, and shows a stir.
    Look(Millis),
}

fn is_named(tracker: &Tracker) -> impl Fn(u64) -> bool {
    |client| tracker.standing(client) != Standing::Unnamed
}

impl Site {
    pub fn new(detection: &Detection, began: Millis) -> Self {
        let histories = detection.windows.iter().map(|window| History::new(window.size, began)).collect();
        let (panes, usual, people, campaigns) = Default::default();
        Self { panes, histories, usual, people, campaigns, began }
    }

    fn with_panes<T>(
        &mut self,
        detection: &Detection,
        tracker: &Tracker,
        act: impl FnOnce(&mut Panes, Context) -> T,
    ) -> T {
        act(&mut self.panes, Context { detection, learnt: &self.usual.habits, is_named: &is_named(tracker) })
    }

    /// Takes the next complete pane. Returns how many requests were given up, other than people's.
    pub fn push(&mut self, detection: &Detection, start: Millis, pane: Gathered, tracker: &Tracker) -> u64 {
        self.with_panes(detection, tracker, |panes, context| panes.push(context, start, pane))
    }

    /// Gives up about half of its panes and history. Returns how many requests that is, other than people's.
    pub fn halve(&mut self, detection: &Detection, tracker: &Tracker) -> u64 {
        self.histories.iter_mut().for_each(History::halve);
        self.with_panes(detection, tracker, Panes::halve)
    }

    /// About the memory that it holds.
    pub fn bytes(&self) -> usize {
        let histories = self.histories.iter().map(History::bytes).sum::<usize>();
        let campaigns = self.campaigns.iter().map(Campaign::bytes).sum::<usize>();
        self.panes.bytes() + histories + self.usual.bytes() + self.people.bytes() + campaigns
    }

    pub(super) fn customs(&self) -> Customs {
        Customs::new(&self.usual.habits, &self.panes.register.habits)
    }

    /// Whether a glance of the pane at `start` is worth a quick look.
    pub fn is_stirred(&self, detection: &Detection, start: Millis, pulse: Pulse) -> bool {
        pulse.is_a_stir(self.panes.usual_pulse(detection, start), SCRIPT.least as u64)
    }

    /// Examines the shortest window with what its last pane has up to `now`.
    pub fn look(&mut self, detection: &Detection, now: Millis, open: &Gathering, tracker: &mut Tracker) {
        let start = time::floor(now, detection.pane);
        let so_far = open.peek(detection, ((now - start) / detection.glance) as usize);
        let undo = self.with_panes(detection, tracker, |panes, context| panes.push_for_now(context, start, so_far));
        self.examine(detection, (0, time::next(now, detection.windows[0].step)), Occasion::Look(now), tracker);
        self.advise(detection, now, false, tracker);
        self.panes.withdraw(undo);
    }

    /// Examines the window of the `index`th size that ends at `end`.
    pub fn examine(
        &mut self,
        detection: &Detection,
        (index, end): (usize, Millis),
        occasion: Occasion,
        tracker: &mut Tracker,
    ) -> Score {
        let size = detection.windows[index].size;
        let seed = [size as u64, end as u64, detection.seed].into_iter().fold(hash::text(tracker.key()), hash::combine);
        let span = end - size..end;
        Traffic::within(detection, &self.panes.slices, &span).1.enter(|| match detection.method {
            Method::Auto => self.examine_views(detection, index, span, occasion, tracker, seed),
            _ => published::examine(detection, &self.panes.slices, span, tracker, seed),
        })
    }

    fn examine_views(
        &mut self,
        detection: &Detection,
        index: usize,
        span: Range<Millis>,
        occasion: Occasion,
        tracker: &mut Tracker,
        seed: u64,
    ) -> Score {
        let is_complete = occasion == Occasion::Due;
        let early = if let Occasion::Look(now) = occasion { Some(now) } else { None };
        let window =
            Window::new(detection, &self.panes.slices, (span.clone(), early), &self.panes.register, self.customs());
        let began = self.began;
        let (usual, histories, campaigns) = (&self.usual, &self.histories[..], &mut self.campaigns);
        let mut row_views =
            RowViews { window: &window, usual, histories, campaigns, tracker, began, seed, agents: Default::default() };
        let search = || {
            let matrix = Matrix::of_suspects(&window);
            (scripted::search(&window, &matrix, seed), matrix)
        };
        let ((), (search, matrix)) = window.traffic.sharing.join(|| row_views.examine(), search);

        let past = self.histories[index].before(span.start);
        let kinship = Kinship { window: &window, campaigns: &self.campaigns, tracker };
        let (examination, rulings) = ScriptView { window: &window, matrix: &matrix, past, kinship }.examine(search);
        // The views have compared every client, and the matrix holds only the suspects.
        let columns = window.population();
        let score = Score { columns, ..incident::score(tracker.key(), span.clone(), &examination) };
        for (verdict, ruling) in examination.verdicts.into_iter().zip(rulings) {
            let (subject, until) = (Subject { view: &SCRIPT, ruling, label: String::new(), began }, verdict.active.end);
            let last_seen =
                |visitor| window.traffic.pages(visitor).rev().map(|hit| hit.slice.start).find(|&it| it < until);
            let kinship = Kinship { window: &window, campaigns: &self.campaigns, tracker };
            let members = Vec::from_iter(verdict.members.iter().map(|member| member.column));
            if kinship.must_wait(&members) || kinship.may_be_a_fragment(ruling.aim) {
                continue;
            }
            // Two scripts are told apart by their pages.
            let twin = || kinship.twins(ruling.aim).find(|it| !it.rows.is_empty()).map(|it| it.incident);
            let campaign = kinship.holder(&members).or_else(twin);
            let mut finding = evidence::finding(&window, verdict, subject, last_seen);
            // A slow group's last request can come a little before the window's end, though it has not stopped.
            if is_complete && span.end - until <= detection.windows[index].step / 8 {
                finding.timing.seen = span.end;
            }
            let Some(number) = tracker.observe(finding, campaign) else { continue };
            Campaign::of(&mut self.campaigns, number, &window).note_aim(ruling.aim);
            if let Some(incident) = tracker.get_mut(number).filter(|_| ruling.may_recur) {
                campaign::await_return(incident, detection);
            }
        }
        let recruits = tracker.take_recruits();
        if !recruits.is_empty() {
            self.histories.iter_mut().for_each(|history| history.forget(&recruits));
        }
        if is_complete && span.end % window.size() == 0 {
            self.histories[index].record(Snapshot::new(&window.traffic, &matrix, detection.budget, is_named(tracker)));
            if detection.windows.iter().position(|it| it.size >= detection.hold()) == Some(index) {
                let kinship = Kinship { window: &window, campaigns: &self.campaigns, tracker };
                self.people.learn(&window, |it| is_named(tracker)(window.traffic.client(it)) || kinship.doubts(it));
            }
        }
        score
    }

    /// Renews the rules of each incident that is about to be published, and now and then of the others.
    pub fn advise(&self, detection: &Detection, now: Millis, is_flush: bool, tracker: &mut Tracker) {
        let (hold, Sliding { size, step }) = (detection.hold(), detection.longest());
        let is_due = |due: Option<Millis>| due.is_some_and(|due| is_flush || due <= now);
        let needs_rules = |incident: &&incident::Incident| {
            let period = if incident.active().end > now - hold { hold } else { step };
            let has_its_turn = !is_flush && now % detection.pane == 0 && now % period < detection.pane;
            !incident.kind.is_notice() && (is_due(incident.news_due()) || has_its_turn)
        };
        let numbers: Vec<u64> = tracker.open().filter(needs_rules).map(|incident| incident.number).collect();
        if numbers.is_empty() || detection.method != Method::Auto {
            return;
        }
        let jury = Jury::new(&self.people, is_named(tracker));
        for number in numbers {
            let Some(incident) = tracker.get_mut(number) else { continue };
            let advice = rules::advise(incident, &self.panes.slices, &jury);
            if advice.withdraws || advice.gain >= COVER_WORTH_A_RECORD {
                incident.note_news(now - size.min(hold)..now, advice.withdraws || incident.rules().is_empty());
            }
            if is_due(incident.news_due()) {
                incident.set_rules(advice.rules);
            }
        }
    }

    /// Lets go of the panes that no window after `now` needs, and learns from them what is usual.
    pub fn move_on(&mut self, detection: &Detection, now: Millis, tracker: &Tracker) {
        self.campaigns.retain(|campaign| tracker.get(campaign.incident).is_some());
        let starts = detection.windows.iter().map(|window| time::next(now, window.step) - window.size);
        let needed_from = starts.min().unwrap_or(now);
        let Some(first) = self.panes.slices.first().map(|slice| slice.start).filter(|&first| first < needed_from)
        else {
            return;
        };
        if detection.method == Method::Auto {
            let Panes { slices, register } = &self.panes;
            let window = Window::new(detection, slices, (first..needed_from, None), register, self.customs());
            self.usual.learn(&window, is_named(tracker));
            let batch = Acquaintances::batch(&window, is_named(tracker));
            self.panes.register.acquaintances.add(batch);
            self.panes.register.acquaintances.forget_old(now, detection.longest().size);
        }
        self.panes.drop_before(detection, needed_from);
    }
}
