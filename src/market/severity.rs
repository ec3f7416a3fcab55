//! How much an incident of symbols matters.

use super::tuning::{WEIGHT_OF_A_SERIOUS_MOVE, WEIGHT_OF_A_SEVERE_MOVE};
use crate::incident::Incident;
use crate::incident::alert::Severity;

/// By the weight of its heaviest move. A group that only correlates has none.
pub fn severity(incident: &Incident) -> Severity {
    match incident.intensity() as f32 / 100.0 {
        _ if incident.kind.is_notice() => Severity::Low,
        WEIGHT_OF_A_SEVERE_MOVE.. => Severity::High,
        WEIGHT_OF_A_SERIOUS_MOVE.. => Severity::Medium,
        _ => Severity::Low,
    }
}
