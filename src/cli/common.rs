//! What several commands share.

use std::io::Read;
use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use indicatif::{ProgressBar, ProgressStyle};
use serde::de::DeserializeOwned;

use crate::config::Overrides;

/// An error in the user's input, which gives exit code 2.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct BadInput(pub String);

#[derive(clap::Args)]
pub struct SettingsFile {
    /// The settings file
    #[arg(long, short, env = "BETAFLOW_CONFIG", value_name = "FILE")]
    config: Option<PathBuf>,
}

impl BadInput {
    pub fn in_file(path: &Path, cause: impl std::fmt::Display) -> Self {
        match is_standard_input(path) {
            true => Self(format!("standard input: {cause}")),
            false => Self(format!("{}: {cause}", path.display())),
        }
    }
}

impl SettingsFile {
    pub fn at(path: &Path) -> Self {
        let config = Some(path.to_owned());
        Self { config }
    }

    pub fn overrides(&self, database: Option<&String>) -> Overrides {
        let readable = std::env::vars_os()
            .filter_map(|(name, value)| name.into_string().ok().zip(value.into_string().ok()));
        Overrides {
            file: self.config.clone(),
            database: database.cloned(),
            variables: readable.collect(),
            ..Overrides::default()
        }
    }
}

pub fn is_standard_input(path: &Path) -> bool {
    path == Path::new("-")
}

pub fn read_input(path: &Path) -> Result<Vec<u8>, BadInput> {
    let mut bytes = Vec::new();
    let outcome = match is_standard_input(path) {
        true => std::io::stdin().read_to_end(&mut bytes),
        false => std::fs::File::open(path).and_then(|mut file| file.read_to_end(&mut bytes)),
    };
    outcome
        .map(|_| bytes)
        .map_err(|cause| BadInput::in_file(path, cause))
}

/// Takes the same words as the settings file does.
pub fn one_of<T: DeserializeOwned + Clone + Send + Sync + 'static>(
    words: &'static [&'static str],
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(words.iter().copied())
        .try_map(|word| serde_json::from_value(word.into()))
}

/// Drawn on standard error if that is a terminal, and cleared when dropped.
pub fn progress_bar(doing: &'static str, steps: u64) -> ProgressBar {
    let style = ProgressStyle::with_template("{msg} {wide_bar} {percent}% {eta} left");
    let style = style.unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::new(steps)
        .with_style(style)
        .with_message(doing)
}
