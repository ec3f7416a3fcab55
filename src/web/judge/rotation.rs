//! Addresses that write to one form under one program's name, and then under another's. An update changes the name
//! once, and in the same way for all, so it takes several unrelated names.

use foldhash::HashSet;

use super::case::Case;
use super::cohort::Cohort;
use super::proof::{Doubt, Finding, Proof};
use crate::config::Kind;
use crate::web::counts::sessions::Client;
use crate::web::tuning::MAKERS_OF_BORROWED_NAMES;

pub fn judge<'a>(case: &Case, cohort: &Cohort, members: Vec<&'a Client>) -> Result<Finding<'a>, Doubt> {
    let steps = members.iter().flat_map(|it| it.session.chosen_since(it.session.last - case.detection.longest().size));
    let makers: HashSet<u64> = steps.filter(|it| it.page.route == cohort.row.key).map(|it| it.agent.maker).collect();
    if makers.len() < MAKERS_OF_BORROWED_NAMES {
        return Err(Doubt::SaysWhatItIs);
    }
    let (count, form) = (members.len(), cohort.row.label(&members[0].session));
    let text = format!("{count} clients sent {form}, each as more than one of {} unrelated programs", makers.len());
    Ok(cohort.finding(Kind::Attack, members, vec![(Proof::Poses, text)]))
}
