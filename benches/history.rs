//! A million rows of history beside ten thousand, through the binary: `cargo bench --bench history`.
//! It starts its own Postgres, and needs GNU time; `tests/install` provides both.

#[path = "../tests/e2e/support/mod.rs"]
pub mod support;

use std::fmt::Write;
use std::process::{Command, Stdio};
use std::time::Instant;

use chrono::{TimeDelta, Utc};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use support::{Daemon, Database, Outcome, Site};

const TYPES: u32 = 50;

fn main() {
    println!("A year of measurements of {TYPES} types on 3 stages; times are the median of 5 runs");
    println!(
        "{:<10}{:>9}{:>10}{:>24}{:>18}{:>12}{:>22}{:>10}",
        "",
        "rows",
        "import",
        "one type's last month",
        "a rare machine",
        "moved",
        "CSV export of all",
        "start-up"
    );
    for rows in [10_000, 1_000_000] {
        measure("SQLite", Database::Sqlite, rows);
        measure("Postgres", Database::postgres(), rows);
    }
}

fn measure(name: &str, database: Database, rows: i32) {
    let site = Site::new(database, "");
    site.write("year.csv", a_year_of(rows));
    let import = seconds(|| drop(site.run(&["import", "year.csv"]).succeeded()));
    let history = |arguments: &[&str]| {
        median(|| seconds(|| drop(site.run(&[&["history"], arguments].concat()).succeeded())))
    };
    let month = history(&[
        "estimates",
        "--type",
        "type 7",
        "--since",
        "30d",
        "--format",
        "json",
    ]);
    // Imported rows have no machine. The rarer a machine is, the more its filter needs the index.
    site.sql("UPDATE estimate_log SET machine = 'spare' WHERE id % 1000 = 0");
    let machine = history(&["estimates", "--machine", "spare", "--format", "json"]);
    let moved = history(&["moved", "--since", "30d"]);
    let (export, megabytes) = export_all(&site);
    let start = median(|| {
        let began = Instant::now();
        let daemon = Daemon::start(&site);
        let took = began.elapsed().as_secs_f64();
        daemon.stop();
        took
    });
    let [month, machine, moved, start] =
        [month, machine, moved, start].map(|seconds| seconds * 1e3);
    println!(
        "{name:<10}{rows:>9}{import:>8.1} s{month:>21.0} ms{machine:>15.0} ms{moved:>9.0} ms{export:>12.1} s, {megabytes:>3.0} MB{start:>7.0} ms"
    );
}

fn a_year_of(rows: i32) -> String {
    let mut luck = Xoshiro256PlusPlus::seed_from_u64(1);
    let (now, step) = (Utc::now(), TimeDelta::days(365) / rows);
    let mut table = "at,type,stage,duration\n".to_owned();
    for age in (0..rows).rev() {
        let (at, job_type) = ((now - step * age).to_rfc3339(), luck.random_range(0..TYPES));
        let stage = ["m1", "transport", "m2"][luck.random_range(0..3)];
        let _ = writeln!(
            table,
            "{at},type {job_type},{stage},{}",
            luck.random_range(200..400)
        );
    }
    table
}

/// Returns the command's run time, and its peak memory in MB.
fn export_all(site: &Site) -> (f64, f64) {
    let mut timed = Command::new("time");
    timed.args([
        "-f",
        "%e %M",
        env!("CARGO_BIN_EXE_betaflow"),
        "history",
        "estimates",
        "--format",
        "csv",
    ]);
    timed
        .args(["--database", &site.database_url()])
        .current_dir(site.path(""))
        .stdout(Stdio::null());
    let report = Outcome::of(&mut timed).stderr;
    let figures: Vec<f64> = report
        .split_whitespace()
        .map(|word| word.parse().expect(&report))
        .collect();
    (figures[0], figures[1] / 1e3)
}

fn seconds(work: impl FnOnce()) -> f64 {
    let began = Instant::now();
    work();
    began.elapsed().as_secs_f64()
}

fn median(mut run: impl FnMut() -> f64) -> f64 {
    let mut runs = [(); 5].map(|()| run());
    runs.sort_by(f64::total_cmp);
    runs[2]
}
