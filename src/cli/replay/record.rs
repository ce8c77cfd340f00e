//! Prints how true the forecasts of a replay were.

use std::io::{Write, stdout};

use futures_util::TryStreamExt;

use super::player::Player;
use crate::cli::track_record::{print_job_record, print_record};
use crate::export::{Format, pages, percent, printable};
use crate::shop::JOBS_FIRST;
use crate::store::{Filter, FinishedJobRow, Store};

/// The warnings that say why forecasts may have missed. The others are about a single moment.
const LASTING_WARNINGS: [&str; 3] = ["forecast_bias", "overloaded", "too_many_jobs"];

pub async fn print_track_record(store: &Store, player: &Player) -> anyhow::Result<()> {
    let name = player.line_name();
    let filter = Filter {
        line: Some(name.to_owned()),
        since: Some(player.started()),
        ..Filter::default()
    };
    writeln!(stdout(), "Track record of line {}", printable(name))?;
    let record = store.track_record(&filter).await?;
    if record.batches > 0 {
        writeln!(stdout())?;
        print_record(Format::Table, &record)?;
    }
    print_job_record(&record.jobs)?;

    let (mut finished, mut learned_at, mut forecast_late) = (0, None, 0);
    let (mut later, mut within_p50, mut within_p90) = (0.0, 0.0, 0.0);
    let mut pages = std::pin::pin!(pages::<FinishedJobRow>(store.clone(), filter));
    while let Some(jobs) = pages.try_next().await? {
        for job in jobs.iter().filter(|job| job.scored) {
            finished += 1;
            learned_at = learned_at.or((finished == JOBS_FIRST).then_some(job.at));
            forecast_late += u64::from(job.forecast_at > job.arrived_at);
            if learned_at.is_some_and(|at| job.forecast_at >= at) {
                later += 1.0;
                within_p50 += f64::from(job.within_p50);
                within_p90 += f64::from(job.within_p90);
            }
        }
    }
    if later > 0.0 {
        let (p50, p90) = (percent(within_p50 / later), percent(within_p90 / later));
        writeln!(
            stdout(),
            "The line allows for delays and arrivals once {JOBS_FIRST} jobs have finished. Of the {later} \
             jobs forecast after that, {p50} ended within their p50 and {p90} within their p90."
        )?;
    }
    if forecast_late > 0 {
        writeln!(
            stdout(),
            "{forecast_late} jobs were first forecast some time after their arrival. A line gives no \
             forecast while a job needs a stage on which nothing is known."
        )?;
    }
    let warnings = player
        .last_plan()
        .into_iter()
        .flat_map(|plan| &plan.warnings);
    for warning in warnings.filter(|it| LASTING_WARNINGS.contains(&it.code.as_str())) {
        writeln!(
            stdout(),
            "Warning ({}): {}",
            warning.code,
            printable(&warning.message)
        )?;
    }
    Ok(())
}
