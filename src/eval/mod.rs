//! The paper's experiments: plants groups in real windows, and measures what each method makes of them.

mod contestant;
mod figure;
mod fraudar;
mod market;
mod scenario;
mod scene;
mod study;
mod trial;
mod web;

pub use contestant::Contestant;
pub use figure::Figure;
pub use market::Exchange;
pub use scenario::Scenario;
pub use scene::Stage;
pub use study::{Experiment, Sweep};
pub use trial::{Row, Trial};
pub use web::Site;
