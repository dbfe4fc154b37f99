//! Weights and multipliers for inequalities on cells.
//!
//! On a cell that reaches the equilibrium, a sum is zero there, so its matrix can have no margin. Only its terms of
//! degree two get a block. Terms of degree one, as a relay makes them, must vanish exactly along every line of the cell.
//! So those equations are solved in rationals first, and the program's unknowns are coordinates of their solutions.

use amn_core::scalar::Form;
use amn_core::{Budget, Rational};
use amn_lp::row_reduce;

use crate::lyapunov::claim::quadratic::{Multipliers, Rows};
use crate::lyapunov::numerics::Matrix;
use crate::lyapunov::numerics::rounding::{exact, power_below, round_to};
use crate::lyapunov::numerics::semidefinite::{self, Aim, Block};
use crate::lyapunov::numerics::vector::largest;
use crate::lyapunov::proof::cells::{Inequality, weighted};
use crate::lyapunov::proof::circuit::weight_of;
use crate::lyapunov::proof::polynomial::Monomials;

/// No multiplier is larger, in units in which the parts are about 1.
const LARGEST_MULTIPLIER: f64 = 1e2;
/// Rounding the weights uses up at most this share of the margin.
const ROUNDING_SHARE: f64 = 1.0 / 8.0;

/// The setting of a program.
pub(crate) struct Program<'a> {
    /// A typical offset of each state.
    pub(crate) lengths: &'a [f64],
    /// A typical size of what each weight multiplies.
    pub(crate) sizes: &'a [f64],
    /// Linear functions of the weights that must be positive.
    pub(crate) positive: &'a [Vec<Rational>],
    pub(crate) most_unknowns: usize,
    pub(crate) budget: &'a Budget,
}

/// A multiplier's pair of factors, its unknown, and what a unit of that is worth.
type Slot = (usize, usize, usize, f64);

impl Program<'_> {
    /// Weights, and multipliers for each inequality, with which all hold exactly.
    pub(crate) fn solve(&self, inequalities: &[Inequality]) -> Option<(Vec<Rational>, Vec<Multipliers>)> {
        let shapes: Vec<Shape> = inequalities.iter().map(Shape::of).collect();
        let pairs: Vec<_> =
            inequalities.iter().zip(&shapes).map(|(inequality, shape)| shape.pairs(inequality)).collect();
        if self.sizes.len() + pairs.iter().map(Vec::len).sum::<usize>() > self.most_unknowns {
            return None;
        }
        let directions = self.directions(inequalities, &shapes);
        let mut blocks: Vec<Block> = (0..directions.len()).map(|unknown| Block::between(unknown, -1.0, 1.0)).collect();
        for function in self.positive {
            let along = |direction: &Vec<Rational>| {
                direction.iter().zip(function).map(|(a, b)| a * b).sum::<Rational>().to_f64()
            };
            blocks.push(normalised_positive(directions.iter().map(along).enumerate().collect()));
        }

        let mut unknowns = directions.len();
        let mut slots: Vec<Vec<Slot>> = Vec::new();
        for ((inequality, shape), pairs) in inequalities.iter().zip(&shapes).zip(pairs) {
            let monomials = inequality.factors.monomials;
            let matrix = |polynomial: &Form| self.matrix(monomials, polynomial, shape.is_conic);
            let mut terms: Vec<(usize, Form, f64)> = Vec::new();
            terms.extend(
                directions
                    .iter()
                    .enumerate()
                    .map(|(unknown, direction)| (unknown, weighted(&inequality.parts, direction), 1.0)),
            );
            terms.retain(|(_, part, _)| *part != Form::default());
            let scale = power_below(
                largest(terms.iter().map(|(_, part, _)| self.matrix(monomials, part, false).amax()))
                    .max(f64::MIN_POSITIVE),
            );
            let mut own = Vec::new();
            for (first, second) in pairs {
                let product = inequality.factors.product(first, second)?;
                let worth = scale / power_below(self.matrix(monomials, &product, false).amax());
                terms.push((unknowns, product, -worth));
                own.push((first, second, unknowns, worth));
                blocks.push(Block::between(unknowns, 0.0, LARGEST_MULTIPLIER));
                unknowns += 1;
            }
            slots.push(own);
            for ray in &shape.rays {
                let slope = |(unknown, part, worth): &(usize, Form, f64)| {
                    (*unknown, worth * monomials.linear_terms(part).evaluate(ray).to_f64())
                };
                blocks.push(normalised_positive(terms.iter().map(slope).collect()));
            }
            let terms = terms.iter().map(|(unknown, part, worth)| (*unknown, matrix(part) * (worth / scale))).collect();
            blocks.push(Block { constant: matrix(&Form::default()), terms, weight: 1.0 });
        }

        let solution = semidefinite::solve(unknowns, blocks, Aim::WideMargin, self.budget)?;
        let step = ROUNDING_SHARE * solution.margin / (directions.len() * (self.lengths.len() + 1)) as f64;
        let mut weights = vec![Rational::ZERO; self.sizes.len()];
        for (direction, value) in directions.iter().zip(&solution.unknowns) {
            let value = exact(round_to(*value, step));
            weights.iter_mut().zip(direction).for_each(|(weight, entry)| *weight += &value * entry);
        }
        let multiplier = |&(first, second, unknown, worth): &Slot| {
            (first, second, exact(round_to(solution.unknowns[unknown], step / 16.0) * worth))
        };
        let multipliers: Vec<Multipliers> = slots.iter().map(|own| own.iter().map(multiplier).collect()).collect();
        let all_hold =
            inequalities.iter().zip(&multipliers).all(|(inequality, own)| inequality.holds(&weights, own, self.budget));
        all_hold.then_some((weights, multipliers))
    }

    /// A basis of the weights for which terms of degree one vanish where they must. Each vector has a size of about 1.
    fn directions(&self, inequalities: &[Inequality], shapes: &[Shape]) -> Rows {
        let mut equations = Rows::new();
        for (inequality, shape) in inequalities.iter().zip(shapes) {
            let along = |line: &Vec<Rational>| {
                inequality
                    .parts
                    .iter()
                    .map(|part| inequality.factors.monomials.linear_terms(part).evaluate(line))
                    .collect()
            };
            equations.extend(shape.lines.iter().map(along));
        }
        let mut directions = null_space(equations, self.sizes.len());
        for direction in &mut directions {
            let size = largest(direction.iter().zip(self.sizes).map(|(entry, size)| entry.to_f64().abs() * size));
            let factor = exact(power_below(size).recip());
            direction.iter_mut().for_each(|entry| *entry *= &factor);
        }
        directions
    }

    /// The matrix of a polynomial in units of the lengths; on a cone, only that of its terms of degree two.
    fn matrix(&self, monomials: Monomials, polynomial: &Form, is_conic: bool) -> Matrix {
        let states = self.lengths.len();
        let mut matrix = Matrix::zeros(states + 1, states + 1);
        matrix[(states, states)] = polynomial.constant().to_f64();
        for (variable, weight) in polynomial.terms() {
            let (i, j) = monomials.factors(*variable).unwrap_or((*variable, states));
            let half = weight.to_f64() * self.lengths[i] * self.lengths.get(j).unwrap_or(&1.0) / 2.0;
            matrix[(i, j)] += half;
            matrix[(j, i)] += half;
        }
        if is_conic { matrix.resize(states, states, 0.0) } else { matrix }
    }
}

/// How an inequality behaves at the equilibrium.
#[derive(Default)]
struct Shape {
    /// Whether its cell reaches the equilibrium, and every part is zero there.
    is_conic: bool,
    /// If the parts have terms of degree one, the lines and rays that span a cone about the cell.
    lines: Rows,
    rays: Rows,
}

impl Shape {
    fn of(inequality: &Inequality) -> Self {
        let Inequality { factors, parts, .. } = inequality;
        let is_conic = factors.may_reach_equilibrium() && parts.iter().all(|part| part.constant().is_zero());
        if !is_conic || parts.iter().all(|part| factors.monomials.is_homogeneous(part)) {
            return Self { is_conic, ..Self::default() };
        }
        let states = factors.monomials.0;
        let mut normals = Rows::new();
        for face in factors.affine().filter(|face| face.constant().is_zero()) {
            normals.push((0..states).map(|entry| weight_of(face, entry)).collect());
            if null_space(normals.clone(), states).len() + normals.len() > states {
                normals.pop();
            }
        }
        // Each ray leaves one face, and stays in the others.
        let ray = |index: usize| {
            let others =
                normals.iter().enumerate().filter(|(other, _)| *other != index).map(|(_, normal)| normal.clone());
            null_space(others.collect(), states).into_iter().find_map(|line| {
                let slope: Rational = line.iter().zip(&normals[index]).map(|(a, b)| a * b).sum();
                line.iter().map(|entry| entry.checked_div(&slope)).collect()
            })
        };
        Self {
            is_conic,
            rays: (0..normals.len()).filter_map(ray).collect(),
            lines: null_space(normals.clone(), states),
        }
    }

    /// The pairs of factors whose product can be of use.
    fn pairs(&self, inequality: &Inequality) -> Vec<(usize, usize)> {
        let factors = &inequality.factors;
        let is_useful = |&(first, second): &(usize, usize)| match factors.product(first, second) {
            None => false,
            Some(_) if !self.is_conic => true,
            Some(product) if self.rays.is_empty() => factors.monomials.is_homogeneous(&product),
            Some(product) => product.constant().is_zero() && factors.monomials.degree(&product) == 2,
        };
        (0..factors.polynomials.len())
            .flat_map(|second| (0..second).map(move |first| (first, second)))
            .filter(is_useful)
            .collect()
    }
}

/// That a linear function, scaled to a largest coefficient of 1, is at least the margin. One that is zero asks nothing.
fn normalised_positive(terms: Vec<(usize, f64)>) -> Block {
    let size = largest(terms.iter().map(|(_, weight)| weight.abs()));
    if size == 0.0 {
        return Block { constant: Matrix::identity(1, 1), terms: Vec::new(), weight: 0.0 };
    }
    Block::positive(terms.into_iter().map(|(unknown, weight)| (unknown, weight / size)))
}

/// A basis of the vectors that all rows take to zero.
fn null_space(mut rows: Rows, columns: usize) -> Rows {
    let pivots = row_reduce(&mut rows, columns);
    let solution = |free: usize| {
        let mut vector = vec![Rational::ZERO; columns];
        vector[free] = Rational::ONE;
        pivots.iter().zip(&rows).for_each(|(pivot, row)| vector[*pivot] = -&row[free]);
        vector
    };
    (0..columns).filter(|column| !pivots.contains(column)).map(solution).collect()
}
