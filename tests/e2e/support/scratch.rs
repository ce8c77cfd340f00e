//! A folder in which programs run with no privileges, even when root runs the tests.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::process::Command;

use tempfile::TempDir;

use super::Outcome;

const NOBODY: u32 = 65_534;

pub struct Scratch {
    folder: TempDir,
    is_root: bool,
}

impl Scratch {
    pub fn create() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let is_root = folder.path().metadata().unwrap().uid() == 0;
        Self { folder, is_root }
    }

    pub fn path(&self, name: &str) -> String {
        format!("{}/{name}", self.folder.path().display())
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        let path = self.folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }

    pub fn read(&self, name: &str) -> Option<String> {
        fs::read_to_string(self.path(name)).ok()
    }

    /// It may use whatever is in the folder by now.
    pub fn command(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.folder.path()).env_clear();
        command.env("PATH", "/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin");
        command.env("HOME", self.folder.path());
        if self.is_root {
            let owner = format!("{NOBODY}:{NOBODY}");
            Outcome::of(Command::new("chown").args(["-R", &owner, &self.path("")])).succeeded();
            command.uid(NOBODY).gid(NOBODY);
        }
        command
    }
}
