use super::*;

/// One mapping on the topic `t`.
fn on_t(settings: &str) -> TestDecoder {
    TestDecoder::new(&format!("[[m]]\ntopic = 't'\n{settings}"))
}

fn job_from(expression: &str, payload: &str) -> String {
    let settings = format!("event = 'job_held'\njob = \"{{{{ {expression} }}}}\"");
    on_t(&settings).send("t", payload).join("\n")
}

#[test]
fn expressions_reach_into_the_payload() {
    for (expression, payload, job) in [
        (
            "payload | pointer('/a~1b/1/c.d')",
            r#"{"a/b":[0,{"c.d":17}]}"#,
            "17",
        ),
        ("payload['a/b'][-1]", r#"{"a/b":[0,17.0]}"#, "17"),
        ("payload.no.such or payload.b", r#"{"b":"x"}"#, "x"),
        (
            "{'a': {'b': payload.n | int + 1}}.a.b",
            r#"{"n":"16"}"#,
            "17",
        ),
        ("payload", "17\r\n", "17"),
        ("payload", "007", "007"),
        ("payload", "1.10", "1.10"),
        ("payload", "\"WO-17\"", "WO-17"),
        ("payload", "WO-17  \0\0", "WO-17"),
        (
            "payload.n",
            r#"{"n":18446744073709551615}"#,
            "18446744073709551615",
        ),
    ] {
        assert_eq!(job_from(expression, payload), format!("job_held {job}"));
    }
}

#[test]
fn a_message_that_does_not_fit_its_mapping_is_rejected_with_the_cause() {
    for (expression, payload, why) in [
        ("payload.order", "{}", "! mapping 1: `job` is missing"),
        ("payload.order", "{\"order\":", "not valid JSON"),
        ("payload", r#"{"a":1}"#, "it is an object"),
        (
            "payload.n",
            r#"{"n":123456789012345678901234}"#,
            "too long to be exact",
        ),
        ("payload.n | float", r#"{"n":"x"}"#, "not a number"),
        (
            "payload.s * payload.n",
            r#"{"s":"x","n":90000000}"#,
            "limit of 1000 steps",
        ),
        ("([1] * payload.n) | join", r#"{"n":90000000}"#, "failed"),
    ] {
        assert_says(job_from(expression, payload), why);
    }
}

#[test]
fn a_unit_follows_the_value_and_a_missing_value_is_not_zero() {
    let mut bench = on_t(
        "event = 'stage_finished'\njob = 1\nstage = 'saw'\nduration = '{{ payload.took | float }} min'",
    );
    assert_eq!(bench.send("t", r#"{"took":"1,5"}"#), ["finish 1 saw in 90"]);
    assert_eq!(bench.send("t", r#"{"took":null}"#), ["finish 1 saw"]);
    assert_eq!(
        bench.send("t", "{}\n{\"took\":2}"),
        ["finish 1 saw", "finish 1 saw in 120"]
    );
}

#[test]
fn estimates_come_whole_or_field_by_field() {
    let payload = br#"{"saw":{"mean":7,"sd":2},"mill":null}"#;
    for settings in [
        "estimates = '{{ payload }}'",
        "estimates.saw = { mean = '{{ payload.saw.mean }}', variance = 4 }\n\
         estimates.mill = { mean = '{{ payload.mill.mean }}', sd = 1 }",
    ] {
        let mut bench = on_t(&format!("event = 'job_arrived'\njob = 1\n{settings}"));
        let event = bench.deliver("t", payload, false).events[0].event.clone();
        let estimates = serde_json::to_value(event.unwrap()).unwrap()["estimates"].to_string();
        assert_eq!(estimates, r#"{"saw":{"mean":7.0,"variance":4.0}}"#);
    }
}

#[test]
fn a_message_of_no_use_is_unmatched_and_explained() {
    let mut bench = on_t(
        "when = 'payload.ok'\nevent = 'stage_up'\nstage = '{{ payload.at }}'\nmap.stage = { S1 = 'saw' }",
    );
    assert_eq!(bench.send("t", r#"{"ok":1,"at":"s1"}"#), ["up saw"]);
    for (topic, payload, why) in [
        ("u", "{}", "no mapping's `topic` matches"),
        ("t", r#"{"ok":0}"#, "mapping 1: `when` is false: payload.ok"),
        (
            "t",
            r#"{"ok":1,"at":"S9"}"#,
            r#"mapping 1: "S9" is not in `map.stage`"#,
        ),
    ] {
        let decoded = bench.deliver(topic, payload.as_bytes(), false);
        assert!(decoded.unmatched && decoded.events.is_empty());
        assert_eq!(bench.explain(topic, payload), why);
    }
}

#[test]
fn the_events_of_one_message_get_ids_of_their_own() {
    let mut bench = on_t(
        "each = 'payload.jobs'\nevent = 'job_held'\njob = '{{ item }}'\nid = '{{ payload.id }}'",
    );
    let decoded = bench.deliver("t", br#"{"id":"m","jobs":[1,2]}"#, false);
    let events = decoded.events.into_iter().map(|item| item.event.unwrap());
    let ids = events.map(|event| event.source.unwrap() + " " + &event.id.unwrap());
    assert_eq!(ids.collect::<Vec<_>>(), ["t m", "t m#2"]);
    let many = format!(r#"{{"jobs":[{}1]}}"#, "1,".repeat(20_000));
    assert_says(bench.send("t", many).concat(), "limited to 20000 items");
}

#[test]
fn a_retained_message_counts_only_if_the_line_can_know_it_again() {
    let mut bench = on_t("event = 'job_arrived'\njob = 1\nat = '{{ payload.at }}'");
    assert_eq!(bench.send_retained("t", "{}"), NOTHING);
    assert_eq!(
        bench.send_retained("t", r#"{"at":1772438400}"#),
        ["arrive 1 1 @0"]
    );
}

#[test]
fn once_passes_only_what_is_new_in_a_snapshot() {
    let mut bench =
        on_t("each = 'payload'\nevent = 'job_arrived'\njob = '{{ item }}'\nonce = true");
    assert_eq!(bench.send("t", "[1,2]"), ["arrive 1 1", "arrive 2 2"]);
    bench.restart();
    assert_eq!(bench.send("t", "[2,3,3]"), ["arrive 3 3"]);
    assert_eq!(bench.send("t", "[1,3]"), ["arrive 1 1"]);
}

#[test]
fn a_wide_filter_does_not_feed_on_the_lines_own_output() {
    let mut bench = TestDecoder::new("[[m]]\ntopic = '#'\nevent = 'job_held'\njob = '{{ topic }}'");
    for own in [
        "betaflow/shop/plan",
        "betaflow/shop/rejected",
        "betaflow/other/rejected",
        "$SYS/x",
    ] {
        assert_eq!(bench.send(own, "1"), NOTHING);
    }
    assert_eq!(
        bench.send("betaflow/saw/status", "1"),
        ["job_held betaflow/saw/status"]
    );
}

pub(super) fn filters_for(topics: &[&str]) -> Vec<String> {
    let mapping = |topic| format!("[[m]]\ntopic = '{topic}'\nevent = 'batch_closed'\n");
    let mappings: String = topics.iter().map(mapping).collect();
    compile(&mappings).unwrap().filters()
}

#[test]
fn subscriptions_are_no_wider_than_overlaps_make_them() {
    assert_eq!(
        filters_for(&["a/{x}/c", "a/b/d"]),
        [EVENTS, "a/+/c", "a/b/d"]
    );
    assert_eq!(filters_for(&["a/{x}/c", "a/b/+"]), [EVENTS, "a/+/+"]);
    assert_eq!(filters_for(&["$SYS/a", "#"]), ["$SYS/a", "#"]);
    assert_eq!(filters_for(&["a/{x#}/z"])[1..3], ["a/+/z", "a/+/+/z"]);
}

#[test]
fn a_faulty_mapping_is_refused_at_the_start_with_its_field() {
    let held = |rest: &str| format!("topic = 't/{{asset}}'\nevent = 'job_held'\n{rest}");
    let up = |rest: &str| format!("topic = 't'\nevent = 'stage_up'\n{rest}");
    let watch = |rest: &str| format!("event = 'batch_closed'\nwatch = {rest}");
    for (settings, field, why) in [
        ("event = 'batch_closed'".into(), "topic", "needs `topic`"),
        ("topic = 't'".into(), "event", "needs `event`"),
        ("topic = 'a+/b'".into(), "topic", "whole level"),
        ("topic = '#/a/#'".into(), "topic", "only one #"),
        ("topic = '{item}'".into(), "topic", "is taken"),
        (
            "topic = 't'\nevent = 'job_hold'".into(),
            "event",
            r#""job_held""#,
        ),
        ("topic = 't'\ntag = 'a'".into(), "value", "needs a value"),
        (
            "topic = 't'\ntag = 'a'\nvalue = 1\njob = 1".into(),
            "job",
            "takes no `job`",
        ),
        (
            "sparkplug = 'spBv1.0/Plant'".into(),
            "sparkplug",
            "Plant/Edge1",
        ),
        (held(""), "job", "missing"),
        (
            held("job = '{{ paylod.x }}'"),
            "job",
            r#"did you mean "payload""#,
        ),
        (held("job = '{{ item }}'"), "job", "unknown variable"),
        (
            held("job = 'payload.x'"),
            "job",
            r#"write "{{ payload.x }}""#,
        ),
        (held("job = '/x'"), "job", "pointer('/x')"),
        (held("job = '{asset}'"), "job", "stray brace"),
        (held("job = '{{ asset'"), "job", "not closed"),
        (
            held("job = '{{ asset | lowr }}'"),
            "job",
            r#"unknown filter "lowr""#,
        ),
        (held("job = '{{ asset.lower() }}'"), "job", "`| lower(…)`"),
        (held("job = 1\nwhen = 'asset = 1'"), "when", "cannot read"),
        (
            held("job = 1\nduration = 1"),
            "duration",
            "has no `duration`",
        ),
        (held("job = 1\nmap.type = { a = 'b' }"), "map", "sets no"),
        (up("stage = 'sw'"), "stage", r#""saw""#),
        (
            up("stage = '{{ payload }}'\nmap.stage = { a = 'sw' }"),
            "map.stage",
            r#""saw""#,
        ),
        (watch("{ a = 'x' }"), "watch", "no tags come in"),
        (watch("{ a = 'x.{s' }"), "watch", "not a tag"),
        (watch("{ a = '{s}', b = '{t}' }"), "watch", "every {name}"),
        (
            watch("{ order = 'x' }\nwhen = 'before.ordr'"),
            "watch",
            r#"did you mean "order""#,
        ),
    ] {
        let good = "[[m]]\ntopic = 'g'\nevent = 'batch_closed'";
        let error = compile(&format!("{good}\n[[m]]\n{settings}")).unwrap_err();
        assert_eq!((error.index, error.field.as_str()), (1, field), "{error}");
        assert_says(error, why);
    }
}
