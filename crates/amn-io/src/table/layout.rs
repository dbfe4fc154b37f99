//! Telling titles and column names from the data, without ever taking a damaged row for a header.

use std::collections::HashSet;

use super::doubts::{counts_from_zero, refuse_split_numbers, starts_with_column_numbers};
use super::number::{is_digits, is_missing, is_number};
use super::records::{Cell, Records};
use super::remarks::without_remarks;
use crate::{Error, excerpt};

/// Past this many rows without numbers, a file is not a table with a title.
pub(super) const MAX_LEADING_ROWS: usize = 100;

pub(super) struct Layout<'a> {
    /// The cursor at the first row of data.
    pub rows: Records<'a>,
    /// For each column of the file, whether it holds data.
    pub columns: Vec<Column>,
    pub names: Option<Vec<String>>,
    pub warnings: Vec<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Column {
    Data,
    Empty,
    /// The row numbers that pandas and R write under an empty name.
    RowNumbers,
}

type Row<'a> = Vec<Cell<'a>>;

impl<'a> Layout<'a> {
    pub(super) fn find(records: Records<'a>) -> Result<Self, Error> {
        Self::of_numbers(records.clone()).or_else(|error| {
            let (records, warnings) = without_remarks(records).ok_or(error)?;
            let mut layout = Self::of_numbers(records)?;
            layout.warnings.extend(warnings);
            Ok(layout)
        })
    }

    fn of_numbers(records: Records<'a>) -> Result<Self, Error> {
        let (leading, rows, first) = split_at_data(records)?;
        let columns = first.iter().map(|cell| if cell.is_empty() { Column::Empty } else { Column::Data });
        let mut layout = Self { rows, columns: columns.collect(), names: None, warnings: Vec::new() };
        let header = layout.choose_header(&leading);
        for (index, row) in leading.iter().enumerate() {
            let line = layout.rows.place(row[0].offset).line();
            if Some(index) == header {
                layout.take_names(row, &first)?;
                if first.len() == 1 && row[0].text.split(' ').any(is_number) {
                    layout.warnings.push(format!("line {line} is taken as the column's name"));
                }
                continue;
            }
            // Above the names anything may stand; elsewhere a row with numbers is meant as data.
            if header.is_none_or(|header| index > header)
                && let Some(cell) = damaged_cell(row)
            {
                return Err(not_a_number(&layout.rows, cell));
            }
            layout.warnings.push(format!("line {line} is not a row of numbers, and is skipped"));
        }
        if leading.is_empty() {
            layout.look_for_numpy_names(&first)?;
        } else if header.is_none() {
            layout.refuse_split_decimals(&leading[leading.len() - 1], &first)?;
        }
        if layout.names.is_none() {
            refuse_split_numbers(layout.rows.clone())?;
            if starts_with_column_numbers(layout.rows.clone())? {
                let message = "the first row counts the columns, as pandas' header does, but is read as data; \
                               delete it if it is a header, or else write its 0 as 0.0";
                layout.warnings.push(message.to_owned());
            }
        }
        Ok(layout)
    }

    /// The first of the last rows that could name the columns: a row of units may follow it, and a
    /// row of group names, which has gaps or repeats, may come before.
    fn choose_header(&self, leading: &[Row<'a>]) -> Option<usize> {
        let width = self.columns.iter().filter(|&&column| column == Column::Data).count();
        let names_columns = |row: &Row<'a>| {
            let names: HashSet<_> = filled(row).map(|cell| cell.text).collect();
            let has_row_numbers = row[0].is_empty() && names.len() + 1 == width;
            (names.len() >= width || has_row_numbers)
                && row.len() >= width
                && (damaged_cell(row).is_none() || is_pandas_header(row))
        };
        let mut header = leading.iter().rposition(names_columns)?;
        let line = |index: usize| self.rows.place(leading[index][0].offset).line();
        let is_units = |row: &Row<'a>| filled(row).all(|cell| cell.text.starts_with(['(', '[']));
        if header > 0
            && names_columns(&leading[header - 1])
            && line(header - 1) + 1 == line(header)
            && (width > 1 || is_units(&leading[header]))
        {
            header -= 1;
        }
        Some(header)
    }

    fn take_names(&mut self, header: &Row<'a>, first: &Row<'a>) -> Result<(), Error> {
        for (index, name) in header.iter().enumerate() {
            if !name.is_empty() && self.columns.get(index) != Some(&Column::Data) {
                let offset = first[index.min(first.len() - 1)].offset;
                let message = format!("this row has no value for the column {}", excerpt(name.text));
                return Err(self.rows.error(offset, message));
            }
        }
        if header[0].is_empty() && self.counts_rows()? {
            self.columns[0] = Column::RowNumbers;
            if !self.columns.contains(&Column::Data) {
                return Err(self
                    .rows
                    .error(first[0].offset, "no column holds numbers but the one that counts the rows"));
            }
            self.warnings.push("the unnamed first column counts the rows, and is skipped".to_owned());
        }
        let name = |index: usize| header.get(index).map_or(String::new(), |cell| cell.text.replace("\"\"", "\""));
        let data = (0..self.columns.len()).filter(|&index| self.columns[index] == Column::Data);
        self.names = Some(data.map(name).collect());
        Ok(())
    }

    fn look_for_numpy_names(&mut self, first: &Row<'a>) -> Result<(), Error> {
        match self.rows.comment_above(first[0].offset) {
            Some(names) if names.len() == first.len() && names.iter().chain(first).all(|cell| !cell.is_empty()) => {
                self.take_names(&names, first)
            }
            _ => Ok(()),
        }
    }

    /// One name directly above `0,5` is a column with decimal commas, or a title above two columns.
    fn refuse_split_decimals(&self, title: &Row<'a>, first: &Row<'a>) -> Result<(), Error> {
        let line = |row: &Row<'a>| self.rows.place(row[0].offset).line();
        if let ([_], [whole, fraction]) = (&title[..], &first[..])
            && self.rows.separator() == b','
            && line(title) + 1 == line(first)
            && is_digits(whole.text.trim_start_matches(['-', '\u{2212}']))
            && is_digits(fraction.text)
        {
            let message = "under a single name, this may be two columns or one with decimal commas; \
                           name both columns, or write decimal points";
            return Err(self.rows.error(whole.offset, message));
        }
        Ok(())
    }

    fn counts_rows(&self) -> Result<bool, Error> {
        let (mut rows, mut cells) = (self.rows.clone(), Vec::new());
        let mut expected = 0..=1;
        while rows.next_into(&mut cells)? {
            match cells[0].text.parse::<usize>() {
                Ok(number) if expected.contains(&number) => expected = number + 1..=number + 1,
                _ => return Ok(false),
            }
        }
        Ok(true)
    }
}

/// The rows before the first row of numbers, the cursor at that row, and the row.
fn split_at_data(mut records: Records<'_>) -> Result<(Vec<Row<'_>>, Records<'_>, Row<'_>), Error> {
    let mut leading: Vec<Row<'_>> = Vec::new();
    let mut cells_kept = 0;
    while leading.len() < MAX_LEADING_ROWS && cells_kept <= crate::limits::MAX_TABLE_COLUMNS {
        let (cursor, mut row) = (records.clone(), Vec::new());
        if !records.next_into(&mut row)? {
            break;
        }
        if filled(&row).next().is_some()
            && filled(&row).all(|cell| is_number(cell.text))
            && !(leading.is_empty() && is_pandas_header(&row) && starts_with_zero(&records))
        {
            return Ok((leading, cursor, row));
        }
        cells_kept += row.len();
        leading.push(row);
    }
    let culprit = leading.iter().find_map(damaged_cell);
    Err(match (culprit, leading.last()) {
        (Some(cell), _) => not_a_number(&records, cell),
        (None, Some(row)) if leading.len() == MAX_LEADING_ROWS => {
            let limit = MAX_LEADING_ROWS - 1;
            records
                .error(row[0].offset, format!("this is past the limit of {limit} rows above the first row of numbers"))
        }
        (None, Some(row)) => records.error(row[0].offset, "the table has no row of numbers"),
        (None, None) => Error::new("the table is empty"),
    })
}

fn filled<'r, 'a>(row: &'r Row<'a>) -> impl Iterator<Item = &'r Cell<'a>> {
    row.iter().filter(|cell| !cell.is_empty())
}

/// The cell that keeps a row from being numbers, if the row looks meant as data.
fn damaged_cell<'a>(row: &Row<'a>) -> Option<Cell<'a>> {
    let is_data = filled(row).any(|cell| is_number(cell.text)) || filled(row).all(|cell| looks_numeric(cell.text));
    filled(row).find(|cell| is_data && !is_number(cell.text)).copied()
}

/// Whether a cell is a number, or stands for one: `5 kg`, `$5`, `about 1.5`, `NaN`.
pub(super) fn looks_numeric(cell: &str) -> bool {
    let bare = cell.trim_start_matches(|c: char| "+-.$\u{2212}\u{20ac}\u{a3}".contains(c));
    let ends_in_decimal = cell.rsplit(' ').next().is_some_and(|word| word.contains(['.', ',']) && is_number(word));
    bare.starts_with(|c: char| c.is_ascii_digit()) || ends_in_decimal || is_missing(cell)
}

/// `,0,1,2`: what pandas writes above a frame without names.
fn is_pandas_header(row: &Row<'_>) -> bool {
    row[0].is_empty() && counts_from_zero(&row[1..])
}

fn starts_with_zero(records: &Records<'_>) -> bool {
    let mut row = Vec::new();
    records.clone().next_into(&mut row) == Ok(true) && row[0].text == "0"
}

pub(super) fn not_a_number(records: &Records<'_>, cell: Cell<'_>) -> Error {
    let kind = if is_missing(cell.text) { "a finite number" } else { "a number" };
    records.error(cell.offset, format!("{} is not {kind}", excerpt(cell.text)))
}
