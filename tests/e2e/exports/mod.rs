//! From a plant's own export to a working line: `init`, `import`, `replay` and `solve`.

mod first_day;
mod imports;

use serde_json::Value;

use crate::support::{Outcome, Site};

fn run(site: &Site, line: &str) -> Outcome {
    site.run(&line.split_whitespace().collect::<Vec<_>>())
}

fn history(site: &Site, kind: &str) -> Vec<Value> {
    let rows = run(site, &format!("history {kind} --format json")).json();
    rows.as_array().unwrap().clone()
}
