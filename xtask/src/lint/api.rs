//! Holds the public API against its committed listing.
//!
//! The listing is read from rustdoc's pages. They show what macros generate and what private modules
//! export, which the source does not, and unlike rustdoc's JSON they need no nightly toolchain.

use std::path::Path;

use anyhow::{Result, ensure};
use serde_json::Value;

use crate::shell;

pub(super) fn check(metadata: &Value, update: bool) -> Result<()> {
    let (pages, mut is_current) = (shell::target_dir()?.join("doc"), true);
    for (name, package) in super::published(metadata) {
        if !package["targets"].as_array().into_iter().flatten().any(|target| target["kind"][0] == "lib") {
            continue;
        }
        let path = shell::root().join(format!("tests/api/{name}.txt"));
        let (old, new) = (shell::read(&path).unwrap_or_default(), listing(&pages, &name.replace('-', "_"))?);
        if update {
            shell::write(&path, &new)?;
        } else if old != new {
            is_current = false;
            for (sign, text, other) in [('-', &old, &new), ('+', &new, &old)] {
                text.lines()
                    .filter(|line| !other.lines().any(|kept| kept == *line))
                    .for_each(|line| eprintln!("{sign} {line}"));
            }
        }
    }
    ensure!(is_current, "the public API differs from tests/api. If that is meant, run `cargo xtask lint --update-api`");
    Ok(())
}

/// A line for each declaration, method and implemented trait, led by the path of its item.
fn listing(pages: &Path, library: &str) -> Result<String> {
    let (folder, mut lines) = (pages.join(library), Vec::new());
    let index = shell::read(&folder.join("all.html"))?;
    for link in spans(&index, "<ul class=\"all-items\">", "</ul>").flat_map(|list| spans(list, "<a href=\"", "</a>")) {
        let (file, name) = link.split_once("\">").unwrap_or_default();
        let page = shell::read(&folder.join(file))?;
        let is_own = spans(&page, "class=\"src\" href=\"", "\"")
            .next()
            .is_some_and(|source| source.contains(&format!("src/{library}/")));
        let entries = if is_own { declarations(&page) } else { vec!["re-export".into()] };
        lines.extend(entries.iter().map(|entry| format!("{library}::{name}: {entry}\n")));
    }
    ensure!(!lines.is_empty(), "rustdoc's pages of {library} show no item: their form may have changed");
    for line in spans(&shell::read(&folder.join("index.html"))?, "<code>pub use ", "</code>") {
        lines.push(format!("{library}: pub use {}\n", plain(line)));
    }
    lines.sort();
    lines.dedup();
    Ok(lines.concat())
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
            "trait-implementations" | "foreign-impls" => entries.extend(headers(3)),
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
        <h2 id="blanket-implementations"><h3 class="code-header">impl Any for T</h3>"#;
    assert_eq!(declarations(page), ["pub struct A;", "pub fn f(x: &T) -> u8 where T: B", "impl Clone for A"]);
}
