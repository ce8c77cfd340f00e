//! Several servers, a pooler, and a database that another program uses too.

use serde_json::json;

use super::setup::{LINE, arrival, launch};
use crate::on_each_database;
use crate::support::{Daemon, Database, Postgres, Process, Scratch, Site, free_port, wait_until};

const POST: &str = "/api/v1/lines/shop/events";
/// As sqlx makes it.
const FOREIGN_LOG: &str = "CREATE TABLE _sqlx_migrations (version BIGINT PRIMARY KEY, description TEXT, \
    installed_on TEXT, success BOOLEAN, checksum BYTEA, execution_time BIGINT)";

on_each_database! {
    #[ignore = "needs sqlite3"]
    another_programs_migrations_are_left_alone,
    #[ignore = "needs sqlite3"]
    another_programs_row_among_ours_is_no_newer_betaflow,
}

fn foreign_row(version: u64) -> String {
    format!("INSERT INTO _sqlx_migrations VALUES ({version}, 'users', '2026-01-01', true, 'x', 1)")
}

fn another_programs_migrations_are_left_alone(database: Database) {
    let site = Site::new(database, LINE);
    for statement in [
        FOREIGN_LOG.to_owned(),
        foreign_row(1),
        foreign_row(20_240_101_120_000),
    ] {
        site.sql(&statement);
    }
    let before = site.sql("SELECT * FROM _sqlx_migrations");
    site.run(&["history", "risk"])
        .failed(1, &["no betaflow tables"]);
    for (job, events) in [("A", 1), ("B", 2)] {
        let daemon = Daemon::start(&site);
        daemon.post(POST, &arrival(job));
        daemon.plan("shop", events);
        daemon.stop();
    }
    site.run(&["history", "risk"]).succeeded();
    assert_eq!(site.sql("SELECT * FROM _sqlx_migrations"), before);
}

fn another_programs_row_among_ours_is_no_newer_betaflow(database: Database) {
    let site = Site::new(database, LINE);
    Daemon::start(&site).stop();
    site.sql(&foreign_row(20_240_101_120_000));
    Daemon::start(&site).stop();
}

#[test]
#[ignore = "needs Postgres"]
fn another_programs_table_of_our_name_is_named_and_a_schema_of_our_own_avoids_it() {
    let site = Site::new(Database::postgres(), LINE);
    site.sql("CREATE TABLE jobs (id int); CREATE SCHEMA own");
    let listen = format!("127.0.0.1:{}", free_port());
    site.run(&["run", "--listen", &listen])
        .failed(1, &["\"jobs\"", "search_path"]);
    let url = format!("{}?options=-csearch_path%3Down", site.database_url());
    launch(&site, &["--database", &url])
        .ready()
        .post(POST, &arrival("A"));
    assert_eq!(site.sql("SELECT name FROM own.jobs"), "A");
}

#[test]
#[ignore = "needs Postgres"]
fn of_several_hosts_the_one_that_takes_writes_is_used_also_after_a_failover() {
    let mut primary = Postgres::start();
    let site = Site::new(Database::Postgres(Postgres::standby_of(&primary)), LINE);
    let Database::Postgres(standby) = &site.database else {
        unreachable!()
    };
    let hosts = [free_port(), standby.port, primary.port].map(|port| format!("127.0.0.1:{port}"));
    let url = format!(
        "postgres://betaflow@{}/postgres?target_session_attrs=read-write",
        hosts.join(",")
    );
    let daemon = launch(&site, &["--database", &url]).ready();
    daemon.post(POST, &arrival("A"));
    daemon.plan("shop", 1);

    // A clean stop waits until the standby has every commit.
    wait_until("the standby to stream", || {
        site.sql("SELECT status FROM pg_stat_wal_receiver") == "streaming"
    });
    primary.stop();
    daemon.wait_for_readiness(503, &format!("{}: the server is read-only", hosts[1]));
    site.sql("SELECT pg_promote()");
    let daemon = daemon.ready();
    wait_until("the event to be taken", || {
        daemon.post(POST, &arrival("B")).status == 200
    });
    assert_eq!(site.sql("SELECT name FROM jobs ORDER BY name"), "A\nB");
}

#[test]
#[ignore = "needs Postgres and PgBouncer"]
fn pgbouncer_works_on_its_defaults() {
    let (server, scratch, port) = (Postgres::start(), Scratch::create(), free_port());
    scratch.write("users", "\"betaflow\" \"s3cr3t\"\n");
    scratch.write(
        "pgbouncer.ini",
        format!(
            "[databases]\n* = host=127.0.0.1 port={}\n[pgbouncer]\nlisten_addr = 127.0.0.1\n\
             listen_port = {port}\nunix_socket_dir =\nauth_file = users\n",
            server.port
        ),
    );
    let site = Site::new(Database::Postgres(server), LINE);
    let _pooler = Process::spawn(
        scratch.command("pgbouncer").arg("pgbouncer.ini"),
        &site.path("pgbouncer.log"),
    );
    let url = format!("postgres://betaflow:s3cr3t@127.0.0.1:{port}/postgres");
    // The second daemon gets the server connections that the first has used.
    for (duration, events) in [(0.1 + 0.2, 1), (7.0, 2)] {
        let daemon = launch(&site, &["--database", &url]).ready();
        daemon.post(POST, &json!({"event": "duration_measured", "type": "t", "stage": "m1", "duration": duration}));
        daemon.plan("shop", events);
        daemon.stop();
    }
    let rows = site
        .run(&[
            "history",
            "estimates",
            "--format",
            "json",
            "--database",
            &url,
        ])
        .json();
    assert_eq!(rows.as_array().unwrap().len(), 2);
}
