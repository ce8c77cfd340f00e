//! The timetable, and where a job's time goes.

use super::*;

/// Two stages with one machine each. The first needs 5 s to change between types.
fn with_changeover() -> Rules {
    let mut rules = with_machines(rules(&["a", "b"]), &[1, 1]);
    rules.stages[0].changeovers.insert(None, None, 5.0);
    rules
}

/// Works from 08:00 to 08:01 and from 08:02 on.
fn with_a_break(rules: Rules) -> Rules {
    let shift = r#"shifts = [
        { days = "mon", start = "08:00", end = "16:00", breaks = [{ start = "08:01", end = "08:02" }] },
    ]"#;
    let calendar = Calendar::new(&toml::from_str(shift).unwrap(), chrono_tz::UTC).unwrap();
    Rules { calendar, ..rules }
}

fn stop(at: f64, way: &str, stage: &str) -> Event {
    event(at, json!({"event": format!("stage_{way}"), "stage": stage}))
}

impl Bench {
    fn timetable(&mut self, at: f64) -> Timetable {
        Timetable::new(self.publish(at).plan).unwrap()
    }

    fn status(&mut self, job: &str, at: f64) -> Value {
        let timetable = self.timetable(at);
        json!(self.line.job_status(job, &timetable, time(at)))
    }

    /// Each as `cause stage spent ahead`.
    fn time_uses(&mut self, job: &str, at: f64) -> Vec<String> {
        let status = self.status(job, at);
        let text = |it: &Value| {
            let name = |field: &str| it[field].as_str().unwrap_or("-");
            let [spent, ahead] = ["spent", "ahead"].map(|field| it[field].as_f64().unwrap());
            format!("{} {} {spent:.0} {ahead:.0}", name("cause"), name("stage"))
        };
        let uses = status["time"].as_array().unwrap();
        uses.iter().map(text).collect()
    }
}

#[test]
fn a_timetable_has_the_changeovers_of_running_and_planned_operations() {
    let events = [
        arrived(0.0, "done", "t10"),
        arrived(0.0, "running", "t20"),
        arrived(0.0, "next", "t30"),
        started(0.0, "done", "a"),
        finished(10.0, "done", "a"),
        started(10.0, "running", "a"),
        job_was(10.0, "done", "held"),
    ];
    let timetable = json!(Bench::with(with_changeover(), events).timetable(12.0));
    let changeover = |job: &str, start: f64| json!({"job": job, "machine": "a1", "start": time(start), "end": time(start + 5.0)});
    assert_eq!(
        timetable["changeovers"],
        json!([changeover("running", 10.0), changeover("next", 35.0)])
    );
    // On `a`, 23 s are left of the running job, and the next takes 5 + 30.
    assert_eq!(
        timetable["stages"],
        json!([{"stage": "a", "waiting": 1, "load": 58.0}, {"stage": "b", "waiting": 0, "load": 50.0}])
    );
    let position =
        |stage, activity| json!({"stage": stage, "activity": activity, "not_before": null});
    assert_eq!(
        timetable["positions"],
        json!([
            position("a", "running"),
            position("a", "queued"),
            position("b", "held")
        ])
    );
}

#[test]
fn a_stop_on_the_timetable_ends_when_the_plan_takes_up_work_again() {
    let down = with(stop(0.0, "down", "a"), json!({"expected": 100.0}));
    let mut bench = Bench::with(with_changeover(), [arrived(0.0, "x", "t10"), down]);
    // The later two are well past the expected end.
    for now in [0.0, 60.0, 150.0, 600.0] {
        let timetable = json!(bench.timetable(now));
        let seconds = |at: &Value| {
            (at.as_str().unwrap().parse::<Time>().unwrap() - time(now)).as_seconds_f64()
        };
        let start = seconds(&timetable["plan"]["jobs"][0]["stages"][0]["start"]);
        assert_eq!(timetable["stops"][0]["start"], json!(time(0.0)));
        assert_near(seconds(&timetable["stops"][0]["end"]), start, 0.05 * start);
    }
}

#[test]
fn a_jobs_time_is_divided_among_all_its_causes() {
    let events = [
        arrived(0.0, "first", "t10"),
        with(arrived(0.0, "x", "t30"), json!({"not_before": time(4.0)})),
        started(0.0, "first", "a"),
        finished(10.0, "first", "a"),
        job_was(10.0, "first", "cancelled"),
        started(10.0, "x", "a"),
        stop(20.0, "down", "a"),
        stop(27.0, "up", "a"),
        finished(52.0, "x", "a"),
        job_was(53.0, "x", "held"),
        job_was(55.0, "x", "released"),
    ];
    let mut bench = Bench::with(with_a_break(with_changeover()), events);
    let expected = [
        "work a 30 0",
        "work b 0 30",
        "changeover a 5 0",
        "waiting a 6 0",
        "waiting b 2 0",
        "stop a 7 0",
        "hold - 2 0",
        "not_before - 4 0",
        "off_shift - 0 60",
    ];
    assert_eq!(bench.time_uses("x", 56.0), expected);
    let timetable = json!(bench.timetable(56.0));
    assert_eq!(
        timetable["off_shift"],
        json!([{"start": time(60.0), "end": time(120.0)}])
    );
}

#[test]
fn waiting_for_a_stage_that_is_down_counts_as_a_stop_only_if_every_machine_is() {
    let down = |machine| with(stop(0.0, "down", "a"), json!({"machine": machine}));
    let rules = with_machines(rules(&["a"]), &[2]);
    let mut bench = Bench::with(rules, [arrived(0.0, "x", "t10"), down("a1")]);
    assert_eq!(bench.time_uses("x", 8.0), ["work a 0 10", "waiting a 8 0"]);
    bench.send_all([with(down("a2"), json!({"at": time(8.0)}))]);
    let uses = bench.time_uses("x", 11.0);
    assert!(uses[2].starts_with("stop a 3 "), "{uses:?}");
}

#[test]
fn a_job_that_has_left_keeps_its_route_and_history_and_no_start_is_made_up() {
    let events = [
        with(arrived(0.0, "x", "t10"), json!({"quantity": 3.0})),
        finished(40.0, "x", "a"),
        with(
            finished(90.0, "x", "b"),
            json!({"duration": 20.0, "scrap": 1.0}),
        ),
        finished(91.0, "x", "b"),
    ];
    let mut bench = Bench::with(rules(&["a", "b"]), events);
    assert_eq!(
        bench.time_uses("x", 500.0),
        ["work b 20 0", "waiting b 30 0", "no_start_reported a 40 0"]
    );
    let status = bench.status("x", 500.0);
    assert_eq!(status["left"], json!({"at": time(90.0), "finished": true}));
    assert_eq!(status["quantity"], 2.0);
    assert_eq!(
        status["route"][0],
        json!({"stage": "a", "state": "done", "machine": "a", "start": null, "end": time(40.0)})
    );
    let history = status["history"].as_array().unwrap();
    assert_eq!((history.len(), &history[2]["scrap"]), (3, &json!(1.0)));
    assert_eq!(bench.status("y", 500.0), Value::Null);
}
