//! Metrics, Prometheus rules, Alertmanager and the Grafana dashboard.

mod chain;
mod rules;
mod scrape;
