//! Samples of a function of two variables, and their level curves by marching squares.

use std::collections::BTreeMap;

use crate::Error;

/// A function sampled at evenly spaced points of a rectangle, edges included.
///
/// Values run row by row, `x` fastest, from the lowest `y` up. NaN counts as above every level.
#[derive(Clone, Debug, PartialEq)]
pub struct Grid {
    x: [f64; 2],
    y: [f64; 2],
    columns: usize,
    values: Vec<f64>,
}

/// A sample's column and row. One step beyond the grid lies a rim that is above every level.
type Corner = [isize; 2];
/// Neighbouring samples that a curve passes between: the one at or below the level, then the other.
type Crossing = [Corner; 2];

impl Grid {
    /// Takes `values` in rows of `columns`.
    ///
    /// # Errors
    /// If a range is not finite and increasing, or the values do not fill at least 2 by 2 samples.
    pub fn new(x: [f64; 2], y: [f64; 2], columns: usize, values: Vec<f64>) -> Result<Self, Error> {
        for [low, high] in [x, y] {
            if !(low < high && (high - low).is_finite()) {
                return Err(Error::Range([low, high]));
            }
        }
        Error::check_shape(values.len(), columns, 2)?;
        Ok(Self { x, y, columns, values })
    }

    /// Samples `function` at `side` by `side` points.
    ///
    /// # Errors
    /// As for [`Grid::new`].
    pub fn from_fn(
        x: [f64; 2],
        y: [f64; 2],
        side: usize,
        function: impl FnMut([f64; 2]) -> f64,
    ) -> Result<Self, Error> {
        Self::new(x, y, side, Self::points(x, y, side).map(function).collect())
    }

    /// The `side` by `side` sample points in order, for evaluating a function in one batch.
    pub fn points(x: [f64; 2], y: [f64; 2], side: usize) -> impl Iterator<Item = [f64; 2]> {
        (0..side).flat_map(move |row| {
            (0..side).map(move |column| [along(x, column as f64, side), along(y, row as f64, side)])
        })
    }

    /// The samples, in the order described above.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    pub(crate) fn corners(&self) -> [[f64; 2]; 2] {
        [[self.x[0], self.y[0]], [self.x[1], self.y[1]]]
    }

    /// The curves on which the function equals `level`. With `closed`, they continue along the
    /// grid's edge, and so enclose the sublevel set.
    pub(crate) fn curves(&self, level: f64, closed: bool) -> Vec<Vec<[f64; 2]>> {
        let mut next = self.segments(level, closed);
        let mut ends: Vec<Crossing> = next.values().copied().collect();
        ends.sort_unstable();
        // Open curves are followed from their first crossing; what remains are loops.
        let (open, rest): (Vec<_>, Vec<_>) = next.keys().copied().partition(|start| ends.binary_search(start).is_err());
        let mut curves = Vec::new();
        for start in open.into_iter().chain(rest) {
            let curve: Vec<_> = std::iter::successors(Some(start), |at| next.remove(at))
                .map(|crossing| self.locate(crossing, level))
                .collect();
            if curve.len() > 1 {
                curves.push(curve);
            }
        }
        curves
    }

    /// Each cell's pieces of curve, directed so that the sublevel set lies on their left.
    fn segments(&self, level: f64, closed: bool) -> BTreeMap<Crossing, Crossing> {
        let rim = isize::from(closed);
        let mut next = BTreeMap::new();
        for row in -rim..self.rows() as isize - 1 + rim {
            for column in -rim..self.columns as isize - 1 + rim {
                let around = [[column, row], [column + 1, row], [column + 1, row + 1], [column, row + 1]];
                let below = around.map(|corner| self.value(corner).is_some_and(|value| value <= level));
                for leave in (0..4).filter(|&side| below[side] && !below[(side + 1) % 4]) {
                    let enter = (leave + 2..leave + 4).find(|side| below[side % 4]).unwrap_or(leave + 4);
                    next.insert([around[leave], around[(leave + 1) % 4]], [around[enter % 4], around[(enter - 1) % 4]]);
                }
            }
        }
        next
    }

    fn locate(&self, [below, above]: Crossing, level: f64) -> [f64; 2] {
        let share = match (self.value(below), self.value(above)) {
            (Some(low), Some(high)) if (high - low).is_finite() => (level - low) / (high - low),
            (_, None) => 0.0,
            _ => 0.5,
        };
        let index = |axis: usize| below[axis] as f64 + share * (above[axis] - below[axis]) as f64;
        [along(self.x, index(0), self.columns), along(self.y, index(1), self.rows())]
    }

    fn value(&self, [column, row]: Corner) -> Option<f64> {
        let column = usize::try_from(column).ok().filter(|&column| column < self.columns)?;
        self.values.get(usize::try_from(row).ok()? * self.columns + column).copied()
    }

    fn rows(&self) -> usize {
        self.values.len() / self.columns
    }
}

fn along([low, high]: [f64; 2], index: f64, count: usize) -> f64 {
    low + (high - low) * index / (count.max(2) - 1) as f64
}

#[cfg(test)]
mod tests {
    use super::*;

    fn enclosed_area(function: impl Fn([f64; 2]) -> f64) -> f64 {
        let grid = Grid::from_fn([-2.0, 2.0], [-2.0, 2.0], 81, function).unwrap();
        let curves = grid.curves(0.0, true);
        let sides = curves.iter().flat_map(|curve| curve.windows(2));
        sides.map(|side| (side[0][0] * side[1][1] - side[1][0] * side[0][1]) / 2.0).sum()
    }

    #[test]
    fn closed_curves_enclose_the_sublevel_set() {
        let ring = enclosed_area(|[x, y]| (x.hypot(y) - 1.0).abs() - 0.5);
        assert!((ring - 2.0 * std::f64::consts::PI).abs() < 0.01, "{ring}");
        assert!((enclosed_area(|[x, y]| x + y) - 8.0).abs() < 1e-9);
        assert!((enclosed_area(|_| -1.0) - 16.0).abs() < 1e-9);
        assert_eq!(enclosed_area(|_| f64::NAN), 0.0);
    }

    #[test]
    fn an_open_curve_comes_in_one_piece() {
        let grid = Grid::from_fn([0.0, 1.0], [0.0, 1.0], 11, |[x, y]| y - 0.3 * x).unwrap();
        let curves = grid.curves(0.25, false);
        assert_eq!(curves.len(), 1);
        assert!(curves[0].iter().all(|[x, y]| (y - 0.3 * x - 0.25).abs() < 1e-12));
    }
}
