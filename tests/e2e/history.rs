//! History through the command, the API and the SQL views; import; retention.

use serde_json::{Value, json};

use crate::on_each_database;
use crate::support::{Client, Daemon, Database, Site, wait_until};

const SAW: &str = "[lines.saw]\nstages = ['cut']\ntime_unit = 'min'\nlimit = { total = 25 }\nprior_weight = 1000000";

on_each_database! {
    an_import_counts_once_with_or_without_a_daemon,
    drift_is_published_counted_and_found_by_the_command,
    history_is_filtered_and_paged_over_http,
    the_track_record_scores_only_undisturbed_batches,
    names_stay_text_in_an_export,
    retention_deletes_old_history_but_no_estimate,
    #[ignore = "needs sqlite3"]
    the_sql_views_have_the_documented_columns,
}

fn history(site: &Site, arguments: &str) -> Value {
    let line = format!("history {arguments} --format json");
    site.run(&line.split_whitespace().collect::<Vec<_>>())
        .json()
}

fn column(rows: &Value, name: &str) -> Vec<Value> {
    rows.as_array()
        .unwrap()
        .iter()
        .map(|row| row[name].clone())
        .collect()
}

/// One measurement a day from 1 January 2026: `steady` takes about 10 min throughout, and
/// `slowing` about 10 min until 1 March and 15 from then on.
fn import_a_quarter(site: &Site, days: std::ops::Range<u64>) -> String {
    let mut table = "at,type,stage,duration\n".to_owned();
    for day in days {
        let date = chrono::NaiveDate::from_ymd_opt(2026, 1, 1).unwrap() + chrono::Days::new(day);
        let usual = 9.0 + (day * 7 % 5) as f64 / 2.0;
        let slowing = if day < 59 { usual } else { 1.5 * usual };
        table += &format!(
            "{date}T12:00:00Z,steady,cut,{usual}\n{date}T12:00:00Z,slowing,cut,{slowing}\n"
        );
    }
    site.write("export.csv", table);
    site.run(&["import", "export.csv"]).succeeded()
}

fn an_import_counts_once_with_or_without_a_daemon(database: Database) {
    let site = Site::new(database, SAW);
    site.write(
        "mes.csv",
        "type,stage,duration,quantity\nrod,cut,6,3\nrod,cut,6,3\nrod,cut,soon,1\nrod,paint,1,1\n",
    );
    let outcome = site.run(&["import", "mes.csv"]);
    outcome.failed(2, &["line 4", "line 5", "2 rows"]);
    assert!(outcome.stdout.contains("Imported 2 "), "{outcome:?}");

    let daemon = Daemon::start(&site);
    site.write(
        "mes.csv",
        "type,stage,duration,quantity\nrod,cut,6,3\nrod,cut,6,3\nrod,cut,2,1\n",
    );
    assert!(
        site.run(&["import", "mes.csv"])
            .succeeded()
            .contains("Imported 1 ")
    );
    assert!(
        site.run(&["import", "mes.csv"])
            .succeeded()
            .contains("Imported 0 ")
    );
    daemon.plan("saw", 3);
    let estimate = &daemon.get("/api/v1/lines/saw/estimates").json()[0];
    assert_eq!(
        (&estimate["count"], &estimate["mean"]),
        (&json!(3), &json!(120.0))
    );
    assert_eq!(column(&history(&site, "estimates"), "measured"), [120.0; 3]);
}

fn drift_is_published_counted_and_found_by_the_command(database: Database) {
    let site = Site::new(database, SAW);
    let daemon = Daemon::start(&site);
    let client = Client::connect(site.broker_port, &["betaflow/saw/drift"]);
    import_a_quarter(&site, 0..90);
    let drift = client.wait_for("betaflow/saw/drift", |_| true);
    assert_eq!(
        (&drift["type"], &drift["stage"]),
        (&json!("slowing"), &json!("cut"))
    );
    let mean = |side: &str| drift[side]["mean"].as_f64().unwrap();
    assert!(
        (mean("before") - 600.0).abs() < 30.0 && (mean("after") - 900.0).abs() < 90.0,
        "{drift}"
    );
    assert_eq!(
        daemon.metric(r#"drift_total{line="saw",stage="cut"}"#),
        Some(1.0)
    );
    assert_eq!(
        column(&history(&site, "drift"), "at"),
        [drift["at"].clone()]
    );

    let moved = history(&site, "moved --since 2026-03-01");
    assert_eq!(column(&moved, "type"), ["slowing", "steady"]);
    assert!(
        (moved[0]["change"].as_f64().unwrap() - 0.5).abs() < 0.05,
        "{moved}"
    );
    assert_eq!(
        (&moved[0]["measurements"], &moved[0]["drifts"]),
        (&json!(31), &json!(1))
    );
    assert_eq!(
        daemon
            .get("/api/v1/lines/saw/history/moved?since=2026-03-01")
            .json(),
        moved
    );
}

fn history_is_filtered_and_paged_over_http(database: Database) {
    let site = Site::new(database, SAW);
    import_a_quarter(&site, 31..90);
    import_a_quarter(&site, 0..40);
    let daemon = Daemon::start(&site);
    let all_pages = |query: &str| {
        let (mut rows, mut next) = (
            Vec::new(),
            Some(format!(
                "/api/v1/lines/saw/history/estimates?limit=7&{query}"
            )),
        );
        while let Some(path) = next {
            let answer = daemon.get(&path);
            rows.extend(answer.json().as_array().unwrap().clone());
            let link = answer
                .headers
                .get("link")
                .map(|link| link.to_str().unwrap());
            next = link.map(|link| link[1..link.find('>').unwrap()].to_owned());
        }
        Value::from(rows)
    };
    let query = "type=steady&stage=CUT&since=2026-01-20&until=2026-02-10T12:00:00Z";
    let rows = all_pages(query);
    assert_eq!(
        rows,
        history(
            &site,
            "estimates --type steady --since 2026-01-20 --until 2026-02-10"
        )
    );
    let mut dates = column(&rows, "at");
    assert_eq!(dates.len(), 12 + 9);
    assert!(dates.is_sorted_by_key(|at| at.as_str().unwrap()));
    dates.reverse();
    assert_eq!(
        column(&all_pages(&format!("{query}&first=newest")), "at"),
        dates
    );
    assert_eq!(column(&all_pages(""), "at").len(), 180);
    site.run(&["history", "estimates", "--line", "other"])
        .failed(2, &["unknown line"]);
    for query in ["since=soon", "limit=0", "after=x", "typ=steady", "type=%00"] {
        assert_eq!(
            daemon
                .get(&format!("/api/v1/lines/saw/history/estimates?{query}"))
                .status,
            400,
            "{query}"
        );
    }
}

/// Four batches of one fixed-time job against a limit of 25 min: forecast 0 and met, 0 and
/// breached, 1 and breached, and one that is held on the way.
fn replay_four_batches(site: &Site) {
    let mut events = String::new();
    for (hour, expected, took) in [(10, 10, 12), (11, 10, 30), (12, 40, 41), (13, 10, 11)] {
        let at = |minute: u32| format!("2026-03-02T{hour}:{minute:02}:00Z");
        let mut add = |event: &str, minute| {
            let figures = json!({"cut": {"mean": expected}});
            events += &format!(
                "{}\n",
                json!({"event": event, "job": hour, "stage": "cut", "estimates": figures, "at": at(minute)})
            );
        };
        add("job_arrived", 0);
        if hour == 13 {
            add("job_held", 1);
        }
        add("stage_finished", took);
    }
    site.write("events.jsonl", events);
    site.run(&["replay", "events.jsonl", "--database", &site.database_url()])
        .succeeded();
}

fn the_track_record_scores_only_undisturbed_batches(database: Database) {
    let site = Site::new(database, SAW);
    replay_four_batches(&site);
    let batches = history(&site, "batches");
    assert_eq!(column(&batches, "total"), [720.0, 1_800.0, 2_460.0, 660.0]);
    assert_eq!(
        column(&batches, "outcome"),
        ["met", "breached", "breached", "met"]
    );
    assert_eq!(column(&batches, "scored"), [true, true, true, false]);
    let mut record = json!({"batches": 4, "scored": 3, "brier": 1.0 / 3.0, "reliability": [
        {"from": 0.0, "to": 0.1, "batches": 2, "forecast": 0.0, "breached": 0.5},
        {"from": 0.9, "to": 1.0, "batches": 1, "forecast": 1.0, "breached": 1.0},
    ]});
    let printed = history(&site, "track-record");
    record["jobs"] = printed["jobs"].clone();
    assert_eq!(printed, record);
    let table = site.run(&["history", "batches"]).succeeded();
    assert!(
        table.contains("41 min") && table.contains("Brier score 0.333"),
        "{table}"
    );
    let first = &history(&site, "risk")[0];
    assert_eq!(
        (&first["cause"], &first["order"]),
        (&json!("job_arrived"), &json!(["10"]))
    );
    assert_eq!(
        Daemon::start(&site)
            .get("/api/v1/lines/saw/history/track-record")
            .json(),
        record
    );
}

fn names_stay_text_in_an_export(database: Database) {
    let site = Site::new(database, SAW);
    let daemon = Daemon::start(&site);
    let names = [
        "=1+1",
        "+1",
        "-1",
        "@A1",
        "a;=1",
        "'); DROP TABLE events; --",
        "a\u{1b}[2J",
    ];
    let events = names.map(
        |name| json!({"event": "duration_measured", "type": name, "stage": "cut", "duration": 1}),
    );
    assert_eq!(
        daemon
            .post("/api/v1/lines/saw/events", &json!(events))
            .json()["applied"],
        7
    );

    assert_eq!(column(&history(&site, "estimates"), "type"), names);
    let export = site
        .run(&["history", "estimates", "--format", "csv"])
        .succeeded();
    assert_eq!(
        daemon
            .get("/api/v1/lines/saw/history/estimates?format=csv")
            .body,
        export
    );
    let rows = csv::Reader::from_reader(export.as_bytes()).into_records();
    let types: Vec<String> = rows.take(5).map(|row| row.unwrap()[2].to_owned()).collect();
    assert_eq!(types, ["'=1+1", "'+1", "'-1", "'@A1", "a;'=1"]);
    assert!(
        !site
            .run(&["history", "estimates"])
            .succeeded()
            .contains('\u{1b}')
    );
}

fn retention_deletes_old_history_but_no_estimate(database: Database) {
    let site = Site::new(database, &format!("[database]\nretention = '30d'\n{SAW}"));
    let (old, recent) = (
        "2020-01-01T00:00:00Z",
        chrono::Utc::now() - chrono::Days::new(29),
    );
    site.write(
        "mes.csv",
        format!(
            "type,stage,duration,at\nrod,cut,1,{old}\nrod,cut,2,{}\n",
            recent.to_rfc3339()
        ),
    );
    site.run(&["import", "mes.csv"]).succeeded();
    let daemon = Daemon::start(&site);
    wait_until("the old row to go", || {
        column(&history(&site, "estimates"), "measured") == [120.0]
    });
    assert!(
        site.run(&["import", "mes.csv"])
            .succeeded()
            .contains("Imported 0 ")
    );
    assert_eq!(
        daemon.get("/api/v1/lines/saw/estimates").json()[0]["count"],
        2
    );
}

fn the_sql_views_have_the_documented_columns(database: Database) {
    let site = Site::new(database, SAW);
    import_a_quarter(&site, 0..90);
    replay_four_batches(&site);
    let documented = include_str!("../../docs/history.md")
        .lines()
        .filter_map(|row| {
            let (view, columns) = row.strip_prefix("| `")?.split_once("_history` | ")?;
            Some((
                view,
                columns.split('`').skip(1).step_by(2).collect::<Vec<_>>(),
            ))
        });
    let documented: Vec<_> = documented.collect();
    assert_eq!(documented.len(), 5);
    for (view, columns) in documented {
        let row = |columns: &str| {
            site.sql(&format!(
                "SELECT {columns} FROM {view}_history ORDER BY at LIMIT 1"
            ))
        };
        assert!(row("*").starts_with("2026-0"));
        assert_eq!(row(&columns.join(", ")), row("*"));
    }
    let march = "SELECT count(*) FROM estimate_history WHERE type = 'steady' AND at >= '2026-03-01' AND NOT outlier";
    assert_eq!(site.sql(march), "31");
}

#[test]
fn a_table_without_the_lines_settings_says_that_it_is_in_seconds() {
    let site = Site::new(Database::Sqlite, SAW);
    replay_four_batches(&site);
    let mut command = site.command(&["history", "batches"]);
    let table = crate::support::Outcome::of(command.env_remove("BETAFLOW_CONFIG")).succeeded();
    assert!(table.contains(" 720 s "), "{table}");
}
