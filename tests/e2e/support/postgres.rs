//! A Postgres of the test's own, so that it can be stopped and started.

use std::fs;
use std::os::unix::fs::{MetadataExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use super::{Process, free_port, wait_until};

/// Postgres refuses to run as root.
const NOBODY: u32 = 65_534;

pub struct Postgres {
    pub port: u16,
    process: Option<Process>,
    folder: TempDir,
    is_root: bool,
}

impl Postgres {
    pub fn start() -> Self {
        Self::made_by("initdb", "-U betaflow -A trust -E UTF8 --no-locale")
    }

    /// A streaming replica.
    pub fn standby_of(primary: &Self) -> Self {
        Self::made_by("pg_basebackup", &format!("-R -c fast -d {}", primary.url()))
    }

    fn made_by(program: &str, arguments: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let is_root = folder.path().metadata().unwrap().uid() == 0;
        if is_root {
            chown(folder.path(), Some(NOBODY), Some(NOBODY)).unwrap();
        }
        let mut server = Self {
            port: free_port(),
            process: None,
            folder,
            is_root,
        };
        let mut init = server.as_owner(program);
        init.args(["-D", "data", "--no-sync"])
            .args(arguments.split(' '));
        let made = init.output().expect("Postgres; tests/run installs it");
        assert!(
            made.status.success(),
            "{}",
            String::from_utf8_lossy(&made.stderr)
        );
        server.resume();
        server
    }

    pub fn url(&self) -> String {
        format!("postgres://betaflow@127.0.0.1:{}/postgres", self.port)
    }

    /// A file in its data folder, owned as that is.
    pub fn write(&self, name: &str, content: &[u8]) -> PathBuf {
        let path = self.folder.path().join("data").join(name);
        fs::write(&path, content).unwrap();
        if self.is_root {
            chown(&path, Some(NOBODY), Some(NOBODY)).unwrap();
        }
        path
    }

    pub fn stop(&mut self) {
        if let Some(mut process) = self.process.take() {
            process.signal("INT");
            process.wait();
        }
    }

    /// Of the server's first process.
    pub fn id(&self) -> u32 {
        self.process.as_ref().unwrap().id()
    }

    pub fn wait_for_end(&mut self) {
        self.process.take().unwrap().wait();
    }

    pub fn resume(&mut self) {
        let mut command = self.as_owner("postgres");
        command.args([
            "-D",
            "data",
            "-h",
            "127.0.0.1",
            "-k",
            "",
            "-p",
            &self.port.to_string(),
        ]);
        self.process = Some(Process::spawn(
            &mut command,
            &self.folder.path().join("postgres.log"),
        ));
        let mut probe = Command::new(Self::program("pg_isready"));
        probe.args(["-q", "-d", &self.url()]);
        wait_until("Postgres to answer", || probe.status().unwrap().success());
    }

    /// Debian keeps the server's programs off the `PATH`, in a folder for each version.
    pub fn program(name: &str) -> PathBuf {
        let versions = fs::read_dir("/usr/lib/postgresql")
            .into_iter()
            .flatten()
            .flatten();
        let installed = versions.map(|version| version.path().join("bin"));
        let newest = installed
            .filter(|folder| folder.join("initdb").exists())
            .max();
        newest.as_deref().unwrap_or(Path::new("")).join(name)
    }

    pub fn as_owner(&self, program: &str) -> Command {
        let mut command = Command::new(Self::program(program));
        command.current_dir(self.folder.path());
        if self.is_root {
            command.uid(NOBODY).gid(NOBODY);
        }
        command
    }
}

impl Drop for Postgres {
    /// A killed server would leave its children and its shared memory behind.
    fn drop(&mut self) {
        self.stop();
    }
}
