//! The routes that serve a planner: comparisons, one job, and the plan as CSV.

use serde_json::{Value, json};

use super::workshop::{API, SETTINGS, arrival, column, items, job, site, start};
use crate::on_each_database;
use crate::support::{Answer, Daemon, Database, Site};

on_each_database!(
    a_comparison_differs_only_by_its_changes_and_stores_nothing,
    a_job_is_found_by_any_name_and_after_it_has_left,
);

fn with_twelve_jobs(database: Database, settings: &str) -> (Site, Daemon) {
    let site = site(database, &format!("{SETTINGS}{settings}"));
    let daemon = Daemon::start(&site);
    let types = ["shaft", "bush", "flange"].iter().cycle();
    let mut events: Vec<Value> = (0..12)
        .zip(types)
        .map(|(number, job_type)| arrival(&format!("J{number}"), job_type))
        .collect();
    events.push(start("J0", "lathe-b"));
    daemon.post(&format!("{API}/events"), &json!(events));
    daemon.plan("shop", 13);
    (site, daemon)
}

fn compare(daemon: &Daemon, query: &str, events: &Value) -> Answer {
    daemon.post(&format!("{API}/compare?{query}"), events)
}

fn a_comparison_differs_only_by_its_changes_and_stores_nothing(database: Database) {
    let (_site, daemon) = with_twelve_jobs(database, "");
    let plans = |query: &str| {
        let mut both = compare(&daemon, query, &json!([])).json();
        ["before", "after"].map(|side| {
            let mut plan = both[side]["plan"].take();
            plan["search"]["seconds"].take();
            plan
        })
    };
    let mean = |plan: &Value| plan["flow_time"]["mean"].as_f64().unwrap();
    let [before, after] = plans("");
    assert!(mean(&before) > 0.0);
    assert_eq!(before, after);

    let [before, more] = plans("add_machine=turn");
    assert_eq!(more["machines"][2]["machine"], "turn-extra");
    assert!(mean(&more) < 0.95 * mean(&before));
    let [before, fewer] = plans("remove_machine=lathe-b");
    assert!(!column(&fewer["machines"], "machine").contains(&json!("lathe-b")));
    assert!(mean(&fewer) > 1.2 * mean(&before));
    assert_eq!(fewer["in_progress"], json!(["J0"]));

    for (query, reason) in [
        ("add_machine=polish", "turn, grind, cure, pack"),
        ("add_machine=cure", "unlimited"),
        ("remove_machine=pack", "only machine"),
        ("remove_machine=lathe-z", "no machine"),
        ("promise=J99", "no job"),
        ("machine=turn", "add_machine"),
    ] {
        let answer = compare(&daemon, query, &json!([]));
        assert!(
            answer.status == 400 && answer.body.contains(reason),
            "{answer:?}"
        );
    }
    let held = compare(&daemon, "", &json!({"event": "job_held", "job": "J1"}));
    assert_eq!(held.json()["after"]["plan"]["held"], json!(["J1"]));
    let plan = daemon.plan("shop", 13);
    assert_eq!(
        (items(&plan["machines"]).len(), &plan["held"]),
        (5, &json!([]))
    );
}

#[test]
fn a_promised_date_is_met_nine_times_in_ten_under_every_objective() {
    for objective in ["risk", "tardiness", "late_jobs"] {
        let settings = format!("objective = '{objective}'");
        let (_site, daemon) = with_twelve_jobs(Database::Sqlite, &settings);
        let both = compare(&daemon, "promise=new", &arrival("new", "flange")).json();
        let promised = job(&both["after"]["plan"], "new");
        let chance = promised["on_time"].as_f64().unwrap();
        assert!(chance >= 0.9, "{objective}: {promised}");
    }
}

#[test]
fn a_promised_date_is_no_later_than_it_must_be() {
    let site = site(Database::Sqlite, SETTINGS);
    let daemon = Daemon::start(&site);
    let both = compare(&daemon, "promise=only", &arrival("only", "flange")).json();
    let chance = job(&both["after"]["plan"], "only")["on_time"].as_f64();
    // Rounding up to a minute adds about 2% to a job whose time varies by 9 minutes.
    assert!((0.9..0.94).contains(&chance.unwrap()), "{chance:?}");
}

fn a_job_is_found_by_any_name_and_after_it_has_left(database: Database) {
    let (_site, daemon) = with_twelve_jobs(database, "");
    let name = "../a b&c";
    let events = json!([arrival(name, "bush"), {"event": "job_cancelled", "job": name}]);
    daemon.post(&format!("{API}/events"), &events);
    let status = |name: &str| daemon.get(&format!("{API}/job?name={name}"));
    let left = status("..%2Fa+b%26c").json();
    assert_eq!(left["left"]["finished"], false);
    assert_eq!(
        column(&left["history"], "event"),
        ["job_arrived", "job_cancelled"]
    );
    let running = status("J0").json();
    assert_eq!(
        column(&running["route"], "state"),
        ["running", "ahead", "ahead", "ahead"]
    );
    assert_eq!(running["route"][0]["machine"], "lathe-b");
    assert_eq!([status("J99").status, status("").status], [404, 400]);
}

#[test]
fn the_plan_as_csv_has_a_row_for_each_operation_and_no_formula() {
    let site = site(Database::Sqlite, SETTINGS);
    let daemon = Daemon::start(&site);
    let events = json!([
        arrival("=1+1", "bush"),
        arrival("a,\"b\"", "bush"),
        {"event": "job_held", "job": "a,\"b\""},
    ]);
    daemon.post(&format!("{API}/events"), &events);
    daemon.plan("shop", 3);
    let answer = daemon.get(&format!("{API}/plan?format=csv"));
    assert_eq!(
        answer.headers["content-disposition"],
        "attachment; filename=\"plan.csv\""
    );
    let mut reader = csv::Reader::from_reader(answer.body.as_bytes());
    let titles = reader.headers().unwrap().clone();
    let places = ["job", "state", "stage"].map(|name| titles.iter().position(|it| it == name));
    let cells = |row: csv::StringRecord| places.map(|place| &row[place.unwrap()]).join("|");
    let rows: Vec<String> = reader.records().map(Result::unwrap).map(cells).collect();
    assert_eq!(
        rows,
        ["'=1+1|waiting|turn", "'=1+1|waiting|pack", "a,\"b\"|held|"]
    );
}
