//! Data that cannot be drawn.

use std::fmt;

/// Why values do not make a grid or an image.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Error {
    /// The values do not fill enough whole rows.
    #[non_exhaustive]
    Shape {
        /// How many values were given.
        values: usize,
        /// How many each row should hold.
        columns: usize,
        /// The least number of rows and of columns.
        least: usize,
    },
    /// An interval is not finite and increasing.
    Range([f64; 2]),
}

impl Error {
    pub(crate) fn check_shape(values: usize, columns: usize, least: usize) -> Result<(), Self> {
        if columns >= least && values.is_multiple_of(columns) && values / columns >= least {
            return Ok(());
        }
        Err(Self::Shape { values, columns, least })
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Shape { values, columns, least } => write!(
                formatter,
                "{values} values in rows of {columns} do not make a table of at least {least} by {least}"
            ),
            Self::Range([low, high]) => {
                write!(formatter, "the range from {low} to {high} is not finite and increasing")
            }
        }
    }
}

impl std::error::Error for Error {}
