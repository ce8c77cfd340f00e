//! An SQLite row that has left its connection's thread.

use std::sync::Arc;

use rusqlite::Row;
use rusqlite::types::{FromSql, ValueRef};

use super::error::StoreError;

pub(super) struct SqliteRow {
    names: Arc<[String]>,
    cells: Vec<Cell>,
}

/// Text stays bytes until it is read, so that the reader can name the row if it is not UTF-8.
enum Cell {
    Null,
    Integer(i64),
    Real(f64),
    Text(Box<[u8]>),
    Blob(Box<[u8]>),
}

impl SqliteRow {
    pub fn copy_of(row: &Row, names: Arc<[String]>) -> Result<Self, StoreError> {
        let mut cells = Vec::with_capacity(names.len());
        for index in 0..names.len() {
            cells.push(match row.get_ref(index)? {
                ValueRef::Null => Cell::Null,
                ValueRef::Integer(value) => Cell::Integer(value),
                ValueRef::Real(value) => Cell::Real(value),
                ValueRef::Text(bytes) => Cell::Text(bytes.into()),
                ValueRef::Blob(bytes) => Cell::Blob(bytes.into()),
            });
        }
        Ok(Self { names, cells })
    }

    pub fn has(&self, column: &str) -> bool {
        self.names.iter().any(|name| name == column)
    }

    pub fn get<T: FromSql>(&self, column: &str) -> Result<T, StoreError> {
        let index = self.names.iter().position(|name| name == column);
        let index = index.ok_or_else(|| rusqlite::Error::InvalidColumnName(column.to_owned()))?;
        let value = match &self.cells[index] {
            Cell::Null => ValueRef::Null,
            Cell::Integer(value) => ValueRef::Integer(*value),
            Cell::Real(value) => ValueRef::Real(*value),
            Cell::Text(bytes) => ValueRef::Text(bytes),
            Cell::Blob(bytes) => ValueRef::Blob(bytes),
        };
        T::column_result(value).map_err(|cause| {
            let kind = value.data_type();
            StoreError::Database(format!("the column {column} holds {kind}: {cause}"))
        })
    }
}
