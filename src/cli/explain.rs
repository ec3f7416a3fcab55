//! `cad scan --explain`: what became of one client.

use std::io::{self, Write};

use crate::base::text::printable;
use crate::web::Explanation;

/// For each site: one for each incident that has named the client, and the last word if none has since.
#[derive(Default)]
pub struct Explanations(Vec<Explanation>);

impl Explanations {
    pub fn add(&mut self, latest: Explanation) {
        let earlier = self.0.iter_mut().rfind(|earlier| earlier.key == latest.key);
        match earlier.filter(|earlier| earlier.incident.is_none() || earlier.incident == latest.incident) {
            Some(earlier) => *earlier = latest,
            None => self.0.push(latest),
        }
    }

    pub fn write(&self, out: &mut impl Write, client: &str) -> io::Result<()> {
        if self.0.is_empty() {
            return writeln!(
                out,
                "{client} is not named: none of its requests was examined. It is not in the log, is on the allow-list, \
                 is a CDN's edge, asked only for ignored paths, or was left out past --memory."
            );
        }
        for Explanation { key, lines, .. } in &self.0 {
            writeln!(out, "{client} on {}", printable(key))?;
            lines.iter().try_for_each(|line| writeln!(out, "  {}", printable(line)))?;
        }
        Ok(())
    }
}
