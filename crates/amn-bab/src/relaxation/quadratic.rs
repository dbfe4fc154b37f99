//! One bound on the remainders of all squares and products, where the inputs are few.
//!
//! A pass replaces each product by its tangent plane at a point `(a, b)`, and pays for the worst case of the remainder
//! `(u - a) * (v - b)` on its own. In `V(f(x)) - V(x)` with a quadratic `V`, those remainders nearly cancel. Write the
//! box as `|y| <= 1`, and each operand as a linear function of `y` plus a small error. Their sum is then one quadratic
//! form `y'Qy` plus errors of third order, and that form is bounded as a whole.

use amn_core::Interval;

use super::curve::Curve;
use super::input_planes::InputPlanes;
use super::region::Region;
use super::system::{Kind, UNDERFLOW};
use super::workspace::Workspace;
use crate::rounding::sum_error;

/// The squares and products of a region, with their operands as functions of the inputs.
#[derive(Default)]
pub(crate) struct JointRemainder {
    /// Half the width of each input.
    radii: Vec<f64>,
    terms: Vec<Term>,
    /// For each term and each of its operands, the slope along each `y`.
    slopes: Vec<f64>,
    /// The symmetric matrix `Q`, from which squares of linear functions are taken out in turn.
    matrix: Vec<f64>,
    /// The slopes of those linear functions.
    factors: Vec<f64>,
    /// The objective's slope along each `y`, and about where in the box it is least.
    gradient: Vec<f64>,
    minimiser: Vec<f64>,
}

struct Term {
    variable: usize,
    /// How far the plane below, and that above, lies over the tangent plane.
    heights: [f64; 2],
    /// At least the distance of the remainder from the product of the operands' linear parts.
    error: f64,
    /// At least the magnitude of all that is rounded for it.
    size: f64,
}

/// What can be added to the bound of a pass.
#[derive(Clone, Copy, Default)]
pub(crate) struct Gains {
    /// To the bound, with the inputs' coefficients still telling how the objective rises from it.
    pub(crate) linear: f64,
    /// To the bound alone. It is at least as much.
    pub(crate) total: f64,
    /// The share of what the pass paid for remainders that is still lost.
    pub(crate) lost_share: f64,
}

/// An operand less its tangent point is a linear function of `y` within `±spread`, plus an error within `±error`.
struct Deviation {
    spread: f64,
    error: f64,
}

impl JointRemainder {
    /// Takes the terms of a region that the workspace has just tightened. A certificate has no step for this bound.
    pub(crate) fn load(&mut self, workspace: &Workspace, region: &Region) {
        self.terms.clear();
        if !region.is_curved() || region.inputs() > region.system.tuning.joint_inputs || workspace.records() {
            return;
        }
        let planes = &workspace.input_planes;
        self.slopes.clear();
        self.radii.clear();
        self.radii.extend(planes.input_ranges().iter().map(|range| 0.5 * range.width()));
        for variable in region.open() {
            let Kind::Curved(index) = region.kind(variable) else { continue };
            let (curve, envelope) = (region.curve(index), &region.envelopes[index as usize]);
            // Flat planes are parallel to the tangent plane at zero, so they fit too.
            let [a, b] = match curve {
                Curve::Smooth(..) => continue,
                Curve::Square(_) => [0.5 * envelope.below.slopes[0]; 2],
                Curve::Product(..) => [envelope.below.slopes[1], envelope.below.slopes[0]],
            };
            let [left, right] = curve.operands();
            if !(planes.has(left) && planes.has(right)) {
                continue;
            }
            let (u, v) = (self.push_operand(planes, left, a), self.push_operand(planes, right, b));
            let offsets = [envelope.below.offset, envelope.above.offset];
            self.terms.push(Term {
                variable,
                heights: offsets.map(|offset| offset + a * b),
                error: u.error * v.spread + v.error * u.spread + u.error * v.error,
                size: (u.spread + u.error) * (v.spread + v.error) + (a * b).abs() + offsets[0].abs() + offsets[1].abs(),
            });
        }
    }

    /// Appends the slopes of the plane halfway between a row's two.
    fn push_operand(&mut self, planes: &InputPlanes, row: usize, tangent_point: f64) -> Deviation {
        let (below, least) = planes.slopes_and_least(row, 0);
        let (above, least_negative) = planes.slopes_and_least(row, 1);
        // The range of the row less its linear part and the tangent point.
        let mut rest = Interval::new(least - tangent_point, -least_negative - tangent_point);
        let (mut spread, mut size) = (0.0, least.abs() + least_negative.abs() + tangent_point.abs());
        for ((below, above), radius) in below.iter().zip(above).zip(&self.radii) {
            let (below, above) = (below * radius, -above * radius);
            let (slope, disagreement) = (0.5 * (below + above), 0.5 * (below - above).abs());
            rest.lower += below.abs() - disagreement;
            rest.upper -= above.abs() - disagreement;
            spread += slope.abs();
            size += below.abs() + above.abs();
            self.slopes.push(slope);
        }
        Deviation { spread, error: rest.lower.abs().max(rest.upper.abs()) + sum_error(8 * self.radii.len(), size) }
    }

    /// The gains for a lane of the workspace's last pass, which kept every coefficient of the loaded region.
    pub(crate) fn gains(&mut self, workspace: &Workspace, lane: usize) -> Gains {
        let none = Gains { lost_share: 1.0, ..Gains::default() };
        if self.terms.is_empty() {
            return none;
        }
        let inputs = self.radii.len();
        self.matrix.clear();
        self.matrix.resize(inputs * inputs, 0.0);
        let (mut paid, mut errors, mut size) = (0.0, 0.0, 0.0);
        for (term, slopes) in self.terms.iter().zip(self.slopes.chunks_exact(2 * inputs)) {
            let lambda = workspace.coefficients(term.variable)[lane];
            if lambda == 0.0 {
                continue;
            }
            paid -= lambda * term.heights[usize::from(lambda < 0.0)];
            errors += lambda.abs() * term.error;
            size += lambda.abs() * term.size;
            let (left, right) = slopes.split_at(inputs);
            for (row, left) in self.matrix.chunks_exact_mut(inputs).zip(left) {
                row.iter_mut().zip(right).for_each(|(entry, right)| *entry += lambda * left * right);
            }
        }
        self.symmetrise();
        let concave_part = self.factor_convex_part();
        self.gradient.clear();
        self.gradient.extend((0..inputs).map(|input| workspace.coefficients(input)[lane] * self.radii[input]));
        size += self.factors.chunks_exact(inputs).map(|factor| one_norm(factor).powi(2)).sum::<f64>();
        size += one_norm(&self.gradient);
        // Every number below is a sum of at most this many products, whose magnitudes `size` bounds four times over.
        let products = self.terms.len() + 4 * inputs * (inputs + 2);
        let linear = paid + concave_part - errors - sum_error(products, 8.0 * size) - UNDERFLOW;
        let total = linear + self.convex_gain().max(0.0);
        if !(total > 0.0 && size.is_finite()) {
            return none;
        }
        Gains { linear: linear.max(0.0), total, lost_share: (1.0 - linear / paid).clamp(0.0, 1.0) }
    }

    fn symmetrise(&mut self) {
        let inputs = self.radii.len();
        for row in 0..inputs {
            for column in 0..row {
                let mean = 0.5 * (self.matrix[row * inputs + column] + self.matrix[column * inputs + row]);
                (self.matrix[row * inputs + column], self.matrix[column * inputs + row]) = (mean, mean);
            }
        }
    }

    /// Takes squares out of the form, as in a pivoted Cholesky factorisation, and returns a lower bound on what is left.
    ///
    /// Any factors are sound. It keeps as many as give the best bound.
    fn factor_convex_part(&mut self) -> f64 {
        let inputs = self.radii.len();
        self.factors.clear();
        let (mut best, mut kept) = (least_on_cube(&self.matrix, inputs), 0);
        for count in 1..=inputs {
            let diagonal = |at: &usize| self.matrix[at * inputs + at];
            let largest = (0..inputs).max_by(|a, b| diagonal(a).total_cmp(&diagonal(b)));
            let Some(pivot) = largest.filter(|pivot| diagonal(pivot) > UNDERFLOW) else { break };
            let scale = diagonal(&pivot).sqrt().recip();
            self.factors.extend(self.matrix[pivot * inputs..][..inputs].iter().map(|entry| entry * scale));
            let factor = &self.factors[(count - 1) * inputs..];
            for (row, left) in self.matrix.chunks_exact_mut(inputs).zip(factor) {
                row.iter_mut().zip(factor).for_each(|(entry, right)| *entry -= left * right);
            }
            let bound = least_on_cube(&self.matrix, inputs);
            // One more square is worth a little of the bound, since it can raise the total.
            if bound >= best - 0.05 * best.abs() - 1e-9 * one_norm(factor).powi(2) {
                (best, kept) = (bound, count);
            }
        }
        self.factors.truncate(kept * inputs);
        best
    }

    /// What the squares add to the least of `gradient . y` on the cube. It uses up the gradient.
    ///
    /// Each square `s^2` is at least its tangent `2*w*s - w^2`, for any `w`. Coordinate descent finds good ones.
    fn convex_gain(&mut self) -> f64 {
        const SWEEPS: usize = 4;
        let inputs = self.radii.len();
        let least_before = -one_norm(&self.gradient);
        self.minimiser.clear();
        self.minimiser.resize(inputs, 0.0);
        // The matrix is no longer needed, and now holds the value `w` of each factor at the minimiser.
        let values = &mut self.matrix[..self.factors.len() / inputs];
        values.fill(0.0);
        let factors = self.factors.chunks_exact(inputs);
        for input in (0..inputs).cycle().take(SWEEPS * inputs) {
            let along = || factors.clone().map(|factor| factor[input]);
            let slope = self.gradient[input] + 2.0 * along().zip(&*values).map(|(a, w)| a * w).sum::<f64>();
            let curvature = 2.0 * along().map(|a| a * a).sum::<f64>() + UNDERFLOW;
            let moved = (self.minimiser[input] - slope / curvature).clamp(-1.0, 1.0);
            values.iter_mut().zip(along()).for_each(|(w, a)| *w += a * (moved - self.minimiser[input]));
            self.minimiser[input] = moved;
        }
        let mut least = 0.0;
        for (factor, w) in factors.zip(&*values) {
            least -= w * w;
            self.gradient.iter_mut().zip(factor).for_each(|(slope, a)| *slope += 2.0 * w * a);
        }
        least - one_norm(&self.gradient) - least_before
    }
}

fn one_norm(vector: &[f64]) -> f64 {
    vector.iter().map(|entry| entry.abs()).sum()
}

/// A lower bound on a symmetric form over `|y| <= 1`, from `2*|y_i*y_k| <= y_i^2 + y_k^2`. It is NaN if an entry is.
fn least_on_cube(matrix: &[f64], inputs: usize) -> f64 {
    let dominance = |(at, row): (usize, &[f64])| row[at] + row[at].abs() - one_norm(row);
    let negative_part = |value: f64| if value > 0.0 { 0.0 } else { value };
    matrix.chunks_exact(inputs).enumerate().map(dominance).map(negative_part).sum()
}
