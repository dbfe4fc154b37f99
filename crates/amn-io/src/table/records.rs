//! Splitting a table's text into records and cells.

use super::number;
use crate::limits::MAX_TABLE_COLUMNS;
use crate::{Error, Place, plain_char};

/// A cell without its quotes and padding.
#[derive(Clone, Copy)]
pub(super) struct Cell<'a> {
    pub text: &'a str,
    pub offset: usize,
}

impl Cell<'_> {
    pub(super) fn is_empty(&self) -> bool {
        self.text.is_empty()
    }
}

/// A cursor over the records of a text. The separator `b' '` stands for any run of blanks.
#[derive(Clone)]
pub(super) struct Records<'a> {
    text: &'a str,
    offset: usize,
    separator: u8,
    /// Columns that read as empty, in rising order.
    ignored: Vec<usize>,
}

impl<'a> Records<'a> {
    /// Takes the separator from Excel's `sep=` line, or else the one that reveals most numbers.
    pub(super) fn new(text: &'a str) -> Self {
        if let [b's', b'e', b'p', b'=', separator, rest @ ..] = text.as_bytes()
            && b"\t;|, ".contains(separator)
            && rest.iter().find(|&&byte| byte != b' ') == Some(&b'\n')
        {
            return Self { text, offset: 5, separator: *separator, ignored: Vec::new() };
        }
        let with = |separator| Self { text, offset: 0, separator, ignored: Vec::new() };
        // Of equal scores the last wins.
        let best = [b' ', b'|', b';', b'\t', b','].into_iter().max_by_key(|&s| with(s).score());
        with(best.unwrap_or(b','))
    }

    /// How many of the first records are several numbers, and how many hold some among several cells.
    fn score(mut self) -> (usize, usize) {
        let (mut whole, mut partial) = (0, 0);
        let mut cells = Vec::new();
        for _ in 0..100 {
            if self.offset > 1 << 20 && whole > 0 || !self.next_into(&mut cells).unwrap_or(false) {
                break;
            }
            let filled = cells.iter().filter(|cell| !cell.is_empty()).count();
            let numbers = cells.iter().filter(|cell| number::is_number(cell.text)).count();
            if cells.len() > 1 && numbers > 0 {
                whole += usize::from(numbers == filled);
                // Any title with a number in it would count for blanks.
                partial += usize::from(self.separator != b' ');
            }
        }
        (whole, partial)
    }

    pub(super) fn ignoring(self, ignored: Vec<usize>) -> Self {
        Self { ignored, ..self }
    }

    pub(super) fn separator(&self) -> u8 {
        self.separator
    }

    pub(super) fn place(&self, offset: usize) -> Place {
        Place::of(self.text, offset)
    }

    pub(super) fn error(&self, offset: usize, message: impl Into<String>) -> Error {
        Error::new(message).at(self.place(offset))
    }

    /// How many lines from here on have a digit or a letter, and are no comment.
    pub(super) fn filled_lines_len(&self) -> usize {
        let is_filled = |line: &&str| line.contains(char::is_alphanumeric) && !is_comment(line.trim_start());
        self.text[self.offset..].lines().filter(is_filled).count()
    }

    /// The cells of a comment on the line before `offset`, where NumPy puts the column names.
    pub(super) fn comment_above(&self, offset: usize) -> Option<Vec<Cell<'a>>> {
        let above = &self.text[..self.text[..offset].rfind('\n')?];
        let start = above.rfind('\n').map_or(0, |at| at + 1);
        let mut cells = Vec::new();
        let mut comment = Self { text: above, offset: start + 1, ..self.clone() };
        (above[start..].starts_with("# ") && comment.next_into(&mut cells).ok()?).then_some(cells)
    }

    /// Reads the next record that is neither blank nor a comment; false at the end.
    pub(super) fn next_into(&mut self, cells: &mut Vec<Cell<'a>>) -> Result<bool, Error> {
        while self.offset < self.text.len() {
            cells.clear();
            let rest = self.text[self.offset..].trim_start_matches(' ');
            if is_comment(rest) {
                self.offset = self.text.len() - rest.len() + rest.find('\n').unwrap_or(rest.len()) + 1;
                continue;
            }
            loop {
                if cells.len() == MAX_TABLE_COLUMNS {
                    let message = format!("this row is past the limit of {MAX_TABLE_COLUMNS} columns");
                    return Err(self.error(cells[0].offset, message));
                }
                cells.push(self.cell()?);
                self.offset += 1;
                if self.text.as_bytes().get(self.offset - 1).is_none_or(|&byte| byte == b'\n') {
                    break;
                }
            }
            // This is how a table of one column tells an empty cell from a blank line.
            if let [only] = &mut cells[..]
                && only.is_empty()
                && rest.starts_with('"')
            {
                only.text = "\"\"";
            }
            let (is_blank, width) = (cells.iter().all(Cell::is_empty), cells.len());
            self.ignored.iter().take_while(|&&index| index < width).for_each(|&index| cells[index].text = "");
            if !is_blank {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Reads one cell and stops at the separator or line end after it.
    fn cell(&mut self) -> Result<Cell<'a>, Error> {
        let bytes = self.text.as_bytes();
        while bytes.get(self.offset) == Some(&b' ') {
            self.offset += 1;
        }
        let start = self.offset;
        if bytes.get(start) == Some(&b'"') {
            // A doubled quote closes the cell and opens it again.
            while bytes.get(self.offset) == Some(&b'"') {
                let length = self.text[self.offset + 1..].find('"');
                self.offset += 2 + length.ok_or_else(|| self.error(start, "this quote is never closed"))?;
            }
        }
        let ends_cell = |&byte: &u8| byte == self.separator || byte == b'\n';
        let rest = &bytes[self.offset..];
        self.offset += rest.iter().position(ends_cell).unwrap_or(rest.len());
        let text = trim(&self.text[start..self.offset]);
        let unquoted = text.strip_prefix('"').and_then(|text| text.strip_suffix('"'));
        Ok(Cell { text: unquoted.map_or(text, trim), offset: start })
    }
}

/// `#` starts a comment, except in a spreadsheet's `#N/A`, `#DIV/0!`, `#NAME?` and `####`.
fn is_comment(line: &str) -> bool {
    let first_cell = || line.split([',', ';', '\t', '|', '\n', ' ']).next().unwrap_or_default();
    line.starts_with('#') && !number::is_missing(first_cell())
}

fn trim(text: &str) -> &str {
    text.trim_matches(|character| plain_char(character).is_ascii_whitespace())
}
