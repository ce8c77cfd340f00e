use super::storage::{Disk, restarted};
use super::*;

/// Each as its name, and the seconds of its forecast, its p50 and its finish.
fn scores(records: &[JobRecord]) -> Vec<(&str, [i64; 3])> {
    let seconds = |at: Time| (at - time(0.0)).num_seconds();
    records
        .iter()
        .map(|it| (&*it.job, [it.forecast_at, it.p50, it.at].map(seconds)))
        .collect()
}

impl Bench {
    fn scores(&self) -> Vec<(&str, [i64; 3])> {
        scores(&self.line.uncommitted_history().jobs)
    }

    fn bias(&mut self, at: f64) -> Option<String> {
        let mut warnings = self.plan(at).warnings.into_iter();
        warnings
            .find(|it| it.code == "forecast_bias")
            .map(|it| it.message)
    }

    /// A job of 10 s alone on the line, from `1000 × number` on. It is never measured.
    fn run_job(&mut self, number: u32, took: f64) {
        let (at, job) = (1_000.0 * f64::from(number), number.to_string());
        self.send_all([arrived(at, &job, "t10")]);
        self.plan(at);
        self.send_all([job_was(at + took, &job, "finished")]);
    }
}

fn planned_job() -> Bench {
    let mut bench = Bench::with(rules(&["a"]), [arrived(0.0, "x", "t100")]);
    bench.plan(0.0);
    bench
}

#[test]
fn a_job_keeps_its_first_forecast_through_later_plans_and_a_restart() {
    let mut bench = planned_job();
    bench.send_all([arrived(5.0, "y", "t10")]);
    bench.plan(5.0);
    let mut bench = restarted(bench, rules(&["a"])).unwrap();
    bench.plan(8.0);
    bench.send_all([finished(20.0, "y", "a"), finished(130.0, "x", "a")]);
    assert_eq!(bench.scores(), [("y", [5, 15, 20]), ("x", [0, 100, 130])]);
}

#[test]
fn a_plan_writes_only_the_jobs_that_it_is_the_first_to_forecast() {
    let mut bench = planned_job();
    bench.send_all([arrived(5.0, "y", "t10")]);
    let mut written = |at| {
        bench.line.take_changes();
        bench.plan(at);
        let jobs = bench.line.take_changes().jobs.into_iter();
        jobs.map(|(name, _)| name).collect::<Vec<_>>()
    };
    assert_eq!(written(5.0), ["y"]);
    assert!(written(6.0).is_empty());
}

#[test]
fn a_first_answer_and_a_plan_with_no_finish_are_not_the_forecast() {
    let events = [arrived(0.0, "x", "t10"), job_was(0.0, "x", "held")];
    let mut bench = Bench::with(rules(&["a"]), events);
    bench.plan(0.0);
    bench.send_all([job_was(50.0, "x", "released")]);
    let snapshot = bench.line.snapshot(time(50.0), "test");
    (bench.line).publish(snapshot.repair(&snapshot.options()), false);
    bench.plan(51.0);
    bench.send_all([finished(70.0, "x", "a")]);
    assert_eq!(bench.scores(), [("x", [51, 61, 70])]);
}

#[test]
fn cancelled_and_scrapped_jobs_are_not_scored() {
    let scrapped = with(finished(50.0, "x", "a"), json!({"quantity": 0, "scrap": 1}));
    let cancelled = job_was(50.0, "x", "cancelled");
    for events in [
        vec![scrapped],
        vec![cancelled.clone()],
        vec![finished(60.0, "x", "a"), cancelled],
    ] {
        let mut bench = planned_job();
        bench.send_all(events);
        assert!(bench.plan(70.0).jobs.is_empty() && bench.scores().is_empty());
    }
}

#[test]
fn a_reused_name_is_a_new_job_even_for_a_search_that_began_before() {
    let mut bench = planned_job();
    let snapshot = bench.line.snapshot(time(1.0), "test");
    bench.send_all([finished(100.0, "x", "a"), arrived(500.0, "x", "t20")]);
    bench.line.adopt(&snapshot.repair(&snapshot.options()));
    bench.plan(500.0);
    bench.send_all([finished(530.0, "x", "a")]);
    assert_eq!(
        bench.scores(),
        [("x", [0, 100, 100]), ("x", [500, 520, 530])]
    );
}

#[test]
fn rework_takes_a_committed_score_back_and_the_last_finish_gives_another() {
    let (mut bench, mut disk) = (planned_job(), Disk::default());
    for event in [
        finished(100.0, "x", "a"),
        started(300.0, "x", "a"),
        finished(400.0, "x", "a"),
    ] {
        disk.load(&mut bench.line, &Fingerprinted::new(event.clone()));
        bench.send_all([event]);
        disk.commit(&mut bench.line);
        bench.line = disk.restore(rules(&["a"])).unwrap();
    }
    let changes = disk.history.iter();
    let changes = changes.map(|it| (scores(&it.withdrawn_jobs), scores(&it.jobs)));
    let (first, last) = (vec![("x", [0, 100, 100])], vec![("x", [0, 100, 400])]);
    assert_eq!(
        changes.collect::<Vec<_>>(),
        [(vec![], first.clone()), (first, vec![]), (vec![], last)]
    );
}

#[test]
fn the_warning_says_which_way_and_how_far_survives_a_restart_and_clears() {
    for (took, needed, text) in [
        (
            40.0,
            5,
            "5 of the last 5 ended after their p90, which only 1 job in 10 should, and typically took 4.0 times as long",
        ),
        (13.0, 5, "took 30% longer"),
        (
            4.0,
            11,
            "11 of the last 11 ended well before their forecast, and typically took 60% less time",
        ),
    ] {
        let mut bench = Bench::new(rules(&["a"]));
        (0..needed).for_each(|number| bench.run_job(number, took));
        let mut bench = restarted(bench, rules(&["a"])).unwrap();
        let message = bench.bias(19_000.0).unwrap();
        assert!(message.contains(text), "{message}");
        assert_eq!(message.contains("later than forecast"), took > 10.0);
        (20..30).for_each(|number| bench.run_job(number, 10.0));
        assert_eq!(bench.bias(30_000.0), None);
    }
}

#[test]
fn a_late_event_that_takes_a_miss_back_takes_the_warning_back() {
    let mut bench = Bench::new(rules(&["a"]));
    (0..5).for_each(|number| bench.run_job(number, 40.0));
    assert!(bench.bias(5_000.0).is_some());
    let late = job_was(2_010.0, "2", "finished");
    bench.receive(late, time(5_000.0), Delivery::Live).unwrap();
    assert_eq!(bench.bias(5_000.0), None);
    assert_eq!(bench.scores()[4..], [("2", [2_000, 2_010, 2_010])]);
}

#[test]
fn a_finish_from_before_the_forecast_is_no_evidence() {
    let mut bench = Bench::new(rules(&["a"]));
    for number in 0..30 {
        let (at, job) = (100.0 * f64::from(number), number.to_string());
        bench.send_all([arrived(at, &job, "t10")]);
        bench.plan(at + 50.0);
        bench.send_all([job_was(at + 10.0, &job, "finished")]);
    }
    assert_eq!(bench.bias(3_000.0), None);
}
