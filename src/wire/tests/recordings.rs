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
        (br#""payloadlen":8,"payload":{"n":.5}}"#, br#"{"n":0.5}"#),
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

#[test]
fn text_in_another_code_page_is_refused() {
    use encoding_rs::{BIG5, EUC_KR, GBK, SHIFT_JIS, WINDOWS_1251, WINDOWS_1252};
    let names = [
        (WINDOWS_1251, "Ось"),
        (GBK, "齿轮"),
        (BIG5, "零件加工"),
        (EUC_KR, "기어"),
        (SHIFT_JIS, "ギア"),
    ];
    for form in [
        r#"{"event":"job_held","job":"@"}"#,
        r#"{"topic":"t","payload":"{\"part\":\"@\"}"}"#,
    ] {
        let read = |encoding: &'static encoding_rs::Encoding, name| {
            read_recording(
                &encoding
                    .encode(&format!("{{}}\n{}", form.replace('@', name)))
                    .0,
                None,
            )
        };
        for (encoding, name) in names {
            assert_says(
                read(encoding, name).unwrap_err(),
                "line 2: the text is neither UTF-8 nor",
            );
        }
        assert_eq!(read(WINDOWS_1252, "Größe été").unwrap().len(), 2);
    }
}

#[test]
fn a_long_recording_is_read_a_message_at_a_time_in_every_layout() {
    let count = 60_000;
    let events: Vec<String> = (0..count)
        .map(|job| format!("{{\"event\":\"job_held\",\"job\":\"ö{job}\"}}"))
        .collect();
    for (bytes, last_line) in [
        (events.join("\r\n").into_bytes(), count),
        (utf16(&events.join("\n"), u16::to_be_bytes), count),
        (format!("[{}]", events.join(",")).into_bytes(), 1),
        (
            format!("[\n  {}\n]\n", events.join(",\n  ")).into_bytes(),
            count + 1,
        ),
    ] {
        let mut rest = &bytes[..];
        RecordingReader::new(&mut rest, None)
            .next()
            .unwrap()
            .unwrap();
        assert!(bytes.len() - rest.len() <= 2 << 20 && !rest.is_empty());
        let all = payloads(&bytes);
        assert!(all.iter().map(|it| &it.1).eq(&events));
        assert_eq!(all[count - 1].0, last_line);
    }
    assert_says(
        read_recording(format!("[{},", events.join(",")).as_bytes(), None).unwrap_err(),
        "cut short",
    );
}
