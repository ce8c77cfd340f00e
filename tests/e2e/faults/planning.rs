//! Searches go on under a stream of events, and no line keeps another waiting.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use serde_json::{Value, json};

use super::EVENTS;
use super::rig::{bare_measurement, site};
use crate::support::{Client, Daemon, Database, Site, wait_until};

/// Too many for an exact search, so that each search takes its budget. The last is far the
/// shortest, and belongs first.
fn jobs() -> Value {
    let job = |number: usize| json!({"event": "job_arrived", "job": number, "type": format!("part-{number}")});
    let figure = json!({"mean": 0.01, "sd": 0.001});
    let estimates = json!({"m1": figure, "transport": figure, "m2": figure});
    let shortest = json!({"event": "job_arrived", "job": "shortest", "estimates": estimates});
    (0..30).map(job).chain([shortest]).collect()
}

fn line(name: &str, budget: &str) -> String {
    format!("[lines.{name}]\ncatalog = \"catalog.csv\"\nbudget = \"{budget}\"\nrefresh = \"1h\"\n")
}

/// Changes the line `shop` as fast as it commits for as long as `meanwhile` runs, and returns how often.
fn stream(daemon: &Daemon, meanwhile: impl FnOnce()) -> u64 {
    struct End<'a>(&'a AtomicBool);
    impl Drop for End<'_> {
        fn drop(&mut self) {
            self.0.store(true, Ordering::SeqCst);
        }
    }

    let has_ended = AtomicBool::new(false);
    thread::scope(|scope| {
        let sender = scope.spawn(|| {
            let mut sent = 0;
            while !has_ended.load(Ordering::SeqCst) {
                let answer = daemon.post("/api/v1/lines/shop/events", &bare_measurement());
                sent += answer.json()["applied"].as_u64().unwrap();
            }
            sent
        });
        let end = End(&has_ended);
        meanwhile();
        drop(end);
        sender.join().unwrap()
    })
}

fn start(settings: &str) -> (Site, Daemon, Client) {
    let site = site(Database::Sqlite, settings);
    let daemon = Daemon::start(&site);
    let client = Client::connect(site.broker_port, &["betaflow/+/plan", "betaflow/+/next"]);
    (site, daemon, client)
}

#[test]
fn a_steady_stream_neither_starves_the_search_nor_queues_stale_ones() {
    let (_site, daemon, client) = start(&line("shop", "300ms"));
    // `next` and the risk history come from searched plans alone.
    let searches = || {
        let history = daemon.get("/api/v1/lines/shop/history/risk").body;
        history.matches("shortest").count()
    };
    let streamed = stream(&daemon, || {
        client.publish(EVENTS, jobs());
        client.wait_for("betaflow/shop/next", |next| next["job"] == "shortest");
        wait_until("more searches", || searches() >= 4);
    });
    let by_the_end = searches();
    let events = streamed + 31;
    assert_eq!(client.plan("shop", events)["order"][0], "shortest");

    // The order of one search still to be shown, the search under way, and the last.
    assert!(searches() <= by_the_end + 3);
    let plans = client.heard("betaflow/shop/plan");
    assert!(plans.iter().map(|plan| plan["events"].as_u64()).is_sorted());
    assert!(plans.iter().filter(|plan| plan["events"] == events).count() <= 4);
}

#[test]
fn a_busy_line_does_not_starve_another() {
    let (_site, daemon, client) = start(&(line("shop", "10min") + &line("quiet", "50ms")));
    client.publish(EVENTS, jobs());
    client.wait_for("betaflow/shop/plan", |plan| plan["events"] == 31);
    stream(&daemon, || {
        client.publish("betaflow/quiet/events", jobs());
        assert_eq!(client.plan("quiet", 31)["order"][0], "shortest");
        client.wait_for("betaflow/shop/plan", |plan| {
            plan["events"].as_u64() > Some(40)
        });
    });
    let plans = client.heard("betaflow/shop/plan");
    let is_searched = |plan: &Value| plan["events"] != 0 && plan["search"]["done"] == true;
    assert!(!plans.iter().any(is_searched), "the long search has ended");
    daemon.stop();
}

#[test]
fn an_alert_that_becomes_due_during_a_search_does_not_wait_for_a_refresh() {
    let settings = line("shop", "2s") + "limit = { total = 1 }\nalert = { for = \"1s\" }\n";
    let (site, _daemon, client) = start(&settings);
    let alerts = Client::connect(site.broker_port, &["betaflow/shop/alerts/risk_high"]);
    client.publish(EVENTS, jobs());
    // The next refresh is an hour away.
    alerts.wait_for("betaflow/shop/alerts/risk_high", |it| {
        it["state"] == "firing"
    });
}
