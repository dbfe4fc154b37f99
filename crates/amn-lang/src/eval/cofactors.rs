//! The inverse of a small matrix that holds variables.

use std::collections::HashMap;

use amn_core::Expr;

/// The graph doubles with each further row, and its bounds grow looser.
pub(super) const MAX_SIZE: usize = 6;

/// The inverse of a matrix of `size` rows and columns that holds variables, as `inv` builds it. Both are row by row.
///
/// It is undefined where the matrix is singular. Nothing is returned for another number of entries, or for more than
/// six rows, since the graph doubles with each.
pub fn inverse_by_cofactors(entries: &Expr, size: usize) -> Option<Expr> {
    (size <= MAX_SIZE && entries.len() == Ok(size * size)).then(|| inverse(entries, size))
}

/// The inverse by Cramer's rule. Unlike elimination it divides only once, so it is defined wherever the inverse exists.
pub(super) fn inverse(entries: &Expr, size: usize) -> Expr {
    let mut minors =
        Minors { entries: (0..size * size).map(|place| entries.at(place)).collect(), size, known: HashMap::new() };
    let all = (1 << size) - 1;
    let adjugate_entry = |place: usize| {
        let (row, column) = (place / size, place % size);
        let minor = minors.determinant(all & !(1 << column), all & !(1 << row));
        if (row + column) % 2 == 0 { minor } else { -minor }
    };
    let adjugate = Expr::concat((0..size * size).map(adjugate_entry));
    adjugate / minors.determinant(all, all)
}

struct Minors {
    entries: Vec<Expr>,
    size: usize,
    known: HashMap<(u32, u32), Expr>,
}

impl Minors {
    /// The determinant of the rows and columns whose bits are set, expanded along the first of those rows.
    fn determinant(&mut self, rows: u32, columns: u32) -> Expr {
        if rows == 0 {
            return 1.into();
        }
        if let Some(known) = self.known.get(&(rows, columns)) {
            return known.clone();
        }
        let row = rows.trailing_zeros() as usize;
        let mut sum = Expr::from(0);
        for (position, column) in (0..self.size).filter(|column| columns >> column & 1 == 1).enumerate() {
            let rest = self.determinant(rows & !(1 << row), columns & !(1 << column));
            let term = &self.entries[row * self.size + column] * rest;
            sum = if position % 2 == 0 { sum + term } else { sum - term };
        }
        self.known.insert((rows, columns), sum.clone());
        sum
    }
}
