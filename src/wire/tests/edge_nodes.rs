//! How real devices stamp, size and order their messages, against the examples' mappings.

use chrono::TimeDelta;
use itertools::Itertools;
use serde_json::json;
use srad_types::payload::{Message as _, Metric, Payload, metric};

use super::sources::example;
use super::*;

const NODE_BIRTH: &str = "spBv1.0/Plant/NBIRTH/Edge1";
const NODE_DEATH: &str = "spBv1.0/Plant/NDEATH/Edge1";
const BIRTH: &str = "spBv1.0/Plant/DBIRTH/Edge1/Infeed";
const DATA: &str = "spBv1.0/Plant/DDATA/Edge1/Infeed";
const ORDER: u64 = 1;
const PART: u64 = 2;

type Sent = (&'static str, Vec<u8>);

fn millisecond(after_morning: i64) -> u64 {
    (MORNING * 1_000 + after_morning) as u64
}

/// A metric by its alias, with its own time in milliseconds.
fn metric(alias: u64, value: &str, at: i64) -> Metric {
    Metric {
        alias: Some(alias),
        timestamp: Some(millisecond(at)),
        value: Some(metric::Value::StringValue(value.into())),
        ..Metric::default()
    }
}

fn payload(second: i64, seq: u64, metrics: Vec<Metric>) -> Vec<u8> {
    let payload = Payload {
        timestamp: Some(millisecond(second * 1_000)),
        seq: Some(seq),
        metrics,
        ..Payload::default()
    };
    payload.encode_to_vec()
}

fn named(name: &str, alias: u64, value: &str) -> Metric {
    Metric {
        name: Some(name.into()),
        ..metric(alias, value, 0)
    }
}

/// The node's and the infeed's, where `order` and `part` are the aliases.
fn births(second: i64, order: u64, part: u64) -> [Sent; 2] {
    let metrics = vec![named("Order", order, "0"), named("Part", part, "none")];
    [
        (NODE_BIRTH, payload(second, 0, Vec::new())),
        (BIRTH, payload(second, 1, metrics)),
    ]
}

/// Metrics that bear the time of their message.
fn data(second: i64, seq: u64, values: &[(u64, &str)]) -> Sent {
    let metrics = values.iter().map(|it| metric(it.0, it.1, second * 1_000));
    (DATA, payload(second, seq, metrics.collect()))
}

fn born() -> TestDecoder {
    let (mut bench, _) = example("sparkplug-b");
    assert_eq!(play(&mut bench, &births(0, ORDER, PART)), NOTHING);
    bench
}

/// No gap may be reported, and no birth asked for.
#[track_caller]
fn play<'a>(bench: &mut TestDecoder, messages: impl IntoIterator<Item = &'a Sent>) -> Vec<String> {
    let mut all = Decoded::default();
    for (topic, payload) in messages {
        all.append(bench.deliver(topic, payload, false));
    }
    assert_eq!((&all.gaps[..], &all.replies[..]), (&[][..], &[][..]));
    brief(&all)
}

/// The events of a capture, with times in seconds after its first message.
fn events_of(capture: &[u8]) -> Vec<String> {
    let ((mut bench, _), capture) = (
        example("sparkplug-b"),
        read_recording(capture, None).unwrap(),
    );
    let start = capture[0].received_at.unwrap();
    let mut all = Decoded::default();
    for message in &capture {
        bench.now = message.received_at.unwrap();
        all.append(bench.deliver(message.topic.as_ref().unwrap(), &message.payload, false));
    }
    for event in all.events.iter_mut().flat_map(|item| &mut item.event) {
        event.at = event.at.map(|at| after(0) + (at - start));
    }
    brief(&all)
}

#[test]
fn an_order_stamped_just_before_its_part_gets_that_part() {
    let capture = include_bytes!("../../../tests/fixtures/field/sparkplug-1ms-apart.jsonl");
    assert_eq!(
        events_of(capture),
        ["arrive 17 shaft @30", "arrive 18 bracket @60"]
    );
}

#[test]
fn kepware_and_opc_ua_values_of_one_scan_change_together() {
    let kepware = |order: u32, part: u32, at: i64| {
        let value =
            |id: &str, v: u32, at| json!({"id": id, "v": v, "q": true, "t": millisecond(at)});
        let values = [
            value("Line.Infeed.Order", order, at),
            value("Line.Infeed.Part", part, at + 40),
        ];
        json!({ "values": values }).to_string()
    };
    let (mut bench, _) = example("kepware");
    bench.send("iotgateway", kepware(0, 1, 0));
    assert_eq!(
        bench.send("iotgateway", kepware(17, 2, 5_000)),
        ["arrive 17 shaft @5"]
    );

    let opc_ua = |order: u32, part: &str, at: i64| {
        let fields = json!({
            "Infeed/Order.Number": {"Value": order, "SourceTimestamp": millisecond(at)},
            "Infeed/Order.Part": {"Value": part, "SourceTimestamp": millisecond(at + 1)},
        });
        let messages = [json!({"DataSetWriterId": 1, "Payload": fields})];
        json!({"MessageType": "ua-data", "Messages": messages}).to_string()
    };
    let ((mut bench, _), topic) = (example("opc-ua"), "opcua/json/data/line1/plc");
    bench.send(topic, opc_ua(0, "bracket", 0));
    assert_eq!(
        bench.send(topic, opc_ua(17, "shaft", 5_000)),
        ["arrive 17 shaft @5"]
    );
}

#[test]
fn a_series_in_one_message_plays_in_order_with_each_order_beside_its_part() {
    let series = [
        (ORDER, "17", 5_000),
        (PART, "none", 5_000),
        (PART, "shaft", 5_001),
        (ORDER, "18", 5_200),
        (PART, "bracket", 5_400),
        (ORDER, "19", 5_401),
        (ORDER, "20", 7_000),
        (PART, "shaft", 9_000),
    ];
    let metrics = series.map(|(alias, value, at)| metric(alias, value, at));
    assert_eq!(
        born().send(DATA, payload(10, 2, metrics.into())),
        [
            "arrive 17 shaft @5",
            "arrive 18 shaft @5",
            "arrive 19 bracket @5",
            "arrive 20 bracket @7"
        ]
    );
}

#[test]
fn metrics_that_all_bear_the_nodes_start_time_take_their_messages() {
    let capture = include_bytes!("../../../tests/fixtures/field/sparkplug-frozen-times.jsonl");
    assert_eq!(
        events_of(capture),
        [
            "arrive 17 shaft @300",
            "arrive 18 bracket @330",
            "arrive 19 shaft @600"
        ]
    );
}

#[test]
fn history_from_before_the_birth_is_not_given_the_messages_time() {
    let marked = Metric {
        is_historical: Some(true),
        ..metric(ORDER, "15", -9_000)
    };
    let series = vec![metric(ORDER, "15", -9_000), metric(ORDER, "16", -5_000)];
    for metrics in [vec![marked], series] {
        let (count, events) = (metrics.len(), born().send(DATA, payload(10, 2, metrics)));
        assert_eq!(
            events.concat().matches("the older one is not used").count(),
            count
        );
    }
}

#[test]
fn a_birth_with_as_many_metrics_as_allowed_is_read() {
    let filler = (3..=50_000).map(|n| named(&format!("Area 1/Cabinet {n}/Temperature"), n, "21.5"));
    let own = [named("Order", ORDER, "0"), named("Part", PART, "none")];
    let birth = payload(0, 1, filler.chain(own).collect());
    assert!(birth.len() > 2 << 20);
    let ((mut bench, _), [node_birth, _]) = (example("sparkplug-b"), births(0, ORDER, PART));
    let job = data(5, 2, &[(ORDER, "17"), (PART, "shaft"), (49_999, "22")]);
    assert_eq!(
        play(&mut bench, &[node_birth, (BIRTH, birth), job]),
        ["arrive 17 shaft @5"]
    );
}

#[test]
fn a_payload_that_would_fill_the_memory_is_refused_with_advice_that_the_specification_allows() {
    let nested = |number: u32, content: Vec<u8>| {
        let mut bytes = Vec::new();
        prost::encoding::bytes::encode(number, &content, &mut bytes);
        bytes
    };
    let properties = nested(2, nested(9, [0x12, 0].repeat(1_000_001)));
    for (payload, limit) in [
        (properties, "1000000 properties"),
        (nested(5, vec![1; 16 << 20]), "16 MiB"),
    ] {
        let said = born().send(BIRTH, payload).concat();
        assert_says(&said, limit);
        assert_says(&said, "more devices");
    }
}

#[test]
fn a_new_session_is_read_alike_in_whatever_order_its_messages_come() {
    // The new session swaps the aliases, so data that is read too early is misread.
    let [node_birth, birth] = births(10, PART, ORDER);
    let session = [
        node_birth,
        birth,
        data(11, 2, &[(ORDER, "shaft")]),
        data(12, 3, &[(PART, "17")]),
    ];
    for order in session.iter().permutations(session.len()) {
        let mut bench = born();
        play(
            &mut bench,
            &Vec::from_iter((2..9).map(|seq| data(1, seq, &[]))),
        );
        assert_eq!(play(&mut bench, order), ["arrive 17 shaft @12"]);
        assert_eq!(bench.memory.next_release(), None);
    }
}

#[test]
fn a_devices_first_birth_ahead_of_its_nodes_outlasts_a_restart() {
    let ((mut bench, _), [node_birth, birth]) = (example("sparkplug-b"), births(0, ORDER, PART));
    assert_eq!(play(&mut bench, [&birth, &birth]), NOTHING);
    bench.restart();
    let job = data(5, 2, &[(ORDER, "17"), (PART, "shaft")]);
    assert_eq!(
        play(&mut bench, [&node_birth, &job]),
        ["arrive 17 shaft @5"]
    );
    assert_eq!(bench.memory.next_release(), None);
}

#[test]
fn after_a_real_gap_the_wait_ends_with_time_with_the_session_or_when_too_much_is_held() {
    let waiting = || {
        let mut bench = born();
        assert_eq!(play(&mut bench, [&data(5, 3, &[(ORDER, "17")])]), NOTHING);
        bench
    };
    let assert_released = |decoded: Decoded| {
        assert_eq!(brief(&decoded), ["arrive 17 none @5"]);
        assert_eq!(decoded.gaps, [("Plant/Edge1".to_owned(), 1)]);
    };
    let mut bench = waiting();
    let received_at = bench.now;
    assert_released(bench.wait_for_release());
    assert_eq!(bench.now - received_at, TimeDelta::seconds(2));

    let mut bench = waiting();
    bench.now += TimeDelta::seconds(2);
    assert_released(bench.deliver(DATA, &data(7, 4, &[]).1, false));
    assert_released(waiting().deliver(NODE_DEATH, &payload(0, 0, Vec::new()), false));
    assert_released(waiting().deliver(NODE_BIRTH, &payload(9, 0, Vec::new()), false));
    let bulky = named("Log", 9, &"x".repeat(4 << 20));
    assert_released(waiting().deliver(DATA, &payload(6, 4, vec![bulky]), false));
}
