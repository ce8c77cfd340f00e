//! The examples in `config/sources`.

use std::path::Path;

use super::*;

/// The events that most captures yield after the two arrivals.
const WORK: [&str; 8] = [
    "start 17 saw @10",
    "finish 17 saw @70",
    "start 18 saw @80",
    "start 17 mill @90",
    "finish 18 saw @120",
    "finish 17 mill @210",
    "start 18 mill @220",
    "finish 18 mill @300",
];

pub(super) fn example(name: &str) -> (TestDecoder, Vec<Recorded>) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("config/sources")
        .join(name);
    let settings = std::fs::read_to_string(path.with_extension("toml")).unwrap();
    let line = &toml::from_str::<toml::Value>(&settings).unwrap()["lines"]["shop"];
    let stages: Vec<String> = line["stages"].clone().try_into().unwrap();
    let dialect = Dialect::new(&Rules::new("shop", &stages), None);
    let mappings: Vec<MappingSettings> = line["mappings"].clone().try_into().unwrap();
    let decoder = Decoder::new(dialect, EVENTS.into(), &mappings).unwrap();
    let capture = std::fs::read(path.with_extension("jsonl")).unwrap();
    (
        TestDecoder::of(decoder),
        read_recording(&capture, None).unwrap(),
    )
}

fn play(bench: &mut TestDecoder, message: &Recorded) -> Vec<String> {
    bench.now = message.received_at.unwrap();
    bench.send(message.topic.as_deref().unwrap(), &message.payload)
}

/// The events are the same when the daemon restarts before every message.
fn events_of(name: &str) -> Vec<String> {
    let [calm, restarted] = [false, true].map(|restarts| {
        let (mut bench, capture) = example(name);
        let events = capture.iter().flat_map(|message| {
            if restarts {
                bench.restart();
            }
            play(&mut bench, message)
        });
        events.collect::<Vec<_>>()
    });
    assert_eq!(calm, restarted);
    calm
}

#[test]
fn both_umh_examples_tell_the_story() {
    for name in ["umh-classic", "umh-v1"] {
        let arrivals = ["arrive 17 bracket", "arrive 18 shaft"];
        assert_eq!(events_of(name), [&arrivals[..], &WORK].concat(), "{name}");
    }
}

#[test]
fn the_tag_examples_tell_the_story() {
    for name in ["kepware", "opc-ua", "sparkplug-b"] {
        let arrivals = ["arrive 17 bracket @0", "arrive 18 shaft @5"];
        assert_eq!(events_of(name), [&arrivals[..], &WORK].concat(), "{name}");
    }
}

#[test]
fn any_stretch_of_a_tag_stream_delivered_again_after_a_restart_fires_nothing() {
    for name in ["kepware", "opc-ua", "sparkplug-b", "vda-5050"] {
        let (mut bench, capture) = example(name);
        for (sent, message) in capture.iter().enumerate() {
            play(&mut bench, message);
            let running = bench.memory.clone();
            for first in 0..=sent {
                bench.restart();
                let again = capture[first..=sent]
                    .iter()
                    .flat_map(|old| play(&mut bench, old));
                // The vehicle example's arrivals have an id, by which the line knows them.
                let again =
                    again.filter(|event| name != "vda-5050" || !event.starts_with("arrive"));
                assert_eq!(
                    again.collect::<Vec<_>>(),
                    NOTHING,
                    "{name} {first}..={sent}"
                );
            }
            bench.memory = running;
        }
    }
}

#[test]
fn repeated_snapshots_make_one_event_each() {
    // The drill's clock is 13 days behind, and the vehicle's 46 s ahead.
    let expected = [
        "arrive 17 BLUE",
        "arrive 18 RED",
        "start 17 drill @-1123190",
        "finish 17 drill @-1123130",
        "start 17 transport @118",
        "start 18 drill @-1123120",
        "finish 17 transport @134",
        "start 17 mill @90",
        "finish 18 drill @-1123080",
        "start 18 transport @168",
        "finish 18 transport @182",
        "finish 17 mill @210",
        "finish 18 mill @300",
    ];
    assert_eq!(events_of("vda-5050"), expected);
}

#[test]
fn cloudevents_keep_their_identity_so_that_the_line_knows_a_repeat() {
    let timed = "finish 17 saw in 58.5 @70";
    let first = [
        "arrive 17 bracket @0",
        "arrive 18 shaft @5",
        WORK[0],
        timed,
        timed,
    ];
    assert_eq!(events_of("cloudevents"), [&first[..], &WORK[2..]].concat());
    let (mut bench, capture) = example("cloudevents");
    let decoded = bench.deliver("mes/events", &capture[2].payload, false);
    let event = decoded.events[0].event.clone().unwrap();
    assert_eq!(
        (event.source.unwrap(), event.id.unwrap()),
        ("/mes/line1".into(), "e4".into())
    );
}
