//! The jobs that `solve` orders, each with its route and its times.

use super::selection::ColumnUse;
use crate::estimate::Moments;
use crate::schedule::StageId;
use crate::shop::{NamedMachine, Rules};
use crate::wire::values::rules::Due;
use crate::wire::values::suggestion::nearest_name;
use crate::wire::values::text::quote;

#[derive(Clone, Debug, PartialEq)]
pub struct JobTable {
    /// The line's stages, or with no line the table's.
    pub stages: Vec<String>,
    pub machines: Vec<NamedMachine>,
    pub rows: Vec<JobRow>,
    pub columns: ColumnUse,
    /// What the table has and was not used, and what had to be assumed.
    pub notices: Vec<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct JobRow {
    pub job: String,
    pub job_type: String,
    pub quantity: f64,
    pub due: Option<Due>,
    pub not_before: Option<Due>,
    /// Without the stages that the job skips, and never empty.
    pub route: Vec<StageId>,
    /// One for each stage. A stage on the route has none only if the catalog has a figure for it.
    pub estimates: Vec<Option<Moments>>,
    /// In the long form, the time of the whole job on each step of the route, where the table gives
    /// it. Two visits to one stage may differ, which `estimates` cannot say.
    pub visits: Vec<Option<Moments>>,
}

/// The error for a stage on a job's route that has no time. `lack` says what the table lacks.
pub(super) fn no_figure(rules: &Rules, job_type: &str, stage: StageId, lack: &str) -> String {
    let types: Vec<&str> = rules.catalog.keys().map(String::as_str).collect();
    let in_catalog = match nearest_name(job_type, &types).map(quote) {
        _ if types.is_empty() => "the line has no catalog".to_owned(),
        _ if types.contains(&job_type) => "the catalog has no figure for it".to_owned(),
        Some(nearest) => format!("the type is not in the catalog; did you mean {nearest}?"),
        None => "the type is not in the catalog".to_owned(),
    };
    let (job_type, stage) = (quote(job_type), quote(&rules.stage(stage).name));
    format!("the type {job_type} visits {stage}, but {lack} and {in_catalog}")
}
