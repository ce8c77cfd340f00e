//! The Compose file, and its broker and daemon run as plain processes.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::net::TcpStream;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::process::Command;

use regex::Regex;
use serde_json::{Value, json};

use crate::support::{
    Daemon, Database, Outcome, Process, Scratch, Site, free_port, shipped, wait_until,
};

/// Returns the folder.
pub fn make_secrets(scratch: &Scratch) -> String {
    let folder = scratch.path("secrets");
    Outcome::of(Command::new(shipped::path("make-secrets")).arg(&folder)).succeeded();
    folder
}

fn secrets_in(folder: &str) -> BTreeSet<String> {
    let files = fs::read_dir(folder)
        .unwrap()
        .map(|file| file.unwrap().path());
    files
        .map(|file| fs::read_to_string(file).unwrap())
        .collect()
}

#[test]
fn secrets_are_random_private_and_made_once() {
    let (ours, theirs) = (Scratch::create(), Scratch::create());
    let folder = make_secrets(&ours);
    let secrets = secrets_in(&folder);
    assert_eq!(secrets.len(), 5);
    assert!(secrets.iter().all(|secret| secret.len() == 48));
    assert_eq!(fs::metadata(&folder).unwrap().mode() & 0o077, 0);
    assert!(secrets.is_disjoint(&secrets_in(&make_secrets(&theirs))));
    assert_eq!(secrets_in(&make_secrets(&ours)), secrets);
}

#[test]
#[ignore = "needs docker-compose and tests/requirements.txt"]
fn compose_accepts_the_file_and_each_service_gets_the_files_it_names() {
    let scratch = Scratch::create();
    let mut compose = Command::new("docker-compose");
    compose.arg("config").current_dir(shipped::path("compose"));
    // It has no need of an engine, and must not find one.
    compose.env("DOCKER_HOST", format!("unix://{}", scratch.path("none")));
    Outcome::of(&mut compose).succeeded();

    let secrets = make_secrets(&scratch);
    let file = &shipped::yaml(&shipped::path("compose/compose.yaml"))[0];
    let secret = Regex::new(r"/run/secrets/([\w-]+\w)\b[^-]").unwrap();
    for (name, service) in file["services"].as_object().unwrap() {
        let mounts = texts(&service["volumes"]).filter(|mount| mount.starts_with('.'));
        for source in mounts.map(|mount| mount.split(':').next().unwrap()) {
            assert!(shipped::path("compose").join(source).exists(), "{source}");
        }
        let settings = match name.as_str() {
            "betaflow" => shipped::read("compose/betaflow/betaflow.toml"),
            "prometheus" => shipped::read("prometheus/prometheus.yml"),
            _ => String::new(),
        };
        for named in secret.captures_iter(&format!("{service}{settings}")) {
            let key = &named[1];
            assert!(
                texts(&service["secrets"]).any(|its| its == key),
                "{name} lacks {key}"
            );
            assert_eq!(file["secrets"][key]["file"], format!("../secrets/{key}"));
            assert!(
                Path::new(&secrets).join(key).exists(),
                "nothing makes {key}"
            );
        }
    }
}

fn texts(list: &Value) -> impl Iterator<Item = &str> {
    list.as_array()
        .into_iter()
        .flatten()
        .filter_map(Value::as_str)
}

/// The shipped start script and settings, on the test's own port and paths.
fn start_broker(scratch: &Scratch, port: u16) -> Process {
    let here = scratch.path("");
    let swaps = [
        ("/tmp/", &*here),
        ("/run/", &here),
        ("/mosquitto/config/", &here),
    ];
    scratch.write(
        "start",
        shipped::adapt(&shipped::read("mosquitto/start"), &swaps),
    );
    let swaps = [
        ("/tmp/", &*here),
        ("/mosquitto/data/", &here),
        ("listener 1883", &format!("listener {port} 127.0.0.1")),
    ];
    let settings = shipped::read("mosquitto/mosquitto.conf");
    scratch.write("mosquitto.conf", shipped::adapt(&settings, &swaps));
    let log = scratch.path("mosquitto.log");
    let broker = Process::spawn(scratch.command("sh").arg("start"), Path::new(&log));
    wait_until("Mosquitto to listen", || {
        TcpStream::connect(("127.0.0.1", port)).is_ok()
    });
    broker
}

#[test]
#[ignore = "needs Mosquitto and Postgres"]
fn the_shipped_broker_wants_a_password_and_keeps_a_backlog_over_a_restart() {
    let (scratch, port) = (Scratch::create(), free_port());
    let secrets = make_secrets(&scratch);
    let mut broker = start_broker(&scratch, port);
    let settings = shipped::read("compose/betaflow/betaflow.toml");
    let settings = shipped::adapt(&settings, &[("/run/secrets", &secrets)]);
    let site = Site::new(Database::postgres(), &settings).with_broker(port);
    Outcome::of(
        site.command(&["check"])
            .env_clear()
            .args(["--config", "betaflow.toml"]),
    )
    .succeeded();
    Daemon::start(&site).stop();

    // Three times what Mosquitto keeps by default.
    let event = json!({"event": "duration_measured", "type": "a", "stage": "m1", "duration": 5});
    scratch.write("events", format!("{event}\n").repeat(3_000));
    let publish = |arguments: &[&str]| {
        let mut command = Command::new("mosquitto_pub");
        command.args(["-h", "127.0.0.1", "-p", &port.to_string(), "-q", "1"]);
        command
            .args(["-t", "betaflow/default/events"])
            .args(arguments);
        Outcome::of(command.stdin(File::open(scratch.path("events")).unwrap()))
    };
    publish(&["-n"]).failed(5, &["not authorised"]);
    let password = scratch.read("secrets/mqtt-plant").unwrap();
    publish(&["-u", "plant", "-P", &password, "-l"]).succeeded();
    broker.signal("TERM");
    assert!(broker.wait().success());

    let _broker = start_broker(&scratch, port);
    Daemon::start(&site).plan("default", 3_000);
}
