//! Where each setting came from: the file, a variable or a flag.

use std::collections::BTreeMap;
use std::path::Path;

/// Which variable or flag set each key, by `section.key`.
pub(super) struct Origins<'a> {
    pub overridden: BTreeMap<String, String>,
    pub folder: &'a Path,
}

impl Origins<'_> {
    /// The folder that a relative path in `key` starts from: the settings file's folder, or the
    /// working directory if a variable or a flag set the key.
    pub fn folder_of(&self, key: &str) -> &Path {
        match self.overridden.contains_key(key) {
            true => Path::new(""),
            false => self.folder,
        }
    }
}
