//! The rules and the routing, on made-up series.

use std::process::Command;

use crate::support::{Outcome, shipped};

#[test]
#[ignore = "needs Prometheus"]
fn the_rules_pass_their_promtool_tests() {
    let promtool = |arguments: [&str; 2], files| {
        Outcome::of(
            Command::new("promtool")
                .args(arguments)
                .args::<Vec<_>, _>(files),
        )
        .succeeded()
    };
    promtool(
        ["check", "rules"],
        vec![shipped::path("prometheus/rules.yml")],
    );
    promtool(["test", "rules"], shipped::files_in("prometheus/tests"));
}

#[test]
fn every_alert_has_a_severity_a_summary_a_runbook_section_and_a_test_that_fires_it() {
    let (rules, manual) = (
        shipped::read("prometheus/rules.yml"),
        shipped::read("../docs/alerts.md"),
    );
    let tests = shipped::files_in("prometheus/tests").into_iter();
    let tests: String = tests
        .map(|file| std::fs::read_to_string(file).unwrap())
        .collect();
    let alerts: Vec<&str> = rules.split("- alert: ").skip(1).collect();
    assert_eq!(alerts.len(), manual.matches("\n### Betaflow").count());
    for rule in alerts {
        let name = rule.lines().next().unwrap();
        let runbook = format!("runbook: docs/alerts.md#{}\n", name.to_lowercase());
        assert!(
            rule.contains("summary: ") && rule.contains(&runbook),
            "{rule}"
        );
        assert!(tests.contains(&runbook), "no test fires {name}");
        let severity = rule
            .lines()
            .find_map(|line| line.trim().strip_prefix("severity: "));
        let opening = format!("\n### {name}\n\n*{}, ", severity.unwrap());
        assert!(
            manual.to_lowercase().contains(&opening.to_lowercase()),
            "the runbook has no {opening}"
        );
    }
}

#[test]
#[ignore = "needs Alertmanager"]
fn alertmanager_passes_on_all_but_information() {
    let settings = shipped::path("prometheus/alertmanager.yml");
    Outcome::of(Command::new("amtool").arg("check-config").arg(&settings)).succeeded();
    let receivers = ["critical", "warning", "info"].map(|severity| {
        let mut amtool = Command::new("amtool");
        amtool
            .args(["config", "routes", "test", "--config.file"])
            .arg(&settings);
        Outcome::of(amtool.arg(format!("severity={severity}"))).succeeded()
    });
    assert_eq!(receivers, ["plant\n", "plant\n", "nobody\n"]);
}
