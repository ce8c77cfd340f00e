//! `tahu.jsonl` and the example's capture were encoded by Eclipse Tahu's `sparkplug-payload` 1.0.3
//! from npm. Each line has the encoder's input as `encoded_from`.

use chrono::TimeDelta;
use srad_types::payload::{Message as _, Metric, Payload, metric};

use super::*;

/// Mappings that turn each change of a metric into a `job_held` for the job `metric=value`.
const ECHO: &str = r#"
[[m]]
sparkplug = "Plant/+"
[[m]]
watch = { value = "Plant/Edge1/{name}" }
event = "job_held"
job = "{{ name }}={{ value }}"
"#;
const BIRTH: &str = "spBv1.0/Plant/NBIRTH/Edge1";
const DATA: &str = "spBv1.0/Plant/NDATA/Edge1";
const DEATH: &str = "spBv1.0/Plant/NDEATH/Edge1";

fn tahu() -> Vec<Vec<u8>> {
    let capture = read_recording(include_bytes!("tahu.jsonl"), None).unwrap();
    capture.into_iter().map(|message| message.payload).collect()
}

/// Metrics as name (empty for none), alias and value.
fn payload(seconds: i64, seq: u64, metrics: &[(&str, u64, u32)]) -> Vec<u8> {
    let metrics = metrics.iter().map(|&(name, alias, value)| Metric {
        name: Some(name.to_owned()).filter(|name| !name.is_empty()),
        alias: Some(alias),
        value: Some(metric::Value::IntValue(value)),
        ..Metric::default()
    });
    let payload = Payload {
        timestamp: Some(after(seconds).timestamp_millis() as u64),
        seq: Some(seq),
        metrics: metrics.collect(),
        ..Payload::default()
    };
    payload.encode_to_vec()
}

fn born(rules: &str) -> TestDecoder {
    let mut bench = TestDecoder::new(rules);
    let metrics = [("bdSeq", 0, 3), ("A", 1, 0), ("deep/B", 2, 0)];
    assert_eq!(bench.send(BIRTH, payload(0, 0, &metrics)), NOTHING);
    bench
}

#[test]
fn every_plain_type_from_an_independent_encoder_is_read() {
    let member = "[[m]]\nwatch = { tool = 'Plant/Edge1/{side}/Tool' }\nevent = 'job_held'\njob = '{{ side }}={{ tool }}'";
    let mut bench = TestDecoder::new(&format!("{ECHO}{member}"));
    assert_eq!(bench.send(BIRTH, &tahu()[0]), NOTHING);
    let expected = [
        "Boolean=true",
        "DateTime=1772438400000",
        "Double=2.5",
        "Float=0.1",
        "Int16=-300",
        "Int32=-70000",
        "Int64=-5000000000",
        "Int8=-5",
        "String=Größe 3",
        "UInt16=60000",
        "UInt32=4000000000",
        "UInt64=5000000000",
        "UInt8=200",
        "Left=-2",
    ];
    // Data need not repeat the types of the birth.
    let mut untyped = Payload::decode(&tahu()[1][..]).unwrap();
    untyped
        .metrics
        .iter_mut()
        .for_each(|metric| metric.datatype = None);
    for data in [tahu()[1].clone(), untyped.encode_to_vec()] {
        let at_birth = bench.stored.clone();
        bench.restart();
        assert_eq!(
            bench.send(DATA, data),
            expected.map(|job| format!("job_held {job} @1"))
        );
        bench.stored = at_birth;
    }
    // The same message also has a stale value and a null, which are skipped.
    assert_eq!(bench.send(DATA, &tahu()[2]), ["job_held Int32=7 @2"]);
}

#[test]
fn an_unknown_alias_asks_for_a_birth_in_the_independent_encoders_bytes() {
    let mut bench = TestDecoder::new(ECHO);
    bench.now = after(3);
    let decoded = bench.deliver(DATA, &tahu()[1], false);
    let request = ("spBv1.0/Plant/NCMD/Edge1".to_owned(), tahu()[3].clone());
    assert_eq!((decoded.replies, decoded.events), (vec![request], vec![]));
}

#[test]
fn requests_grow_rarer_until_the_birth_comes() {
    let mut bench = TestDecoder::new(ECHO);
    let asked = (0..100).filter(|&second| {
        bench.now = after(second);
        let data = payload(second, second as u64, &[("", 1, 1)]);
        !bench.deliver(DATA, &data, false).replies.is_empty()
    });
    assert_eq!(asked.collect::<Vec<_>>(), [0, 10, 30, 70]);
    bench.send(BIRTH, payload(100, 0, &[("A", 1, 1)]));
    bench.now += TimeDelta::hours(1);
    let decoded = bench.deliver(DATA, &payload(101, 1, &[("", 1, 2)]), false);
    assert_eq!(
        (brief(&decoded), decoded.replies),
        (vec!["job_held A=2 @101".into()], vec![])
    );
}

#[test]
fn no_birth_is_asked_for_where_the_settings_forbid_it() {
    let mut bench = TestDecoder::new(&ECHO.replace("\"Plant/+\"", "\"Plant/+\"\nrebirth = false"));
    assert_eq!(bench.deliver(DATA, &tahu()[1], false), Decoded::default());
}

#[test]
fn the_sequence_wraps_and_a_gap_is_counted() {
    let mut bench = born(ECHO);
    let mut send = |second, seq| bench.deliver(DATA, &payload(second, seq, &[("", 2, 5)]), false);
    for count in 1..=510 {
        assert_eq!(send(count, count as u64 % 256), Decoded::default());
    }
    assert_eq!(send(514, 2), Decoded::default());
    let after_gap = bench.wait_for_release();
    let mut send = |second, seq| bench.deliver(DATA, &payload(second, seq, &[("", 2, 5)]), false);
    assert_eq!(
        (after_gap.gaps, after_gap.replies.len()),
        (vec![("Plant/Edge1".into(), 3)], 1)
    );
    // Neither a repeated message nor a late one counts as another gap.
    for (second, seq) in [(514, 2), (513, 1), (515, 3)] {
        assert_eq!(send(second, seq), Decoded::default());
    }
}

#[test]
fn after_a_restart_a_sequence_that_does_not_fit_asks_for_a_birth_but_claims_no_gap() {
    let mut bench = born(ECHO);
    bench.send(DATA, payload(1, 1, &[("", 1, 0)]));
    bench.restart();
    let decoded = bench.deliver(DATA, &payload(2, 2, &[("", 1, 7)]), false);
    assert_eq!(brief(&decoded), ["job_held A=7 @2"]);
    assert_eq!((decoded.gaps, decoded.replies.len()), (vec![], 1));
}

#[test]
fn a_newly_watched_metric_gets_its_name_from_a_new_birth() {
    let mut bench = born(ECHO);
    bench.decoder = compile(&ECHO.replace("{name}", "deep/{name}")).unwrap();
    let decoded = bench.deliver(DATA, &payload(1, 1, &[("", 2, 7)]), false);
    assert_eq!(decoded.replies.len(), 1);
}

#[test]
fn a_new_birth_renames_the_aliases_and_fires_only_what_changed() {
    let mut bench = born(ECHO);
    let birth = payload(5, 0, &[("A", 2, 4), ("C", 1, 0)]);
    assert_eq!(bench.send(BIRTH, birth), ["job_held A=4 @5"]);
    assert_eq!(
        bench.send_retained(BIRTH, payload(-1, 0, &[("A", 1, 9)])),
        NOTHING
    );
    assert_eq!(
        bench.send(DATA, payload(6, 1, &[("", 1, 8)])),
        ["job_held C=8 @6"]
    );
}

#[test]
fn only_the_will_of_the_present_session_takes_a_node_offline() {
    let mut bench = born(ECHO);
    assert_eq!(
        bench.send(DEATH, payload(-9, 0, &[("bdSeq", 0, 2)])),
        NOTHING
    );
    assert_eq!(
        bench.send(DEATH, payload(-1, 0, &[("bdSeq", 0, 3)])),
        ["job_held $online=false"]
    );
    assert_eq!(
        bench.send(BIRTH, payload(9, 0, &[])),
        ["job_held $online=true @9"]
    );
}

#[test]
fn a_payload_cut_by_a_text_capture_is_rejected_with_the_mend() {
    let birth = &tahu()[0];
    let cut = birth.split(|byte| *byte == 0).next().unwrap();
    assert_says(
        TestDecoder::new(ECHO).send(BIRTH, cut).concat(),
        "payload_hex",
    );
}

#[test]
fn a_payload_of_too_many_metrics_is_refused() {
    let empty_metrics = |count: usize| [0x12, 0].repeat(count);
    assert_eq!(
        TestDecoder::new(ECHO).send(BIRTH, empty_metrics(50_000)),
        NOTHING
    );
    assert_says(
        TestDecoder::new(ECHO)
            .send(BIRTH, empty_metrics(50_001))
            .concat(),
        "50000 metrics",
    );
}
