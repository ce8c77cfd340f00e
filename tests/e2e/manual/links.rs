//! Relative links and their anchors.

use std::fs;
use std::path::{Path, PathBuf};

use regex::Regex;

use super::markdown::{Page, repository};

/// The anchor that GitHub gives a heading.
fn anchor(line: &str) -> Option<String> {
    let title = line.strip_prefix('#')?.trim_start_matches('#').trim();
    let is_kept = |c: &char| c.is_alphanumeric() || " -_".contains(*c);
    let kept: String = title.to_lowercase().chars().filter(is_kept).collect();
    Some(kept.replace(' ', "-"))
}

fn links(page: &Path) -> Vec<String> {
    let prose = Page::read(page).prose.join("\n");
    let link = Regex::new(r"\]\(([^)\s]+)\)").unwrap();
    let targets = link.captures_iter(&prose).map(|it| it[1].to_owned());
    targets.filter(|it| !it.contains("://")).collect()
}

fn resolves(page: &Path, link: &str) -> bool {
    let (file, wanted) = link.split_once('#').unwrap_or((link, ""));
    let target = match file {
        "" => page.to_owned(),
        _ => page.with_file_name(file),
    };
    let has_anchor = || {
        let prose = Page::read(&target).prose;
        prose.iter().any(|it| anchor(it).as_deref() == Some(wanted))
    };
    target.exists() && (wanted.is_empty() || has_anchor())
}

fn docs() -> Vec<PathBuf> {
    let entries = fs::read_dir(repository().join("docs")).unwrap();
    let paths = entries.map(|entry| entry.unwrap().path());
    paths
        .filter(|path| path.extension().is_some_and(|it| it == "md"))
        .collect()
}

#[test]
fn every_relative_link_and_anchor_resolves() {
    let others = ["README.md", "CONTRIBUTING.md", "tests/fixtures/README.md"];
    let others = others.map(|name| repository().join(name));
    let mut broken = Vec::new();
    for page in docs().iter().chain(&others) {
        let links = links(page).into_iter().filter(|it| !resolves(page, it));
        broken.extend(links.map(|link| format!("{}: {link}", page.display())));
    }
    assert!(broken.is_empty(), "{broken:#?}");

    let page = repository().join("docs/alerts.md");
    assert!(resolves(&page, "#runbook"));
    assert!(!resolves(&page, "#run") && !resolves(&page, "absent.md"));
}

#[test]
fn the_readme_links_to_every_page() {
    let linked = links(&repository().join("README.md"));
    for page in docs() {
        let name = format!("docs/{}", page.file_name().unwrap().display());
        assert!(linked.contains(&name), "the README has no link to {name}");
    }
}
