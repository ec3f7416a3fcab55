//! From the event that closes a window to its alert, beside one bare transaction through the same broker.

use std::time::{Duration, Instant};

use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rdkafka::consumer::{BaseConsumer, Consumer};
use rdkafka::producer::{BaseProducer, BaseRecord, Producer};
use rdkafka::{Message, Offset, TopicPartitionList};

use crate::load::{self, DEFAULTS, PANE};
use crate::support::traffic::{self, DAY, HOUR, START};
use crate::support::{Kafka, PATIENCE};
use crate::{Row, Target};

const SAMPLES: usize = 300;
/// Until the broker has compiled its hot paths.
const WARM_UP: usize = 30;
/// Windows close minutes apart, so both sides begin with the service and the broker at rest.
const REST: Duration = Duration::from_millis(150);
const WAVE: i64 = 3 * HOUR;
const VISITS_IN_A_WAVE: i64 = 100;

pub fn run(kafka: &Kafka) -> Vec<Row> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let deployment = load::deployment(kafka, 1);
    let history = traffic::in_order(traffic::visits(&mut random, 0, START - DAY..START, 8 * VISITS_IN_A_WAVE));
    deployment.send(&history);
    let instance = deployment.start(DEFAULTS);
    load::await_windows(&instance, &history);
    let echo = deployment.topic("echo");
    kafka.create_topic(&echo, 1, &[]);
    let (alerts, scores) = (deployment.topic("alerts"), deployment.topic("scores"));
    let reader = reader(kafka, &[&alerts, &scores, &echo]);
    let sender: BaseProducer = kafka.client(&[("linger.ms", "0")]);
    let bare: BaseProducer = kafka.client(&[("linger.ms", "0"), ("transactional.id", &echo)]);
    bare.init_transactions(PATIENCE).unwrap();
    let bulk: BaseProducer = kafka.client(&[]);
    let send = |producer: &BaseProducer, text: &str| {
        producer.send(BaseRecord::<(), _>::to(&deployment.input).payload(text)).unwrap()
    };
    // Reads until a score with `text` has come, and all is quiet. Returns when the first alert came.
    let arrival = |text: &str| {
        let (mut has_come, mut arrival) = (false, None);
        while let Some(message) = reader.poll(if has_come { REST } else { PATIENCE }) {
            let message = message.unwrap();
            arrival = arrival.or((message.topic() == alerts).then(Instant::now));
            has_come |= message.topic() == scores && message.payload_view::<str>().unwrap().unwrap().contains(text);
        }
        assert!(has_come, "{text} did not come on {scores}");
        arrival
    };
    let window_end = |end| format!(r#""end":"{}""#, jiff::Timestamp::from_millisecond(end).unwrap());

    let (mut of_service, mut of_bare) = (Vec::new(), Vec::new());
    for wave in 0.. {
        // All but the event that closes the windows in which a new botnet shows.
        let end = START + (wave + 1) * WAVE;
        let mut lines = traffic::visits(&mut random, 0, end - WAVE + PANE..end, VISITS_IN_A_WAVE);
        lines.extend(traffic::attack(&mut random, 0, wave, end - PANE..end));
        lines.extend([end - 2 * PANE, end].map(|at| traffic::request(at, 0, "192.0.2.1", "/")));
        traffic::in_order(lines).iter().for_each(|line| send(&bulk, &line.text));
        deliver(&bulk);
        arrival(&window_end(end - PANE));

        let began = Instant::now();
        send(&sender, &traffic::request(end + PANE, 0, "192.0.2.1", "/").text);
        of_service.extend(arrival(&window_end(end)).map(|at| at - began));
        deliver(&sender);

        let began = Instant::now();
        bare.begin_transaction().unwrap();
        bare.send(BaseRecord::<(), _>::to(&echo).payload("echo")).unwrap();
        deliver(&bare);
        bare.commit_transaction(PATIENCE).unwrap();
        assert_eq!(reader.poll(PATIENCE).unwrap().unwrap().topic(), echo);
        of_bare.push(began.elapsed());
        if of_service.len() == WARM_UP + SAMPLES {
            break;
        }
        assert!(of_bare.len() < 2 * SAMPLES, "only {} windows brought an alert", of_service.len());
    }
    let [(median, p99), (bare_median, bare_p99)] = [of_service, of_bare].map(|mut times| {
        let times = &mut times[WARM_UP..];
        times.sort_unstable();
        (times[times.len() / 2], times[times.len() * 99 / 100])
    });
    vec![Row {
        name: "closing event to alert, p99, to a bare transaction's",
        ratio: p99.as_secs_f64() / bare_p99.as_secs_f64(),
        target: Target::AtMost(5.0),
        detail: format!("{p99:.1?} and {bare_p99:.1?}; medians {median:.1?} and {bare_median:.1?}"),
    }]
}

/// The crate's own flush waits in steps of 100 ms, and its poll to the end of its time.
fn deliver(producer: &BaseProducer) {
    while producer.in_flight_count() > 0 {
        std::thread::sleep(Duration::from_micros(100));
        producer.poll(Duration::ZERO);
    }
}

/// A `read_committed` reader, from the topics' present ends.
fn reader(kafka: &Kafka, topics: &[&str]) -> BaseConsumer {
    std::thread::sleep(Duration::from_secs(2));
    let reader: BaseConsumer = kafka.client(&[("group.id", "latency"), ("enable.auto.commit", "false")]);
    let mut ends = TopicPartitionList::new();
    for topic in topics {
        ends.add_partition_offset(topic, 0, Offset::Offset(kafka.extents(topic)[0].1)).unwrap();
    }
    reader.assign(&ends).unwrap();
    reader
}
