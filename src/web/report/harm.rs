//! What a campaign has cost the site, and how severe that is.

use crate::base::time::{self, Millis, SECOND};
use crate::config::Kind;
use crate::incident::alert::{Cost, Impact, Severity, rounded};
use crate::web::campaign::state::Campaign;
use crate::web::campaign::tally::Tally;
use crate::web::client::session::Load;
use crate::web::judge::proof::Proof;
use crate::web::tuning::*;

pub fn severity(campaign: &Campaign) -> Severity {
    let has_entered = campaign.tally.accounts_entered.as_ref().is_some_and(|accounts| !accounts.is_empty());
    let is_on_a_form = campaign.kind == Kind::Attack && campaign.proofs.contains_key(&Proof::Guesses);
    let guessers = if is_on_a_form { campaign.tally.members } else { 0 };
    match () {
        () if campaign.kind.is_notice() => Severity::Low,
        () if has_entered || campaign.has_hurt => Severity::High,
        () if guessers >= CLIENTS_OF_A_SEVERE_ATTACK || campaign.heaviest_load >= RATE_OF_A_SEVERE_LOAD => {
            Severity::High
        }
        () if guessers >= CLIENTS_OF_A_SERIOUS_ATTACK || campaign.heaviest_load >= RATE_OF_A_SERIOUS_LOAD => {
            Severity::Medium
        }
        () => Severity::Low,
    }
}

pub fn impact(tally: &Tally, now: Millis) -> Option<Impact> {
    let ((first, last), all) = (tally.span?, tally.load);
    let cost = |load: Load| Cost {
        requests: load.requests,
        bytes: (all.bytes > 0).then_some(load.bytes),
        seconds: (all.milliseconds > 0).then(|| rounded(load.milliseconds as f64 / 1e3, 3)),
    };
    let Cost { requests, bytes, seconds } = cost(all);
    let (since, until, after_naming) =
        (time::rfc3339(first), time::rfc3339((last + SECOND).max(now)), cost(tally.after_naming));
    let accounts_entered = tally.accounts_entered.as_ref().map(|all| all.iter().map(|it| it.to_string()).collect());
    Some(Impact { since, until, requests, bytes, seconds, after_naming, accounts_entered })
}
