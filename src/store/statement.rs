//! What a connection is asked to run.

use std::borrow::Cow;

use super::rows::Value;

/// `sql` is always the program's own text; what users send goes in `values`.
pub(super) struct Query {
    pub sql: Cow<'static, str>,
    pub values: Vec<Value>,
}

/// A table that takes many rows at once.
pub(super) struct InsertTarget {
    pub table: &'static str,
    pub columns: &'static str,
    pub on_conflict: &'static str,
}

/// A change whose result is not read.
pub(super) enum Statement {
    Run(Query),
    Insert(&'static InsertTarget, Vec<Vec<Value>>),
}

/// Changes that are made only if `fence` returns a row.
pub(super) struct FencedWrite {
    pub fence: Query,
    pub statements: Vec<Statement>,
}

impl Query {
    pub fn new(sql: impl Into<Cow<'static, str>>, values: Vec<Value>) -> Self {
        let sql = sql.into();
        Self { sql, values }
    }
}

impl Statement {
    pub fn run(sql: impl Into<Cow<'static, str>>, values: Vec<Value>) -> Self {
        Self::Run(Query::new(sql, values))
    }
}
