//! Named columns of text, such as remarks, beside the numbers.

use super::layout::{MAX_LEADING_ROWS, looks_numeric};
use super::number::is_number;
use super::records::{Cell, Records};
use crate::excerpt;

/// The records without their columns of text, and a warning for each; nothing if there is none.
///
/// A column is text if none of its first cells is even a damaged number.
pub(super) fn without_remarks(records: Records<'_>) -> Option<(Records<'_>, Vec<String>)> {
    let (mut cursor, mut row) = (records.clone(), Vec::new());
    let mut header: Vec<Cell<'_>> = Vec::new();
    // For each column, whether it has had words, and whether it has had anything like a number.
    let mut seen: Vec<(bool, bool)> = Vec::new();
    for _ in 0..MAX_LEADING_ROWS {
        if !cursor.next_into(&mut row).ok()? {
            break;
        }
        if row.iter().any(|cell| is_number(cell.text)) {
            for (cell, (has_words, has_numbers)) in row.iter().zip(&mut seen) {
                *has_words |= !cell.is_empty();
                *has_numbers |= looks_numeric(cell.text) || cell.text.split(' ').any(is_number);
            }
        } else if row.len() > header.len() {
            seen = vec![(false, false); row.len()];
            header.clone_from(&row);
        }
    }
    let is_text = |index: &usize| seen[*index] == (true, false) && !header[*index].is_empty();
    let columns: Vec<usize> = (0..header.len()).filter(is_text).collect();
    let warning = |&index: &usize| format!("the column {} holds text, and is skipped", excerpt(header[index].text));
    let warnings: Vec<String> = columns.iter().map(warning).collect();
    (!columns.is_empty()).then(|| (records.ignoring(columns), warnings))
}
