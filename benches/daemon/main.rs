//! Measures the running daemon through real Mosquitto and Postgres. It reads `/proc`, so it needs
//! Linux; `tests/install` installs the servers.
//!
//! `cargo bench --bench daemon` runs every part, and `cargo bench --bench daemon -- drain` one.

mod drain;
mod latency;
mod memory;
mod setup;
#[path = "../../tests/e2e/support/mod.rs"]
pub mod support;
mod takeover;

const PARTS: [(&str, fn()); 7] = [
    ("drain", drain::run),
    ("latency", latency::run),
    ("lines", memory::many_lines),
    ("million", memory::million_events),
    ("idle", memory::idle_line),
    ("takeover", takeover::run),
    ("stop", takeover::stops),
];

fn main() {
    let arguments = std::env::args().skip(1);
    let wanted: Vec<String> = arguments.filter(|it| !it.starts_with("--")).collect();
    let names = PARTS.map(|(name, _)| name);
    if let Some(unknown) = wanted.iter().find(|it| !names.contains(&it.as_str())) {
        eprintln!("there is no part {unknown:?}; choose from {names:?}");
        std::process::exit(2);
    }
    for (name, part) in PARTS {
        if wanted.is_empty() || wanted.iter().any(|it| it == name) {
            println!("\n== {name}");
            part();
        }
    }
}
