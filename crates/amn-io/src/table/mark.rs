//! Finding out whether a table writes decimal points or decimal commas.

use super::number::{Mark, standard_form};
use super::records::{Cell, Records};
use crate::{Error, excerpt};

/// The decimal mark of the data `rows`. Cells such as `1,234` need other cells to explain them.
pub(super) fn decimal_mark(mut rows: Records<'_>) -> Result<Mark, Error> {
    let mut proof: Option<(Mark, Cell<'_>)> = None;
    let mut shows_grouping = false;
    let mut unclear: [Option<Cell<'_>>; 2] = [None; 2];
    let mut cells = Vec::new();
    while rows.next_into(&mut cells)? {
        for &cell in &cells {
            let settled = |mark: Mark| cell.text.is_ascii() && !cell.text.contains(mark.other().as_char());
            if proof.is_some_and(|(mark, _)| settled(mark)) {
                continue;
            }
            let as_point = standard_form(cell.text, Mark::Point);
            let as_comma = standard_form(cell.text, Mark::Comma);
            let mark = match (as_point, as_comma) {
                (Some(_), None) => Mark::Point,
                (None, Some(_)) => Mark::Comma,
                (Some(point), Some(comma)) if point != comma => {
                    let mark = if point.contains('.') { Mark::Point } else { Mark::Comma };
                    unclear[mark as usize].get_or_insert(cell);
                    continue;
                }
                _ => continue,
            };
            shows_grouping |= cell.text.contains(mark.other().as_char());
            let (known, earlier) = *proof.get_or_insert((mark, cell));
            if known != mark {
                let message = format!(
                    "{} and {} on line {} use different decimal marks; use one throughout",
                    excerpt(cell.text),
                    excerpt(earlier.text),
                    rows.place(earlier.offset).line(),
                );
                return Err(rows.error(cell.offset, message));
            }
        }
    }
    let customary = if rows.separator() == b';' { Mark::Comma } else { Mark::Point };
    let mark = proof.map_or(customary, |(mark, _)| mark);
    match unclear[mark.other() as usize] {
        Some(cell) if !shows_grouping => {
            let message = format!(
                "the `{}` in {} may mark decimals or group thousands; \
                 save the table with commas between cells, decimal points and no grouping",
                mark.other().as_char(),
                excerpt(cell.text),
            );
            Err(rows.error(cell.offset, message))
        }
        _ => Ok(mark),
    }
}
