//! `init`, and what the other commands make of its settings and of the same log.

use serde_json::json;

use super::{history, run};
use crate::support::{Daemon, Database, Site};

const LOG: &str = include_str!("../../../config/shop-log.csv");

/// A site whose settings `init` wrote from this log.
fn site_of(log: &str, flags: &str) -> Site {
    let site = Site::new(Database::Sqlite, "");
    site.write("log.csv", log);
    let settings = run(&site, &format!("init log.csv {flags}")).succeeded();
    site.write("betaflow.toml", settings);
    run(&site, "check").succeeded();
    site
}

fn settings(site: &Site) -> String {
    std::fs::read_to_string(site.path("betaflow.toml")).unwrap()
}

#[test]
fn the_example_log_gives_settings_estimates_and_a_track_record() {
    let site = site_of(LOG, "--timezone Europe/Berlin");
    for expected in [
        r#"stages = ["Saw", "Turn", "Grind", "Pack"]"#,
        r#"days = "mon, tue, wed, thu, fri", start = "06:00", end = "18:00""#,
        r#"whole_job = ["Pack"]"#,
        r#"Turn = ["lathe-a", "lathe-b"]"#,
        r#"plate = "Saw > Grind > Pack""#,
    ] {
        assert!(settings(&site).contains(expected), "{}", settings(&site));
    }
    let record = run(
        &site,
        "replay log.csv --track-record --database sqlite://past.db",
    )
    .succeeded();
    assert!(record.contains("Of 140 scored jobs"), "{record}");
    let batches = history(&site, "batches --database sqlite://past.db");
    let kept = batches.iter().filter(|it| it["outcome"] == "met").count();
    assert_eq!((kept, batches.len()), (18, 20));
    let jobs = history(&site, "jobs --database sqlite://past.db");
    assert!((112..=136).contains(&jobs.iter().filter(|it| it["within_p90"] == true).count()));

    assert!(
        run(&site, "import log.csv")
            .succeeded()
            .contains("Imported 453 ")
    );
    // The log was made with 7 minutes a shaft, and some shafts lay in the lathe overnight.
    let turned = history(&site, "estimates --type shaft --stage Turn")
        .pop()
        .unwrap();
    assert!(
        (turned["mean"].as_f64().unwrap() / 420.0 - 1.0).abs() < 0.1,
        "{turned}"
    );
    let replayed = history(
        &site,
        "estimates --type shaft --stage Turn --database sqlite://past.db",
    );
    assert_eq!(replayed.last().unwrap()["mean"], turned["mean"]);
    Daemon::start(&site).plan("shop", 453);
}

#[test]
fn the_starter_is_valid() {
    let site = Site::new(Database::Sqlite, "");
    site.write("betaflow.toml", run(&site, "init --line press").succeeded());
    assert!(
        run(&site, "check")
            .succeeded()
            .contains("betaflow/press/events")
    );
}

#[test]
fn a_flag_given_to_init_holds_for_the_other_commands() {
    let log = "Fiche;Poste;Start;End;Combien\n1;scie;2026-03-02 08:00;2026-03-02 08:20;10\n";
    let site = site_of(
        log,
        "--column job=Fiche --column stage=Poste --column quantity=Combien",
    );
    let outcome = run(&site, "import log.csv");
    assert!(
        outcome
            .stderr
            .contains("\"Combien\" as quantity. None is ignored"),
        "{outcome:?}"
    );
    assert_eq!(history(&site, "estimates")[0]["measured"], 120.0);
}

#[test]
fn a_log_past_every_limit_and_with_awkward_names_still_runs() {
    let mut log = "job,part,activity,machine,start,end\n".to_owned();
    for (job, step) in (0..5).flat_map(|job| (0..140).map(move |step| (job, step))) {
        let (kind, start) = (step % 70, 1_772_438_400 + 600 * (200 * job + step));
        let (activity, machine) = (
            format!("\"a/{kind} > \"\"b\"\" #\""),
            format!("m+{kind}.{job}"),
        );
        log += &format!("{job},'p\\,{activity},{machine},{start},{}\n", start + 300);
    }
    let site = site_of(&log, "");
    assert!(settings(&site).contains("\"(other)\" = \"unlimited\""));
    assert!(
        run(&site, "import log.csv")
            .succeeded()
            .contains("Imported 700 ")
    );
    let outcome = run(&site, "replay log.csv --last --database sqlite://past.db");
    let output = outcome.succeeded();
    assert!(
        !output.contains("/rejected") && output.contains(r#""jobs":[]"#),
        "{output}"
    );
    assert_eq!(
        history(&site, "estimates --database sqlite://past.db").len(),
        700
    );
}

#[test]
fn a_job_whose_operations_overlap_finishes_with_the_last_of_them() {
    let log = "job,stage,start,end\n1,turn,@08:00,@12:00\n1,check,@09:00,@09:10\n\
               2,turn,@13:00,@14:00\n2,check,@14:00,@14:10\n";
    let site = site_of(&log.replace('@', "2026-03-02 "), "");
    run(&site, "replay log.csv --database sqlite://betaflow.db").succeeded();
    let finishes: Vec<_> = history(&site, "jobs")
        .iter()
        .map(|it| it["at"].clone())
        .collect();
    assert_eq!(finishes, ["2026-03-02T12:00:00Z", "2026-03-02T14:10:00Z"]);
}

#[test]
fn a_log_of_ends_alone_is_replayed_with_assumed_starts_and_cannot_be_imported() {
    let log = "case,activity,timestamp\n1,saw,@08:00\n1,mill,@08:30\n";
    let site = site_of(&log.replace('@', "2026-03-02 "), "");
    run(&site, "import log.csv").failed(2, &["a duration, or a start and an end", "--column"]);
    run(&site, "replay log.csv --database sqlite://betaflow.db").succeeded();
    assert_eq!(
        history(&site, "estimates --stage mill")[0]["measured"],
        1_800.0
    );
}

#[test]
fn solve_gives_one_answer_for_both_forms_of_a_job_table() {
    let site = Site::new(Database::Sqlite, "");
    site.write(
        "wide.csv",
        "job,Order Qty,saw,mill\nbig,100,1,2\nsmall,2,3,4\n",
    );
    site.write("long.csv", "Work Order,Operation,Qty,Duration\nbig,saw,100,100\nsmall,saw,2,6\nbig,mill,100,200\nsmall,mill,2,8\n");
    for file in ["wide.csv", "long.csv"] {
        let plan = run(&site, &format!("solve {file} --json")).json();
        assert_eq!(
            (&plan["order"], &plan["flow_time"]["mean"]),
            (&json!(["small", "big"]), &json!(320.0))
        );
    }
    site.write(
        "twice.csv",
        "job,stage,duration\na,turn,10\na,saw,1\na,turn,200\n",
    );
    assert_eq!(
        run(&site, "solve twice.csv --json").json()["flow_time"]["mean"],
        211.0
    );
}

#[test]
fn the_columns_of_a_catalog_can_be_named_in_the_settings() {
    let line = "[lines.l]\nstages = ['saw']\ncatalog = 'types.csv'\n";
    let site = Site::new(Database::Sqlite, line);
    site.write("types.csv", "Item,Material,saw\nrod,steel,5\n");
    run(&site, "check").failed(2, &["`columns = { type = \"Material\" }`"]);
    site.write(
        "betaflow.toml",
        format!("{line}columns = {{ type = 'Material' }}"),
    );
    assert!(
        run(&site, "check")
            .succeeded()
            .contains("Ignored: \"Item\"")
    );
    site.write("jobs.csv", "job,Material\n1,steel\n");
    assert_eq!(
        run(&site, "solve jobs.csv --json -c betaflow.toml").json()["flow_time"]["mean"],
        5.0
    );
}
