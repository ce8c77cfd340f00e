use serde_json::{Value, json};

use super::*;
use crate::shop::{Event, Rejection};

fn read_in(dialect: Dialect, now: Time, json: &str) -> Result<Event, Rejection> {
    let mut bench = TestDecoder::of(Decoder::new(dialect, EVENTS.into(), &[]).unwrap());
    bench.now = now;
    let mut items = bench.deliver(EVENTS, json.as_bytes(), false).events;
    assert_eq!(items.len(), 1, "{json}");
    items.remove(0).event
}

/// On a line that counts in minutes.
fn read(json: &str) -> Result<Event, Rejection> {
    read_in(dialect(TimeUnit::Min), after(0), json)
}

fn stored(json: &str) -> Value {
    serde_json::to_value(read(json).unwrap()).unwrap()
}

const HELD: &str = r#"{"event":"job_held","job":"a"}"#;

#[test]
fn an_arrival_is_turned_into_seconds_and_the_settings_names() {
    let given = r#"{"Event":"JOB_ARRIVED","JOB":17,"Type":"pipe \u0000","quantity":"2,5","id":9,
        "source":"plc","seq":"4","at":1772438400,"due":"2h","colour":{"ignored":[1]},
        "estimates":{"SAW":{"Mean":7,"variance":2},"mill":{"mean":"90s","sd":0.5}}}"#;
    let expected = json!({"event":"job_arrived","job":"17","type":"pipe","quantity":2.5,"id":"9",
        "source":"plc","seq":4,"at":"2026-03-02T08:00:00Z","due":"2026-03-02T10:00:00Z",
        "estimates":{"saw":{"mean":420.0,"variance":7200.0},"mill":{"mean":90.0,"variance":900.0}}});
    assert_eq!(stored(given), expected);
}

#[test]
fn null_and_blank_fields_take_their_defaults() {
    let given = r#"{"event":"job_arrived","job":"a","type":"","quantity":null,"due":0,"at":" ","estimates":null}"#;
    let expected = json!({"event":"job_arrived","job":"a","type":"a"});
    assert_eq!(stored(given), expected);
}

#[test]
fn each_kind_of_event_has_its_fields() {
    let all = r#""job":"j","type":"t","stage":"Mill","duration":2,"quantity":3,"expected":"1h","per_job":4"#;
    for expected in [
        json!({"event":"stage_started","job":"j","stage":"mill"}),
        json!({"event":"stage_finished","job":"j","stage":"mill","duration":120.0,"quantity":3.0}),
        json!({"event":"stage_paused","job":"j","stage":"mill","quantity":3.0}),
        json!({"event":"job_changed","job":"j","type":"t","quantity":3.0}),
        json!({"event":"job_finished","job":"j"}),
        json!({"event":"duration_measured","type":"t","stage":"mill","duration":120.0,"quantity":3.0}),
        json!({"event":"job_cancelled","job":"j"}),
        json!({"event":"job_held","job":"j"}),
        json!({"event":"job_released","job":"j"}),
        json!({"event":"job_expedited","job":"j"}),
        json!({"event":"stage_down","stage":"mill","expected":3600.0}),
        json!({"event":"stage_up","stage":"mill"}),
        json!({"event":"limit_set","per_job":240.0}),
        json!({"event":"batch_closed"}),
    ] {
        let given = format!(r#"{{"event":{},{all}}}"#, expected["event"]);
        assert_eq!(stored(&given), expected);
    }
    let total = stored(r#"{"event":"limit_set","total":"1000d"}"#);
    assert_eq!(total["total"], 86_400_000.0);
}

#[test]
fn a_number_as_a_name_keeps_its_digits() {
    for (number, name) in [
        ("17.0", "17"),
        ("1.10", "1.10"),
        (
            "123456789012345678901234567890",
            "123456789012345678901234567890",
        ),
    ] {
        let given = format!(r#"{{"event":"job_held","job":{number}}}"#);
        assert_eq!(stored(&given)["job"], name);
    }
}

#[test]
fn a_rejection_names_the_field_and_the_mend() {
    let arrival = |rest: &str| format!(r#"{{"event":"job_arrived","job":"a",{rest}}}"#);
    let estimate = |saw: &str| arrival(&format!(r#""estimates":{{"saw":{saw}}}"#));
    let finish = |rest: &str| format!(r#"{{"event":"stage_finished","job":"a",{rest}}}"#);
    for (json, field, why) in [
        (
            r#"{"event":"job_arived"}"#.into(),
            "event",
            r#"did you mean "job_arrived""#,
        ),
        (r#"{"job":"a"}"#.into(), "event", "missing"),
        (
            r#"{"event":"job_held","job_id":1}"#.into(),
            "job",
            r#"is "job_id" meant"#,
        ),
        (
            r#"{"event":"job_held","job":[1]}"#.into(),
            "job",
            "not a string",
        ),
        (r#"{"event":"limit_set"}"#.into(), "total", "needs"),
        (
            r#"{"event":"limit_set","total":1,"per_job":1}"#.into(),
            "total",
            "not both",
        ),
        (
            r#"{"event":"limit_set","total":0}"#.into(),
            "total",
            "above 0",
        ),
        (
            finish(r#""stage":"mil""#),
            "stage",
            r#"did you mean "mill""#,
        ),
        (
            finish(r#""stage":"saw","duration":-1"#),
            "duration",
            "negative",
        ),
        (
            finish(r#""stage":"saw","duration":1e999"#),
            "duration",
            "too large",
        ),
        (
            finish(r#""stage":"saw","duration":"367d""#),
            "duration",
            "one year",
        ),
        (arrival(r#""JOB":"b""#), "job", "twice"),
        (arrival(r#""quantity":0"#), "quantity", "above 0"),
        (arrival(r#""quantity":1e300"#), "quantity", "limits"),
        (arrival(r#""seq":-1"#), "seq", "whole number"),
        (arrival(r#""at":"2026-03-02 08:00""#), "at", "`timezone`"),
        (arrival(r#""due":"2026-03-02 08:00""#), "due", "`timezone`"),
        (arrival(r#""due":120"#), "due", "needs an `at`"),
        (
            arrival(r#""estimates":{"sw":{"mean":1}}"#),
            "estimates.sw",
            r#""saw""#,
        ),
        (estimate("7"), "estimates.saw", "an object"),
        (estimate(r#"{"sd":1}"#), "estimates.saw.mean", "missing"),
        (
            estimate(r#"{"mean":1,"variance":-1}"#),
            "estimates.saw.variance",
            "negative",
        ),
        (
            estimate(r#"{"mean":1,"varaince":1}"#),
            "estimates.saw.variance",
            "did you mean",
        ),
        (
            estimate(r#"{"mean":1,"std_dev":1}"#),
            "estimates.saw.sd",
            "did you mean",
        ),
        (
            estimate(r#"{"mean":1,"variance":2,"sd":2}"#),
            "estimates.saw",
            "only one",
        ),
        (
            estimate(r#"{"mean":0,"sd":2}"#),
            "estimates.saw",
            "cannot vary",
        ),
    ] {
        let rejection = read(&json).unwrap_err();
        assert_eq!(rejection.field.as_deref(), Some(field), "{json}");
        assert_says(rejection, why);
    }
}

#[test]
fn the_hour_that_comes_twice_is_settled_by_the_receipt() {
    let berlin = Dialect {
        timezone: Some(chrono_tz::Europe::Berlin),
        ..dialect(TimeUnit::S)
    };
    let json = r#"{"event":"batch_closed","at":"2026-10-25 02:30:00"}"#;
    for utc in ["2026-10-25T00:30:00Z", "2026-10-25T01:30:00Z"] {
        let now = utc.parse().unwrap();
        assert_eq!(read_in(berlin.clone(), now, json).unwrap().at, Some(now));
    }
}

#[test]
fn a_payload_is_read_however_it_is_wrapped() {
    let mut bench = TestDecoder::new("");
    for payload in [
        format!("\u{feff}{HELD}").into(),
        format!("{HELD}\0\0").into(),
        format!("{HELD}\r\n").into(),
        format!("[{HELD}]").into(),
        HELD.replace("\"a\"", "\"a\0\0\"").into(),
        utf16(HELD, u16::to_le_bytes),
    ] {
        assert_eq!(bench.send(EVENTS, payload), ["job_held a"]);
    }
    let latin = b"{\"event\":\"job_held\",\"job\":\"\xe4\"}";
    assert_eq!(bench.send(EVENTS, latin), ["job_held ä"]);
    assert_eq!(bench.deliver(EVENTS, b"", true), Decoded::default());
}

#[test]
fn one_bad_event_does_not_stop_the_others() {
    let mut bench = TestDecoder::new("");
    for payload in [
        format!("[{HELD},7,{HELD}]"),
        format!("{HELD}\n{{\"event\":\n{HELD}"),
        format!("{HELD}\r\noops\r\n[{HELD}]"),
        format!("[{HELD},{}{},{HELD}]", "[".repeat(9_000), "]".repeat(9_000)),
    ] {
        let events = bench.send(EVENTS, &payload);
        let good: Vec<bool> = events.iter().map(|text| text == "job_held a").collect();
        assert_eq!(good, [true, false, true], "{events:?}");
    }
}

#[test]
fn size_and_depth_are_refused_just_past_their_limits() {
    let padded = |size: usize| HELD.to_owned() + &" ".repeat(size - HELD.len());
    assert!(read(&padded(1 << 20)).is_ok());
    assert_says(read(&padded((1 << 20) + 1)).unwrap_err(), "1 MiB");
    let nested = |depth: usize| {
        let (open, close) = ("[".repeat(depth - 1), "]".repeat(depth - 1));
        format!(r#"{{"event":"batch_closed","text":"[[\"[","x":{open}{close}}}"#)
    };
    assert!(read(&nested(32)).is_ok());
    assert_says(read(&nested(33)).unwrap_err(), "32 levels");
}

#[test]
fn a_message_full_of_faults_makes_a_bounded_number_of_rejections() {
    let mut bench = TestDecoder::new("");
    let events = bench.send(EVENTS, format!("[{}{HELD}]", "1,".repeat(5_000)));
    assert_eq!(
        events[1_000..],
        [
            "job_held a",
            "! 4000 more events of this message were rejected"
        ]
    );
    assert_eq!(bench.send(EVENTS, "{\"a\":\n".repeat(100_000)).len(), 32);
}

#[test]
fn an_excerpt_is_short_and_has_no_control_characters() {
    let payload = format!("x\u{1b}[2J\n{}", "é".repeat(5_000));
    let decoded = TestDecoder::new("").deliver(EVENTS, payload.as_bytes(), false);
    let expected = format!("x\\u{{1b}}[2J\\n{}…", "é".repeat(188));
    assert_eq!(excerpt(&decoded.events[0].text), expected);
}
