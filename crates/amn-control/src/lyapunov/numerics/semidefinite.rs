//! A small solver for linear matrix inequalities, by the primal-dual interior-point method of Helmberg, Kojima and
//! Monteiro with Mehrotra's corrector.
//!
//! It is written here because `clarabel` needs the system's BLAS and LAPACK for semidefinite cones.

use amn_core::Budget;
use nalgebra::DVector;

use super::Matrix;

/// The method takes about twenty iterations, unless rounding has stalled it.
const MOST_ITERATIONS: usize = 60;
/// Below this duality gap, floats cannot tell a margin from zero.
const LEAST_GAP: f64 = 1e-12;
/// The gap bounds the best margin only once this little of the primal residual is left.
const SMALL_RESIDUAL: f64 = 1e-4;
/// Steps are shortened by this factor until they stay in the cone, and then by the next, to keep clear of its edge.
const BACKTRACKING: f64 = 0.8;
const CLEARANCE: f64 = 0.95;
const SHORTEST_STEP: f64 = 1e-6;
/// The share by which the diagonal of Newton's system is raised, since unknowns may be redundant.
const REGULARISATION: f64 = 1e-13;

/// That `constant + sum of x[i] * matrix` is at least `weight * margin` times the identity.
pub(crate) struct Block {
    pub(crate) constant: Matrix,
    pub(crate) terms: Vec<(usize, Matrix)>,
    pub(crate) weight: f64,
}

/// When a solution is good enough.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Aim {
    AnyMargin,
    /// A margin that is most of the best.
    WideMargin,
}

pub(crate) struct Solution {
    pub(crate) unknowns: Vec<f64>,
    pub(crate) margin: f64,
}

impl Block {
    /// That `lower <= x[unknown] <= upper`.
    pub(crate) fn between(unknown: usize, lower: f64, upper: f64) -> Self {
        let diagonal = |first: f64, second: f64| Matrix::from_row_slice(2, 2, &[first, 0.0, 0.0, second]);
        let width = (upper - lower).max(1.0);
        Self {
            constant: diagonal(-lower, upper / width),
            terms: vec![(unknown, diagonal(1.0, -1.0 / width))],
            weight: 0.0,
        }
    }

    /// That a linear function is at least the margin.
    pub(crate) fn positive(terms: impl IntoIterator<Item = (usize, f64)>) -> Self {
        let terms = terms.into_iter().map(|(unknown, weight)| (unknown, Matrix::from_element(1, 1, weight))).collect();
        Self { constant: Matrix::zeros(1, 1), terms, weight: 1.0 }
    }
}

/// Unknowns for which all blocks hold with a positive margin. The data should be scaled to about 1.
pub(crate) fn solve(unknowns: usize, blocks: Vec<Block>, aim: Aim, budget: &Budget) -> Option<Solution> {
    let mut cones: Vec<Cone> = blocks.into_iter().map(|block| Cone::new(block, unknowns)).collect();
    let order: f64 = cones.iter().map(|cone| cone.slack.nrows() as f64).sum();
    // The margin is the last unknown, and the objective.
    let mut point = DVector::zeros(unknowns + 1);
    let mut primal_residual = 1.0;
    let mut best = None;
    for _ in 0..MOST_ITERATIONS {
        let gap: f64 = cones.iter().map(|cone| cone.multiplier.dot(&cone.slack)).sum();
        let margin = point[unknowns];
        let gap_is_a_bound = primal_residual < SMALL_RESIDUAL;
        if margin > 0.0 && cones.iter().all(|cone| cone.value(&point).cholesky().is_some()) {
            best = Some(Solution { unknowns: point.as_slice()[..unknowns].to_vec(), margin });
            if aim == Aim::AnyMargin || (gap_is_a_bound && gap < margin / 8.0) {
                break;
            }
        }
        if gap < LEAST_GAP || (gap_is_a_bound && margin + 2.0 * gap < 0.0) || budget.is_exhausted() {
            break;
        }
        let Some(primal_length) = iterate(&mut cones, &mut point, gap, order) else { break };
        primal_residual *= 1.0 - primal_length;
    }
    best
}

/// A block with its slack and its multiplier, which are both positive definite.
struct Cone {
    constant: Matrix,
    unknowns: Vec<usize>,
    /// A column for each unknown, which holds the entries of its matrix.
    columns: Matrix,
    slack: Matrix,
    multiplier: Matrix,
}

/// Changes of a cone's multiplier and slack.
type Change = (Matrix, Matrix);

impl Cone {
    fn new(Block { constant, mut terms, weight }: Block, margin: usize) -> Self {
        let identity = Matrix::identity(constant.nrows(), constant.nrows());
        terms.push((margin, &identity * -weight));
        let entries: Vec<f64> = terms.iter().flat_map(|(_, matrix)| matrix.as_slice()).copied().collect();
        let columns = Matrix::from_vec(constant.len(), terms.len(), entries);
        let unknowns = terms.iter().map(|(unknown, _)| *unknown).collect();
        Self { constant, unknowns, columns, slack: identity.clone(), multiplier: identity }
    }

    fn value(&self, point: &DVector<f64>) -> Matrix {
        self.combination(point) + &self.constant
    }

    fn combination(&self, point: &DVector<f64>) -> Matrix {
        let own = DVector::from_iterator(self.unknowns.len(), self.unknowns.iter().map(|unknown| point[*unknown]));
        Matrix::from_column_slice(self.slack.nrows(), self.slack.nrows(), (&self.columns * own).as_slice())
    }

    /// Adds `<A_i, X A_j inverse(S)>` for all its unknowns `i` and `j`.
    fn add_curvature(&self, inverse: &Matrix, system: &mut Matrix) {
        let size = inverse.nrows();
        let mut images = Vec::with_capacity(self.columns.len());
        for entries in self.columns.as_slice().chunks_exact(size * size) {
            images.extend_from_slice(
                (&self.multiplier * Matrix::from_column_slice(size, size, entries) * inverse).as_slice(),
            );
        }
        let products = self.columns.transpose() * Matrix::from_vec(size * size, self.unknowns.len(), images);
        for (j, second) in self.unknowns.iter().enumerate() {
            for (i, first) in self.unknowns.iter().enumerate() {
                system[(*first, *second)] += products[(i, j)];
            }
        }
    }
}

/// One step of predictor and corrector. Returns the length of the primal step, or nothing if it has stalled.
fn iterate(cones: &mut [Cone], point: &mut DVector<f64>, gap: f64, order: f64) -> Option<f64> {
    let count = point.len();
    let inverses: Vec<Matrix> =
        cones.iter().map(|cone| Some(cone.slack.clone().cholesky()?.inverse())).collect::<Option<_>>()?;
    let residuals: Vec<Matrix> = cones.iter().map(|cone| cone.value(point) - &cone.slack).collect();
    let mut system = Matrix::zeros(count, count);
    cones.iter().zip(&inverses).for_each(|(cone, inverse)| cone.add_curvature(inverse, &mut system));
    for index in 0..count {
        system[(index, index)] += REGULARISATION * system[(index, index)] + f64::MIN_POSITIVE;
    }
    let system = system.cholesky()?;

    // Newton's step towards `X S = target` in each cone.
    let direction = |targets: &[Matrix]| {
        let mut side = DVector::zeros(count);
        side[count - 1] = 1.0;
        for (index, cone) in cones.iter().enumerate() {
            let pull = (&targets[index] - &cone.multiplier * &residuals[index]) * &inverses[index];
            for (unknown, entries) in cone.unknowns.iter().zip(cone.columns.as_slice().chunks_exact(pull.len())) {
                side[*unknown] += super::vector::dot(entries, pull.as_slice());
            }
        }
        let step = system.solve(&side);
        let change = |(index, cone): (usize, &Cone)| {
            let slack = cone.combination(&step) + &residuals[index];
            let next = (&targets[index] - &cone.multiplier * &slack) * &inverses[index];
            ((&next + next.transpose()) / 2.0 - &cone.multiplier, slack)
        };
        let changes: Vec<Change> = cones.iter().enumerate().map(change).collect();
        (step, changes)
    };

    let zeros: Vec<Matrix> = cones.iter().map(|cone| &cone.slack * 0.0).collect();
    let (_, predicted) = direction(&zeros);
    let (primal, dual) = lengths(cones, &predicted);
    let product = |(cone, (multiplier, slack)): (&Cone, &Change)| {
        (&cone.multiplier + multiplier * primal).dot(&(&cone.slack + slack * dual))
    };
    let progress = cones.iter().zip(&predicted).map(product).sum::<f64>() / gap;
    let centre = progress.powi(2).min(1.0) * gap / order;
    let target =
        |(multiplier, slack): &Change| Matrix::identity(slack.nrows(), slack.nrows()) * centre - multiplier * slack;
    let (step, changes) = direction(&predicted.iter().map(target).collect::<Vec<_>>());

    let (primal, dual) = lengths(cones, &changes);
    if primal.max(dual) <= SHORTEST_STEP || !step.iter().all(|entry| entry.is_finite()) {
        return None;
    }
    *point += step * dual;
    for (cone, (multiplier, slack)) in cones.iter_mut().zip(changes) {
        cone.multiplier += multiplier * primal;
        cone.slack += slack * dual;
    }
    Some(primal)
}

/// The primal and the dual step, at most 1, that keep all cones positive definite.
fn lengths(cones: &[Cone], changes: &[Change]) -> (f64, f64) {
    let shorten = |mut length: f64, matrix: &Matrix, change: &Matrix| {
        while length > 0.0 && (matrix + change * (length / CLEARANCE)).cholesky().is_none() {
            length = if length > SHORTEST_STEP { length * BACKTRACKING } else { 0.0 };
        }
        length
    };
    cones.iter().zip(changes).fold((1.0, 1.0), |(primal, dual), (cone, (multiplier, slack))| {
        (shorten(primal, &cone.multiplier, multiplier), shorten(dual, &cone.slack, slack))
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lyapunov::numerics::eigen::eigenvalues;

    #[test]
    fn the_best_margin_of_a_constant_matrix_is_its_least_eigenvalue() {
        let mut random = fastrand::Rng::with_seed(4);
        for size in (1..9).cycle().take(40) {
            let square = Matrix::from_fn(size, size, |_, _| random.f64() - 0.5);
            let constant = &square + square.transpose() + Matrix::identity(size, size);
            let least = eigenvalues(&constant).iter().map(|value| value.re).fold(f64::MAX, f64::min);
            // The one unknown can only lower the margin, so it must end near zero.
            let terms = vec![(0, -Matrix::identity(size, size))];
            let blocks = vec![Block { constant, terms, weight: 1.0 }, Block::between(0, 0.0, 1.0)];
            match solve(1, blocks, Aim::WideMargin, &Budget::new()) {
                Some(Solution { margin, .. }) => assert!(0.85 * least < margin && margin <= least),
                None => assert!(least <= 0.0),
            }
        }
    }
}
