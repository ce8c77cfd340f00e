//! The database is absent, restarts, hangs, fills its disk, or leaves a commit in doubt.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use serde_json::json;

use super::EVENTS;
use super::feed::Feed;
use super::rig::{Rig, SHOP, arrival, bare_measurement, counted, site, unready_for};
use crate::on_each_database;
use crate::support::{Daemon, Database, Outcome, Site, Trap, free_port, wait_until};

on_each_database! {
    #[ignore = "needs Mosquitto"]
    a_message_that_the_database_refuses_does_not_wedge_the_line,
    #[ignore = "needs sqlite3"]
    a_newer_database_is_refused_untouched,
}

fn begin(database: Database) -> (Rig, Daemon, Feed) {
    let (rig, mut feed) = (Rig::new(database, SHOP), Feed::in_parts(3));
    let daemon = rig.start();
    feed.send(&rig);
    (rig, daemon, feed)
}

#[track_caller]
fn see_outage(daemon: &Daemon) -> String {
    let cause = unready_for(daemon, "the database");
    wait_until("the metric", || daemon.metric("database_up") == Some(0.0));
    assert_eq!(daemon.get("/-/healthy").status, 200);
    cause
}

#[test]
#[ignore = "needs Postgres"]
fn postgres_is_waited_for_at_the_start_and_over_a_restart() {
    let (mut rig, mut feed) = (Rig::new(Database::postgres(), SHOP), Feed::in_parts(3));
    rig.postgres().stop();
    let daemon = rig.launch();
    see_outage(&daemon);
    let posted = daemon.post("/api/v1/lines/shop/events", &arrival("early"));
    assert_eq!(posted.status, 503);
    rig.postgres().resume();
    let daemon = daemon.ready();
    let log = daemon.process.log();
    assert_eq!(log.matches("is unavailable").count(), 1, "{log}");

    feed.send(&rig);
    rig.postgres().stop();
    feed.send(&rig);
    see_outage(&daemon);
    rig.postgres().resume();
    let daemon = feed.finish(&rig, daemon);
    assert_eq!(daemon.metric("database_up"), Some(1.0));
}

#[test]
#[ignore = "needs Postgres"]
fn a_hung_link_to_postgres_takes_the_line_offline_until_it_is_replaced() {
    let (rig, daemon, mut feed) = begin(Database::postgres());
    rig.database_link().hang();
    feed.send(&rig);
    see_outage(&daemon);
    rig.wait_for_status("shop", "offline");
    rig.database_link().mend();
    feed.finish(&rig, daemon);
}

#[test]
#[ignore = "needs Postgres"]
fn a_commit_in_doubt_counts_once_whether_it_took_place_or_not() {
    let rig = Rig::new(Database::postgres(), SHOP);
    let daemon = rig.start();
    let traps = [Trap::CutAtAnswer("COMMIT"), Trap::Cut, Trap::HangHalfway];
    for (trap, events) in traps.into_iter().zip([2, 4, 6]) {
        // Only the statement that stores the event holds its name in quotes.
        let link = rig.database_link();
        link.trap("\"duration_measured\"", trap, || {
            rig.publish(bare_measurement());
        });
        rig.publish(arrival(&format!("after {trap:?}")));
        daemon.plan("shop", events);
    }
    assert_eq!(rig.site.sql("SELECT count(*) FROM estimate_history"), "3");
    assert_eq!(counted(&daemon, "applied"), Some(6.0));
    daemon.ready();
}

#[test]
#[ignore = "needs Mosquitto"]
fn nothing_is_acknowledged_while_another_program_locks_sqlite() {
    let (rig, daemon, mut feed) = begin(Database::Sqlite);
    daemon.plan("shop", feed.sent());
    let mut holder = Command::new("sqlite3");
    holder.arg(rig.site.path("betaflow.db"));
    let holder = holder.stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut holder = holder.spawn().unwrap();
    let script = b".timeout 60000\nBEGIN IMMEDIATE;\nSELECT 'held';\n";
    holder.stdin.as_ref().unwrap().write_all(script).unwrap();
    let mut answers = BufReader::new(holder.stdout.take().unwrap()).lines();
    assert_eq!(answers.next().unwrap().unwrap(), "held");

    feed.send(&rig);
    assert!(see_outage(&daemon).contains("locked"));
    drop(daemon);
    let daemon = rig.launch();
    see_outage(&daemon);
    // This closes its input, which ends it.
    holder.wait().unwrap();
    feed.finish(&rig, daemon);
}

/// The kernel then refuses writes past this size, as on a full disk, with no need to be root.
fn limit_file_size(mut prlimit: Command, process: &str, bytes: &str) -> Outcome {
    Outcome::of(prlimit.args(["--pid", process, &format!("--fsize={bytes}:")]))
}

#[test]
#[ignore = "needs Mosquitto and prlimit"]
fn a_full_disk_under_sqlite_loses_nothing() {
    let (rig, mut feed) = (Rig::new(Database::Sqlite, SHOP), Feed::in_parts(3));
    let run = rig.command();
    // A full disk fails the write and sends no signal.
    let mut shell = Command::new("/bin/sh");
    shell
        .args(["-c", r#"trap "" XFSZ; exec "$@""#, "sh"])
        .arg(run.get_program())
        .args(run.get_args())
        .env_clear()
        .envs(
            run.get_envs()
                .filter_map(|(name, value)| Some((name, value?))),
        )
        .current_dir(rig.site.path(""));
    let daemon = Daemon::launch(&rig.site, shell, free_port()).ready();
    let process = daemon.process.id().to_string();

    feed.send(&rig);
    limit_file_size(Command::new("prlimit"), &process, "16384").succeeded();
    feed.send(&rig);
    assert!(see_outage(&daemon).contains("disk"));
    limit_file_size(Command::new("prlimit"), &process, "unlimited").succeeded();
    let daemon = feed.finish(&rig, daemon);
    assert_eq!(counted(&daemon, "rejected"), Some(0.0));
    assert_eq!(rig.site.sql("PRAGMA integrity_check"), "ok");
}

#[test]
#[ignore = "needs Postgres and prlimit"]
fn a_full_disk_under_postgres_loses_nothing() {
    let (mut rig, daemon, mut feed) = begin(Database::postgres());
    let children = rig.site.sql("SELECT pid FROM pg_stat_activity");
    let server = rig.postgres();
    let limit = |id: &str| limit_file_size(server.as_owner("/usr/bin/prlimit"), id, "16384");
    // Some of them have ended by now.
    children.lines().for_each(|child| drop(limit(child)));
    limit(&server.id().to_string()).succeeded();
    feed.send(&rig);
    see_outage(&daemon);
    // Postgres gives up when it cannot write its log, and must be started again.
    rig.postgres().wait_for_end();
    rig.postgres().resume();
    feed.finish(&rig, daemon);
}

fn a_message_that_the_database_refuses_does_not_wedge_the_line(database: Database) {
    let rig = Rig::new(database, SHOP);
    rig.start().stop();
    rig.site.sql(match rig.site.database {
        Database::Sqlite => {
            "CREATE TRIGGER picky BEFORE INSERT ON jobs WHEN new.name = 'C' \
             BEGIN SELECT raise(ABORT, 'picky'); END"
        }
        Database::Postgres(_) => "ALTER TABLE jobs ADD CONSTRAINT picky CHECK (name <> 'C')",
    });
    let client = rig.client(&["betaflow/shop/rejected"]);
    for job in ["A", "B", "C", "D", "E"] {
        client.publish(EVENTS, arrival(job));
    }
    let daemon = rig.start();
    daemon.plan("shop", 4);
    let stored = rig.site.sql("SELECT name FROM jobs ORDER BY name");
    assert_eq!(stored, "A\nB\nD\nE");
    let rejected = client.wait_for("betaflow/shop/rejected", |_| true);
    assert!(rejected["reason"].as_str().unwrap().contains("picky"));
    assert_eq!(rejected["excerpt"], json!(arrival("C").to_string()));
}

fn contents(site: &Site) -> Vec<u8> {
    match site.database {
        Database::Sqlite => fs::read(site.path("betaflow.db")).unwrap(),
        Database::Postgres(_) => {
            let written = "SELECT xmin::text, name FROM lines \
                           UNION ALL SELECT xmin::text, id FROM instances \
                           UNION ALL SELECT xmin::text, description FROM _sqlx_migrations";
            site.sql(written).into()
        }
    }
}

fn a_newer_database_is_refused_untouched(database: Database) {
    let site = site(database, SHOP);
    Daemon::start(&site).stop();
    site.sql("UPDATE _sqlx_migrations SET version = version + 1000");
    let before = contents(&site);
    site.write("past.csv", "type,stage,duration\na,m1,5");
    let listen = format!("127.0.0.1:{}", free_port());
    for command in [
        &["run", "--listen", &listen][..],
        &["import", "past.csv"],
        &["history", "risk"],
    ] {
        site.run(command).failed(1, &["newer betaflow", "Upgrade"]);
    }
    assert!(contents(&site) == before);
}
