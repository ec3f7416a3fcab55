//! What the records say: a campaign's words, evidence and severity, and whose the site's requests were.

pub mod evidence;
pub mod harm;
pub mod split;
pub mod wording;
