//! The shop that these tests run, and ways to read what is said of it.

use serde_json::{Value, json};

use crate::support::{Database, Site};

pub const EVENTS: &str = "betaflow/shop/events";
pub const API: &str = "/api/v1/lines/shop";

pub const SETTINGS: &str = r#"
[lines.shop]
stages = ["turn", "grind", "cure", "pack"]
machines = { turn = ["lathe-a", "lathe-b"], grind = 2, cure = "unlimited" }
routes = { shaft = ["turn", "grind", "turn", "pack"], bush = ["turn", "pack"] }
changeover = { turn = "2min" }
catalog = "catalog.csv"
time_unit = "min"
budget = "5ms"
"#;

/// Each type's mean minutes on the stages.
pub const TIMES: [(&str, [f64; 4]); 3] = [
    ("shaft", [8.0, 12.0, 20.0, 3.0]),
    ("bush", [5.0, 6.0, 20.0, 4.0]),
    ("flange", [11.0, 9.0, 25.0, 2.0]),
];
/// The standard deviation as a share of the mean.
pub const SPREAD: f64 = 0.3;

pub fn site(database: Database, settings: &str) -> Site {
    let mut catalog = "type".to_owned();
    for stage in ["turn", "grind", "cure", "pack"] {
        catalog += &format!(",{stage}_mean,{stage}_sd");
    }
    for (job_type, means) in TIMES {
        let cells = means.map(|mean| format!("{mean},{:.2}", SPREAD * mean));
        catalog += &format!("\n{job_type},{}", cells.join(","));
    }
    let site = Site::new(database, settings);
    site.write("catalog.csv", catalog);
    site
}

pub fn arrival(job: &str, job_type: &str) -> Value {
    json!({"event": "job_arrived", "job": job, "type": job_type})
}

pub fn start(job: &str, machine: &str) -> Value {
    json!({"event": "stage_started", "job": job, "machine": machine})
}

/// The jobs B1, B2 and so on, which go from `turn` to `pack`.
pub fn bushes(count: usize) -> Value {
    (1..=count)
        .map(|number| arrival(&format!("B{number}"), "bush"))
        .collect()
}

#[track_caller]
pub fn items(list: &Value) -> &[Value] {
    list.as_array()
        .unwrap_or_else(|| panic!("{list} is no list"))
}

/// One field of each item of a list.
#[track_caller]
pub fn column(list: &Value, field: &str) -> Vec<Value> {
    items(list).iter().map(|item| item[field].clone()).collect()
}

#[track_caller]
pub fn machine<'a>(plan: &'a Value, name: &str) -> &'a Value {
    entry(plan, "machines", "machine", name)
}

#[track_caller]
pub fn job<'a>(plan: &'a Value, name: &str) -> &'a Value {
    entry(plan, "jobs", "job", name)
}

#[track_caller]
pub fn entry<'a>(plan: &'a Value, list: &str, key: &str, name: &str) -> &'a Value {
    let found = items(&plan[list]).iter().find(|it| it[key] == name);
    found.unwrap_or_else(|| panic!("no {name} in {}", plan[list]))
}
