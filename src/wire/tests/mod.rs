mod counters;
mod edge_nodes;
mod events;
mod fuzz;
mod logs;
mod mappings;
mod properties;
mod recordings;
mod shop_events;
mod shop_tables;
mod slips;
mod sources;
mod sparkplug;
mod spellings;
mod stored;
mod tables;
mod tags;
mod titles;

use serde::Deserialize;

use self::plain::{read_catalog, read_changeovers, read_jobs, read_measurements};
use super::*;
use crate::schedule::StageId;
use crate::shop::{Fact, NamedMachine, Rules, Time, TimeUnit};

const EVENTS: &str = "betaflow/shop/events";
/// 2026-03-02T08:00:00Z
const MORNING: i64 = 1_772_438_400;

fn after(seconds: i64) -> Time {
    Time::from_timestamp(MORNING + seconds, 0).unwrap()
}

fn dialect(time_unit: TimeUnit) -> Dialect {
    Dialect {
        time_unit,
        ..Dialect::new(&Rules::new("shop", &["saw", "mill"]), None)
    }
}

/// The readers of tables, with no hints.
mod plain {
    use chrono_tz::Tz;

    use crate::schedule::{Changeovers, StageId};
    use crate::shop::{Rules, TimeUnit};
    use crate::wire::{
        self, Catalog, Dialect, JobTable, LogTable, Measurement, TableError, TableHints,
    };

    pub fn read_jobs(
        bytes: &[u8],
        unit: TimeUnit,
        zone: Option<Tz>,
        line: Option<&Rules>,
    ) -> Result<JobTable, TableError> {
        wire::read_jobs(bytes, unit, zone, line, &TableHints::default())
    }

    pub fn read_catalog(bytes: &[u8], dialect: &Dialect) -> Result<Catalog, TableError> {
        wire::read_catalog(bytes, dialect, &TableHints::default())
    }

    pub fn read_changeovers(
        bytes: &[u8],
        stage: StageId,
        dialect: &Dialect,
        check_type: impl Fn(&str) -> Result<(), String>,
    ) -> Result<Changeovers<String>, TableError> {
        wire::read_changeovers(bytes, stage, dialect, &TableHints::default(), check_type)
            .map(|it| it.0)
    }

    /// The measurements and the bad rows, in the order of their lines.
    pub fn read_measurements(
        bytes: &[u8],
        dialect: &Dialect,
    ) -> Result<Vec<Result<Measurement, TableError>>, TableError> {
        let table = LogTable::open_for_measurements(bytes, &TableHints::default())?;
        let rules = Rules::new("", &dialect.stages);
        let mut log = table
            .read(dialect.time_unit, dialect.timezone, |_| true)?
            .into_operations(&rules);
        let good = log.measurements(&rules).into_iter().map(Ok);
        let mut rows: Vec<_> = good.chain(log.bad_rows.into_iter().map(Err)).collect();
        rows.sort_by_key(|row| {
            row.as_ref()
                .map_or_else(|bad| bad.line, |good| Some(good.line))
        });
        Ok(rows)
    }
}

/// One saw, two lathes, and no limit on curing.
fn shop() -> Dialect {
    let machine = |(name, stage): (&str, usize)| NamedMachine {
        name: name.into(),
        stage: StageId::new(stage),
    };
    Dialect {
        stages: vec!["saw".into(), "turn".into(), "cure".into()],
        machines: [("saw", 0), ("Lathe-A", 1), ("7", 1)].map(machine).into(),
        time_unit: TimeUnit::S,
        timezone: Some(chrono_tz::Europe::Berlin),
    }
}

/// A decoder with its memory, as a line holds them.
struct TestDecoder {
    decoder: Decoder,
    memory: DecoderState,
    stored: String,
    now: Time,
}

/// `mappings` is TOML, with `[[m]]` for each.
fn compile(mappings: &str) -> Result<Decoder, MappingError> {
    compile_for(dialect(TimeUnit::S), mappings)
}

fn compile_for(dialect: Dialect, mappings: &str) -> Result<Decoder, MappingError> {
    #[derive(Deserialize)]
    struct MappingsFile {
        #[serde(default)]
        m: Vec<MappingSettings>,
    }
    let file: MappingsFile = toml::from_str(mappings).unwrap();
    Decoder::new(dialect, EVENTS.into(), &file.m)
}

impl TestDecoder {
    fn new(mappings: &str) -> Self {
        Self::of(compile(mappings).unwrap())
    }

    fn of(decoder: Decoder) -> Self {
        Self {
            decoder,
            memory: DecoderState::default(),
            stored: "{}".into(),
            now: after(1_000),
        }
    }

    fn deliver(&mut self, topic: &str, payload: &[u8], retained: bool) -> Decoded {
        let message = Message {
            topic,
            payload,
            retained,
            received_at: Some(self.now),
        };
        let (explained, _) = self.decoder.explain(&message, &mut self.memory.clone());
        let decoded = self.decoder.decode(&message, &mut self.memory);
        assert_eq!(explained, decoded, "explaining changes nothing");
        if self.memory.take_changed() {
            self.stored = serde_json::to_string(&self.memory).unwrap();
        }
        decoded
    }

    fn send(&mut self, topic: &str, payload: impl AsRef<[u8]>) -> Vec<String> {
        brief(&self.deliver(topic, payload.as_ref(), false))
    }

    fn send_retained(&mut self, topic: &str, payload: impl AsRef<[u8]>) -> Vec<String> {
        brief(&self.deliver(topic, payload.as_ref(), true))
    }

    fn explain(&mut self, topic: &str, payload: &str) -> String {
        let message = Message {
            topic,
            payload: payload.as_bytes(),
            retained: false,
            received_at: Some(self.now),
        };
        self.decoder
            .explain(&message, &mut self.memory)
            .1
            .join("\n")
    }

    /// Lets the time pass for which a message is held.
    fn wait_for_release(&mut self) -> Decoded {
        let (at, topic) = self.memory.next_release().unwrap();
        let topic = topic.to_owned();
        self.now = at;
        self.deliver(&topic, b"", false)
    }

    /// Simulates a restart, which loses whatever was not stored.
    fn restart(&mut self) {
        self.memory = serde_json::from_str(&self.stored).unwrap();
    }
}

/// Summarises each event as in `start 17 saw @10`, with the time in seconds after [`MORNING`]. A
/// rejection is written as `! reason`.
fn brief(decoded: &Decoded) -> Vec<String> {
    let of_item = |item: &DecodedEvent| {
        let event = match &item.event {
            Ok(event) => event,
            Err(rejection) => return format!("! {rejection}"),
        };
        let fact = match &event.fact {
            Fact::JobArrived { job, job_type, .. } => format!("arrive {job} {job_type}"),
            Fact::StageStarted { job, stage, .. } => format!("start {job} {stage}"),
            Fact::StageFinished {
                job,
                stage,
                duration,
                ..
            } => {
                let took = duration.map(|seconds| format!(" in {seconds}"));
                format!("finish {job} {stage}{}", took.unwrap_or_default())
            }
            Fact::StageDown { stage, .. } => format!("down {stage}"),
            Fact::StageUp { stage, .. } => format!("up {stage}"),
            other => format!("{} {}", other.name(), other.job().unwrap_or("-")),
        };
        let at = event.at.map(|at| format!(" @{}", at.timestamp() - MORNING));
        fact + &at.unwrap_or_default()
    };
    decoded.events.iter().map(of_item).collect()
}

const NOTHING: [&str; 0] = [];

#[track_caller]
fn assert_says(text: impl ToString, part: &str) {
    let text = text.to_string();
    assert!(text.contains(part), "{text:?} should contain {part:?}");
}

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}
