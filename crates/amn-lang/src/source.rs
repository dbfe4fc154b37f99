//! The text of a model file, and places in it.

use std::fmt;
use std::path::{Path, PathBuf};

/// How many characters of a long line are shown on each side of the culprit's start.
const CONTEXT: usize = 60;

/// A range of bytes in the text. The limit on file size keeps offsets within 32 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Span {
    pub(crate) start: u32,
    pub(crate) end: u32,
}

impl Span {
    pub(crate) fn new(start: usize, end: usize) -> Self {
        Self { start: start as u32, end: end as u32 }
    }

    /// From the start of this span to the end of a later one.
    pub(crate) fn to(self, last: Self) -> Self {
        Self { start: self.start, end: last.end }
    }

    pub(crate) fn of(self, text: &str) -> &str {
        &text[self.start as usize..self.end as usize]
    }

    /// The text on one line, without its comments.
    pub(crate) fn one_line(self, text: &str) -> String {
        let code = self.of(text).lines().map(|line| line.split('#').next().unwrap_or(line));
        let words: Vec<_> = code.flat_map(str::split_whitespace).collect();
        words.join(" ").chars().map(printable).collect()
    }

    /// The text on one line, shortened to fit in a message.
    pub(crate) fn quote(self, text: &str) -> String {
        let mut quoted = String::new();
        let words = self.of(text).split_whitespace();
        let mut characters = words.flat_map(|word| " ".chars().chain(word.chars())).skip(1);
        quoted.extend(characters.by_ref().take(CONTEXT).map(printable));
        if characters.next().is_some() {
            quoted.push('…');
        }
        quoted
    }
}

#[derive(Debug)]
pub(crate) struct Source {
    pub(crate) path: PathBuf,
    pub(crate) text: String,
    line_starts: Vec<u32>,
}

impl Source {
    pub(crate) fn new(path: &Path, text: &str) -> Self {
        let text = plain(text);
        let breaks = text.match_indices('\n').map(|(at, _)| at as u32 + 1);
        let line_starts = std::iter::once(0).chain(breaks).collect();
        Self { path: path.to_owned(), text, line_starts }
    }

    /// The line on which a span starts, counted from 1.
    pub(crate) fn line(&self, span: Span) -> usize {
        self.line_starts.partition_point(|&start| start <= span.start)
    }

    pub(crate) fn excerpt(&self, span: Span) -> Excerpt {
        let line = self.line(span);
        let before = &self.text[self.line_starts[line - 1] as usize..span.start as usize];
        let column = before.chars().count() + 1;
        let mut shown: Vec<char> = before.chars().rev().take(CONTEXT).collect();
        if column > CONTEXT + 1 {
            shown.push('…');
        }
        shown.reverse();
        let indent = shown.len();
        let mut rest = self.text[span.start as usize..].chars().take_while(|&c| c != '\n');
        shown.extend(rest.by_ref().take(2 * CONTEXT));
        let width = span.of(&self.text).chars().take(shown.len() - indent).count().max(1);
        if rest.next().is_some() {
            shown.push('…');
        }
        let text = shown.into_iter().map(printable).collect();
        Excerpt { line, column, text, indent, width }
    }
}

/// The text with typographic signs made ASCII, except in file names.
fn plain(text: &str) -> String {
    let mut plain = String::with_capacity(text.len());
    let mut quoted = false;
    let mut characters = text.chars().peekable();
    while let Some(character) = characters.next() {
        let replacement = match character {
            '\r' if characters.peek() == Some(&'\n') => continue,
            // Wherever an editor shows a line break, a comment must end.
            '\n' | '\r' | '\u{85}' | '\u{2028}' | '\u{2029}' => '\n',
            _ => amn_io::plain_char(character),
        };
        quoted = replacement != '\n' && quoted != (replacement == '"');
        plain.push(if quoted && replacement != '"' { character } else { replacement });
    }
    plain
}

/// Keeps a file's control characters away from the user's terminal.
pub(crate) fn printable(character: char) -> char {
    match character {
        '\t' => ' ',
        '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => '\u{fffd}',
        _ if character.is_control() => '\u{fffd}',
        _ => character,
    }
}

/// A line of the file with a part of it underlined.
#[derive(Clone, Debug)]
pub(crate) struct Excerpt {
    pub(crate) line: usize,
    pub(crate) column: usize,
    text: String,
    indent: usize,
    width: usize,
}

impl fmt::Display for Excerpt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let margin = " ".repeat(self.line.to_string().len());
        writeln!(f, "  {} | {}", self.line, self.text.trim_end())?;
        write!(f, "  {margin} | {}{}", " ".repeat(self.indent), "^".repeat(self.width))
    }
}
