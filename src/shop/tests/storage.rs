use std::collections::BTreeMap;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::*;

/// Holds what a database would, through JSON as a database does.
#[derive(Default)]
pub(super) struct Disk {
    state: StoredLine,
    keys: BTreeMap<String, i64>,
    jobs: BTreeMap<String, StoredJobs>,
    types: BTreeMap<String, StoredType>,
    pub history: Vec<History>,
}

fn through_json<T: Serialize + DeserializeOwned>(value: &T) -> T {
    serde_json::from_str(&serde_json::to_string(value).unwrap()).unwrap()
}

fn picked<T: Clone>(
    table: &BTreeMap<String, T>,
    names: impl IntoIterator<Item = String>,
) -> Vec<(String, T)> {
    let row = |name: String| table.get(&name).cloned().map(|value| (name, value));
    names.into_iter().filter_map(row).collect()
}

impl Disk {
    pub fn commit(&mut self, line: &mut Line) {
        let Changes {
            state,
            jobs,
            types,
            history,
        } = line.take_changes();
        self.state = through_json(&state);
        self.keys.extend(
            history
                .events
                .iter()
                .map(|event| (event.key.clone(), event.digest)),
        );
        for (name, namesakes) in jobs {
            match namesakes {
                Some(namesakes) => self.jobs.insert(name, through_json(&namesakes)),
                None => self.jobs.remove(&name),
            };
        }
        self.types.extend(through_json(&types));
        self.history.push(history);
        line.evict_idle();
    }

    pub fn restore(&self, rules: Rules) -> Result<Line, StageMismatch> {
        let open = self
            .jobs
            .iter()
            .filter(|(_, jobs)| jobs.left_at().is_none());
        let recalled = StoredRows {
            jobs: open
                .map(|(name, jobs)| (name.clone(), jobs.clone()))
                .collect(),
            ..StoredRows::default()
        };
        let mut line = Line::restore(Arc::new(rules), self.state.clone(), recalled)?;
        line.load(StoredRows {
            types: picked(&self.types, line.types_missing()),
            ..StoredRows::default()
        });
        Ok(line)
    }

    pub fn load(&self, line: &mut Line, event: &Fingerprinted) {
        let events = || std::iter::once(&event.event);
        line.load(StoredRows {
            keys: picked(
                &self.keys,
                line.keys_to_load([(event, Delivery::Live)].into_iter()),
            ),
            jobs: picked(&self.jobs, line.names_to_load(events())),
            types: Vec::new(),
        });
        line.load(StoredRows {
            types: picked(&self.types, line.types_to_load(events())),
            ..StoredRows::default()
        });
    }
}

pub(super) fn restarted(mut bench: Bench, rules: Rules) -> Result<Bench, StageMismatch> {
    let mut disk = Disk::default();
    disk.commit(&mut bench.line);
    disk.restore(rules).map(|line| Bench { line })
}

#[test]
fn a_limit_that_was_set_holds_until_the_settings_limit_changes() {
    let limited = |total| Rules {
        limit: Some(Limit::Total(total)),
        ..rules(&["a"])
    };
    let bench = Bench::with(
        limited(100.0),
        [event(0.0, json!({"event": "limit_set", "total": 55}))],
    );
    let mut bench = restarted(bench, limited(100.0)).unwrap();
    assert_eq!(bench.plan(1.0).limit, Some(55.0));
    assert_eq!(
        restarted(bench, limited(90.0)).unwrap().plan(2.0).limit,
        Some(90.0)
    );
}

#[test]
fn stages_may_change_only_ahead_of_the_unfinished_jobs() {
    let fits = |stages: &[&str]| {
        let events = [
            arrived(0.0, "x", "t10"),
            finished(10.0, "x", "a"),
            started(10.0, "x", "b"),
        ];
        restarted(Bench::with(rules(&["a", "b", "c"]), events), rules(stages)).map(drop)
    };
    assert!(fits(&["a", "b", "d", "c"]).is_ok() && fits(&["a", "b"]).is_ok());
    assert!(fits(&["b", "a", "c"]).is_err() && fits(&["a"]).is_err());
    assert!(
        fits(&["new", "a", "b", "c"])
            .unwrap_err()
            .to_string()
            .contains("Put the old stages back")
    );
}

/// Stored digests and keys must go on matching the events that senders repeat.
#[test]
fn the_stored_form_of_an_event_does_not_change() {
    let event = Event {
        id: Some("e1".to_owned()),
        source: Some("saw".to_owned()),
        ..with(
            arrived_with(0.0, "x", "a", 7.0, 2.0),
            json!({"quantity": 1}),
        )
    };
    let stored = Fingerprinted::new(event);
    let fact = r#""event":"job_arrived","job":"x","type":"x","quantity":1.0,"estimates":{"a":{"mean":7.0,"variance":2.0}}"#;
    assert_eq!(
        stored.body,
        format!(r#"{{{fact},"id":"e1","source":"saw","at":"2026-03-02T08:00:00Z"}}"#)
    );
    assert_eq!(stored.key, "id:3:saw:e1");
    let content = format!(r#"[{{{fact}}},"2026-03-02T08:00:00Z"]"#);
    assert_eq!(
        stored.digest.cast_unsigned(),
        xxhash_rust::xxh3::xxh3_64(content.as_bytes())
    );
}
