//! From MQTT through the daemon to Prometheus, and on to a webhook and the dashboard.

use std::collections::BTreeSet;

use regex::Regex;
use serde_json::{Value, json};

use crate::support::{
    Alertmanager, Client, Daemon, Database, Mosquitto, Prometheus, Site, pipes, shipped, wait_for,
    wait_until,
};

const SETTINGS: &str = r#"
[http]
token_file = "http-token"

[lines.pipes]
time_unit = "h"
limit = { total = 200 }
distribution = "normal"
alert = { for = "0s" }

[lines.idle]
limit = { total = 1 }
refresh = "100ms"

[lines.no-limit]

[lines.no-figures]
limit = { total = 1 }
"#;

/// Two instances share the lines.
struct Plant {
    daemons: [Daemon; 2],
    client: Client,
    site: Site,
    _broker: Mosquitto,
}

impl Plant {
    fn start() -> Self {
        let broker = Mosquitto::start();
        let site = Site::new(Database::postgres(), SETTINGS).with_broker(broker.port);
        site.write("http-token", "only Prometheus knows");
        let client = Client::connect(broker.port, &["betaflow/#"]);
        let daemons = [Daemon::start(&site), Daemon::start(&site)];
        assert_eq!(daemons[0].get("/metrics").status, 401);
        Self {
            daemons,
            client,
            site,
            _broker: broker,
        }
    }

    /// Returns once Prometheus has seen each instance plan two lines.
    fn watch(&self, alertmanager: Option<&Alertmanager>) -> Prometheus {
        let ports = self.daemons.each_ref().map(|daemon| daemon.port);
        let prometheus = Prometheus::start(&self.site, &ports, alertmanager);
        prometheus
            .wait_for("count(count by (instance) (betaflow_plan_timestamp_seconds) == 2) == 2");
        prometheus
    }

    fn send(&self, line: &str, events: Value) {
        self.client
            .publish(&format!("betaflow/{line}/events"), events);
    }
}

#[test]
#[ignore = "needs Mosquitto, Postgres, Prometheus and Alertmanager"]
fn an_event_that_raises_the_risk_ends_as_one_webhook_call() {
    let plant = Plant::start();
    let alertmanager = Alertmanager::start(&plant.site);
    let prometheus = plant.watch(Some(&alertmanager));
    plant.send("pipes", json!(pipes()));
    plant.send("no-limit", json!(pipes()));
    plant.send(
        "no-figures",
        json!({"event": "job_arrived", "job": "plank"}),
    );
    prometheus.wait_for("sum(betaflow_jobs) == 11");

    // The five pipes need 159 h, give or take 10.
    plant.send("pipes", json!({"event": "limit_set", "total": 100}));
    let alert = wait_for("a webhook call", || alertmanager.delivered().pop());
    assert_eq!(alert["status"], "firing");
    assert_eq!(
        alert["labels"],
        json!({"alertname": "BetaflowRiskHigh", "job": "betaflow", "line": "pipes", "severity": "critical"})
    );
    assert_eq!(
        alert["annotations"]["summary"],
        "The risk that line pipes exceeds its limit has reached 100%."
    );
    wait_until("the lesser alert to be inhibited", || {
        alertmanager.state_of("BetaflowRiskRising").as_deref() == Some("suppressed")
    });
    assert_eq!(alertmanager.delivered().len(), 1);

    // Pending alerts count here, so nothing else is on its way either.
    let expected = [
        ["BetaflowRiskHigh", "pipes"],
        ["BetaflowRiskRising", "pipes"],
        ["BetaflowRiskUnknown", "no-figures"],
    ];
    wait_until("these alerts and no other", || {
        let alerts = prometheus.query("ALERTS");
        let named = alerts.iter().map(|it| {
            ["alertname", "line"].map(|label| it["metric"][label].as_str().unwrap_or_default())
        });
        named.collect::<BTreeSet<_>>() == expected.into()
    });
    prometheus.wait_for(r#"changes(betaflow_plan_timestamp_seconds{line="idle"}[1m]) > 3"#);
}

#[test]
#[ignore = "needs Mosquitto, Postgres and Prometheus"]
fn the_dashboard_and_the_rules_ask_only_for_what_prometheus_has() {
    let plant = Plant::start();
    let prometheus = plant.watch(None);
    let mut arrivals = pipes();
    arrivals[0]["due"] = "2026-03-02T08:00:00Z".into();
    plant.send("pipes", json!(arrivals));
    // The panel of warnings is empty unless the plan has one.
    plant.send("pipes", json!({"event": "stage_down", "stage": "m2"}));

    let dashboard: Value = serde_json::from_str(&shipped::read("grafana/betaflow.json")).unwrap();
    let ask = |query: &Value| {
        let values = [
            ("$job", "betaflow"),
            ("$line", "pipes"),
            ("$type", "5"),
            ("$__rate_interval", "5m"),
            ("$__range", "8h"),
        ];
        let fill = |query: String, (name, value)| query.replace::<&str>(name, value);
        values
            .into_iter()
            .fold(query.as_str().unwrap().to_owned(), fill)
    };
    let legend_label = Regex::new(r"\{\{(\w+)\}\}").unwrap();
    for panel in dashboard["panels"].as_array().unwrap() {
        for target in panel["targets"].as_array().unwrap() {
            let found = prometheus.wait_for(&ask(&target["expr"]));
            for label in legend_label.captures_iter(target["legendFormat"].as_str().unwrap()) {
                assert!(found[0]["metric"][&label[1]].is_string(), "{target}");
            }
        }
    }
    let label_values = Regex::new(r"^label_values\((.+), (\w+)\)$").unwrap();
    let variables = dashboard["templating"]["list"].as_array().unwrap();
    for variable in variables.iter().filter(|it| it["type"] == "query") {
        let query = ask(&variable["query"]);
        let parts = label_values.captures(&query).unwrap();
        let found = prometheus.wait_for(&parts[1]);
        assert!(found[0]["metric"][&parts[2]].is_string(), "{query}");
    }

    // The rules' own tests make their series up, and would not notice a renamed one.
    let selector = Regex::new(r"[\w:]*betaflow_[\w:]+(\{[^}]*\})?").unwrap();
    for series in selector.find_iter(&shipped::read("prometheus/rules.yml")) {
        prometheus.wait_for(series.as_str());
    }
}
