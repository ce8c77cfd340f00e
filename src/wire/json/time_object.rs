//! Turns the objects and arrays in which some platforms write a time into text.

use chrono::{NaiveDate, SecondsFormat};
use serde_json::{Map, Value as Json};

use crate::shop::Time;
use crate::wire::values::text::printable;

/// Far more than any of these forms needs.
const MOST_BYTES: usize = 1_024;

/// The names for the seconds since 1970: protobuf's, Firestore's, Java's, ROS's, Rust's and C's.
const SECONDS: &str = "seconds epochsecond epochseconds sec secs secssinceepoch tvsec";
const NANOS: &str = "nanos nano nanosecond nanoseconds nanosec nsec nsecs nanossinceepoch tvnsec";
/// The fields of Siemens' DTL and of Java's `LocalDateTime`, from the year to the nanosecond.
const CALENDAR_FIELDS: [&str; 7] = [
    "year",
    "monthvalue month",
    "day dayofmonth",
    "hour hours",
    "minute minutes",
    "second seconds",
    NANOS,
];
/// Fields that add nothing to the others.
const REDUNDANT: &str = "type weekday dayofweek dayofyear chronology timezonetype";

/// An object's fields, by their names in lower case and without `_` or `$`.
struct Fields(Map<String, Json>);

/// The time as a text that `read_time` reads. An object with any field that is not understood is
/// refused, because that field may be an offset.
pub(in crate::wire) fn time_as_text(json: &str) -> Result<String, String> {
    let value = Some(json).filter(|json| json.len() <= MOST_BYTES);
    let value = value.and_then(|json| serde_json::from_str(json).ok());
    value.and_then(text_of).ok_or_else(|| {
        format!(
            "{} is not a time; write it as in \"2026-03-02T08:00:00Z\"",
            printable(json, 60)
        )
    })
}

fn text_of(value: Json) -> Option<String> {
    match value {
        Json::String(text) => Some(text),
        Json::Number(number) => Some(number.to_string()),
        Json::Array(parts) if matches!(parts.len(), 3 | 5..=7) => {
            local_time(&parts.iter().map(whole).collect::<Option<Vec<_>>>()?)
        }
        Json::Object(object) => {
            let mut fields = Fields::of(object);
            let text = fields.read()?;
            fields.0.is_empty().then_some(text)
        }
        _ => None,
    }
}

impl Fields {
    fn of(object: Map<String, Json>) -> Self {
        let plain =
            |(key, value): (String, Json)| (key.to_lowercase().replace(['_', '$'], ""), value);
        let mut fields = Self(object.into_iter().map(plain).collect());
        while fields.take(REDUNDANT).is_some() {}
        fields
    }

    /// Removes the first field that has one of these names, which are separated by spaces.
    fn take(&mut self, names: &str) -> Option<Json> {
        names.split(' ').find_map(|name| self.0.remove(name))
    }

    /// Removes the fields that it uses.
    fn read(&mut self) -> Option<String> {
        if self.0.contains_key("year") {
            return self.calendar();
        }
        if let Some(seconds) = self.take(SECONDS) {
            let nanos = self.take(NANOS).map_or(Some(0), |it| whole(&it))?;
            return utc(Time::from_timestamp(
                whole(&seconds)?,
                nanos.try_into().ok()?,
            )?);
        }
        if let Some(millis) = self.take("numberlong") {
            return utc(Time::from_timestamp_millis(whole(&millis)?)?);
        }
        // MongoDB, Firestore's REST interface and Parse wrap a time. PHP and Microsoft Graph add
        // its zone, and Gson keeps the time of day apart.
        let inner = self.take("date datetime timestampvalue iso")?;
        match (inner, self.take("time"), self.take("timezone")) {
            (Json::Object(mut date), Some(Json::Object(time)), None) => {
                date.extend(time);
                text_of(date.into())
            }
            (Json::String(time), None, Some(Json::String(zone))) => Some(format!("{time} {zone}")),
            (inner, None, None) => text_of(inner),
            _ => None,
        }
    }

    fn calendar(&mut self) -> Option<String> {
        let parts = CALENDAR_FIELDS.map(|names| self.take(names));
        // Java gives the month's name beside its number.
        self.take("month");
        let given = parts.iter().take_while(|part| part.is_some()).count();
        if parts[given..].iter().any(Option::is_some) {
            return None;
        }
        local_time(
            &parts
                .iter()
                .flatten()
                .map(whole)
                .collect::<Option<Vec<_>>>()?,
        )
    }
}

/// protobuf writes a 64-bit number as a string.
fn whole(value: &Json) -> Option<i64> {
    value.as_i64().or_else(|| value.as_str()?.parse().ok())
}

fn utc(time: Time) -> Option<String> {
    Some(time.to_rfc3339_opts(SecondsFormat::AutoSi, true))
}

/// `parts` run from the year to the nanosecond, as far as they are given.
fn local_time(parts: &[i64]) -> Option<String> {
    if parts.iter().all(|part| *part == 0) {
        return Some("0000-00-00".to_owned());
    }
    let part = |index: usize| u32::try_from(parts.get(index).copied().unwrap_or(0)).ok();
    let year = i32::try_from(parts[0]).ok();
    // A year such as 26 or 126 is counted from some century that the sender does not name.
    let year = year.filter(|year| *year == 1 || (1000..=9999).contains(year))?;
    let date = NaiveDate::from_ymd_opt(year, part(1)?, part(2)?)?;
    Some(match parts.len() {
        3 => date.to_string(),
        _ => (date.and_hms_nano_opt(part(3)?, part(4)?, part(5)?, part(6)?)?).to_string(),
    })
}
