//! The deployment files name only metrics and variables that exist.

use std::collections::BTreeSet;
use std::path::Path;

use crate::support::traffic::WEB;
use crate::support::{Deployment, Instance, Kafka, cad};

fn text_under(path: &Path) -> String {
    match path.read_dir() {
        Ok(entries) => entries.map(|entry| text_under(&entry.unwrap().path())).collect(),
        Err(_) => std::fs::read_to_string(path).unwrap(),
    }
}

fn words<'a>(text: &'a str, prefix: &str) -> BTreeSet<&'a str> {
    text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_').filter(|word| word.starts_with(prefix)).collect()
}

#[test]
fn every_metric_and_variable_that_they_name_exists() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let files = ["deploy", "Dockerfile", "docker-compose.yml"].map(|name| text_under(&root.join(name))).concat();
    let deployment = Deployment::new(Kafka::any(), WEB, 1);
    let guard =
        Instance::spawn(cad().args(["guard", "--listen", "127.0.0.1:0", "--brokers", &deployment.kafka.brokers]));
    let metrics = deployment.start("").get("/metrics").1 + &guard.get("/metrics").1;
    let help = ["run", "alerts", "guard", "notify"]
        .map(|command| Instance::spawn(cad().args([command, "--help"])).succeeds())
        .concat();
    for (prefix, known) in [("cad_", metrics), ("CAD_", help)] {
        let (named, known) = (words(&files, prefix), words(&known, prefix));
        assert!(named.len() > 5, "{named:?}");
        assert_eq!(named.difference(&known).collect::<Vec<_>>(), [&""; 0]);
    }
}

#[test]
fn compose_gives_each_instance_a_port_of_its_own_and_prometheus_scrapes_each() {
    let (compose, prometheus) = (include_str!("../../docker-compose.yml"), include_str!("../../deploy/prometheus.yml"));
    let published: Vec<_> = compose.split("\"127.0.0.1:").skip(1).map(|rest| rest.split(':').next().unwrap()).collect();
    let ports: BTreeSet<u16> = published.iter().map(|port| port.parse().expect("one port, not a range")).collect();
    assert!(ports.len() == published.len() && !compose.contains("replicas"), "{published:?}");
    for service in ["cad", "cad-2"] {
        assert!(compose.contains(&format!("\n  {service}:")) && prometheus.contains(&format!("\"{service}:9464\"")));
    }
}
