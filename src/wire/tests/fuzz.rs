//! Feeds each parser damaged input, and fails if one panics or hangs.
//!
//! By default each gets a fixed number of inputs. `FUZZ_SECONDS=600` runs each for that long, and
//! `SEED=7` chooses other inputs. The same seed gives the same inputs in the same order.

use std::fmt::Debug;
use std::sync::Arc;
use std::sync::mpsc::{RecvTimeoutError, sync_channel};
use std::time::{Duration, Instant};

use bytes::Bytes;
use chrono::TimeDelta;
use rand::prelude::*;
use srad_types::payload::{
    Message as _, Metric, Payload, PropertySet, PropertyValue, Template, metric, property_value,
};

use super::properties::{
    EVENT, EXAMPLES, SHOP_EVENTS, SHOP_TABLE, SPLINTERS, TABLE, assert_storable, local,
};
use super::sources::example;
use super::*;
use crate::shop::limits::DURATION_SECONDS;

/// Far longer than any input takes, even unoptimised on a busy machine.
const HANG_AFTER: Duration = Duration::from_secs(60);
const LONGEST_INPUT: usize = 1 << 16;
const EXTREMES: &str = "0 00 12 13 24 31 60 255 256 1970 9999 65536 262143 2147483648 4294967296 \
    253402300800 9223372036854775807 18446744073709551616 1e18 1e400 0.000000000001 -1 NaN inf";
const TIMES: &str = "2026-03-02T08:00:00Z|2026-03-29 02:30:00|2026-10-25T02:30:00.123456789+01:00|\
    25/03/2026 09:00|3/25/26 9:00 PM|25.03.2026|1772438400|1772438400000.5|20260302080000|46083.5|\
    DT#2026-03-02-08:00:00|/Date(1772438400000)/|Mon, 02 Mar 2026 08:00:00 GMT|08:00|\
    /Date(1772438400000+0100)/|639080352000000000|2026-03-02T09:00+01:00[Europe/Berlin]|\
    Mon Mar 02 2026 09:00:00 GMT+0100 (CET)|2026-03-02 09:00:00.5 +0100 CET m=+0.1";
const LOGS: [&str; 3] = [
    "Work Order,Part No,Order Qty,Operation,Machine,Start,End,Good Qty,Scrap,Due\n\
     1,a,10,saw,s1,2026-03-02 08:00,2026-03-02 08:20,4,1,2026-03-03\n\
     1,a,10,saw,s2,2026-03-02 08:10,2026-03-02 08:40,5,0,2026-03-03\n\
     2,b,1,mill,m1,2026-03-02 08:00,,,,\n1,a,10,mill,m1,2026-03-02 09:00,2026-03-02 09:30,9,0,\n",
    "job;step;stage;Date;Start;End;duration;Unit\n1;10;saw;25.03.2026;23:30;00:15;1,5;H\n\
     1;20;mill;26.03.2026;07:00;08:00;30;MIN\nTotal;;;;;;2;\n",
    "job,stage,lifecycle,at\n1,saw,start,2026-03-02T08:00Z\n1,saw,complete,2026-03-02T08:09Z\n",
];
const HAND_PRINTED: &str = r#"{"event":"job_arrived","job":007,"qty":.5,"t":-nan(ind),"x":,
    "at":{"seconds":1772438400,"nanos":5},"due":[2026,3,2,8,0],"not_before":{"$date":"2026-03-02T08:00Z"},}"#;
const DURATIONS: &str = "90|1,5 h|1h 30min 10s|PT1H30M|P1DT2.5S|T#1h30m|01:30:00|1.02:03:04.5|\
    1 234,5 ms|2 days|1e3s|5µs";

fn variable(name: &str) -> Option<u64> {
    let text = std::env::var(name).ok()?;
    Some(
        text.parse()
            .unwrap_or_else(|_| panic!("{name} is no whole number")),
    )
}

fn fuzz<T: Debug + Send + Sync + 'static>(
    usual_count: u64,
    generate: impl FnMut(&mut StdRng) -> T + Send + 'static,
    check: impl FnMut(&T) + Send + 'static,
) {
    let (seed, began) = (variable("SEED").unwrap_or(1), Instant::now());
    let duration = variable("FUZZ_SECONDS").map(Duration::from_secs);
    let goes_on = move |count| duration.map_or(count < usual_count, |it| began.elapsed() < it);
    match run(seed, goes_on, HANG_AFTER, generate, check) {
        Ok(count) => println!("{count} inputs with SEED={seed}"),
        Err(failure) => panic!("with SEED={seed}, {failure}"),
    }
}

/// Checks inputs on a thread of their own, and returns their number.
fn run<T: Debug + Send + Sync + 'static>(
    seed: u64,
    goes_on: impl Fn(u64) -> bool + Send + 'static,
    hang_after: Duration,
    mut generate: impl FnMut(&mut StdRng) -> T + Send + 'static,
    mut check: impl FnMut(&T) + Send + 'static,
) -> Result<u64, String> {
    let (announce, announced) = sync_channel(1_024);
    let worker = std::thread::spawn(move || {
        let mut rng = StdRng::seed_from_u64(seed);
        for _ in (0..).take_while(|count| goes_on(*count)) {
            let input = Arc::new(generate(&mut rng));
            announce.send(input.clone()).unwrap();
            check(&input);
        }
    });
    let (mut count, mut latest) = (0, None);
    let fault = loop {
        match announced.recv_timeout(hang_after) {
            Ok(input) => (count, latest) = (count + 1, Some(input)),
            Err(RecvTimeoutError::Timeout) => break "hangs",
            Err(RecvTimeoutError::Disconnected) => match worker.join() {
                Ok(()) => return Ok(count),
                Err(_) => break "panics",
            },
        }
    };
    Err(format!("input {count} {fault}: {latest:?}"))
}

/// One of the samples, changed in a few places.
fn mutant(samples: &[impl AsRef<[u8]>], rng: &mut StdRng) -> Vec<u8> {
    let mut bytes = samples.choose(rng).unwrap().as_ref().to_vec();
    for _ in 0..*[0, 1, 1, 2, 3, 5, 12].choose(rng).unwrap() {
        let start = rng.random_range(0..=bytes.len());
        let mut place = start..bytes.len().min(start + rng.random_range(0..4));
        let patch = match rng.random_range(0..20) {
            0..7 => SPLINTERS.choose(rng).unwrap().as_bytes().to_vec(),
            7..13 => {
                let rest = bytes[start..].iter();
                let start = start + rest.take_while(|it| !it.is_ascii_digit()).count();
                let digits = bytes[start..].iter().take_while(|it| it.is_ascii_digit());
                place = start..start + digits.count();
                EXTREMES.split(' ').choose(rng).unwrap().into()
            }
            13..16 => vec![rng.random()],
            16..18 => {
                let other = samples.choose(rng).unwrap().as_ref().iter();
                let skipped = rng.random_range(0..=other.len());
                other
                    .skip(skipped)
                    .take(rng.random_range(0..40))
                    .copied()
                    .collect()
            }
            18 => bytes[place.clone()].repeat(1 << rng.random_range(1..14)),
            _ => {
                place.end = bytes.len().min(start + rng.random_range(0..200));
                Vec::new()
            }
        };
        bytes.splice(place, patch);
        bytes.truncate(LONGEST_INPUT);
    }
    bytes
}

fn mutant_text(samples: &str, rng: &mut StdRng) -> String {
    String::from_utf8_lossy(&mutant(&Vec::from_iter(samples.split('|')), rng)).into_owned()
}

/// As the encoding of a file or a message from Windows may be.
fn in_any_encoding(bytes: Vec<u8>, rng: &mut StdRng) -> Bytes {
    let text = || format!("\u{feff}{}", String::from_utf8_lossy(&bytes));
    Bytes::from(match rng.random_range(0..20) {
        0 => utf16(&text(), u16::to_le_bytes),
        1 => utf16(&text(), u16::to_be_bytes),
        _ => bytes,
    })
}

#[test]
fn a_panic_and_a_hang_are_each_reported_with_their_input() {
    let counting = || {
        let mut numbers = 0..;
        move |_: &mut StdRng| numbers.next().unwrap()
    };
    let panics = run(1, |_| true, HANG_AFTER, counting(), |it| assert_ne!(*it, 4));
    assert_eq!(panics, Err("input 5 panics: Some(4)".into()));
    let (_never, blocked) = sync_channel::<()>(0);
    let block = move |_: &i32| assert!(blocked.recv().is_err());
    let hangs = run(
        1,
        |count| count < 1,
        Duration::from_millis(50),
        counting(),
        block,
    );
    assert_says(hangs.unwrap_err(), "hangs");
}

#[test]
fn times() {
    let zones = [None, local().timezone, Some(chrono_tz::Pacific::Apia)];
    fuzz(
        5_000,
        |rng| mutant_text(TIMES, rng),
        move |text| {
            for time in zones.into_iter().flat_map(|zone| parse_time(text, zone)) {
                assert_eq!(parse_time(&time.to_rfc3339(), None), Ok(time));
            }
        },
    );
}

#[test]
fn durations() {
    fuzz(
        5_000,
        |rng| mutant_text(DURATIONS, rng),
        |text| {
            for seconds in [None, Some(TimeUnit::H)]
                .into_iter()
                .flat_map(|it| parse_duration(text, it))
            {
                assert!(seconds.is_finite() && seconds >= 0.0);
            }
        },
    );
}

#[test]
fn tables() {
    let samples = [
        TABLE.as_bytes(),
        SHOP_TABLE.as_bytes(),
        b"sep=;\r\ntype;stage;mean [min];variance;at\r\na;saw;1.234,5;2;46083,5\r\n",
        b"from\\to\ta\tb\na\t0\t1:30\nb\t2 min\t\n",
        include_bytes!("batch.xlsx"),
    ];
    fuzz(
        1_000,
        move |rng| in_any_encoding(mutant(&samples, rng), rng),
        |bytes| {
            let batch = read_jobs(bytes, TimeUnit::H, local().timezone, None).into_iter();
            let batch = batch.flat_map(|table| table.rows).map(|row| row.estimates);
            let catalog = read_catalog(bytes, &shop()).unwrap_or_default().rows;
            let estimates = batch.chain(catalog.into_iter().map(|row| row.estimates));
            let mut seconds = Vec::from_iter(estimates.flatten().flatten().map(|it| it.mean));
            let measured = read_measurements(bytes, &local()).unwrap_or_default();
            seconds.extend(measured.iter().flatten().map(|row| row.duration));
            let changeovers = read_changeovers(bytes, StageId::new(0), &shop(), |_| Ok(()));
            seconds.extend(changeovers.unwrap_or_default().rows().map(|row| row.2));
            assert!(
                seconds
                    .iter()
                    .all(|it| (0.0..=DURATION_SECONDS).contains(it))
            );
        },
    );
}

#[test]
fn operation_logs() {
    let rules = Rules::new("shop", &["saw", "mill"]);
    let generate = |rng: &mut StdRng| in_any_encoding(mutant(&LOGS, rng), rng);
    fuzz(1_000, generate, move |bytes| {
        let table = LogTable::open(bytes, &TableHints::default());
        let read = table.and_then(|it| it.read(TimeUnit::Min, local().timezone, |_| true));
        let Ok(reports) = read else { return };
        guess_stages(&reports);
        let mut log = reports.into_operations(&rules);
        assert!(log.events(&rules).is_sorted_by_key(|(_, event)| event.at));
        for row in log.measurements(&rules) {
            assert!((0.0..=DURATION_SECONDS).contains(&row.duration) && row.quantity > 0.0);
        }
    });
}

#[test]
fn counters() {
    let generate = |rng: &mut StdRng| {
        let mut count = *[0_u64, 250, 65_530, 4_294_967_290].choose(rng).unwrap();
        let reading = |_| {
            count += rng.random_range(0..4);
            fuzzed("saw/count".into(), mutant(&[count.to_string()], rng), rng)
        };
        let readings: Vec<_> = (0..20).map(reading).collect();
        let part = fuzzed("part".into(), "bracket".into(), rng);
        Vec::from_iter([part].into_iter().chain(readings))
    };
    let mut bench = TestDecoder::new(super::counters::MAPPINGS);
    fuzz(150, generate, move |messages| play(&mut bench, messages));
}

#[test]
fn payloads() {
    let capture =
        r#"{"tst":"2026-03-02T08:00:00Z+0100","topic":"t","retain":1,"payload_base64":"e30="}"#;
    let decoders = [local(), shop()].map(|it| compile_for(it, "").unwrap());
    let mut benches = decoders.map(TestDecoder::of);
    let generate = move |rng: &mut StdRng| {
        in_any_encoding(
            mutant(&[EVENT, SHOP_EVENTS, HAND_PRINTED, capture], rng),
            rng,
        )
    };
    fuzz(1_000, generate, move |bytes| {
        for bench in &mut benches {
            assert_storable(&bench.deliver(EVENTS, bytes, false));
        }
        let recording = read_recording(bytes, local().timezone).unwrap_or_default();
        assert!(recording.is_sorted_by_key(|message| message.line));
    });
}

#[derive(Debug)]
struct FuzzedMessage {
    topic: String,
    payload: Bytes,
    retained: bool,
    after_restart: bool,
    /// In milliseconds since the message before.
    delay: i64,
}

fn fuzzed(topic: String, payload: Vec<u8>, rng: &mut StdRng) -> FuzzedMessage {
    FuzzedMessage {
        topic,
        payload: payload.into(),
        retained: rng.random_ratio(1, 10),
        after_restart: rng.random_ratio(1, 10),
        delay: *[0, 0, 1, 500, 3_000, 70_000, -5_000].choose(rng).unwrap(),
    }
}

/// Plays the messages to a fresh memory, until none is held.
fn play(bench: &mut TestDecoder, messages: &[FuzzedMessage]) {
    (bench.memory, bench.stored, bench.now) = (DecoderState::default(), "{}".into(), after(0));
    for message in messages {
        if message.after_restart {
            bench.restart();
        }
        bench.now += TimeDelta::milliseconds(message.delay);
        assert_storable(&bench.deliver(&message.topic, &message.payload, message.retained));
    }
    while bench.memory.next_release().is_some() {
        assert_storable(&bench.wait_for_release());
    }
    bench.restart();
}

#[test]
fn mapped_payloads() {
    let (mut benches, captures): (Vec<_>, Vec<_>) = EXAMPLES.map(example).into_iter().unzip();
    let generate = move |rng: &mut StdRng| {
        let index = rng.random_range(0..captures.len());
        let message = |_| {
            let recorded: &Recorded = captures[index].choose(rng).unwrap();
            let mut topic = recorded.topic.clone().unwrap();
            if rng.random_ratio(1, 10) {
                topic = mutant_text(&topic, rng);
            }
            fuzzed(topic, mutant(&[&recorded.payload], rng), rng)
        };
        (index, Vec::from_iter((0..12).map(message)))
    };
    fuzz(150, generate, move |(index, messages)| {
        play(&mut benches[*index], messages)
    });
}

fn any_time(rng: &mut StdRng) -> Option<u64> {
    let near = (MORNING * 1_000 + rng.random_range(-3_000..30_000)) as u64;
    let odd = [
        0,
        MORNING as u64,
        253_402_300_799_999,
        i64::MAX as u64,
        u64::MAX,
        rng.random(),
    ];
    match rng.random_range(0..10) {
        0 => None,
        1 => odd.choose(rng).copied(),
        _ => Some(near),
    }
}

fn any_metric(depth: u32, rng: &mut StdRng) -> Metric {
    let names = [
        "Order",
        "Part",
        "Running",
        "bdSeq",
        "Saw",
        "Saw/Order",
        "$online",
        "",
    ];
    let value = match rng.random_range(0..8) {
        0 => metric::Value::LongValue(u64::MAX >> rng.random_range(0..64)),
        1 => metric::Value::DoubleValue(f64::from_bits(rng.random())),
        2 => metric::Value::BooleanValue(rng.random()),
        3 => metric::Value::StringValue(mutant_text("shaft|17|true", rng)),
        4 if depth < 3 => metric::Value::TemplateValue(Template {
            metrics: (0..2).map(|_| any_metric(depth + 1, rng)).collect(),
            is_definition: Some(rng.random_ratio(1, 5)),
            ..Template::default()
        }),
        _ => metric::Value::IntValue(rng.random_range(0..4)),
    };
    let quality = PropertyValue {
        value: Some(property_value::Value::IntValue(
            192 * rng.random_range(0..2),
        )),
        ..PropertyValue::default()
    };
    Metric {
        name: names
            .choose(rng)
            .filter(|_| rng.random_ratio(3, 4))
            .map(|it| (*it).into()),
        alias: [0, 1, 2, 3, u64::MAX].choose(rng).copied(),
        timestamp: any_time(rng),
        datatype: Some(rng.random_range(0..40)),
        is_historical: Some(rng.random_ratio(1, 10)),
        is_null: Some(rng.random_ratio(1, 20)),
        properties: rng.random_ratio(1, 10).then(|| PropertySet {
            keys: vec!["Quality".into()],
            values: vec![quality],
        }),
        value: Some(value),
        ..Metric::default()
    }
}

#[test]
fn sparkplug() {
    let kinds = "NBIRTH/Edge1 NDATA/Edge1 NDEATH/Edge1 DBIRTH/Edge1/Infeed DBIRTH/Edge1/Saw \
        DDATA/Edge1/Infeed DDATA/Edge1/Infeed DDATA/Edge1/Saw DDATA/Edge1/Saw DDEATH/Edge1/Saw";
    let generate = |rng: &mut StdRng| {
        let message = |turn: u64| {
            let seqs = [turn, turn, turn, turn + 1, turn + 2, 255, u64::MAX];
            let payload = Payload {
                timestamp: any_time(rng),
                seq: seqs
                    .choose(rng)
                    .copied()
                    .filter(|_| rng.random_ratio(9, 10)),
                metrics: (0..rng.random_range(0..6))
                    .map(|_| any_metric(0, rng))
                    .collect(),
                ..Payload::default()
            };
            let mut bytes = payload.encode_to_vec();
            if rng.random_ratio(1, 5) {
                bytes = mutant(&[bytes], rng);
            }
            let kind = kinds.split(' ').choose(rng).unwrap();
            fuzzed(format!("spBv1.0/Plant/{kind}"), bytes, rng)
        };
        Vec::from_iter((0..20).map(message))
    };
    let (mut bench, _) = example("sparkplug-b");
    fuzz(150, generate, move |messages| play(&mut bench, messages));
}
