//! Drops error symbols, at the least cost in size.
//!
//! The terms of one symbol in all forms make a *generator*. A few large generators are chosen as a basis. A dropped
//! one is a combination of those, which are lengthened to cover it, plus a residue that joins the errors. Unlike a box
//! around the dropped generators, this keeps their directions, so that a set that turns does not grow with each
//! reduction (Yang and Scott, "A comparison of zonotope order reduction techniques", 2018).

use super::Enclosure;
use crate::arithmetic::{add_scaled, norm, rounded_up, with_rounding};
use crate::tuning::{LEAST_PIVOT, LENGTH_COST};

impl Enclosure {
    /// Keeps at most `most` of the error symbols from `first` on, or as many as a basis needs. Errors may grow.
    pub(crate) fn reduce(&mut self, first: usize, most: usize) {
        let count = self.free - first;
        if count <= most {
            return;
        }
        let terms_of = |entry: usize| Vec::from_iter((first..self.free).map(|symbol| self.forms[entry].term(symbol)));
        let rows = (0..self.forms.len()).filter(|&entry| self.forms[entry].terms().len() > first);
        let (entries, rows): (Vec<_>, Vec<_>) =
            rows.map(|entry| (entry, terms_of(entry))).filter(|(_, row)| norm(row) != 0.0).unzip();
        let Plan { basis, mut coordinates, mut order } = Plan::new(&rows, count);

        let dropped = order.split_off(most.saturating_sub(basis.len()).min(order.len()));
        let mut is_dropped = vec![0.0; count];
        dropped.iter().for_each(|&column| is_dropped[column] = 1.0);
        for row in &mut coordinates {
            row.iter_mut().zip(&is_dropped).for_each(|(coordinate, mask)| *coordinate *= mask);
        }
        let stretches = Vec::from_iter(coordinates.iter().map(|row| rounded_up(1.0 + norm(row), count)));

        for (&entry, row) in entries.iter().zip(&rows) {
            let mut residue = Vec::from_iter(row.iter().zip(&is_dropped).map(|(term, mask)| term * mask));
            let mut magnitude = norm(&residue);
            let form = &self.forms[entry];
            let mut terms = form.terms()[..first].to_vec();
            for ((&column, coordinates), stretch) in basis.iter().zip(&coordinates).zip(&stretches) {
                add_scaled(&mut residue, -row[column], coordinates);
                terms.push(row[column] * stretch);
                magnitude += (row[column] * stretch).abs();
            }
            terms.extend(order.iter().map(|&column| row[column]));
            let error = with_rounding(form.error() + norm(&residue), magnitude, count + basis.len());
            self.forms[entry] = self.symbols.form(form.center(), terms, error);
        }
        self.free = first + basis.len() + order.len();
    }
}

/// Choices made in plain floats. Any of them give a sound reduction.
struct Plan {
    basis: Vec<usize>,
    /// For each generator of the basis, its multiple in each other generator; zero in those that are better boxed.
    coordinates: Vec<Vec<f64>>,
    /// The other generators, from the dearest to drop to the cheapest.
    order: Vec<usize>,
}

impl Plan {
    fn new(rows: &[Vec<f64>], count: usize) -> Self {
        // Each entry is measured in units of its own spread.
        let scaled = |row: &Vec<f64>| {
            let scale = 1.0 / norm(row).max(f64::MIN_POSITIVE);
            Vec::from_iter(row.iter().map(|term| term * scale))
        };
        let rows = Vec::from_iter(rows.iter().map(scaled));
        let (mut lengths, mut boxed) = (vec![0.0; count], vec![0.0; count]);
        for row in &rows {
            lengths.iter_mut().zip(row).for_each(|(length, term)| *length += term * term);
            boxed.iter_mut().zip(row).for_each(|(size, term)| *size += term.abs());
        }
        lengths.iter_mut().for_each(|length| *length = length.sqrt());

        // The size of a zonotope is measured by the total length of its generators.
        let (basis, mut coordinates) = eliminate(rows);
        let mut absorbed = vec![0.0; count];
        for (&column, row) in basis.iter().zip(&coordinates) {
            absorbed.iter_mut().zip(row).for_each(|(size, coordinate)| *size += coordinate.abs() * lengths[column]);
        }
        for column in (0..count).filter(|&column| boxed[column] < absorbed[column]) {
            coordinates.iter_mut().for_each(|row| row[column] = 0.0);
        }
        let cost = |column: usize| {
            // The last term prefers to drop the shorter of two generators that cost nothing.
            absorbed[column].min(boxed[column]) - lengths[column] + LENGTH_COST * lengths[column]
        };
        let others = (0..count).filter(|column| !basis.contains(column));
        let mut order = Vec::from_iter(others.map(|column| (cost(column), column)));
        order.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
        Self { basis, coordinates, order: order.into_iter().map(|(_, column)| column).collect() }
    }
}

/// Gauss-Jordan elimination with complete pivoting: the pivots' columns, and their reduced rows.
fn eliminate(mut rows: Vec<Vec<f64>>) -> (Vec<usize>, Vec<Vec<f64>>) {
    let (mut columns, mut reduced) = (Vec::new(), Vec::<Vec<f64>>::new());
    loop {
        let (mut largest, mut place) = (LEAST_PIVOT, None);
        for (at, row) in rows.iter().enumerate() {
            for (column, term) in row.iter().enumerate() {
                if term.abs() > largest {
                    (largest, place) = (term.abs(), Some((at, column)));
                }
            }
        }
        let Some((at, column)) = place else { return (columns, reduced) };
        let mut pivot = rows.swap_remove(at);
        let scale = 1.0 / pivot[column];
        pivot.iter_mut().for_each(|term| *term *= scale);
        for row in rows.iter_mut().chain(&mut reduced) {
            let factor = row[column];
            add_scaled(row, -factor, &pivot);
            row[column] = 0.0;
        }
        columns.push(column);
        reduced.push(pivot);
    }
}
