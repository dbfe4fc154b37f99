//! Tables of numbers, as spreadsheets, NumPy, pandas, R and MATLAB save them.

mod doubts;
mod layout;
mod mark;
mod number;
mod order;
mod records;
mod remarks;

use std::io::Read;
use std::path::{Path, PathBuf};

use amn_core::Rational;
use ndarray::Array2;

use self::layout::{Column, Layout, not_a_number};
use self::records::Records;
use crate::limits::{MAX_EXACT_CELL_LEN, MAX_TABLE_CELLS};
use crate::read::read_text_from;
use crate::text::out_of_memory;
use crate::{Error, excerpt, read_text};

/// A rectangle of numbers, with the names of its columns if the file has them.
///
/// Cells are parted by commas, semicolons, tabs, bars or blanks. Titles, blank rows, empty columns
/// and `#` comments are passed over. A number may have a decimal comma, grouped thousands or a
/// typographic minus sign, or be a fraction. Whatever could be read in two ways is an error.
#[derive(Clone, Debug)]
pub struct Table {
    /// Every cell in standard form and followed by a comma, so that no digit is lost.
    cells: String,
    shape: (usize, usize),
    names: Option<Vec<String>>,
    warnings: Vec<String>,
    path: Option<PathBuf>,
}

impl Table {
    /// Reads a table from a file.
    ///
    /// # Errors
    /// If the file is unreadable or ambiguous, has no numbers, or has a cell that is not one.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::parse_named(&read_text(&path)?, path.as_ref())
    }

    /// Reads a table from a stream, such as standard input, which messages call `name`.
    ///
    /// # Errors
    /// As [`Table::load`].
    pub fn from_reader(reader: impl Read + Send + 'static, name: &str) -> Result<Self, Error> {
        Self::parse_named(&read_text_from(reader, name.as_ref())?, name.as_ref())
    }

    fn parse_named(text: &str, path: &Path) -> Result<Self, Error> {
        let mut table = Self::parse(text).map_err(|error| error.in_file(path))?;
        for warning in &mut table.warnings {
            *warning = format!("{}: {warning}", path.display());
        }
        table.path = Some(path.to_owned());
        Ok(table)
    }

    /// Reads a table from text.
    ///
    /// # Errors
    /// As [`Table::load`].
    pub fn parse(text: &str) -> Result<Self, Error> {
        let Layout { mut rows, columns, names, warnings } = Layout::find(Records::new(text))?;
        let width = columns.iter().filter(|&&column| column == Column::Data).count();
        // Counting lines is quick, where reading so many cells is not. Each takes two bytes or more.
        if text.len() > 2 * MAX_TABLE_CELLS && rows.filled_lines_len().saturating_mul(width) > MAX_TABLE_CELLS {
            return Err(Error::new(format!("the table is past the limit of {MAX_TABLE_CELLS} numbers")));
        }
        let mark = mark::decimal_mark(rows.clone())?;
        let (mut cells, mut height) = (String::new(), 0);
        let (mut row, mut first_row) = (Vec::new(), None);
        while rows.next_into(&mut row)? {
            let start = row[0].offset;
            let first_row = *first_row.get_or_insert(start);
            let first_line = || rows.place(first_row).line();
            for index in 0..row.len().max(columns.len()) {
                let cell = row.get(index).filter(|cell| !cell.is_empty());
                match (columns.get(index).unwrap_or(&Column::Empty), cell) {
                    (Column::Data, Some(&cell)) => {
                        let form = number::standard_form(cell.text, mark).ok_or_else(|| not_a_number(&rows, cell))?;
                        cells.try_reserve(form.len() + 1).map_err(|_| out_of_memory())?;
                        cells.extend([&form, ","]);
                    }
                    (Column::Data, None) => {
                        let message =
                            format!("this row has no value in column {}, unlike line {}", index + 1, first_line());
                        return Err(rows.error(row.get(index).map_or(start, |cell| cell.offset), message));
                    }
                    (Column::Empty, Some(cell)) => {
                        let message = format!(
                            "{} is in column {}, where line {} has no value",
                            excerpt(cell.text),
                            index + 1,
                            first_line()
                        );
                        return Err(rows.error(cell.offset, message));
                    }
                    (Column::Empty, None) | (Column::RowNumbers, _) => {}
                }
            }
            height += 1;
        }
        Ok(Self { cells, shape: (height, width), names, warnings, path: None })
    }

    /// The number of rows and of columns; neither is zero.
    pub fn shape(&self) -> (usize, usize) {
        self.shape
    }

    /// The name of each column, if the file has a header.
    pub fn names(&self) -> Option<&[String]> {
        self.names.as_deref()
    }

    /// The column with this name or, failing that, the one whose name differs only in case and
    /// punctuation.
    ///
    /// # Errors
    /// If there is no such column, or more than one.
    pub fn column_index(&self, name: &str) -> Result<usize, Error> {
        let names = self.names().unwrap_or_default();
        let loose = |name: &str| name.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
        let mut found: Vec<usize> = (0..names.len()).filter(|&index| names[index] == name).collect();
        if found.is_empty() {
            found.extend((0..names.len()).filter(|&index| loose(&names[index]) == loose(name)));
        }
        let name = excerpt(name);
        Err(self.error(match found[..] {
            [index] => return Ok(index),
            [] if names.is_empty() => format!("no column is named {name}: the table has no header"),
            [] => {
                let shown: Vec<String> = names.iter().take(20).map(|name| excerpt(name)).collect();
                format!("no column is named {name}; the header has {}", shown.join(", "))
            }
            _ => format!("{} columns are named {name}", found.len()),
        }))
    }

    /// What was skipped or might surprise, for the caller to show.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The nearest float to each cell.
    ///
    /// # Errors
    /// If a cell is beyond the range of `f64`, or the memory runs out.
    pub fn to_floats(&self) -> Result<Array2<f64>, Error> {
        self.convert("the range of `f64`", |cell| {
            let value = cell.parse().ok().or_else(|| Some(exact(cell)?.to_f64()))?;
            value.is_finite().then_some(value)
        })
    }

    /// The exact value of each cell: `0.1` is one tenth.
    ///
    /// # Errors
    /// If a cell has thousands of digits or an exponent in the thousands, or the memory runs out.
    pub fn to_rationals(&self) -> Result<Array2<Rational>, Error> {
        self.convert(&format!("the limit of {MAX_EXACT_CELL_LEN} for its characters and its exponent"), exact)
    }

    fn convert<T>(&self, range: &str, parse: impl Fn(&str) -> Option<T>) -> Result<Array2<T>, Error> {
        let (height, width) = self.shape;
        let mut values = Vec::new();
        values.try_reserve_exact(height * width).map_err(|_| self.error(out_of_memory().message()))?;
        for (index, cell) in self.cells.split_terminator(',').enumerate() {
            values.push(parse(cell).ok_or_else(|| {
                let (row, column) = (index / width + 1, index % width + 1);
                self.error(format!(
                    "{} in row {row}, column {column} of the data is out of range: past {range}",
                    excerpt(cell)
                ))
            })?);
        }
        Array2::from_shape_vec(self.shape, values).map_err(|error| self.error(error.to_string()))
    }

    fn error(&self, message: impl Into<String>) -> Error {
        let error = Error::new(message);
        match &self.path {
            Some(path) => error.in_file(path),
            None => error,
        }
    }
}

fn exact(cell: &str) -> Option<Rational> {
    (cell.len() <= MAX_EXACT_CELL_LEN).then(|| cell.parse().ok())?
}
