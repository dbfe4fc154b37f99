//! Quadratic forms and multipliers for the sector inequalities.

use amn_core::{Budget, Rational};

use crate::lyapunov::claim::quadratic::Rows;
use crate::lyapunov::numerics::Matrix;
use crate::lyapunov::numerics::rounding::{exact, power_below, round_to};
use crate::lyapunov::numerics::semidefinite::{self, Aim, Block};
use crate::lyapunov::proof::definite::{Intervals, middle};
use crate::lyapunov::proof::ellipsoid::SCOPE;
use crate::lyapunov::proof::sectors::{Cone, Coordinates, Loop};
use crate::lyapunov::search::setup::tuning::Tuning;

/// No multiplier is larger, in units in which the change of the form is about 1.
const LARGEST_MULTIPLIER: f64 = 1e3;
/// When the form is free, the decrease gets this share of the loss as its margin, which is all that rounding needs.
const SPARE_LOSS: f64 = 1.0 / 16.0;
/// Ellipsoids are tried down to 2 to the power of minus this, as a share of the largest.
const DEEPEST_SHRINKING: i32 = 64;
/// The precisions to which a factor is rounded in turn. Coarse ones make short certificates.
const PRECISIONS: [f64; 4] = [1e-3, 1e-6, 1e-10, 1e-15];
/// An ellipsoid is this much smaller than the one that was found to work, so that rounding does not grow it.
const ROUNDING_ROOM: f64 = 1.01;

/// What is asked of a loop: that quadratic forms lose a share of their value.
pub(crate) struct Sectors<'a> {
    pub(crate) model: Loop,
    pub(crate) loss: Rational,
    pub(crate) continuous: bool,
    pub(crate) tuning: &'a Tuning,
    pub(crate) budget: Budget,
}

/// The form that must fall, in the coordinates of an ellipsoid.
pub(crate) type FormIn<'a> = &'a dyn Fn(&Coordinates) -> Intervals;

impl Sectors<'_> {
    /// The multipliers with which a form falls where `|factor*y| <= radius`.
    pub(crate) fn multipliers(&self, coordinates: &Coordinates, form: &Intervals, radius: f64) -> Option<Rows> {
        let cones = self.cones(coordinates, radius)?;
        cones.iter().map(|cone| self.cone_multipliers(cone, form)).collect()
    }

    /// About the largest radius, at most `limit`, up to which a form falls.
    pub(crate) fn largest_radius(&self, factor: &Matrix, form: FormIn<'_>, limit: f64) -> Option<f64> {
        let coordinates = Coordinates::new(&rows(factor)).ok()?;
        let form = form(&coordinates);
        let works = |radius: f64| self.multipliers(&coordinates, &form, radius).is_some();
        let (mut good, mut bad, mut halvings) = (limit, limit, 1);
        while !works(good) {
            if halvings > DEEPEST_SHRINKING {
                return None;
            }
            (good, bad) = (limit * 0.5_f64.powi(halvings), good);
            halvings *= 2;
        }
        while bad > self.tuning.ellipsoid_precision * good {
            let radius = (good * bad).sqrt();
            if works(radius) { good = radius } else { bad = radius }
        }
        Some(good)
    }

    /// A short exact factor for about `|factor*y| <= radius`, with the multipliers that the proof needs for it.
    pub(crate) fn rounded(&self, factor: &Matrix, form: FormIn<'_>, radius: f64) -> Option<(Rows, Rows)> {
        let (factor, scope) = if radius.is_finite() {
            (factor * (SCOPE * ROUNDING_ROOM / radius), SCOPE)
        } else {
            (factor.clone(), radius)
        };
        let extents = Coordinates::new(&rows(&factor)).ok()?.extents(1.0);
        let size = factor.nrows();
        PRECISIONS.into_iter().find_map(|precision| {
            let step = |column: usize| precision / (size as f64 * extents[column]);
            let factor =
                rows(&Matrix::from_fn(size, size, |row, column| round_to(factor[(row, column)], step(column))));
            let coordinates = Coordinates::new(&factor).ok()?;
            Some((factor, self.multipliers(&coordinates, &form(&coordinates), scope)?))
        })
    }

    /// The factor of a form that falls where `|factor*y| <= radius`, and whose unit ball fills as much of that as it can.
    pub(crate) fn reshaped(&self, factor: &Matrix, radius: f64) -> Option<Matrix> {
        let size = factor.nrows();
        let cones = self.cones(&Coordinates::new(&rows(factor)).ok()?, radius)?;
        let unit = |(i, j): (usize, usize)| {
            Matrix::from_fn(size, size, |a, b| f64::from((a, b) == (i, j) || (a, b) == (j, i)))
        };
        let units: Vec<Matrix> = (0..size).flat_map(|i| (i..size).map(move |j| (i, j))).map(unit).collect();
        let signed = |sign: f64| units.iter().map(|unit| unit * sign).enumerate().collect();

        // The form lies between the margin and 1.
        let identity = Matrix::identity(size, size);
        let mut blocks = vec![
            Block { constant: &identity * 0.0, terms: signed(1.0), weight: 1.0 },
            Block { constant: identity.clone(), terms: signed(-1.0), weight: 0.0 },
        ];
        let mut unknowns = units.len();
        for cone in &cones {
            let step = middle(&cone.step);
            let scale = self.surplus(&step, &identity).amax().max(f64::MIN_POSITIVE);
            let mut terms: Vec<_> = units.iter().map(|unit| self.surplus(&step, unit) / scale).enumerate().collect();
            for (sector, _) in sector_matrices(cone) {
                terms.push((unknowns, sector));
                blocks.push(Block::between(unknowns, 0.0, LARGEST_MULTIPLIER));
                unknowns += 1;
            }
            let weight = (SPARE_LOSS * self.loss.to_f64() / scale).min(SPARE_LOSS.powi(2));
            blocks.push(Block { constant: Matrix::zeros(step.ncols(), step.ncols()), terms, weight });
        }
        if unknowns > self.tuning.most_unknowns {
            return None;
        }
        let solution = semidefinite::solve(unknowns, blocks, Aim::WideMargin, &self.budget)?;
        let form = units.iter().zip(&solution.unknowns).fold(identity * 0.0, |sum, (unit, entry)| sum + unit * *entry);
        let unit_radius = if radius.is_finite() { radius } else { 1.0 };
        Some((form / solution.margin).cholesky()?.unpack().transpose() * factor / unit_radius)
    }

    pub(crate) fn cones(&self, coordinates: &Coordinates, radius: f64) -> Option<Vec<Cone>> {
        let cones = self.model.cones(coordinates, radius, &self.budget).ok()?;
        cones.iter().all(|cone| cone.sectors.len() <= self.tuning.most_sectors).then_some(cones)
    }

    fn cone_multipliers(&self, cone: &Cone, form: &Intervals) -> Option<Vec<Rational>> {
        let mut multipliers = Vec::new();
        if !cone.sectors.is_empty() {
            let surplus = self.surplus(&middle(&cone.step), &middle(form));
            let scale = surplus.amax().max(f64::MIN_POSITIVE);
            let (sectors, sizes): (Vec<Matrix>, Vec<f64>) = sector_matrices(cone).unzip();
            let mut blocks: Vec<Block> =
                (0..sizes.len()).map(|unknown| Block::between(unknown, 0.0, LARGEST_MULTIPLIER)).collect();
            blocks.push(Block {
                constant: surplus / scale,
                terms: sectors.into_iter().enumerate().collect(),
                weight: 1.0,
            });
            let solution = semidefinite::solve(sizes.len(), blocks, Aim::AnyMargin, &self.budget)?;
            multipliers.extend(solution.unknowns.iter().zip(sizes).map(|(value, size)| exact(value * scale / size)));
        }
        cone.contracts(form, &self.loss, &multipliers).then_some(multipliers)
    }

    /// The matrix of what a form loses beyond the share asked for.
    fn surplus(&self, step: &Matrix, form: &Matrix) -> Matrix {
        let start = Matrix::identity(step.nrows(), step.ncols());
        let (from_start, after_step) = (start.transpose() * form, step.transpose() * form);
        let value = &from_start * &start;
        let change = if self.continuous { from_start * step + after_step * start } else { after_step * step - &value };
        -change - value * self.loss.to_f64()
    }
}

/// For each sector, the matrix of what a unit of its multiplier adds to the surplus, divided by its size; and that size.
fn sector_matrices(cone: &Cone) -> impl Iterator<Item = (Matrix, f64)> {
    cone.sectors.iter().map(|[first, second]| {
        let product = |i: usize, j: usize| first[i].middle() * second[j].middle();
        let matrix = Matrix::from_fn(first.len(), first.len(), |i, j| -(product(i, j) + product(j, i)) / 2.0);
        let size = power_below(matrix.amax().max(f64::MIN_POSITIVE));
        (matrix / size, size)
    })
}

pub(crate) fn rows(matrix: &Matrix) -> Rows {
    (0..matrix.nrows()).map(|row| (0..matrix.ncols()).map(|column| exact(matrix[(row, column)])).collect()).collect()
}

/// The factor that measures each state in its length.
pub(crate) fn in_lengths(lengths: &[f64]) -> Matrix {
    Matrix::from_fn(lengths.len(), lengths.len(), |row, column| f64::from(row == column) / lengths[row])
}
