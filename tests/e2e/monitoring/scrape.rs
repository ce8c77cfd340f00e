//! What `/metrics` holds, and what it stops holding.

use std::fs::File;
use std::process::Command;

use serde_json::json;

use crate::exchange::PIPES;
use crate::support::{
    Client, Daemon, Database, Mosquitto, Outcome, Prometheus, Site, pipes, wait_until,
};

const RISK: &str = r#"risk_ratio{line="pipes"}"#;

#[test]
#[ignore = "needs Prometheus"]
fn awkward_names_pass_promtool_and_reach_prometheus_unchanged() {
    let (line, stage, job_type) = (r#"Säge "2" \n"#, r#"cut",x="1"} 7"#, r#"# 管 {{ $a }} \"\"#);
    let settings = format!("[lines.'{line}']\nstages = ['{stage}']\nlimit = {{ total = 9000 }}");
    let site = Site::new(Database::Sqlite, &settings);
    let daemon = Daemon::start(&site);
    let client = Client::connect(site.broker_port, &["betaflow/#"]);
    let events = json!([
        {"event": "duration_measured", "type": job_type, "stage": stage, "duration": 7},
        {"event": "job_arrived", "job": "WO-17", "type": job_type},
    ]);
    client.publish(&format!("betaflow/{line}/events"), events);
    client.plan(line, 2);

    let scrape = daemon.get("/metrics").body;
    assert!(!scrape.contains("WO-17"), "{scrape}");
    site.write("scrape", scrape);
    let mut promtool = Command::new("promtool");
    promtool
        .args(["check", "metrics"])
        .stdin(File::open(site.path("scrape")).unwrap());
    Outcome::of(&mut promtool).succeeded();

    site.write("http-token", "not asked for");
    let prometheus = Prometheus::start(&site, &[daemon.port], None);
    let found = &prometheus.wait_for("betaflow_estimate_mean_seconds")[0];
    let labels = ["line", "stage", "type"].map(|label| &found["metric"][label]);
    assert_eq!(labels, [line, stage, job_type]);
    assert_eq!(found["value"][1], "7");
}

#[test]
fn the_warnings_of_a_plan_are_counted_by_code_until_they_go() {
    let site = Site::new(Database::Sqlite, PIPES);
    let daemon = Daemon::start(&site);
    let count =
        |code: &str| daemon.metric(&format!(r#"plan_warnings{{code="{code}",line="pipes"}}"#));
    let post_for_two_stages = |event: &str| {
        let events = ["m1", "m2"].map(|stage| json!({"event": event, "stage": stage}));
        daemon.post("/api/v1/lines/pipes/events", &json!(events));
    };
    daemon.post("/api/v1/lines/pipes/events", &json!(pipes()));
    post_for_two_stages("stage_down");
    daemon.plan("pipes", 7);
    assert_eq!(count("stage_down"), Some(2.0));
    assert_eq!(count("overloaded"), Some(0.0));

    post_for_two_stages("stage_up");
    daemon.plan("pipes", 9);
    assert_eq!(count("stage_down"), None);
}

#[test]
fn a_removed_line_exports_nothing() {
    let site = Site::new(Database::Sqlite, &format!("{PIPES}[lines.kept]"));
    let daemon = Daemon::start(&site);
    daemon.post("/api/v1/lines/pipes/events", &json!(pipes()));
    daemon.plan("pipes", 5);
    assert!(daemon.metric(RISK).unwrap() > 0.4);

    site.write("betaflow.toml", "[lines.kept]");
    daemon.process.signal("HUP");
    daemon.process.wait_for_log("settings reloaded");
    let scrape = daemon.get("/metrics").body;
    assert!(
        scrape.contains("\"kept\"") && !scrape.contains("pipes"),
        "{scrape}"
    );
}

#[test]
#[ignore = "needs Mosquitto and Postgres"]
fn an_instance_that_lost_its_line_exports_no_risk() {
    let broker = Mosquitto::start();
    let site = Site::new(Database::postgres(), PIPES).with_broker(broker.port);
    let first = Daemon::start(&site);
    first.post("/api/v1/lines/pipes/events", &json!(pipes()));
    first.plan("pipes", 5);
    let second = Daemon::start(&site);
    assert!(first.metric(RISK).unwrap() > 0.4);
    assert_stands_by(&second);

    first.process.signal("STOP");
    wait_until("the line to move", || {
        second.metric(RISK).is_some_and(|risk| risk > 0.4)
    });
    first.process.signal("CONT");
    wait_until("the first instance to notice", || {
        first.metric(r#"line_owned{line="pipes"}"#) == Some(0.0)
    });
    assert_stands_by(&first);
}

/// Counters stay, since they are the instance's own; no gauge of the line's state may.
#[track_caller]
fn assert_stands_by(daemon: &Daemon) {
    let scrape = daemon.get("/metrics").body;
    let gauges = scrape.lines().filter_map(|line| {
        line.strip_prefix("# TYPE betaflow_")?
            .strip_suffix(" gauge")
    });
    assert_eq!(
        gauges.collect::<Vec<_>>(),
        ["build_info", "database_up", "line_owned", "refresh_seconds"]
    );
}
