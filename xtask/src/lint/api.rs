//! Holds the public API against its committed listing. Each line is a promise, so lines are only ever added.
//!
//! The listing is read from rustdoc's pages. They show what macros generate and what private modules
//! export, which the source does not, and unlike rustdoc's JSON they need no nightly toolchain.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::{Result, ensure};
use serde_json::Value;

use super::promise::keeps;
use crate::shell;

pub(super) fn check(metadata: &Value, update: bool) -> Result<()> {
    let (pages, folder) = (shell::target_dir()?.join("doc"), shell::root().join("tests/api"));
    let (mut broken, mut unlisted, mut files) = (0, 0, BTreeSet::new());
    for (name, package) in super::published(metadata) {
        if !package["targets"].as_array().into_iter().flatten().any(|target| target["kind"][0] == "lib") {
            continue;
        }
        let (path, library) = (folder.join(format!("{name}.txt")), name.replace('-', "_"));
        let listed: BTreeSet<_> = shell::read(&path).unwrap_or_default().lines().map(String::from).collect();
        let Listing { mut current, re_exported } = listing(&pages, &library)?;
        let features = package["features"].as_object().into_iter().flatten();
        current.extend(features.map(|(feature, _)| format!("{library}: feature {feature}")));
        for lost in
            listed.difference(&current).filter(|old| !current.iter().chain(&re_exported).any(|new| keeps(new, old)))
        {
            eprintln!("- {lost}");
            broken += 1;
        }
        if update {
            shell::write(&path, &listed.union(&current).fold(String::new(), |text, line| text + line + "\n"))?;
        } else {
            unlisted += current.difference(&listed).inspect(|line| eprintln!("+ {line}")).count();
        }
        files.insert(path);
    }
    for entry in std::fs::read_dir(&folder)? {
        let path = entry?.path();
        ensure!(files.contains(&path), "{} lists a library that is no longer published", path.display());
    }
    ensure!(broken == 0, "{broken} lines of tests/api no longer hold. Restore what was released, and deprecate it");
    ensure!(
        unlisted == 0,
        "{unlisted} lines are not in tests/api. If they are meant, run `cargo xtask lint --update-api`"
    );
    Ok(())
}

/// A line for each declaration, method and implemented trait, led by the path of its item.
struct Listing {
    current: BTreeSet<String>,
    /// Those of items from other crates, which are listed there. They keep the promises of an item that has moved.
    re_exported: Vec<String>,
}

fn listing(pages: &Path, library: &str) -> Result<Listing> {
    let (folder, mut lines, mut re_exported) = (pages.join(library), BTreeSet::new(), Vec::new());
    let index = shell::read(&folder.join("all.html"))?;
    for link in spans(&index, "<ul class=\"all-items\">", "</ul>").flat_map(|list| spans(list, "<a href=\"", "</a>")) {
        let (file, name) = link.split_once("\">").unwrap_or_default();
        let page = shell::read(&folder.join(file))?;
        let is_own = spans(&page, "class=\"src\" href=\"", "\"")
            .next()
            .is_some_and(|source| source.contains(&format!("src/{library}/")));
        let entries = declarations(&page).into_iter().map(|entry| format!("{library}::{name}: {entry}"));
        if is_own {
            lines.extend(entries);
        } else {
            re_exported.extend(entries);
            lines.insert(format!("{library}::{name}: re-export"));
        }
    }
    ensure!(!lines.is_empty(), "rustdoc's pages of {library} show no item: their form may have changed");
    re_exports(&folder, library, &mut lines)?;
    Ok(Listing { current: lines, re_exported })
}

/// Adds the `pub use` lines of a module and of those within it. Only a module that its parent links to counts, since
/// rustdoc leaves the pages of earlier runs behind.
fn re_exports(folder: &Path, module: &str, lines: &mut BTreeSet<String>) -> Result<()> {
    let page = shell::read(&folder.join("index.html"))?;
    lines.extend(spans(&page, "<code>pub use ", "</code>").map(|line| format!("{module}: pub use {}", plain(line))));
    for inner in spans(&page, "<dt><a class=\"mod\" href=\"", "/index.html") {
        re_exports(&folder.join(inner), &format!("{module}::{inner}"), lines)?;
    }
    Ok(())
}

fn declarations(page: &str) -> Vec<String> {
    let mut entries: Vec<_> = spans(page, "<pre class=\"rust item-decl\">", "</pre>").map(plain).collect();
    for section in page.split("<h2 id=\"") {
        let headers = |level: u8| {
            let (open, close) = (format!("<h{level} class=\"code-header\">"), format!("</h{level}>"));
            spans(section, &open, &close).map(plain).collect::<Vec<_>>()
        };
        match section.split('"').next().unwrap_or_default() {
            "implementations" => entries.extend(headers(4)),
            "trait-implementations" | "foreign-impls" => {
                entries.extend(headers(3));
                entries.extend(associated_types(section));
            }
            "synthetic-implementations" => {
                entries.extend(
                    headers(3).into_iter().filter(|header| header.contains("Send for") || header.contains("Sync for")),
                );
            }
            _ => {}
        }
    }
    entries.retain(|entry| !entry.contains("StructuralPartialEq"));
    entries
}

/// Each associated type in a list of trait implementations, after the header of its own.
fn associated_types(section: &str) -> impl Iterator<Item = String> {
    section.split("<h3 class=\"code-header\">").skip(1).flat_map(|block| {
        let header = plain(block.split("</h3>").next().unwrap_or_default());
        let members = spans(block, "<h4 class=\"code-header\">", "</h4>").map(plain);
        members.filter(|member| member.starts_with("type ")).map(move |member| format!("{header}: {member}"))
    })
}

/// Each stretch of `text` between `open` and the next `close`.
fn spans<'a>(text: &'a str, open: &'a str, close: &'a str) -> impl Iterator<Item = &'a str> {
    text.split(open).skip(1).filter_map(move |rest| Some(rest.split_once(close)?.0))
}

/// The text of some HTML, on one line.
fn plain(html: &str) -> String {
    // A summary only says how many members a fold hides.
    let unfolded: String =
        html.split("<summary").map(|part| part.split_once("</summary>").map_or(part, |parts| parts.1)).collect();
    let spaced = format!(">{}", unfolded.replace("<div", " <div").replace("</div>", " "));
    let text: String = spaced.split('<').filter_map(|part| Some(part.split_once('>')?.1)).collect();
    let entities = [("&lt;", "<"), ("&gt;", ">"), ("&quot;", "\""), ("&#39;", "'"), ("&amp;", "&"), ("ⓘ", "")];
    let text = entities.iter().fold(text, |text, (entity, character)| text.replace(entity, character));
    text.split_whitespace().collect::<Vec<_>>().join(" ").replace("( ", "(").replace(", )", ")")
}

#[test]
fn a_page_gives_its_declaration_methods_and_traits() {
    let page = r#"<pre class="rust item-decl"><code>pub struct <a>A</a>;</code></pre>
        <h2 id="implementations"><h3 class="code-header">impl A</h3><h4 class="code-header">pub fn <a>f</a>(
            x: &amp;T,
        ) -&gt; u8<div class="where">where T: B</div></h4>
        <h2 id="trait-implementations"><h3 class="code-header">impl Clone for A</h3><h4 class="code-header">fn clone</h4>
        <h3 class="code-header">impl Neg for A</h3><h4 class="code-header">type Output = B</h4>
        <h2 id="blanket-implementations"><h3 class="code-header">impl Any for T</h3>"#;
    assert_eq!(
        declarations(page),
        [
            "pub struct A;",
            "pub fn f(x: &T) -> u8 where T: B",
            "impl Clone for A",
            "impl Neg for A",
            "impl Neg for A: type Output = B"
        ]
    );
}
