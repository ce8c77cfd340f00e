//! Validates a line's `columns`, and notes how its tables were read.

use std::path::{Path, PathBuf};

use toml::Value;

use super::error::InvalidSetting;
use super::file::LineSection;
use crate::wire::{ColumnUse, TableHints};

pub(super) struct LineTables<'a> {
    /// Where their paths start.
    pub folder: &'a Path,
    pub hints: TableHints,
    pub read: Vec<(PathBuf, ColumnUse)>,
}

impl<'a> LineTables<'a> {
    pub fn new(line: &LineSection, folder: &'a Path) -> Result<Self, InvalidSetting> {
        let mut hints = TableHints::for_settings();
        for (field, setting) in &line.columns {
            let wrong = |reason: String| {
                InvalidSetting::new("", reason)
                    .under(field)
                    .under("columns")
            };
            let titles = setting
                .as_array()
                .map_or(std::slice::from_ref(setting), Vec::as_slice);
            for title in titles {
                let Value::String(title) = title else {
                    return Err(wrong(format!("{title} is not a title; write it in quotes")));
                };
                hints.add_setting(field, title).map_err(wrong)?;
            }
        }
        Ok(Self {
            folder,
            hints,
            read: Vec::new(),
        })
    }

    /// One table may serve several stages, and is noted once.
    pub fn note(&mut self, path: &Path, columns: ColumnUse) {
        if self.read.iter().all(|(known, _)| known != path) {
            self.read.push((path.to_owned(), columns));
        }
    }
}
