//! The spellings of a number in a cell.

use std::borrow::Cow;

use crate::plain_char;

/// The character before a number's fraction; the other one may group its thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mark {
    Point,
    Comma,
}

impl Mark {
    pub(super) fn other(self) -> Self {
        match self {
            Self::Point => Self::Comma,
            Self::Comma => Self::Point,
        }
    }

    pub(super) fn as_char(self) -> char {
        match self {
            Self::Point => '.',
            Self::Comma => ',',
        }
    }
}

pub(super) fn is_number(cell: &str) -> bool {
    standard_form(cell, Mark::Point).is_some() || standard_form(cell, Mark::Comma).is_some()
}

/// Whether the cell is what programs write in place of a number that they do not have.
pub(super) fn is_missing(cell: &str) -> bool {
    const WORDS: [&str; 11] = ["nan", "na", "n/a", "#n/a", "null", "none", "inf", "infinity", "?", "\"\"", "\u{221e}"];
    let bare = cell.trim_start_matches(['+', '-']);
    let is_spreadsheet_error =
        cell.starts_with('#') && cell.ends_with(['!', '?']) && !cell.contains(char::is_lowercase);
    is_spreadsheet_error || WORDS.iter().any(|word| bare.eq_ignore_ascii_case(word))
}

/// The cell as `-12.5e3` or `1/3`, if it is a number when `mark` is the decimal mark.
pub(super) fn standard_form(cell: &str, mark: Mark) -> Option<Cow<'_, str>> {
    if is_standard(cell) && (mark == Mark::Point || !cell.contains('.')) {
        return Some(Cow::Borrowed(cell));
    }
    // Real numbers in unusual spellings are short, and a long cell is not worth copying.
    if cell.len() > 1000 {
        return None;
    }
    for (word, digit) in [("false", "0"), ("true", "1")] {
        if cell.eq_ignore_ascii_case(word) {
            return Some(Cow::Borrowed(digit));
        }
    }
    // A blank that groups thousands must be a typographic one: a plain one may part two numbers.
    let plain: String = cell
        .chars()
        .map(|character| match plain_char(character) {
            ' ' if character != ' ' => '\'',
            plain => plain,
        })
        .collect();
    let in_brackets = plain.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
    let negated = in_brackets.or(plain.strip_prefix('-')).or(plain.strip_suffix('-'));
    let magnitude = negated.or(plain.strip_prefix('+')).unwrap_or(&plain);
    let (whole, rest) = magnitude.split_at(magnitude.find([mark.as_char(), 'e', 'E']).unwrap_or(magnitude.len()));
    let sign = if negated.is_some() { "-" } else { "" };
    let whole = without_grouping(whole, mark)?;
    let form = format!("{sign}{whole}{}", rest.replacen(mark.as_char(), ".", 1));
    (is_standard(&form) && !magnitude.starts_with(['+', '-'])).then_some(Cow::Owned(form))
}

fn without_grouping(whole: &str, mark: Mark) -> Option<String> {
    let groups: Vec<&str> = whole.split([mark.other().as_char(), '\'']).collect();
    let is_grouped = (1..=3).contains(&groups[0].len())
        && !groups[0].starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3 && is_digits(group));
    (groups.len() == 1 || is_grouped).then(|| groups.concat())
}

fn is_standard(cell: &str) -> bool {
    let unsigned = cell.strip_prefix('-').unwrap_or(cell);
    let (whole, rest) = split_digits(unsigned);
    if let Some(denominator) = rest.strip_prefix('/') {
        return !whole.is_empty() && is_digits(denominator) && denominator.contains(|c| c != '0');
    }
    let (fraction, rest) = rest.strip_prefix('.').map_or(("", rest), split_digits);
    let is_exponent = |text: &str| is_digits(text.strip_prefix(['+', '-']).unwrap_or(text));
    whole.len() + fraction.len() > 0 && (rest.is_empty() || rest.strip_prefix(['e', 'E']).is_some_and(is_exponent))
}

fn split_digits(text: &str) -> (&str, &str) {
    text.split_at(text.bytes().take_while(u8::is_ascii_digit).count())
}

pub(super) fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}
