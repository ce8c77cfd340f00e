//! This build opens what the release stored, knows its events, and carries on from there.
//!
//! What depends on the time is asked of `replay`, which runs on the recording's clock.

use chrono::DateTime;
use serde_json::{Value, json};

use super::fixture::{
    self, DAY, LINES, answer, assert_keeps, assert_keeps_estimates, json_lines, read, restored,
};
use crate::support::{Client, Daemon, Database, Site};

crate::on_each_database!(
    #[ignore = "needs sqlite3"]
    every_line_opens_as_it_was_left,
    #[ignore = "needs sqlite3"]
    the_history_is_whole,
    #[ignore = "needs sqlite3"]
    a_daemon_has_the_estimates_and_sends_the_retained_messages_again,
    #[ignore = "needs sqlite3"]
    stored_events_and_imported_rows_are_repeats,
    #[ignore = "needs sqlite3"]
    a_stored_id_is_refused_for_another_event,
    #[ignore = "needs sqlite3"]
    work_in_progress_carries_on,
    #[ignore = "needs sqlite3"]
    the_released_migrations_are_unchanged,
);

/// The time at which the release was asked for its plans.
const OPENING: &str = "08:01:50Z";

fn replay(site: &Site, file: &str, until: &str, flags: &[&str]) -> Vec<Value> {
    let (database, until) = (site.database_url(), format!("{DAY}{until}"));
    let mut arguments = vec!["replay", file, "--database", &database, "--until", &until];
    arguments.extend(flags);
    json_lines(&site.run(&arguments).succeeded())
}

fn on<'a>(messages: &'a [Value], leaf: &str) -> Vec<&'a Value> {
    let topic = format!("betaflow/{leaf}");
    let sent = messages.iter().filter(|message| message["topic"] == topic);
    sent.map(|message| &message["payload"]).collect()
}

/// One line after the other, as in the answers.
fn history(site: &Site, kind: &str, flags: &[&str]) -> Value {
    let arguments = [&["history", kind, "--format", "json"], flags].concat();
    match site.run(&arguments).json() {
        Value::Array(mut rows) => {
            rows.sort_by_key(|row| row["line"].to_string());
            rows.into()
        }
        summary => json!([summary]),
    }
}

fn only(value: &Value, fields: &[&str]) -> Value {
    let pick = |&name: &&str| (name.to_owned(), value[name].clone());
    Value::Object(fields.iter().map(pick).collect())
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().unwrap().iter()
}

/// What is known must be the same. What is sampled need only be near, and messages may be reworded.
fn assert_same_plans(found: &[Value]) {
    let released = answer("opened");
    for line in LINES {
        let topic = format!("{line}/plan");
        let (plan, old) = (on(found, &topic).pop().unwrap(), on(&released, &topic)[0]);
        let known = [
            "at",
            "events",
            "order",
            "in_progress",
            "held",
            "batch",
            "limit",
            "analytic",
        ];
        assert_keeps(plan, &only(old, &known), line);
        assert!(
            plan["revision"].as_u64() >= old["revision"].as_u64(),
            "{plan}"
        );

        assert_eq!(items(&plan["jobs"]).count(), items(&old["jobs"]).count());
        for (job, old_job) in items(&plan["jobs"]).zip(items(&old["jobs"])) {
            let place = format!("{line}, job {}", old_job["job"]);
            let mut known = only(old_job, &["job", "type", "state"]);
            let stages = items(&old_job["stages"]);
            known["stages"] = stages.map(|stage| only(stage, &["stage"])).collect();
            assert_keeps(job, &known, &place);
            assert_eq!(
                job["on_time"].is_null(),
                old_job["on_time"].is_null(),
                "{place}"
            );

            let seconds_left = |job: &Value| {
                let time = |time: &Value| DateTime::parse_from_rfc3339(time.as_str()?).ok();
                Some((time(&job["finish"]["p50"])? - time(&old["at"])?).as_seconds_f64())
            };
            let (left, old_left) = (seconds_left(job), seconds_left(old_job));
            let is_near = match left.zip(old_left) {
                Some((left, old_left)) => (left - old_left).abs() <= 0.05 * old_left,
                None => left == old_left,
            };
            assert!(is_near, "{place} ends in {left:?} s, not {old_left:?}");
        }

        for old_warning in items(&old["warnings"]) {
            let is_it = |warning: &Value| warning["code"] == old_warning["code"];
            assert!(
                items(&plan["warnings"]).any(is_it),
                "{line} lost {old_warning}"
            );
        }
    }
}

fn every_line_opens_as_it_was_left(database: Database) {
    let site = restored(database);
    // The second time, it reads what this build made of the database.
    for _ in 0..2 {
        let sent = replay(&site, "/dev/null", OPENING, &["--last"]);
        assert_same_plans(&sent);
        for leaf in ["next", "alerts/risk_high", "alerts/risk_rising"] {
            let again = on(&sent, &format!("press/{leaf}"));
            assert!(again.is_empty(), "{leaf} is no news: {again:?}");
        }
    }
}

fn the_history_is_whole(database: Database) {
    let site = restored(database);
    // The release's database has no table of finished jobs yet.
    assert_eq!(history(&site, "jobs", &[]), json!([]));
    assert_eq!(history(&site, "track-record", &[])[0]["jobs"]["scored"], 0);
    // Any migration takes place here, since `history` only reads.
    replay(&site, "/dev/null", OPENING, &["--last"]);
    let until = format!("{DAY}{OPENING}");
    for kind in [
        "estimates",
        "risk",
        "drift",
        "batches",
        "moved",
        "track-record",
    ] {
        let released = answer(&format!("history-{kind}"));
        assert!(!released.is_empty(), "{kind}");
        assert_keeps(
            &history(&site, kind, &["--until", &until]),
            &released.into(),
            kind,
        );
    }
    for (view, kind) in [
        ("estimate_history", "estimates"),
        ("risk_history", "risk"),
        ("drift_history", "drift"),
        ("batch_history", "batches"),
    ] {
        let count = site.sql(&format!(
            "SELECT count(*) FROM {view} WHERE at < '{DAY}08:01:49Z'"
        ));
        assert_eq!(
            count,
            answer(&format!("history-{kind}")).len().to_string(),
            "{view}"
        );
    }
}

/// The daemon runs on today's clock, so only what time cannot change is compared.
fn a_daemon_has_the_estimates_and_sends_the_retained_messages_again(database: Database) {
    let site = restored(database);
    let daemon = Daemon::start(&site);
    let (client, opened) = (
        Client::connect(site.broker_port, &["betaflow/#"]),
        answer("opened"),
    );
    for line in LINES {
        let old = on(&opened, &format!("{line}/plan"))[0];
        let plan = daemon.plan(line, old["events"].as_u64().unwrap());
        assert_keeps(&plan, &only(old, &["in_progress", "held"]), line);
        assert!(
            plan["revision"].as_u64() >= old["revision"].as_u64(),
            "{plan}"
        );
        let estimates = daemon
            .get(&format!("/api/v1/lines/{line}/estimates"))
            .json();
        assert_keeps_estimates(&estimates, answer(&format!("estimates-{line}")), line);
    }
    let retained = answer("retained");
    for leaf in ["press/next", "press/alerts/risk_high"] {
        let heard = client.wait_for(&format!("betaflow/{leaf}"), |_| true);
        assert_keeps(&heard, on(&retained, leaf)[0], leaf);
    }
}

fn stored_events_and_imported_rows_are_repeats(database: Database) {
    let site = restored(database);
    let count_events = || site.sql("SELECT count(*) FROM events");
    let stored = count_events();

    let sent = replay(&site, "before.jsonl", OPENING, &["--last"]);
    for line in LINES {
        assert_eq!(on(&sent, &format!("{line}/rejected")), [] as [&Value; 0]);
    }
    assert_same_plans(&sent);
    site.run(&["import", "measurements.csv", "--line", "press"])
        .succeeded();

    let measured = answer("history-estimates").into();
    assert_keeps(&history(&site, "estimates", &[]), &measured, "estimates");
    // An event that lost its identity may still look like a repeat, because it says nothing new of
    // its job. It shows only in being stored a second time.
    assert_eq!(count_events(), stored);
}

fn a_stored_id_is_refused_for_another_event(database: Database) {
    let site = restored(database);
    let mut messages = json_lines(&read("format-1/before.jsonl"));
    messages.retain(|message| message["payload"]["id"].is_string());
    messages.retain(|message| message["topic"] == "betaflow/press/events");
    let mut others = String::new();
    for message in &mut messages {
        message["payload"]["at"] = format!("{DAY}05:30:00Z").into();
        others += &format!("{message}\n");
    }
    site.write("others.jsonl", others);

    let sent = replay(&site, "others.jsonl", OPENING, &["--last"]);
    let fields = on(&sent, "press/rejected")
        .into_iter()
        .map(|it| &it["field"]);
    assert_eq!(fields.collect::<Vec<_>>(), vec!["id"; messages.len()]);
}

fn work_in_progress_carries_on(database: Database) {
    let site = restored(database);
    let sent = replay(&site, "after.jsonl", "09:01:00Z", &[]);
    for line in LINES {
        assert_eq!(on(&sent, &format!("{line}/rejected")), [] as [&Value; 0]);
    }

    let since = format!("{DAY}07:00:00Z");
    let measurements = history(&site, "estimates", &["--since", &since]);
    for (line, job_type, stage, seconds, case) in [
        ("press", "shaft", "bend", 240.0, "U1, timed by its receipts"),
        ("press", "clip", "cut", 4.0, "B1, 50 units in 200 s"),
        (
            "press",
            "bracket",
            "paint",
            540.0,
            "P1, less a stop of 4 min",
        ),
        (
            "press",
            "bracket",
            "cut",
            90.0,
            "D1, whose finish came after it was displaced",
        ),
        (
            "press",
            "shaft",
            "cut",
            55.0,
            "S1, whose finish waited for its arrival",
        ),
        (
            "oven",
            "tray",
            "heat",
            540.0,
            "O2, from an assumed start and less a break",
        ),
        (
            "cell",
            "shaft",
            "saw",
            40.0,
            "18, ended by a Sparkplug alias alone",
        ),
        (
            "cell",
            "bracket",
            "mill",
            120.0,
            "17, ended by a Sparkplug alias alone",
        ),
    ] {
        let wanted = json!({"line": line, "type": job_type, "stage": stage, "measured": seconds});
        let is_it = |row: &Value| only(row, &["line", "type", "stage", "measured"]) == wanted;
        assert!(
            items(&measurements).any(is_it),
            "nothing was learned from {case}"
        );
    }
    assert_keeps_estimates(&measurements, answer("after-estimates"), "estimates");

    let judged = [
        "at",
        "line",
        "batch",
        "opened_at",
        "jobs",
        "total",
        "limit",
        "outcome",
        "unscored",
    ];
    let closed = answer("after-batches");
    let closed = closed.iter().map(|batch| only(batch, &judged)).collect();
    assert_keeps(
        &history(&site, "batches", &["--since", &since]),
        &closed,
        "batches",
    );

    for alert in ["risk_high", "risk_rising"] {
        let changes = on(&sent, &format!("press/alerts/{alert}"));
        assert_eq!(
            changes.first().map(|it| &it["state"]),
            Some(&json!("resolved")),
            "{alert}"
        );
    }
    // A tag's first value fires nothing, so this stop shows that the stored value was known.
    let cell = on(&sent, "cell/plan").pop().unwrap();
    assert!(
        items(&cell["warnings"]).any(|it| it["code"] == "stage_down"),
        "{cell}"
    );
}

/// An edit would otherwise go unnoticed until a later migration is applied to a plant's database.
fn the_released_migrations_are_unchanged(database: Database) {
    let (fresh, checksum) = match database {
        Database::Sqlite => (Database::Sqlite, "hex(checksum)"),
        Database::Postgres(_) => (Database::postgres(), "checksum"),
    };
    let query = format!("SELECT version, {checksum} FROM _sqlx_migrations ORDER BY version");
    let released = restored(database).sql(&query);
    let site = fixture::site(fresh);
    replay(&site, "/dev/null", OPENING, &["--last"]);
    let applied = site.sql(&query);
    assert!(
        !released.is_empty() && applied.starts_with(&released),
        "{released} became {applied}"
    );
}
