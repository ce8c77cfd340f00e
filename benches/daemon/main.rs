//! Measures the running daemon through real Mosquitto and Postgres. It reads `/proc`, so it needs
//! Linux; `tests/install` installs the servers.

mod drain;
mod latency;
mod memory;
mod setup;
#[path = "../../tests/e2e/support/mod.rs"]
pub mod support;
mod takeover;

use anyhow::{Result, bail};

use self::setup::Subject;

const USAGE: &str =
    "cargo bench --bench daemon -- [PART]... [--database=NAME]... [--binary=PATH]...
Every part runs on both databases, unless some are named. Each --binary is measured in turn, in
place of this build, so that two versions meet the same machine.";
const BOTH: &[&str] = &["sqlite", "postgres"];

/// Its name, the databases on which it can run, and its code.
type Part = (&'static str, &'static [&'static str], fn(&[Subject]));

const PARTS: [Part; 7] = [
    ("drain", BOTH, |all| in_turn(all, drain::run)),
    ("latency", BOTH, latency::run),
    ("lines", BOTH, |all| in_turn(all, memory::many_lines)),
    ("million", &["sqlite"], |all| {
        in_turn(all, memory::million_events)
    }),
    ("idle", BOTH, |all| in_turn(all, memory::idle_line)),
    ("takeover", &["postgres"], |all| in_turn(all, takeover::run)),
    ("stop", &["postgres"], |all| in_turn(all, takeover::stops)),
];

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let (mut parts, mut databases, mut binaries) = (Vec::new(), Vec::new(), Vec::new());
    let names = PARTS.map(|(name, ..)| name);
    for argument in arguments.iter().filter(|it| *it != "--bench") {
        match argument.split_once('=') {
            Some(("--database", name)) if BOTH.contains(&name) => databases.push(name),
            Some(("--binary", path)) => binaries.push(std::path::absolute(path)?),
            None if names.contains(&argument.as_str()) => parts.push(argument.as_str()),
            _ => bail!("{argument:?} is not understood\n{USAGE}\nThe parts are {names:?}."),
        }
    }
    if binaries.is_empty() {
        binaries.push(env!("CARGO_BIN_EXE_betaflow").into());
    }
    let is_wanted = |named: &[&str], name: &str| named.is_empty() || named.contains(&name);
    for (name, possible, run) in PARTS.into_iter().filter(|it| is_wanted(&parts, it.0)) {
        for &database in possible.iter().filter(|it| is_wanted(&databases, it)) {
            println!("\n== {name}, on {database}");
            run(&Vec::from_iter(
                binaries.iter().map(|binary| Subject { binary, database }),
            ));
        }
    }
    Ok(())
}

fn in_turn(subjects: &[Subject], run: fn(Subject)) {
    for &subject in subjects {
        println!("{}", subject.binary.display());
        run(subject);
    }
}
