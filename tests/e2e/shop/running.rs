//! A shop whose jobs keep arriving, through the binary.

use betaflow::internal::factory::{Arrivals, Blueprint};
use serde_json::{Value, json};

use super::steering::{blueprint, steered};
use super::workshop::{API, SETTINGS, site};
use crate::support::{Browser, Daemon, Database, Site, wait_until};

/// Returns the last plan. The site's database then holds a line in the midst of its work.
fn run_for(site: &Site, jobs: usize) -> Value {
    let blueprint = Blueprint {
        arrivals: Arrivals::Steady { mean_gap: 480.0 },
        due_after: Some((1.5, 4.0)),
        ..blueprint(site)
    };
    let mut floor = steered(site, blueprint, 1);
    floor.finish_jobs(jobs);
    floor.replay.end();
    floor.plan
}

#[test]
fn the_floor_follows_plans_that_look_ahead_and_every_job_is_scored() {
    let site = site(
        Database::Sqlite,
        &format!("{SETTINGS}objective = 'tardiness'\nlimit = {{ per_job = '1h' }}"),
    );
    let plan = run_for(&site, 60);
    let (outlook, counted) = (&plan["outlook"], plan["batch"]["counted"].as_f64().unwrap());
    let jobs = outlook["jobs"].as_f64().unwrap();
    assert!(jobs > counted + 5.0, "{outlook}");
    assert!((outlook["limit"].as_f64().unwrap() / 3_600.0 - jobs).abs() < 0.1);
    assert_eq!(plan["limit"], json!(3_600.0 * counted));
    let record = site
        .run(&["history", "track-record", "--format", "json"])
        .succeeded();
    assert_eq!(record.parse::<Value>().unwrap()["jobs"]["scored"], 60);
}

#[test]
#[ignore = "needs Chromium"]
fn a_restarted_daemon_shows_the_outlook_in_status_and_on_the_page() {
    // Work goes on now, so that the replayed arrivals have not ceased long ago.
    let site = site(
        Database::Sqlite,
        &format!("{SETTINGS}limit = {{ per_job = '1h' }}"),
    );
    let now = chrono::Utc::now();
    let event = |job: i64, minutes: i64, name: &str| {
        let at = now + chrono::TimeDelta::minutes(10 * (job - 40) + minutes);
        (
            at,
            json!({"event": name, "job": format!("B{job}"), "type": "bush", "at": at}),
        )
    };
    let of_job = |job| [event(job, 0, "job_arrived"), event(job, 25, "job_finished")];
    let mut events: Vec<_> = (0..=40).flat_map(of_job).filter(|it| it.0 <= now).collect();
    events.sort_by_key(|it| it.0);
    let events: Vec<String> = events.iter().map(|it| it.1.to_string()).collect();
    site.write("events.jsonl", events.join("\n"));
    site.run(&[
        "replay",
        "events.jsonl",
        "--last",
        "--database",
        &site.database_url(),
    ])
    .succeeded();

    let daemon = Daemon::start(&site);
    wait_until("a plan with an outlook", || {
        daemon.get(&format!("{API}/plan")).json()["outlook"].is_object()
    });
    let distribution = daemon.get(&format!("{API}/distribution")).json();
    assert_eq!(distribution["outlook"].as_array().unwrap().len(), 99);
    let status = site.run(&["status", "--url", &daemon.url("")]).succeeded();
    assert!(status.contains("At the batch's close"), "{status}");
    let page = Browser::start();
    page.open(&daemon.url("/"));
    page.see(".flow-time", "Expected at the close");
}
