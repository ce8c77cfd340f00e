//! Lines up columns for a terminal.

use unicode_width::UnicodeWidthStr;

/// Columns only ever widen, so rows can be printed a page at a time.
#[derive(Debug, Default)]
pub struct TextTable {
    widths: Vec<usize>,
}

impl TextTable {
    pub fn render(&mut self, rows: &[Vec<String>]) -> String {
        let shown = |row: &Vec<String>| row.iter().map(|cell| printable(cell)).collect();
        let rows: Vec<Vec<String>> = rows.iter().map(shown).collect();
        for row in &rows {
            self.widths.resize(self.widths.len().max(row.len()), 0);
            for (width, cell) in self.widths.iter_mut().zip(row) {
                *width = cell.width().max(*width);
            }
        }
        let padded = |(cell, width): (&String, &usize)| {
            format!("{cell}{}", " ".repeat(width + 2 - cell.width()))
        };
        let line = |row: &Vec<String>| {
            let cells: String = row.iter().zip(&self.widths).map(padded).collect();
            format!("{}\n", cells.trim_end())
        };
        rows.iter().map(line).collect()
    }
}

/// Keeps a user's text from steering the terminal.
pub fn printable(text: &str) -> String {
    let shown = |c: char| match c.is_control() {
        true => c.escape_default().to_string(),
        false => c.to_string(),
    };
    text.chars().map(shown).collect()
}

pub fn percent(share: f64) -> String {
    // Adding zero turns -0 into 0.
    format!("{:.1}%", (1_000.0 * share).round() / 10.0 + 0.0)
}
