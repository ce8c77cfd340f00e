//! How a shop looks in metrics, the API, `status`, `solve` and the page.

use serde_json::{Value, json};

use super::workshop::{API, SETTINGS, arrival, column, items, machine, site, start};
use crate::support::{Browser, Daemon, Database, Site, wait_until};

/// A shaft is on `lathe-a`, `lathe-b` is down, and a flange and an overdue bush wait.
fn busy_shop(site: &Site) -> (Daemon, Value) {
    let daemon = Daemon::start(site);
    let mut overdue = arrival("B1", "bush");
    overdue["due"] = (chrono::Utc::now() - chrono::TimeDelta::hours(1))
        .to_rfc3339()
        .into();
    let down = json!({"event": "stage_down", "machine": "lathe-b", "expected": "8h"});
    let events = json!([
        arrival("S1", "shaft"),
        arrival("F1", "flange"),
        overdue,
        start("S1", "lathe-a"),
        down
    ]);
    assert_eq!(
        daemon.post(&format!("{API}/events"), &events).json()["applied"],
        5
    );
    let plan = daemon.plan("shop", 5);
    (daemon, plan)
}

fn has_row(table: &str, cells: &str) -> bool {
    table
        .lines()
        .any(|row| row.split_whitespace().eq(cells.split(' ')))
}

#[test]
fn metrics_give_the_tardiness_and_each_stages_queue_load_and_machines() {
    let site = site(Database::Sqlite, SETTINGS);
    let (daemon, _) = busy_shop(&site);
    let of = |name: &str, stage: &str| {
        daemon.metric(&format!(r#"{name}{{line="shop",stage="{stage}"}}"#))
    };
    assert_eq!(
        ["turn", "cure"].map(|stage| of("stage_queue_jobs", stage)),
        [Some(2.0), Some(0.0)]
    );
    // The shaft's 12 minutes and the flange's 9 are shared by two grinders.
    assert!((of("stage_load_seconds", "grind").unwrap() - 630.0).abs() < 1.0);
    assert_eq!(of("stage_load_seconds", "cure"), None);
    let lathes = ["idle", "busy", "down"].map(|state| {
        daemon.metric(&format!(
            r#"stage_machines{{line="shop",stage="turn",state="{state}"}}"#
        ))
    });
    assert_eq!(lathes, [0.0, 1.0, 1.0].map(Some));
    let tardiness = daemon
        .metric(r#"expected_tardiness_seconds{line="shop"}"#)
        .unwrap();
    assert!(
        (3_600.0 + 9.0 * 60.0..3.0 * 3_600.0).contains(&tardiness),
        "{tardiness}"
    );
}

#[test]
fn the_api_describes_the_shop_and_tries_changes_on_its_machines() {
    let site = site(Database::Sqlite, SETTINGS);
    let (daemon, _) = busy_shop(&site);
    let line = &daemon.get("/api/v1/lines").json()[0];
    let machines = json!({"turn": ["lathe-a", "lathe-b"], "grind": ["grind-1", "grind-2"], "cure": [], "pack": ["pack"]});
    assert_eq!(
        (&line["machines"], &line["routes"]["bush"]),
        (&machines, &json!(["turn", "pack"]))
    );
    assert_eq!(
        (&line["dispatch"], &line["objective"]),
        (&json!("all"), &json!("risk"))
    );

    let changes = json!([
        {"event": "stage_paused", "job": "S1", "stage": "turn"},
        {"event": "job_changed", "job": "B1", "route": ["pack"]},
        {"event": "job_finished", "job": "F1"},
    ]);
    let tried = daemon.post(&format!("{API}/what-if"), &changes).json();
    let lathe = machine(&tried, "lathe-a");
    assert_eq!(
        (&lathe["state"], &lathe["queue"]),
        (&json!("idle"), &json!(["S1"]))
    );
    assert_eq!(machine(&tried, "pack")["queue"], json!(["B1"]));
    assert_eq!(machine(&daemon.plan("shop", 5), "lathe-a")["job"], "S1");
}

#[test]
fn status_shows_the_machines_of_a_shop_and_none_of_a_plain_line() {
    let site = site(Database::Sqlite, &format!("{SETTINGS}[lines.tubes]"));
    let (daemon, plan) = busy_shop(&site);
    daemon.post("/api/v1/lines/tubes/events", &arrival("T1", "tube"));
    daemon.plan("tubes", 1);
    let output = site.run(&["status", "--url", &daemon.url("")]).succeeded();
    let (shop, plain) = output.split_once("Line tubes").unwrap();
    let queue = &machine(&plan, "lathe-a")["queue"];
    let [first, second] = [0, 1].map(|place| queue[place].as_str().unwrap());
    assert!(
        has_row(shop, &format!("lathe-a turn busy S1 {first}, {second}")),
        "{shop}"
    );
    assert!(
        has_row(shop, "lathe-b turn down - -") && shop.contains("with 1.0 jobs late"),
        "{shop}"
    );
    assert!(
        plain.contains("T1") && !plain.contains("machine") && !plain.contains("Tardiness"),
        "{plain}"
    );
}

#[test]
fn solve_shows_each_machines_whole_sequence() {
    let site = site(
        Database::Sqlite,
        &SETTINGS.replace(r#"["lathe-a", "lathe-b"]"#, r#"["lathe"]"#),
    );
    let table = "job,type,turn_mean,grind_mean,cure_mean,pack_mean\nS,shaft,1,30,,1\nB,bush,5,,,1";
    site.write("jobs.csv", table);
    let output = site
        .run(&[
            "solve",
            "jobs.csv",
            "--config",
            "betaflow.toml",
            "--effort",
            "20",
        ])
        .succeeded();
    assert!(
        has_row(&output, "lathe turn S, B, S") && has_row(&output, "pack pack B, S"),
        "{output}"
    );
}

#[test]
#[ignore = "needs Chromium"]
fn the_page_lists_the_machines_and_names_them_on_its_bars() {
    let site = site(Database::Sqlite, &format!("{SETTINGS}[lines.tubes]"));
    let (daemon, plan) = busy_shop(&site);
    daemon.post("/api/v1/lines/tubes/events", &arrival("T1", "tube"));
    let page = Browser::start();
    page.open(&daemon.url("/#line=shop&view=machines"));
    let row = page.see(".machines tbody tr", "lathe-a turn Busy S1");
    assert!(row.contains("B1") && row.contains("F1"), "{row}");
    page.see(".machines tbody tr", "lathe-b turn Down");
    assert_eq!(page.texts(".machines tbody tr").len(), 6);
    page.see(".machines tbody tr", "cure (unlimited)");
    page.open(&daemon.url("/#line=shop&by=job"));
    let visits = column(&plan["jobs"], "stages")
        .iter()
        .map(|it| items(it).len())
        .sum::<usize>();
    wait_until("a bar for each operation", || {
        page.texts(".operation rect").len() == visits
    });
    page.see(".operation text", "lathe-a");
    page.see(".operation text", "cure");

    page.open(&daemon.url("/#line=shop&view=what-if"));
    page.click("[name=down]");
    page.click("select[name=machine]");
    page.press("lathe-a");
    page.press(Browser::ENTER);
    page.click("input[name=length]");
    page.press(&format!("90{}", Browser::ENTER));
    let note = page.see("#result .note", "lathe-a");
    assert!(note.contains("down"), "{note}");

    page.open(&daemon.url("/#line=tubes"));
    page.see("#next", "T1");
    page.see(".order [aria-pressed=true]", "By job");
}
