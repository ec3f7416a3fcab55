//! `--memory`, and how it is divided.

use std::str::FromStr;

use crate::base::time::{MINUTE, Millis};

const MIB: usize = 1 << 20;

/// For the program itself, the Kafka clients' queues and the dashboard. A small budget keeps a quarter for the rest.
const RESERVE: usize = 96 * MIB;

const LEAST: usize = 64 * MIB;
const MOST: usize = 1 << 40;

/// The budget for which counts such as the size of history were chosen.
const USUAL: Budget = Budget { working: 1024 * MIB - RESERVE };

/// What detection may take, in bytes. All but `excess` and `slack` are for one key, and follow from the setting alone.
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    working: usize,
}

#[derive(Debug, thiserror::Error)]
#[error("expected a size from 64MiB to 1024GiB, such as 512MiB or 2GiB")]
pub struct BudgetError;

impl FromStr for Budget {
    type Err = BudgetError;

    /// Takes Kubernetes's `Mi` and `Gi` too. `M` and `G` are powers of ten, as there.
    fn from_str(text: &str) -> Result<Self, BudgetError> {
        let text = text.trim();
        let (number, unit) = text.split_at(text.find(|c: char| c.is_alphabetic()).unwrap_or(text.len()));
        let unit = match unit.to_ascii_lowercase().trim_end_matches('b') {
            "" => 1.0,
            "m" => 1e6,
            "g" => 1e9,
            "mi" => MIB as f64,
            "gi" => 1024.0 * MIB as f64,
            _ => return Err(BudgetError),
        };
        let bytes = (number.trim_end().parse::<f64>().map_err(|_| BudgetError)? * unit) as usize;
        let working = bytes - RESERVE.min(bytes / 4 * 3);
        (LEAST..=MOST).contains(&bytes).then_some(Self { working }).ok_or(BudgetError)
    }
}

impl Budget {
    /// For so long a stretch of a pane that is still open. At the default `--lateness`, eleven minutes are open.
    pub fn open(self, length: Millis) -> usize {
        self.working / 20 * length.min(MINUTE) as usize / MINUTE as usize
    }

    /// For a site's sessions, or the complete panes of the paper's methods with the work of examining them.
    pub fn sessions(self) -> usize {
        self.working / 10 * 3
    }

    /// For remembering of which clients something was given up.
    pub fn client_filter(self) -> usize {
        self.working / 160
    }

    /// For the panes that `cad scan` has read and not yet reached. The rest go to a file.
    pub fn pile(self) -> usize {
        self.working / 8
    }

    /// A count that suits the default budget, made smaller for a smaller one.
    pub fn scaled(self, count: usize) -> usize {
        (count as u64 * self.working.min(USUAL.working) as u64 / USUAL.working as u64) as usize
    }

    /// By how much all keys together hold too much. They must leave room for examining one of them. A key on its own
    /// has that room within its limits above, and goes past them only with a long `--lateness`.
    pub fn excess(self, held: usize, largest_key: usize) -> usize {
        let for_many = self.working / 5 * 3;
        held.saturating_sub((largest_key + self.working / 32).clamp(for_many, self.working / 16 * 15))
    }

    /// What is given up beyond the excess, so that it is not needed again at once.
    pub fn slack(self) -> usize {
        self.working / 32
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_are_read_as_people_and_kubernetes_write_them() {
        let working = |text: &str| text.parse::<Budget>().ok().map(|budget| budget.working);
        for text in ["1GiB", "1Gi", "1024 MiB", "1gib", "1073741824"] {
            assert_eq!(working(text), Some(USUAL.working), "{text}");
        }
        assert_eq!(working("1.5GB"), Some(1_500_000_000 - RESERVE));
        for text in ["", "1", "63MiB", "-1GiB", "1TB", "NaN", "1e99", "lots"] {
            assert_eq!(working(text), None, "{text}");
        }
    }
}
