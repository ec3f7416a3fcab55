//! One site, and the order of its work: `intake` folds visits, `examination` judges rows and scripts, `naming` gives
//! findings to incidents, and `publication` prepares their records.

mod examination;
mod intake;
mod naming;
mod publication;
mod rehearsal;
mod state;

pub use examination::Occasion;
pub use state::Site;
