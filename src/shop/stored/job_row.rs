//! The jobs under one name, which are one row of the table `jobs`.

use serde::{Deserialize, Serialize};

use super::job::StoredJob;
use super::job_format_1::JobFormat1;
use super::version::FormatVersion;
use crate::shop::time::Time;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "AnyFormatJobs")]
pub struct StoredJobs {
    format: FormatVersion<2>,
    /// Oldest first.
    jobs: Vec<StoredJob>,
    #[serde(skip)]
    in_format_1: Vec<JobFormat1>,
}

/// The fields of every format.
#[derive(Deserialize)]
struct AnyFormatJobs {
    #[serde(default)]
    format: FormatVersion<2>,
    #[serde(default)]
    jobs: Vec<StoredJob>,
    latest: Option<JobFormat1>,
    previous: Option<JobFormat1>,
}

impl TryFrom<AnyFormatJobs> for StoredJobs {
    type Error = &'static str;

    fn try_from(row: AnyFormatJobs) -> Result<Self, Self::Error> {
        if row.jobs.is_empty() && row.latest.is_none() {
            return Err("it holds no job");
        }
        Ok(Self {
            format: row.format,
            jobs: row.jobs,
            in_format_1: row.previous.into_iter().chain(row.latest).collect(),
        })
    }
}

impl StoredJobs {
    pub fn new(jobs: Vec<StoredJob>) -> Self {
        Self {
            format: FormatVersion,
            jobs,
            in_format_1: Vec::new(),
        }
    }

    /// The jobs in the current format, oldest first. `stages` are the line's, in order.
    pub fn into_jobs(self, stages: &[String]) -> Vec<StoredJob> {
        let upgraded = self.in_format_1.into_iter().map(|job| job.upgrade(stages));
        upgraded.chain(self.jobs).collect()
    }

    /// When the latest job left the line. Rows without this time are loaded at start-up.
    pub fn left_at(&self) -> Option<Time> {
        let exit = match self.jobs.last() {
            Some(job) => job.exit,
            None => self.in_format_1.last()?.exit,
        };
        exit.map(|exit| exit.at)
    }
}
