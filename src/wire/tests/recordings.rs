use super::*;

fn read(bytes: impl AsRef<[u8]>) -> Vec<Recorded> {
    read_recording(bytes.as_ref(), None).unwrap()
}

fn payloads(bytes: impl AsRef<[u8]>) -> Vec<(usize, String)> {
    let text = |one: Recorded| (one.line, String::from_utf8(one.payload).unwrap());
    read(bytes).into_iter().map(text).collect()
}

/// As mosquitto_sub 2.0.11 writes them.
#[test]
fn mosquitto_subs_formats_give_back_the_message() {
    let head = r#"{"tst":"2026-03-02T09:00:00.000000Z+0100","topic":"a/b","qos":0,"retain":1,"#;
    for (tail, payload) in [
        (
            &br#""payloadlen":9,"payload":"{\"n\":1.5}"}"#[..],
            &br#"{"n":1.5}"#[..],
        ),
        (br#""payloadlen":9,"payload":{"n":1.5}}"#, br#"{"n":1.5}"#),
        (br#""payloadlen":3,"payload":"RUN"}"#, b"RUN"),
        (br#""payloadlen":0,"payload":null}"#, b""),
        (
            b"\"payloadlen\":5,\"payload\":\"\\b\xff\x81\\u0001\x80\"}",
            b"\x08\xff\x81\x01\x80",
        ),
        (br#""payload_hex":"08ff00"}"#, b"\x08\xff\0"),
        (br#""payload_base64":"CP8A"}"#, b"\x08\xff\0"),
    ] {
        let expected = Recorded {
            line: 1,
            topic: Some("a/b".into()),
            payload: payload.into(),
            retained: true,
            received_at: Some(after(0)),
        };
        assert_eq!(read([head.as_bytes(), tail, b"\n"].concat()), [expected]);
    }
}

#[test]
fn events_and_broken_lines_are_passed_on_with_their_line_numbers() {
    let text = "{\"event\":\"a\",\"topic\":\"x\"}\r\n\r\n{\"cut\":\r\n[1,2]\r\nnonsense";
    let expected = [
        (1, r#"{"event":"a","topic":"x"}"#),
        (3, r#"{"cut":"#),
        (4, "[1,2]"),
        (5, "nonsense"),
    ];
    let expected = expected.map(|(line, text)| (line, text.to_owned()));
    assert_eq!(payloads(text), expected);
    assert_eq!(
        payloads(utf16(&format!("\u{feff}{text}"), u16::to_le_bytes)),
        expected
    );
    assert!(read(text).iter().all(|one| one.topic.is_none()));
}

#[test]
fn an_indented_file_is_read_as_its_elements() {
    let text =
        "[\n {\"topic\":\"t\",\n  \"payload\":\"a\"},\n {\"event\":\"b\"}\n]\n{\n\"event\":\"c\"}";
    let expected = [
        (2, "a"),
        (4, r#"{"event":"b"}"#),
        (6, "{\n\"event\":\"c\"}"),
    ];
    assert_eq!(
        payloads(text),
        expected.map(|(line, text)| (line, text.to_owned()))
    );
}

#[test]
fn a_capture_with_a_bad_time_stops_the_reading() {
    let text = b"{}\n{\"topic\":\"t\",\"payload\":1,\"timestamp\":\"2026-03-02 08:00\"}";
    assert_says(
        read_recording(text, None).unwrap_err(),
        "line 2: `timestamp`",
    );
}
