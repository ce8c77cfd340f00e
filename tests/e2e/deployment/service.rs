//! The unit, and the daemon as a service manager sees it.

use std::collections::BTreeSet;
use std::fs;
use std::os::unix::net::UnixDatagram;
use std::process::Command;
use std::time::Duration;

use serde_json::{Value, json};

use crate::exchange::PIPES;
use crate::support::{
    Daemon, Database, Outcome, Process, Site, free_port, pipes, shipped, wait_until,
};

const UNIT: &str = "systemd/betaflow.service";

struct Manager(UnixDatagram);

impl Manager {
    fn launch(site: &Site) -> (Self, Daemon) {
        let socket = UnixDatagram::bind(site.path("notify")).unwrap();
        socket
            .set_read_timeout(Some(Duration::from_secs(60)))
            .unwrap();
        let mut command = site.command(&["run"]);
        command.env("NOTIFY_SOCKET", site.path("notify"));
        (Self(socket), Daemon::launch(site, command, free_port()))
    }

    /// The next message that has this line.
    fn wait_for(&self, wanted: &str) -> String {
        let mut buffer = [0; 4096];
        let messages = (0..60).map(|_| {
            let length = self.0.recv(&mut buffer).expect(wanted);
            String::from_utf8_lossy(&buffer[..length]).into_owned()
        });
        let mut matching = messages.filter(|message| message.lines().any(|line| line == wanted));
        matching.next().expect(wanted)
    }
}

fn analyze(arguments: &[&str]) -> Outcome {
    Outcome::of(Command::new("systemd-analyze").args(arguments))
}

#[test]
#[ignore = "needs systemd"]
fn the_unit_is_valid_and_exposes_little() {
    let site = Site::new(Database::Sqlite, "");
    let binary = [("/usr/bin/betaflow", env!("CARGO_BIN_EXE_betaflow"))];
    site.write(
        "betaflow.service",
        shipped::adapt(&shipped::read(UNIT), &binary),
    );
    let unit = site.path("betaflow.service").display().to_string();
    let verified = analyze(&["verify", "--recursive-errors=no", &unit]);
    // An unknown key is only a warning.
    assert!(
        !verified.stderr.contains("betaflow.service"),
        "{verified:#?}"
    );
    verified.succeeded();
    analyze(&["security", "--offline=true", "--threshold=15", &unit]).succeeded();
}

#[test]
fn the_daemon_says_when_it_is_ready_alive_and_stopping() {
    let site = Site::new(Database::Sqlite, PIPES);
    let (manager, daemon) = Manager::launch(&site);
    assert!(manager.wait_for("READY=1").contains("STATUS=ready"));
    assert_eq!(daemon.get("/-/ready").status, 200);
    manager.wait_for("WATCHDOG=1");
    manager.wait_for("WATCHDOG=1");
    daemon.stop();
    manager.wait_for("STOPPING=1");
}

#[test]
fn a_missing_broker_shows_in_the_status_and_brings_no_restart() {
    let site = Site::new(Database::Sqlite, PIPES).with_broker(free_port());
    let (manager, daemon) = Manager::launch(&site);
    assert!(manager.wait_for("READY=1").contains("STATUS=the broker"));
    manager.wait_for("WATCHDOG=1");
    assert_eq!(daemon.get("/-/ready").status, 503);
    assert_eq!(daemon.get("/-/healthy").status, 200);
}

#[test]
#[ignore = "needs systemd and strace"]
fn the_daemon_makes_no_system_call_that_the_unit_forbids() {
    let site = Site::new(Database::Sqlite, PIPES);
    let plain = site.command(&["run"]);
    let mut traced = Command::new("strace");
    // With -D the daemon stays the child, and takes the signals.
    traced
        .args(["-D", "-f", "-o", "trace"])
        .arg(plain.get_program())
        .arg("run");
    traced.current_dir(site.path("")).env_clear();
    traced.envs(
        plain
            .get_envs()
            .filter_map(|(name, value)| Some((name, value?))),
    );
    let daemon = Daemon::launch(&site, traced, free_port()).ready();
    daemon.post("/api/v1/lines/pipes/events", &json!(pipes()));
    daemon.plan("pipes", 5);
    daemon.process.signal("HUP");
    daemon.process.wait_for_log("settings reloaded");
    daemon.stop();
    let trace = || fs::read_to_string(site.path("trace")).unwrap();
    wait_until("the trace's end", || trace().contains("exit_group("));

    let mut allowed = BTreeSet::new();
    for filter in shipped::read(UNIT)
        .lines()
        .filter_map(|it| it.strip_prefix("SystemCallFilter="))
    {
        allowed = match filter.strip_prefix('~') {
            Some(denied) => &allowed - &calls_in(denied),
            None => &allowed | &calls_in(filter),
        };
    }
    // SQLite hands its files to the database's owner, but only when it is root.
    allowed.insert("fchown".to_owned());
    let call = regex::Regex::new(r"(?m)^\d+ +(\w+)\(").unwrap();
    let made: BTreeSet<_> = call
        .captures_iter(&trace())
        .map(|it| it[1].to_owned())
        .collect();
    assert!(made.contains("bind"), "{made:?}");
    assert_eq!(&made - &allowed, BTreeSet::new());
}

/// The system calls in groups such as `@system-service`, which hold further groups.
fn calls_in(names: &str) -> BTreeSet<String> {
    let expand = |name: &str| match name.starts_with('@') {
        true => {
            let listing = analyze(&["syscall-filter", name]).succeeded();
            let members = listing.lines().skip(1).filter(|line| !line.contains('#'));
            members.flat_map(calls_in).collect()
        }
        false => vec![name.to_owned()],
    };
    names.split_whitespace().flat_map(expand).collect()
}

#[test]
fn with_json_logs_every_line_is_json_even_the_last_words() {
    let site = Site::new(Database::Sqlite, PIPES);
    let run = || site.command(&["run", "--log-format", "json"]);
    let entries = |process: &Process| -> Vec<Value> {
        let read = |line: &str| serde_json::from_str(line).expect(line);
        process.log().lines().map(read).collect()
    };
    let mut daemon = Daemon::launch(&site, run(), free_port()).ready();
    site.write("betaflow.toml", "\"two\\nlines\" = 1");
    daemon.process.signal("HUP");
    daemon.process.wait_for_log("reload refused");
    daemon.process.signal("TERM");
    assert!(daemon.process.wait().success());
    let log = entries(&daemon.process);
    assert!(
        log.iter()
            .all(|it| it["timestamp"].is_string() && it["level"].is_string())
    );
    assert!(log.iter().any(|it| it["line"] == "pipes"), "{log:?}");

    let mut refused = Daemon::launch(&site, run(), free_port()).process;
    let code = refused.wait().code().unwrap();
    assert!(shipped::read(UNIT).contains(&format!("\nRestartPreventExitStatus={code}\n")));
    let last = entries(&refused).pop().unwrap();
    assert_eq!(last["level"], "ERROR");
    assert!(
        last["message"]
            .as_str()
            .unwrap()
            .starts_with("betaflow.toml:1"),
        "{last}"
    );
}
