//! One site, and the order of its work: `intake` folds visits, `examination` judges rows and scripts, `naming` gives
//! findings to incidents, and `publication` prepares their records.

mod examination;
mod explanation;
mod intake;
mod naming;
mod publication;
mod rehearsal;
mod state;

pub use examination::Occasion;
pub use explanation::Explanation;
pub use state::Site;
