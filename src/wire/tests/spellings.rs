use chrono::TimeDelta;
use chrono_tz::Europe::Berlin;

use super::*;

#[test]
fn every_spelling_of_ninety_seconds_is_read() {
    for text in [
        "90",
        " 90\0",
        "9e1",
        "90s",
        "90 Seconds",
        "90 sec.",
        "1.5 min",
        "1,5 min",
        "1m 30s",
        "1m30s",
        "1 min, 30 s",
        "90000ms",
        "00:01:30",
        "0:01:30.0",
        "0.00:01:30",
        "PT1M30S",
        "PT1,5M",
        "P0Y0M0DT0H1M30S",
        "T#1m_30s",
        "TIME#1m30s",
        "t#90_000MS",
        "S5T#1M30S",
    ] {
        assert_eq!(parse_duration(text, Some(TimeUnit::S)), Ok(90.0), "{text}");
    }
}

#[test]
fn a_bare_number_is_in_the_given_unit_and_a_string_in_its_own() {
    for (text, seconds) in [
        ("90.5", 5430.0),
        ("90,5", 5430.0),
        ("0,500", 30.0),
        ("1.500", 90.0),
        ("1,500.5", 90_030.0),
        ("1.500,5", 90_030.0),
        ("1 500", 90_000.0),
        ("8 s", 8.0),
        ("30d", 2_592_000.0),
        ("2 weeks", 1_209_600.0),
        ("P1DT2H", 93_600.0),
        ("1.02:00:00", 93_600.0),
        ("400d", 34_560_000.0),
    ] {
        assert_eq!(
            parse_duration(text, Some(TimeUnit::Min)),
            Ok(seconds),
            "{text}"
        );
    }
}

#[test]
fn a_refused_duration_says_why() {
    for (text, why) in [
        ("1:30", r#"write "1:30:00" or "0:01:30""#),
        ("1,500", "write 1.5 or 1500"),
        ("1,500 s", "ambiguous"),
        ("-5", "negative"),
        ("T#-5s", "negative"),
        ("P1M", "months"),
        ("1e999", "too large"),
        ("NaN", "not a duration"),
        ("inf", "not a duration"),
        ("", "not a duration"),
        ("PT", "not a duration"),
        ("1m 30", "not a duration"),
        ("30s 1m", "not a duration"),
        ("1h -5m", "not a duration"),
        ("0:61:00", "not a duration"),
        ("1,50,0", "not a number"),
    ] {
        assert_says(parse_duration(text, Some(TimeUnit::S)).unwrap_err(), why);
    }
    assert_says(parse_duration("10", None).unwrap_err(), "has no unit");
}

#[test]
fn every_spelling_of_one_moment_is_read() {
    for text in [
        "2026-03-02T08:00:00Z",
        "2026-03-02t08:00:00.0z",
        "2026-03-02T08:00:00.000000000Z",
        "2026-03-02T16:00:00+08:00",
        "2026-03-02T16:00:00+0800",
        "2026-03-02 03:00:00-05",
        "2026-03-02 08:00:00Z",
        "2026-03-02 08:00 UTC",
        "20260302T080000Z",
        "2026-03-02T09:00:00.000000Z+0100",
        "2026-03-02T09:00+01:00[Europe/Berlin]",
        "Mon, 02 Mar 2026 08:00:00 GMT",
        "1772438400",
        "1772438400.0",
        "1772438400000",
        "1772438400000000",
        "1772438400000000000",
        "1.7724384e+18",
        "/Date(1772438400000)/",
        "/Date(1772438400000-0500)/",
        r"\/Date(1772438400000+0100)\/",
        "639080352000000000",
        "6.39080352e17",
        "134169120000000000",
        "Mon, 2 Mar 2026 09:00:00 +0100 (CET)",
        "Mon, 02 Mar 2026 03:00:00 EST",
        "Mon Mar 02 2026 09:00:00 GMT+0100 (Mitteleuropäische Normalzeit)",
        "Mon Mar 02 09:00:00 CET 2026",
        "Mon Mar 02 16:00:00 GMT+08:00 2026",
        "Mon Mar  2 08:00:00 UTC 2026",
        "Mon Mar 2 09:00:00 2026 +0100",
        "2026-03-02 08:00:00 +0000 UTC",
        "2026-03-02 16:00:00.000 +0800 CST m=+12.000300001",
        "2026-03-02 12:00:00 +0400 +04",
        "2026-03-02T09:00[Europe/Berlin]",
        "2026-03-02T08:00Z[UTC]",
        "2026-03-02 03:00:00 America/New_York",
        "2026-03-02 09:00:00.0000000 +01:00",
        "02/Mar/2026:09:00:00 +0100",
        "20260302080000Z",
        "20260302090000.0+0100",
        "20260302T0800Z",
        "DT#2026-03-02-09:00:00.000_000(UTC+01:00)",
        "LDT#2026-03-02-08:00:00.000_000_000Z",
    ] {
        assert_eq!(parse_time(text, None), Ok(after(0)), "{text}");
    }
}

#[test]
fn a_time_without_a_zone_is_local_or_refused() {
    for text in [
        "2026-03-02T09:00:00",
        "2026-03-02 09:00",
        "DT#2026-03-02-09:00:00",
        "dt#2026-3-2-9:00:00",
        "2026/03/02 09:00:00",
        "02.03.2026 09:00",
        "2-Mar-2026 9:00 AM",
        "March 2, 2026 9:00 am",
        "20260302090000",
        "20260302090000.0000000",
        "20260302090000000",
        "202603020900",
        "DTL#2026-03-02-09:00:00.000_000_000",
        "Mon Mar  2 09:00:00 2026",
        "Mar  2 2026  9:00:00:000AM",
        "Mar 2, 2026, 9:00:00 AM",
        "2026-03-02-09.00.00.000000",
        "2026年3月2日 09:00",
        "datetime'2026-03-02T09:00:00'",
    ] {
        assert_eq!(parse_time(text, Some(Berlin)), Ok(after(0)), "{text}");
        assert_says(parse_time(text, None).unwrap_err(), "`timezone`");
    }
}

#[test]
fn the_lines_own_zone_says_what_an_abbreviation_means() {
    let shanghai = Some(chrono_tz::Asia::Shanghai);
    assert_eq!(
        parse_time("Mon Mar 02 16:00:00 CST 2026", shanghai),
        Ok(after(0))
    );
    let [summer, winter] = ["CEST", "CET"]
        .map(|name| parse_time(&format!("2026-10-25 02:30 {name}"), Some(Berlin)).unwrap());
    assert_eq!(winter - summer, TimeDelta::hours(1));
}

#[test]
fn fractions_keep_every_digit() {
    for (text, nanos) in [
        ("DTL#2026-03-02-09:00:00.250", 250_000_000),
        ("2026-03-02T08:00:00,5Z", 500_000_000),
        ("2026-03-02T08:00:00.123456789+0000", 123_456_789),
        ("1772438400.123456789", 123_456_789),
        ("1772438400123456789", 123_456_789),
        ("1772438400123.5", 123_500_000),
    ] {
        let expected = after(0) + TimeDelta::nanoseconds(nanos);
        assert_eq!(parse_time(text, Some(Berlin)), Ok(expected), "{text}");
    }
}

#[test]
fn a_rebooted_clock_is_read_so_that_the_line_can_correct_it() {
    assert_eq!(parse_time("0", None), Ok(Time::UNIX_EPOCH));
    assert_eq!(
        parse_time("1970-01-01T00:00:00Z", None),
        Ok(Time::UNIX_EPOCH)
    );
    let dotnet_minimum = parse_time("-62135596800000", None);
    assert_eq!(dotnet_minimum, parse_time("0001-01-01T00:00:00Z", None));
    assert!(dotnet_minimum.is_ok());
}

#[test]
fn a_refused_time_says_why() {
    for (text, why) in [
        ("03/02/2026 08:00", "the day or the month"),
        ("02.03.26 08:00", "four digits"),
        ("2026-03-29 02:30", "does not exist in Europe/Berlin"),
        ("2026-02-30T08:00:00Z", "not a time"),
        ("2026-03-02 25:00", "not a time"),
        ("1e30", "not a time"),
        ("soon", "not a time"),
        ("/Date(soon)/", "not a time"),
        ("Mon Mar 02 16:00:00 CST 2026", "unknown or ambiguous"),
        ("2026-03-02 08:00 Europe/Bonn", "unknown or ambiguous"),
    ] {
        assert_says(parse_time(text, Some(Berlin)).unwrap_err(), why);
    }
}

#[test]
fn names_lose_their_padding_and_keep_to_the_limit() {
    assert_eq!(check_name(" WO 17  \0\0").as_deref(), Ok("WO 17"));
    assert_eq!(check_name(&"é".repeat(64)).map(|name| name.len()), Ok(128));
    assert_eq!(check_name("Gro\u{308}ße").as_deref(), Ok("Größe"));
    assert_says(check_name(&"x".repeat(129)).unwrap_err(), "128 bytes");
    assert_says(check_name("17\0old").unwrap_err(), "NUL");
    assert_says(check_name(" \0").unwrap_err(), "empty");
}

#[test]
fn text_is_read_however_windows_saved_it() {
    for bytes in [
        "Größe €".into(),
        "\u{feff}Größe €".into(),
        utf16("\u{feff}Größe €", u16::to_le_bytes),
        utf16("\u{feff}Größe €", u16::to_be_bytes),
        utf16("Größe €", u16::to_le_bytes),
        b"Gr\xf6\xdfe \x80".to_vec(),
        b"Gr\xc3\xb6\xc3\x9fe \x80".to_vec(),
    ] {
        assert_eq!(decode_text(&bytes).as_deref(), Ok("Größe €"));
    }
    for (encoding, word) in [
        (encoding_rs::WINDOWS_1251, "Фланец"),
        (encoding_rs::GBK, "法兰"),
    ] {
        let bytes = [b"type\n", &*encoding.encode(word).0].concat();
        assert_says(decode_text(&bytes).unwrap_err(), "line 2 is neither UTF-8");
    }
    assert_says(decode_text(b"\xff\xfeA\0B").unwrap_err(), "UTF-16");
}
