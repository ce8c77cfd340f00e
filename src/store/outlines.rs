//! Thins a long history out to as many points as a chart can show.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::error::StoreError;
use super::history::{EstimateRow, Filter, HistoryRow, RiskRow};
use super::open::Store;
use super::rows::DbRow;
use crate::shop::Time;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[schemars(rename = "{P}Outline")]
pub struct ChartOutline<P> {
    /// How many rows the period holds.
    pub total: u64,
    /// Oldest first. The last one is the period's last row.
    pub points: Vec<P>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct RiskPoint {
    pub at: Time,
    pub cause: String,
    pub batch: u64,
    pub risk: Option<f64>,
}

/// One measurement, and its estimate just after it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct EstimatePoint {
    pub at: Time,
    pub measured: f64,
    pub outlier: bool,
    pub mean: f64,
    pub sd: f64,
}

impl Store {
    /// Of each run of rows, the last and the one with the highest risk, so that no peak is lost.
    pub async fn risk_outline(
        &self,
        filter: &Filter,
        runs: usize,
    ) -> Result<ChartOutline<RiskPoint>, StoreError> {
        let read = |row: &DbRow| {
            Ok(RiskPoint {
                at: row.time("at")?,
                cause: row.get("cause")?,
                batch: row.count("batch")?,
                risk: row.get("risk")?,
            })
        };
        let (columns, highest) = ("cause, batch, risk", "coalesce(risk, -1) DESC, place");
        self.outline(RiskRow::TABLE, columns, highest, filter, runs, read)
            .await
    }

    /// Of each run of rows only the last, so that the points scatter as the measurements do.
    pub async fn estimate_outline(
        &self,
        filter: &Filter,
        runs: usize,
    ) -> Result<ChartOutline<EstimatePoint>, StoreError> {
        let read = |row: &DbRow| {
            Ok(EstimatePoint {
                at: row.time("at")?,
                measured: row.get("measured")?,
                outlier: row.count("outlier")? != 0,
                mean: row.get("mean")?,
                sd: row.get("sd")?,
            })
        };
        let columns = "measured, outlier, mean, sd";
        self.outline(EstimateRow::TABLE, columns, "place", filter, runs, read)
            .await
    }

    /// Cuts the rows into at most `runs` of one length, and keeps each one's last row and its
    /// first by `ranking`. `place` counts the rows from the newest.
    async fn outline<P>(
        &self,
        table: &str,
        columns: &str,
        ranking: &str,
        filter: &Filter,
        runs: usize,
        read: impl Fn(&DbRow) -> Result<P, StoreError>,
    ) -> Result<ChartOutline<P>, StoreError> {
        let (condition, values) = filter.condition();
        let sql = format!(
            "WITH placed AS (SELECT at, {columns}, count(*) OVER () AS total, \
               row_number() OVER (ORDER BY at DESC, id DESC) - 1 AS place \
               FROM {table} WHERE {condition}), \
             cut AS (SELECT *, (total - 1) / {runs} + 1 AS run FROM placed), \
             ranked AS (SELECT *, \
               row_number() OVER (PARTITION BY place / run ORDER BY {ranking}) AS standing FROM cut) \
             SELECT * FROM ranked WHERE standing = 1 OR place % run = 0 ORDER BY place DESC"
        );
        let mut connection = self.reader().await?;
        let rows = connection.fetch(&sql, values).await?;
        connection.release();
        Ok(ChartOutline {
            total: rows.first().map_or(Ok(0), |row| row.count("total"))?,
            points: rows.iter().map(read).collect::<Result<_, _>>()?,
        })
    }
}
