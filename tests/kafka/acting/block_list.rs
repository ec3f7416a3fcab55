//! Block lists that nginx and nftables accept, and the subscribers of `docs/alerts.md`.

use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::Path;
use std::process::Command;

use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rdkafka::producer::{BaseProducer, BaseRecord, Producer};

use crate::support::forged::Forge;
use crate::support::traffic::{self, BOTS, DAY, HOUR, MINUTE, SECOND, WEB};
use crate::support::{Deployment, Instance, Kafka, PATIENCE, cad};

fn deployment() -> Deployment {
    let deployment = Deployment::new(Kafka::any(), WEB, 1);
    deployment.kafka.create_topic(&deployment.topic("alerts"), 1, &[]);
    deployment
}

fn keeper(deployment: &Deployment, folder: &Path, flags: &[&str]) -> Instance {
    let source = ["--brokers", &deployment.kafka.brokers, "--alerts-topic", &deployment.topic("alerts")];
    Instance::spawn(cad().current_dir(folder).args(["alerts", "--block-list", "list"]).args(source).args(flags))
}

#[track_caller]
fn shell(folder: &Path, script: &str) -> String {
    let path = format!("{}:/usr/sbin", std::env::var("PATH").unwrap());
    let output = Command::new("sh").args(["-ec", script]).current_dir(folder).env("PATH", path).output().unwrap();
    assert!(output.status.success(), "{script}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// The first block of code under a heading of the manual.
fn example(heading: &str) -> &'static str {
    let section = include_str!("../../../docs/alerts.md").split_once(heading).unwrap().1;
    section.split("```").nth(1).unwrap().split_once('\n').unwrap().1
}

/// What `systemctl reload nftables` runs: the firewall's own file, and then what the blocker's unit adds.
fn reload() -> String {
    let unit = include_str!("../../../deploy/systemd/cad-block.service");
    assert!(unit.contains("\nReloadPropagatedFrom=nftables.service\n"));
    let refill = unit.lines().find_map(|line| line.strip_prefix("ExecReload=")).unwrap();
    // `make test` unpacks nft into a folder of its own.
    let refill = refill.replace("/usr/sbin/nft", "nft").replace("/run/cad-block/blocked.nft", "list");
    format!("nft flush ruleset; nft -f rules; {refill}")
}

#[test]
fn nginx_and_nftables_accept_the_list_whatever_an_alert_names() {
    let (deployment, folder) = (deployment(), tempfile::tempdir().unwrap());
    let folder = folder.path();
    let temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(|it| format!("{it}_temp_path tmp;"));
    let nginx = format!("pid pid; events {{}} http {{ access_log off; {} include list; }}", temporary.concat());
    fs::write(folder.join("nginx.conf"), nginx).unwrap();
    fs::write(folder.join("rules"), example("### nftables")).unwrap();
    let written = |format| {
        keeper(&deployment, folder, &["--until-end", "--block-format", format]).succeeds();
        fs::read_to_string(folder.join("list")).unwrap()
    };
    let check = || {
        let nginx = written("nginx");
        shell(folder, r#"nginx -t -e stderr -p "$PWD" -c nginx.conf"#);
        written("nftables");
        // In a network namespace of its own, nft needs no privilege and touches no real firewall.
        let load = format!("nft -c -f list; nft -f rules; nft -f list; nft -f list; {}; nft list ruleset", reload());
        let ruleset = shell(folder, &format!("unshare --map-root-user --net sh -ec '{load}'"));
        (written("plain"), nginx, ruleset)
    };
    assert_eq!(check().0, "");

    let clients = ["192.0.2.1", "::ffff:192.0.2.2", "2001:db8::/64", "2001:db8::7"];
    let hostile = ["192.0.2.9; allow all", "192.0.2.9 }\nflush ruleset", "0.0.0.0/0", "::/0", "all", "127.0.0.1"];
    let members: Vec<_> = [&clients[..], &hostile].concat().into_iter().map(|id| (id, "core")).collect();
    Forge::new(&deployment).publish("x\nflush ruleset", "opened", traffic::now(), &members);
    let (plain, nginx, ruleset) = check();
    assert_eq!(plain, "192.0.2.1\n192.0.2.2\n2001:db8::/64\n2001:db8::7\n");
    assert!(nginx.lines().skip(1).eq(plain.lines().map(|entry| format!("deny {entry};"))), "{nginx}");
    for part in
        ["192.0.2.1, 192.0.2.2", "2001:db8::/64", "hook prerouting", "{ tcp, udp }", "ip saddr @blocked_v4 drop"]
    {
        assert!(ruleset.contains(part), "{ruleset}");
    }
}

#[test]
fn the_file_follows_alerts_the_allow_list_and_the_clock() {
    let (deployment, folder) = (deployment(), tempfile::tempdir().unwrap());
    let (folder, forge) = (folder.path(), Forge::new(&deployment));
    let list = folder.join("list");
    forge.publish("expired", "closed", traffic::now() - 2 * HOUR, &[("192.0.2.1", "core")]);
    let members = [("192.0.2.2", "core"), ("192.0.2.3", "core"), ("192.0.2.4", "suspicious"), ("192.0.2.5", "core")];
    forge.publish("steady", "opened", traffic::now() - DAY, &members);
    fs::write(folder.join("allowed"), "").unwrap();
    fs::write(&list, "from before").unwrap();
    fs::set_permissions(&list, fs::Permissions::from_mode(0o640)).unwrap();
    let before = list.metadata().unwrap();

    let flags = "--core-only --block-for 1h --allow 192.0.2.5 --allow-file allowed --reload-command";
    let keeper = keeper(&deployment, folder, &flags.split(' ').chain(["cp list loaded"]).collect::<Vec<_>>());
    let until_loaded = |text: &str| {
        keeper.until(text, |_| fs::read_to_string(folder.join("loaded")).is_ok_and(|loaded| loaded == text));
    };
    until_loaded("192.0.2.2\n192.0.2.3\n");
    let after = list.metadata().unwrap();
    assert!(after.ino() != before.ino() && after.mode() == before.mode(), "it is replaced, and keeps its mode");

    fs::write(folder.join("allowed"), "192.0.2.2/32\n").unwrap();
    until_loaded("192.0.2.3\n");
    forge.publish("new", "opened", traffic::now(), &[("192.0.2.6", "core")]);
    until_loaded("192.0.2.3\n192.0.2.6\n");
    forge.publish("steady", "closed", traffic::now() - HOUR + 3 * SECOND, &members);
    until_loaded("192.0.2.6\n");
}

#[test]
fn an_address_leaves_by_its_own_last_seen_while_the_incident_goes_on() {
    let (deployment, folder) = (deployment(), tempfile::tempdir().unwrap());
    let forge = Forge::new(&deployment);
    let keeper = keeper(&deployment, folder.path(), &["--block-for", "1h"]);
    let until_listed = |text: &str| {
        keeper.until(text, |_| fs::read_to_string(folder.path().join("list")).is_ok_and(|listed| listed == text));
    };
    let publish = |last_seen: [i64; 3]| {
        let members = ["192.0.2.1", "192.0.2.2", "192.0.2.3"].into_iter().zip(last_seen.map(|it| traffic::now() + it));
        forge.publish_seen("long", &members.collect::<Vec<_>>());
    };
    publish([-2 * HOUR, -HOUR / 2, 0]);
    until_listed("192.0.2.2\n192.0.2.3\n");
    publish([0, -HOUR + 3 * SECOND, 0]);
    until_listed("192.0.2.1\n192.0.2.3\n");
}

#[test]
fn a_replay_that_stops_amid_an_attack_neither_blocks_nor_pages_unless_that_is_now() {
    for (age, is_recent) in [(3 * DAY, false), (0, true)] {
        let (deployment, folder) = (deployment(), tempfile::tempdir().unwrap());
        // On the hour, so that the windows cut the attack alike in every run.
        let (mut random, end) = (Xoshiro256PlusPlus::seed_from_u64(31), (traffic::now() - age) / HOUR * HOUR);
        let mut lines = traffic::visits(&mut random, 0, end - 2 * HOUR..end, 240);
        lines.extend(traffic::attack(&mut random, 0, 0, end - 20 * MINUTE..end));
        deployment.send(&traffic::in_order(lines));
        let instance = deployment.start("");
        instance.until_metric("cad_open_incidents", |open| open == 1.0);
        instance.until_metric("cad_recent_incidents", |recent| recent == f64::from(u8::from(is_recent)));

        // Records without `last_seen` are those of the earlier release.
        Forge::new(&deployment).publish_late("earlier", end, "192.0.2.1");
        keeper(&deployment, folder.path(), &["--until-end"]).succeeds();
        let listed = fs::read_to_string(folder.path().join("list")).unwrap();
        // The slowest bot can be named a record later.
        assert!(if is_recent { BOTS..=BOTS + 1 } else { 0..=0 }.contains(&listed.lines().count()), "{listed}");
        assert_eq!(listed.contains("192.0.2.1"), is_recent);
    }
}

#[test]
fn a_list_that_cannot_be_written_or_loaded_is_an_error() {
    let (deployment, folder) = (deployment(), tempfile::tempdir().unwrap());
    let failure = |flags| keeper(&deployment, folder.path(), flags).fails();
    assert!(failure(&["--reload-command", "exit 3"]).contains("--reload-command failed with exit status: 3"));
    assert!(failure(&["--allow-file", "list"]).contains("is also an --allow-file"));
    fs::remove_file(folder.path().join("list")).unwrap();
    fs::create_dir(folder.path().join("list")).unwrap();
    assert!(failure(&[]).contains("is not a regular file"));
}

#[test]
fn a_rule_file_that_cannot_be_written_does_not_hold_up_the_list() {
    let (deployment, folder) = (deployment(), tempfile::tempdir().unwrap());
    let folder = folder.path();
    fs::create_dir(folder.join("gone")).unwrap();
    let keeper = keeper(&deployment, folder, &["--rules", "gone/rules", "--reload-command", "cp list loaded"]);
    keeper.until_printed("rules written");
    fs::remove_dir_all(folder.join("gone")).unwrap();
    Forge::new(&deployment).publish_with("a1", "opened", serde_json::json!({"rules": [{"path": "/login"}]}));
    keeper.until_printed("cannot write gone/rules");
    assert_eq!(fs::read_to_string(folder.join("loaded")).unwrap().lines().count(), BOTS);
}

#[test]
fn the_documented_subscribers_see_only_committed_alerts() {
    let (deployment, folder) = (deployment(), tempfile::tempdir().unwrap());
    let (topic, forge) = (deployment.topic("alerts"), Forge::new(&deployment));
    forge.publish("the first incident", "opened", traffic::now(), &[("192.0.2.1", "core")]);
    let aborted = deployment.published("alerts")[0].replace("the first", "an aborted");
    let producer: BaseProducer = deployment.kafka.client(&[("transactional.id", &topic)]);
    producer.init_transactions(PATIENCE).and_then(|()| producer.begin_transaction()).unwrap();
    producer.send(BaseRecord::<(), _>::to(&topic).payload(&aborted)).unwrap();
    producer.flush(PATIENCE).and_then(|()| producer.abort_transaction(PATIENCE)).unwrap();
    forge.publish("the last incident", "opened", traffic::now(), &[("192.0.2.2", "core")]);

    let brokers = &deployment.kafka.brokers;
    let kcat = example("### kcat").replace("localhost:9092", brokers).replace("cad.alerts", &topic);
    let program = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/subscribe.py");
    let python = Instance::spawn(Command::new("python3").args([program, brokers, &topic, &deployment.group]));
    python.until_printed("192.0.2.2");
    for printed in [shell(folder.path(), &kcat), python.printed()] {
        assert!(
            printed.contains("the first") && printed.contains("the last") && !printed.contains("aborted"),
            "{printed}"
        );
    }
}
