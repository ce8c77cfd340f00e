//! The files in `deploy/`, and the tools that check them.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;

use super::Outcome;

/// `name` is relative to `deploy/`.
pub fn path(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("deploy")
        .join(name)
}

pub fn read(name: &str) -> String {
    fs::read_to_string(path(name)).unwrap_or_else(|cause| panic!("deploy/{name}: {cause}"))
}

pub fn files_in(folder: &str) -> Vec<PathBuf> {
    let entries = fs::read_dir(path(folder)).unwrap();
    entries.map(|entry| entry.unwrap().path()).collect()
}

/// Swaps a container's addresses and paths for a test's own. Each must be there to swap, so that
/// a test never reaches for an address that the file has come to spell differently.
#[track_caller]
pub fn adapt(text: &str, swaps: &[(&str, &str)]) -> String {
    swaps.iter().fold(text.to_owned(), |text, (from, to)| {
        assert!(text.contains(from), "no {from:?} in {text}");
        text.replace(from, to)
    })
}

/// A program from `tests/requirements.txt`.
pub fn python_tool(name: &str) -> Command {
    Command::new(path("../target/tools/bin").join(name))
}

/// Each document of a YAML file.
pub fn yaml(file: &Path) -> Vec<Value> {
    let to_json = "import json, sys, yaml; \
                   json.dump(list(yaml.safe_load_all(open(sys.argv[1], 'rb'))), sys.stdout)";
    let documents = Outcome::of(python_tool("python").args(["-c", to_json]).arg(file)).json();
    serde_json::from_value(documents).unwrap()
}
