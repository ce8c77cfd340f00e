//! One shell in a scratch folder, in which free ports stand in for the manual's default ones.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use tempfile::TempDir;

use super::markdown::repository;
use crate::support::{Outcome, free_port};

const DEFAULT_BROKER: &str = "127.0.0.1:1883";
const DEFAULT_HTTP: &str = "127.0.0.1:8470";
const ENDED: &str = "the command ended with ";

/// Dropping it kills the shell and whatever that has started.
pub struct Terminal {
    shell: Child,
    lines: Receiver<String>,
    /// Each default address, and the one in its place.
    addresses: [(&'static str, String); 2],
    _folder: TempDir,
}

impl Terminal {
    /// The folder holds a copy of `config`, as the repository's root does.
    pub fn open(broker_port: u16) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let mut copy = Command::new("cp");
        copy.arg("-r").arg(repository().join("config"));
        Outcome::of(copy.arg(folder.path())).succeeded();

        let [broker, http] = [broker_port, free_port()].map(|port| format!("127.0.0.1:{port}"));
        let programs = Path::new(env!("CARGO_BIN_EXE_betaflow")).parent().unwrap();
        let path = format!("{}:{}", programs.display(), std::env::var("PATH").unwrap());
        let mut shell = Command::new("bash")
            .current_dir(folder.path())
            .env_clear()
            .env("PATH", path)
            .env("BETAFLOW_MQTT_URL", format!("embedded://{broker}"))
            .env("BETAFLOW_HTTP_LISTEN", &http)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .process_group(0)
            .spawn()
            .unwrap();
        let (output, (sender, lines)) = (BufReader::new(shell.stdout.take().unwrap()), channel());
        std::thread::spawn(move || {
            let mut lines = output.lines().map_while(Result::ok);
            lines.try_for_each(|line| sender.send(line))
        });
        let mut terminal = Self {
            shell,
            lines,
            addresses: [(DEFAULT_BROKER, broker), (DEFAULT_HTTP, http)],
            _folder: folder,
        };
        terminal.run("set -o pipefail");
        for client in ["mosquitto_pub", "mosquitto_sub"] {
            terminal.run(&format!(
                r#"{client}() {{ command {client} -h 127.0.0.1 -p {broker_port} "$@"; }}"#
            ));
        }
        terminal
    }

    /// Returns whether it succeeded, and all that it printed on either stream.
    pub fn run(&mut self, command: &str) -> (bool, String) {
        let mut command = command.to_owned();
        for (default, own) in &self.addresses {
            command = command.replace(default, own);
        }
        assert!(
            !command.contains("localhost"),
            "write 127.0.0.1, so that the port is replaced: {command}"
        );
        let input = self.shell.stdin.as_mut().unwrap();
        writeln!(input, "{{ {command}\n}} 2>&1 </dev/null; echo {ENDED}$?").unwrap();
        let mut printed = String::new();
        loop {
            let line = self.lines.recv_timeout(Duration::from_secs(300));
            let line = line.unwrap_or_else(|_| panic!("no end to {command}\n{printed}"));
            // Output need not end in a line break.
            let Some((last, code)) = line.split_once(ENDED) else {
                printed += &format!("{line}\n");
                continue;
            };
            printed += last;
            for (default, own) in &self.addresses {
                printed = printed.replace(own, default);
            }
            return (code == "0", printed);
        }
    }

    pub fn is_daemon_ready(&mut self) -> bool {
        self.run(&format!("curl -sf {DEFAULT_HTTP}/-/ready")).0
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        let kill = format!("kill -s KILL -- -{}", self.shell.id());
        let _ = Command::new("bash").args(["-c", &kill]).status();
        let _ = self.shell.wait();
    }
}
