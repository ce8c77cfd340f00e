//! Decides which of a table's columns holds each field.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use super::columns::{Header, TableColumn};
use super::error::TableError;
use super::grid::Grid;
use super::hints::{ColumnHint, TableHints};
use super::titles::{Certainty, Field, Meaning, key, time_unit};
use crate::wire::values::number::all_digits;
use crate::wire::values::text::{printable, quote};

/// So many filled cells show what a column holds.
const SAMPLE: usize = 500;

/// What a kind of table may hold.
#[derive(Clone, Copy)]
pub(super) struct TableKind {
    pub fields: &'static [Field],
    /// A table that has these fields under betaflow's own titles was written for betaflow. There
    /// every such title wins over the usual ones, as `type` does over `Part No`.
    pub own_titles: &'static [Field],
    /// The fields that this command has no use for. They are read only if the user names them, so
    /// that a doubt about them stops nothing.
    pub unneeded: &'static [Field],
    /// Whether planned figures count.
    pub is_plan: bool,
}

/// Which columns were read, and which were not.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ColumnUse {
    /// What each column was read as, and its title.
    pub used: Vec<(String, String)>,
    pub ignored: Vec<String>,
}

/// The column of each field, by its index.
pub(super) struct Selection {
    chosen: BTreeMap<Field, usize>,
    /// Columns that are no longer free: chosen, ignored on request, or holding a stage's times.
    taken: BTreeSet<usize>,
    /// The fields whose column the user named.
    named: BTreeSet<Field>,
    pub has_own_titles: bool,
}

impl TableKind {
    fn needs(self, field: Field) -> bool {
        self.fields.contains(&field) && !self.unneeded.contains(&field)
    }
}

impl Selection {
    /// `is_stage` says which columns hold a stage's times, unless the user says otherwise.
    pub fn of(
        grid: &Grid,
        kind: TableKind,
        hints: &TableHints,
        is_stage: impl Fn(&TableColumn) -> bool,
    ) -> Result<Self, TableError> {
        let header = &grid.header;
        let has_own = |field: &Field| header.columns.iter().any(|it| it.name == field.name());
        let mut selection = Self {
            chosen: BTreeMap::new(),
            taken: BTreeSet::new(),
            named: BTreeSet::new(),
            has_own_titles: kind.own_titles.iter().all(has_own),
        };
        let (flags, settings): (Vec<_>, Vec<_>) = hints.columns.iter().partition(|it| it.is_flag);
        for hint in flags.into_iter().chain(settings) {
            selection.follow(hint, header, kind)?;
        }
        let mut candidates = Vec::new();
        for column in &header.columns {
            let own = Field::named(&column.name)
                .filter(|field| selection.has_own_titles && kind.fields.contains(field));
            let meaning = column.meaning(kind.fields);
            let meaning = meaning.filter(|it| kind.is_plan || it.certainty != Certainty::Planned);
            if let Some(meaning) = meaning.filter(|_| own.is_some() || !is_stage(column)) {
                let rank = (own.is_none(), meaning.certainty, meaning.rank);
                candidates.push((rank, column, meaning));
            }
        }
        candidates.retain(|(_, column, _)| !selection.taken.contains(&column.index));
        candidates.sort_by_key(|(rank, ..)| *rank);
        let has_places = |except: &TableColumn| {
            let is_place = |field: &Field| matches!(field, Field::Stage | Field::Machine);
            let mut others = candidates.iter().filter(|it| it.1.index != except.index);
            hints.columns.iter().any(|it| it.field.iter().any(is_place))
                || others.any(|(.., meaning)| is_place(&meaning.fields[0]))
        };
        for equals in candidates.chunk_by(|one, other| one.0 == other.0) {
            let before = selection.chosen.clone();
            for &((is_usual, ..), column, meaning) in equals {
                let may_be_step = is_usual && has_places(column);
                let fits = |field: &Field| {
                    kind.needs(*field) && suits(*field, column, meaning, may_be_step, grid)
                };
                let fields: Vec<Field> = meaning.fields.iter().copied().filter(fits).collect();
                selection.offer(column, meaning.certainty, &fields, &before, header, hints)?;
            }
        }
        selection.check_unknown(header, kind, hints, is_stage)?;
        Ok(selection)
    }

    fn follow(
        &mut self,
        hint: &ColumnHint,
        header: &Header,
        kind: TableKind,
    ) -> Result<(), TableError> {
        let refuse = |reason: String| match hint.is_flag {
            true => Err(TableError::new(format!("--column: {reason}")).on_line(header.line)),
            false => Ok(()),
        };
        let wanted = key(&hint.title);
        let exact = |it: &&TableColumn| it.title == hint.title;
        let alike = |it: &&TableColumn| key(&it.title) == wanted || key(&it.name) == wanted;
        let mut columns: Vec<&TableColumn> = header.columns.iter().filter(exact).collect();
        if columns.is_empty() && !wanted.is_empty() {
            columns.extend(header.columns.iter().filter(alike));
        }
        columns.retain(|column| hint.is_flag || !self.taken.contains(&column.index));
        let title = quote(&hint.title);
        match (hint.field, &columns[..]) {
            (_, []) => refuse(format!("no column is titled {title}; {}", header.list())),
            (None, _) => {
                self.taken.extend(columns.iter().map(|it| it.index));
                Ok(())
            }
            (Some(field), _) if !kind.fields.contains(&field) => {
                let names: Vec<&str> = kind.fields.iter().map(|it| it.name()).collect();
                let (name, names) = (field.name(), names.join(", "));
                refuse(format!("this table has no {name}; its fields are {names}"))
            }
            (Some(field), _) if self.chosen.contains_key(&field) => Ok(()),
            (Some(field), [column]) => {
                self.chosen.insert(field, column.index);
                self.taken.insert(column.index);
                self.named.insert(field);
                Ok(())
            }
            (_, [.., second]) => {
                Err(header.error(second, "there are two such columns; rename one"))
            }
        }
    }

    /// `before` is what the surer titles have taken.
    fn offer(
        &mut self,
        column: &TableColumn,
        certainty: Certainty,
        fields: &[Field],
        before: &BTreeMap<Field, usize>,
        header: &Header,
        hints: &TableHints,
    ) -> Result<(), TableError> {
        let mut open: Vec<Field> = fields.to_vec();
        open.retain(|field| !before.contains_key(field));
        let is_in_doubt = match certainty {
            Certainty::Either => open.len() > 1,
            Certainty::Unclear if open.len() < fields.len() => return Ok(()),
            Certainty::Unclear => !open.is_empty(),
            _ => false,
        };
        if is_in_doubt {
            let choices = open.iter().copied().map(Some).chain([None]);
            let choices: Vec<String> = choices.map(|it| hints.spell(it, &column.title)).collect();
            let reason = format!(
                "this title can mean more than one thing; say which with {}",
                choices.join(" or ")
            );
            return Err(header.error(column, reason));
        }
        let Some(&field) = open.first() else {
            return Ok(());
        };
        if let Some(other) = self.chosen.insert(field, column.index) {
            let other = &header.columns[other];
            let [first, second] = [other, column].map(|it| hints.spell(Some(field), &it.title));
            let reason = match key(&other.title) == key(&column.title) {
                true => "there are two such columns; remove one".to_owned(),
                false => format!(
                    "both this column and {} could be the {}; choose with {first} or {second}",
                    quote(&other.title),
                    field.name()
                ),
            };
            return Err(header.error(column, reason));
        }
        self.taken.insert(column.index);
        Ok(())
    }

    /// Refuses an unknown title that looks like that of a missing field. Ignoring such a column
    /// would change the result unseen.
    fn check_unknown(
        &self,
        header: &Header,
        kind: TableKind,
        hints: &TableHints,
        is_stage: impl Fn(&TableColumn) -> bool,
    ) -> Result<(), TableError> {
        let is_missing = |field: Field| match field {
            Field::Quantity => !self.has(field) && !self.has(Field::Good),
            _ => !self.has(field),
        };
        for column in self.free(header).filter(|column| !is_stage(column)) {
            let title = key(&column.name);
            let has = |words: &[&str]| words.iter().any(|word| title.contains(word));
            let is_slip = |right| title.len() < 16 && strsim::osa_distance(&title, right) <= 2;
            let meant =
                if has(&["qty", "menge", "pcs"]) || (is_slip("quantity") && title != "quality") {
                    Field::Quantity
                } else if title.starts_with("due") || has(&["duedate", "deadline"]) {
                    Field::Due
                } else if is_slip("notbefore") {
                    Field::NotBefore
                } else if title == "tpye" {
                    Field::Type
                } else {
                    continue;
                };
            if kind.needs(meant) && is_missing(meant) {
                let [read, ignore] = [Some(meant), None].map(|it| hints.spell(it, &column.title));
                let reason = format!(
                    "this title is unknown, but looks like \"{}\"; say {read} or {ignore}",
                    meant.name()
                );
                return Err(header.error(column, reason));
            }
        }
        Ok(())
    }

    pub fn has(&self, field: Field) -> bool {
        self.chosen.contains_key(&field)
    }

    pub fn is_named(&self, field: Field) -> bool {
        self.named.contains(&field)
    }

    pub fn get<'a>(&self, field: Field, header: &'a Header) -> Option<&'a TableColumn> {
        self.chosen.get(&field).map(|&index| &header.columns[index])
    }

    pub fn required<'a>(
        &self,
        field: Field,
        header: &'a Header,
        hints: &TableHints,
    ) -> Result<&'a TableColumn, TableError> {
        self.get(field, header).ok_or_else(|| {
            let (name, flag) = (field.name(), hints.spell(Some(field), "TITLE"));
            let reason = format!(
                "no column is titled \"{name}\" or has a usual title for it; name the column with {flag}; {}",
                header.list()
            );
            TableError::new(reason).on_line(header.line)
        })
    }

    /// Has the field's column ignored after all.
    pub fn drop(&mut self, field: Field) {
        self.chosen.remove(&field);
    }

    /// Reads the column of one field as another, unless that has its own.
    pub fn fall_back(&mut self, field: Field, to: Field) {
        if !self.has(field)
            && let Some(index) = self.chosen.remove(&to)
        {
            self.chosen.insert(field, index);
        }
    }

    /// The titled columns that have no use so far.
    pub fn free<'a>(&self, header: &'a Header) -> impl Iterator<Item = &'a TableColumn> {
        let is_free = |it: &&TableColumn| !it.title.is_empty() && !self.taken.contains(&it.index);
        header.columns.iter().filter(is_free)
    }

    /// `others` are the columns that were read for no field, each with what it was read as.
    pub fn report(&self, header: &Header, others: &[(String, usize)]) -> ColumnUse {
        let mut report = ColumnUse::default();
        for column in header.columns.iter().filter(|it| !it.title.is_empty()) {
            let field = self.chosen.iter().find(|(_, it)| **it == column.index);
            let other = others.iter().find(|(_, it)| *it == column.index);
            match (field.map(|it| it.0.name())).or(other.map(|it| it.0.as_str())) {
                Some(name) => report.used.push((name.to_owned(), column.title.clone())),
                None => report.ignored.push(column.title.clone()),
            }
        }
        report
    }
}

/// Whether the column's cells can be of this field. Only the fields whose titles are also used for
/// other things are checked.
fn suits(
    field: Field,
    column: &TableColumn,
    meaning: Meaning,
    may_be_step: bool,
    grid: &Grid,
) -> bool {
    let cells = || grid.filled_cells(column, SAMPLE);
    let are_numbers = || cells().iter().all(|cell| all_digits(cell));
    match field {
        // An operation is often a number in the route, and the work centre then says what is done.
        Field::Stage if meaning.fields.contains(&Field::Step) => !(may_be_step && are_numbers()),
        Field::Step => are_numbers(),
        // A `Unit` may be that of the quantity, where M is metres.
        Field::Unit => {
            let cells = cells();
            let is_time = |it: &&String| time_unit(it).is_some() && !it.eq_ignore_ascii_case("m");
            2 * cells.iter().filter(is_time).count() >= cells.len().max(1)
        }
        Field::Lifecycle if meaning.certainty == Certainty::Loose => {
            let transitions: BTreeSet<_> =
                cells().iter().filter_map(|it| Transition::of(it)).collect();
            transitions.contains(&Transition::Start) && transitions.contains(&Transition::End)
        }
        _ => true,
    }
}

/// What a row says of its operation, in a log that has one row for each start and each end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Transition {
    Start,
    End,
    /// Something that is no work, such as being scheduled.
    Other,
}

impl Transition {
    pub fn of(cell: &str) -> Option<Self> {
        Some(match key(cell).as_str() {
            "start" | "started" | "begin" | "resume" | "resumed" | "beginn" | "anfang" => {
                Self::Start
            }
            "complete" | "completed" | "end" | "ended" | "finish" | "finished" | "stop"
            | "stopped" | "done" | "suspend" | "suspended" | "pause" | "paused" | "ende"
            | "fertig" => Self::End,
            "schedule" | "scheduled" | "assign" | "reassign" | "withdraw" | "autoskip"
            | "manualskip" | "ateabort" | "piabort" => Self::Other,
            _ => return None,
        })
    }
}

impl fmt::Display for ColumnUse {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let used = self.used.iter().map(|(name, title)| match name == title {
            true => printable(name, 60),
            false => format!("{} as {name}", quote(title)),
        });
        write!(f, "Columns used: {}.", Vec::from_iter(used).join(", "))?;
        let ignored: Vec<String> = self.ignored.iter().map(|title| quote(title)).collect();
        match ignored.is_empty() {
            true => write!(f, " None is ignored."),
            false => write!(f, " Ignored: {}.", ignored.join(", ")),
        }
    }
}
