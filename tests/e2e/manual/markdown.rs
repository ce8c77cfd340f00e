//! Reads the manual's pages.

use std::fs;
use std::path::{Path, PathBuf};

pub struct Page {
    /// The lines outside fenced blocks.
    pub prose: Vec<String>,
    pub blocks: Vec<Block>,
}

pub struct Block {
    pub language: String,
    pub lines: Vec<String>,
}

pub fn repository() -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR"))
}

impl Page {
    pub fn read(path: &Path) -> Self {
        let text = fs::read_to_string(path).unwrap_or_else(|cause| panic!("{path:?}: {cause}"));
        let (mut prose, mut blocks) = (Vec::new(), Vec::new());
        let mut lines = text.lines().map(str::to_owned);
        while let Some(line) = lines.next() {
            match line.trim_start().strip_prefix("```") {
                Some(language) => blocks.push(Block {
                    language: language.to_owned(),
                    lines: lines.by_ref().take_while(|it| it.trim() != "```").collect(),
                }),
                None => prose.push(line),
            }
        }
        Self { prose, blocks }
    }
}
