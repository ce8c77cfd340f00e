use chrono::TimeDelta;

use super::*;

/// A topic for each tag. The payload is a bare value, or `{v, t}`.
const RULES: &str = r#"
[[m]]
topic = "{name#}"
tag = "{{ name }}"
value = "{{ payload.v if payload is mapping else payload }}"
at = "{{ payload.t }}"

[[m]]
watch = { running = "{station}/running", order = "order" }
event = "{{ 'stage_started' if running else 'stage_finished' }}"
job = "{{ order }}"
stage = "{{ station }}"
"#;
const SAW: &str = "saw/running";

fn idle_with_order_17() -> TestDecoder {
    let mut bench = TestDecoder::new(RULES);
    assert_eq!(bench.send("order", "17"), NOTHING);
    assert_eq!(bench.send(SAW, timed(0, 0)), NOTHING);
    bench
}

fn timed(value: u8, seconds: i64) -> String {
    format!(r#"{{"v":{value},"t":{}}}"#, MORNING + seconds)
}

#[test]
fn only_a_change_fires_and_only_a_change_is_stored() {
    let mut bench = idle_with_order_17();
    assert_eq!(bench.send(SAW, "1"), ["start 17 saw"]);
    let stored = bench.stored.clone();
    for same in ["1", "1.0", "\"1\"", &timed(1, 5)] {
        let decoded = bench.deliver(SAW, same.as_bytes(), false);
        assert_eq!(decoded, Decoded::default(), "{same}");
    }
    assert!(bench.deliver("saw/spindle/running", b"1", false).unmatched);
    assert_eq!(bench.stored, stored);
    bench.restart();
    assert_eq!(bench.send(SAW, "1"), NOTHING);
    assert_eq!(bench.send(SAW, r#"{"v":"0"}"#), ["finish 17 saw"]);
}

#[test]
fn a_tags_first_value_is_no_change_unless_asked_for() {
    assert_eq!(idle_with_order_17().send("mill/running", "true"), NOTHING);
    let mut eager = TestDecoder::new(&format!("{RULES}on_first = true"));
    eager.send("order", "17");
    assert_eq!(eager.send("mill/running", "TRUE"), ["start 17 mill"]);
}

#[test]
fn a_retained_value_fires_only_if_its_time_shows_it_to_be_new() {
    let mut bench = idle_with_order_17();
    assert_eq!(bench.send_retained(SAW, "1"), NOTHING);
    assert_eq!(bench.send_retained(SAW, timed(1, -5)), NOTHING);
    assert_eq!(bench.send_retained(SAW, timed(1, 5)), ["start 17 saw @5"]);
    bench.restart();
    assert_eq!(bench.send_retained(SAW, timed(1, 5)), NOTHING);
}

#[test]
fn the_readings_of_one_message_are_taken_in_the_order_of_their_times() {
    let payload = [timed(0, 20), timed(1, 10), timed(1, 30)].join("\n");
    let expected = ["start 17 saw @10", "finish 17 saw @20", "start 17 saw @30"];
    assert_eq!(idle_with_order_17().send(SAW, payload), expected);
}

#[test]
fn an_overtaken_reading_is_reported_and_invents_no_change() {
    let mut bench = idle_with_order_17();
    assert_eq!(bench.send(SAW, timed(1, 20)), ["start 17 saw @20"]);
    assert_says(
        bench.send(SAW, timed(0, 10)).concat(),
        "the older one is not used",
    );
    assert_eq!(bench.send(SAW, timed(1, 25)), NOTHING);
}

#[test]
fn a_clock_that_was_set_back_is_believed_after_a_minute() {
    let mut bench = idle_with_order_17();
    assert_eq!(bench.send(SAW, timed(0, -9_000)), NOTHING);
    bench.now += TimeDelta::seconds(60);
    assert_eq!(bench.send(SAW, timed(1, -8_940)), ["start 17 saw @-8940"]);
    assert_eq!(bench.send(SAW, timed(0, -8_939)), ["finish 17 saw @-8939"]);
}

#[test]
fn one_reading_from_1970_or_from_the_future_blocks_nothing() {
    let mut bench = idle_with_order_17();
    for _ in 0..2 {
        assert_eq!(
            bench.send(SAW, timed(1, -MORNING)),
            ["start 17 saw @-1772438400"]
        );
        assert_eq!(
            bench.send(SAW, timed(0, -MORNING)),
            ["finish 17 saw @-1772438400"]
        );
    }
    assert_eq!(
        bench.send(SAW, timed(1, 9_000_000)),
        ["start 17 saw @9000000"]
    );
    assert_eq!(bench.send(SAW, timed(0, 1_000)), ["finish 17 saw @1000"]);
}

#[test]
fn the_tags_unused_for_longest_are_forgotten() {
    let mut bench = TestDecoder::new(&RULES.replace(
        r#"tag = "{{ name }}""#,
        "each = 'payload.names'\ntag = '{{ item }}'",
    ));
    let mut read = |machines: std::ops::Range<usize>| {
        let names: Vec<String> = machines.map(|n| format!("{n}/running")).collect();
        bench.send("t", serde_json::json!({"v": 0, "names": names}).to_string());
    };
    read(0..10_000);
    read(0..1);
    read(10_000..10_005);
    let is_kept = |n: usize| bench.stored.contains(&format!("\"{n}/running\""));
    assert_eq!(
        [0, 1, 5, 6, 10_004].map(is_kept),
        [true, false, false, true, true]
    );
}

#[test]
fn a_full_window_of_messages_that_come_again_changes_nothing() {
    let mut bench = idle_with_order_17();
    let messages: Vec<_> = (1..=4_000).map(|n| timed((n % 2) as u8, n)).collect();
    let decode = |memory: &mut DecoderState, payload: &String| {
        let message = Message {
            topic: SAW,
            payload: payload.as_bytes(),
            retained: false,
            received_at: Some(after(4_000)),
        };
        bench.decoder.decode(&message, memory).events.len()
    };
    let first: usize = messages
        .iter()
        .map(|it| decode(&mut bench.memory, it))
        .sum();
    let stored = serde_json::to_string(&bench.memory).unwrap();
    let mut restarted = serde_json::from_str(&stored).unwrap();
    let again: usize = messages.iter().map(|it| decode(&mut restarted, it)).sum();
    assert_eq!((first, again), (4_000, 0));
}
