//! Tables without a header that read well, but may not mean what they seem to.

use super::number::is_digits;
use super::records::{Cell, Records};
use crate::{Error, excerpt};

/// How a table was written shows in its first rows.
const SAMPLE_ROWS: usize = 1000;

/// Refuses `0,005`: no program writes a cell as `005`, so that comma is inside a number. A decimal
/// point anywhere shows that commas part cells.
pub(super) fn refuse_split_numbers(mut rows: Records<'_>) -> Result<(), Error> {
    if rows.separator() != b',' {
        return Ok(());
    }
    let (mut row, mut suspect) = (Vec::new(), None);
    for _ in 0..SAMPLE_ROWS {
        if !rows.next_into(&mut row)? {
            break;
        }
        if row.iter().any(|cell| cell.text.contains('.')) {
            return Ok(());
        }
        let split = || row.windows(2).find(|pair| is_split_number(pair[0], pair[1], row.len()));
        suspect = suspect.or_else(|| split().map(|pair| (pair[0], pair[1])));
    }
    let Some((whole, fraction)) = suspect else { return Ok(()) };
    let message = format!(
        "{} may be two cells or one number with a comma in it; write decimal points and no grouping, \
         or name the columns",
        excerpt(&format!("{},{}", whole.text, fraction.text))
    );
    Err(rows.error(whole.offset, message))
}

fn is_split_number(whole: Cell<'_>, fraction: Cell<'_>, width: usize) -> bool {
    let is_padded = |digits: &str| matches!(digits.as_bytes(), [b'0', b'0'..=b'9', ..]);
    let magnitude = whole.text.trim_start_matches(['-', '\u{2212}']);
    let is_negative_zero = width == 2 && magnitude == "0" && whole.text != "0";
    whole.offset + whole.text.len() + 1 == fraction.offset
        && is_digits(magnitude)
        && !is_padded(magnitude)
        && (is_padded(fraction.text) || is_negative_zero && is_digits(fraction.text) && fraction.text != "0")
}

/// Whether the first row is what pandas writes above a frame without names.
///
/// `0` and `0,1` also start many a true matrix, so they count only above floats, which pandas never
/// writes as whole numbers.
pub(super) fn starts_with_column_numbers(mut rows: Records<'_>) -> Result<bool, Error> {
    let mut row = Vec::new();
    if !(rows.next_into(&mut row)? && counts_from_zero(&row) && rows.next_into(&mut row)?) {
        return Ok(false);
    }
    if row.len() > 2 {
        return Ok(true);
    }
    let mut is_float = vec![true; row.len()];
    for _ in 0..SAMPLE_ROWS {
        is_float.iter_mut().zip(&row).for_each(|(is_float, cell)| *is_float &= cell.text.contains(['.', ',', 'e']));
        if !rows.next_into(&mut row)? {
            break;
        }
    }
    Ok(is_float.contains(&true))
}

pub(super) fn counts_from_zero(cells: &[Cell<'_>]) -> bool {
    cells.iter().enumerate().all(|(index, cell)| cell.text.parse() == Ok(index))
}
