//! Rewrites the forms in which platforms print a time into the one that `time` parses.

use std::sync::LazyLock;

use regex::Regex;

use crate::shop::Time;

/// Each pattern with its replacement, applied in this order.
const REWRITES: [(&str, &str); 14] = [
    // Go adds the reading of its monotonic clock.
    (r" m=[+-][\d.]+$", ""),
    // Rockwell: DT#2026-03-02-09:00:00.000_000(UTC+01:00)
    (r"(\.\d{3})_(\d{3})_?(\d{3})?", "${1}${2}${3}"),
    (
        r"(:\d\d(?:\.\d+)?) ?\((?:UTC|GMT)([+-][\d:]+)?\)$",
        "${1}Z${2}",
    ),
    // JavaScript, Go and e-mail name the zone after its offset, which says all.
    (
        r"([+-]\d\d:?\d\d) (?:\(.*\)|[A-Z]{2,5}|[+-]\d{2,4})$",
        "${1}",
    ),
    // C's asctime, Java's Date and Git put the year after the time.
    (
        r"^(?:[A-Za-z]{3} )?([A-Za-z]{3}) +(\d\d?) ([\d:.]+)( \S+)? (\d{4})( \S+)?$",
        "${2} ${1} ${5} ${3}${4}${6}",
    ),
    // Web servers' logs: 02/Mar/2026:09:00:00 +0100
    (r"^(\d\d/[A-Za-z]{3}/\d{4}):", "${1} "),
    // SQL Server pads with spaces, and has a colon before the milliseconds.
    (r"  +", " "),
    (r"(\d:\d\d:\d\d):(\d{3})", "${1}.${2}"),
    // Db2 and Oracle: 2026-03-02-09.00.00.000000
    (
        r"^(\S+-\S+-\d+)[- ](\d\d)\.(\d\d)\.(\d\d)",
        "${1} ${2}:${3}:${4}",
    ),
    // SAP, LDAP and HL7: 20260302080000.1234567, 20260302080000Z, 20260302090000+0100
    (r"^(\d{8})(\d{6}(?:[.,]\d+)?(?:Z|[+-]\d{4})?)$", "${1} ${2}"),
    // The same to the millisecond or to the minute.
    (r"^(\d{8})(\d{6})(\d{3})$", "${1} ${2}.${3}"),
    (r"^(\d{8})T?(\d{4})(Z|[+-]\d{4})?$", "${1} ${2}00${3}"),
    // Chinese and Japanese: 2026年3月2日 09:00
    (r"^(\d{4})年(\d\d?)月(\d\d?)日 ?", "${1}-${2}-${3} "),
    // OData: datetime'2026-03-02T08:00:00'
    (r"^datetime(?:offset)?'(.*)'$", "${1}"),
];

static PATTERNS: LazyLock<Vec<Regex>> = LazyLock::new(|| {
    // Unicode's digits would make each pattern many times larger.
    let ascii = |pattern: &str| pattern.replace(r"\d", "[0-9]");
    let compile = |(pattern, _): &(&str, &str)| Regex::new(&ascii(pattern));
    let patterns: Result<_, _> = REWRITES.iter().map(compile).collect();
    patterns.expect("the patterns are valid")
});

/// Zones whose abbreviation has one usual meaning, with their hours ahead of UTC.
const ABBREVIATIONS: [(&str, i32); 24] = [
    ("UT", 0),
    ("UTC", 0),
    ("WET", 0),
    ("WEST", 1),
    ("CET", 1),
    ("CEST", 2),
    ("MEZ", 1),
    ("MESZ", 2),
    ("EET", 2),
    ("EEST", 3),
    ("MSK", 3),
    ("HKT", 8),
    ("SGT", 8),
    ("JST", 9),
    ("KST", 9),
    ("AEST", 10),
    ("AEDT", 11),
    // RFC 2822 defines these, and also CST, which is as often China's.
    ("EST", -5),
    ("EDT", -4),
    ("CDT", -5),
    ("MST", -7),
    ("MDT", -6),
    ("PST", -8),
    ("PDT", -7),
];

pub(super) fn rewritten(text: &str) -> String {
    let mut text = text.replace('−', "-");
    for (pattern, (_, replacement)) in PATTERNS.iter().zip(REWRITES) {
        if let std::borrow::Cow::Owned(changed) = pattern.replace_all(&text, replacement) {
            text = changed;
        }
    }
    text.trim_end().to_owned()
}

pub(super) fn hours_ahead(abbreviation: &str) -> Option<i32> {
    let known = ABBREVIATIONS.iter().find(|(name, _)| *name == abbreviation);
    known.map(|(_, hours)| *hours)
}

/// Reads .NET's and OData's `/Date(1772438400000+0100)/`. The number is in UTC, whatever the offset.
pub(super) fn dotnet_date(text: &str) -> Option<Time> {
    let inner = text.trim_matches(['/', '\\']).strip_prefix("Date(")?;
    let inner = inner.strip_suffix(')')?;
    let offset = inner.rfind(['+', '-']).filter(|at| *at > 0);
    let (millis, offset) = inner.split_at(offset.unwrap_or(inner.len()));
    (offset.is_empty() || offset.parse::<i16>().is_ok())
        .then(|| Time::from_timestamp_millis(millis.parse().ok()?))?
}

/// Reads .NET's ticks and Windows' FILETIME, which count 100 ns from the years 1 and 1601. Only
/// times from 2015 to 2099 are recognised. As epoch nanoseconds those would lie before 1991.
pub(super) fn windows_ticks(text: &str) -> Option<Time> {
    const PER_SECOND: i64 = 10_000_000;
    const SECONDS_BEFORE_1970: [i64; 2] = [62_135_596_800, 11_644_473_600];
    const YEARS_2015_TO_2099: std::ops::Range<i64> = 1_420_070_400..4_102_444_800;
    // JavaScript, and so Node-RED, holds a number of this size as a float.
    let as_float = || Some(text.parse::<f64>().ok()? as i64);
    let ticks = text.parse::<i64>().ok().or_else(as_float)?;
    let since_1970 = SECONDS_BEFORE_1970.map(|before| ticks / PER_SECOND - before);
    let seconds = (since_1970.into_iter()).find(|it| YEARS_2015_TO_2099.contains(it))?;
    Time::from_timestamp(seconds, u32::try_from(ticks % PER_SECOND * 100).ok()?)
}
