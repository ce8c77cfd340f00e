//! `check`, `run` and `solve` on shops with machines, routes and changeovers.

use serde_json::{Value, json};

use crate::support::{Database, Outcome, Site};

const EXAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/config/shop.toml");

/// Times are fixed, so each total below can be worked out by hand.
const SHOP: &str = r#"
[lines.shop]
stages = ["saw", "turn"]
time_unit = "min"
machines = { turn = ["lathe-a", "lathe-b"] }
routes = { rod = "turn" }
changeover = { saw = "10min" }
setup = { turn = "1min" }
limit = { per_job = 100 }
"#;

fn solve(site: &Site, table: &str, flags: &str) -> Outcome {
    site.write("jobs.csv", table);
    let line = format!("solve jobs.csv --json --effort 20 {flags}");
    site.run(&Vec::from_iter(line.split_whitespace()))
}

fn stages_of(plan: &Value, job: &str) -> String {
    let mut jobs = plan["jobs"].as_array().unwrap().iter();
    let visits = jobs.find(|it| it["job"] == job).unwrap()["stages"]
        .as_array()
        .unwrap();
    Vec::from_iter(visits.iter().map(|it| it["stage"].as_str().unwrap())).join(" ")
}

#[track_caller]
fn assert_total(plan: &Value, seconds: f64) {
    let total = plan["flow_time"]["mean"].as_f64().unwrap();
    assert!(
        (total / seconds - 1.0).abs() < 0.01,
        "{total} is not {seconds}"
    );
}

#[test]
fn the_example_shop_is_described_and_its_batch_is_solved_from_the_catalog() {
    let site = Site::new(Database::Sqlite, "");
    let printed = site.run(&["check", "--config", EXAMPLE]).succeeded();
    for detail in [
        "machines of grind: grind-1, grind-2",
        "machines of cure: unlimited",
        "route of plate: saw → grind → cure → pack",
        "changeover on turn: 20 min",
        "changeover on grind: 5 rows, 10 min to 35 min",
    ] {
        assert!(printed.contains(detail), "{printed}");
    }
    site.write("jobs.csv", include_str!("../../config/shop-jobs.csv"));
    let plan = site
        .run(&[
            "solve", "jobs.csv", "--json", "--effort", "20", "--config", EXAMPLE,
        ])
        .json();
    assert_eq!(stages_of(&plan, "WO-1"), "saw turn grind cure pack");
    assert_eq!(stages_of(&plan, "WO-2"), "saw turn grind turn pack");
    assert_eq!(stages_of(&plan, "WO-8"), "turn pack");
    assert_eq!(
        (&plan["warnings"], &plan["analytic"]),
        (&json!([]), &Value::Null)
    );
}

#[test]
fn solve_takes_the_shop_from_a_line_and_flags_override_it() {
    let site = Site::new(Database::Sqlite, SHOP);
    let config = "--config betaflow.toml";
    let rods = "job,type,turn_mean\na,rod,4\nb,rod,4\n";
    let side_by_side = solve(&site, rods, config).json();
    assert_total(&side_by_side, (5.0 + 5.0) * 60.0);
    assert_eq!(side_by_side["limit"], 12_000.0);
    let overridden = solve(&site, rods, &format!("{config} --time-unit s --limit 99")).json();
    assert_total(&overridden, 64.0 + 64.0);
    assert_eq!(overridden["limit"], 99.0);

    let mixed = "job,type,saw_mean,turn_mean\na,x,2,\nb,y,1,\nc,x,2,\n";
    assert_total(
        &solve(&site, mixed, config).json(),
        (2.0 + 4.0 + 15.0) * 60.0,
    );

    let slip = solve(&site, "job,type,saw_mean,turn_mean\na,Rod,,4\n", config).json();
    assert_eq!(slip["warnings"][0]["code"], "mistyped_type");
}

/// The site sets BETAFLOW_CONFIG for every command.
#[test]
fn solve_without_the_flag_reads_no_settings() {
    let site = Site::new(Database::Sqlite, SHOP);
    let plan = solve(&site, "job,type,turn_mean\na,rod,4\nb,rod,4\n", "").json();
    assert_total(&plan, 4.0 + 8.0);
    assert_eq!(plan["analytic"]["makespan"], 8.0);
}

#[test]
fn an_empty_mean_skips_the_stage_and_an_earliest_start_is_kept() {
    let site = Site::new(Database::Sqlite, "");
    let skips = "job,a_mean,b_mean\nlong,10,1\nshort,,2\n";
    let plan = solve(&site, skips, "").json();
    assert_eq!(stages_of(&plan, "short"), "b");
    assert_total(&plan, 11.0 + 2.0);
    solve(&site, skips, "--method constraints").failed(2, &["plain flow line", "\"short\""]);

    let late = "job,not_before,a_mean\nx,100,1\ny,,5\n";
    assert_total(&solve(&site, late, "").json(), 101.0 + 5.0);
    solve(&site, late, "--method constraints").failed(2, &["`not_before`"]);
}

#[test]
fn the_objective_can_be_set_alone() {
    let site = Site::new(Database::Sqlite, "");
    let table = "job,due,a_mean\nquick,100,1\nurgent,10,10\n";
    assert_eq!(solve(&site, table, "").json()["order"][0], "quick");
    for objective in ["tardiness", "late_jobs"] {
        let flag = format!("--objective {objective}");
        assert_eq!(solve(&site, table, &flag).json()["order"][0], "urgent");
        solve(&site, table, &format!("{flag} --method constraints")).failed(2, &["objective"]);
    }
}
