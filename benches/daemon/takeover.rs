//! How long a line is without an owner, and how long a stop takes.

use std::time::Instant;

use crate::plant::{Plant, TRAFFIC, WAITING, arrivals, line, send, wait_until_applied};
use crate::support::{Daemon, Database, Proxy, free_port};

const BACKLOG: usize = 100_000;

pub fn run() {
    println!("from the signal to the standby's first plan with an event sent just after it");
    let plant = Plant::new(Database::postgres(), &line("shop"));
    let client = plant.client(&["betaflow/shop/plan"]);
    let mut events = arrivals(usize::MAX);
    let mut owner = Daemon::start(&plant.site);
    send(&client, "shop", events.by_ref().take(WAITING));
    for (signal, sent) in ["KILL", "STOP", "TERM"].into_iter().zip(WAITING + 1..) {
        let standby = Daemon::start(&plant.site);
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

pub fn stops() {
    let time = |what: &str, daemon: Daemon| {
        let began = Instant::now();
        daemon.stop();
        println!("{what}: {:.2} s", began.elapsed().as_secs_f64());
    };
    let plant = Plant::new(Database::postgres(), &line("shop"));
    time("idle", Daemon::start(&plant.site));

    send(&plant.client(&[]), "shop", TRAFFIC.events(BACKLOG));
    let daemon = Daemon::launch(&plant.site, plant.site.command(&["run"]), free_port());
    wait_until_applied(&daemon, 1);
    time("in the midst of a backlog", daemon);

    let Database::Postgres(server) = &plant.site.database else {
        unreachable!("it was made so above");
    };
    let links = [server.port, plant.broker.port].map(Proxy::to);
    let mut command = plant.site.command(&["run"]);
    let [database, broker] = links.each_ref().map(|it| format!("127.0.0.1:{}", it.port));
    command.args([
        "--database",
        &format!("postgres://betaflow@{database}/postgres"),
    ]);
    command.args(["--broker", &format!("mqtt://{broker}")]);
    let daemon = Daemon::launch(&plant.site, command, free_port());
    wait_until_applied(&daemon, 1);
    links.iter().for_each(Proxy::hang);
    time("with both links hung", daemon);
}
