//! `/metrics`. Gauges are made anew for each scrape, so none outlives what it measures.

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use prometheus::proto::{Gauge, LabelPair, Metric, MetricFamily, MetricType};
use prometheus::{Registry, Result, TextEncoder};

use super::error::ApiError;
use crate::daemon::{Live, Plant};
use crate::shop::{AlertKind, AlertState, Plan};

/// Plain samples: a `GaugeVec` takes ten times the memory, and a plant may have 100,000 series.
#[derive(Default)]
struct Scrape {
    gauges: BTreeMap<&'static str, MetricFamily>,
}

pub(super) async fn scrape(
    State(plant): State<Arc<Plant>>,
) -> std::result::Result<impl IntoResponse, ApiError> {
    let failed =
        |error: &dyn ToString| ApiError::new(StatusCode::INTERNAL_SERVER_ERROR, error.to_string());
    let text = tokio::task::spawn_blocking(move || render(&plant)).await;
    let text = text
        .map_err(|error| failed(&error))?
        .map_err(|error| failed(&error))?;
    Ok((
        [(
            header::CONTENT_TYPE,
            "text/plain; version=0.0.4; charset=utf-8",
        )],
        text,
    ))
}

fn render(plant: &Plant) -> Result<String> {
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
        plant.is_database_up().into(),
    );
    for handle in plant.lines() {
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

    fn add_line(&mut self, name: &str, live: &Live) {
        let line = ("line", name);
        self.set(
            "mqtt_connected",
            "Whether the line's session is connected and subscribed.",
            &[line],
            live.connected.into(),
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
        for estimate in live.estimates.iter() {
            let labels = [
                line,
                ("type", &estimate.job_type),
                ("stage", &estimate.stage),
            ];
            self.set(
                "estimate_mean_seconds",
                "The estimated mean time per unit.",
                &labels,
                estimate.mean,
            );
            self.set(
                "estimate_stddev_seconds",
                "The estimated standard deviation of the time per unit.",
                &labels,
                estimate.sd,
            );
        }
        if let Some(plan) = &live.plan {
            self.add_plan(plan);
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
                "The risk by the paper's formula, which is too hopeful.",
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
