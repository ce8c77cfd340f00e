//! Headless Chromium, driven through chromedriver.

use std::process::Command;
use std::time::Duration;

use serde_json::{Value, json};
use tempfile::TempDir;
use ureq::http::Request;

use super::{Outcome, Process, free_port, wait_for, wait_until};

/// Without these, Chromium calls home.
const FLAGS: [&str; 7] = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
];

/// Unless the test has failed already, dropping it fails the test if the page logged an error.
pub struct Browser {
    driver: String,
    session: String,
    _process: Process,
    _folder: TempDir,
}

impl Browser {
    pub const TAB: &str = "\u{e004}";
    pub const ENTER: &str = "\u{e007}";
    pub const ARROW_RIGHT: &str = "\u{e014}";

    pub fn start() -> Self {
        let (folder, port) = (tempfile::tempdir().unwrap(), free_port());
        let mut command = Command::new("chromedriver");
        command.arg(format!("--port={port}"));
        command.env("TMPDIR", folder.path());
        let process = Process::spawn(&mut command, &folder.path().join("chromedriver.log"));
        let driver = format!("http://127.0.0.1:{port}");
        wait_until("chromedriver", || {
            send("GET", &format!("{driver}/status"), &Value::Null).is_ok()
        });
        let mut flags = FLAGS.to_vec();
        flags.push("--window-size=1400,1000");
        // As root it does not start with its sandbox.
        if Outcome::of(Command::new("id").arg("-u")).succeeded().trim() == "0" {
            flags.push("--no-sandbox");
        }
        let wishes = json!({"capabilities": {"alwaysMatch": {
            "goog:chromeOptions": {"args": flags},
            "goog:loggingPrefs": {"browser": "ALL"},
        }}});
        let session = send("POST", &format!("{driver}/session"), &wishes).unwrap();
        Self {
            driver,
            session: session["sessionId"].as_str().unwrap().to_owned(),
            _process: process,
            _folder: folder,
        }
    }

    pub fn open(&self, url: &str) {
        self.post("url", &json!({"url": url}));
    }

    /// The value of a JavaScript expression.
    #[track_caller]
    pub fn value(&self, expression: &str) -> Value {
        let script = format!("return {expression}");
        self.post("execute/sync", &json!({"script": script, "args": []}))
    }

    /// A command of the DevTools protocol.
    pub fn devtools(&self, command: &str, parameters: &Value) {
        self.post(
            "goog/cdp/execute",
            &json!({"cmd": command, "params": parameters}),
        );
    }

    /// Sets the size of the page, whatever that of the window.
    pub fn resize(&self, width: u32, height: u32) {
        let screen = json!({"width": width, "height": height, "deviceScaleFactor": 1, "mobile": width < 600});
        self.devtools("Emulation.setDeviceMetricsOverride", &screen);
    }

    pub fn reload(&self) {
        self.post("refresh", &json!({}));
    }

    /// Waits until a button is no longer marked as disabled, and clicks it.
    #[track_caller]
    pub fn click_when_enabled(&self, selector: &str) {
        self.click(&format!("{selector}[aria-disabled=false]"));
    }

    /// Replaces what a field holds, as typing would. The keys for a date depend on the locale.
    #[track_caller]
    pub fn fill(&self, selector: &str, text: &str) {
        self.see(selector, "");
        self.value(&format!(
            "(it => (it.value = {}, it.dispatchEvent(new Event('input', {{bubbles: true}}))))
                (document.querySelector({}))",
            json!(text),
            json!(selector)
        ));
    }

    /// Of each visible element that matches, with every run of spaces as one.
    pub fn texts(&self, selector: &str) -> Vec<String> {
        let texts = self.value(&format!(
            r"[...document.querySelectorAll({})].filter(it => it.checkVisibility())
                .map(it => (it.innerText ?? it.textContent).replace(/\s+/g, ' ').trim())",
            json!(selector)
        ));
        serde_json::from_value(texts).unwrap()
    }

    /// Waits for a visible element that matches and holds this text, and returns all its text.
    #[track_caller]
    pub fn see(&self, selector: &str, text: &str) -> String {
        wait_for(&format!("{text:?} in {selector}"), || {
            let mut texts = self.texts(selector).into_iter();
            texts.find(|whole| whole.contains(text))
        })
    }

    #[track_caller]
    pub fn click(&self, selector: &str) {
        self.see(selector, "");
        let query = json!({"using": "css selector", "value": selector});
        // The page may draw the element anew between the two requests.
        wait_until("an element that stays for a click", || {
            let found = self.post("element", &query);
            let id = found.as_object().unwrap().values().next().unwrap();
            let (driver, session, id) = (&self.driver, &self.session, id.as_str().unwrap());
            let url = format!("{driver}/session/{session}/element/{id}/click");
            match send("POST", &url, &json!({})) {
                Err(error) if error.to_string().contains("stale element") => false,
                outcome => outcome.map(|_| true).unwrap(),
            }
        });
    }

    /// Presses each key in turn, wherever the focus is.
    pub fn press(&self, keys: &str) {
        let stroke = |key: char| ["keyDown", "keyUp"].map(|way| json!({"type": way, "value": key}));
        let strokes: Vec<Value> = keys.chars().flat_map(stroke).collect();
        let keyboard = json!({"type": "key", "id": "keyboard", "actions": strokes});
        self.post("actions", &json!({"actions": [keyboard]}));
    }

    /// The errors and warnings in the console since the last call.
    pub fn take_errors(&self) -> Vec<String> {
        let log = self.post("se/log", &json!({"type": "browser"}));
        let entries = log.as_array().unwrap().iter();
        entries
            .filter(|entry| entry["level"] == "SEVERE" || entry["level"] == "WARNING")
            .map(|entry| entry["message"].to_string())
            .collect()
    }

    #[track_caller]
    fn post(&self, path: &str, body: &Value) -> Value {
        let url = format!("{}/session/{}/{path}", self.driver, self.session);
        send("POST", &url, body).unwrap()
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        let errors = match std::thread::panicking() {
            true => Vec::new(),
            false => self.take_errors(),
        };
        // Killing chromedriver alone would leave Chromium running.
        let session = format!("{}/session/{}", self.driver, self.session);
        let _ = send("DELETE", &session, &Value::Null);
        assert!(errors.is_empty(), "the console has {errors:#?}");
    }
}

fn send(method: &str, url: &str, body: &Value) -> anyhow::Result<Value> {
    let settings = ureq::Agent::config_builder()
        .http_status_as_error(false)
        .proxy(None)
        .timeout_global(Some(Duration::from_secs(120)));
    let agent = settings.build().new_agent();
    let request = Request::builder().method(method).uri(url);
    let mut response = match body {
        Value::Null => agent.run(request.body(())?)?,
        body => agent.run(request.body(body.to_string())?)?,
    };
    let mut answer: Value = response.body_mut().read_json()?;
    let value = answer["value"].take();
    anyhow::ensure!(response.status() == 200, "{url}: {}", value["message"]);
    Ok(value)
}
