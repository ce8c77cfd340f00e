//! A plan as rows: one for each operation that is still to do.

use serde::Serialize;

use super::columns::{ExportCell, Tabular};
use super::writer::{Format, Units, Writer};
use crate::shop::{JobState, Plan, PlannedJob, PlannedVisit};

/// A job with no forecast has one row with no operation.
#[derive(Serialize)]
struct OperationRow<'a> {
    job: &'a PlannedJob,
    operation: Option<&'a PlannedVisit>,
}

pub fn plan_as_csv(plan: &Plan) -> Vec<u8> {
    let mut rows = Vec::new();
    for job in &plan.jobs {
        let none = job.stages.is_empty().then_some(None);
        let operations = job.stages.iter().map(Some).chain(none);
        rows.extend(operations.map(|operation| OperationRow { job, operation }));
    }
    Writer::new(Format::Csv, Units::new()).page(&rows)
}

impl Tabular for OperationRow<'_> {
    const COLUMNS: &'static [&'static str] = &[
        "job",
        "type",
        "state",
        "quantity",
        "expedited",
        "due",
        "on_time",
        "finish_p50",
        "finish_p90",
        "stage",
        "machine",
        "start",
        "end",
    ];

    fn cells(&self) -> Vec<ExportCell<'_>> {
        let Self { job, operation } = self;
        let state = match job.state {
            JobState::Waiting => "waiting",
            JobState::InProgress => "in_progress",
            JobState::Held => "held",
        };
        let cells = [
            Some(ExportCell::Text(&job.job)),
            Some(ExportCell::Text(&job.job_type)),
            Some(ExportCell::Text(state)),
            Some(ExportCell::Units(job.quantity)),
            Some(ExportCell::Flag(job.expedited)),
            job.due.map(ExportCell::Time),
            job.on_time.map(ExportCell::Share),
            job.finish.map(|it| ExportCell::Time(it.p50)),
            job.finish.map(|it| ExportCell::Time(it.p90)),
            operation.map(|it| ExportCell::Text(&it.stage)),
            operation.and_then(|it| Some(ExportCell::Text(it.machine.as_ref()?))),
            operation.map(|it| ExportCell::Time(it.start)),
            operation.map(|it| ExportCell::Time(it.end)),
        ];
        cells.map(|cell| cell.unwrap_or(ExportCell::Empty)).into()
    }
}
