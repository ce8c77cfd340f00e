//! Holds the source to the layout in docs/architecture.md.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use regex::Regex;

/// Each may use only those before it.
const LAYERS: [&str; 14] = [
    "schedule", "estimate", "shop", "planning", "wire", "tls", "store", "mqtt", "config", "export",
    "daemon", "http", "factory", "cli",
];
const PURE_LAYERS: usize = 5;
const IMPURE: [&str; 10] = [
    "::now(",
    "std::net",
    "std::fs",
    "std::env",
    "tokio",
    "sqlx",
    "rusqlite",
    "rumqttc",
    "rand::random",
    "rand::rng(",
];

/// Each file's name and its text, without tests and comments.
fn sources(path: &Path) -> Vec<(String, String)> {
    if path.file_stem().is_some_and(|name| name == "tests") {
        return Vec::new();
    }
    if path.is_dir() {
        return fs::read_dir(path)
            .unwrap()
            .flat_map(|entry| sources(&entry.unwrap().path()))
            .collect();
    }
    if path.extension().is_none_or(|extension| extension != "rs") {
        return Vec::new();
    }
    let text = fs::read_to_string(path).unwrap();
    let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let lines = code
        .lines()
        .filter(|line| !line.trim_start().starts_with("//"));
    vec![(
        path.display().to_string(),
        lines.collect::<Vec<_>>().join("\n"),
    )]
}

#[test]
fn no_folder_uses_a_later_one_and_the_core_stays_pure() {
    for (index, layer) in LAYERS.iter().enumerate() {
        let later = LAYERS[index + 1..]
            .iter()
            .map(|later| format!("crate::{later}"));
        let impure = IMPURE
            .iter()
            .filter(|_| index < PURE_LAYERS)
            .map(ToString::to_string);
        let forbidden: Vec<String> = later.chain(impure).collect();
        let root = Path::new(env!("CARGO_MANIFEST_DIR"));
        let files = sources(&match *layer {
            "schedule" => root.join("solver/src"),
            _ => root.join("src").join(layer),
        });
        assert!(!files.is_empty(), "{layer}");
        for (file, code) in files {
            let used = forbidden.iter().find(|text| code.contains(text.as_str()));
            assert_eq!(used, None, "in {file}");
        }
    }
}

/// A module's path from the crate's root, such as `["wire", "table", "row"]`.
type ModulePath = Vec<String>;

/// The paths that one module mentions, as they are written.
#[derive(Default)]
struct Imports {
    used: Vec<ModulePath>,
    /// Each `use`, with the name that it binds. The name of a glob is `*`.
    bound: Vec<(String, ModulePath)>,
}

/// Expands a `use` tree such as `a::{b, c::{D as E}}` into its paths and the names they bind.
fn expand_use(tree: &str, prefix: &[String]) -> Vec<(String, ModulePath)> {
    let (head, group) = tree.split_once('{').unwrap_or((tree, ""));
    let (head, alias) = head.split_once(" as ").unwrap_or((head, ""));
    let steps = head.split("::").map(str::trim);
    let steps = steps.filter(|step| !step.is_empty() && *step != "self");
    let path: ModulePath = prefix
        .iter()
        .cloned()
        .chain(steps.map(String::from))
        .collect();
    let Some(group) = group.trim_end().strip_suffix('}') else {
        let name = if alias.is_empty() {
            path.last().unwrap()
        } else {
            alias.trim()
        };
        return vec![(name.to_owned(), path)];
    };
    let mut depth = 0;
    let branches = group.split(|c| {
        depth += i32::from(c == '{') - i32::from(c == '}');
        c == ',' && depth == 0
    });
    let branches = branches.filter(|branch| !branch.trim().is_empty());
    branches
        .flat_map(|branch| expand_use(branch, &path))
        .collect()
}

/// Reads files whose names are relative to `src`.
fn read_modules(files: &[(String, String)]) -> BTreeMap<ModulePath, Imports> {
    let statement = Regex::new(r"(?m)^\s*(pub(?:\([^)]*\))? )?use ([^;]+);").unwrap();
    let inline_path = Regex::new(r"\b[a-z_][a-z_0-9]*(::\w+)+").unwrap();
    let visibility = Regex::new(r"pub\(in [^)]*\)").unwrap();
    let mut modules = BTreeMap::new();
    for (file, code) in files {
        let steps = file.trim_end_matches(".rs").split(['/', '\\']);
        let module = steps.filter(|step| !["mod", "lib"].contains(step));
        let mut imports = Imports::default();
        for found in statement.captures_iter(code) {
            for (name, path) in expand_use(&found[2], &[]) {
                // A re-export alone is no dependency; its users depend on the defining file.
                if found.get(1).is_none() {
                    imports.used.push(path.clone());
                }
                imports.bound.push((name, path));
            }
        }
        let body = statement.replace_all(code, "");
        for found in inline_path.find_iter(&visibility.replace_all(&body, "")) {
            imports
                .used
                .push(found.as_str().split("::").map(String::from).collect());
        }
        modules.insert(module.map(String::from).collect(), imports);
    }
    modules
}

/// The module that defines what `path` names when it is written in `from`, following re-exports.
/// For an item of another crate, that is `from` itself.
fn resolve(
    modules: &BTreeMap<ModulePath, Imports>,
    from: &[String],
    path: &[String],
) -> ModulePath {
    let mut module = from.to_vec();
    for (index, step) in path.iter().enumerate() {
        let child = [&module[..], std::slice::from_ref(step)].concat();
        match step.as_str() {
            "crate" => module.clear(),
            "super" => drop(module.pop()),
            "self" => {}
            _ if modules.contains_key(&child) => module = child,
            _ => {
                let mut bound = modules.get(&module).into_iter().flat_map(|it| &it.bound);
                // A binding such as `use anyhow::anyhow` would otherwise be followed forever.
                return match bound.find(|(name, target)| name == step && target[0] != *step) {
                    Some((_, target)) => {
                        resolve(modules, &module, &[target, &path[index + 1..]].concat())
                    }
                    None => module,
                };
            }
        }
    }
    module
}

/// The shortest way from `start` back to itself, if there is one.
fn circle_through<'a>(
    edges: &'a BTreeMap<String, BTreeSet<String>>,
    start: &'a str,
) -> Option<Vec<&'a str>> {
    let mut seen = BTreeSet::new();
    let mut ways = std::collections::VecDeque::from([vec![start]]);
    while let Some(way) = ways.pop_front() {
        for next in edges.get(way[way.len() - 1]).into_iter().flatten() {
            let longer = [&way[..], &[next]].concat();
            if next == start {
                return Some(longer);
            }
            if seen.insert(next) {
                ways.push_back(longer);
            }
        }
    }
    None
}

/// The circles among the files and subfolders of each folder, written as `a/b -> a/c -> a/b`.
fn import_circles(files: &[(String, String)]) -> Vec<String> {
    let modules = read_modules(files);
    let mut edges = BTreeMap::<String, BTreeSet<String>>::new();
    for (module, imports) in &modules {
        for path in &imports.used {
            let target = resolve(&modules, module, path);
            // The edge joins two entries of the innermost folder that contains both modules.
            let depth = module
                .iter()
                .zip(&target)
                .take_while(|(a, b)| a == b)
                .count();
            let entry = |path: &[String]| match path.get(..=depth) {
                Some(entry) => entry.join("/"),
                None => format!("{}/mod.rs", path.join("/")),
            };
            if target != *module {
                edges
                    .entry(entry(module))
                    .or_default()
                    .insert(entry(&target));
            }
        }
    }
    let mut reported = BTreeSet::new();
    let circles = edges
        .keys()
        .filter_map(|start| circle_through(&edges, start));
    let distinct = circles.filter(|circle| reported.insert(BTreeSet::from_iter(circle.clone())));
    distinct.map(|circle| circle.join(" -> ")).collect()
}

#[test]
fn no_files_or_subfolders_import_each_other_in_a_circle() {
    for folder in ["src", "solver/src"] {
        let root = Path::new(env!("CARGO_MANIFEST_DIR")).join(folder);
        let mut files = sources(&root);
        for (file, _) in &mut files {
            *file = Path::new(file)
                .strip_prefix(&root)
                .unwrap()
                .display()
                .to_string();
        }
        let circles = import_circles(&files).join("\n");
        assert!(circles.is_empty(), "import circles in {folder}:\n{circles}");
    }
}

#[test]
fn a_circle_is_found_however_the_import_is_written() {
    let circles = |code_of_job: &str| {
        let files = [
            (
                "shop/mod.rs",
                "use line::Line;\npub use job::Job;\npub use plan::{Plan as Schedule};\npub struct Shop;",
            ),
            ("shop/job.rs", code_of_job),
            ("shop/line.rs", "use super::plan::Plan;"),
            ("shop/plan/mod.rs", "pub use self::order::Plan;"),
            ("shop/plan/order.rs", "use crate::shop::Job;"),
        ];
        import_circles(&files.map(|(file, code)| (file.to_owned(), code.to_owned())))
    };
    assert!(circles("use std::fmt;\npub(in crate::shop) struct Job;").is_empty());
    for code in [
        "use super::plan::order::Plan;",
        "use super::Schedule;",
        "use crate::{\n    shop::{plan::{self}},\n};",
        "fn plan() -> crate::shop::Schedule {}",
    ] {
        assert_eq!(
            circles(code),
            ["shop/job -> shop/plan -> shop/job"],
            "{code}"
        );
    }
    assert_eq!(
        circles("use super::line::Line;"),
        ["shop/job -> shop/line -> shop/plan -> shop/job"]
    );
    let through_parent = circles("use super::Shop;");
    assert_eq!(
        through_parent,
        ["shop/job -> shop/mod.rs -> shop/line -> shop/plan -> shop/job"]
    );
}
