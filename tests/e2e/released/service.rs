//! The released topics, payloads, metrics, printed results and SQL views.

use serde_json::{Value, json};

use super::fixture::{DAY, restored};
use super::pins::Surface;
use crate::support::{Client, Daemon, Database, Site, wait_until};

crate::on_each_database!(
    #[ignore = "needs sqlite3"]
    the_columns_of_the_views_stay,
);

/// A daemon on the release's database, whose line `press` has since drifted and rejected an event.
fn busy_daemon() -> (Site, Daemon, Client) {
    let site = restored(Database::Sqlite);
    let daemon = Daemon::start(&site);
    let client = Client::connect(site.broker_port, &["betaflow/press/#"]);
    let measurement = |index: u32| json!({"event": "duration_measured", "type": "shaft", "stage": "bend", "duration": 60 + index % 3});
    let measurements: Value = (0..30).map(measurement).collect();
    client.publish("betaflow/press/events", measurements);
    client.publish("betaflow/press/events", json!({"event": "job_held"}));
    for leaf in [
        "drift",
        "rejected",
        "alerts/risk_high",
        "alerts/risk_rising",
        "next",
        "status",
    ] {
        client.wait_for(&format!("betaflow/press/{leaf}"), |_| true);
    }
    client.wait_for("betaflow/press/plan", |plan| {
        plan["cause"] == "duration_measured" && plan["search"]["done"] == true
    });
    (site, daemon, client)
}

#[test]
#[ignore = "needs sqlite3"]
fn topics_and_their_payloads_stay() {
    let (site, _daemon, client) = busy_daemon();
    let mut surface = Surface::default();
    for topic in client.topics().iter().filter(|it| !it.ends_with("/events")) {
        for payload in client.heard(topic) {
            match payload.as_str() {
                Some(word) => surface.add(format!("{topic} {word}")),
                None => surface.add_fields(&format!("{topic} "), &payload),
            }
        }
    }
    // The broker sends a newcomer what is retained before it passes on the newcomer's own message.
    let newcomer = Client::connect(site.broker_port, &["betaflow/press/#", "end"]);
    newcomer.publish("end", "");
    newcomer.wait_for("end", |_| true);
    for topic in newcomer.topics().iter().filter(|it| *it != "end") {
        surface.add(format!("{topic} is retained"));
    }
    surface.assert_has_all_of("topics");
}

#[test]
#[ignore = "needs sqlite3"]
fn metrics_keep_their_types_and_labels() {
    let (_site, daemon, _client) = busy_daemon();
    wait_until("the drift to be counted", || {
        daemon.metric(r#"drift_total{line="press",stage="bend"}"#) >= Some(1.0)
    });
    let mut surface = Surface::default();
    for line in daemon.get("/metrics").body.lines() {
        if let Some(name_and_type) = line.strip_prefix("# TYPE ") {
            surface.add(name_and_type);
        } else if !line.starts_with('#') {
            let (series, _) = line.rsplit_once(' ').unwrap();
            let mut parts = series.split_terminator(['{', ',', '}']);
            let name = parts.next().unwrap();
            surface.add(name);
            for label in parts {
                let (key, _) = label.split_once('=').unwrap();
                let has_fixed_values = ["state", "outcome", "alert"].contains(&key);
                surface.add(format!(
                    "{name}{{{}}}",
                    if has_fixed_values { label } else { key }
                ));
            }
        }
    }
    surface.assert_has_all_of("metrics");
}

#[test]
#[ignore = "needs sqlite3"]
fn what_commands_print_for_programs_stays() {
    let site = restored(Database::Sqlite);
    // Any migration takes place here, since `history` only reads.
    Daemon::start(&site).stop();
    let mut surface = Surface::default();
    for kind in [
        "estimates",
        "risk",
        "batches",
        "drift",
        "moved",
        "track-record",
    ] {
        let print = |format| site.run(&["history", kind, "--format", format]);
        surface.add_fields(&format!("history {kind} "), &print("json").json());
        surface.add_columns(&format!("history {kind}"), &print("csv").succeeded());
    }
    let table = format!("job,type,quantity,due,saw_mean,saw_sd\n1,shaft,2,{DAY}09:00:00Z,40,5\n");
    site.write("jobs.csv", table);
    let plan = site.run(&[
        "solve", "jobs.csv", "--limit", "90", "--effort", "1", "--json",
    ]);
    surface.add_fields("solve ", &plan.json());
    surface.assert_has_all_of("printed");
}

fn the_columns_of_the_views_stay(database: Database) {
    let site = Site::new(database, "");
    site.run(&["replay", "/dev/null", "--database", &site.database_url()])
        .succeeded();
    let (list, query) = match site.database {
        Database::Sqlite => (
            "views-sqlite",
            "SELECT v.name || '.' || c.name FROM sqlite_schema v, pragma_table_info(v.name) c \
             WHERE v.type = 'view'",
        ),
        Database::Postgres(_) => (
            "views-postgres",
            "SELECT table_name || '.' || column_name || ': ' || data_type \
             FROM information_schema.columns JOIN information_schema.views \
             USING (table_schema, table_name) WHERE table_schema = 'public'",
        ),
    };
    let mut surface = Surface::default();
    site.sql(query)
        .lines()
        .for_each(|column| surface.add(column));
    surface.assert_has_all_of(list);
}
