//! The time to read an event, a mapped message and a table row, each beside plain parsing of the
//! same bytes. Run with `cargo bench --bench decode`.

use std::hint::black_box;
use std::time::Instant;

use betaflow::internal::shop::Rules;
use betaflow::internal::wire::{
    Decoder, DecoderState, Dialect, LogTable, MappingSettings, Message, TableHints,
};

const MESSAGES: usize = 50_000;
const ROWS: usize = 1_000_000;
const EVENTS: &str = "betaflow/shop/events";

fn main() -> anyhow::Result<()> {
    let dialect = Dialect::new(&Rules::new("shop", &["saw", "mill"]), None);
    println!("{:<34}{:>10}{:>16}", "µs each", "betaflow", "parsing alone");
    let native = Decoder::new(dialect.clone(), EVENTS.into(), &[])?;
    messages("stage_finished", &native, EVENTS, |n| {
        format!(
            r#"{{"event":"stage_finished","id":"e{n}","job":"WO-{n}","stage":"saw","duration":7.4,"at":"2026-03-02T08:15:00Z"}}"#
        )
    });
    messages("job_arrived with two estimates", &native, EVENTS, |n| {
        format!(
            r#"{{"event":"job_arrived","id":"e{n}","job":"WO-{n}","at":1772438400000,"estimates":{{"saw":{{"mean":7,"variance":2}},"mill":{{"mean":9,"sd":1}}}}}}"#
        )
    });
    let umh = example(include_str!("../config/sources/umh-classic.toml"), &dialect)?;
    messages(
        "mapped message",
        &umh,
        "ia/acme/aachen/saw-01/endOrder",
        |n| format!(r#"{{"order_id":"{n}","timestamp_ms":1772438400000}}"#),
    );
    let kepware = example(include_str!("../config/sources/kepware.toml"), &dialect)?;
    messages("tag that changes", &kepware, "iotgateway", |n| {
        let time = 1_772_438_400_000 + n;
        format!(r#"{{"values":[{{"id":"Line.Infeed.Order","v":{n},"q":true,"t":{time}}}]}}"#)
    });
    table(&dialect);
    Ok(())
}

fn example(settings: &str, dialect: &Dialect) -> anyhow::Result<Decoder> {
    let settings: toml::Value = toml::from_str(settings)?;
    let mappings: Vec<MappingSettings> =
        settings["lines"]["shop"]["mappings"].clone().try_into()?;
    Ok(Decoder::new(dialect.clone(), EVENTS.into(), &mappings)?)
}

fn messages(name: &str, decoder: &Decoder, topic: &str, payload: impl Fn(usize) -> String) {
    let payloads: Vec<String> = (0..MESSAGES).map(payload).collect();
    let decoding = best_of_three(|| {
        let mut memory = DecoderState::default();
        let events = payloads.iter().flat_map(|payload| {
            let message = Message {
                topic,
                payload: payload.as_bytes(),
                retained: false,
                received_at: None,
            };
            decoder.decode(&message, &mut memory).events
        });
        events.filter(|item| item.event.is_ok()).count()
    });
    let parsing = best_of_three(|| {
        let values = payloads
            .iter()
            .map(|text| serde_json::from_str::<serde_json::Value>(text));
        values.flat_map(black_box).count()
    });
    println!("{name:<34}{decoding:>10.2}{parsing:>16.2}");
}

fn table(dialect: &Dialect) {
    let row = |n| format!("2026-03-02T08:15:00Z,part {},saw,{}.5,3\n", n % 40, n % 300);
    let text =
        "at,type,stage,duration,quantity\n".to_owned() + &(0..ROWS).map(row).collect::<String>();
    let reading = best_of_three(|| {
        let table = LogTable::open(text.as_bytes(), &TableHints::default());
        let reports = table.and_then(|it| it.read(dialect.time_unit, None, |_| true));
        let rules = betaflow::internal::shop::Rules::new("", &dialect.stages);
        let mut log = reports.unwrap_or_default().into_operations(&rules);
        log.measurements(&rules).len()
    });
    let parsing = best_of_three(|| {
        let records = csv::Reader::from_reader(text.as_bytes()).into_records();
        records.flat_map(black_box).count()
    });
    println!(
        "{:<34}{reading:>10.2}{parsing:>16.2}",
        "row of a million measurements"
    );
}

/// The time per item in microseconds. `work` returns the number of items that it processed.
fn best_of_three(work: impl Fn() -> usize) -> f64 {
    let time = |_| {
        let start = Instant::now();
        let count = work();
        start.elapsed().as_secs_f64() * 1e6 / count as f64
    };
    (0..3).map(time).fold(f64::INFINITY, f64::min)
}
