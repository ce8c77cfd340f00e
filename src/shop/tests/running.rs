//! What a line learns of its arrivals, delays and stops, and what it then forecasts.

use super::storage::Disk;
use super::*;

const HOUR: f64 = 3_600.0;

/// A saw of 10 s and a kiln of 100 s that takes any number of jobs, so the line is never empty.
fn saw_and_kiln() -> Rules {
    let mut rules = with_machines(rules(&["a", "b"]), &[1, 0]);
    let fixed = |mean| {
        Some(Moments {
            mean,
            variance: 0.0,
        })
    };
    rules
        .catalog
        .insert("p".to_owned(), vec![fixed(10.0), fixed(100.0)]);
    rules
        .catalog
        .insert("long".to_owned(), vec![fixed(45.0), fixed(100.0)]);
    Rules {
        limit: Some(Limit::PerJob(120.0)),
        ..rules
    }
}

/// Jobs of type `p` arrive at these times and go first come, first served. The saw takes
/// `handling` to begin each. Only the events up to the last arrival are returned.
fn traffic(arrivals: impl IntoIterator<Item = f64>, handling: f64) -> Vec<Event> {
    let (mut events, mut free, mut last) = (Vec::new(), 0.0_f64, 0.0);
    for at in arrivals {
        let (job, start) = (format!("j{}", events.len()), free.max(at) + handling);
        (free, last) = (start + 10.0, at);
        events.extend([
            arrived(at, &job, "p"),
            started(start, &job, "a"),
            finished(free, &job, "a"),
            started(free, &job, "b"),
            finished(free + 100.0, &job, "b"),
        ]);
    }
    events.sort_by_key(|event| event.at);
    let is_last_arrival = |it: &Event| it.at == Some(time(last)) && it.fact.name() == "job_arrived";
    events.truncate(events.iter().rposition(is_last_arrival).unwrap() + 1);
    events
}

fn every(gap: f64, count: u32) -> impl Iterator<Item = f64> {
    (0..count).map(move |job| f64::from(job) * gap)
}

fn time_to_finish(plan: &Plan, job: usize) -> f64 {
    (plan.jobs[job].finish.unwrap().p50 - plan.at).as_seconds_f64()
}

#[test]
fn arrivals_are_expected_once_thirty_jobs_have_finished_unless_they_are_ignored() {
    let plan = |jobs: u32, rules: Rules| {
        Bench::with(rules, traffic(every(50.0, jobs), 0.0)).plan(f64::from(jobs - 1) * 50.0)
    };
    assert_eq!(plan(32, saw_and_kiln()).outlook, None);
    let running = plan(33, saw_and_kiln());
    let outlook = running.outlook.unwrap();
    // The batch never closes, so it is judged a day ahead.
    let jobs = 33.0 + 24.0 * HOUR / 50.0;
    assert_near(outlook.jobs, jobs, 0.05 * jobs);
    assert_near(outlook.limit.unwrap(), 120.0 * outlook.jobs, 12.0);
    assert_near(outlook.flow_time / outlook.jobs, 110.0, 2.0);
    assert_eq!(
        (running.risk, running.limit),
        (Some(0.0), Some(33.0 * 120.0))
    );
    for rules in [
        Rules {
            arrivals: ArrivalsRule::Ignored,
            ..saw_and_kiln()
        },
        Rules {
            scope: Scope::Open,
            ..saw_and_kiln()
        },
    ] {
        assert_eq!(plan(60, rules).outlook, None);
    }
}

#[test]
fn forecasts_from_before_arrivals_were_expected_no_longer_count_as_bias() {
    // The handling makes each of the first jobs late.
    let mut bench = Bench::new(saw_and_kiln());
    let mut warned = Vec::new();
    for event in traffic(every(50.0, 40), 7.0) {
        let (at, cause) = (event.at.unwrap(), event.fact.name());
        bench.send(event).unwrap();
        if cause == "job_arrived" {
            let plan = bench.line.replan(at, cause, 1).plan;
            warned.push(plan.warnings.iter().any(|it| it.code == "forecast_bias"));
        }
    }
    assert!(warned[29] && !warned[39], "{warned:?}");
}

#[test]
fn a_line_that_gets_a_batch_at_a_time_keeps_the_figures_of_a_new_one() {
    // Each batch takes a few seconds to send, and its first job starts meanwhile.
    let arrivals = || every(HOUR, 20).flat_map(|at| [at, at + 2.0, at + 4.0]);
    let plan = |arrivals_are| {
        let rules = Rules {
            arrivals: arrivals_are,
            ..saw_and_kiln()
        };
        Bench::with(rules, traffic(arrivals(), 0.0)).plan(19.0 * HOUR + 4.0)
    };
    assert_eq!(plan(ArrivalsRule::Learned), plan(ArrivalsRule::Ignored));
}

#[test]
fn jobs_that_come_in_groups_are_expected_in_groups() {
    let groups = every(100.0, 20).flat_map(|at| [at, at + 0.1, at + 0.2, at + 0.3]);
    let mut bench = Bench::with(saw_and_kiln(), traffic(groups, 0.0));
    let outlook = bench.plan(1_900.3).outlook.unwrap();
    assert_near(outlook.jobs / (4.0 * 24.0 * HOUR / 100.0), 1.0, 0.08);
    // Within a group the jobs wait 0, 10, 20 and 30 s.
    assert_near(outlook.flow_time / outlook.jobs, 125.0, 3.0);
}

#[test]
fn the_rate_follows_a_change_and_arrivals_that_cease_are_no_longer_expected() {
    let arrivals = every(50.0, 100).chain(every(25.0, 40).map(|at| at + 5_000.0));
    let mut bench = Bench::with(saw_and_kiln(), traffic(arrivals, 0.0));
    let jobs = bench.plan(5_975.0).outlook.unwrap().jobs;
    assert_near(jobs / (24.0 * HOUR / 25.0), 1.0, 0.1);
    assert_eq!(bench.plan(7_000.0).outlook, None);
}

#[test]
fn undeclared_handling_is_learned_and_survives_a_restart_with_the_arrivals() {
    let mut bench = Bench::with(saw_and_kiln(), traffic(every(50.0, 40), 7.0));
    let plan = bench.plan(1_950.0);
    assert_near(time_to_finish(&plan, plan.jobs.len() - 1), 117.0, 0.01);
    let mut disk = Disk::default();
    disk.commit(&mut bench.line);
    bench.line = disk.restore(saw_and_kiln()).unwrap();
    let restored = bench.plan(1_950.0);
    assert_eq!((restored.jobs, restored.outlook), (plan.jobs, plan.outlook));
}

#[test]
fn a_wait_in_the_middle_of_an_operation_is_a_delay_too() {
    let mut bench = Bench::new(saw_and_kiln());
    for (round, at) in every(HOUR, 31).enumerate() {
        let job = &format!("j{round}");
        bench.send_all([
            arrived(at, job, "p"),
            started(at, job, "a"),
            paused(at + 4.0, job, "a"),
            started(at + 54.0, job, "a"),
            finished(at + 60.0, job, "a"),
            started(at + 60.0, job, "b"),
            finished(at + 160.0, job, "b"),
        ]);
    }
    bench.send(arrived(31.0 * HOUR, "next", "p")).unwrap();
    assert_near(time_to_finish(&bench.plan(31.0 * HOUR), 0), 160.0, 0.01);
}

#[test]
fn time_that_the_plan_keeps_a_machine_idle_is_no_delay() {
    let rules = with_routes(rules(&["a", "b"]), &[("t7200", "b"), ("t10", "ab")]);
    let mut bench = Bench::new(rules);
    for (round, at) in every(3.0 * HOUR, 16).enumerate() {
        let [short, long] = ["short", "long"].map(|name| format!("{name}{round}"));
        bench.send_all([
            arrived(at, &short, "t10"),
            arrived(at, &long, "t7200"),
            started(at, &short, "a"),
        ]);
        assert_eq!(bench.plan(at).machines[1].queue, [""; 0]);
        // The short job never comes, so the long one is called after all.
        bench.send(job_was(at + 9.0, &short, "finished")).unwrap();
        assert_eq!(time_to_finish(&bench.plan(at + 9.0), 0), 7_200.0);
        bench.send_all([
            started(at + 9.0, &long, "b"),
            finished(at + 7_209.0, &long, "b"),
        ]);
    }
}

#[test]
fn stops_that_recur_are_expected_to_go_on() {
    let mut events = traffic(every(50.0, 60), 0.0);
    for at in every(100.0, 29) {
        let signal =
            |after: f64, name: &str| event(at + after, json!({"event": name, "stage": "a"}));
        events.extend([signal(15.0, "stage_down"), signal(45.0, "stage_up")]);
    }
    events.sort_by_key(|event| event.at);
    let mut bench = Bench::with(saw_and_kiln(), events);
    bench.send(arrived(2_950.0, "week", "t7200")).unwrap();
    bench.send(started(2_950.0, "week", "a")).unwrap();
    let plan = bench.plan(2_950.0);
    let place = plan.jobs.iter().position(|job| job.job == "week").unwrap();
    // The saw is up for 70% of the time.
    assert_near(time_to_finish(&plan, place), 7_200.0 / 0.7 + 7_200.0, 300.0);
}

#[test]
fn a_stage_that_cannot_keep_up_is_named_and_the_alert_blames_the_arrivals() {
    let arrivals = every(50.0, 60).chain(every(5.0, 60).map(|at| at + 3_000.0));
    let mut bench = Bench::new(Rules {
        scope: Scope::Open,
        ..saw_and_kiln()
    });
    let mut alerts = Vec::new();
    for event in traffic(arrivals, 0.0) {
        let (at, cause) = (event.at.unwrap(), event.fact.name());
        bench.send(event).unwrap();
        if cause == "job_arrived" && at >= time(2_900.0) {
            alerts.extend(bench.line.replan(at, cause, 1).alerts);
        }
    }
    let warnings = bench.plan(3_295.0).warnings;
    let overloaded = warnings.iter().find(|it| it.code == "overloaded").unwrap();
    assert!(
        overloaded.message.starts_with("a cannot keep up"),
        "{}",
        overloaded.message
    );
    let (_, high) = alerts
        .iter()
        .find(|(kind, _)| *kind == AlertKind::RiskHigh)
        .unwrap();
    assert!(
        high.summary.contains("more arrivals than usual"),
        "{}",
        high.summary
    );
}

#[test]
fn a_shift_is_scored_by_its_first_forecast_although_jobs_come_and_are_carried() {
    let shifts = "shifts = [{ days = 'mon', start = '08:00', end = '09:00' }, \
                  { days = 'mon', start = '09:00', end = '10:00' }, \
                  { days = 'mon', start = '10:00', end = '11:00' }]";
    let calendar = Calendar::new(&toml::from_str(shifts).unwrap(), chrono_tz::UTC).unwrap();
    let mut bench = Bench::new(Rules {
        scope: Scope::Shift,
        calendar,
        ..saw_and_kiln()
    });
    for event in traffic(every(70.0, 110), 0.0) {
        let at = event.at.unwrap();
        bench.send(event).unwrap();
        if at == time(HOUR + 40.0) {
            bench.publish(HOUR + 40.0);
        }
    }
    let second = &bench.batches()[1];
    let forecast = second.forecast.unwrap();
    assert_eq!(
        (second.unscored, second.breached(), forecast.risk),
        (None, Some(false), Some(0.0))
    );
    assert_near(forecast.mean / second.total, 1.0, 0.05);
}
