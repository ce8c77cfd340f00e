//! Histories thinned out for charts.

use serde_json::{Value, json};

use crate::on_each_database;
use crate::page::scene::{measured, send};
use crate::support::{Daemon, Database, Site, pipes, wait_until};

on_each_database! {
    an_outline_of_measurements_is_evenly_spaced_and_ends_with_the_last,
    an_outline_of_the_risk_keeps_its_peak,
}

fn outline(daemon: &Daemon, query: &str, field: &str) -> (Value, Vec<f64>) {
    let mut outline = daemon
        .get(&format!("/api/v1/lines/pipes/history/{query}"))
        .json();
    let points = outline["points"].as_array().unwrap().iter();
    let values = points.map(|point| point[field].as_f64().unwrap()).collect();
    (outline["total"].take(), values)
}

fn an_outline_of_measurements_is_evenly_spaced_and_ends_with_the_last(database: Database) {
    let site = Site::new(database, "[lines.pipes]");
    let daemon = Daemon::start(&site);
    send(&daemon, (1..=10).map(|n| measured("a", n.into())));
    send(&daemon, [measured("b", 1.0)]);
    let of = |query: &str| {
        let query = format!("estimate-outline?stage=m1&{query}");
        outline(&daemon, &query, "measured")
    };
    assert_eq!(of("type=a&limit=4"), (json!(10), vec![1.0, 4.0, 7.0, 10.0]));
    assert_eq!(of("type=a&limit=10").1.len(), 10);
    assert_eq!(of("type=c"), (json!(0), vec![]));
    let vague = daemon.get("/api/v1/lines/pipes/history/estimate-outline?type=a");
    assert_eq!(vague.status, 400);
    assert!(vague.body.contains("`stage`"), "{vague:?}");
}

fn an_outline_of_the_risk_keeps_its_peak(database: Database) {
    let site = Site::new(database, "[lines.pipes]\ntime_unit = 'h'");
    let daemon = Daemon::start(&site);
    send(&daemon, pipes());
    // The five pipes never take 900 h, and always over 1 h.
    for (limit, events) in [900, 901, 1, 902, 903].into_iter().zip(6..) {
        send(&daemon, [json!({"event": "limit_set", "total": limit})]);
        daemon.plan("pipes", events);
    }
    wait_until("the last plan to be stored", || {
        let rows = daemon.get("/api/v1/lines/pipes/history/risk").body;
        rows.contains(&format!("\"limit\":{}", 903 * 3600))
    });
    let (total, risks) = outline(&daemon, "risk-outline?limit=1", "risk");
    assert!(total.as_u64().unwrap() >= 5);
    assert_eq!(risks, [1.0, 0.0]);
}
