//! How long a member is blocked. It follows from the alerts alone, so a restart prolongs nothing.

use crate::act::incident::{Named, Outline};
use crate::act::moment;
use crate::base::time::{DAY, HOUR, Millis};
use crate::incident::alert::Role;

/// Without `last_seen`, a steady attack brings no new records, so an open incident holds its members. But not for
/// ever: its service may be gone. This is also how long Kafka keeps a record by default.
const LONGEST_SILENCE: Millis = 7 * DAY;
/// A live service publishes a window within its lateness, which is far less than this.
const LONGEST_DELAY: Millis = HOUR;

#[derive(Clone, Copy)]
pub struct ListTerms {
    pub block_for: Millis,
    pub core_only: bool,
}

impl ListTerms {
    pub fn takes(self, member: &Named) -> bool {
        !self.core_only || member.role == Role::Core
    }

    /// Gives the moment at which a member's time is up, from its `last_seen`. Both are event time, so that replaying
    /// an old log blocks nobody.
    pub fn until(self, outline: &Outline) -> impl Fn(Option<Millis>) -> Millis + Copy + use<> {
        let end = moment(&outline.record.window.end).map(|end| end.min(outline.published));
        // A service that was catching up or replaying cannot vouch that the attack goes on.
        let was_live = end.is_some_and(|end| end.saturating_add(LONGEST_DELAY) >= outline.published);
        let length = if was_live && outline.is_open() { self.block_for.max(LONGEST_SILENCE) } else { self.block_for };
        let of_incident = end.map_or(Millis::MIN, |end| end.saturating_add(length));
        move |last_seen| last_seen.map_or(of_incident, |seen| seen.saturating_add(self.block_for))
    }
}
