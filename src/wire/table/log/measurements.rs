//! The measurements that an operation log gives.

use super::notes::Tally;
use super::operations::{Operation, OperationLog};
use crate::shop::limits::DURATION_SECONDS;
use crate::shop::{Rules, Time};

#[derive(Clone, Debug, PartialEq)]
pub struct Measurement {
    /// The line of its first row.
    pub line: usize,
    pub job_type: String,
    pub stage: String,
    /// Seconds for the whole quantity.
    pub duration: f64,
    pub quantity: f64,
    pub at: Option<Time>,
    /// The duration, quantity and time of its first row, where they are not its own. They identify
    /// it, since they change neither with the calendar nor when a later export has more of its rows.
    pub first_part: Option<(f64, f64, Option<Time>)>,
}

impl OperationLog {
    /// One for each operation whose time per unit is known. Notes say what is left out.
    pub fn measurements(&mut self, rules: &Rules) -> Vec<Measurement> {
        let (mut measurements, mut tally) = (Vec::new(), Tally::default());
        for operation in &self.operations {
            let stage = rules.stage(operation.stage);
            let quantity = match operation.units {
                0.0 if stage.whole_job => 1.0,
                units => units,
            };
            let is_instant = self.reports[operation.reports.clone()]
                .iter()
                .all(|(row, _)| row.seconds.is_none());
            let remark = match operation.seconds {
                None => "an operation that lacks its start or its end teaches nothing",
                Some(_) if quantity == 0.0 => "an operation that booked no units teaches nothing",
                Some(0.0) if is_instant => "an operation that ends when it starts teaches nothing",
                Some(seconds) if seconds > DURATION_SECONDS => {
                    "an operation of over a year teaches nothing"
                }
                Some(duration) => {
                    let first_part = self.first_part(operation);
                    measurements.push(Measurement {
                        line: operation.line,
                        job_type: self.jobs[operation.job].type_or_any().to_owned(),
                        stage: stage.name.clone(),
                        duration,
                        quantity,
                        at: operation.end,
                        first_part: Some(first_part)
                            .filter(|it| *it != (duration, quantity, operation.end)),
                    });
                    continue;
                }
            };
            tally.add(remark, operation.line);
        }
        self.notes.extend(tally.notes());
        measurements
    }

    fn first_part(&self, operation: &Operation) -> (f64, f64, Option<Time>) {
        let (row, _) = &self.reports[operation.reports.start];
        let elapsed = || Some((row.end? - row.start?).as_seconds_f64());
        let seconds = row.seconds.or_else(elapsed).unwrap_or(0.0);
        let units = row.units.map_or(operation.units, |good| good + row.scrap);
        (seconds, units, row.span().1)
    }
}
