//! What one step of the engine gives.

use crate::incident::{Alert, Score};
use crate::web::Explanation;

#[derive(Debug, Default)]
#[must_use]
pub struct Output {
    pub alerts: Vec<Alert>,
    /// Records in the same form, of groups that nobody should be paged or blocked for.
    pub notices: Vec<Alert>,
    pub scores: Vec<Score>,
    /// How things stand for the client of `--explain`.
    pub explanation: Option<Explanation>,
    /// The events that were given up to a limit or to the budget.
    pub refused: u64,
}
