//! What a line has counted since the daemon started.

use prometheus::core::Collector;
use prometheus::{Histogram, HistogramOpts, IntCounter, IntCounterVec, Opts};

use crate::daemon::intake::report::IntakeReport;
use crate::shop::{History, Rules};

const LATENCY_BUCKETS: [f64; 11] = [
    0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 5.0,
];

#[derive(Debug, Clone)]
pub struct Counters {
    events: IntCounterVec,
    batches: IntCounterVec,
    drift: IntCounterVec,
    unmatched: IntCounter,
    clocks_corrected: IntCounter,
    gaps: IntCounter,
    pub(crate) sessions_lost: IntCounter,
    pub(crate) publishes_refused: IntCounter,
    pub(crate) reorders: IntCounter,
    pub(crate) plan_latency: Histogram,
}

impl Counters {
    pub(crate) fn new(rules: &Rules) -> prometheus::Result<Self> {
        let about = |name: &str, help: &str| {
            Opts::new(name, help)
                .namespace("betaflow")
                .const_label("line", &rules.name)
        };
        let plain = |name: &str, help: &str| IntCounter::with_opts(about(name, help));
        let by =
            |label: &str, name: &str, help: &str| IntCounterVec::new(about(name, help), &[label]);
        let latency = about(
            "plan_latency_seconds",
            "From an event's receipt to the first plan that includes it.",
        );
        let counters = Self {
            events: by(
                "outcome",
                "events_total",
                "Events taken in, by what became of them.",
            )?,
            batches: by(
                "outcome",
                "batches_total",
                "Batches closed within their limit or over it.",
            )?,
            drift: by(
                "stage",
                "drift_total",
                "Lasting changes found in an estimate.",
            )?,
            unmatched: plain(
                "unmatched_messages_total",
                "Messages that no mapping had a use for.",
            )?,
            clocks_corrected: plain(
                "clock_corrections_total",
                "Events whose own time was replaced by the time of receipt.",
            )?,
            gaps: plain("sequence_gaps_total", "Jumps in a sender's numbering.")?,
            sessions_lost: plain(
                "mqtt_sessions_lost_total",
                "Times the broker had forgotten the line's session.",
            )?,
            publishes_refused: plain(
                "mqtt_publishes_refused_total",
                "Messages that the broker did not take.",
            )?,
            reorders: plain(
                "reorders_total",
                "Plans in which jobs that were already waiting changed places.",
            )?,
            plan_latency: Histogram::with_opts(
                HistogramOpts::from(latency).buckets(LATENCY_BUCKETS.to_vec()),
            )?,
        };
        // Every series starts at 0, or Prometheus's `increase` would miss its first count.
        counters.count(&IntakeReport::default(), &History::default());
        for outcome in ["met", "breached"] {
            counters.batches.with_label_values(&[outcome]);
        }
        counters.add_stages(rules);
        Ok(counters)
    }

    pub(crate) fn add_stages(&self, rules: &Rules) {
        for stage in &rules.stages {
            self.drift.with_label_values(&[&stage.name]);
        }
    }

    pub(crate) fn count(&self, report: &IntakeReport, history: &History) {
        let events = &report.events;
        for (outcome, count) in [
            ("applied", events.applied),
            ("repeated", events.repeated),
            ("rejected", events.rejected.len() as u64),
        ] {
            self.events.with_label_values(&[outcome]).inc_by(count);
        }
        self.unmatched.inc_by(report.unmatched);
        self.clocks_corrected.inc_by(report.clocks_corrected);
        self.gaps.inc_by(report.gaps);
        for outcome in history.batches.iter().filter_map(|batch| batch.outcome()) {
            self.batches.with_label_values(&[outcome]).inc();
        }
        for drift in &history.drifts {
            self.drift.with_label_values(&[&drift.stage]).inc();
        }
    }

    pub fn collectors(&self) -> Vec<Box<dyn Collector>> {
        let this = self.clone();
        vec![
            Box::new(this.events),
            Box::new(this.batches),
            Box::new(this.drift),
            Box::new(this.unmatched),
            Box::new(this.clocks_corrected),
            Box::new(this.gaps),
            Box::new(this.sessions_lost),
            Box::new(this.publishes_refused),
            Box::new(this.reorders),
            Box::new(this.plan_latency),
        ]
    }
}
