//! Runs the live policy on a clock, and with work, that a test controls.

use std::sync::Arc;
use std::time::Duration;

use chrono::TimeDelta;
use serde_json::{Value, json};

use crate::planning::{Action, AnswerKind, Now, PlanningEvent, Policy};
use crate::schedule::Stop;
use crate::shop::{
    AlertKind, AlertState, Calendar, Delivery, Fingerprinted, Limit, Line, Publication, Receipt,
    Rules, Scope, Snapshot, Time,
};

/// Milliseconds after 08:00 UTC on a Monday.
pub fn time(millis: u64) -> Time {
    let origin: Time = "2026-03-02T08:00:00Z".parse().unwrap();
    origin + TimeDelta::milliseconds(millis as i64)
}

pub fn rules() -> Rules {
    Rules {
        refresh: Duration::from_secs(20),
        budget: Duration::from_millis(5),
        ..Rules::new("test", &["saw"])
    }
}

/// `risk_high` fires once the risk has been high for a second.
pub fn limited_to(seconds: f64) -> Rules {
    let mut rules = rules();
    (rules.limit, rules.alert.lasting) = (Some(Limit::Total(seconds)), TimeDelta::seconds(1));
    rules
}

/// The shift ends a minute after the origin.
pub fn in_shifts(rules: Rules) -> Rules {
    let shifts = r#"shifts = [{ days = "mon-fri", start = "06:00", end = "08:01" }]"#;
    Rules {
        scope: Scope::Shift,
        calendar: Calendar::new(&toml::from_str(shifts).unwrap(), chrono_tz::UTC).unwrap(),
        ..rules
    }
}

pub fn arrival(job: &str, seconds: f64) -> Value {
    let estimates = json!({"saw": {"mean": seconds, "variance": 0.0}});
    json!({"event": "job_arrived", "job": job, "type": job, "quantity": 1, "estimates": estimates})
}

pub fn apply(line: &mut Line, millis: u64, mut event: Value) {
    event["at"] = json!(time(millis));
    let event = Fingerprinted::new(serde_json::from_value(event).unwrap());
    let (at, delivery) = (time(millis), Delivery::Live);
    line.apply(&event, Receipt { at, delivery }).unwrap();
}

pub fn high_risk_fired_at<'a>(
    published: impl IntoIterator<Item = &'a Publication>,
) -> Option<Time> {
    let mut alerts = published.into_iter().flat_map(|it| &it.alerts);
    let fired =
        alerts.find(|(kind, it)| *kind == AlertKind::RiskHigh && it.state == AlertState::Firing);
    fired.map(|(_, alert)| alert.at)
}

pub struct PolicyDriver {
    pub policy: Policy,
    pub line: Line,
    pub millis: u64,
    pub published: Vec<Publication>,
    pub latencies: Vec<Duration>,
    /// The other actions, by name.
    pub log: Vec<&'static str>,
    pub answer: Option<(Snapshot, AnswerKind)>,
    pub search: Option<Snapshot>,
}

impl PolicyDriver {
    /// Still waits for the broker's backlog.
    pub fn starting(rules: Rules) -> Self {
        let (wall, steady) = (time(0), Duration::ZERO);
        Self {
            policy: Policy::live(Now { wall, steady }),
            line: Line::new(Arc::new(rules)),
            millis: 0,
            published: Vec::new(),
            latencies: Vec::new(),
            log: Vec::new(),
            answer: None,
            search: None,
        }
    }

    /// Has made its first plan, and forgotten it.
    pub fn ready(rules: Rules) -> Self {
        let mut driver = Self::starting(rules);
        driver.policy.caught_up(driver.now());
        driver.run_until(0);
        (driver.published, driver.log) = Default::default();
        driver
    }

    pub fn now(&self) -> Now {
        Now {
            wall: time(self.millis),
            steady: Duration::from_millis(self.millis),
        }
    }

    pub fn wake_at(&self) -> Option<u64> {
        let at = self.policy.wake_at(self.now(), &self.line);
        at.map(|at| at.as_millis() as u64)
    }

    pub fn send(&mut self, event: Value, more_to_come: bool) {
        apply(&mut self.line, self.millis, event);
        let now = self.now();
        let action = self
            .policy
            .changed(now, "job_arrived", Some(now.steady), more_to_come);
        self.record(Vec::from_iter(action));
    }

    /// Too many jobs for a quick answer to be final.
    pub fn send_many_jobs(&mut self) {
        for job in 0..15 {
            self.send(arrival(&format!("j{job}"), f64::from(30 - job)), false);
        }
    }

    /// Answers take no time here. Searches end only when the test says so.
    pub fn run_until(&mut self, millis: u64) {
        for _ in 0..1_000 {
            if let Some((snapshot, kind)) = self.answer.take() {
                self.handle(PlanningEvent::Answered(Some(kind.compute(&snapshot, 1))));
            } else if let Some(at) = self.wake_at().filter(|&at| at <= millis) {
                self.millis = self.millis.max(at);
                self.handle(PlanningEvent::Timer);
            } else {
                self.millis = millis;
                return;
            }
        }
        panic!("the policy is in a busy loop at {} ms", self.millis);
    }

    /// Sends many jobs, and lets their search begin.
    pub fn begin_search(&mut self) {
        self.send_many_jobs();
        self.run_until(self.millis);
        self.handle(PlanningEvent::SearchPermitted);
    }

    pub fn end_search(&mut self) {
        let snapshot = self.search.take().expect("a running search");
        let draft = snapshot.search(&snapshot.options(), Stop::effort(2));
        self.handle(PlanningEvent::Searched(Some(draft)));
        self.run_until(self.millis);
    }

    pub fn handle(&mut self, event: PlanningEvent) {
        let actions = self.policy.handle(self.now(), event, &mut self.line);
        self.record(actions);
    }

    /// The time, cause and finality of each published plan.
    pub fn plans(&self) -> Vec<(i64, &str, bool)> {
        let plans = self.published.iter().map(|it| &it.plan);
        plans
            .map(|it| {
                (
                    (it.at - time(0)).num_milliseconds(),
                    it.cause.as_str(),
                    it.search.done,
                )
            })
            .collect()
    }

    fn record(&mut self, actions: Vec<Action>) {
        for action in actions {
            match action {
                Action::Answer(snapshot, kind) => {
                    self.log.push(if kind == AnswerKind::Repair {
                        "repair"
                    } else {
                        "forecast"
                    });
                    assert!(self.answer.replace((snapshot, kind)).is_none());
                }
                Action::Search(snapshot) => {
                    self.log.push("search");
                    assert!(self.search.replace(snapshot).is_none());
                }
                Action::RequestSearch => self.log.push("request"),
                Action::ShortenSearch => self.log.push("shorten"),
                Action::EndSearch => self.log.push("end"),
                Action::Publish(publication) => self.published.push(publication),
                Action::RecordLatency(latency) => self.latencies.push(latency),
                Action::CountReorder => {}
            }
        }
    }
}
