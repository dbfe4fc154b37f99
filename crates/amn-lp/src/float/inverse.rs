//! The inverse of the active constraints: products with it, updates, and checks of its accuracy.

use super::{INACTIVE, Row, Simplex, kernel};
use crate::tuning::{
    ACCURACY_TOLERANCE, AGED_CORRECTION, DEPENDENT_PIVOT, DOUBTFUL_PIVOT, FRESH_CORRECTION, FRESH_PIVOTS, KEPT_PIVOT,
    REFINED_NOISE,
};

impl Simplex {
    /// Starts afresh, with every column active.
    pub(super) fn activate_columns(&mut self) {
        self.slots.fill(INACTIVE);
        self.inverse.fill(0.0);
        for column in 0..self.columns {
            self.active[column] = column;
            self.slots[column] = column;
            self.inverse[column * self.columns + column] = 1.0;
        }
        self.pivots_since_inversion = 0;
        self.feasible = false;
    }

    /// Recomputes the inverse by Gauss-Jordan elimination. Columns replace dependent rows.
    pub(super) fn invert(&mut self) {
        let columns = self.columns;
        let mut open: Vec<_> = (0..columns).filter(|&j| self.slots[j] == INACTIVE).collect();
        let mut rows: Vec<_> = self.active.iter().copied().filter(|&k| k >= columns).collect();
        rows.sort_unstable();
        self.activate_columns();
        for index in rows {
            self.load_pivot_row(index);
            let size = |place: &usize| self.pivot_row[open[*place]].abs();
            let best = (0..open.len()).max_by(|a, b| size(a).total_cmp(&size(b)));
            if let Some(place) = best.filter(|place| size(place) > DEPENDENT_PIVOT) {
                self.exchange(open.swap_remove(place), index);
            }
        }
        self.pivots_since_inversion = 0;
    }

    /// Accounts for new coefficients of the row in `slot`.
    pub(super) fn refresh_slot(&mut self, slot: usize) {
        let index = self.active[slot];
        self.load_pivot_row(index);
        let largest = self.pivot_row.iter().fold(0.0, |largest, entry| entry.abs().max(largest));
        if self.pivot_row[slot].abs() > KEPT_PIVOT * largest.max(KEPT_PIVOT) {
            return self.exchange(slot, index);
        }
        // The new row nearly depends on the others: hand its slot to a column.
        let size = |column: &usize| self.inverse[column * self.columns + slot].abs();
        let inactive = (0..self.columns).filter(|&column| self.slots[column] == INACTIVE);
        if let Some(column) = inactive.max_by(|a, b| size(a).total_cmp(&size(b))) {
            self.load_pivot_row(column);
            self.exchange(slot, column);
        }
    }

    /// Sets `pivot_row` to the response of constraint `index` to each slot.
    pub(super) fn load_pivot_row(&mut self, index: usize) {
        match index.checked_sub(self.columns) {
            Some(row) => multiply(&self.rows[row], &self.inverse, &mut self.pivot_row),
            None => {
                let row = &self.inverse[index * self.columns..][..self.columns];
                self.pivot_row.copy_from_slice(row);
            }
        }
    }

    /// Notes which ways the constraint in `slot` may move.
    pub(super) fn load_freedom(&mut self, slot: usize) {
        let index = self.active[slot];
        self.freedom[0][slot] = f64::from(self.values[index] < self.upper[index]);
        self.freedom[1][slot] = f64::from(self.values[index] > self.lower[index]);
    }

    /// Whether the constraint in `slot` has room to move by the sign of `direction`.
    pub(super) fn can_move(&self, slot: usize, direction: f64) -> bool {
        self.freedom[usize::from(direction < 0.0)][slot] > 0.0
    }

    /// A changed basis is repaired under the costs that it suited, and only then improved.
    pub(super) fn load_duals(&mut self) {
        multiply(self.former_costs.as_ref().unwrap_or(&self.costs), &self.inverse, &mut self.duals);
    }

    /// Sets `pivot_column` to the response of every bounded constraint to `slot`.
    #[inline(always)]
    pub(super) fn load_pivot_column(&mut self, slot: usize) {
        for column in 0..self.columns {
            self.pivot_column[column] = self.inverse[column * self.columns + slot];
        }
        for (row, index) in self.rows.iter().zip(self.columns..) {
            let needed = self.slots[index] == INACTIVE && !self.is_free(index);
            self.pivot_column[index] = if needed { row.dot(&self.pivot_column[..self.columns]) } else { 0.0 };
        }
        self.pivot_column[self.active[slot]] = 1.0;
    }

    /// Derives the values of the inactive constraints from those of the active ones.
    #[inline(always)]
    pub(super) fn load_values(&mut self) {
        for (held, &index) in self.pivot_row.iter_mut().zip(&self.active) {
            *held = self.values[index];
        }
        for index in 0..self.values.len() {
            if self.slots[index] != INACTIVE {
                continue;
            }
            self.values[index] = match index.checked_sub(self.columns) {
                None => kernel::dot(&self.pivot_row, &self.inverse[index * self.columns..]),
                Some(_) if self.is_free(index) => 0.0,
                Some(row) => self.rows[row].dot(self.point()),
            };
        }
    }

    /// Puts constraint `index`, whose `pivot_row` is loaded, into `slot`.
    pub(super) fn exchange(&mut self, slot: usize, index: usize) {
        kernel::vectorised(
            #[inline(always)]
            || kernel::eliminate(&mut self.inverse, &self.pivot_row, slot, &mut self.nonzeros),
        );
        if index < self.columns {
            let row = &mut self.inverse[index * self.columns..][..self.columns];
            row.fill(0.0);
            row[slot] = 1.0;
        }
        self.slots[self.active[slot]] = INACTIVE;
        self.slots[index] = slot;
        self.active[slot] = index;
        self.pivots += 1;
        self.pivots_since_inversion += 1;
    }

    /// Whether the point, multiplied out afresh, rests on the active rows and meets the others.
    pub(super) fn point_is_accurate(&self) -> bool {
        let size = self.point().iter().fold(1.0, |size, value| value.abs().max(size));
        let tolerance = ACCURACY_TOLERANCE * size;
        let accurate = |index: usize| {
            let value = self.values[index];
            if self.slots[index] == INACTIVE {
                return self.lower[index] - tolerance <= value && value <= self.upper[index] + tolerance;
            }
            let row = index.checked_sub(self.columns);
            row.is_none_or(|row| (self.rows[row].dot(self.point()) - value).abs() <= tolerance)
        };
        size.is_finite() && (0..self.values.len()).all(accurate)
    }

    /// Whether an entry of `pivot_row` is so small beside the others that it may be noise.
    #[inline(always)]
    pub(super) fn pivot_is_doubtful(&self, slot: usize) -> bool {
        let size = self.pivot_row[slot].abs();
        size < DOUBTFUL_PIVOT || self.pivot_row.iter().filter(|entry| size < DOUBTFUL_PIVOT * entry.abs()).count() > 0
    }

    /// Improves the `pivot_row` of constraint `index` by a step of iterative refinement, and clears
    /// what is left of the noise. Returns `false` if the inverse has decayed too far for that.
    pub(super) fn refine_pivot_row(&mut self, index: usize) -> bool {
        let [residual, correction, _] = self.scratch.each_mut().map(|vector| &mut vector[..self.columns]);
        residual.fill(0.0);
        let combination = self.active.iter().copied().zip(self.pivot_row.iter().map(|rate| -rate));
        for (index, weight) in combination.chain([(index, 1.0)]).filter(|term| term.1 != 0.0) {
            match index.checked_sub(self.columns) {
                None => residual[index] += weight,
                Some(row) => self.rows[row].terms().for_each(|(column, a)| residual[column] += weight * a),
            }
        }
        correction.fill(0.0);
        for (row, &weight) in self.inverse.chunks_exact(self.columns.max(1)).zip(&*residual) {
            if weight != 0.0 {
                kernel::add_scaled(correction, weight, row);
            }
        }
        kernel::add_scaled(&mut self.pivot_row, 1.0, correction);
        let size = self.pivot_row.iter().fold(1.0, |size, rate| kernel::larger(rate.abs(), size));
        self.pivot_row.iter_mut().filter(|rate| rate.abs() < REFINED_NOISE * size).for_each(|rate| *rate = 0.0);
        let allowed = if self.pivots_since_inversion > FRESH_PIVOTS { AGED_CORRECTION } else { FRESH_CORRECTION };
        correction.iter().all(|change| change.abs() <= allowed * size)
    }
}

/// `product = row * inverse`.
fn multiply(row: &Row, inverse: &[f64], product: &mut [f64]) {
    let width = product.len();
    product.fill(0.0);
    kernel::vectorised(
        #[inline(always)]
        || {
            for (column, value) in row.terms() {
                kernel::add_scaled(product, value, &inverse[column * width..][..width]);
            }
        },
    );
}
