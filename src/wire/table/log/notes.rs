//! Counts the rows that were treated in some special way, so that each way is reported once.

use std::collections::BTreeMap;

/// For each remark, the number of rows and the line of the first.
#[derive(Debug, Default)]
pub(super) struct Tally(BTreeMap<&'static str, (usize, usize)>);

impl Tally {
    pub fn add(&mut self, remark: &'static str, line: usize) {
        let (count, first) = self.0.entry(remark).or_insert((0, line));
        (*count, *first) = (*count + 1, line.min(*first));
    }

    pub fn notes(self) -> impl Iterator<Item = String> {
        self.0.into_iter().map(|(remark, counted)| match counted {
            (1, line) => format!("{remark} (line {line})"),
            (count, line) => format!("{remark} ({count} times, first on line {line})"),
        })
    }
}
