//! The databases that a release wrote, and what it answered from them.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::support::{Database, Site};

/// The start of every time in the recordings.
pub const DAY: &str = "2026-03-02T";
pub const LINES: [&str; 3] = ["press", "oven", "cell"];

pub fn path(name: &str) -> PathBuf {
    let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures");
    fixtures.join(name)
}

pub fn read(name: &str) -> String {
    fs::read_to_string(path(name)).unwrap_or_else(|cause| panic!("{name}: {cause}"))
}

pub fn json_lines(text: &str) -> Vec<Value> {
    let parse = |line| serde_json::from_str(line).unwrap_or_else(|_| panic!("no JSON: {line}"));
    text.lines().map(parse).collect()
}

pub fn answer(name: &str) -> Vec<Value> {
    json_lines(&read(&format!("format-1/answers/{name}.jsonl")))
}

/// A site with the release's settings and inputs, and an empty database.
pub fn site(database: Database) -> Site {
    let site = Site::new(database, "");
    for entry in fs::read_dir(path("format-1")).unwrap().flatten() {
        if entry.path().is_file() {
            fs::copy(entry.path(), site.path(entry.file_name())).unwrap();
        }
    }
    site
}

/// The same, with the database as the release left it.
pub fn restored(database: Database) -> Site {
    let site = site(database);
    let file = |name: &str| site.path(name).display().to_string();
    match site.database {
        Database::Sqlite => {
            site.sql(&format!(".read '{}'", file("sqlite.sql")));
            // A dump leaves out the journal mode, which the release keeps in the file.
            site.sql("PRAGMA journal_mode = WAL")
        }
        Database::Postgres(_) => site.sql(&format!("\\i '{}'", file("postgres.sql"))),
    };
    site
}

/// Fails unless `found` says all that `released` does. Objects may have gained fields.
#[track_caller]
pub fn assert_keeps(found: &Value, released: &Value, place: &str) {
    match (found, released) {
        (Value::Object(fields), Value::Object(old_fields)) => {
            for (name, old) in old_fields {
                let place = format!("{place}.{name}");
                let Some(field) = fields.get(name) else {
                    panic!("{place} is missing from {found}");
                };
                assert_keeps(field, old, &place);
            }
        }
        (Value::Array(items), Value::Array(old_items)) => {
            assert_eq!(
                items.len(),
                old_items.len(),
                "the length of {place}: {found}"
            );
            for (index, (item, old)) in items.iter().zip(old_items).enumerate() {
                assert_keeps(item, old, &format!("{place}[{index}]"));
            }
        }
        (Value::Number(number), Value::Number(old)) => {
            let (number, old) = (number.as_f64().unwrap(), old.as_f64().unwrap());
            let is_same = (number - old).abs() <= 1e-9 * old.abs();
            assert!(is_same, "{place} is {number}, and was {old}");
        }
        _ => assert_eq!(found, released, "{place}"),
    }
}

/// For estimates that this build has worked out. It draws the tails around a given figure more
/// tightly than the release did, so the quantiles need only be near.
#[track_caller]
pub fn assert_keeps_estimates(found: &Value, mut released: Vec<Value>, place: &str) {
    for (index, old) in released.iter_mut().enumerate() {
        for (name, tolerance) in [("p50", 0.1), ("p90", 0.1), ("p99", 0.3)] {
            let old = old.as_object_mut().unwrap().remove(name).unwrap();
            let (new, old) = (found[index][name].as_f64().unwrap(), old.as_f64().unwrap());
            let is_near = (new - old).abs() <= tolerance * old;
            assert!(is_near, "{place}[{index}].{name} is {new}, and was {old}");
        }
    }
    assert_keeps(found, &released.into(), place);
}
