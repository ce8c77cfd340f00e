//! What the user says about a table where its titles and cells leave a doubt.

use super::titles::{Field, key};
use crate::wire::values::text::{quote, trim};
use crate::wire::values::time::DateOrder;

/// In place of a field's name, it says that a column is not to be read.
const IGNORE: &str = "ignore";

#[derive(Clone, Debug, Default, PartialEq)]
pub struct TableHints {
    pub(super) columns: Vec<ColumnHint>,
    pub(super) date_order: Option<DateOrder>,
    /// The table is named in the settings, so an error cannot ask for a flag.
    is_for_settings: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct ColumnHint {
    /// `None` for a column that is to be ignored.
    pub field: Option<Field>,
    pub title: String,
    /// A flag is about the table at hand, which must have the column. A setting is about any table.
    pub is_flag: bool,
}

impl TableHints {
    /// Adds an entry of a line's `columns`.
    pub fn add_setting(&mut self, name: &str, title: &str) -> Result<(), String> {
        self.add(name, title, false)
    }

    /// The hints for a table that is named in the settings.
    pub fn for_settings() -> Self {
        Self {
            is_for_settings: true,
            ..Self::default()
        }
    }

    /// Adds the value of one `--column`, which overrides the settings.
    pub fn add_flag(&mut self, flag: &str) -> Result<(), String> {
        let (name, title) = flag.split_once('=').ok_or_else(|| {
            format!(
                "{} has no \"=\"; write it as in quantity=Menge",
                quote(flag)
            )
        })?;
        self.add(name, title, true)
    }

    /// Takes over the columns that a line's settings name.
    pub fn add_settings(&mut self, settings: &Self) {
        self.columns.extend(settings.columns.iter().cloned());
    }

    pub fn set_day_first(&mut self, is_day_first: bool) {
        self.date_order = Some(match is_day_first {
            true => DateOrder::DayFirst,
            false => DateOrder::MonthFirst,
        });
    }

    /// Each field's name, or `ignore`, with its title.
    pub fn columns(&self) -> impl Iterator<Item = (&'static str, &str)> {
        (self.columns.iter()).map(|hint| (hint.field.map_or(IGNORE, Field::name), &*hint.title))
    }

    fn add(&mut self, name: &str, title: &str, is_flag: bool) -> Result<(), String> {
        let name = trim(name).to_lowercase();
        let field = Field::named(&name);
        if field.is_none() && name != IGNORE {
            return Err(format!(
                "{} is not a field of any table; the usual ones are job, type, stage, machine, start, \
                 end, duration, quantity, good, scrap, due and {IGNORE}",
                quote(&name)
            ));
        }
        let title = trim(title).to_owned();
        if title.is_empty() {
            return Err(format!("the title for {name} is empty"));
        }
        let clashes = |hint: &&ColumnHint| {
            hint.is_flag && (hint.title == title || (field.is_some() && hint.field == field))
        };
        if let Some(earlier) = self.columns.iter().find(clashes) {
            let (one, other) = (quote(&earlier.title), quote(&title));
            let first = earlier.field.map_or(IGNORE, Field::name);
            return Err(format!(
                "{first}={one} and {name}={other} are both given; keep one"
            ));
        }
        self.columns.push(ColumnHint {
            field,
            title,
            is_flag,
        });
        Ok(())
    }

    pub(super) fn names(&self, title_key: &str) -> bool {
        !title_key.is_empty() && self.columns.iter().any(|it| key(&it.title) == title_key)
    }

    /// What the user must write to have the column with this title read as the field, or ignored.
    pub(super) fn spell(&self, field: Option<Field>, title: &str) -> String {
        let (name, title) = (field.map_or(IGNORE, Field::name), quote(title));
        match self.is_for_settings {
            true => format!("`columns = {{ {name} = {title} }}`"),
            false => format!("--column {name}={title}"),
        }
    }
}
