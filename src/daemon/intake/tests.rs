//! A panic in applying or decoding must leave no trace but a rejection.

use std::sync::Arc;

use serde_json::{Value, json};

use super::durable_line::DurableLine;
use super::memory::Remembering;
use super::undo::ReceivedEvent;
use crate::config::{LineSettings, Overrides, Settings};
use crate::shop::{Changes, Delivery, Event, Incident, Line, Receipt, Time};
use crate::store::{Access, ClaimKind, Location, Store};
use crate::wire::Message;

const SETTINGS: &str = r#"
[lines.shop]
stages = ["saw"]
limit = { total = 10 }

[[lines.shop.mappings]]
topic = "order"
tag = "order"
value = "{{ payload }}"

[[lines.shop.mappings]]
watch = { order = "order" }
when = "before.order and order != before.order"
event = "job_cancelled"
job = "{{ before.order }}"
"#;

fn settings() -> Arc<LineSettings> {
    let settings = Settings::parse(SETTINGS, &Overrides::default()).unwrap();
    settings.line(None).unwrap().clone()
}

fn at() -> Time {
    "2026-03-02T08:00:00Z".parse().unwrap()
}

fn event(id: &str, mut fields: Value) -> Event {
    (fields["id"], fields["at"]) = (id.into(), json!(at()));
    serde_json::from_value(fields).unwrap()
}

fn measurement(id: &str) -> Event {
    let fields = json!({"event": "duration_measured", "type": "pipe", "stage": "saw", "duration": 20, "quantity": 1});
    event(id, fields)
}

fn arrival(id: &str) -> Event {
    event(
        id,
        json!({"event": "job_arrived", "job": id, "type": "pipe", "quantity": 1}),
    )
}

/// An event whose id begins with `bad` is applied in full, and then panics.
fn inject_panic(durable: &mut DurableLine) {
    durable.apply_fn = |line, event, receipt| {
        let outcome = line.apply(event, receipt);
        assert!(!is_bad(&event.event), "an injected panic");
        outcome
    };
}

fn is_bad(event: &Event) -> bool {
    event.id.as_ref().is_some_and(|id| id.starts_with("bad"))
}

async fn apply(durable: &mut DurableLine, events: &[Event], with_bad: bool) {
    let (at, delivery) = (at(), Delivery::Live);
    let events = events.iter().filter(|event| with_bad || !is_bad(event));
    let events: Vec<_> = events
        .map(|it| ReceivedEvent::new(it.clone(), Receipt { at, delivery }))
        .collect();
    for (event, outcome) in events.iter().zip(durable.apply(&events).await.unwrap()) {
        assert_eq!(outcome.is_err(), is_bad(event.event()), "{outcome:?}");
    }
}

/// Panics come after a plan, after a commit, and twice in a run. Returns what each commit stores.
async fn play(mut durable: DurableLine, with_bad: bool) -> Vec<Changes> {
    inject_panic(&mut durable);
    let mut stored = Vec::new();
    let runs = [
        [
            measurement("m1"),
            arrival("bad1"),
            arrival("a"),
            measurement("bad2"),
        ],
        [
            measurement("m1"),
            measurement("m2"),
            measurement("bad3"),
            arrival("b"),
        ],
        [
            arrival("bad4"),
            measurement("m1"),
            arrival("c"),
            measurement("m3"),
        ],
    ];
    for (index, run) in runs.iter().enumerate() {
        durable.note(Incident::messages_missed("plc", index as u64), at());
        apply(&mut durable, &run[..2], with_bad).await;
        apply(&mut durable, &run[2..], with_bad).await;
        stored.push(Line::clone(durable.line()).take_changes());
        durable.commit().await.1.unwrap();
        if index < 2 {
            durable.line_mut().replan(at(), "job_arrived", 1);
        }
    }
    assert_eq!(durable.line().events(), 6);
    stored
}

async fn on_sqlite(folder: &tempfile::TempDir) -> (Store, DurableLine) {
    let location = Location::Sqlite(folder.path().join("test.db"));
    let store = Store::open(&location, Access::Write, "test").await.unwrap();
    let durable = DurableLine::claim(&store, settings(), ClaimKind::Command).await;
    (store, durable.unwrap())
}

#[tokio::test]
async fn a_panic_leaves_a_line_in_memory_as_if_its_event_had_not_come() {
    let line = || DurableLine::in_memory(settings(), Remembering::AllEvents);
    assert_eq!(play(line(), true).await, play(line(), false).await);
}

#[tokio::test]
async fn a_panic_leaves_a_stored_line_as_if_its_event_had_not_come() {
    let folders = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let with_bad = play(on_sqlite(&folders[0]).await.1, true).await;
    assert_eq!(with_bad, play(on_sqlite(&folders[1]).await.1, false).await);
}

#[tokio::test]
async fn a_panic_in_an_import_leaves_out_only_its_row() {
    let folder = tempfile::tempdir().unwrap();
    let (store, mut durable) = on_sqlite(&folder).await;
    inject_panic(&mut durable);
    for ids in [["m1", "bad1", "m2"], ["m3", "bad2", "m4"]] {
        store
            .add_to_inbox("shop", &ids.map(measurement))
            .await
            .unwrap();
    }
    while durable.import_next(&store).await.unwrap() {}
    let line = store.view(&settings().rules).await.unwrap().line;
    assert_eq!(
        (
            line.events(),
            line.estimates_of("pipe").next().unwrap().count
        ),
        (4, 4)
    );
}

#[test]
fn a_panic_in_decoding_leaves_the_tags_as_they_were() {
    let mut durable = DurableLine::in_memory(settings(), Remembering::AllEvents);
    durable.decoder.decode_fn = |decoder, message, state, _| {
        let decoded = decoder.decode(message, state);
        assert!(!message.payload.ends_with(b"000"), "an injected panic");
        (decoded, Vec::new())
    };
    // There are enough messages for the checkpoint to move on between two panics.
    let mut last_good: Option<String> = None;
    for order in (1..=3_002).map(|order| order.to_string()) {
        let payload = format!("{order:>20}");
        let decoded = durable.decode(&Message {
            topic: "order",
            payload: payload.as_bytes(),
            retained: false,
            received_at: Some(at()),
        });
        let event = decoded.events.first().map(|it| it.event.as_ref());
        if order.ends_with("000") {
            assert!(matches!(event, Some(Err(_))));
        } else {
            let cancelled = event.and_then(|event| event.unwrap().fact.job());
            assert_eq!(cancelled, last_good.replace(order).as_deref());
        }
    }
}
