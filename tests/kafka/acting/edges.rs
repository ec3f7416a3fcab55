//! A CDN's edges in the service, in `cad replay` and in block lists.

use crate::dashboard::answer;
use crate::support::forged::Forge;
use crate::support::traffic::{self, BOTS, SECOND, START, WEB};
use crate::support::{Deployment, Instance, Kafka, cad};

#[test]
fn replay_passes_edges_on_and_the_service_counts_them_and_warns_once() {
    let (deployment, folder) = (Deployment::new(Kafka::any(), WEB, 1), tempfile::tempdir().unwrap());
    let rows: String = (0..200).map(|host| format!("{},162.158.0.{host},/login\n", START + host * SECOND)).collect();
    std::fs::write(folder.path().join("log.csv"), format!("ts,ip,url\n{rows}{START},192.0.2.7,/\n")).unwrap();
    let replay = ["replay", "log.csv", "--brokers", &deployment.kafka.brokers, "--topic", &deployment.input];
    let instance = deployment.start("");
    for round in [1.0, 2.0] {
        Instance::spawn(cad().current_dir(&folder).args(replay)).succeeds();
        instance.until_metric("cad_edge_events_total", |edges| edges == 200.0 * round);
    }
    assert_eq!((instance.metric("cad_events_total"), instance.metric("cad_allowed_events_total")), (2.0, 0.0));
    let printed = instance.terminate();
    assert_eq!(printed.matches("of the requests come from a CDN's edges").count(), 1, "{printed}");
}

#[test]
fn a_block_list_leaves_out_the_edges_that_an_alert_names() {
    let (deployment, folder) = (Deployment::new(Kafka::any(), WEB, 1), tempfile::tempdir().unwrap());
    let topic = deployment.topic("alerts");
    deployment.kafka.create_topic(&topic, 1, &[]);
    let members = ["162.158.0.1", "192.0.2.7", "2a04:4e42:1::/64"].map(|id| (id, "core"));
    Forge::new(&deployment).publish("old", "opened", traffic::now(), &members);
    let flags =
        ["--until-end", "--block-list", "list", "--brokers", &deployment.kafka.brokers, "--alerts-topic", &topic];
    Instance::spawn(cad().current_dir(&folder).arg("alerts").args(flags)).succeeds();
    assert_eq!(std::fs::read_to_string(folder.path().join("list")).unwrap(), "192.0.2.7\n");
}

#[test]
fn a_range_that_the_service_is_given_is_blocked_nowhere() {
    const RANGE: &str = "--cdn-range 198.19.0.0/29";
    let listed = |deployment: &Deployment, flags: &str| {
        let source = ["--brokers", &deployment.kafka.brokers, "--alerts-topic", &deployment.topic("alerts")];
        let flags = format!("alerts --until-end --output addresses {flags}");
        Instance::spawn(cad().args(flags.split_whitespace()).args(source)).succeeds().lines().count()
    };
    let [told_at_once, told_later] = [RANGE, ""].map(|flags| {
        let deployment = Deployment::new(Kafka::any(), WEB, 1);
        deployment.send(&traffic::web(30, 1, 2));
        deployment.start(format!("--until-end {flags}").trim_end()).succeeds();
        deployment
    });
    let spared = listed(&told_at_once, "");
    assert!((BOTS - 8..BOTS).contains(&spared), "{spared}");
    assert_eq!((listed(&told_later, ""), listed(&told_later, RANGE)), (BOTS, spared));

    let incident = format!("/api/incidents/{}", told_later.alerts()[0]["incident_id"].as_str().unwrap());
    let members = answer(&told_later.start(RANGE), &incident)["members"].take();
    assert_eq!(members.as_array().unwrap().iter().filter(|member| member["block"].is_string()).count(), spared);
}
