//! Tells the terminal what the daemon publishes about one line.

use std::io::{Write, stdout};

use chrono::Local;

use crate::export::percent;
use crate::mqtt::Inbound;
use crate::shop::{Alert, DriftRecord, Plan};

#[derive(Default)]
pub struct Commentary {
    shown: Option<(Vec<String>, f64)>,
}

impl Commentary {
    pub const HEADING: &str = "time      risk    if first come  order";

    /// Prints drift and alerts, and ignores other messages.
    pub fn tell(&self, message: &Inbound) -> std::io::Result<()> {
        let time = Local::now().format("%T");
        if let Ok(drift) = serde_json::from_slice::<DriftRecord>(&message.payload) {
            return say(&format!(
                "{time}  Drift: {} on {} took {:.1} s and now takes {:.1} s.",
                drift.job_type, drift.stage, drift.before.mean, drift.after.mean
            ));
        }
        match serde_json::from_slice::<Alert>(&message.payload) {
            // Before the first plan, the daemon repeats the last alert of the stored history.
            Ok(alert) if self.shown.is_some() => say(&format!("{time}  Alert: {}", alert.summary)),
            _ => Ok(()),
        }
    }

    /// Prints the plan, unless only its risk has changed, and that only a little.
    pub fn show(&mut self, plan: &Plan) -> std::io::Result<()> {
        let (Some(risk), Some(first_come)) = (plan.risk, plan.arrival_order.and_then(|it| it.risk))
        else {
            return Ok(());
        };
        let is_old = |(order, shown): &(Vec<String>, f64)| {
            *order == plan.order && (risk - shown).abs() < 0.05
        };
        if plan.jobs.is_empty() || self.shown.as_ref().is_some_and(is_old) {
            return Ok(());
        }
        self.shown = Some((plan.order.clone(), risk));
        let order = if plan.order.is_empty() {
            "(all started)".to_owned()
        } else {
            plan.order.join(" ")
        };
        say(&format!(
            "{}  {:<6}  {:<13}  {order}",
            Local::now().format("%T"),
            percent(risk),
            percent(first_come)
        ))
    }
}

fn say(text: &str) -> std::io::Result<()> {
    writeln!(stdout(), "{}", crate::export::printable(text))
}
