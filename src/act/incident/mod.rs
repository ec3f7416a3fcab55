//! The one place in which alert records are folded into incidents, for the dashboard, the block list, the rules, the
//! guard and the notifier.

mod members;
mod outline;

pub use self::members::{Members, Name, Named};
pub use self::outline::Outline;
use crate::base::time::Millis;
use crate::incident::Alert;

pub struct Incident {
    pub outline: Outline,
    /// A dismissal leaves them as they are, so that whoever reviews it sees whom it spared.
    pub members: Members,
}

impl Incident {
    /// No member counts as seen after `published`.
    pub fn new(alert: Alert, published: Millis) -> Self {
        let mut members = Members::default();
        members.add(&alert, published);
        Self { outline: Outline::new(alert, published), members }
    }

    pub fn update(&mut self, alert: Alert, published: Millis) {
        self.members.add(&alert, published);
        self.outline.update(alert, published);
    }
}
