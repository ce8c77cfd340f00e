//! `solve`, `replay`, `check` and `demo`, and how a command fails.

use std::net::TcpListener;

use serde_json::{Value, json};

use crate::support::{Database, Outcome, Process, Site, wait_for};

const PIPES: &str = include_str!("../../config/pipes.csv");

fn site(settings: &str) -> Site {
    let site = Site::new(Database::Sqlite, settings);
    site.write("pipes.csv", PIPES);
    site
}

fn solve(site: &Site, flags: &str) -> Value {
    let line = format!("solve pipes.csv --json --limit 160 {flags}");
    site.run(&line.split_whitespace().collect::<Vec<_>>())
        .json()
}

/// The payloads that a replay printed on topics that end so.
fn published(output: &str, leaf: &str) -> Vec<Value> {
    let lines = output
        .lines()
        .map(|line| serde_json::from_str::<Value>(line).unwrap());
    let on_topic = lines.filter(|line| line["topic"].as_str().unwrap().ends_with(leaf));
    on_topic.map(|line| line["payload"].clone()).collect()
}

#[track_caller]
fn assert_risk(plan: &Value, expected: f64) {
    let risk = plan["risk"].as_f64().unwrap();
    assert!((risk - expected).abs() <= 0.01, "{risk} is not {expected}");
}

#[test]
fn both_methods_give_the_papers_order_and_its_true_risk() {
    let site = site("");
    for method in ["search", "constraints"] {
        let plan = solve(&site, &format!("--distribution normal --method {method}"));
        assert_eq!(plan["order"], json!(["5", "4", "3", "1", "2"]));
        let analytic =
            json!({"makespan": 51.0, "mean": 155.0, "variance": 35.5, "probability": 0.7988});
        assert_eq!(plan["analytic"], analytic);
        assert_risk(&plan, 0.447);
    }
    assert_risk(&solve(&site, ""), 1.0 - 0.576);
    let given = solve(&site, "--distribution normal --keep-order");
    assert_eq!(
        given["analytic"],
        json!({"makespan": 54.5, "mean": 191.5, "variance": 40.5, "probability": 0.0})
    );
    assert_risk(&given, 0.996);
}

#[test]
fn people_read_the_tables_unit_and_programs_read_seconds() {
    let site = site("");
    assert_eq!(
        solve(&site, "--time-unit min")["analytic"]["variance"],
        35.5 * 3_600.0
    );
    let table = site
        .run(&[
            "solve",
            "pipes.csv",
            "--time-unit",
            "min",
            "--limit",
            "2h40m",
        ])
        .succeeded();
    assert!(
        table.contains("exceeds 160 min") && table.contains("mean 155 min, variance 35.5,"),
        "{table}"
    );
}

#[test]
fn a_table_with_no_jobs_gives_an_empty_plan() {
    let site = site("");
    site.write("pipes.csv", PIPES.lines().next().unwrap());
    let plan = solve(&site, "");
    assert_eq!((&plan["order"], &plan["risk"]), (&json!([]), &json!(0.0)));
}

#[test]
fn a_dash_reads_standard_input() {
    let site = site("");
    let mut command = site.command(&["solve", "-", "--json"]);
    let plan =
        Outcome::of(command.stdin(std::fs::File::open(site.path("pipes.csv")).unwrap())).json();
    assert_eq!(
        (&plan["batch"]["counted"], &plan["risk"]),
        (&json!(5), &Value::Null)
    );
}

#[test]
fn bad_input_exits_with_2_and_names_file_line_and_field() {
    let site = site("[lines.pipes]\n\nbuget = '1s'");
    site.write("bad.csv", PIPES.replace("3,7,2", "3,seven,2"));
    site.run(&["solve", "bad.csv"])
        .failed(2, &["bad.csv", "line 4", "m1_mean"]);
    site.run(&["solve", "none.csv"]).failed(2, &["none.csv"]);
    site.run(&["solve", "pipes.csv", "--limit", "-3"])
        .failed(2, &["--limit"]);
    for command in ["check", "run"] {
        site.run(&[command])
            .failed(2, &["betaflow.toml:3", "`budget`"]);
    }
}

#[test]
fn settings_saved_on_windows_read_like_clean_ones() {
    let site = site("");
    let text = "\u{feff}[lines.pipes]\r\nstages = [\"Säge\"]\r\n";
    site.write(
        "betaflow.toml",
        text.encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<_>>(),
    );
    assert!(
        site.run(&["check"])
            .succeeded()
            .contains("line pipes: Säge;")
    );
}

#[test]
fn a_port_in_use_says_which_flag_to_pass() {
    let site = site("");
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap().to_string();
    site.run(&["run", "--listen", &address])
        .failed(1, &[&address, "--listen"]);
    let broker = format!("embedded://{address}");
    site.run(&["run", "--listen", "127.0.0.1:0", "--broker", &broker])
        .failed(1, &[&address, "--broker"]);
}

const ONE_SAW: &str = "[lines.saw]\nstages = ['saw']\nlimit = { total = 200 }";
const MORNING: &str = r#"{"event":"job_arrived","job":"long","estimates":{"saw":{"mean":100}},"at":"2026-03-02T08:00:00Z"}
{"event":"job_arrived","job":"short","estimates":{"saw":{"mean":10}}}
{"event":"job_melted","job":"short"}
{"event":"stage_started","job":"short","stage":"saw","at":"2026-03-02T08:00:05Z"}
{"event":"stage_finished","job":"short","stage":"saw","at":"2026-03-02T08:10:00Z"}
"#;

#[test]
fn replay_runs_on_the_events_clock_and_stores_nothing() {
    let site = site(ONE_SAW);
    site.write("events.jsonl", MORNING);
    let replay = || site.run(&["replay", "events.jsonl"]).succeeded();
    let output = replay();
    let totals: Vec<Value> = published(&output, "/plan")
        .iter()
        .map(|plan| plan["flow_time"]["mean"].clone())
        .collect();
    assert_eq!(totals, [100.0, 10.0 + 110.0, 15.0 + 115.0, 600.0 + 700.0]);
    assert_eq!(published(&output, "/rejected")[0]["field"], "event");
    // The total passes 200 s at 08:00:50, with no event to say so.
    let fired = published(&output, "/alerts/risk_high")[0]["at"].clone();
    assert!(
        ("2026-03-02T08:01:20".."2026-03-02T08:03").contains(&fired.as_str().unwrap()),
        "{fired}"
    );
    assert_eq!(replay(), output);
    assert!(!site.path("betaflow.db").exists());
}

#[test]
fn replay_can_stop_at_a_time_and_plan_only_then() {
    let site = site(ONE_SAW);
    site.write("events.jsonl", MORNING);
    let output = site
        .run(&[
            "replay",
            "events.jsonl",
            "--last",
            "--until",
            "2026-03-02T08:00:08Z",
        ])
        .succeeded();
    let [plan] = &published(&output, "/plan")[..] else {
        panic!("{output}")
    };
    assert_eq!(
        (&plan["at"], &plan["events"]),
        (&json!("2026-03-02T08:00:08Z"), &json!(3))
    );
    assert_eq!(plan["batch"]["accrued"], 16.0);
}

#[test]
fn replay_explains_what_each_message_became() {
    let site = site(ONE_SAW);
    let capture = |topic: &str| json!({"topic": topic, "timestamp": "2026-03-02T08:00:00Z", "payload": {"event": "job_held", "job": 7}});
    let own = capture("betaflow/saw/events");
    site.write(
        "capture.jsonl",
        format!("{own}\n{own}\n{}\n", capture("elsewhere")),
    );
    let explained = site.run(&["replay", "capture.jsonl", "--explain"]).stderr;
    for said in [
        r#""job":"7"} → applied"#,
        "→ a repeat",
        "line 3: elsewhere\n  no line listens",
    ] {
        assert!(explained.contains(said), "{explained}");
    }
}

#[test]
fn the_demo_shows_an_order_and_leaves_nothing_behind() {
    let site = site("");
    std::fs::create_dir(site.path("scratch")).unwrap();
    let mut demo = Process::spawn(
        site.command(&["demo"]).env("TMPDIR", site.path("scratch")),
        &site.path("demo.log"),
    );
    wait_for("two different orders", || {
        let log = demo.log();
        let orders: std::collections::BTreeSet<_> = log
            .lines()
            .filter_map(|line| Some(line.split_once("%")?.1.split_once("WO-")?.1))
            .collect();
        (orders.len() >= 2).then_some(())
    });
    demo.signal("INT");
    assert!(demo.wait().success());
    assert_eq!(std::fs::read_dir(site.path("scratch")).unwrap().count(), 0);
}
