//! Finds the header among the first rows, which may hold a title or notes instead.

use csv::StringRecord;

use super::columns::KnownTitles;

/// How far down the header is looked for.
pub(super) const TITLE_LINES: usize = 100;

/// The row that looks most like a header so far, after its score and its number of filled cells.
pub(super) struct HeaderSearch<T>(pub Option<((usize, usize), T)>);

impl<T> HeaderSearch<T> {
    pub fn offer(&mut self, titles: KnownTitles, cells: &StringRecord, place: T) {
        let filled = cells.iter().filter(|cell| !cell.trim().is_empty());
        let score = (titles.score(cells), filled.count());
        if self.0.as_ref().is_none_or(|(best, _)| score > *best) {
            self.0 = Some((score, place));
        }
    }
}
