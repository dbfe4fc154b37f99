//! The point of a cube that comes closest to meeting several inequalities, and the weights that show it.
//!
//! This is the linear program "minimise `t` where `offset_k + slopes_k . y <= t` and `|y| <= 1`". It is solved
//! at nearly every node, with a handful of rows and columns, so it has a dense dual simplex of its own that
//! allocates nothing. It only guides: any weights are sound.

/// Pivots smaller than this are not taken; the rows have unit scale.
const TINY: f64 = 1e-9;

#[derive(Default)]
pub(super) struct Minimax {
    columns: usize,
    /// Each row holds how its basic variable moves with the non-basic ones, and then its value. Row `lead` is `t`.
    tableau: Vec<f64>,
    lead: usize,
    /// Variables `0..columns` are `y`, and the others the rows' slacks.
    basic: Vec<usize>,
    /// With the bound that each sits at.
    nonbasic: Vec<(usize, f64)>,
}

impl Minimax {
    pub(super) fn clear(&mut self, columns: usize) {
        self.columns = columns;
        self.tableau.clear();
    }

    pub(super) fn push(&mut self, slopes: impl Iterator<Item = f64>, offset: f64) {
        self.tableau.extend(slopes.chain([0.0, offset]));
    }

    /// Solves it, or comes near. Afterwards [`Minimax::weights`] and [`Minimax::point`] are set.
    pub(super) fn solve(&mut self) {
        let (columns, width) = (self.columns, self.columns + 2);
        let rows = self.tableau.len() / width;
        let least = |row: &[f64]| row[columns + 1] - row[..columns].iter().map(|slope| slope.abs()).sum::<f64>();
        self.lead = self
            .tableau
            .chunks(width)
            .map(least)
            .enumerate()
            .max_by(|a, b| a.1.total_cmp(&b.1))
            .map_or(0, |best| best.0);
        // The lead row's own minimiser is dual feasible.
        let lead = self.lead * width;
        self.nonbasic.clear();
        self.nonbasic.extend((0..columns).map(|column| (column, -self.tableau[lead + column].signum())));
        self.nonbasic.push((columns + self.lead, 0.0));
        self.basic.clear();
        self.basic.extend(columns..columns + rows);
        for row in self.tableau.chunks_mut(width) {
            row[columns + 1] += row.iter().zip(&self.nonbasic).map(|(slope, at)| slope * at.1).sum::<f64>();
        }
        self.tableau[lead + columns] = 1.0;
        for row in (0..rows).filter(|&row| row != self.lead) {
            (0..width).for_each(|at| {
                self.tableau[row * width + at] = self.tableau[lead + at] - self.tableau[row * width + at]
            });
        }
        for _ in 0..2 * rows.min(columns) + 6 {
            if self.step().is_none() {
                break;
            }
        }
    }

    /// Brings the worst basic variable to its bound; nothing if none is outside, or none can be.
    fn step(&mut self) -> Option<()> {
        let (columns, width, lead) = (self.columns, self.columns + 2, self.lead * (self.columns + 2));
        let shortfall = |row: usize| {
            let value = self.tableau[row * width + columns + 1];
            let bound = if self.basic[row] < columns { value.clamp(-1.0, 1.0) } else { value.max(0.0) };
            (row, bound - value, bound)
        };
        let shortfalls = (0..self.basic.len()).filter(|&row| row != self.lead).map(shortfall);
        let (row, shortfall, bound) =
            shortfalls.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs())).filter(|worst| worst.1.abs() > TINY)?;
        let pivot_row = row * width;
        let helps = |&column: &usize| {
            let inward = if self.nonbasic[column].1 > 0.0 { -1.0 } else { 1.0 };
            self.tableau[pivot_row + column] * inward * shortfall.signum() > TINY
        };
        let ratio = |column: usize| ((self.tableau[lead + column] / self.tableau[pivot_row + column]).abs(), column);
        let column = (0..=columns).filter(helps).map(ratio).min_by(|a, b| a.0.total_cmp(&b.0))?.1;

        let inverse = 1.0 / self.tableau[pivot_row + column];
        self.tableau[pivot_row..][..width].iter_mut().for_each(|entry| *entry *= -inverse);
        (self.tableau[pivot_row + column], self.tableau[pivot_row + columns + 1]) = (inverse, shortfall * inverse);
        for other in (0..self.basic.len()).filter(|&other| other != row) {
            let factor = std::mem::take(&mut self.tableau[other * width + column]);
            (0..width).for_each(|at| self.tableau[other * width + at] += factor * self.tableau[pivot_row + at]);
        }
        let (entering, from) = std::mem::replace(&mut self.nonbasic[column], (self.basic[row], bound));
        self.basic[row] = entering;
        self.tableau[pivot_row + columns + 1] += from;
        Some(())
    }

    /// The rows that bind, with their positive weights.
    pub(super) fn weights(&self) -> impl Iterator<Item = (usize, f64)> + '_ {
        let costs = self.nonbasic.iter().zip(&self.tableau[self.lead * (self.columns + 2)..]);
        costs
            .filter_map(|(&(variable, _), &cost)| Some((variable.checked_sub(self.columns)?, cost)))
            .filter(|pair| pair.1 > TINY)
    }

    /// Writes the point `y`.
    pub(super) fn point(&self, point: &mut [f64]) {
        let values = self.tableau.chunks(self.columns + 2).map(|row| row[self.columns + 1]);
        let all = self.nonbasic.iter().copied().chain(self.basic.iter().copied().zip(values));
        all.filter(|pair| pair.0 < self.columns).for_each(|(column, value)| point[column] = value.clamp(-1.0, 1.0));
    }
}

#[cfg(test)]
mod tests {
    use super::Minimax;

    #[test]
    fn weights_and_point_have_the_same_value() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..500 {
            let rows: Vec<[f64; 4]> = (0..rng.usize(1..5)).map(|_| [0; 4].map(|_| rng.f64() - 0.5)).collect();
            let (mut minimax, mut y, mut sum) = (Minimax::default(), [0.0; 3], [0.0; 4]);
            minimax.clear(3);
            rows.iter().for_each(|row| minimax.push(row[..3].iter().copied(), row[3]));
            minimax.solve();
            minimax.point(&mut y);
            minimax.weights().for_each(|(row, weight)| (0..4).for_each(|at| sum[at] += weight * rows[row][at]));
            let primal = rows.iter().map(|r| r[3] + r[0] * y[0] + r[1] * y[1] + r[2] * y[2]).fold(f64::MIN, f64::max);
            let dual = sum[3] - sum[..3].iter().map(|slope| slope.abs()).sum::<f64>();
            assert!((primal - dual).abs() < 1e-7, "{primal} against {dual}");
        }
    }
}
