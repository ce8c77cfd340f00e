//! The commands on a page, and whether what they print is what the page shows.

use std::sync::LazyLock;

use regex::Regex;

use super::markdown::Page;

/// Sampling, and the time that passes between two commands, move a figure by less than this share.
const TOLERANCE: f64 = 0.08;
/// A small probability moves by a larger share of itself, so this much is allowed on top.
const SLACK: f64 = 0.02;
/// In shown output, this stands for any number of lines.
const OMITTED: &str = "...";

/// A date or a time of day, or else a figure. Digits in a name such as `WO-7` or `"5"` are neither.
static VARYING: LazyLock<Regex> = LazyLock::new(|| {
    let time = r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d[\d:.]*)?";
    Regex::new(&format!(r#" ?{time}|(?:^|[ (:])(?<figure>\d+(?:\.\d+)?)"#)).unwrap()
});

pub struct Step {
    pub command: String,
    pub shown: Vec<String>,
}

/// A `sh` block holds only commands. In a `console` block they follow `$ `, and the rest is output.
pub fn steps(page: &Page) -> Vec<Step> {
    let mut steps: Vec<Step> = Vec::new();
    for block in &page.blocks {
        let prompt = match block.language.as_str() {
            "sh" => "",
            "console" => "$ ",
            _ => continue,
        };
        for line in &block.lines {
            match (steps.last_mut(), line.strip_prefix(prompt)) {
                (Some(last), _) if last.is_unfinished() => {
                    last.command += &format!("\n{line}");
                }
                (_, Some(command)) => steps.push(Step {
                    command: command.to_owned(),
                    shown: Vec::new(),
                }),
                (last, None) => last.unwrap().shown.push(line.clone()),
            }
        }
    }
    steps
}

impl Step {
    /// The command goes on in the next line after a backslash, or within single quotes.
    fn is_unfinished(&self) -> bool {
        self.command.ends_with('\\') || self.command.matches('\'').count() % 2 == 1
    }

    pub fn shows(&self, printed: &str) -> bool {
        lines_agree(&self.shown, &printed.lines().collect::<Vec<_>>())
    }
}

fn lines_agree(shown: &[String], printed: &[&str]) -> bool {
    match (shown, printed) {
        ([], _) => printed.is_empty(),
        ([first, rest @ ..], _) if first == OMITTED => {
            (0..=printed.len()).any(|skipped| lines_agree(rest, &printed[skipped..]))
        }
        ([first, rest @ ..], [line, others @ ..]) => {
            line_agrees(first, line) && lines_agree(rest, others)
        }
        (_, []) => false,
    }
}

fn line_agrees(shown: &str, printed: &str) -> bool {
    let split = |line: &str| {
        // The width of a table's columns follows that of its figures.
        let line = line.split_whitespace().collect::<Vec<_>>().join(" ");
        let figures = VARYING.captures_iter(&line);
        let figures = figures.filter_map(|it| it.name("figure")?.as_str().parse().ok());
        let figures: Vec<f64> = figures.collect();
        (VARYING.replace_all(&line, "#").into_owned(), figures)
    };
    let ((text, figures), (other_text, other_figures)) = (split(shown), split(printed));
    let is_near = |(a, b): (&f64, &f64)| (a - b).abs() <= TOLERANCE * a.max(*b) + SLACK;
    text == other_text && figures.iter().zip(&other_figures).all(is_near)
}

#[test]
fn figures_and_times_may_vary_a_little_but_names_and_units_may_not() {
    let shown = ["at 2026-03-02 08:00:00", "...", "WO-101  13 min  44.9%"];
    let step = Step {
        command: String::new(),
        shown: shown.map(str::to_owned).to_vec(),
    };
    let shows = |last: &str| step.shows(&format!("at 2031-11-30 17:45:10\nother\nlines\n{last}"));
    assert!(shows("WO-101 13.2 min 45%"));
    for wrong in [
        "WO-102  13 min  44.9%",
        "WO-101  13 s  44.9%",
        "WO-101  13 min  55%",
        "WO-101  13 min  44.9%\nWarning",
        "",
    ] {
        assert!(!shows(wrong), "{wrong}");
    }
}
