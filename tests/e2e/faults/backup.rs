//! Backup and restore, by the commands in the manual.

use std::process::Command;

use super::feed::Feed;
use super::rig::{Rig, SHOP};
use crate::on_each_database;
use crate::support::{Database, Outcome, Postgres, Site};

const MANUAL: &str = include_str!("../../../docs/reliability.md");

on_each_database! {
    #[ignore = "needs Mosquitto"]
    a_backup_of_a_running_daemon_restores_its_state,
}

/// Runs the first or second shell block under the database's heading.
fn run_from_manual(site: &Site, block: usize) {
    let heading = match site.database {
        Database::Sqlite => "### SQLite\n",
        Database::Postgres(_) => "### Postgres\n",
    };
    let (_, section) = MANUAL.split_once(heading).unwrap();
    let from_block = section.split("```sh\n").nth(1 + block).unwrap();
    let (script, _) = from_block.split_once("```").unwrap();
    let (programs, path) = (Postgres::program(""), std::env::var("PATH").unwrap());
    let mut shell = Command::new("sh");
    shell
        .args(["-ec", script])
        .current_dir(site.path(""))
        .env("PATH", format!("{}:{path}", programs.display()))
        .env("BETAFLOW_DATABASE_URL", site.database_url());
    Outcome::of(&mut shell).succeeded();
}

fn a_backup_of_a_running_daemon_restores_its_state(database: Database) {
    let (rig, mut feed) = (Rig::new(database, SHOP), Feed::in_parts(3));
    let daemon = rig.start();
    feed.send(&rig);
    run_from_manual(&rig.site, 0);
    let backed_up = feed.sent();
    daemon.plan("shop", backed_up);
    let estimates = daemon.get("/api/v1/lines/shop/estimates").json();
    run_from_manual(&rig.site, 0);

    feed.send(&rig);
    daemon.plan("shop", feed.sent());
    daemon.stop();
    rig.site.sql("DELETE FROM types; DROP VIEW risk_history");
    run_from_manual(&rig.site, 1);
    let daemon = rig.start();
    daemon.plan("shop", backed_up);
    let restored = daemon.get("/api/v1/lines/shop/estimates").json();
    assert_eq!(restored, estimates);
    assert_ne!(rig.site.sql("SELECT count(*) FROM risk_history"), "0");

    // Sending everything again brings back what came after the backup, and doubles nothing.
    Feed::in_parts(3).finish(&rig, daemon);
}
