//! Prints whether forecasts came true, for `history` and `replay`.

use std::io::{self, Write, stdout};

use crate::export::{Format, Tabular, Units, Writer, percent};
use crate::store::{JobTrackRecord, TrackRecord};

fn print<R: Tabular>(format: Format, rows: &[R]) -> io::Result<()> {
    let mut writer = Writer::<R>::new(format, Units::new());
    stdout().write_all(&writer.page(rows))?;
    stdout().write_all(writer.end())
}

/// For the end of a table.
pub fn print_job_record(record: &JobTrackRecord) -> io::Result<()> {
    let Some((p50, p90)) = record.within_p50.zip(record.within_p90) else {
        return writeln!(stdout(), "\nNo job can be scored.");
    };
    let (jobs, p50, p90) = (record.scored, percent(p50), percent(p90));
    writeln!(
        stdout(),
        "\nOf {jobs} scored jobs, {p50} ended within their p50 and {p90} within their p90."
    )?;
    if record.on_time.is_empty() {
        return Ok(());
    }
    writeln!(stdout(), "Those with a due date, by forecast on_time:")?;
    print(Format::Table, &record.on_time)
}

pub fn print_record(format: Format, record: &TrackRecord) -> anyhow::Result<()> {
    let TrackRecord {
        batches, scored, ..
    } = record;
    match (format, record.brier) {
        (Format::Json, _) => writeln!(stdout(), "{}", serde_json::to_string(record)?)?,
        (Format::Csv, _) => print(format, &record.reliability)?,
        (Format::Table, None) => {
            writeln!(stdout(), "None of the {batches} batches can be scored.")?
        }
        (Format::Table, Some(brier)) => {
            writeln!(
                stdout(),
                "Reliability of {scored} scored batches, of {batches}, by forecast risk:"
            )?;
            print(format, &record.reliability)?;
            writeln!(
                stdout(),
                "Brier score {brier:.3} (0 is perfect; always saying 50% gives 0.25)"
            )?;
        }
    }
    Ok(())
}
