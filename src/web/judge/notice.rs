//! Groups that are worth knowing of, and that nothing is proven against.

use super::case::Case;
use super::cohort::Cohort;
use super::proof::{Doubt, Finding};
use crate::config::Kind;
use crate::web::counts::row::View;
use crate::web::counts::sessions::Client;

pub fn judge<'a>(case: &Case, cohort: &Cohort, members: Vec<&'a Client>) -> Result<Finding<'a>, Doubt> {
    // The counts take in all who are still there. On a site whose visits are long, those always outnumber the usual.
    let has_come = |member: &&&Client| {
        let mut steps = member.session.chosen_since(member.session.last - case.detection.longest().size);
        steps.all(|step| step.first >= cohort.since)
    };
    let arrivals: f32 = members.iter().filter(has_come).map(|member| member.session.weight() as f32).sum();
    if arrivals < cohort.least.max(case.strictness().times_usual * cohort.usual.unwrap_or(0.0)) {
        return Err(Doubt::Usual);
    }
    let (kind, doubt) = match cohort.row.view {
        View::Page => (Kind::Crowd, Doubt::PeopleDoTheSame),
        _ => (Kind::Crawler, Doubt::SaysWhatItIs),
    };
    Ok(Finding { doubt: Some(doubt), ..cohort.finding(kind, members, Vec::new()) })
}
