//! The made-up shop's proxy, which asks the guard about each request before it logs it.

use std::io::{self, Write};
use std::time::{Duration, Instant};

use super::traffic::{Hit, SITE};
use crate::act::guard::Guard;
use crate::act::rules::Request;
use crate::base::time::Millis;

const REPORT_PERIOD: Duration = Duration::from_secs(5);

/// What it has seen since the first request that it stopped after its last report.
#[derive(Default)]
pub struct Proxy {
    since: Option<Instant>,
    of_bots: Count,
    of_people: Count,
}

#[derive(Default)]
struct Count {
    stopped: u64,
    all: u64,
}

impl Proxy {
    /// Returns the line for the log.
    pub fn serve(&mut self, guard: &Guard, hit: &Hit, now: Millis) -> String {
        let Hit { at, client, method, url, status, agent, referrer, is_a_bots } = hit;
        let request = Request { host: SITE, method, target: url, agent, referrer, ..Request::default() };
        let is_stopped = guard.check((*client).into(), &[request], now).stops;
        self.since = self.since.or(is_stopped.then(Instant::now));
        if self.since.is_some() {
            let count = if *is_a_bots { &mut self.of_bots } else { &mut self.of_people };
            (count.stopped, count.all) = (count.stopped + u64::from(is_stopped), count.all + 1);
        }
        let event = serde_json::json!({
            "ts": at, "ip": client, "host": SITE, "method": method, "url": url, "referrer": referrer,
            "user_agent": agent, "status": if is_stopped { 403 } else { *status }, "blocked": is_stopped,
        });
        event.to_string()
    }

    pub fn report_if_due(&mut self) -> io::Result<()> {
        if self.since.is_none_or(|since| since.elapsed() < REPORT_PERIOD) {
            return Ok(());
        }
        let Self { of_bots: bots, of_people: people, .. } = std::mem::take(self);
        writeln!(
            io::stdout(),
            "The guard stopped {} of the botnet's last {} requests, and {} of people's {}.\n",
            bots.stopped,
            bots.all,
            people.stopped,
            people.all
        )
    }
}
