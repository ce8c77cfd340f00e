//! The Debian package, installed into a scratch root by a user who cannot alter the machine.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::sync::LazyLock;

use serde_json::json;

use crate::support::{Daemon, Outcome, Process, Scratch, free_port, pipes, shipped};

const SETTINGS: &str = "root/etc/betaflow/betaflow.toml";
const DATA: &str = "root/var/lib/betaflow";

static PACKAGE: LazyLock<String> = LazyLock::new(|| {
    let mut build = Command::new(shipped::path("debian/build"));
    build.args([env!("CARGO_BIN_EXE_betaflow"), env!("CARGO_TARGET_TMPDIR")]);
    Outcome::of(&mut build).succeeded().trim_end().to_owned()
});

struct Machine(Scratch);

impl Machine {
    fn with_package() -> Self {
        let scratch = Scratch::create();
        scratch.write("root/var/lib/dpkg/status", "");
        scratch.write("root/etc/hostname", "plant");
        scratch.write("owners", "");
        fs::copy(&*PACKAGE, scratch.path("betaflow.deb")).unwrap();
        let machine = Self(scratch);
        machine.dpkg("--install", "betaflow.deb");
        machine
    }

    fn as_root(&self, arguments: &[&str]) -> String {
        let mut fakeroot = self.0.command("fakeroot");
        Outcome::of(
            fakeroot
                .args(["-i", "owners", "-s", "owners"])
                .args(arguments),
        )
        .succeeded()
    }

    fn dpkg(&self, action: &str, package: &str) {
        self.as_root(&[
            "dpkg",
            &format!("--root={}", self.0.path("root")),
            "--log=dpkg.log",
            // The scratch root has neither a shell nor libraries.
            "--force-script-chrootless",
            "--force-depends",
            // Small systems are set to leave documentation out.
            "--path-include=*",
            action,
            package,
        ]);
    }

    fn has(&self, name: &str) -> bool {
        Path::new(&self.0.path(name)).exists()
    }

    /// The installed binary on the installed settings.
    fn betaflow(&self, command: &str) -> Command {
        let mut betaflow = self.0.command(&self.0.path("root/usr/bin/betaflow"));
        betaflow.args([command, "--config", SETTINGS]);
        betaflow
    }

    fn start(&self, port: u16) -> Daemon {
        let log = self.0.path("betaflow.log");
        let process = Process::spawn(&mut self.betaflow("run"), Path::new(&log));
        Daemon { process, port }.ready()
    }
}

#[test]
#[ignore = "needs dpkg-dev, fakeroot and systemd"]
fn the_package_installs_runs_and_leaves_its_data_behind() {
    let machine = Machine::with_package();
    let users = machine.0.read("root/etc/passwd").unwrap();
    let user: Vec<&str> = users.trim_end().split(':').collect();
    assert!(
        user[0] == "betaflow" && user[6].ends_with("nologin"),
        "{users}"
    );
    assert!((1..1000).contains(&user[2].parse().unwrap()), "{users}");
    let folder = machine.as_root(&["stat", "--format=%u %a", DATA]);
    assert_eq!(folder, format!("{} 750\n", user[2]));
    let unit = machine.0.read("root/lib/systemd/system/betaflow.service");
    assert_eq!(unit.unwrap(), shipped::read("systemd/betaflow.service"));
    let database = format!("sqlite://{}/betaflow.db", machine.0.path(DATA));
    Outcome::of(machine.betaflow("check").args(["--database", &database])).succeeded();

    let port = free_port();
    let swaps = [
        ("127.0.0.1:1883", &*format!("127.0.0.1:{}", free_port())),
        ("127.0.0.1:8470", &format!("127.0.0.1:{port}")),
        ("/var/lib/betaflow", &machine.0.path(DATA)),
        ("time_unit = \"s\"", "time_unit = \"h\""),
        ("# limit", "limit"),
    ];
    let edited = shipped::adapt(&machine.0.read(SETTINGS).unwrap(), &swaps);
    machine.0.write(SETTINGS, &edited);
    let daemon = machine.start(port);
    daemon.post("/api/v1/lines/default/events", &json!(pipes()));
    let order = json!(["5", "4", "3", "1", "2"]);
    assert_eq!(daemon.plan("default", 5)["order"], order);
    daemon.stop();

    machine.dpkg("--remove", "betaflow");
    assert!(!machine.has("root/usr/bin/betaflow"));
    machine.dpkg("--install", "betaflow.deb");
    assert_eq!(machine.0.read(SETTINGS).unwrap(), edited);
    let daemon = machine.start(port);
    assert_eq!(daemon.plan("default", 5)["order"], order);
    daemon.stop();

    machine.dpkg("--purge", "betaflow");
    assert!(!machine.has(SETTINGS) && machine.has(&format!("{DATA}/betaflow.db")));
}

#[test]
#[ignore = "needs dpkg-dev, fakeroot, systemd, fish and zsh"]
fn the_installed_completions_work_in_their_shells() {
    let machine = Machine::with_package();
    let bash = "source root/usr/share/bash-completion/completions/betaflow
        COMP_WORDS=(betaflow solve --keep) COMP_CWORD=2
        _betaflow betaflow --keep solve; echo $COMPREPLY";
    let fish = "source root/usr/share/fish/vendor_completions.d/betaflow.fish
        complete --do-complete 'betaflow solve --keep'";
    // zsh completes only at a terminal, so this finds, loads and prints the function.
    let zsh = "fpath+=$PWD/root/usr/share/zsh/vendor-completions; autoload compinit; compinit -u -D
        autoload +X $_comps[betaflow] && functions $_comps[betaflow]";
    for (shell, script) in [("bash", bash), ("fish", fish), ("zsh", zsh)] {
        let shown = Outcome::of(machine.0.command(shell).args(["-c", script])).succeeded();
        assert!(shown.contains("--keep-order"), "{shell}: {shown}");
    }
}

#[test]
#[ignore = "needs dpkg-dev, fakeroot and systemd"]
fn the_package_carries_its_own_licences_and_those_of_its_libraries() {
    let machine = Machine::with_package();
    let own = machine
        .0
        .read("root/usr/share/doc/betaflow/copyright")
        .unwrap();
    assert!(own.contains("Apache-2.0") && own.ends_with(&shipped::read("../LICENSE-MIT")));
    let others = machine.as_root(&[
        "zcat",
        "root/usr/share/doc/betaflow/third-party-licences.gz",
    ]);
    for expected in ["== rumqttc v", "== ring v", "Tokio Contributors"] {
        assert!(others.contains(expected), "no {expected}");
    }
}

#[test]
#[ignore = "needs dpkg-dev and lintian"]
fn lintian_finds_nothing_to_warn_of() {
    Outcome::of(Command::new("lintian").args(["--fail-on", "error,warning", &PACKAGE])).succeeded();
}
