use std::sync::Arc;

use serde_json::json;

use super::driver::{apply, arrival, high_risk_fired_at, in_shifts, limited_to, rules, time};
use crate::planning::SimulatedPlanner;
use crate::shop::{Line, Rules};

const DAY: u64 = 86_400_000;

fn with_one_job(rules: Rules) -> (SimulatedPlanner, Line) {
    let (mut planner, mut line) = (SimulatedPlanner::new(time(0)), Line::new(Arc::new(rules)));
    apply(&mut line, 0, arrival("a", 10.0));
    let outputs = planner.plan(&mut line, "job_arrived");
    assert!(matches!(&outputs[..], [it] if it.is_new_plan && it.publication.plan.search.done));
    (planner, line)
}

#[test]
fn a_year_long_pause_takes_few_refreshes_and_still_dates_its_alert_closely() {
    let (mut planner, mut line) = with_one_job(limited_to(3_610.0));
    let outputs = planner.wait_until(&mut line, time(365 * DAY));
    assert!(outputs.len() < 60, "{}", outputs.len());
    assert!(outputs.iter().all(|it| !it.is_new_plan));
    let fired = high_risk_fired_at(outputs.iter().map(|it| &it.publication)).unwrap();
    assert!(
        (time(3_601_000)..time(3_622_000)).contains(&fired),
        "{fired}"
    );
    assert_eq!(planner.clock(), time(365 * DAY));
}

#[test]
fn many_short_waits_add_up_to_a_refresh() {
    let (mut planner, mut line) = with_one_job(limited_to(15.0));
    let wait = |second: u64| planner.wait_until(&mut line, time(1_000 * second));
    let outputs: Vec<_> = (1..30).flat_map(wait).collect();
    let fired = high_risk_fired_at(outputs.iter().map(|it| &it.publication));
    assert!(
        fired.is_some_and(|at| (time(21_000)..time(23_000)).contains(&at)),
        "{fired:?}"
    );
}

#[test]
fn the_end_of_a_shift_is_a_new_plan() {
    let (mut planner, mut line) = with_one_job(in_shifts(rules()));
    let outputs = planner.wait_until(&mut line, time(3_600_000));
    let plans = outputs
        .iter()
        .filter(|it| it.is_new_plan)
        .map(|it| &it.publication.plan);
    let plans: Vec<_> = plans.map(|plan| (plan.at, plan.cause.as_str())).collect();
    assert_eq!(plans, [(time(60_001), "shift_end")]);
}

/// While the mill is busy, the job with the long cut loses nothing by going first, and has the
/// shorter milling. Once the mill is nearly free, the job with the short cut should go first.
#[test]
fn a_search_in_a_pause_shows_the_order_that_time_has_made_better() {
    let Rules {
        stages, machines, ..
    } = Rules::new("test", &["saw", "mill"]);
    let rules = Rules {
        stages,
        machines,
        ..rules()
    };
    let (mut planner, mut line) = (SimulatedPlanner::new(time(0)), Line::new(Arc::new(rules)));
    for (job, saw, mill) in [
        ("running", 1.0, 1_000.0),
        ("long cut", 300.0, 10.0),
        ("short cut", 10.0, 100.0),
    ] {
        let mut event = arrival(job, saw);
        event["estimates"]["mill"] = json!({"mean": mill, "variance": 0.0});
        apply(&mut line, 0, event);
    }
    apply(
        &mut line,
        0,
        json!({"event": "stage_started", "job": "running", "stage": "mill"}),
    );
    let first = planner.plan(&mut line, "stage_started").remove(0);
    assert_eq!(first.publication.plan.order, ["long cut", "short cut"]);
    let outputs = planner.wait_until(&mut line, time(990_000));
    let new: Vec<_> = outputs.iter().filter(|it| it.is_new_plan).collect();
    assert_eq!(new.len(), 1);
    assert_eq!(new[0].publication.plan.order, ["short cut", "long cut"]);
}
