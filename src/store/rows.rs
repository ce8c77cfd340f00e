//! Values going into a statement and rows coming out, the same for both databases.

use chrono::DateTime;
use rusqlite::types::FromSql;
use serde::de::DeserializeOwned;
use sqlx::{Decode, Postgres, Row as _, Type};

use super::error::{RowKey, StoreError};
use super::sqlite_row::SqliteRow;
use crate::shop::Time;

/// Nulls are typed, since Postgres wants a type for every parameter.
#[derive(Debug, Clone)]
pub(super) enum Value {
    Int(Option<i64>),
    Real(Option<f64>),
    Text(Option<String>),
    /// For [`super::connection::Connection::among`].
    Names(Vec<String>),
}

pub(super) enum DbRow {
    Sqlite(SqliteRow),
    Postgres(sqlx::postgres::PgRow),
}

macro_rules! values {
    ($($value:expr),* $(,)?) => { vec![$($crate::store::rows::Value::from($value)),*] };
}
pub(super) use values;

macro_rules! into_value {
    ($($source:ty => $variant:ident, $convert:expr;)*) => {$(
        impl From<Option<$source>> for Value {
            fn from(value: Option<$source>) -> Self {
                Self::$variant(value.map($convert))
            }
        }

        impl From<$source> for Value {
            fn from(value: $source) -> Self {
                Some(value).into()
            }
        }
    )*};
}

into_value! {
    i64 => Int, i64::from;
    u64 => Int, u64::cast_signed;
    bool => Int, i64::from;
    Time => Int, |time| time.timestamp_micros();
    f64 => Real, f64::from;
    String => Text, String::from;
    &str => Text, String::from;
}

impl DbRow {
    pub fn get<T>(&self, column: &str) -> Result<T, StoreError>
    where
        T: FromSql + for<'r> Decode<'r, Postgres> + Type<Postgres>,
    {
        match self {
            Self::Sqlite(row) => row.get(column),
            Self::Postgres(row) => Ok(row.try_get(column)?),
        }
    }

    /// For a column that the database of an earlier release lacks.
    pub fn text_if_present(&self, column: &str) -> Result<Option<String>, StoreError> {
        let is_present = match self {
            Self::Sqlite(row) => row.has(column),
            Self::Postgres(row) => row.try_column(column).is_ok(),
        };
        if is_present {
            self.get(column)
        } else {
            Ok(None)
        }
    }

    pub fn count(&self, column: &str) -> Result<u64, StoreError> {
        self.get(column).map(i64::cast_unsigned)
    }

    pub fn time(&self, column: &str) -> Result<Time, StoreError> {
        Ok(self.optional_time(column)?.unwrap_or_default())
    }

    pub fn optional_time(&self, column: &str) -> Result<Option<Time>, StoreError> {
        let micros: Option<i64> = self.get(column)?;
        Ok(micros.and_then(DateTime::from_timestamp_micros))
    }

    /// Reads one of a line's JSON values, and names the row if that fails.
    pub fn stored<T: DeserializeOwned>(&self, line: &str, key: &RowKey) -> Result<T, StoreError> {
        let text = self.stored_text(line, key)?;
        serde_json::from_str(text.as_deref().unwrap_or("null"))
            .map_err(|cause| key.unreadable(line, &cause))
    }

    pub fn stored_text(&self, line: &str, key: &RowKey) -> Result<Option<String>, StoreError> {
        self.get(key.column())
            .map_err(|cause| key.unreadable(line, &cause))
    }

    pub fn json<T: DeserializeOwned>(&self, column: &str) -> Result<T, StoreError> {
        Ok(serde_json::from_str(&self.get::<String>(column)?)?)
    }
}
