//! Reads the rows that undoing an import needs.

use std::collections::BTreeSet;

use crate::shop::{Event, Fact, Lesson, PastMeasurement, Rules, Time};
use crate::store::error::StoreError;
use crate::store::imports::ROWS_AT_ONCE;
use crate::store::open::Store;
use crate::store::rows::{DbRow, Value, values};

/// So many events are searched by one statement.
const EVENTS_AT_ONCE: i64 = 200_000;

/// A measurement that an import held.
pub(super) struct ImportedRow {
    pub import: i64,
    /// The id of its event, which is the same in every import that held it.
    pub event: i64,
    pub measurement: PastMeasurement,
}

/// An arrival that brought figures of its own.
pub(super) struct PastArrival {
    pub event: i64,
    pub at: Time,
    pub lesson: Lesson,
}

impl Store {
    /// Runs a query page by page. Its last two parameters are the `place` to go on after, and a limit.
    async fn each_past_row(
        &self,
        sql: &str,
        values: Vec<Value>,
        mut visit: impl FnMut(&DbRow) -> Result<(), StoreError> + Send,
    ) -> Result<(), StoreError> {
        let mut after = -1_i64;
        loop {
            let mut connection = self.reader().await?;
            let values = [values.clone(), values![after, ROWS_AT_ONCE]].concat();
            let rows = connection.fetch(sql, values).await?;
            connection.release();
            let Some(last) = rows.last() else {
                return Ok(());
            };
            after = last.get("place")?;
            rows.iter().try_for_each(&mut visit)?;
        }
    }

    /// The rows of all the line's imports that stand, by import and in the order of learning.
    pub(super) async fn imported_rows(
        &self,
        rules: &Rules,
    ) -> Result<Vec<ImportedRow>, StoreError> {
        let sql = "SELECT place, events.id, received_at, body FROM import_rows CROSS JOIN events \
                   WHERE import_id = $1 AND line = $2 AND events.key = import_rows.key AND place > $3 \
                   ORDER BY place LIMIT $4";
        let mut rows = Vec::new();
        let imports = self.imports(&rules.name).await?;
        for import in imports.iter().filter(|it| it.undone_at.is_none()) {
            let add = |row: &DbRow| {
                let event: Event = row.json("body")?;
                if let Fact::DurationMeasured {
                    job_type,
                    stage,
                    duration,
                    quantity,
                } = event.fact
                {
                    let known = rules.stage_id(&stage).map(|it| rules.stage(it));
                    rows.push(ImportedRow {
                        import: import.id,
                        event: row.get("id")?,
                        measurement: PastMeasurement {
                            at: chrono::SubsecRound::trunc_subsecs(
                                event.at.unwrap_or(row.time("received_at")?),
                                6,
                            ),
                            seconds: known
                                .map_or(duration / quantity, |it| it.per_unit(duration, quantity)),
                            job_type,
                            stage,
                            machine: None,
                        },
                    });
                }
                Ok(())
            };
            self.each_past_row(sql, values![import.id, rules.name.as_str()], add)
                .await?;
        }
        Ok(rows)
    }

    /// The history of these stages in the order of learning, each row with its id.
    pub(super) async fn logged_measurements(
        &self,
        line: &str,
        stages: &BTreeSet<String>,
    ) -> Result<Vec<(i64, PastMeasurement)>, StoreError> {
        let sql = "SELECT id AS place, at, type, stage, machine, measured FROM estimate_log \
                   WHERE line = $1 AND id > $2 ORDER BY id LIMIT $3";
        let mut rows = Vec::new();
        let add = |row: &DbRow| {
            let stage: String = row.get("stage")?;
            if stages.contains(&stage) {
                let measurement = PastMeasurement {
                    at: row.time("at")?,
                    job_type: row.get("type")?,
                    stage,
                    machine: row.get("machine")?,
                    seconds: row.get("measured")?,
                };
                rows.push((row.get("place")?, measurement));
            }
            Ok(())
        };
        self.each_past_row(sql, values![line], add).await?;
        Ok(rows)
    }

    /// The id, type, stage and time of each drift.
    pub(super) async fn logged_drifts(
        &self,
        line: &str,
    ) -> Result<Vec<(i64, String, String, Time)>, StoreError> {
        let sql = "SELECT id AS place, type, stage, at FROM drift_log WHERE line = $1 AND id > $2 ORDER BY id LIMIT $3";
        let mut rows = Vec::new();
        let add = |row: &DbRow| {
            rows.push((
                row.get("place")?,
                row.get("type")?,
                row.get("stage")?,
                row.time("at")?,
            ));
            Ok(())
        };
        self.each_past_row(sql, values![line], add).await?;
        Ok(rows)
    }

    pub(super) async fn arrivals_with_figures(
        &self,
        line: &str,
    ) -> Result<Vec<PastArrival>, StoreError> {
        let mut connection = self.reader().await?;
        let ends = "SELECT coalesce((SELECT min(id) FROM events), 0) AS first, \
                    coalesce((SELECT max(id) FROM events), 0) AS last";
        let ends = connection.fetch(ends, Vec::new()).await?.remove(0);
        let (first, last): (i64, i64) = (ends.get("first")?, ends.get("last")?);
        // Joining the line's name to nothing keeps the database from using the index on it.
        let sql = "SELECT id, received_at, body FROM events WHERE id >= $1 AND id < $2 \
                   AND line || '' = $3 AND body LIKE '%\"estimates\":%' ORDER BY id";
        let mut arrivals = Vec::new();
        for from in (first..=last).step_by(EVENTS_AT_ONCE as usize) {
            for row in connection
                .fetch(sql, values![from, from + EVENTS_AT_ONCE, line])
                .await?
            {
                let event: Event = row.json("body")?;
                if let Fact::JobArrived {
                    job_type,
                    estimates,
                    ..
                } = event.fact
                {
                    arrivals.push(PastArrival {
                        event: row.get("id")?,
                        at: event.at.unwrap_or(row.time("received_at")?),
                        lesson: Lesson::Figures(job_type, estimates),
                    });
                }
            }
        }
        connection.release();
        Ok(arrivals)
    }
}
