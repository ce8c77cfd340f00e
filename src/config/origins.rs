//! Where each setting came from: the file, a variable or a flag.

use std::collections::BTreeMap;
use std::path::Path;

/// Which variable or flag set each key, by `section.key`.
pub(super) struct Origins<'a> {
    pub overridden: BTreeMap<String, String>,
    pub folder: &'a Path,
}

impl Origins<'_> {
    /// Paths in the file start from the file; those from outside it, from the working folder.
    pub fn folder_of(&self, key: &str) -> &Path {
        match self.overridden.contains_key(key) {
            true => Path::new(""),
            false => self.folder,
        }
    }
}
