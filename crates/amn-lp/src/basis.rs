//! Names for constraints and vertices, shared by the float and the exact solver.

/// A quantity with a lower and an upper bound. Columns and rows are each numbered from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Constraint {
    /// One variable.
    Column(usize),
    /// A linear combination of variables.
    Row(usize),
}

impl Constraint {
    /// The place in a list of all columns followed by all rows.
    pub(crate) fn index(self, columns: usize) -> usize {
        match self {
            Self::Column(column) => {
                assert!(column < columns, "no column {column} among {columns}");
                column
            }
            Self::Row(row) => columns + row,
        }
    }

    pub(crate) fn from_index(index: usize, columns: usize) -> Self {
        index.checked_sub(columns).map_or(Self::Column(index), Self::Row)
    }
}

/// One of the two bounds of a [`Constraint`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Side {
    /// The lower bound.
    Lower,
    /// The upper bound.
    Upper,
}

/// The bounds that meet in a vertex.
///
/// As a starting point it is only a hint: it may be incomplete, dependent or infeasible.
pub type Basis = Vec<(Constraint, Side)>;
