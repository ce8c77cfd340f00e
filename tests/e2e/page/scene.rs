//! A daemon with a browser in front of it, and the lines that the page's tests look at.

use chrono::{TimeDelta, Utc};
use serde_json::{Value, json};

use crate::shop::workshop;
use crate::support::{Browser, Daemon, Database, Site, pipes};

/// In hours, so that the seconds a test takes add next to nothing to the flow time.
pub const PIPES: &str = r#"
[lines.pipes]
time_unit = "h"
limit = { total = 160 }
distribution = "normal"
refresh = "1s"
"#;
pub const EVENTS: &str = "/api/v1/lines/pipes/events";
pub const GANTT_NAMES: &str = ".order .row .name";

/// The browser goes first, so that it does not see the daemon go.
pub struct Scene {
    pub browser: Browser,
    pub daemon: Daemon,
    pub site: Site,
}

impl Scene {
    pub fn new(settings: &str) -> Self {
        Self::at(Site::new(Database::Sqlite, settings))
    }

    /// The workshop's line, with these further settings and events.
    pub fn shop(settings: &str, events: &[Value]) -> Self {
        let settings = format!("{}{settings}", workshop::SETTINGS);
        let scene = Self::at(workshop::site(Database::Sqlite, &settings));
        let path = format!("{}/events", workshop::API);
        assert_eq!(scene.daemon.post(&path, &json!(events)).status, 200);
        scene.daemon.plan("shop", events.len() as u64);
        scene
    }

    fn at(site: Site) -> Self {
        let daemon = Daemon::start(&site);
        Self {
            browser: Browser::start(),
            daemon,
            site,
        }
    }

    pub fn with_the_five_pipes() -> Self {
        let scene = Self::new(PIPES);
        send(&scene.daemon, pipes());
        scene.daemon.plan("pipes", 5);
        scene
    }

    pub fn open(&self, place: &str) -> &Browser {
        self.browser.open(&self.daemon.url(&format!("/#{place}")));
        &self.browser
    }
}

pub fn send(daemon: &Daemon, events: impl IntoIterator<Item = Value>) {
    let answer = daemon.post(EVENTS, &events.into_iter().collect());
    assert_eq!(answer.status, 200, "{answer:?}");
}

pub fn measured(job_type: &str, duration: f64) -> Value {
    json!({"event": "duration_measured", "type": job_type, "stage": "m1", "duration": duration})
}

/// Thirty measurements near 5, then ten near 9.
pub fn drifting(job_type: &str) -> impl Iterator<Item = Value> {
    let level = |index| if index < 30 { 5.0 } else { 9.0 };
    (0..40).map(move |index| measured(job_type, level(index) + f64::from(index % 3) / 10.0))
}

pub fn percent(text: &str) -> u32 {
    let digits = text.trim_matches(['<', '>', '%']);
    digits.parse().unwrap_or_else(|_| panic!("{text:?}"))
}

pub fn in_hours(hours: i64) -> Value {
    json!(Utc::now() + TimeDelta::hours(hours))
}

/// It is due in so many `hours`.
pub fn order(job: &str, job_type: &str, quantity: u32, hours: i64) -> Value {
    let due = in_hours(hours);
    json!({"event": "job_arrived", "job": job, "type": job_type, "quantity": quantity, "due": due})
}

/// Three of these five cannot be on time.
pub fn mostly_late() -> Vec<Value> {
    vec![
        order("easy-1", "bush", 1, 720),
        order("easy-2", "shaft", 1, 720),
        order("late-1", "shaft", 20, 1),
        order("late-2", "flange", 20, 1),
        order("late-3", "bush", 20, 1),
    ]
}
