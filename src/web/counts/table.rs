//! For each row, how many sessions of each class were last seen in each pane. A window is a sum over the latest panes.

use std::collections::BTreeSet;
use std::ops::{AddAssign, Index, Sub};

use foldhash::HashMap;

use super::row::{Filing, Row, View};
use crate::base::time::Millis;
use crate::web::client::class::{Class, Classes};

/// Clients by class.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Census([u32; Class::ALL.len()]);

#[derive(Default)]
pub struct RowCounts {
    /// By the pane's start. None is empty.
    panes: Vec<(Millis, Census)>,
    pub total: Census,
}

#[derive(Default)]
pub struct Counts {
    rows: HashMap<Row, RowCounts>,
    /// The user agents that people have.
    agents_of_people: BTreeSet<Row>,
}

static NOBODY: RowCounts = RowCounts { panes: Vec::new(), total: Census([0; Class::ALL.len()]) };

impl Census {
    #[inline]
    pub fn of(&self, classes: Classes) -> f32 {
        classes.iter().map(|class| self[class] as f32).sum()
    }

    pub fn all(&self) -> usize {
        self.0.iter().map(|&count| count as usize).sum()
    }
}

impl Index<Class> for Census {
    type Output = u32;

    fn index(&self, class: Class) -> &u32 {
        &self.0[class as usize]
    }
}

impl AddAssign<&Self> for Census {
    #[inline]
    fn add_assign(&mut self, other: &Self) {
        self.0.iter_mut().zip(other.0).for_each(|(own, more)| *own = own.wrapping_add(more));
    }
}

impl Sub for Census {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(std::array::from_fn(|class| self.0[class].wrapping_sub(other.0[class])))
    }
}

impl RowCounts {
    /// Those from `moment` on, the latest first.
    pub fn panes(&self, moment: Millis) -> impl Iterator<Item = &(Millis, Census)> {
        self.panes.iter().rev().take_while(move |pane| pane.0 >= moment)
    }

    /// The same, each with the sum from its start on.
    pub fn suffixes(&self, moment: Millis) -> impl Iterator<Item = (Millis, Census)> {
        self.panes(moment).scan(Census::default(), |sum, (start, more)| {
            *sum += more;
            Some((*start, *sum))
        })
    }

    pub fn since(&self, moment: Millis) -> Census {
        self.suffixes(moment).last().map_or(Census::default(), |suffix| suffix.1)
    }
}

impl Counts {
    #[inline]
    pub fn row(&self, row: Row) -> &RowCounts {
        self.rows.get(&row).unwrap_or(&NOBODY)
    }

    /// The totals of each user agent that people have, in a fixed order.
    pub fn agents_of_people(&self) -> impl Iterator<Item = &Census> {
        self.agents_of_people.iter().map(|&row| &self.row(row).total)
    }

    pub fn add(&mut self, filings: &[Filing], pane: Millis, weight: u32) {
        filings.iter().for_each(|&filing| self.change(filing, pane, weight));
    }

    pub fn remove(&mut self, filings: &[Filing], pane: Millis, weight: u32) {
        filings.iter().for_each(|&filing| self.change(filing, pane, weight.wrapping_neg()));
    }

    fn change(&mut self, (row, class): Filing, pane: Millis, by: u32) {
        let RowCounts { panes, total } = self.rows.entry(row).or_default();
        let found = match panes.last() {
            Some(last) if last.0 == pane => Ok(panes.len() - 1),
            Some(last) if last.0 > pane => panes.binary_search_by_key(&pane, |it| it.0),
            _ => Err(panes.len()),
        };
        let place = found.unwrap_or_else(|place| {
            // Most rows have one client, and a vector would begin with room for four.
            panes.reserve_exact(usize::from(panes.is_empty()));
            panes.insert(place, (pane, Census::default()));
            place
        });
        let was = total[class];
        for census in [&mut panes[place].1, &mut *total] {
            census.0[class as usize] = census[class].wrapping_add(by);
        }
        if row.view == View::Agent && Classes::PEOPLE.has(class) && (was == 0 || total[class] == 0) {
            match total.of(Classes::PEOPLE) > 0.0 {
                true => self.agents_of_people.insert(row),
                false => self.agents_of_people.remove(&row),
            };
        }
        if panes[place].1 == Census::default() {
            panes.remove(place);
            if panes.is_empty() {
                self.rows.remove(&row);
            }
        }
    }
}
