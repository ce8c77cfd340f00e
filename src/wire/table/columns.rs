//! What a header's titles mean.

use csv::StringRecord;

use super::error::TableError;
use super::hints::TableHints;
use super::titles::{Certainty, Field, Meaning, key, meaning, time_unit};
use crate::shop::limits::STAGES;
use crate::wire::values::rules::intended_moment;
use crate::wire::values::text::{check_name, printable, quote, trim};

const LONGEST_TITLE: usize = 200;
/// In brackets after a title, these words make it another figure, as in `Quantity (scrap)`.
const QUALIFIERS: [&str; 9] = [
    "plan", "sched", "target", "soll", "scrap", "reject", "rework", "open", "per",
];
const MOMENTS: [&str; 3] = ["mean", "variance", "sd"];

/// The titles by which the header of a kind of table is told from the rows and sheets around it.
#[derive(Clone, Copy)]
pub(super) struct KnownTitles<'a> {
    pub fields: &'a [Field],
    pub hints: &'a TableHints,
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
    unit: Result<Option<f64>, String>,
}

/// The columns of one stage.
pub(super) struct StageColumns<'a> {
    pub stage: String,
    pub mean: &'a TableColumn,
    pub variance: Option<&'a TableColumn>,
    pub sd: Option<&'a TableColumn>,
}

impl KnownTitles<'_> {
    /// How many of the cells are such titles. A doubtful one, such as `Date`, counts half.
    pub fn score(self, cells: &StringRecord) -> usize {
        let score = |title: &str| {
            let column = TableColumn::new(0, title);
            match column.meaning(self.fields) {
                _ if column.stage_and_moment().is_some() || self.hints.names(&key(title)) => 2,
                Some(it) if it.certainty == Certainty::Usual && it.fields != [Field::Date] => 2,
                Some(_) => 1,
                None => 0,
            }
        };
        let short = cells.iter().filter(|title| title.len() <= LONGEST_TITLE);
        short.map(score).sum()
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
        let mut column = Self {
            index,
            title: title.to_owned(),
            name: words.join("_"),
            bracketed,
            unit: Ok(None),
        };
        column.unit = column.find_unit();
        column
    }

    /// What the title means in a table that has the `wanted` fields.
    pub fn meaning(&self, wanted: &[Field]) -> Option<Meaning> {
        if self.title.len() > LONGEST_TITLE {
            return None;
        }
        let name = key(self.unit_word().map_or(&self.name, |(name, _)| name));
        let Some(inside) = &self.bracketed else {
            let plain = meaning(&key(&self.name), wanted);
            let with_unit = || self.unit_word().and(meaning(&format!("{name}min"), wanted));
            return plain.or_else(with_unit);
        };
        let is_qualified = inside.contains('/') || QUALIFIERS.iter().any(|it| inside.contains(it));
        let unit = || time_unit(inside).and_then(|_| meaning(&format!("{name}min"), wanted));
        unit()
            .or_else(|| meaning(&format!("{name}{}", key(inside)), wanted))
            .or_else(|| meaning(&name, wanted).filter(|_| !is_qualified))
    }

    /// Splits `duration_h` into `duration` and its unit.
    fn unit_word(&self) -> Option<(&str, f64)> {
        let (name, word) = self.name.rsplit_once('_')?;
        Some((name, time_unit(word).filter(|_| word.len() == 1)?))
    }

    /// The unit that the title names, in seconds.
    pub fn unit(&self) -> Result<Option<f64>, String> {
        self.unit.clone()
    }

    fn find_unit(&self) -> Result<Option<f64>, String> {
        let Some(inside) = &self.bracketed else {
            let durations = [
                Field::Duration,
                Field::UnitDuration,
                Field::Setup,
                Field::Sd,
            ];
            let implied = self.meaning(&durations).and_then(|it| it.unit);
            return Ok(implied.map(|unit| self.unit_word().map_or(unit, |(_, own)| own)));
        };
        let unit = time_unit(inside.trim_end_matches(['²', '2', '^', '.']));
        unit.map(Some).ok_or_else(|| {
            let inside = quote(inside);
            format!("{inside} in the title is not a unit of time; use ms, s, min or h, or drop it")
        })
    }

    /// Splits `m1_mean` into `m1` and `mean`.
    pub fn stage_and_moment(&self) -> Option<(&str, &'static str)> {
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

    /// The column that has exactly this title, in any letter case.
    pub fn titled(&self, name: &str) -> Result<Option<&TableColumn>, TableError> {
        self.find(|column| column.name == name)
    }

    /// The titles, for the end of an error.
    pub fn list(&self) -> String {
        let titles: Vec<&str> = self.columns.iter().map(|c| c.title.as_str()).collect();
        format!("the titles are: {}", printable(&titles.join(", "), 400))
    }

    /// The stages' columns, in the order of their `_mean` columns. There may be none. Only the
    /// `free` columns, which hold no other field, are looked at.
    pub fn stages<'a>(
        &'a self,
        free: &[&'a TableColumn],
    ) -> Result<Vec<StageColumns<'a>>, TableError> {
        let mut stages = Vec::new();
        for &column in free {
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
        for &column in free {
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
