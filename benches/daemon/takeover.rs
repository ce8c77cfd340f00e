//! How long a line is without an owner, and how long a stop takes.

use std::time::Instant;

use crate::setup::{Setup, Subject, TRAFFIC, WAITING, arrivals, line, send, wait_until_applied};
use crate::support::{Daemon, Database, Proxy, free_port};

const BACKLOG: usize = 100_000;

pub fn run(subject: Subject) {
    println!("from the signal to the standby's first plan with an event sent just after it");
    let setup = Setup::new(subject, &line("shop"));
    let client = setup.client(&["betaflow/shop/plan"]);
    let mut events = arrivals(usize::MAX);
    let mut owner = Daemon::start(&setup.site);
    send(&client, "shop", events.by_ref().take(WAITING));
    for (signal, sent) in ["KILL", "STOP", "TERM"].into_iter().zip(WAITING + 1..) {
        let standby = Daemon::start(&setup.site);
        let began = Instant::now();
        owner.process.signal(signal);
        if signal == "TERM" {
            owner.process.wait();
        }
        send(&client, "shop", events.by_ref().take(1));
        client.wait_for("betaflow/shop/plan", |plan| plan["events"] == sent);
        println!("SIG{signal}: {:.1} s", began.elapsed().as_secs_f64());
        owner = standby;
    }
}

pub fn stops(subject: Subject) {
    let time = |what: &str, daemon: Daemon| {
        let began = Instant::now();
        daemon.stop();
        println!("{what}: {:.2} s", began.elapsed().as_secs_f64());
    };
    let setup = Setup::new(subject, &line("shop"));
    time("idle", Daemon::start(&setup.site));

    send(&setup.client(&[]), "shop", TRAFFIC.events(BACKLOG));
    let daemon = Daemon::launch(&setup.site, setup.site.command(&["run"]), free_port());
    wait_until_applied(&daemon, 1);
    time("in the midst of a backlog", daemon);

    let Database::Postgres(server) = &setup.site.database else {
        unreachable!("this part runs only on Postgres");
    };
    let links = [server.port, setup.broker.port].map(Proxy::to);
    let mut command = setup.site.command(&["run"]);
    let [database, broker] = links.each_ref().map(|it| format!("127.0.0.1:{}", it.port));
    command.args([
        "--database",
        &format!("postgres://betaflow@{database}/postgres"),
    ]);
    command.args(["--broker", &format!("mqtt://{broker}")]);
    let daemon = Daemon::launch(&setup.site, command, free_port());
    wait_until_applied(&daemon, 1);
    links.iter().for_each(Proxy::hang);
    time("with both links hung", daemon);
}
