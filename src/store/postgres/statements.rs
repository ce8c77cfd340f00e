//! Runs statements on a Postgres connection, each within a time limit.

use std::time::Duration;

use sqlx::postgres::PgConnection;
use sqlx::{AssertSqlSafe, query};

use crate::store::error::StoreError;
use crate::store::rows::{DbRow, Value};
use crate::store::statement::{FencedWrite, InsertTarget, Query, Statement};
use crate::store::time_limit::within;

pub(in crate::store) async fn fetch_each(
    connection: &mut PgConnection,
    limit: Duration,
    queries: Vec<Query>,
) -> Result<Vec<Vec<DbRow>>, StoreError> {
    let mut results = Vec::new();
    for query in queries {
        results.push(fetch(connection, limit, query).await?);
    }
    Ok(results)
}

async fn fetch(
    connection: &mut PgConnection,
    limit: Duration,
    Query { sql, values }: Query,
) -> Result<Vec<DbRow>, StoreError> {
    let mut query = query(AssertSqlSafe(&*sql));
    for value in values {
        query = match value {
            Value::Int(value) => query.bind(value),
            Value::Real(value) => query.bind(value),
            Value::Text(value) => query.bind(value),
            Value::Names(names) => query.bind(names),
        };
    }
    let rows = within(limit, Box::pin(query.fetch_all(connection))).await?;
    Ok(rows.into_iter().map(DbRow::Postgres).collect())
}

pub(in crate::store) async fn execute(
    connection: &mut PgConnection,
    limit: Duration,
    statement: Statement,
) -> Result<(), StoreError> {
    let (target, rows) = match statement {
        Statement::Run(query) => return fetch(connection, limit, query).await.map(drop),
        Statement::Insert(_, rows) if rows.is_empty() => return Ok(()),
        Statement::Insert(target, rows) => (target, rows),
    };
    let InsertTarget {
        table,
        columns,
        on_conflict,
    } = target;
    let arrays = Vec::from_iter((1..=rows[0].len()).map(|column| format!("${column}"))).join(", ");
    let sql =
        format!("INSERT INTO {table} ({columns}) SELECT * FROM unnest({arrays}) {on_conflict}");
    let mut query = query(AssertSqlSafe(sql));
    for column in ColumnArray::all(rows) {
        query = match column {
            ColumnArray::Int(values) => query.bind(values),
            ColumnArray::Real(values) => query.bind(values),
            ColumnArray::Text(values) => query.bind(values),
        };
    }
    within(limit, query.execute(connection)).await.map(drop)
}

/// One transaction. Returns for each write whether its fence let it through.
pub(in crate::store) async fn commit_fenced(
    connection: &mut PgConnection,
    limit: Duration,
    writes: Vec<FencedWrite>,
) -> Result<Vec<bool>, StoreError> {
    fetch(connection, limit, Query::new("BEGIN", Vec::new())).await?;
    let mut outcomes = Vec::new();
    for write in writes {
        let passes = !fetch(connection, limit, write.fence).await?.is_empty();
        if passes {
            for statement in write.statements {
                execute(connection, limit, statement).await?;
            }
        }
        outcomes.push(passes);
    }
    fetch(connection, limit, Query::new("COMMIT", Vec::new())).await?;
    Ok(outcomes)
}

/// Postgres takes many rows fastest as one array a column.
enum ColumnArray {
    Int(Vec<Option<i64>>),
    Real(Vec<Option<f64>>),
    Text(Vec<Option<String>>),
}

impl ColumnArray {
    fn all(rows: Vec<Vec<Value>>) -> Vec<Self> {
        let empty = |value: &Value| match value {
            Value::Int(_) => Self::Int(Vec::new()),
            Value::Real(_) => Self::Real(Vec::new()),
            Value::Text(_) | Value::Names(_) => Self::Text(Vec::new()),
        };
        let mut columns: Vec<Self> = rows.iter().take(1).flatten().map(empty).collect();
        for row in rows {
            for pair in columns.iter_mut().zip(row) {
                match pair {
                    (Self::Int(column), Value::Int(value)) => column.push(value),
                    (Self::Real(column), Value::Real(value)) => column.push(value),
                    (Self::Text(column), Value::Text(value)) => column.push(value),
                    _ => unreachable!("every row of a table is built by one expression"),
                }
            }
        }
        columns
    }
}
