use super::driver::{
    PolicyDriver, arrival, high_risk_fired_at, in_shifts, limited_to, rules, time,
};
use crate::planning::PlanningEvent;
use crate::shop::{Line, Rules, StoredRows};

#[test]
fn an_alert_that_became_due_during_its_own_search_fires_when_that_ends() {
    let mut driver = PolicyDriver::ready(limited_to(1.0));
    driver.begin_search();
    driver.run_until(2_000);
    driver.end_search();
    assert_eq!(high_risk_fired_at(&driver.published), Some(time(2_000)));
}

/// The risk has been high since 0, and at 500 ms the line has changed and asked for a search.
fn alert_pending() -> PolicyDriver {
    let mut driver = PolicyDriver::ready(limited_to(1.0));
    driver.begin_search();
    driver.end_search();
    driver.run_until(500);
    driver.send(arrival("late", 9.0), false);
    driver.run_until(500);
    driver.log.clear();
    driver
}

#[test]
fn an_alert_ends_a_running_search_which_then_begins_again() {
    let mut driver = alert_pending();
    driver.handle(PlanningEvent::SearchPermitted);
    driver.run_until(1_005);
    assert_eq!(driver.log, ["search", "end"]);
    driver.end_search();
    assert_eq!(high_risk_fired_at(&driver.published), Some(time(1_005)));
    assert_eq!(driver.log[2..], ["repair", "request"]);
}

#[test]
fn an_alert_does_not_wait_for_a_free_core() {
    let mut driver = alert_pending();
    driver.run_until(5_000);
    assert_eq!(high_risk_fired_at(&driver.published), Some(time(1_001)));
}

#[test]
fn an_alert_waits_for_the_end_of_a_backlog() {
    let mut driver = alert_pending();
    driver.policy.fall_behind();
    driver.run_until(3_000);
    driver.policy.caught_up(driver.now());
    driver.run_until(3_000);
    assert_eq!(high_risk_fired_at(&driver.published), Some(time(3_000)));
}

#[test]
fn a_shift_ends_on_time_during_a_search() {
    let mut driver = PolicyDriver::ready(in_shifts(rules()));
    driver.begin_search();
    driver.run_until(70_000);
    assert_eq!(driver.plans()[1..], [(60_001, "shift_end", false)]);
    assert!(driver.log.contains(&"shorten"));
}

#[test]
fn a_deadline_that_cannot_be_met_neither_loops_nor_hides_the_end_of_a_shift() {
    let mut rules = in_shifts(limited_to(1.0));
    rules.alert.within = chrono::TimeDelta::seconds(5);
    let mut driver = PolicyDriver::ready(rules);
    driver.send(arrival("a", 9.0), false);
    driver.run_until(2_000);
    // With the limit gone the risk is unknown, so `risk_rising` cannot resolve at its deadline.
    let mut unlimited = Rules::clone(driver.line.rules());
    unlimited.limit = None;
    let changes = driver.line.take_changes();
    let jobs = changes
        .jobs
        .into_iter()
        .filter_map(|(name, jobs)| Some((name, jobs?)));
    let rows = StoredRows {
        keys: Vec::new(),
        jobs: jobs.collect(),
        types: changes.types,
    };
    driver.line = Line::restore(unlimited.into(), changes.state, rows).unwrap();
    driver.policy.restart(driver.now());
    driver.run_until(61_000);
    assert_eq!(driver.line.next_deadline(), Some(time(5_000)));
    assert!(
        driver.plans().contains(&(60_001, "shift_end", true)),
        "{:?}",
        driver.plans()
    );
    assert!(driver.published.len() < 10);
}
