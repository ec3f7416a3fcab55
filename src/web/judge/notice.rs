//! Groups that are worth knowing of, and that nothing is proven against.

use super::cohort::Cohort;
use super::proof::{Doubt, Finding};
use crate::config::Kind;
use crate::web::counts::row::View;
use crate::web::counts::sessions::Client;

pub fn judge<'a>(cohort: &Cohort, members: Vec<&'a Client>) -> Finding<'a> {
    let (kind, doubt) = match cohort.row.view {
        View::Page => (Kind::Crowd, Doubt::PeopleDoTheSame),
        _ => (Kind::Crawler, Doubt::SaysWhatItIs),
    };
    Finding { doubt: Some(doubt), ..cohort.finding(kind, members, Vec::new()) }
}
