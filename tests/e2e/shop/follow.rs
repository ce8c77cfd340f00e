//! `replay --follow` answers every line of input with one plan, whatever the line holds.

use serde_json::{Value, json};

use super::workshop::{EVENTS, SETTINGS, arrival, bushes, machine, site, start};
use crate::support::{Database, FollowingReplay};

fn dated(mut event: Value, time: &str) -> Value {
    event["at"] = format!("2026-03-02T{time}Z").into();
    event
}

fn captured(topic: &str, payload: &Value, time: &str) -> Value {
    json!({"topic": topic, "payload": payload, "timestamp": format!("2026-03-02T{time}Z")})
}

#[test]
fn input_that_changes_nothing_is_answered_with_the_same_plan() {
    let site = site(Database::Sqlite, SETTINGS);
    let mut replay = FollowingReplay::start(&site, &[]);
    assert_eq!(replay.send("").plan["jobs"], json!([]));
    let event = dated(arrival("A", "bush"), "08:00:00").to_string();
    let plan = replay.send(&event).plan;
    assert_eq!(
        (&plan["order"], &plan["search"]["done"]),
        (&json!(["A"]), &json!(true))
    );

    let too_long = vec![b'x'; 9 << 20];
    let inputs: [(&[u8], Option<&str>); 9] = [
        (b"", None),
        (b" \r", None),
        (event.as_bytes(), None),
        (br#"{"topic": "elsewhere", "payload": 1}"#, None),
        (
            br#"{"event": "job_melted", "job": "A"}"#,
            Some("job_melted"),
        ),
        (br#"{"event": "job_held","#, Some("JSON")),
        (b"\x80\x01\xfe", Some("")),
        (
            br#"{"topic": "betaflow/shop/events", "timestamp": "noon"}"#,
            Some("timestamp"),
        ),
        (&too_long, Some("8 MiB")),
    ];
    for (input, reason) in inputs {
        let reply = replay.send_bytes(input);
        assert_eq!(reply.plan, plan);
        assert_eq!(
            reply.others.len(),
            usize::from(reason.is_some()),
            "{reply:?}"
        );
        if let Some(reason) = reason {
            let given = reply.on("/rejected")[0]["reason"].as_str().unwrap();
            assert!(given.contains(reason), "{given}");
        }
    }
    assert!(
        replay
            .end()
            .contains("1 messages were on topics that no line listens on")
    );
}

#[test]
fn a_pause_and_the_end_of_a_shift_bring_no_plan_of_their_own() {
    let shifts = "scope = 'shift'\ntimezone = 'UTC'\nlimit = { per_job = 60 }\nalert = { for = '0s' }\n\
                  calendar.shifts = [{ days = 'mon-fri', start = '06:00', end = '14:00' }]";
    let site = site(Database::Sqlite, &format!("{SETTINGS}{shifts}"));
    let mut replay = FollowingReplay::start(&site, &[]);
    let first = replay.send(dated(arrival("A", "bush"), "08:00:00")).plan;
    let later = replay.send(dated(arrival("B", "bush"), "15:00:00"));
    assert_eq!(later.plan["cause"], "job_arrived");
    assert!(later.plan["batch"]["id"].as_u64() > first["batch"]["id"].as_u64());
    assert_eq!(later.on("/alerts/risk_high")[0]["state"], "firing");
    replay.end();
}

#[test]
fn an_empty_message_moves_the_clock_and_lets_a_job_start() {
    let site = site(Database::Sqlite, SETTINGS);
    let mut replay = FollowingReplay::start(&site, &[]);
    let mut event = dated(arrival("A", "bush"), "08:00:00");
    event["not_before"] = "2026-03-02T09:00:00Z".into();
    let names_it = |(_, next): &(String, Value)| next["job"] == "A" && next["stage"] == "turn";
    assert!(!replay.send(event).others.iter().any(names_it));
    let reply = replay.send(captured(EVENTS, &Value::Null, "09:00:00"));
    assert_eq!(reply.plan["at"], "2026-03-02T09:00:00Z");
    assert_eq!(
        reply.others.iter().filter(|it| names_it(it)).count(),
        1,
        "{reply:?}"
    );
    replay.end();
}

#[test]
fn events_before_the_first_time_take_place_at_that_time() {
    let site = site(Database::Sqlite, SETTINGS);
    let database = site.database_url();
    for flags in [&[][..], &["--database", &database]] {
        let mut replay = FollowingReplay::start(&site, flags);
        let before = replay.send(bushes(3)).plan;
        let started = replay.send(dated(start("B1", "lathe-a"), "08:00:00")).plan;
        assert_eq!(
            (&started["events"], &started["batch"]["accrued"]),
            (&json!(4), &json!(0.0))
        );
        assert!(started["revision"].as_u64() > before["revision"].as_u64());
    }
    // The last replay was killed, and what it had answered is stored.
    let stored = FollowingReplay::start(&site, &["--database", &database])
        .send("")
        .plan;
    assert_eq!(machine(&stored, "lathe-a")["job"], "B1");
}

#[test]
fn a_first_time_that_comes_too_late_gets_a_warning() {
    let site = site(Database::Sqlite, SETTINGS);
    let mut replay = FollowingReplay::start(&site, &[]);
    let message = json!({"topic": EVENTS, "payload": {"event": "limit_set", "total": 5}});
    replay.send(Value::from(vec![message; 500]));
    replay.send(dated(arrival("A", "bush"), "08:00:00"));
    assert!(replay.end().contains("Give the first event an `at`"));
}

#[test]
fn with_several_lines_the_one_that_hears_the_input_answers() {
    let site = site(Database::Sqlite, &format!("{SETTINGS}[lines.annex]"));
    let mut replay = FollowingReplay::start(&site, &[]);
    assert_eq!(replay.send("").plan["line"], "annex");
    let plan = replay.send(captured(EVENTS, &bushes(2), "08:00:00")).plan;
    assert_eq!(
        (&plan["line"], &plan["events"]),
        (&json!("shop"), &json!(2))
    );
    let bare = replay.send(arrival("C", "bush"));
    assert_eq!(bare.plan, plan);
    assert!(
        bare.on("/rejected")[0]["reason"]
            .as_str()
            .unwrap()
            .contains("--line")
    );
    replay.end();

    let mut replay = FollowingReplay::start(&site, &["--line", "shop"]);
    assert_eq!(
        replay.send(arrival("C", "bush")).plan["order"],
        json!(["C"])
    );
}

#[test]
fn flags_that_would_leave_lines_unanswered_are_refused() {
    let site = site(Database::Sqlite, SETTINGS);
    site.run(&["replay", "-", "--follow", "--last"])
        .failed(2, &["--last", "--follow"]);
    site.run(&["replay", "-", "--follow", "--until", "1d"])
        .failed(2, &["--until", "--follow"]);
    site.run(&["replay", "absent", "--follow"])
        .failed(2, &["absent"]);
    assert_eq!(site.run(&["replay", "-", "--follow"]).succeeded(), "");
}
