//! Finished jobs beside their forecasts, in every place that shows them, and `forecast_bias`.

use serde_json::{Value, json};

use crate::on_each_database;
use crate::support::{Browser, Daemon, Database, Site, wait_until};

/// The catalog counts for so much that the forecasts stay at 10 minutes, whatever is measured.
const SAW: &str = "[lines.saw]\nstages = ['cut']\ntime_unit = 'min'\nprior_weight = 1000000";
const API: &str = "/api/v1/lines/saw";

on_each_database! {
    jobs_are_listed_filtered_and_summed_up,
    #[ignore = "needs sqlite3"]
    the_view_agrees_and_a_late_finish_corrects_it,
    a_forecast_survives_a_kill_and_retention_spares_its_row,
    the_warning_is_in_replayed_plans_and_outlasts_the_replay,
}

fn at(hour: u32, minute: u32) -> String {
    format!("2026-03-02T{hour:02}:{minute:02}:00Z")
}

fn arrival(job: &str, job_type: &str) -> Value {
    json!({"event": "job_arrived", "job": job, "type": job_type, "estimates": {"cut": {"mean": 10, "sd": 1}}})
}

/// A job that has the line to itself in that hour. `took` and `due` are minutes past it.
fn job(hour: u32, job_type: &str, took: u32, due: Option<u32>) -> [Value; 2] {
    let name = format!("J{hour}");
    let mut arrival = arrival(&name, job_type);
    (arrival["at"], arrival["due"]) = (json!(at(hour, 0)), json!(due.map(|due| at(hour, due))));
    let finish = json!({"event": "job_finished", "job": name, "at": at(hour, took)});
    [arrival, finish]
}

/// Returns the plans.
fn replay(site: &Site, events: &[Value], flags: &[&str]) -> Vec<Value> {
    let lines: Vec<String> = events.iter().map(Value::to_string).collect();
    site.write("events.jsonl", lines.join("\n"));
    let output = site.run(&[&["replay", "events.jsonl"], flags].concat());
    let output = output.succeeded();
    let messages = output.lines().map(|it| it.parse::<Value>().unwrap());
    let plans = messages.filter(|it| it["topic"] == "betaflow/saw/plan");
    plans.map(|it| it["payload"].clone()).collect()
}

/// One job ends within its p50, one within its p90, and two later.
fn store_four_jobs(site: &Site) -> Vec<Value> {
    let jobs = [
        job(8, "rod", 9, Some(30)),
        job(9, "rod", 11, Some(1)),
        job(10, "=bar", 40, Some(30)),
        job(11, "rod", 20, None),
    ];
    replay(site, &jobs.concat(), &["--database", &site.database_url()])
}

fn history(site: &Site, arguments: &[&str]) -> Value {
    site.run(&[&["history", "--format", "json"], arguments].concat())
        .json()
}

fn names(rows: &Value) -> Vec<&str> {
    let rows = rows.as_array().unwrap().iter();
    rows.map(|row| row["job"].as_str().unwrap()).collect()
}

fn jobs_are_listed_filtered_and_summed_up(database: Database) {
    let site = Site::new(database, SAW);
    let plans = store_four_jobs(&site);
    let (rows, finish) = (history(&site, &["jobs"]), &plans[0]["jobs"][0]["finish"]);
    let first = json!({
        "at": at(8, 9), "line": "saw", "job": "J8", "type": "rod", "arrived_at": at(8, 0),
        "forecast_at": at(8, 0), "forecast_p50": finish["p50"], "forecast_p90": finish["p90"],
        "due": at(8, 30), "forecast_on_time": 1.0,
        "within_p50": true, "within_p90": true, "met_due": true, "scored": true,
    });
    assert_eq!(
        (&rows[0], names(&rows)),
        (&first, vec!["J8", "J9", "J10", "J11"])
    );
    let filtered = history(&site, &["jobs", "--type", "rod", "--since", &at(9, 0)]);
    assert_eq!(names(&filtered), ["J9", "J11"]);
    site.run(&["history", "jobs", "--stage", "cut"])
        .failed(2, &["--stage"]);

    let record = json!({"scored": 4, "within_p50": 0.25, "within_p90": 0.5, "on_time": [
        {"from": 0.0, "to": 0.2, "jobs": 1, "forecast": 0.0, "met_due": 0.0},
        {"from": 0.8, "to": 1.0, "jobs": 2, "forecast": 1.0, "met_due": 0.5},
    ]});
    assert_eq!(history(&site, &["track-record"])["jobs"], record);
    for kind in ["jobs", "track-record"] {
        let table = site.run(&["history", kind]).succeeded();
        let summary = "4 scored jobs, 25.0% ended within their p50 and 50.0% within their p90";
        assert!(
            table.contains(summary) && table.contains("80.0%"),
            "{table}"
        );
    }

    let daemon = Daemon::start(&site);
    let get = |path: &str| daemon.get(&format!("{API}/history/{path}"));
    assert_eq!(get("jobs").json(), rows);
    assert_eq!(
        get("jobs?type=rod&since=2026-03-02T09:00:00Z").json(),
        filtered
    );
    assert_eq!(get("jobs?stage=cut").status, 400);
    assert_eq!(get("track-record").json()["jobs"], record);
    let csv = site
        .run(&["history", "jobs", "--format", "csv"])
        .succeeded();
    assert!(csv.contains(",J10,'=bar,"), "{csv}");
    assert_eq!(get("jobs?format=csv").body, csv);
}

fn the_view_agrees_and_a_late_finish_corrects_it(database: Database) {
    let site = Site::new(database, SAW);
    store_four_jobs(&site);
    let jobs = |condition: &str| {
        site.sql(&format!(
            "SELECT job FROM job_history WHERE {condition} ORDER BY at"
        ))
    };
    assert_eq!(jobs("within_p90 AND NOT within_p50"), "J9");
    assert_eq!(jobs("NOT met_due"), "J9\nJ10");

    let late = [
        json!({"event": "job_finished", "job": "J10", "at": at(10, 8)}),
        json!({"event": "job_cancelled", "job": "J11", "at": at(11, 5)}),
        // This job is planned as of 13:00, when it has finished already.
        json!({"event": "limit_set", "total": 100, "at": at(13, 0)}),
    ];
    let events = [&late[..], &job(12, "rod", 10, None)].concat();
    replay(&site, &events, &["--database", &site.database_url()]);
    assert_eq!(jobs("scored"), "J8\nJ9\nJ10");
    assert_eq!(jobs("within_p50 AND met_due"), "J8\nJ10");
    assert_eq!(jobs("NOT scored"), "J12");
    assert_eq!(history(&site, &["track-record"])["jobs"]["scored"], 3);
}

fn a_forecast_survives_a_kill_and_retention_spares_its_row(database: Database) {
    let site = Site::new(database, &format!("[database]\nretention = '30d'\n{SAW}"));
    let old = job(8, "rod", 9, None).map(|it| it.to_string().replace("2026", "2020"));
    let old = old.map(|it| it.parse().unwrap());
    replay(&site, &old, &["--database", &site.database_url()]);
    assert_eq!(names(&history(&site, &["jobs"])), ["J8"]);

    let (daemon, events) = (Daemon::start(&site), format!("{API}/events"));
    daemon.post(&events, &arrival("new", "rod"));
    daemon.plan("saw", 3);
    let killed_at = chrono::Utc::now();
    let daemon = daemon.kill_and_restart(&site);
    daemon.plan("saw", 3);
    daemon.post(&events, &json!({"event": "job_finished", "job": "new"}));
    let _daemon = daemon.kill_and_restart(&site);
    wait_until("the old row to go", || {
        names(&history(&site, &["jobs"])) == ["new"]
    });
    let forecast_at = history(&site, &["jobs"])[0]["forecast_at"].clone();
    let forecast_at: chrono::DateTime<chrono::Utc> = serde_json::from_value(forecast_at).unwrap();
    assert!(forecast_at <= killed_at);
}

fn bias(plan: &Value) -> Option<&str> {
    let mut warnings = plan["warnings"].as_array().unwrap().iter();
    warnings.find(|it| it["code"] == "forecast_bias")?["message"].as_str()
}

fn the_warning_is_in_replayed_plans_and_outlasts_the_replay(database: Database) {
    let site = Site::new(database, SAW);
    let slow: Vec<Value> = (8..13)
        .flat_map(|hour| job(hour, "rod", 40, None))
        .collect();
    let url = site.database_url();
    for flags in [&[][..], &["--follow"], &["--database", &url]] {
        let plans = replay(&site, &slow, flags);
        let (last, earlier) = plans.split_last().unwrap();
        assert_eq!(earlier.iter().find_map(bias), None);
        let message = bias(last).unwrap();
        assert!(message.contains("4.0 times as long"), "{message}");
    }
    assert!(bias(&Daemon::start(&site).plan("saw", 10)).is_some());
}

#[test]
#[ignore = "needs Chromium"]
fn the_page_shows_the_track_record_of_jobs() {
    let site = Site::new(Database::Sqlite, SAW);
    store_four_jobs(&site);
    let daemon = Daemon::start(&site);
    let page = Browser::start();
    page.open(&daemon.url("/#view=drift&period=dates&from=2026-03-01&to=2026-03-03"));
    page.see(".job-record", "Jobs scored");
    assert_eq!(page.texts(".job-record dd"), ["4", "25%", "50%"]);
    let last_row = page.texts(".job-record tr:last-child td");
    assert_eq!(last_row, ["80% to 100%", "2", "100%", "50%"]);
}
