use itertools::Itertools;

use super::*;

#[test]
fn a_name_is_a_new_job_only_if_it_arrives_after_the_old_ones_end() {
    let mut bench = Bench::with(
        rules(&["a"]),
        [arrived(0.0, "x", "t10"), finished(10.0, "x", "a")],
    );
    assert!(!bench.send(arrived(9.0, "x", "t10")).unwrap().is_news);
    assert!(bench.plan(11.0).order.is_empty());
    bench.send(finished(12.0, "x", "a")).unwrap();
    assert!(bench.send(arrived(20.0, "x", "t20")).unwrap().is_news);
    assert_eq!(
        bench.plan(20.0).order,
        ["x"],
        "the second finish was an echo of the first job's"
    );
}

#[test]
fn a_second_job_of_a_name_may_also_report_before_its_arrival() {
    let first = [
        arrived(0.0, "x", "t10"),
        started(0.0, "x", "a"),
        finished(10.0, "x", "a"),
    ];
    let second = [
        arrived(20.0, "x", "t10"),
        started(21.0, "x", "a"),
        finished(29.0, "x", "a"),
    ];
    for events in second.into_iter().permutations(3) {
        let bench = Bench::with(rules(&["a"]), first.iter().cloned().chain(events));
        assert_eq!(bench.measurements(), [("a", 10.0), ("a", 8.0)]);
        assert_eq!(
            bench
                .batches()
                .iter()
                .map(|batch| batch.total)
                .collect_vec(),
            [10.0, 9.0]
        );
    }
}

#[test]
fn what_is_said_again_of_a_job_that_has_left_makes_no_new_job() {
    let job = [
        arrived(0.0, "x", "t10"),
        finished(1.0, "x", "a"),
        started(1.0, "x", "b"),
        finished(10.0, "x", "b"),
    ];
    let echoes = [
        finished(11.0, "x", "b"),
        started(12.0, "x", "b"),
        finished(13.0, "x", "a"),
    ];
    for strip in [undated, std::convert::identity] {
        let mut bench = Bench::new(rules(&["a", "b"]));
        for event in job
            .iter()
            .chain(&echoes)
            .chain([&arrived(3_600.0, "x", "t10")])
        {
            bench
                .receive(strip(event.clone()), event.at.unwrap(), Delivery::Live)
                .unwrap();
        }
        let plan = bench.plan(3_600.0);
        assert_eq!(
            (plan.events, plan.order, plan.warnings),
            (5, vec!["x".to_owned()], vec![])
        );
    }
}

#[test]
fn two_jobs_of_one_name_come_out_the_same_once_the_first_has_arrived() {
    let ends = |at| [finished(at, "x", "a"), job_was(at, "x", "cancelled")];
    for (first_end, second_end) in ends(10.0).into_iter().cartesian_product(ends(110.0)) {
        let rest = [first_end, arrived(100.0, "x", "t10"), second_end];
        // If the second end comes before the first, it is taken for the first job's.
        for order in [[0, 1, 2], [0, 2, 1], [1, 0, 2]] {
            let events = order.map(|index| rest[index].clone());
            let mut bench = Bench::with(rules(&["a"]), [arrived(0.0, "x", "t10")]);
            bench.send_all(events.clone());
            let plan = bench.plan(120.0);
            assert_eq!(
                (plan.events, plan.batch.id, plan.jobs.len()),
                (4, 2, 0),
                "{events:?}"
            );
        }
    }
}

#[test]
fn an_end_that_is_dated_before_the_first_arrival_was_another_jobs() {
    for end in [finished(0.0, "x", "a"), job_was(0.0, "x", "cancelled")] {
        let mut bench = Bench::with(rules(&["a"]), [end, arrived(3_600.0, "x", "t10")]);
        assert_eq!(bench.plan(3_600.0).order, ["x"]);
    }
}
