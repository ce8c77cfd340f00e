//! No input makes a decoder panic, or gives the line a value it cannot use.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use super::mappings::filters_for;
use super::sources::example;
use super::*;
use crate::shop::Event;
use crate::shop::limits::DURATION_SECONDS;

pub(super) const SPLINTERS: &[&str] = &[
    "",
    "0",
    "1",
    "9",
    "-",
    "+",
    ".",
    ",",
    ";",
    ":",
    " ",
    "\n",
    "\r",
    "\t",
    "\0",
    "\"",
    "\\",
    "{",
    "}",
    "[",
    "]",
    "/",
    "#",
    "_",
    "e",
    "T",
    "P",
    "Z",
    "M",
    "s",
    "min",
    "DT#",
    "T#",
    "é",
    "İ",
    "−",
    "\u{feff}",
    "null",
    "1e308",
    "1e-320",
    "99999999999999999999",
    "2026-03-02",
    "9999-12-31",
    "23:59:60",
    "\\u0000",
    "\\ud800",
    "sep=",
    "_mean",
    "(",
    ")",
    "{{",
    "}}",
    "|",
    "'",
    "payload",
    ">",
    "*",
];
pub(super) const EXAMPLES: [&str; 7] = [
    "umh-classic",
    "umh-v1",
    "kepware",
    "opc-ua",
    "sparkplug-b",
    "vda-5050",
    "cloudevents",
];
pub(super) const EVENT: &str = r#"[{"event":"job_arrived","job":"a","quantity":2,"at":1772438400,"due":"2h","estimates":{"saw":{"mean":"1m 30s","variance":2}}},
{"event":"stage_finished","job":"a","stage":"saw","duration":"00:01:30","at":"2026-03-02 08:00:00","id":1,"seq":2}]"#;
pub(super) const SHOP_EVENTS: &str = r#"{"event":"job_arrived","job":"a","route":["saw","turn"],"not_before":"2026-03-02"}
{"event":"job_changed","job":"a","type":"t","route":"turn > cure","due":0,"quantity":1.5}
{"event":"job_changed","job":"a","route":[],"not_before":"2h","at":1772438400}
{"event":"stage_started","job":"a","machine":7}
{"event":"stage_paused","job":"a","machine":"lathe-a","quantity":0}
{"event":"stage_finished","job":"a","stage":"turn","machine":"7","quantity":3,"scrap":1,"duration":9}
{"event":"stage_down","machine":"saw","expected":60}
{"event":"stage_up","machine":"saw"}
{"event":"job_finished","job":"a"}"#;
pub(super) const SHOP_TABLE: &str = "job,type,route,from,to,duration,not_before,saw_mean,turn_mean\n\
    a,t,turn > saw,*,t,1.5,90,1,2\nb,u,,t,*,2,2026-03-02,,7\n";
pub(super) const TABLE: &str = "Title\njob,type,stage,duration,at,due,saw_mean (s),saw_sd\n\
    a,t,saw,1.5,25/03/2026 09:00,90,\"1,5\",2\nb,u,mill,2,1772438400,2026-03-02,7,0\n";

type Damage = Vec<(Index, usize, Vec<u8>)>;

/// Pure noise is refused at the first byte, so good input is damaged in a few places.
fn damage() -> impl Strategy<Value = Damage> {
    let splinter = select(SPLINTERS).prop_map(Vec::from);
    let patch = prop_oneof![3 => splinter, 1 => vec(any::<u8>(), 0..3)];
    vec((any::<Index>(), 0..3usize, patch), 0..4)
}

fn damaged(good: impl AsRef<[u8]>, damage: &Damage) -> Vec<u8> {
    let mut bytes = good.as_ref().to_vec();
    for (place, length, patch) in damage {
        let start = place.index(bytes.len() + 1);
        bytes.splice(start..bytes.len().min(start + length), patch.clone());
    }
    bytes
}

fn splinters() -> impl Strategy<Value = String> {
    vec(select(SPLINTERS), 0..8).prop_map(|parts| parts.concat())
}

pub(super) fn local() -> Dialect {
    Dialect {
        timezone: Some(chrono_tz::Europe::Berlin),
        ..dialect(TimeUnit::H)
    }
}

pub(super) fn assert_storable(decoded: &Decoded) {
    for item in &decoded.events {
        assert!(!excerpt(&item.text).contains(char::is_control));
        match &item.event {
            Err(rejection) => assert!(!rejection.reason.contains(char::is_control)),
            Ok(event) => {
                let json = serde_json::to_string(event).unwrap();
                let stored = Event {
                    ignored: event.ignored.clone(),
                    ..serde_json::from_str(&json).unwrap()
                };
                assert_eq!(&stored, event);
                assert!(!event.ignored.concat().contains(char::is_control));
                assert_eq!(event.fact.job().map(check_name).transpose().err(), None);
            }
        }
    }
}

fn matches(filter: &str, topic: &str) -> bool {
    rumqttc::matches(topic, filter)
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 2_000,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_text_is_a_usable_duration_and_time_or_is_refused(text in splinters()) {
        if let Ok(seconds) = parse_duration(&text, Some(TimeUnit::H)) {
            prop_assert!(seconds.is_finite() && seconds >= 0.0);
        }
        if let Ok(time) = parse_time(&text, local().timezone) {
            prop_assert_eq!(parse_time(&time.to_rfc3339(), None), Ok(time));
        }
    }

    #[test]
    fn epoch_times_of_every_size_agree(second in 946_684_800..4_000_000_000i64, zeros in 0..4usize) {
        let text = format!("{second}{}", "000".repeat(zeros));
        prop_assert_eq!(parse_time(&text, None).map(|time| time.timestamp()), Ok(second));
    }

    #[test]
    fn damaged_events_are_storable_or_rejected(damage in damage()) {
        let mut bench = TestDecoder::of(Decoder::new(local(), EVENTS.into(), &[]).unwrap());
        assert_storable(&bench.deliver(EVENTS, &damaged(EVENT, &damage), false));
    }

    #[test]
    fn what_a_decoded_event_serialises_reads_back_as_the_same_event(damage in damage()) {
        let mut bench = TestDecoder::of(compile_for(shop(), "").unwrap());
        let decoded = bench.deliver(EVENTS, &damaged(SHOP_EVENTS, &damage), false);
        assert_storable(&decoded);
        let events = Vec::from_iter(decoded.events.into_iter().filter_map(|item| item.event.ok()));
        prop_assert!(!damage.is_empty() || events.len() == 9);
        let again = bench.deliver(EVENTS, &serde_json::to_vec(&events).unwrap(), false).events;
        let expected = events.into_iter().map(|event| Ok(Event { ignored: Vec::new(), ..event }));
        prop_assert_eq!(Vec::from_iter(again.into_iter().map(|item| item.event)), Vec::from_iter(expected));
    }

    #[test]
    fn no_value_in_a_field_that_was_ignored_before_costs_the_event(
        (kind, field) in select(&[
            ("job_arrived", "route"), ("job_arrived", "not_before"), ("stage_started", "machine"),
            ("stage_finished", "machine"), ("stage_finished", "quantity"), ("stage_finished", "scrap"),
            ("stage_down", "machine"), ("stage_up", "machine"),
        ][..]),
        values in vec((splinters(), 0..4usize), 1..3),
    ) {
        let entry = |(text, shape): &(String, usize)| {
            let quoted = serde_json::Value::from(text.as_str());
            let is_json = serde_json::from_str::<serde_json::Value>(text).is_ok();
            match shape {
                0 => format!(r#","{field}":[{quoted}]"#),
                1 => format!(r#","{field}":{{{quoted}:true}}"#),
                2 if is_json => format!(r#","{field}":{text}"#),
                _ => format!(r#","{field}":{quoted}"#),
            }
        };
        let entries: String = values.iter().map(entry).collect();
        let json = format!(r#"{{"event":"{kind}","job":"a","stage":"turn"{entries}}}"#);
        let decoded = TestDecoder::of(compile_for(shop(), "").unwrap()).deliver(EVENTS, json.as_bytes(), false);
        assert_storable(&decoded);
        prop_assert!(matches!(decoded.events[..], [DecodedEvent { event: Ok(_), .. }]), "{:?}", decoded);
    }

    #[test]
    fn damaged_tables_of_a_shop_give_usable_routes_and_changeovers_or_errors(damage in damage()) {
        let bytes = damaged(SHOP_TABLE, &damage);
        let batch = read_jobs(&bytes, TimeUnit::S, shop().timezone, None);
        let catalog = read_catalog(&bytes, &shop());
        let changeovers = read_changeovers(&bytes, StageId::new(0), &shop(), |_| Ok(()));
        prop_assert!(!damage.is_empty() || (batch.is_ok() && catalog.is_ok() && changeovers.is_ok()));
        for row in batch.into_iter().flat_map(|table| table.rows) {
            prop_assert!(!row.route.is_empty());
            prop_assert!(row.route.iter().all(|stage| row.estimates[stage.index()].is_some()));
        }
        for route in catalog.unwrap_or_default().rows.into_iter().filter_map(|row| row.route) {
            prop_assert!(!route.is_empty() && route.iter().all(|stage| stage.index() < 3));
        }
        for (.., seconds) in changeovers.unwrap_or_default().rows() {
            prop_assert!((0.0..=DURATION_SECONDS).contains(&seconds));
        }
    }

    #[test]
    fn damaged_tables_give_usable_numbers_or_errors(damage in damage()) {
        let bytes = damaged(TABLE, &damage);
        let batch = read_jobs(&bytes, TimeUnit::H, local().timezone, None).into_iter();
        let batch = batch.flat_map(|table| table.rows).flat_map(|row| row.estimates);
        let catalog = read_catalog(&bytes, &local()).unwrap_or_default().rows.into_iter();
        let estimates = batch.chain(catalog.flat_map(|row| row.estimates)).flatten();
        let measured = read_measurements(&bytes, &local()).unwrap_or_default().into_iter();
        let measured = measured.flatten().map(|row| row.duration);
        for seconds in estimates.flat_map(|one| [one.mean, one.variance.sqrt()]).chain(measured) {
            prop_assert!((0.0..=DURATION_SECONDS).contains(&seconds));
        }
    }

    #[test]
    fn a_damaged_recording_keeps_its_lines_in_order(damage in damage()) {
        let good = format!("{EVENT}\n{}\n", r#"{"tst":1772438400,"topic":"t","payload":"é","payload_hex":""}"#);
        let recording = read_recording(&damaged(good, &damage), None).unwrap_or_default();
        prop_assert!(recording.is_sorted_by_key(|message| message.line));
    }

    #[test]
    fn any_template_is_refused_or_makes_storable_events(text in splinters(), payload in splinters()) {
        let job = serde_json::Value::from(format!("{{{{ payload{text} }}}}"));
        if let Ok(decoder) = compile(&format!("[[m]]\ntopic = 't'\nevent = 'job_held'\njob = {job}")) {
            assert_storable(&TestDecoder::of(decoder).deliver("t", payload.as_bytes(), false));
        }
    }

    #[test]
    fn a_topic_that_a_mapping_wants_matches_exactly_one_subscription(
        wanted in vec((vec(select(&["a", "b", "+"][..]), 1..4), select(&["", "/#"][..])), 1..5),
        topic in vec(select(&["a", "b", "c"][..]), 1..5),
    ) {
        let wanted: Vec<String> = wanted.iter().map(|(levels, end)| levels.join("/") + end).collect();
        let wanted: Vec<&str> = wanted.iter().map(String::as_str).collect();
        let topic = topic.join("/");
        let hits = filters_for(&wanted).iter().filter(|filter| matches(filter, &topic)).count();
        let least = usize::from(wanted.iter().any(|filter| matches(filter, &topic)));
        prop_assert!((least..=1).contains(&hits));
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 300,
        rng_seed: RngSeed::Fixed(2),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_damaged_workbook_is_refused_or_has_its_stage(damage in damage()) {
        if let Ok(table) = read_jobs(&damaged(include_bytes!("batch.xlsx"), &damage), TimeUnit::S, local().timezone, None) {
            prop_assert_eq!(table.stages, ["m1"]);
        }
    }

    #[test]
    fn damaged_captures_in_any_order_leave_a_memory_that_can_be_restored(
        name in select(&EXAMPLES[..]),
        steps in vec((any::<Index>(), damage(), any::<bool>()), 1..30),
    ) {
        let (mut bench, capture) = example(name);
        for (which, damage, retained) in steps {
            let message = which.get(&capture);
            let payload = damaged(&message.payload, &damage);
            assert_storable(&bench.deliver(message.topic.as_deref().unwrap(), &payload, retained));
        }
        bench.restart();
        prop_assert_eq!(serde_json::to_value(&bench.memory).unwrap().to_string().contains("\\u0000"), false);
    }
}
