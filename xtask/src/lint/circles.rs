//! No two folders of a crate may import each other, directly or through other folders. Tests may import anything.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use anyhow::{Result, ensure};
use serde_json::Value;

use crate::shell;

/// A path of modules from the root of a crate, which may end in an item.
type ModulePath = Vec<String>;

/// The source of each module of a crate.
type Sources = BTreeMap<ModulePath, String>;

pub(super) fn check(metadata: &Value) -> Result<()> {
    let mut found = Vec::new();
    for (name, package) in super::published(metadata) {
        let mut sources = Sources::new();
        let manifest = Path::new(package["manifest_path"].as_str().unwrap_or_default());
        read_modules(&manifest.with_file_name("src"), &[], &mut sources)?;
        found.extend(first_circle(&sources).map(|circle| format!("{name}: {circle}")));
    }
    ensure!(found.is_empty(), "folders import each other in a circle:\n{}", found.join("\n"));
    Ok(())
}

fn read_modules(folder: &Path, module: &[String], sources: &mut Sources) -> Result<()> {
    for entry in std::fs::read_dir(folder)? {
        let path = entry?.path();
        let name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let own = if ["mod", "lib"].contains(&&*name) { module.to_vec() } else { [module, &[name]].concat() };
        if own.last().is_some_and(|name| name == "tests") {
            continue;
        } else if path.is_dir() {
            read_modules(&path, &own, sources)?;
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let text = shell::read(&path)?;
            let lines = text.split("#[cfg(test)]\nmod tests {").next().unwrap_or_default().lines();
            sources
                .insert(own, lines.filter(|line| !line.trim_start().starts_with("//")).collect::<Vec<_>>().join(" "));
        }
    }
    Ok(())
}

/// For the first pair of folders that reach each other, a way there and back.
fn first_circle(sources: &Sources) -> Option<String> {
    let folders: BTreeSet<_> = sources.keys().filter_map(|module| Some(module.split_last()?.1)).collect();
    // An import joins the two siblings below the last module that both of its ends lie in.
    let mut imports = BTreeMap::<&[String], BTreeSet<ModulePath>>::new();
    for (module, text) in sources {
        for path in paths_in(text, module).into_iter().map(|path| resolved(path, sources)) {
            let shared = module.iter().zip(&path).take_while(|(own, other)| own == other).count();
            if let Some((own, other)) = module.get(..=shared).zip(path.get(..=shared))
                && folders.contains(other)
            {
                imports.entry(own).or_default().insert(other.to_vec());
            }
        }
    }
    let mut pairs =
        folders.iter().flat_map(|first| folders.range::<&[String], _>(..first).map(move |second| (first, second)));
    let circle = |(first, second): (&&[String], &&[String])| {
        let (there, back) = (way(first, second, &imports)?, way(second, first, &imports)?);
        Some(format!("{}{there}{back}", first.join("/")))
    };
    pairs.find_map(circle)
}

/// A shortest chain of imports from one module to another, without its start.
fn way(from: &[String], to: &[String], imports: &BTreeMap<&[String], BTreeSet<ModulePath>>) -> Option<String> {
    let mut reached = vec![(from, String::new())];
    let mut next = 0;
    while let Some((module, chain)) = reached.get(next).cloned() {
        if module == to {
            return Some(chain);
        }
        for imported in imports.get(module).into_iter().flatten() {
            if reached.iter().all(|(known, _)| known != imported) {
                reached.push((imported, format!("{chain} -> {}", imported.join("/"))));
            }
        }
        next += 1;
    }
    None
}

/// Where an item comes from, if the path names it in a module that only imports it from a child.
fn resolved(path: ModulePath, sources: &Sources) -> ModulePath {
    let depth = (0..path.len()).take_while(|&depth| sources.contains_key(&path[..=depth])).count();
    let (module, Some(item)) = (&path[..depth], path.get(depth)) else { return path };
    let trees = sources.get(module).into_iter().flat_map(|text| text.split("use ").skip(1));
    let mut imported = trees.flat_map(|tree| expanded(module.to_vec(), &mut &*tree));
    imported.find(|found| found.last() == Some(item) && sources.contains_key(&found[..found.len() - 1])).unwrap_or(path)
}

/// Every path in a module's source that starts with `crate` or `super`.
fn paths_in(text: &str, module: &[String]) -> Vec<ModulePath> {
    let starts = text.match_indices("crate::").chain(text.match_indices("super::")).map(|(at, _)| at);
    let starts = starts.filter(|&at| !text[..at].ends_with(|c: char| c == ':' || is_in_name(c)));
    starts.flat_map(|at| expanded(module.to_vec(), &mut &text[at..])).collect()
}

fn is_in_name(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

/// Reads a path or a tree of them, such as `a::{b, c::d}`, that continues `path`.
fn expanded(mut path: ModulePath, text: &mut &str) -> Vec<ModulePath> {
    loop {
        *text = text.trim_start();
        if text.starts_with('{') {
            let mut paths = Vec::new();
            while let Some(rest) = text.strip_prefix(['{', ',']) {
                *text = rest;
                paths.extend(expanded(path.clone(), text));
                *text = text.trim_start_matches(|c| c != ',' && c != '}');
            }
            *text = text.strip_prefix('}').unwrap_or(text);
            return paths;
        }
        let (name, rest) = text.split_at(text.find(|c| !is_in_name(c)).unwrap_or(text.len()));
        match name {
            "crate" => path.clear(),
            "super" => drop(path.pop()),
            "self" | "" => {}
            _ => path.push(name.into()),
        }
        *text = rest.strip_prefix("::").unwrap_or(rest);
        if !rest.starts_with("::") {
            return vec![path];
        }
    }
}

#[test]
fn a_circle_is_found_through_other_folders_trees_and_re_exports() {
    let found = |closing: &str| {
        let files = [
            ("", "pub use glue::Glue;"),
            ("glue", "use crate::{other::Thing as Other, b::{deep::X, Y}};"),
            ("glue/part", ""),
            ("a", "use self::inner::Z;"),
            ("a/inner", "fn f(_: crate::Glue) { super::g() }"),
            ("b", ""),
            ("b/deep", closing),
        ];
        first_circle(
            &files.map(|(path, text)| (path.split_terminator('/').map(String::from).collect(), text.into())).into(),
        )
    };
    assert_eq!(found("use super::super::a::Z;"), Some("b -> a -> glue -> b".into()));
    assert!(found("use super::Y; use crate::other::Thing;").is_none());
}
