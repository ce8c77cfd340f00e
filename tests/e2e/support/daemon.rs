//! A running `betaflow run`, as seen over HTTP.

use std::process::Command;
use std::time::Duration;

use serde_json::Value;
use ureq::http::{HeaderMap, Request};

use super::{Process, Site, free_port, wait_for, wait_until};

/// Dropping it is a `kill -9`.
pub struct Daemon {
    pub process: Process,
    pub port: u16,
}

#[derive(Debug)]
pub struct Answer {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: String,
}

impl Daemon {
    /// Returns once it is ready.
    pub fn start(site: &Site) -> Self {
        Self::launch(site, site.command(&["run"]), free_port()).ready()
    }

    /// Returns at once. `command` is a `run` from [`Site::command`].
    pub fn launch(site: &Site, mut command: Command, port: u16) -> Self {
        command.args(["--listen", &format!("127.0.0.1:{port}")]);
        let log = site.path(format!("betaflow-{port}.log"));
        Self {
            process: Process::spawn(&mut command, &log),
            port,
        }
    }

    pub fn ready(mut self) -> Self {
        wait_until("the daemon to be ready", || {
            assert!(!self.process.has_ended(), "the daemon has ended");
            self.request("GET", "/-/ready", &[], "")
                .is_some_and(|answer| answer.status == 200)
        });
        self
    }

    /// Waits until `/-/ready` has this status and says this, and returns all that it says.
    #[track_caller]
    pub fn wait_for_readiness(&self, status: u16, text: &str) -> String {
        wait_for(&format!("readiness to say {text:?}"), || {
            let answer = self.request("GET", "/-/ready", &[], "")?;
            (answer.status == status && answer.body.contains(text)).then_some(answer.body)
        })
    }

    /// A `kill -9`, and a new start on the same address.
    pub fn kill_and_restart(self, site: &Site) -> Self {
        let port = self.port;
        drop(self);
        Self::launch(site, site.command(&["run"]), port).ready()
    }

    pub fn stop(mut self) {
        self.process.signal("TERM");
        assert!(self.process.wait().success());
    }

    pub fn url(&self, path: &str) -> String {
        format!("http://127.0.0.1:{}{path}", self.port)
    }

    /// None if nothing answers.
    pub fn request(
        &self,
        method: &str,
        path: &str,
        headers: &[(&str, &str)],
        body: &str,
    ) -> Option<Answer> {
        let settings = ureq::Agent::config_builder()
            .http_status_as_error(false)
            .proxy(None);
        let agent = settings
            .timeout_global(Some(Duration::from_secs(30)))
            .build()
            .new_agent();
        let request = Request::builder().method(method).uri(self.url(path));
        let request = headers.iter().fold(request, |request, (name, value)| {
            request.header(*name, *value)
        });
        let mut response = agent.run(request.body(body).unwrap()).ok()?;
        Some(Answer {
            status: response.status().as_u16(),
            headers: response.headers().clone(),
            body: response
                .body_mut()
                .with_config()
                .limit(u64::MAX)
                .read_to_string()
                .ok()?,
        })
    }

    pub fn get(&self, path: &str) -> Answer {
        self.request("GET", path, &[], "").expect("an answer")
    }

    pub fn post(&self, path: &str, body: &Value) -> Answer {
        self.request("POST", path, &[], &body.to_string())
            .expect("an answer")
    }

    /// The searched plan that has seen exactly this many events.
    #[track_caller]
    pub fn plan(&self, line: &str, events: u64) -> Value {
        wait_for(&format!("a searched plan of {events} events"), || {
            let answer = self.request("GET", &format!("/api/v1/lines/{line}/plan"), &[], "")?;
            let plan: Value = serde_json::from_str(&answer.body).ok()?;
            (plan["events"] == events && plan["search"]["done"] == true).then_some(plan)
        })
    }

    /// `series` is written as on `/metrics`, without `betaflow_` and with its labels in order of name.
    pub fn metric(&self, series: &str) -> Option<f64> {
        let text = self.request("GET", "/metrics", &[], "")?.body;
        let prefix = format!("betaflow_{series} ");
        text.lines()
            .find_map(|line| line.strip_prefix(&prefix)?.parse().ok())
    }
}

impl Answer {
    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap_or_else(|_| panic!("no JSON in {self:?}"))
    }
}
