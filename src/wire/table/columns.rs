//! What a header's titles mean.

use csv::StringRecord;

use super::error::TableError;
use crate::shop::limits::STAGES;
use crate::wire::values::duration::unit_seconds;
use crate::wire::values::rules::intended_moment;
use crate::wire::values::text::{check_name, printable, quote, trim};

const MOMENTS: [&str; 3] = ["mean", "variance", "sd"];

/// The titles by which the header of a kind of table is told from the rows and sheets around it.
#[derive(Clone, Copy)]
pub(super) enum KnownTitles {
    /// Those of batches, catalogs and measurements.
    Jobs,
    Changeovers,
}

pub(super) struct Header {
    pub line: usize,
    pub columns: Vec<TableColumn>,
}

pub(super) struct TableColumn {
    pub index: usize,
    /// The title as it is written in the file.
    pub title: String,
    /// The title in lower case, with its words joined by `_` and without any part in brackets.
    pub name: String,
    bracketed: Option<String>,
}

/// The columns of one stage.
pub(super) struct StageColumns<'a> {
    pub stage: String,
    pub mean: &'a TableColumn,
    pub variance: Option<&'a TableColumn>,
    pub sd: Option<&'a TableColumn>,
}

impl KnownTitles {
    /// How many of the cells are such titles.
    pub fn count_in(self, cells: &StringRecord) -> usize {
        const JOBS: [&str; 9] = [
            "job",
            "type",
            "quantity",
            "due",
            "not_before",
            "route",
            "stage",
            "duration",
            "at",
        ];
        let is_known = |column: &TableColumn| match self {
            Self::Jobs => {
                JOBS.contains(&column.name.as_str()) || column.stage_and_moment().is_some()
            }
            Self::Changeovers => ["from", "to", "duration"].contains(&column.name.as_str()),
        };
        let columns = cells.iter().map(|title| TableColumn::new(0, title));
        columns.filter(is_known).count()
    }
}

impl TableColumn {
    fn new(index: usize, title: &str) -> Self {
        let title = trim(title);
        let lower = title.trim_matches(['"', '#', ':', '*']).to_lowercase();
        let in_brackets = lower.strip_suffix([')', ']']);
        let (name, bracketed) = match in_brackets.and_then(|rest| rest.rsplit_once(['(', '['])) {
            Some((name, inside)) => (name, Some(inside.trim().to_owned())),
            None => (lower.as_str(), None),
        };
        let words = name.split(|c: char| c.is_whitespace() || c == '_');
        let words: Vec<&str> = words.filter(|word| !word.is_empty()).collect();
        Self {
            index,
            title: title.to_owned(),
            name: words.join("_"),
            bracketed,
        }
    }

    /// The unit in the title's brackets, in seconds.
    pub fn unit(&self) -> Result<Option<f64>, String> {
        let Some(inside) = &self.bracketed else {
            return Ok(None);
        };
        let unit = unit_seconds(inside.trim_end_matches(['²', '2', '^', '.']));
        unit.map(Some).ok_or_else(|| {
            let inside = quote(inside);
            format!("{inside} in the title is not a unit of time; use ms, s, min or h, or drop it")
        })
    }

    /// Splits `m1_mean` into `m1` and `mean`.
    fn stage_and_moment(&self) -> Option<(&str, &'static str)> {
        MOMENTS.into_iter().find_map(|moment| {
            let stage = self
                .name
                .strip_suffix(moment)?
                .strip_suffix(['_', '-', '.'])?;
            Some((stage, moment))
        })
    }

    /// The valid title that this unknown one was probably meant to be, such as `m1_sd` for
    /// `m1_stdev`.
    fn meant(&self, stages: &[StageColumns]) -> Option<String> {
        let of_stage = stages.iter().find_map(|StageColumns { stage, .. }| {
            let word = self.name.strip_prefix(stage)?.replace(['_', '-', '.'], "");
            let like_sd = word.len() <= 3 && word != "id" && strsim::osa_distance(&word, "sd") == 1;
            let moment = intended_moment(&word).or(like_sd.then_some("sd"))?;
            Some(format!("{stage}_{moment}"))
        });
        of_stage.or_else(|| {
            let words: Vec<&str> = self.name.split(['_', '-', '.']).collect();
            let moment = words.iter().find_map(|word| intended_moment(word))?;
            let stage = words
                .iter()
                .find(|word| intended_moment(word).is_none())
                .unwrap_or(&"<stage>");
            Some(format!("{stage}_{moment}"))
        })
    }
}

impl Header {
    pub fn new(line: usize, titles: &StringRecord) -> Self {
        let columns = titles.iter().enumerate();
        let columns = columns.map(|(index, title)| TableColumn::new(index, title));
        let columns = columns.collect();
        Self { line, columns }
    }

    /// Whether the row repeats the header, as happens where two exports were concatenated.
    pub fn is_repeated_by(&self, cells: &StringRecord) -> bool {
        let titles = self.columns.iter().map(|column| column.title.as_str());
        titles.eq(cells.iter().map(trim))
    }

    pub fn error(&self, column: &TableColumn, reason: impl Into<String>) -> TableError {
        TableError::new(reason)
            .on_line(self.line)
            .in_column(&column.title)
    }

    fn find(
        &self,
        is_it: impl Fn(&TableColumn) -> bool,
    ) -> Result<Option<&TableColumn>, TableError> {
        let mut found = self.columns.iter().filter(|column| is_it(column));
        match (found.next(), found.next()) {
            (_, Some(second)) => Err(self.error(second, "there are two such columns; remove one")),
            (first, None) => Ok(first),
        }
    }

    /// Finds the column. If it is missing but a similar title is there, such as `qty` for
    /// `quantity`, that is an error, since the values would otherwise be ignored silently.
    pub fn optional(&self, name: &str) -> Result<Option<&TableColumn>, TableError> {
        let found = self.find(|column| column.name == name)?;
        let is_nearly = |column: &&TableColumn| match (name, column.name.as_str()) {
            ("quantity", "qty" | "qty.") | ("type", "job_type" | "jobtype" | "typ" | "tpye") => {
                true
            }
            ("due", "due_date" | "duedate" | "due_at" | "due_time" | "deadline") => true,
            ("quantity", "quality") => false,
            ("quantity" | "not_before", given) => {
                given.len() < 16 && strsim::osa_distance(given, name) <= 2
            }
            _ => false,
        };
        match self.columns.iter().find(is_nearly) {
            Some(near) if found.is_none() => {
                Err(self.error(near, format!("unknown column; did you mean \"{name}\"?")))
            }
            _ => Ok(found),
        }
    }

    pub fn required(&self, name: &str) -> Result<&TableColumn, TableError> {
        self.optional(name)?
            .ok_or_else(|| self.missing_column(name))
    }

    pub fn missing_column(&self, name: &str) -> TableError {
        let titles: Vec<&str> = self.columns.iter().map(|c| c.title.as_str()).collect();
        let titles = printable(&titles.join(", "), 200);
        let reason = format!("no column is titled \"{name}\"; the titles found are: {titles}");
        TableError::new(reason).on_line(self.line)
    }

    /// The stages' columns, in the order of their `_mean` columns. There may be none.
    pub fn stages(&self) -> Result<Vec<StageColumns<'_>>, TableError> {
        let mut stages = Vec::new();
        for column in &self.columns {
            let Some((stage, "mean")) = column.stage_and_moment() else {
                continue;
            };
            if stages.len() == STAGES {
                return Err(self.error(column, format!("the limit is {STAGES} stages")));
            }
            let find = |moment| self.find(|c| c.stage_and_moment() == Some((stage, moment)));
            stages.push(StageColumns {
                stage: check_name(stage).map_err(|reason| self.error(column, reason))?,
                mean: find("mean")?.unwrap_or(column),
                variance: find("variance")?,
                sd: find("sd")?,
            });
        }
        for column in &self.columns {
            let reason = match column.stage_and_moment() {
                Some((stage, _)) if stages.iter().any(|known| known.stage == stage) => continue,
                Some((stage, _)) => {
                    let mean = quote(&format!("{stage}_mean"));
                    format!("there is no {mean} beside it; check the spelling of both")
                }
                None => match column.meant(&stages) {
                    Some(right) => format!(
                        "unknown column; did you mean {}? If not, remove it",
                        quote(&right)
                    ),
                    None => continue,
                },
            };
            return Err(self.error(column, reason));
        }
        Ok(stages)
    }
}
