//! Machines, routes, pauses and changes, in events and through mappings.

use serde_json::{Value, json};

use super::*;
use crate::shop::{Event, Rejection};

fn decoder(mappings: &str) -> TestDecoder {
    TestDecoder::of(compile_for(shop(), mappings).unwrap())
}

fn only(decoded: Decoded) -> Result<Event, Rejection> {
    let [item] = &decoded.events[..] else {
        panic!("{decoded:?}")
    };
    item.event.clone()
}

/// An event about the job "a", with further fields as JSON text.
fn read(kind: &str, fields: &str) -> Result<Event, Rejection> {
    let json = format!(r#"{{"event":"{kind}","job":"a",{fields}}}"#);
    only(decoder("").deliver(EVENTS, json.as_bytes(), false))
}

/// The fact's fields, apart from its kind and its job.
fn fields(event: &Event) -> Value {
    let mut fact = serde_json::to_value(&event.fact).unwrap();
    fact.as_object_mut()
        .unwrap()
        .retain(|key, _| key != "event" && key != "job");
    fact
}

#[test]
fn the_fields_of_a_shop_are_read_in_every_spelling() {
    let lathe = json!({"stage":"turn","machine":"Lathe-A"});
    let route = json!({"type":"a","route":["saw","turn","saw"]});
    let (start, end) = ("2026-03-01T23:00:00Z", "2026-03-02T23:00:00Z");
    let removed = json!({"due":"1970-01-01T00:00:00Z","not_before":"1970-01-01T00:00:00Z"});
    for (kind, given, expected) in [
        ("stage_started", r#""Machine":" lathe-a""#, &lathe),
        (
            "stage_started",
            r#""stage":"TURN","machine":"LATHE-A""#,
            &lathe,
        ),
        ("stage_down", r#""stage":"","machine":"lathe-a""#, &lathe),
        (
            "stage_up",
            r#""machine":7.0"#,
            &json!({"stage":"turn","machine":"7"}),
        ),
        (
            "stage_started",
            r#""stage":"turn","machine":"""#,
            &json!({"stage":"turn"}),
        ),
        (
            "stage_paused",
            r#""machine":"lathe-a","quantity":0,"scrap":0"#,
            &json!({"stage":"turn","quantity":0.0}),
        ),
        (
            "stage_finished",
            r#""stage":"cure","quantity":0,"scrap":"2,5""#,
            &json!({"stage":"cure","quantity":0.0,"scrap":2.5}),
        ),
        ("job_arrived", r#""route":["Saw","turn","saw"]"#, &route),
        ("job_arrived", r#""route":"saw>TURN > saw""#, &route),
        ("job_arrived", r#""route":"saw -> turn → saw""#, &route),
        (
            "job_arrived",
            r#""route":[],"not_before":0"#,
            &json!({"type":"a"}),
        ),
        (
            "job_arrived",
            r#""due":"2026-03-02","not_before":"2026-03-02""#,
            &json!({"type":"a","due":end,"not_before":start}),
        ),
        (
            "job_changed",
            r#""not_before":"1h","at":"2026-03-02T22:00:00Z""#,
            &json!({"not_before":end}),
        ),
        (
            "job_changed",
            r#""due":0,"not_before":"1990-01-01T00:00:00Z""#,
            &removed,
        ),
        ("job_changed", r#""route":[]"#, &json!({"route":[]})),
        (
            "job_changed",
            r#""type":17,"quantity":8"#,
            &json!({"type":"17","quantity":8.0}),
        ),
        ("job_finished", r#""quantity":8"#, &json!({})),
    ] {
        let event = read(kind, given).unwrap();
        assert_eq!(
            (&fields(&event), &*event.ignored),
            (expected, &[][..]),
            "{given}"
        );
    }
}

#[test]
fn an_unusable_value_in_a_field_that_was_ignored_before_is_left_out_and_named() {
    let long = format!("{:?}", ["saw"; 129]);
    for (kind, field, value, naming) in [
        ("stage_started", "machine", r#""lathe-z""#, "lathe-z"),
        (
            "stage_started",
            "machine",
            r#""saw""#,
            r#"belongs to the stage "saw""#,
        ),
        ("stage_up", "machine", r#"{"id":4}"#, r#"{"id":4}"#),
        ("stage_down", "machine", "true", "true"),
        (
            "stage_finished",
            "machine",
            r#""7","MACHINE":"lathe-a""#,
            r#"as "7" and as "lathe-a""#,
        ),
        ("stage_finished", "quantity", r#""12 pcs""#, "12 pcs"),
        ("stage_finished", "quantity", "1e999", "1e999"),
        ("stage_finished", "scrap", "-1", "-1"),
        ("stage_finished", "scrap", "[1]", "[1]"),
        ("job_arrived", "route", r#""R-100""#, "R-100"),
        (
            "job_arrived",
            "route",
            r#""saw, turn""#,
            r#"put ">" between"#,
        ),
        (
            "job_arrived",
            "route",
            r#"["saw","trun"]"#,
            r#"did you mean "turn""#,
        ),
        ("job_arrived", "route", r#"["saw",null]"#, "null"),
        ("job_arrived", "route", r#""saw >""#, "step 2"),
        ("job_arrived", "route", r#"{"a":1}"#, r#"{"a":1}"#),
        ("job_arrived", "route", &long, "129 steps"),
        ("job_arrived", "not_before", r#""soon""#, "soon"),
        ("job_arrived", "not_before", r#""2h""#, "needs an `at`"),
        ("stage_paused", "scrap", "2", "2 has no effect"),
        ("stage_paused", "duration", r#""4min""#, "4min"),
    ] {
        let event = read(kind, &format!(r#""stage":"turn","{field}":{value}"#)).unwrap();
        assert_eq!(event.fact, read(kind, r#""stage":"turn""#).unwrap().fact);
        let [reason] = &event.ignored[..] else {
            panic!("{event:?}")
        };
        assert!(reason.starts_with(&format!("`{field}`")), "{reason}");
        assert_says(reason, naming);
    }
    let longest = read("job_arrived", &format!(r#""route":{:?}"#, ["saw"; 128])).unwrap();
    assert_eq!(fields(&longest)["route"].as_array().unwrap().len(), 128);
}

#[test]
fn a_bad_value_that_the_event_cannot_do_without_is_rejected() {
    for (kind, given, field, naming) in [
        (
            "stage_started",
            r#""machine":"lathe-z""#,
            "machine",
            r#""lathe-z"; did you mean "Lathe-A""#,
        ),
        ("stage_down", r#""machine":"cure""#, "machine", "is a stage"),
        ("stage_finished", r#""machine":null"#, "stage", "missing"),
        (
            "stage_started",
            r#""stage":"trun","machine":"7""#,
            "stage",
            "trun",
        ),
        (
            "stage_paused",
            r#""stage":"saw","machine":"7""#,
            "machine",
            "belongs to",
        ),
        (
            "stage_paused",
            r#""stage":"saw","quantity":-1"#,
            "quantity",
            "negative",
        ),
        ("job_changed", r#""route":["trun"]"#, "route", "trun"),
        ("job_changed", r#""quantity":0"#, "quantity", "above 0"),
        (
            "job_changed",
            r#""not_before":"soon""#,
            "not_before",
            "soon",
        ),
    ] {
        let rejection = read(kind, given).unwrap_err();
        assert_eq!(rejection.field.as_deref(), Some(field), "{given}");
        assert_says(rejection, naming);
    }
    let empty = read("job_changed", r#""due":null,"route":"","qty":3"#);
    assert_says(empty.unwrap_err(), "needs `quantity`");
}

#[test]
fn a_machine_may_come_from_the_topic_and_its_map_filters_where_no_stage_is_set() {
    let mapping = "[[m]]\ntopic = 'cell/{machine}'\nevent = 'stage_started'\njob = '{{ payload }}'
        machine = '{{ machine }}'\n";
    let send = |mappings: &str, topic: &str| decoder(mappings).deliver(topic, b"a", false);
    let lathe = json!({"stage":"turn","machine":"Lathe-A"});
    assert_eq!(fields(&only(send(mapping, "cell/lathe-a")).unwrap()), lathe);
    assert_says(only(send(mapping, "cell/press")).unwrap_err(), "press");

    let mapped = format!("{mapping}map.machine = {{ L01 = 'lathe-a' }}\n");
    assert_eq!(fields(&only(send(&mapped, "cell/L01")).unwrap()), lathe);
    assert_eq!(send(&mapped, "cell/press").events, []);

    let with_stage = only(send(&format!("{mapped}stage = 'turn'"), "cell/press")).unwrap();
    assert_eq!(fields(&with_stage), json!({"stage":"turn"}));
    assert_says(&with_stage.ignored[0], "press");
}

#[test]
fn a_mapped_route_is_a_list_or_a_text_and_its_steps_can_be_translated() {
    let route = |setting: &str, payload: Value| {
        let mapping =
            format!("[[m]]\ntopic = 't'\nevent = 'job_changed'\njob = 'a'\nroute = {setting}");
        let decoded =
            decoder(&mapping).deliver("t", json!({"r": payload}).to_string().as_bytes(), false);
        fields(&only(decoded).unwrap())["route"].clone()
    };
    let plain = "'{{ payload.r }}'";
    let mapped = format!("{plain}\nmap.route = {{ 10 = 'saw', R1 = 'saw > turn' }}");
    for (setting, payload) in [
        (plain, json!(["saw", "Turn"])),
        (plain, json!("saw > turn")),
        (
            r#""{{ payload.r | map(attribute='op') }}""#,
            json!([{"op":"saw"},{"op":"turn"}]),
        ),
        ("['saw', '{{ payload.r }}']", json!("turn")),
        ("'saw > turn'", json!(null)),
        (&mapped, json!([10, "turn"])),
        (&mapped, json!("10>turn")),
        (&mapped, json!("r1")),
    ] {
        assert_eq!(route(setting, payload), json!(["saw", "turn"]), "{setting}");
    }
    assert_eq!(route(plain, json!([])), json!([]));
    assert_eq!(route("[]", json!(null)), json!([]));
    let longest = ["turn"; 128];
    assert_eq!(
        route(plain, json!(longest.join("   >   "))),
        json!(longest[..])
    );
}

#[test]
fn watched_tags_give_machines_and_counts() {
    let mut bench = decoder(
        "[[m]]\ntopic = 'tags/{name}'\ntag = '{{ name }}'\nvalue = '{{ payload }}'
        [[m]]\nwatch = { bad = '{machine}.Scrap' }\nevent = 'stage_finished'\njob = 'a'
        machine = '{{ machine }}'\nscrap = '{{ bad - before.bad }}'",
    );
    assert_eq!(bench.send("tags/7.Scrap", "3"), NOTHING);
    let event = only(bench.deliver("tags/7.Scrap", b"5", false)).unwrap();
    assert_eq!(
        fields(&event),
        json!({"stage":"turn","machine":"7","scrap":2.0})
    );
}

#[test]
fn a_wrong_fixed_machine_or_route_in_a_mapping_is_refused_at_the_start() {
    let compile = |kind: &str, rest: &str| {
        compile_for(
            shop(),
            &format!("[[m]]\ntopic = 't'\nevent = '{kind}'\njob = 'a'\n{rest}"),
        )
    };
    for (kind, rest, field, naming) in [
        (
            "stage_started",
            "stage = 'turn'\nmachine = 'lathe-z'",
            "machine",
            "lathe-z",
        ),
        (
            "stage_started",
            "stage = 'saw'\nmachine = 'lathe-a'",
            "machine",
            "belongs to",
        ),
        (
            "stage_paused",
            "machine = '{{ payload }}'\nmap.machine = { a = 'x' }",
            "map.machine",
            r#""x""#,
        ),
        ("job_arrived", "route = ['saw', 'trun']", "route", "trun"),
        (
            "job_arrived",
            "route = 'payload.route'",
            "route",
            "taken as text",
        ),
        (
            "job_arrived",
            "route = '{{ payload }}'\nmap.route = { a = 'trun' }",
            "map.route",
            "trun",
        ),
        ("job_changed", "", "event", "needs `quantity`"),
        ("job_finished", "scrap = 1", "scrap", "has no `scrap`"),
    ] {
        let error = compile(kind, rest).unwrap_err();
        assert_eq!(error.field, field, "{error}");
        assert_says(error, naming);
    }
    compile(
        "stage_started",
        "stage = '{{ payload }}'\nmachine = 'lathe-a'",
    )
    .unwrap();
    compile("job_arrived", "not_before = '{{ payload }}'").unwrap();
}

#[test]
fn a_machines_own_next_topic_is_never_mapped() {
    let mut bench = decoder("[[m]]\ntopic = '#'\nevent = 'batch_closed'");
    assert_eq!(bench.send("betaflow/shop/next/7", "{}"), NOTHING);
    assert_eq!(bench.send("betaflow/other/next/7", "{}").len(), 1);
}
