//! `/metrics`. Gauges are made anew for each scrape, so none outlives what it measures.

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::body::Body;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use futures_util::stream;
use prometheus::proto::{Gauge, LabelPair, Metric, MetricFamily, MetricType};
use prometheus::{Registry, Result, TextEncoder};

use super::error::ApiError;
use crate::daemon::{DaemonState, LineHandle, LiveState};
use crate::shop::{AlertKind, AlertState, Estimate, MachineState, Plan};

/// The shipped alert rules watch these warnings. Their series exist even at 0, so that a quiet line
/// can be told from a misspelt code. Any other code has a series only while the plan has it.
const WATCHED_WARNINGS: [&str; 5] = [
    "broker_limit",
    "forecast_bias",
    "overloaded",
    "stuck_job",
    "too_many_jobs",
];

#[derive(Default)]
struct Scrape {
    gauges: BTreeMap<&'static str, MetricFamily>,
}

pub(super) async fn scrape(
    State(state): State<Arc<DaemonState>>,
) -> std::result::Result<impl IntoResponse, ApiError> {
    let failed =
        |error: &dyn ToString| ApiError::new(StatusCode::INTERNAL_SERVER_ERROR, error.to_string());
    let mean = "The estimated mean time per unit.";
    let sd = "The estimated standard deviation of the time per unit.";
    let means = estimates(&state, "estimate_mean_seconds", mean, |it| it.mean);
    let spreads = estimates(&state, "estimate_stddev_seconds", sd, |it| it.sd);
    let rest = tokio::task::spawn_blocking(move || render(&state)).await;
    let rest = rest
        .map_err(|error| failed(&error))?
        .map_err(|error| failed(&error))?;
    let parts = std::iter::once(Ok(rest)).chain(means).chain(spreads);
    let media_type = "text/plain; version=0.0.4; charset=utf-8";
    Ok((
        [(header::CONTENT_TYPE, media_type)],
        Body::from_stream(stream::iter(parts)),
    ))
}

/// One metric, written one production line at a time, since it may have 100,000 series.
fn estimates(
    state: &DaemonState,
    name: &'static str,
    help: &'static str,
    value: fn(&Estimate) -> f64,
) -> impl Iterator<Item = Result<String>> + use<> {
    let of_line = |handle: Arc<LineHandle>| Some((handle.settings(), handle.live()?.estimates));
    let lines = state.lines().into_iter().filter_map(of_line);
    let lines = lines.filter(|(_, estimates)| !estimates.is_empty());
    lines
        .enumerate()
        .map(move |(index, (settings, estimates))| {
            let mut part = Scrape::default();
            for estimate in estimates.iter() {
                let line = ("line", settings.rules.name.as_str());
                let labels = [
                    line,
                    ("type", &estimate.job_type),
                    ("stage", &estimate.stage),
                ];
                part.set(name, help, &labels, value(estimate));
            }
            let text = TextEncoder::new()
                .encode_to_string(&part.gauges.into_values().collect::<Vec<_>>())?;
            // HELP and TYPE may stand only once.
            let is_wanted = |row: &&str| index == 0 || !row.starts_with('#');
            Ok(text.split_inclusive('\n').filter(is_wanted).collect())
        })
}

fn render(state: &DaemonState) -> Result<String> {
    let (mut scrape, counters) = (Scrape::default(), Registry::new());
    let version = [("version", env!("CARGO_PKG_VERSION"))];
    scrape.set(
        "build_info",
        "Always 1; the label is the running release.",
        &version,
        1.0,
    );
    scrape.set(
        "database_up",
        "Whether the database answers and takes commits.",
        &[],
        state.is_database_up().into(),
    );
    for handle in state.lines() {
        let (rules, live) = (handle.settings().rules.clone(), handle.live());
        let line = [("line", rules.name.as_str())];
        scrape.set(
            "line_owned",
            "Whether this instance runs the line.",
            &line,
            live.is_some().into(),
        );
        scrape.set(
            "refresh_seconds",
            "The most time between two plans.",
            &line,
            rules.refresh.as_secs_f64(),
        );
        for collector in handle.counters.collectors() {
            counters.register(collector)?;
        }
        if let Some(live) = live {
            scrape.add_line(&rules.name, &live);
        }
    }
    let families: Vec<_> = scrape
        .gauges
        .into_values()
        .chain(counters.gather())
        .collect();
    TextEncoder::new().encode_to_string(&families)
}

impl Scrape {
    fn set(&mut self, name: &'static str, help: &str, labels: &[(&str, &str)], value: f64) {
        let family = self.gauges.entry(name).or_insert_with(|| {
            let mut family = MetricFamily::default();
            family.set_name(format!("betaflow_{name}"));
            family.set_help(help.to_owned());
            family.set_field_type(MetricType::GAUGE);
            family
        });
        let pair = |&(name, value): &(&str, &str)| {
            let mut pair = LabelPair::default();
            pair.set_name(name.to_owned());
            pair.set_value(value.to_owned());
            pair
        };
        let mut labels: Vec<_> = labels.iter().map(pair).collect();
        labels.sort();
        let (mut sample, mut gauge) = (Metric::from_label(labels), Gauge::default());
        gauge.set_value(value);
        sample.set_gauge(gauge);
        family.mut_metric().push(sample);
    }

    fn add_line(&mut self, name: &str, live: &LiveState) {
        let line = ("line", name);
        self.set(
            "line_stopped",
            "Whether the line is stopped by a stored row that cannot be read.",
            &[line],
            live.stop_reason.is_some().into(),
        );
        self.set(
            "mqtt_connected",
            "Whether the line's session is connected and subscribed.",
            &[line],
            live.connected.into(),
        );
        self.set(
            "mqtt_refused_topics",
            "The subscriptions and retained topics that the broker keeps refusing.",
            &[line],
            live.broker.refusals.len() as f64,
        );
        for kind in AlertKind::ALL {
            let is_firing = live
                .alerts
                .iter()
                .any(|(its, alert)| *its == kind && alert.state == AlertState::Firing);
            self.set(
                "alert_firing",
                "Whether the alert is firing on MQTT.",
                &[line, ("alert", kind.name())],
                is_firing.into(),
            );
        }
        if let Some(plan) = &live.plan {
            self.add_plan(plan);
            self.add_stages(plan);
            self.add_warnings(plan);
        }
    }

    fn add_warnings(&mut self, plan: &Plan) {
        let mut counts = BTreeMap::from(WATCHED_WARNINGS.map(|code| (code, 0.0)));
        for warning in &plan.warnings {
            *counts.entry(warning.code.as_str()).or_default() += 1.0;
        }
        for (code, count) in counts {
            let labels = [("line", plan.line.as_str()), ("code", code)];
            let help = "The latest plan's warnings, by their code.";
            self.set("plan_warnings", help, &labels, count);
        }
    }

    fn add_stages(&mut self, plan: &Plan) {
        for load in &plan.stage_loads {
            let [line, stage] = [("line", plan.line.as_str()), ("stage", &load.stage)];
            let help = "The jobs that wait at the stage now.";
            self.set(
                "stage_queue_jobs",
                help,
                &[line, stage],
                load.waiting as f64,
            );
            // An unlimited stage has no machines to count, or to share its work between.
            if load.machines == 0 {
                continue;
            }
            if plan.flow_time.is_some() {
                let help =
                    "The expected work that unfinished jobs still need at the stage, per machine.";
                let each = load.work / load.machines as f64;
                self.set("stage_load_seconds", help, &[line, stage], each);
            }
            for (name, state) in [
                ("idle", MachineState::Idle),
                ("busy", MachineState::Busy),
                ("down", MachineState::Down),
            ] {
                let machines = plan.machines.iter();
                let count = machines
                    .filter(|it| it.state == state && it.stage == load.stage)
                    .count();
                let labels = [line, stage, ("state", name)];
                self.set(
                    "stage_machines",
                    "The stage's machines.",
                    &labels,
                    count as f64,
                );
            }
        }
    }

    fn add_plan(&mut self, plan: &Plan) {
        let line = ("line", plan.line.as_str());
        let analytic = plan.analytic.and_then(|figures| figures.probability);
        for (name, help, value) in [
            (
                "risk_ratio",
                "The probability that total flow time exceeds the limit. Absent while unknown.",
                plan.risk,
            ),
            (
                "analytic_risk_ratio",
                "The risk by the paper's formula, which understates it.",
                analytic.map(|within| 1.0 - within),
            ),
            (
                "flow_time_limit_seconds",
                "The limit on the counted jobs' total flow time.",
                plan.limit,
            ),
            (
                "flow_time_expected_seconds",
                "The counted jobs' expected total flow time.",
                plan.flow_time.as_ref().map(|total| total.mean),
            ),
            (
                "expected_late_jobs",
                "How many unfinished jobs are expected to miss their due date.",
                plan.expected_late_jobs(),
            ),
            (
                "expected_tardiness_seconds",
                "The expected sum of the unfinished jobs' times past due.",
                plan.expected_tardiness,
            ),
            (
                "plan_timestamp_seconds",
                "When the latest plan was made.",
                Some(plan.at.timestamp_millis() as f64 / 1e3),
            ),
        ] {
            if let Some(value) = value {
                self.set(name, help, &[line], value);
            }
        }
        for (state, jobs) in [
            ("waiting", &plan.order),
            ("in_progress", &plan.in_progress),
            ("held", &plan.held),
        ] {
            self.set(
                "jobs",
                "Unfinished jobs.",
                &[line, ("state", state)],
                jobs.len() as f64,
            );
        }
    }
}
