//! The HTTP API beyond history: posting, what-if, the stream, and its own description.

use std::io::{BufRead, BufReader};
use std::process::Command;

use serde_json::{Value, json};

use crate::exchange::PIPES;
use crate::on_each_database;
use crate::support::{Client, Daemon, Database, Outcome, Site, pipes};

const LINE: &str = "/api/v1/lines/pipes";

on_each_database!(
    a_what_if_gives_a_plan_and_stores_nothing,
    estimates_cover_types_that_left_memory
);

fn with_pipes(database: Database, settings: &str) -> (Site, Daemon) {
    let site = Site::new(database, settings);
    let daemon = Daemon::start(&site);
    assert_eq!(
        daemon
            .post(&format!("{LINE}/events"), &json!(pipes()))
            .status,
        200
    );
    daemon.plan("pipes", 5);
    (site, daemon)
}

fn a_what_if_gives_a_plan_and_stores_nothing(database: Database) {
    let (_site, daemon) = with_pipes(database, PIPES);
    let what_if = |events: Value| daemon.post(&format!("{LINE}/what-if"), &events);
    let rush = json!([
        {"event": "job_arrived", "id": "r", "job": "rush", "type": "2"},
        {"event": "job_expedited", "job": "rush"},
    ]);
    let plan = what_if(rush.clone()).json();
    assert_eq!(
        (&plan["order"][0], &plan["search"]["done"]),
        (&json!("rush"), &json!(true))
    );
    assert!(plan["risk"].as_f64().unwrap() > 0.99);
    assert_eq!(
        what_if(json!({"event": "limit_set", "total": 1000})).json()["risk"],
        0.0
    );
    let refused = what_if(json!({"event": "stage_down", "stage": "m3"}));
    assert_eq!(
        (refused.status, &refused.json()["rejected"][0]["field"]),
        (422, &json!("stage"))
    );

    assert_eq!(
        daemon.post(&format!("{LINE}/events"), &rush).json()["applied"],
        2
    );
    assert_eq!(daemon.plan("pipes", 7)["limit"], 160.0 * 3_600.0);
}

fn estimates_cover_types_that_left_memory(database: Database) {
    let site = Site::new(database, PIPES);
    let daemon = Daemon::start(&site);
    let measure = |types: std::ops::Range<u32>| {
        let event = |name| json!({"event": "duration_measured", "type": name, "stage": "m1", "duration": 1});
        assert_eq!(
            daemon
                .post(&format!("{LINE}/events"), &types.map(event).collect())
                .status,
            200
        );
    };
    measure(0..2_500);
    measure(0..1);
    daemon.plan("pipes", 2_501);
    let all = daemon.get(&format!("{LINE}/estimates")).json();
    assert_eq!(
        (all.as_array().unwrap().len(), &all[0]["count"]),
        (2_500, &json!(2))
    );
    let page = daemon.get(&format!("{LINE}/estimates?limit=2"));
    assert_eq!(
        page.headers["link"],
        format!("<{LINE}/estimates?limit=2&after=1>; rel=\"next\"")
    );
    assert_eq!(
        daemon
            .get("/metrics")
            .body
            .matches("betaflow_estimate_mean_seconds{")
            .count(),
        1_000
    );
}

#[test]
fn a_post_says_what_became_of_each_event() {
    let (_site, daemon) = with_pipes(Database::Sqlite, PIPES);
    let mixed = json!([pipes()[0], {"event": "job_held", "job": "2"}, {"event": "job_held"}]);
    let answer = daemon.post(&format!("{LINE}/events"), &mixed);
    let posted = answer.json();
    assert_eq!(
        (answer.status, &posted["applied"], &posted["repeated"]),
        (422, &json!(1), &json!(1))
    );
    assert_eq!(
        daemon.get(&format!("{LINE}/rejected")).json()[0]["reason"],
        posted["rejected"][0]["reason"]
    );
    assert_eq!(daemon.post("/api/v1/lines/none/events", &mixed).status, 404);
}

#[test]
fn input_past_a_limit_is_refused_by_that_limits_name() {
    let (_site, daemon) = with_pipes(Database::Sqlite, PIPES);
    let nested = (0..33).fold(json!(1), |inner, _| json!([inner]));
    let crowd: Value = (0..4_996)
        .map(|job| json!({"event": "job_arrived", "job": format!("j{job}"), "type": "1"}))
        .collect();
    for (body, limit) in [
        (
            json!({"event": "batch_closed", "padding": "x".repeat(1 << 20)}),
            "1 MiB",
        ),
        (json!({"event": "batch_closed", "deep": nested}), "32"),
        (
            json!({"event": "job_arrived", "job": "x".repeat(129)}),
            "128",
        ),
        (
            json!({"event": "stage_down", "stage": "m1", "expected": "400d"}),
            "year",
        ),
        (crowd, "5000"),
    ] {
        let answer = daemon.post(&format!("{LINE}/events"), &body);
        assert!(
            [413, 422].contains(&answer.status) && answer.body.contains(limit),
            "{answer:?}"
        );
    }
}

#[test]
fn the_plan_lists_200_jobs_on_mqtt_and_all_over_http() {
    let (site, daemon) = with_pipes(Database::Sqlite, PIPES);
    let client = Client::connect(site.broker_port, &["betaflow/pipes/plan"]);
    let more: Value = (0..200)
        .map(|job| json!({"event": "job_arrived", "job": format!("j{job}"), "type": "1"}))
        .collect();
    client.publish("betaflow/pipes/events", more);
    let lengths = |plan: Value| ["order", "jobs"].map(|list| plan[list].as_array().unwrap().len());
    assert_eq!(lengths(client.plan("pipes", 205)), [205, 200]);
    assert_eq!(lengths(daemon.plan("pipes", 205)), [205, 205]);
}

#[test]
fn the_stream_begins_with_the_current_plan_and_follows_it() {
    let (_site, daemon) = with_pipes(Database::Sqlite, PIPES);
    let settings = ureq::Agent::config_builder()
        .proxy(None)
        .timeout_global(Some(std::time::Duration::from_secs(60)));
    let stream = settings
        .build()
        .new_agent()
        .get(daemon.url(&format!("{LINE}/stream")))
        .call()
        .unwrap();
    let lines = BufReader::new(stream.into_body().into_reader())
        .lines()
        .map(Result::unwrap);
    let mut plans =
        lines.filter_map(|line| serde_json::from_str::<Value>(line.strip_prefix("data: ")?).ok());
    assert_eq!(plans.next().unwrap()["events"], 5);
    daemon.post(
        &format!("{LINE}/events"),
        &json!({"event": "job_held", "job": "2"}),
    );
    assert!(plans.any(|plan| plan["held"] == json!(["2"])));
}

#[test]
fn an_alert_fires_with_no_event_and_is_still_firing_after_a_restart() {
    let settings = "[lines.pipes]\nstages = ['saw']\nlimit = { total = 2 }\nrefresh = '100ms'\nalert = { for = '300ms' }";
    let site = Site::new(Database::Sqlite, settings);
    let daemon = Daemon::start(&site);
    let topic = "betaflow/pipes/alerts/risk_high";
    let client = Client::connect(site.broker_port, &[topic]);
    let arrival = json!({"event": "job_arrived", "job": "x", "estimates": {"saw": {"mean": 1}}});
    client.publish(
        "betaflow/pipes/events",
        json!([arrival, {"event": "stage_started", "job": "x", "stage": "saw"}]),
    );
    let fired = client.wait_for(topic, |alert| alert["state"] == "firing");
    assert!(
        fired["summary"].as_str().unwrap().contains("x has run"),
        "{fired}"
    );

    let daemon = daemon.kill_and_restart(&site);
    let client = Client::connect(site.broker_port, &[topic]);
    assert_eq!(client.wait_for(topic, |_| true), fired);
    client.publish(
        "betaflow/pipes/events",
        json!({"event": "stage_finished", "job": "x", "stage": "saw"}),
    );
    assert_eq!(
        client.wait_for(topic, |alert| alert["state"] == "resolved")["reason"],
        "breached"
    );
    assert_eq!(
        daemon.metric(r#"batches_total{line="pipes",outcome="breached"}"#),
        Some(1.0)
    );
}

/// Asks an independent validator.
fn fits(site: &Site, schema: &Value, value: &Value) -> Result<(), String> {
    site.write("schema.json", schema.to_string());
    site.write("value.json", value.to_string());
    let mut validator = Command::new("jsonschema");
    validator.current_dir(site.path("")).args([
        "-V",
        "Draft202012Validator",
        "-i",
        "value.json",
        "schema.json",
    ]);
    let outcome = Outcome::of(&mut validator);
    if outcome.code == Some(0) {
        Ok(())
    } else {
        Err(outcome.stderr)
    }
}

#[test]
#[ignore = "needs jsonschema"]
fn every_documented_route_answers_as_its_schema_says() {
    let (site, daemon) = with_pipes(Database::Sqlite, PIPES);
    let story = json!([
        {"event": "stage_finished", "job": "5", "stage": "m2", "duration": 7},
        {"event": "batch_closed"}, {"event": "job_held", "job": "1"}, {"event": "nonsense"},
    ]);
    daemon.post(&format!("{LINE}/events"), &story);
    daemon.plan("pipes", 8);
    let document = daemon.get("/api/v1/openapi.json").json();
    let paths = document["paths"].as_object().unwrap();
    assert!(paths.len() > 20);
    for (path, item) in paths.iter().filter(|(path, _)| !path.ends_with("/stream")) {
        let (method, operation) = item.as_object().unwrap().iter().next().unwrap();
        let path = path
            .replace("{line}", "pipes")
            .replace("/estimate-outline", "/estimate-outline?type=5&stage=m2")
            .replace("pipes/job", "pipes/job?name=1");
        let answer = if method == "get" {
            daemon.get(&path)
        } else {
            daemon.post(&path, &pipes()[0])
        };
        assert_eq!(answer.status, 200, "{path}");
        let content = &operation["responses"]["200"]["content"];
        let media_type = answer.headers["content-type"]
            .to_str()
            .unwrap()
            .split(';')
            .next()
            .unwrap();
        assert!(content[media_type].is_object(), "{path} gives {media_type}");
        if media_type == "application/json" {
            let mut schema = content[media_type]["schema"].clone();
            schema["components"] = document["components"].clone();
            assert_eq!(fits(&site, &schema, &answer.json()), Ok(()), "{path}");
        }
    }
}

#[test]
#[ignore = "needs jsonschema"]
fn the_schemas_take_real_events_and_plans_and_refuse_broken_ones() {
    let (site, daemon) = with_pipes(Database::Sqlite, PIPES);
    let fits = |schema: &str, value: &Value| {
        fits(
            &site,
            &daemon.get(&format!("/api/v1/schemas/{schema}.json")).json(),
            value,
        )
    };
    for event in [
        pipes()[0].clone(),
        json!({"event": "job_arrived", "job": 17, "due": null, "estimates": {"m1": {"mean": "7 min", "sd": 2}}}),
        json!({"event": "stage_finished", "job": "a", "stage": "m1", "at": 1_772_438_400_000_u64, "other": 1}),
        json!({"event": "limit_set", "per_job": "8 min", "seq": 3}),
        json!({"event": "batch_closed"}),
    ] {
        assert_eq!(fits("event", &event), Ok(()));
    }
    for event in [
        json!({"event": "job_melted"}),
        json!({"event": "stage_started", "job": "a"}),
        json!({"event": "limit_set"}),
    ] {
        assert!(fits("event", &event).is_err(), "{event}");
    }
    let mut plan = daemon.plan("pipes", 5);
    assert_eq!(fits("plan", &plan), Ok(()));
    plan["order"] = json!([5]);
    assert!(fits("plan", &plan).is_err());
}
