//! Payloads from real senders: other names for fields, hand-printed numbers, and an ERP's "empty".

use serde_json::{Value, json};

use super::*;
use crate::shop::{Event, Rejection};

fn decode(decoder: Decoder, topic: &str, payload: &str) -> Result<Event, Rejection> {
    let decoded = TestDecoder::of(decoder).deliver(topic, payload.as_bytes(), false);
    assert_eq!(decoded.events.len(), 1, "{payload}");
    decoded.events[0].event.clone()
}

/// An event of this kind about job `a` on `turn`, with further fields.
fn native(kind: &str, fields: &str) -> Result<Event, Rejection> {
    let payload = format!(r#"{{"event":"{kind}","job":"a","stage":"turn",{fields}}}"#);
    decode(compile_for(shop(), "").unwrap(), EVENTS, &payload)
}

fn mapped(settings: &str, payload: &str) -> Result<Event, Rejection> {
    let decoder = compile_for(shop(), &format!("[[m]]\ntopic = 't'\n{settings}"));
    decode(decoder.unwrap(), "t", payload)
}

fn stored(event: Result<Event, Rejection>) -> Value {
    serde_json::to_value(event.unwrap()).unwrap()
}

const ARRIVAL: &str = r#"
event = "job_arrived"
job = "{{ payload.name }}"
type = "{{ payload.product }}"
quantity = "{{ payload.qty }}"
due = "{{ payload.due }}"
"#;
const FINISH: &str = r#"
event = "stage_finished"
job = "a"
stage = "turn"
duration = "{{ payload.cycle * 2 }} s"
at = "{{ payload.ts }}"
"#;

#[test]
fn a_key_that_stands_for_a_missing_field_is_named_and_not_read() {
    for (kind, field, keys) in [
        (
            "job_arrived",
            "quantity",
            "qty QTY Quantiy orderQty order_quantity ORDERQTY pcs Menge lot_size",
        ),
        (
            "job_arrived",
            "due",
            "due_date dueDate duedate due_at deadline dealine need_by delivery_date deu",
        ),
        (
            "job_arrived",
            "type",
            "job_type part_number productId sku tpye",
        ),
        ("job_arrived", "route", "routing operations rout"),
        (
            "job_arrived",
            "not_before",
            "notBefore not-before earliest_start release_date",
        ),
        ("job_arrived", "estimates", "estimate estimats"),
        (
            "job_held",
            "at",
            "timestamp ts time timestamp_ms eventTime timestmap",
        ),
        ("job_held", "id", "event_id messageId uuid"),
        ("job_held", "seq", "sequence_number"),
        ("job_held", "source", "soruce sender"),
        (
            "stage_started",
            "machine",
            "machine_id machne work_center asset",
        ),
        ("stage_paused", "quantity", "qty"),
        (
            "stage_finished",
            "duration",
            "duraton duration_s cycle_time cycleTimeMs elapsed",
        ),
        (
            "stage_finished",
            "scrap",
            "scrap_qty rejects badCount scarp",
        ),
        ("stage_finished", "quantity", "good_qty qty_completed"),
        (
            "stage_down",
            "expected",
            "duration expected_duration eta expcted",
        ),
    ] {
        let plain = native(kind, r#""id":null"#).unwrap();
        for key in keys.split(' ') {
            let event = native(kind, &format!(r#""{key}":50"#)).unwrap();
            assert_eq!(event.fact, plain.fact);
            let expected = format!("`{key}` is not read; did you mean `{field}`?");
            assert_eq!(event.ignored, [expected]);
        }
    }
}

#[test]
fn a_senders_own_keys_bring_no_warning() {
    for (kind, fields) in [
        (
            "job_arrived",
            r#""operator":"x","colour":3,"line":"a","shift":2,"customer":"c","priority":1"#,
        ),
        (
            "job_arrived",
            r#""job_id":7,"machine_id":3,"status":"new","name":"n","unit":"kg""#,
        ),
        (
            "job_arrived",
            r#""quantity":5,"qty":5,"due_date":false,"deadline":"""#,
        ),
        (
            "stage_started",
            r#""qty":5,"due_date":"2026-03-02","temp":NaN"#,
        ),
        (
            "stage_finished",
            r#""scrap_reason":"burr","quality":192,"user":"u","tool":4"#,
        ),
    ] {
        assert_eq!(native(kind, fields).unwrap().ignored, NOTHING, "{fields}");
    }
}

#[test]
fn a_rejection_names_the_key_that_was_meant() {
    assert_says(native("job_changed", r#""qty":8"#).unwrap_err(), "`qty`");
    assert_says(native("limit_set", r#""limit":8"#).unwrap_err(), "`total`?");
    let measured = native("duration_measured", r#""type":"t","cycle_time":8"#);
    assert_says(measured.unwrap_err(), r#"is "cycle_time" meant"#);
}

const NO_NUMBERS: [&str; 17] = [
    "NaN",
    "nan",
    "-nan",
    "-nan(ind)",
    "nan(0x8000)",
    "Infinity",
    "-Infinity",
    "inf",
    "+INF",
    "1.#INF",
    "-1.#IND00",
    "1.#QNAN0",
    "ovf",
    "****",
    "-3.-5",
    "1,500",
    "-",
];

#[test]
fn a_number_without_a_value_costs_only_its_own_field() {
    for slip in NO_NUMBERS {
        let event = native(
            "stage_finished",
            &format!(r#""temp":{slip},"duration":9.5"#),
        );
        assert_eq!(event.as_ref().unwrap().ignored, NOTHING);
        assert_eq!(stored(event)["duration"], 9.5, "{slip}");

        let event = native("job_arrived", &format!(r#""type":"t","quantity": {slip} "#));
        assert_eq!(
            event.as_ref().unwrap().ignored,
            ["`quantity` is not a number"]
        );
        assert_eq!(
            stored(event),
            json!({"event":"job_arrived","job":"a","type":"t"})
        );

        let measured = native(
            "duration_measured",
            &format!(r#""type":"t","duration":{slip}"#),
        );
        assert_says(measured.unwrap_err(), "`duration` is not a number");
    }
    for slip in NO_NUMBERS.into_iter().chain(["1e999"]) {
        let event = mapped(FINISH, &format!(r#"{{"cycle":9.5,"temp":{slip}}}"#));
        assert_eq!(stored(event)["duration"], 19.0, "{slip}");
        let event = mapped(FINISH, &format!(r#"{{"cycle":{slip}}}"#));
        assert_eq!(
            event.as_ref().unwrap().ignored,
            ["`duration` is not a number"]
        );
        assert_eq!(stored(event)["duration"], Value::Null);
    }
    let nameless = mapped(ARRIVAL, r#"{"name":NaN}"#);
    assert_says(nameless.unwrap_err(), "`job` is missing");
}

#[test]
fn a_figure_that_is_no_number_costs_only_that_figure() {
    let estimates =
        r#""estimates":{"saw":{"mean":nan,"sd":1},"turn":{"mean":4,"sd":NaN},"cure":false}"#;
    let event = native("job_arrived", estimates);
    let ignored = event.clone().unwrap().ignored.join("; ");
    assert_says(&ignored, "`estimates.saw.mean` is not a number");
    assert_says(
        &ignored,
        "`estimates.turn.sd` is not a number, so that time is taken as fixed",
    );
    assert_eq!(
        stored(event)["estimates"],
        json!({"turn":{"mean":4.0,"variance":0.0}})
    );
}

#[test]
fn a_number_that_is_printed_loosely_is_read() {
    for (slip, value) in [
        ("+5", 5.0),
        ("+ 5", 5.0),
        ("005", 5.0),
        ("010", 10.0),
        ("00.50", 0.5),
        (".5", 0.5),
        ("5.", 5.0),
        ("5.e1", 50.0),
        ("+.5E+01", 5.0),
        ("9,5", 9.5),
        ("0x1F", 31.0),
    ] {
        let event = native("stage_finished", &format!(r#""duration":{slip},"scrap":,"#));
        assert_eq!(stored(event)["duration"], value, "{slip}");
        let payload = format!(r#"{{"list":[-.5,,nan,],"ok":True,"cycle":{slip},"ts":}}"#);
        assert_eq!(stored(mapped(FINISH, &payload))["duration"], 2.0 * value);
    }
}

#[test]
fn repairs_leave_strings_and_other_documents_alone() {
    let mut bench = TestDecoder::new("");
    let held = |job: &str| format!(r#"{{"event":"job_held","x":.5,"job":{}}}"#, json!(job));
    for job in ["NaN", "null", r#"a":.5,"b":+007,}"#, r"\", "5.,]"] {
        assert_eq!(bench.send(EVENTS, held(job)), [format!("job_held {job}")]);
    }
    let broken = format!(
        "{{\"job\":\"cut\n{}\n[{}, {},]",
        held(":.5"),
        held("b"),
        held("c")
    );
    let events = bench.send(EVENTS, broken);
    assert_says(&events[0], "not valid JSON");
    assert_eq!(events[1..], ["job_held :.5", "job_held b", "job_held c"]);
    for beyond_repair in [
        r#"{"event":"job_held","job":WO-1}"#,
        r#"{"job":1 "x":2}"#,
        r#"{"x":nan"#,
    ] {
        assert_says(bench.send(EVENTS, beyond_repair).concat(), "not valid JSON");
    }
}

#[test]
fn an_erps_words_for_empty_leave_a_field_out() {
    let plain = json!({"event":"job_arrived","job":"a","type":"a"});
    for empty in [
        "false",
        "False",
        "None",
        "null",
        r#""""#,
        r#""False""#,
        "[]",
        "{ }",
    ] {
        let fields = [
            "type",
            "quantity",
            "due",
            "estimates",
            "route",
            "not_before",
            "id",
            "at",
            "seq",
        ];
        let event = native(
            "job_arrived",
            &fields.map(|it| format!(r#""{it}":{empty}"#)).join(","),
        );
        assert_eq!(event.as_ref().unwrap().ignored, NOTHING, "{empty}");
        assert_eq!(stored(event), plain, "{empty}");

        let payload = format!(r#"{{"name":"a","product":{empty},"qty":{empty},"due":{empty}}}"#);
        assert_eq!(stored(mapped(ARRIVAL, &payload)), plain, "{empty}");
        let prefixed = ARRIVAL.replace("{{ payload.name }}", "WO-{{ payload.name }}");
        for settings in [ARRIVAL, &prefixed] {
            let nameless = mapped(settings, &format!(r#"{{"name":{empty}}}"#));
            assert_says(nameless.unwrap_err(), "`job` is missing");
        }
    }
    for word in ["false", "None", "NULL", "N/A", "-"] {
        let event = native(
            "job_arrived",
            &format!(r#""quantity":"{word}","due":"{word}","at":"{word}""#),
        );
        assert_eq!(stored(event), plain, "{word}");
    }
}

#[test]
fn false_is_still_a_value_that_a_map_translates() {
    let settings = "event = '{{ payload.on }}'\nstage = 'saw'\nmap.event = { true = 'stage_up', false = 'stage_down' }";
    assert_eq!(
        stored(mapped(settings, r#"{"on":false}"#))["event"],
        "stage_down"
    );
}

#[test]
fn a_zero_date_is_no_date() {
    let in_no_zone = |fields: String| {
        let payload = format!(r#"{{"job":"a",{fields}}}"#);
        stored(decode(compile("").unwrap(), EVENTS, &payload))
    };
    for date in [
        "0000-00-00",
        "0000-00-00 00:00:00",
        "00.00.0000",
        "0001-01-01T00:00:00",
        "1900-01-01 00:00:00.000",
        "DT#1990-01-01-00:00:00",
        "9999-12-31",
    ] {
        let arrival = in_no_zone(format!(
            r#""event":"job_arrived","due":"{date}","at":"{date}""#
        ));
        assert_eq!(
            arrival,
            json!({"event":"job_arrived","job":"a","type":"a"}),
            "{date}"
        );
        let change = in_no_zone(format!(r#""event":"job_changed","due":"{date}""#));
        assert_eq!(change["due"], "1970-01-01T00:00:00Z");
    }
}

#[test]
fn a_time_may_be_an_object_or_an_array() {
    for time in [
        r#"{"seconds":1772438400,"nanos":0}"#,
        r#"{"seconds":"1772438400"}"#,
        r#"{"_seconds":1772438400,"_nanoseconds":0}"#,
        r#"{"epochSecond":1772438400,"nano":0}"#,
        r#"{"secs_since_epoch":1772438400,"nanos_since_epoch":0}"#,
        r#"{"timestampValue":"2026-03-02T08:00:00Z"}"#,
        r#"{"$date":"2026-03-02T08:00:00Z"}"#,
        r#"{"$date":1772438400000}"#,
        r#"{"$date":{"$numberLong":"1772438400000"}}"#,
        r#"{"date":"2026-03-02 03:00:00.000000","timezone_type":3,"timezone":"America/New_York"}"#,
        r#"{"YEAR":2026,"MONTH":3,"DAY":2,"WEEKDAY":2,"HOUR":9,"MINUTE":0,"SECOND":0,"NANOSECOND":0}"#,
        r#"{"year":2026,"month":"MARCH","monthValue":3,"dayOfMonth":2,"hour":9,"minute":0}"#,
        r#"{"date":{"year":2026,"month":3,"day":2},"time":{"hour":9,"minute":0,"second":0,"nano":0}}"#,
        "[2026,3,2,9,0]",
        "[2026,3,2,9,0,0,0]",
        r#""\/Date(1772438400000+0100)\/""#,
    ] {
        let arrival = stored(native(
            "job_arrived",
            &format!(r#""at":{time},"due":{time}"#),
        ));
        let finish = stored(mapped(FINISH, &format!(r#"{{"cycle":1,"ts":{time}}}"#)));
        for read in [&arrival["at"], &arrival["due"], &finish["at"]] {
            assert_eq!(read, "2026-03-02T08:00:00Z", "{time}");
        }
    }
    for unclear in [
        r#"{"seconds":1772438400,"offset":3600}"#,
        r#"{"year":2026,"month":2,"dayOfMonth":2,"hourOfDay":9,"minute":0}"#,
        r#"{"year":26,"month":3,"day":2}"#,
        "[2026,3,2,9,0,0,0,61,0]",
    ] {
        let rejection = native("job_held", &format!(r#""at":{unclear}"#)).unwrap_err();
        assert_says(rejection, "is not a time");
    }
}

#[test]
fn a_capture_may_embed_a_hand_printed_payload() {
    let capture = br#"{"topic":"t","payload":{"cycle":.5,"temp":nan}}"#;
    let recorded = read_recording(capture, None).unwrap().remove(0);
    let payload = String::from_utf8(recorded.payload).unwrap();
    assert_eq!(recorded.topic.as_deref(), Some("t"));
    assert_eq!(stored(mapped(FINISH, &payload))["duration"], 1.0);
}
