//! Decides whether the clients of a row are hostile. Each answer is a proof, or the named reason why there is none.
//!
//! First the counts must show a cohort in which few could be innocent (`cohort`). Then its sessions must show harm:
//! `posing` for browsers that are none, `failing` for guesses and probes, and `flood` for load.

pub mod case;
pub mod cohort;
mod failing;
mod flood;
pub mod manner;
mod notice;
mod posing;
pub mod proof;
mod rotation;
mod sweep;

use self::case::Case;
use self::cohort::{Cohort, Stage};
use self::manner::Manners;
use self::proof::{Doubt, Finding};
use crate::base::time::Millis;
use crate::web::client::class::Classes;
use crate::web::counts::row::{Row, View};
use crate::web::counts::sessions::Client;

/// Judges the clients of a row that were last seen from `since` on.
pub fn judge<'a>(case: &Case<'a>, row: Row, since: Millis) -> Result<Finding<'a>, Doubt> {
    let cohort = Cohort::find(case, row, since, Stage::Opening)?;
    // What has long been there can wait for the pane's end.
    if case.now % case.detection.pane != 0 && !cohort.has_surged && cohort.usual.is_some() {
        return Err(Doubt::Usual);
    }
    let members = members(case, &cohort);
    if members.iter().map(|member| member.session.weight() as f32).sum::<f32>() < cohort.least {
        return Err(Doubt::Excused);
    }
    match row.view {
        View::Accounts | View::Account | View::Refusals => Ok(failing::guesses(&cohort, members)),
        View::Misses => failing::probes(case, &cohort, members),
        View::Impostors => Ok(posing::impostors(&cohort, members)),
        View::Load => flood::judge(case, &cohort, members),
        View::Program => {
            sweep::judge(case, &cohort, &members).map_or_else(|| notice::judge(case, &cohort, members), Ok)
        }
        View::Page => notice::judge(case, &cohort, members),
        View::Rotation => rotation::judge(case, &cohort, members),
        _ => posing::judge(case, &cohort, members),
    }
}

/// The clients that a row whose campaign is proven has gained from `since` on.
pub fn newcomers<'a>(case: &Case<'a>, row: Row, since: Millis, classes: Classes, manners: Manners) -> Vec<&'a Client> {
    let mut members =
        Cohort::find(case, row, since, Stage::Following(classes)).map_or(Vec::new(), |it| members(case, &it));
    members.retain(|member| manners.has(case, member) && (row.view != View::Program || sweep::asks_once(member)));
    members
}

/// Those of the cohort that have no excuse of their own.
fn members<'a>(case: &Case<'a>, cohort: &Cohort) -> Vec<&'a Client> {
    let Cohort { row, since, classes, .. } = *cohort;
    let may_be_shut_out =
        !matches!(row.view, View::Accounts | View::Account | View::Impostors | View::Program | View::Page);
    let is_member = |client: &&Client| match row.view {
        View::Accounts | View::Account | View::Impostors | View::Program | View::Page => true,
        View::Refusals | View::Rotation => failing::is_guessing(case, client),
        View::Misses => failing::is_probing(case, row, client),
        View::Load => flood::is_flooding(case, row, client),
        _ => posing::is_posing(case, row, client),
    };
    let mut members = Vec::new();
    // A loop from within is far quicker over nested iterators.
    case.sessions.in_row(row, classes, since).for_each(|client| members.push(client));
    members.retain(|it| is_member(it) && !(may_be_shut_out && case.is_shut_out(it)));
    members
}
