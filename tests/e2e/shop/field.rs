//! What real floors report. In these recordings every operation takes 10 minutes a unit.

use std::path::Path;

use chrono::DateTime;
use serde_json::{Value, json};

use super::workshop::{column, entry, items, job, machine};
use crate::support::{Database, Site};

/// A recording's last plan, and the rows of its measurements.
struct Replayed {
    plan: Value,
    measurements: Value,
}

fn replay(case: &str) -> Replayed {
    replay_with(case, "")
}

/// No event may be rejected, and the plan must be the same with a database as without.
fn replay_with(case: &str, settings: &str) -> Replayed {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/field");
    let read = |name: &str| std::fs::read_to_string(folder.join(name)).unwrap();
    let settings = format!("{}budget = '5ms'\n{settings}", read("line.toml"));
    let site = Site::new(Database::Sqlite, &settings);
    site.write("catalog.csv", read("catalog.csv"));
    site.write("events.jsonl", read(&format!("{case}.jsonl")));
    let output = site.run(&["replay", "events.jsonl"]).succeeded();
    assert!(!output.contains("/rejected\""), "{output}");
    let stored = site.run(&["replay", "events.jsonl", "--database", &site.database_url()]);
    assert_eq!(stored.succeeded(), output);
    let last: Value = serde_json::from_str(output.lines().last().unwrap()).unwrap();
    Replayed {
        plan: last["payload"].clone(),
        measurements: site
            .run(&["history", "estimates", "--format", "json"])
            .json(),
    }
}

impl Replayed {
    fn minutes_on(&self, stage: &str) -> Vec<f64> {
        let rows = items(&self.measurements)
            .iter()
            .filter(|row| row["stage"] == stage);
        rows.map(|row| row["measured"].as_f64().unwrap() / 60.0)
            .collect()
    }

    fn stages_ahead(&self, name: &str) -> Vec<Value> {
        column(&job(&self.plan, name)["stages"], "stage")
    }

    fn warning(&self, code: &str) -> &str {
        entry(&self.plan, "warnings", "code", code)["message"]
            .as_str()
            .unwrap()
    }
}

#[test]
fn a_hold_in_the_middle_of_an_operation_is_left_out_of_its_time() {
    assert_eq!(replay("pause").minutes_on("cut"), [10.0, 10.0]);
}

#[test]
fn a_job_that_gave_up_its_machine_is_measured_over_both_spans() {
    assert_eq!(replay("switch-jobs").minutes_on("cut"), [10.0, 11.0]);
}

#[test]
fn a_lot_in_two_parts_is_learned_by_the_units_of_each() {
    let replayed = replay("lot-in-two-parts");
    assert_eq!(replayed.minutes_on("cut"), [10.0, 10.0]);
    assert_eq!(job(&replayed.plan, "A")["quantity"], 10.0);
    assert_eq!(replayed.stages_ahead("A"), ["weld", "test"]);
}

#[test]
fn an_order_sent_again_changes_its_quantity_and_keeps_its_arrival() {
    let replayed = replay("quantity-changed");
    assert_eq!(replayed.minutes_on("cut"), [10.0]);
    assert_eq!(job(&replayed.plan, "A")["quantity"], 8.0);
    assert_eq!(replayed.plan["batch"]["accrued"], 2.0 * 86.0 * 60.0);
}

#[test]
fn a_job_cancelled_and_added_again_in_one_second_waits_with_its_new_quantity() {
    let plan = replay("cancel-and-add-again").plan;
    assert_eq!(plan["order"], json!(["A"]));
    assert_eq!(job(&plan, "A")["quantity"], 8.0);
}

#[test]
fn a_job_sent_back_to_the_first_stage_has_all_stages_ahead() {
    assert_eq!(replay("rework").stages_ahead("A"), ["cut", "weld", "test"]);
}

#[test]
fn a_corrected_duration_is_one_measurement() {
    let replayed = replay("corrected-duration");
    assert_eq!(replayed.minutes_on("cut"), [9.0]);
    assert_eq!(replayed.measurements[0]["count"], 1);
    assert!((540.0..600.0).contains(&replayed.measurements[0]["mean"].as_f64().unwrap()));
}

#[test]
fn one_jobs_mean_of_zero_is_not_inherited() {
    let plan = replay("zero-for-one-job").plan;
    let weld = entry(job(&plan, "B"), "stages", "stage", "weld");
    let time = |field: &str| DateTime::parse_from_rfc3339(weld[field].as_str().unwrap()).unwrap();
    let seconds = (time("end") - time("start")).num_seconds();
    assert!((570..630).contains(&seconds), "{weld}");
}

#[test]
fn two_jobs_at_once_run_on_two_machines_if_the_settings_have_them() {
    let replayed = replay_with("two-machines", "machines = { cut = 2 }");
    let on = |name| machine(&replayed.plan, name)["job"].clone();
    assert_eq!(replayed.minutes_on("cut"), [10.0, 10.0]);
    let used = column(&replayed.measurements, "machine");
    assert_eq!(
        used.iter()
            .map(|name| on(name.as_str().unwrap()))
            .collect::<Vec<_>>(),
        ["C", "D"]
    );
    for name in ["C", "D"] {
        assert_eq!(replayed.stages_ahead(name), ["cut", "weld", "test"]);
    }
    assert!(!column(&replayed.plan["warnings"], "code").contains(&json!("too_many_jobs")));
}

#[test]
fn two_jobs_at_once_on_one_machine_get_a_warning_that_names_the_setting() {
    let replayed = replay("two-machines");
    let warning = replayed.warning("too_many_jobs");
    assert!(
        warning.contains("machines") && warning.contains("cut"),
        "{warning}"
    );
}

#[test]
fn a_job_whose_last_finish_was_lost_is_named_in_a_warning() {
    let replayed = replay("lost-last-finish");
    let warning = replayed.warning("stuck_job");
    let names_it = warning
        .split(|c: char| !c.is_alphanumeric())
        .any(|word| word == "A");
    assert!(names_it && warning.contains("job_finished"), "{warning}");
}

#[test]
fn a_late_stage_up_does_not_shorten_the_work_before_it() {
    assert_eq!(replay("late-stage-up").minutes_on("cut"), [10.0, 10.0]);
}

#[test]
fn a_clock_that_is_days_behind_is_the_first_warning() {
    let plan = replay("clock-behind").plan;
    assert_eq!(
        plan["warnings"][0]["code"], "clock_skew",
        "{}",
        plan["warnings"]
    );
}
