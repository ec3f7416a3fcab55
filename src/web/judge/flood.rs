//! New clients that ask for a path or two far more often than their kind does, and together outweigh the site.

use foldhash::HashSet;

use super::case::Case;
use super::cohort::Cohort;
use super::proof::{Doubt, Finding, Proof};
use crate::base::time::Millis;
use crate::config::Kind;
use crate::correlation::median;
use crate::web::client::class::Class;
use crate::web::counts::row::{self, Row};
use crate::web::counts::sessions::Client;
use crate::web::tuning::*;

pub fn is_flooding(case: &Case, row: Row, client: &Client) -> bool {
    let session = &client.session;
    let paths: HashSet<u64> = session.chosen_since(Millis::MIN).map(|step| step.page.path).collect();
    // A health check asks for one URL at a steady pace, and a cache can answer it.
    let passes_caches = session.steps.len() > 2 * PATHS_OF_A_FLOOD || session.steps.iter().any(|step| step.varies);
    let is_extreme = pace(case, row, client) >= RATE_OF_A_FLOOD;
    paths.len() <= PATHS_OF_A_FLOOD && (is_extreme || (passes_caches && client.class == Class::Program))
}

fn pace(case: &Case, row: Row, client: &Client) -> f32 {
    row::pace(&client.session, row.key, case.detection.longest().size).unwrap_or(0.0)
}

pub fn judge<'a>(case: &Case, cohort: &Cohort, members: Vec<&'a Client>) -> Result<Finding<'a>, Doubt> {
    let paces = Vec::from_iter(members.iter().map(|member| pace(case, cohort.row, member)));
    let together: f32 = paces.iter().zip(&members).map(|(pace, member)| pace * member.session.weight() as f32).sum();
    let began = members.iter().map(|member| member.session.first).min().unwrap_or(cohort.since);
    let usual = case.baseline.traffic.usual_rate(began).filter(|&usual| together >= usual).ok_or(Doubt::Usual)?;
    let pace = median(paces).unwrap_or(0.0);
    let mut text = format!(
        "{} clients each make about {pace:.0} requests a minute, and {together:.0} together, where the whole site gets {usual:.0}",
        members.len()
    );
    if pace < RATE_OF_A_FLOOD {
        let families: HashSet<u64> = members.iter().map(|member| member.session.agent.family).collect();
        let is_of_their_kind = |it: &&Client| it.session.first < began && families.contains(&it.session.agent.family);
        let kind = case.sessions.since(Millis::MIN).filter(is_of_their_kind).take(CLIENTS_ASKED);
        let hourly =
            Vec::from_iter(kind.map(|it| it.session.load.requests as f32 / f32::from(it.session.hours.max(1))));
        let of_their_kind = (hourly.len() as f32 >= cohort.least).then(|| median(hourly)).flatten();
        let of_their_kind = of_their_kind.ok_or(Doubt::NobodyToCompareWith)?;
        if 60.0 * pace < TIMES_THEIR_KIND * of_their_kind {
            return Err(Doubt::Usual);
        }
        text += &format!("; other clients of that program make {of_their_kind:.0} in an hour");
    }
    Ok(cohort.finding(Kind::Attack, members, vec![(Proof::Floods, text)]))
}
