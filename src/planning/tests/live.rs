use std::time::Duration;

use super::driver::{PolicyDriver, arrival, limited_to, rules, time};
use crate::planning::{AnswerKind, PlanningEvent};
use crate::shop::Incident;

#[test]
fn a_change_gets_an_answer_at_once_and_then_a_searched_plan() {
    let mut driver = PolicyDriver::ready(rules());
    driver.begin_search();
    driver.run_until(100);
    driver.end_search();
    assert_eq!(driver.log, ["repair", "request", "search"]);
    assert_eq!(
        driver.plans(),
        [(0, "job_arrived", false), (0, "job_arrived", true)]
    );
    assert!(driver.published[0].next.is_none() && driver.published[1].next.is_some());
    assert_eq!(driver.wake_at(), Some(20_000), "on the beat of 2 s");
}

#[test]
fn a_repair_can_begin_before_the_timer_but_not_twice_nor_in_a_burst() {
    let mut driver = PolicyDriver::ready(rules());
    driver.send(arrival("a", 5.0), false);
    let snapshot = driver.policy.begin_due_repair(driver.now(), &driver.line);
    driver.answer = snapshot.map(|it| (it, AnswerKind::Repair));
    driver.run_until(10);
    assert!(driver.log.is_empty(), "{:?}", driver.log);
    assert_eq!(driver.plans(), [(0, "job_arrived", true)]);

    driver.send(arrival("b", 5.0), true);
    let snapshot = driver.policy.begin_due_repair(driver.now(), &driver.line);
    assert!(snapshot.is_none());
}

#[test]
fn a_change_shortens_the_search_whose_order_the_next_answer_shows() {
    let mut driver = PolicyDriver::ready(rules());
    driver.begin_search();
    driver.send(arrival("late", 99.0), false);
    driver.run_until(10);
    driver.end_search();
    assert_eq!(driver.log[3..], ["shorten", "repair", "repair", "request"]);
    let last = driver.published.last().unwrap();
    assert_eq!((last.plan.events, last.plan.search.done), (16, false));
    assert_eq!(last.next.as_ref().unwrap().job.as_deref(), Some("j14"));
}

#[test]
fn a_burst_is_answered_when_it_pauses_or_after_a_second() {
    let mut driver = PolicyDriver::ready(rules());
    for job in 0..30 {
        driver.run_until(40 * job);
        driver.send(arrival(&job.to_string(), 5.0), true);
    }
    driver.run_until(2_000);
    let times: Vec<_> = driver.plans().iter().map(|plan| plan.0).collect();
    assert_eq!(times, [1_000, 29 * 40 + 50]);
    assert_eq!(driver.latencies[0], Duration::from_secs(1));
}

#[test]
fn only_one_answer_is_under_way_and_the_next_leaves_a_gap() {
    let mut driver = PolicyDriver::ready(rules());
    driver.send(arrival("a", 5.0), false);
    driver.handle(PlanningEvent::Timer);
    driver.send(arrival("b", 5.0), false);
    assert_eq!(driver.wake_at(), None);
    driver.handle(PlanningEvent::Timer);
    driver.run_until(100);
    let times: Vec<_> = driver.plans().iter().map(|plan| plan.0).collect();
    assert_eq!(times, [0, 20]);
}

#[test]
fn a_backlog_is_answered_each_second_and_searched_after_ten() {
    let mut driver = PolicyDriver::starting(rules());
    driver.send_many_jobs();
    driver.run_until(9_999);
    assert_eq!(driver.log, ["repair"; 9]);
    driver.run_until(10_000);
    assert_eq!(driver.log[9..], ["repair", "request"]);
}

#[test]
fn many_lines_behind_are_answered_more_seldom_until_they_catch_up() {
    let mut driver = PolicyDriver::starting(rules());
    driver.policy.set_lines_behind(50);
    driver.send(arrival("a", 5.0), false);
    driver.run_until(5_500);
    driver.policy.caught_up(driver.now());
    driver.run_until(6_000);
    assert_eq!(
        driver.plans(),
        [(5_000, "job_arrived", false), (5_500, "job_arrived", true)]
    );
}

#[test]
fn a_refresh_forecasts_and_does_not_search_an_unchanged_line() {
    let mut driver = PolicyDriver::ready(rules());
    driver.begin_search();
    driver.end_search();
    driver.run_until(45_000);
    assert_eq!(driver.log[3..], ["forecast"; 2]);
    assert_eq!(
        driver.plans()[2..],
        [(20_000, "refresh", true), (40_000, "refresh", true)]
    );
}

#[test]
fn a_refresh_that_reuses_the_forecast_still_shows_the_risk_rising_as_jobs_wait() {
    let mut driver = PolicyDriver::ready(limited_to(100.0));
    let mut job = arrival("a", 50.0);
    job["estimates"]["saw"]["variance"] = 100.0.into();
    driver.send(job, false);
    driver.run_until(40_000);
    let snapshot = driver.line.snapshot(time(40_000), "refresh");
    let anew = snapshot.evaluate(&snapshot.options()).plan;
    let reused = &driver.published.last().unwrap().plan;
    let (risk, risk_anew) = (reused.risk.unwrap(), anew.risk.unwrap());
    assert!(
        risk > 0.1 && (risk - risk_anew).abs() <= 0.001,
        "{risk}, {risk_anew}"
    );
    assert_eq!(
        (&reused.flow_time, &reused.jobs),
        (&anew.flow_time, &anew.jobs)
    );
}

#[test]
fn an_empty_line_is_refreshed_without_a_forecast_but_with_current_warnings() {
    let mut driver = PolicyDriver::ready(rules());
    driver.line.note(Incident::session_lost(), time(0));
    driver.run_until(20_000);
    assert!(driver.log.is_empty(), "{:?}", driver.log);
    let snapshot = driver.line.snapshot(time(20_000), "refresh");
    let mut computed = snapshot.evaluate(&snapshot.options()).plan;
    let plan = &*driver.published[0].plan;
    (computed.revision, computed.search) = (plan.revision, plan.search);
    assert_eq!((plan, plan.warnings.len()), (&computed, 1));

    driver.send(arrival("a", 5.0), false);
    driver.run_until(40_000);
    assert_eq!(driver.log, ["repair", "forecast"]);
}

#[test]
fn failed_work_is_tried_again_at_the_next_refresh() {
    let mut driver = PolicyDriver::ready(rules());
    driver.begin_search();
    driver.search = None;
    driver.handle(PlanningEvent::Searched(None));
    assert_eq!(driver.wake_at(), Some(20_000));
    driver.millis = 20_000;
    driver.handle(PlanningEvent::Timer);
    driver.answer = None;
    driver.handle(PlanningEvent::Answered(None));
    driver.run_until(40_000);
    assert_eq!(driver.log[3..], ["repair", "repair", "request"]);
}

#[test]
fn a_restart_plans_the_line_again_from_the_beginning() {
    let mut driver = PolicyDriver::ready(rules());
    driver.begin_search();
    driver.policy.restart(driver.now());
    driver.run_until(0);
    assert_eq!(driver.log[3..], ["repair", "request"]);
}
