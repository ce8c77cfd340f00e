//! The stored form of the decoder's state.

use super::sources::example;
use super::*;

/// What the first release stored after replaying the Sparkplug example.
const RELEASED: &str = include_str!("released_state.json");

fn with_format(state: &str, format: u32) -> String {
    state
        .trim()
        .replacen('{', &format!("{{\"format\":{format},"), 1)
}

#[test]
fn state_stored_by_the_first_release_is_read_and_written_alike() {
    // The example leaves these fields at their defaults.
    let unusual = RELEASED
        .replace(
            r#""value":18,"at":"2026-03-02T08:00:05Z""#,
            r#""value":18,"at":null,"behind_since":"2026-03-02T08:06:00Z""#,
        )
        .replace(
            r#"false,"asked_at":null,"unanswered":0"#,
            r#"true,"asked_at":"2026-03-02T08:07:00Z","unanswered":2"#,
        );
    assert!(unusual.contains("behind_since") && unusual.contains("08:07"));
    for json in [RELEASED, &unusual] {
        let state: DecoderState = serde_json::from_str(json).unwrap();
        assert_eq!(serde_json::to_string(&state).unwrap(), with_format(json, 2));
    }
}

/// The state holds hashes of mappings, facts and messages, so this also pins how those are made.
#[test]
fn the_same_messages_leave_the_state_that_the_first_release_stored() {
    let (mut bench, capture) = example("sparkplug-b");
    for message in capture {
        bench.now = message.received_at.unwrap();
        bench.send(&message.topic.unwrap(), &message.payload);
    }
    assert_eq!(bench.stored, with_format(RELEASED, 2));
}

#[test]
fn state_in_a_newer_format_is_refused() {
    let read = serde_json::from_str::<DecoderState>(&with_format(RELEASED, 3));
    assert_says(read.unwrap_err(), "newer betaflow");
}
