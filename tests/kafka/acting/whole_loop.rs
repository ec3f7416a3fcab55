//! The whole loop, with every part real: nginx, Kafka, the service, Alertmanager, the rules and Chromium.

use std::fs::File;
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::time::Duration;

use super::dismissing;
use super::notifying::notify;
use super::programs::{Ask, Server, documented, free_port};
use crate::browser;
use crate::dashboard::answer;
use crate::support::{Deployment, Instance, Kafka, cad};

/// The log has the wall clock's times, so the windows are short.
const DETECTION: &str = "--profile web --window 10s --step 2s";
const BROWSERS: [&str; 2] = [
    "Mozilla/5.0 (Windows NT 10.0; Win64; x64) Chrome/140.0",
    "Mozilla/5.0 (X11; Linux x86_64; rv:143.0) Firefox/143.0",
];
const ASSETS: [&str; 3] = ["/style.css", "/app.js", "/logo.png"];
const PAUSE: Duration = Duration::from_millis(40);

/// The site's visitors. No address comes twice.
struct Street<'a> {
    nginx: &'a Server,
    addresses: AtomicU32,
    has_swarm: AtomicBool,
    is_closed: AtomicBool,
}

impl Street<'_> {
    fn newcomer(&self, network: u32, target: &str) -> Ask {
        let number = self.addresses.fetch_add(1, Ordering::Relaxed);
        let client = std::net::Ipv4Addr::from(network << 24 | number.wrapping_mul(0x9e37_79b1) >> 8).to_string();
        Ask { agent: BROWSERS[number as usize / 2 % 2].to_owned(), ..Ask::get(&client, target) }
    }

    /// Loads a page with its assets, and now and then logs in. Returns each status.
    fn person(&self, number: u32) -> Vec<u16> {
        let page = self.newcomer(240, &format!("/page/{}", number % 97));
        let inner = |target: &str| Ask {
            target: target.to_owned(),
            referrer: format!("http://shop.example{}", page.target),
            ..page.clone()
        };
        let login = number.is_multiple_of(10).then(|| Ask { method: "POST".to_owned(), ..inner("/login") });
        [page.clone()].into_iter().chain(ASSETS.map(inner)).chain(login).map(|ask| self.nginx.ask(&ask).0).collect()
    }

    /// Tries one password, with a user agent that people have too.
    fn bot(&self) -> u16 {
        self.nginx.ask(&Ask { method: "POST".to_owned(), ..self.newcomer(241, "/login") }).0
    }

    fn bustle(&self) {
        for number in (0..).take_while(|_| !self.is_closed.load(Ordering::Relaxed)) {
            assert!(self.person(number).iter().all(|&status| status == 200), "a person was refused");
            if self.has_swarm.load(Ordering::Relaxed) {
                self.bot();
            }
            std::thread::sleep(PAUSE);
        }
    }
}

struct OnDrop<F: FnMut()>(F);

impl<F: FnMut()> Drop for OnDrop<F> {
    fn drop(&mut self) {
        self.0();
    }
}

#[test]
fn a_swarm_is_told_of_and_stopped_at_nginx_until_a_dismissal_in_the_browser_lifts_that() {
    let (deployment, folder) = (Deployment::new(Kafka::any(), DETECTION, 1), tempfile::tempdir().unwrap());
    let folder = folder.path();
    let service = deployment.start("--lateness 3s --partitions 1");
    service.until_printed("started");
    let (dashboard, alertmanager) =
        (format!("http://{}/", service.address()), Server::alertmanager(folder, free_port()));
    let _notifier = notify(
        &deployment,
        &format!("--alertmanager http://127.0.0.1:{} --dashboard-url {dashboard}", alertmanager.port),
    );
    let source = ["--brokers", &deployment.kafka.brokers, "--alerts-topic", &deployment.topic("alerts")];
    let rules =
        ["--rules", "rules", "--rules-format", "nginx", "--reload-command", "! [ -e pid ] || kill -HUP $(cat pid)"];
    let keeper = Instance::spawn(cad().current_dir(folder).arg("alerts").args(source).args(rules));
    keeper.until_printed("rules written");

    // nginx writes its log into a pipe, from which kcat sends each line.
    let log = folder.join("access.log");
    assert!(Command::new("mkfifo").arg(&log).status().unwrap().success());
    let mut kcat = Command::new("kcat");
    let pipe = File::options().read(true).write(true).open(&log).unwrap();
    kcat.args(["-P", "-b", &deployment.kafka.brokers, "-t", &deployment.input]).stdin(pipe).stdout(Stdio::null());
    let mut kcat = kcat.spawn().unwrap();
    let _shipper = OnDrop(|| drop(kcat.kill().and_then(|()| kcat.wait())));
    let nginx = Server::nginx(folder, "", &format!("{} return 200;", documented("Blocking with nginx")));
    let (addresses, has_swarm, is_closed) = Default::default();
    let street = Street { nginx: &nginx, addresses, has_swarm, is_closed };

    std::thread::scope(|scope| {
        scope.spawn(|| street.bustle());
        let _closing = OnDrop(|| street.is_closed.store(true, Ordering::Relaxed));
        let watermark = || service.metric("cad_watermark_timestamp_seconds");
        let let_pass = |seconds: f64| {
            service.until("time has begun", |_| !watermark().is_nan());
            let until = watermark() + seconds;
            service.until("time has passed", |_| watermark() >= until);
        };
        service
            .until("the dashboard shows the rate", |it| answer(it, "/api/overview")["event_rate"].as_f64() > Some(0.0));
        assert_eq!(answer(&service, "/api/overview")["arriving"][0]["key"], "default");
        let_pass(20.0);
        assert_eq!((deployment.alerts().len(), street.bot()), (0, 200));

        street.has_swarm.store(true, Ordering::Relaxed);
        service.until("Alertmanager fires", |_| !alertmanager.firing().is_empty());
        keeper.until("new addresses of the swarm are refused", |_| (0..20).all(|_| street.bot() == 403));
        assert_eq!(street.person(0), [200; 5]);
        let [alert] = &alertmanager.firing()[..] else { panic!("not one alert") };
        assert!(alert["annotations"]["summary"].as_str().unwrap().contains("POST /login"), "{alert}");
        let named =
            deployment.alerts().into_iter().flat_map(|mut alert| alert["members"].take().as_array().unwrap().clone());
        named.for_each(|member| assert!(member["id"].as_str().unwrap().starts_with("241."), "a person: {member}"));

        let mut script = browser::script("dismiss.js", &dashboard);
        Instance::spawn(script.env("LINK", alert["generatorURL"].as_str().unwrap())).succeeds();
        keeper.until("the swarm is let in", |_| (0..20).all(|_| street.bot() == 200));
        service.until("Alertmanager has resolved it", |_| alertmanager.firing().is_empty());
        let published = deployment.alerts().len();
        let_pass(10.0);
        assert_eq!((deployment.alerts().len(), street.bot()), (published, 200));

        let incident = alert["labels"]["incident_id"].as_str().unwrap();
        dismissing::dismiss(&deployment, &format!("{incident} --undo")).succeeds();
        keeper.until("the swarm is refused again", |_| street.bot() == 403);
        service.until("Alertmanager fires again", |_| alertmanager.firing().len() == 1);
    });
}
