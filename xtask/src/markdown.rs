//! The fenced code blocks of the manual. The build script of the `tests` package reads them too.

use std::io;
use std::path::Path;

pub(crate) struct Block {
    /// The page's path from the repository's root.
    pub(crate) page: String,
    pub(crate) line: usize,
    /// The words after the opening fence.
    pub(crate) info: String,
    pub(crate) code: String,
}

impl Block {
    pub(crate) fn place(&self) -> String {
        format!("{}:{}", self.page, self.line)
    }
}

/// The blocks of `README.md` and of the pages in `docs`, in order.
pub(crate) fn blocks(root: &Path) -> io::Result<Vec<Block>> {
    let mut pages = vec!["README.md".to_owned()];
    for entry in root.join("docs").read_dir()? {
        pages.push(format!("docs/{}", entry?.file_name().to_string_lossy()));
    }
    pages.retain(|page| page.ends_with(".md") && root.join(page).exists());
    pages.sort();
    let mut blocks = Vec::new();
    for page in pages {
        blocks.extend(parse(&page, &std::fs::read_to_string(root.join(&page))?));
    }
    Ok(blocks)
}

fn parse(page: &str, text: &str) -> Vec<Block> {
    let (mut lines, mut blocks) = ((1..).zip(text.lines()), Vec::new());
    while let Some((line, opening)) = lines.next() {
        let Some((indent, info)) = opening.split_once("```").filter(|(indent, _)| indent.trim().is_empty()) else {
            continue;
        };
        let body = lines.by_ref().map(|(_, line)| line).take_while(|line| line.trim() != "```");
        let code = body.flat_map(|line| [line.strip_prefix(indent).unwrap_or(line), "\n"]).collect();
        blocks.push(Block { page: page.to_owned(), line, info: info.trim().to_owned(), code });
    }
    blocks
}

#[test]
fn blocks_keep_their_place_and_lose_the_indent_of_a_list() {
    let blocks = parse("a.md", "say ```x``` or\n```sh\nls\n```\n1. item\n   ```amn refuted\n   a\n     b\n   ```\n");
    let found: Vec<_> = blocks.iter().map(|block| format!("{}|{}|{}", block.place(), block.info, block.code)).collect();
    assert_eq!(found, ["a.md:2|sh|ls\n", "a.md:6|amn refuted|a\n  b\n"]);
}
