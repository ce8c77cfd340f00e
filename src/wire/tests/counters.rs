//! Cycle times from a bare parts counter.

use std::sync::Arc;

use chrono::TimeDelta;

use super::*;
use crate::shop::Calendar;

pub(super) const MAPPINGS: &str = r#"
[[m]]
topic = "{name#}"
tag = "{{ name }}"
value = "{{ payload }}"

[[m]]
watch = { count = "{station}/count", part = "part" }
counter = "count"
type = "{{ part }}"
stage = "{{ station }}"
"#;

fn making_brackets(decoder: Decoder) -> TestDecoder {
    let mut bench = TestDecoder::of(decoder);
    bench.send("part", "bracket");
    bench
}

/// Sends each value so many seconds after the one before, with a restart in between. Returns each
/// measurement's seconds and parts.
fn count(bench: &mut TestDecoder, readings: &[(i64, i64)]) -> Vec<(f64, f64)> {
    let mut cycles = Vec::new();
    for (seconds, value) in readings {
        bench.now += TimeDelta::seconds(*seconds);
        let decoded = bench.deliver("saw/count", value.to_string().as_bytes(), false);
        bench.restart();
        cycles.extend(
            decoded
                .events
                .into_iter()
                .map(|it| match it.event.unwrap().fact {
                    Fact::DurationMeasured {
                        duration, quantity, ..
                    } => (duration, quantity),
                    other => panic!("{other:?}"),
                }),
        );
    }
    cycles
}

fn cycles(readings: &[(i64, i64)]) -> Vec<(f64, f64)> {
    count(&mut making_brackets(compile(MAPPINGS).unwrap()), readings)
}

const ONE: (f64, f64) = (10.0, 1.0);

#[test]
fn the_time_between_two_changes_is_that_of_the_parts_counted() {
    let readings = [(0, 7), (3, 8), (4, 8), (6, 9), (30, 12), (10, 13)];
    assert_eq!(cycles(&readings), [ONE, (30.0, 3.0), ONE]);
}

#[test]
fn a_counter_may_wrap_at_the_end_of_any_usual_range() {
    for (last, first) in [
        (255, 0),
        (999, 0),
        (32_767, -32_768),
        (32_767, 0),
        (65_535, 0),
        (4_294_967_295, 0),
    ] {
        let values = [last - 3, last - 2, last - 1, last, first, first + 1];
        assert_eq!(cycles(&values.map(|value| (10, value))), [ONE; 4], "{last}");
        let jumping = [
            (0, last - 3),
            (10, last - 2),
            (10, last - 1),
            (30, first + 1),
        ];
        assert_eq!(cycles(&jumping), [ONE, (30.0, 3.0)], "{last}");
    }
}

#[test]
fn a_reset_a_dropout_or_a_preset_is_no_cycle() {
    let start = [(0, 410), (10, 411), (10, 412)];
    for rest in [
        &[(4, 0), (6, 1), (10, 2)][..],
        &[(1, 0), (1, 412), (8, 413), (10, 414)][..],
        &[(10, 5_000), (4, 5_001), (10, 5_002)][..],
    ] {
        let found = cycles(&[&start[..], rest].concat());
        assert!(
            found.len() >= 2 && found.iter().all(|it| *it == ONE),
            "{rest:?}: {found:?}"
        );
    }
}

#[test]
fn a_standstill_is_left_out_but_a_lasting_change_of_pace_is_not() {
    assert_eq!(
        cycles(&[(0, 0), (10, 1), (10, 2), (1_810, 3), (10, 4)]),
        [ONE; 2]
    );
    let slowing: Vec<_> = (0..30)
        .map(|part| (if part < 15 { 10 } else { 50 }, part))
        .collect();
    assert_eq!(
        cycles(&slowing).iter().filter(|it| it.0 == 50.0).count(),
        10
    );
}

#[test]
fn a_counter_that_is_polled_gives_the_true_pace() {
    let found = cycles(&Vec::from_iter((0..200).map(|poll| (15, poll * 15 / 10))));
    let mean = found.iter().map(|it| it.0 / it.1).sum::<f64>() / found.len() as f64;
    assert!((mean - 10.0).abs() < 0.3, "{mean}");
}

#[test]
fn a_burst_of_readings_and_a_change_of_type_measure_nothing() {
    assert_eq!(
        cycles(&[(0, 0), (0, 1), (0, 2), (0, 3), (4, 4), (10, 5)]),
        [ONE]
    );
    let mut bench = making_brackets(compile(MAPPINGS).unwrap());
    assert_eq!(count(&mut bench, &[(0, 0), (10, 1), (10, 2)]), [ONE]);
    assert_eq!(bench.send("part", "shaft"), NOTHING);
    assert_eq!(count(&mut bench, &[(25, 3), (60, 4)]), [(60.0, 1.0)]);
    assert_says(bench.send("saw/count", "ERR").concat(), "not a number");
}

#[test]
fn breaks_in_the_calendar_and_the_stages_setup_are_allowed_for() {
    let settings = "shifts = [{ days = 'mon-fri', start = '06:00', end = '08:20' }, \
                    { days = 'mon-fri', start = '08:30', end = '14:00' }]";
    let mut rules = Rules::new("shop", &["saw", "mill"]);
    rules.calendar = Calendar::new(&toml::from_str(settings).unwrap(), chrono_tz::UTC).unwrap();
    rules.stages[0].setup = 120.0;
    let rules = Arc::new(rules);
    let mut bench = making_brackets(compile(MAPPINGS).unwrap().on_line(&rules));
    let [(duration, parts)] = count(&mut bench, &[(0, 0), (10, 1), (1_000, 2)])[..] else {
        panic!("one cycle was expected")
    };
    assert_eq!(rules.stages[0].per_unit(duration, parts), 400.0);
}

#[test]
fn a_counter_must_be_watched() {
    let misspelt = compile(&MAPPINGS.replace("counter = \"count\"", "counter = \"cuont\""));
    assert_says(misspelt.unwrap_err(), "did you mean \"count\"");
}
