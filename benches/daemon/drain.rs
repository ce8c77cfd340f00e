//! How fast a backlog goes from Mosquitto to disk, beside a client that stores nothing.

use std::process::{Command, Stdio};
use std::time::Instant;

use crate::setup::{
    Setup, Subject, WAITING, cpu_seconds, line, megabytes, send, wait_until_applied,
};
use crate::support::{Daemon, Traffic, free_port};

const BACKLOG: usize = 100_000;

pub fn run(subject: Subject) {
    println!("{BACKLOG} events, one a message; each client is timed from its launch");
    println!("MQTT   ids       events/s  mosquitto_sub  CPU µs/event  peak MB");
    for (protocol, has_random_ids) in [("5", false), ("5", true), ("3.1.1", false)] {
        drain(subject, protocol, has_random_ids);
    }
}

fn drain(subject: Subject, protocol: &str, has_random_ids: bool) {
    let settings = format!("[mqtt]\nprotocol = \"{protocol}\"\n{}", line("shop"));
    let setup = Setup::new(subject, &settings);
    Daemon::start(&setup.site).stop();
    mosquitto_sub(&setup, protocol, &["-E"]);
    let traffic = Traffic {
        waiting: WAITING,
        has_random_ids,
    };
    send(&setup.client(&[]), "shop", traffic.events(BACKLOG));

    let began = Instant::now();
    let daemon = Daemon::launch(&setup.site, setup.site.command(&["run"]), free_port());
    wait_until_applied(&daemon, BACKLOG);
    let rate = BACKLOG as f64 / began.elapsed().as_secs_f64();
    let cpu = cpu_seconds(&daemon) * 1e6 / BACKLOG as f64;
    let peak = megabytes(&daemon, "VmHWM");
    daemon.stop();
    let stored = setup.site.sql("SELECT count(*) FROM events");
    assert_eq!(stored, BACKLOG.to_string());

    let began = Instant::now();
    mosquitto_sub(&setup, protocol, &["-C", &BACKLOG.to_string()]);
    let baseline = BACKLOG as f64 / began.elapsed().as_secs_f64();
    let ids = if has_random_ids { "random" } else { "counting" };
    println!("{protocol:6} {ids:9} {rate:8.0} {baseline:14.0} {cpu:13.0} {peak:8.0}");
}

/// Subscribes with a persistent session, and the same window as the daemon.
fn mosquitto_sub(setup: &Setup, protocol: &str, until: &[&str]) {
    let mut command = Command::new("mosquitto_sub");
    command
        .args(["-h", "127.0.0.1", "-p", &setup.broker.port.to_string()])
        .args(["-c", "-i", "baseline", "-q", "1", "-W", "120"])
        .args(["-t", "betaflow/shop/events"])
        .args(match protocol {
            "5" => &["-V", "5", "-D", "connect", "receive-maximum", "4000"][..],
            _ => &["-V", "311"],
        });
    let status = command.args(until).stdout(Stdio::null()).status();
    assert!(status.unwrap().success());
}
