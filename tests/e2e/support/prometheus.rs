//! Prometheus and Alertmanager on the shipped settings, with loopback addresses and less waiting.

use std::future::ready;
use std::process::Command;
use std::sync::{Arc, Mutex};

use axum::routing::post;
use axum::{Json, Router};
use serde_json::Value;
use tokio::runtime::Runtime;

use super::{Outcome, Process, Site, free_port, shipped, wait_for};

pub struct Prometheus {
    port: u16,
    _process: Process,
}

/// Its receiver `plant` calls a webhook of the test's own.
pub struct Alertmanager {
    port: u16,
    calls: Arc<Mutex<Vec<Value>>>,
    _process: Process,
    _webhook: Runtime,
}

impl Prometheus {
    /// Scrapes the daemons on `ports`, with the token in the site's file `http-token`.
    pub fn start(site: &Site, ports: &[u16], alertmanager: Option<&Alertmanager>) -> Self {
        let target = |port: &u16| format!("\"127.0.0.1:{port}\"");
        let daemons: Vec<String> = ports.iter().map(target).collect();
        let alerts_to = alertmanager.map(|it| target(&it.port)).unwrap_or_default();
        let swaps = [
            ("\"betaflow:8470\"", &*daemons.join(",")),
            ("\"alertmanager:9093\"", &alerts_to),
            ("/run/secrets/", ""),
            ("_interval: 15s", "_interval: 500ms"),
        ];
        let settings = shipped::read("prometheus/prometheus.yml");
        site.write("prometheus.yml", shipped::adapt(&settings, &swaps));
        site.write("rules.yml", shipped::read("prometheus/rules.yml"));
        let settings = site.path("prometheus.yml");
        Outcome::of(
            Command::new("promtool")
                .args(["check", "config"])
                .arg(settings),
        )
        .succeeded();

        let port = free_port();
        let mut command = Command::new("prometheus");
        command.current_dir(site.path("")).args([
            "--config.file=prometheus.yml",
            "--storage.tsdb.path=prometheus",
            &format!("--web.listen-address=127.0.0.1:{port}"),
        ]);
        let _process = Process::spawn(&mut command, &site.path("prometheus.log"));
        wait_for("Prometheus", || {
            get(port, "/api/v1/query", &[("query", "1")])
        });
        Self { port, _process }
    }

    /// The series that an instant query gives.
    #[track_caller]
    pub fn query(&self, query: &str) -> Vec<Value> {
        let answer = get(self.port, "/api/v1/query", &[("query", query)]);
        let answer = answer.unwrap_or_else(|| panic!("Prometheus refused {query}"));
        answer["data"]["result"].as_array().unwrap().clone()
    }

    /// Waits until the query gives a number, and returns its series.
    #[track_caller]
    pub fn wait_for(&self, query: &str) -> Vec<Value> {
        let has_number = |found: &Vec<Value>| found.iter().any(|it| it["value"][1] != "NaN");
        wait_for(&format!("data for {query}"), || {
            Some(self.query(query)).filter(has_number)
        })
    }
}

impl Alertmanager {
    pub fn start(site: &Site) -> Self {
        let (port, calls) = (free_port(), Arc::<Mutex<Vec<Value>>>::default());
        let (_webhook, url) = serve_webhook(calls.clone());
        let swaps = [
            ("# webhook_configs:", "webhook_configs:"),
            (
                "#   - url: https://alerts.example/betaflow",
                &format!("  - url: {url}"),
            ),
            ("group_wait: 10s", "group_wait: 2s"),
        ];
        let settings = shipped::read("prometheus/alertmanager.yml");
        site.write("alertmanager.yml", shipped::adapt(&settings, &swaps));
        let mut command = Command::new("prometheus-alertmanager");
        command.current_dir(site.path("")).args([
            "--config.file=alertmanager.yml",
            "--storage.path=alertmanager",
            "--cluster.listen-address=",
            &format!("--web.listen-address=127.0.0.1:{port}"),
        ]);
        let _process = Process::spawn(&mut command, &site.path("alertmanager.log"));
        wait_for("Alertmanager", || get(port, "/api/v2/status", &[]));
        Self {
            port,
            calls,
            _process,
            _webhook,
        }
    }

    /// The alerts that the webhook has been sent.
    pub fn delivered(&self) -> Vec<Value> {
        let calls = self.calls.lock().unwrap();
        let alerts = calls
            .iter()
            .flat_map(|call| call["alerts"].as_array().unwrap());
        alerts.cloned().collect()
    }

    /// `active` or `suppressed`; None for an alert it has not heard of.
    pub fn state_of(&self, name: &str) -> Option<String> {
        let filter = format!("alertname={name}");
        let alerts = get(self.port, "/api/v2/alerts", &[("filter", &filter)])?;
        alerts[0]["status"]["state"].as_str().map(str::to_owned)
    }
}

fn serve_webhook(calls: Arc<Mutex<Vec<Value>>>) -> (Runtime, String) {
    let runtime = Runtime::new().unwrap();
    let listener = runtime
        .block_on(tokio::net::TcpListener::bind("127.0.0.1:0"))
        .unwrap();
    let url = format!("http://{}/", listener.local_addr().unwrap());
    let keep = move |Json(call)| {
        calls.lock().unwrap().push(call);
        ready(())
    };
    runtime.spawn(axum::serve(listener, Router::new().route("/", post(keep))).into_future());
    (runtime, url)
}

fn get(port: u16, path: &str, query: &[(&str, &str)]) -> Option<Value> {
    let agent = ureq::Agent::config_builder()
        .proxy(None)
        .build()
        .new_agent();
    let request = agent.get(format!("http://127.0.0.1:{port}{path}"));
    let mut response = request.query_pairs(query.iter().copied()).call().ok()?;
    response.body_mut().read_json().ok()
}
