//! Resident memory with many lines, over many events, and at rest.

use std::thread::sleep;
use std::time::{Duration, Instant};

use crate::setup::{
    Setup, Subject, TRAFFIC, WAITING, arrivals, cpu_seconds, line, megabytes, send,
    wait_until_applied,
};
use crate::support::{Daemon, free_port, wait_until};

const LINES: usize = 200;
const BACKLOG_A_LINE: usize = 1_000;
const SCRAPES: u32 = 10;
const STEP: usize = 50_000;
/// Long enough for three refreshes.
const REST: Duration = Duration::from_secs(30);

fn names() -> impl Iterator<Item = String> {
    (0..LINES).map(|number| format!("line-{number}"))
}

pub fn many_lines(subject: Subject) {
    let settings: String = names().map(|name| line(&name)).collect();
    let setup = Setup::new(subject, &settings);
    let (daemon, client) = (Daemon::start(&setup.site), setup.client(&[]));
    let began = Instant::now();
    names().for_each(|name| send(&client, &name, arrivals(WAITING)));
    names().for_each(|name| drop(daemon.plan(&name, WAITING as u64)));
    let searched = began.elapsed().as_secs_f64();
    let share = share_of_a_core(&daemon, REST);
    let peak = megabytes(&daemon, "VmHWM");
    let began = Instant::now();
    daemon.stop();
    println!(
        "{LINES} lines of {WAITING} jobs: all searched after {searched:.1} s, \
             peak {peak:.0} MB, then {share:.1}% of a core; stops in {:.2} s",
        began.elapsed().as_secs_f64()
    );

    names().for_each(|name| send(&client, &name, TRAFFIC.events(BACKLOG_A_LINE)));
    let began = Instant::now();
    let daemon = Daemon::launch(&setup.site, setup.site.command(&["run"]), free_port());
    let all = (LINES * (WAITING + BACKLOG_A_LINE)).to_string();
    wait_until("the backlogs to drain", || {
        sleep(Duration::from_millis(200));
        setup.site.sql("SELECT max(id) FROM events") == all
    });
    let seconds = began.elapsed().as_secs_f64();
    println!(
        "restart with a backlog of {BACKLOG_A_LINE} on each: drained after \
             {seconds:.1} s, {:.0} events/s, CPU {:.1} s, peak {:.0} MB",
        (LINES * BACKLOG_A_LINE) as f64 / seconds,
        cpu_seconds(&daemon),
        megabytes(&daemon, "VmHWM")
    );

    names().for_each(|name| drop(daemon.plan(&name, (WAITING + BACKLOG_A_LINE) as u64)));
    let began = Instant::now();
    let series = (0..SCRAPES).map(|_| daemon.get("/metrics").body.lines().count());
    println!(
        "{SCRAPES} scrapes of {} rows: {:.2} s each, peak {:.0} MB",
        series.max().unwrap_or_default(),
        began.elapsed().as_secs_f64() / f64::from(SCRAPES),
        megabytes(&daemon, "VmHWM")
    );
}

pub fn million_events(subject: Subject) {
    let setup = Setup::new(subject, &line("shop"));
    let (daemon, client) = (Daemon::start(&setup.site), setup.client(&[]));
    let mut events = TRAFFIC.events(1_000_000);
    println!("   events  resident MB  peak MB");
    for sent in (STEP..=1_000_000).step_by(STEP) {
        send(&client, "shop", events.by_ref().take(STEP));
        wait_until_applied(&daemon, sent);
        if sent % (2 * STEP) == 0 {
            let (now, peak) = (megabytes(&daemon, "VmRSS"), megabytes(&daemon, "VmHWM"));
            println!("{sent:9} {now:12.0} {peak:8.0}");
        }
    }
    daemon.stop();
    let file = setup.site.path("betaflow.db").metadata().unwrap();
    println!("SQLite holds {} bytes an event", file.len() / 1_000_000);
}

pub fn idle_line(subject: Subject) {
    let setup = Setup::new(subject, &line("shop"));
    let daemon = Daemon::start(&setup.site);
    send(&setup.client(&[]), "shop", arrivals(WAITING));
    daemon.plan("shop", WAITING as u64);
    let share = share_of_a_core(&daemon, REST);
    let resident = megabytes(&daemon, "VmRSS");
    println!("{WAITING} waiting jobs: {resident:.1} MB, {share:.2}% of a core");
}

/// The daemon's CPU use, in percent of one core.
fn share_of_a_core(daemon: &Daemon, over: Duration) -> f64 {
    let before = cpu_seconds(daemon);
    sleep(over);
    100.0 * (cpu_seconds(daemon) - before) / over.as_secs_f64()
}
