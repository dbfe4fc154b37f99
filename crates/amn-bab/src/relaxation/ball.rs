//! A Euclidean ball over the inputs, and its direct bound on a linear function.

use amn_circuit::{Circuit, Comparison, UnitKind};
use amn_core::{Function, Interval, Rational};
use pulp::Simd;
use rustc_hash::FxHashMap;

use super::lanes::{Job, Lanes, MAX_WIDTH, Table, View, dispatch, stride_for};
use super::region::Region;
use super::system::{UNDERFLOW, magnitude};
use super::workspace::Workspace;
use crate::rounding::sum_error;

/// The points with `sum ((x_i - centre_i) / reach_i)^2 <= 1`, over those inputs of a circuit that have a reach.
///
/// Centres are rounded to nearest, and reaches upward.
#[derive(Debug)]
pub(crate) struct Ball {
    /// Each input's centre and reach, if it takes part.
    axes: Vec<Option<(f64, f64)>>,
}

/// For each lane, what the ball adds to a bound over the box, and the length that scales its minimiser.
pub(super) struct BallGain<S: Simd, const N: usize> {
    pub(super) gain: Lanes<S, N>,
    pub(super) length: Lanes<S, N>,
}

impl Ball {
    /// The first ball that the formula requires the inputs to be in, however its sum of squares is shifted and scaled.
    pub(super) fn around_inputs(circuit: &Circuit) -> Option<Self> {
        if !circuit.is_curved() {
            return None;
        }
        circuit.required_comparisons().find_map(|(_, comparison)| Self::from_comparison(circuit, comparison))
    }

    fn from_comparison(circuit: &Circuit, comparison: &Comparison) -> Option<Self> {
        let unit = circuit.unit(comparison.variable).filter(|unit| *unit.kind() == UnitKind::Linear)?;
        let sign = if comparison.relation.is_upper() { Rational::ONE } else { -Rational::ONE };
        // The comparison is `sum (a_i * x_i^2 + b_i * x_i) <= room`.
        let mut room = &sign * (&comparison.bound - unit.constant());
        let mut coefficients = FxHashMap::<usize, [Rational; 2]>::default();
        for (variable, weight) in unit.form().terms() {
            let weight = &sign * weight;
            let (operand, is_squared) = match circuit.unit(*variable).map(|unit| unit.kind()) {
                Some(UnitKind::Smooth(Function::Power(2), operand)) => (*operand, true),
                _ => (*variable, false),
            };
            let (input, scale, shift) = line_in_one_input(circuit, operand)?;
            let [a, b] = coefficients.entry(input).or_default();
            if is_squared {
                *a += &weight * &scale * &scale;
                *b += &weight * &scale * &shift * Rational::from(2);
                room -= weight * &shift * &shift;
            } else {
                *b += &weight * scale;
                room -= weight * shift;
            }
        }
        if coefficients.len() < 2 || !coefficients.values().all(|[a, _]| a.is_positive()) {
            return None;
        }
        let centre_of = |[a, b]: &[Rational; 2]| -(b / (a * Rational::from(2)));
        for pair in coefficients.values() {
            room += &pair[0] * centre_of(pair) * centre_of(pair);
        }
        let mut axes = vec![None; circuit.inputs()];
        for (&input, pair) in &coefficients {
            let reach = Interval::around(&(&room / &pair[0])).sqrt().upper;
            // Outside this range the squares in a bound could overflow, or vanish.
            (1e-30..1e30).contains(&reach).then_some(())?;
            axes[input] = Some((centre_of(pair).to_f64(), reach));
        }
        Some(Self { axes })
    }

    /// The centre and reach along one of the circuit's inputs, if it takes part.
    #[inline(always)]
    pub(crate) fn axis(&self, input: usize) -> Option<(f64, f64)> {
        self.axes[input]
    }

    /// How far the least of `coefficients . inputs` over the ball is above that over the region's box, rounded down.
    /// It may be negative. A ball over more inputs than the region still has is wider when seen from those.
    #[inline(always)]
    pub(super) fn gain<S: Simd, const N: usize>(
        &self,
        simd: S,
        region: &Region,
        coefficients: &View<S, N>,
    ) -> BallGain<S, N> {
        let zero = Lanes::splat(simd, 0.0);
        let (mut to_centre, mut squares, mut size) = (zero, zero, zero);
        for input in 0..region.inputs() {
            let Some((centre, reach)) = self.axis(region.origin(input)) else { continue };
            let (lambda, range) = (coefficients.get(input), region.range(input));
            to_centre = to_centre + (lambda * (centre - range.lower)).max(lambda * (centre - range.upper));
            squares = (lambda * reach).mul_add(lambda * reach, squares);
            size = size.plus(centre.abs() + magnitude(range) + reach, lambda.abs());
        }
        // By Cauchy and Schwarz, the function falls by at most this from the centre.
        let length = (squares + UNDERFLOW).sqrt();
        let error = size * sum_error(2 * region.inputs() + 4, 1.0) + length * f64::EPSILON;
        BallGain { gain: to_centre - length - error, length }
    }
}

/// A variable as `scale * input + shift`, if it is an input or a linear unit that reads only one.
fn line_in_one_input(circuit: &Circuit, variable: usize) -> Option<(usize, Rational, Rational)> {
    let Some(unit) = circuit.unit(variable) else { return Some((variable, Rational::ONE, Rational::ZERO)) };
    match (unit.kind(), unit.form().terms()) {
        (UnitKind::Linear, [(input, scale)]) if *input < circuit.inputs() => {
            Some((*input, scale.clone(), unit.constant().clone()))
        }
        _ => None,
    }
}

/// A bound raised by a gain where that is positive. The sum is rounded down.
#[inline(always)]
pub(super) fn raised<S: Simd, const N: usize>(bound: Lanes<S, N>, gain: Lanes<S, N>) -> Lanes<S, N> {
    let sum = bound + gain - (bound.abs() + gain) * sum_error(0, 1.0);
    gain.if_positive(sum, bound)
}

impl Workspace {
    /// Raises the bounds of the last pass, which kept its inputs' coefficients, to what the region's ball gives.
    pub(crate) fn raise_by_ball(&mut self, region: &Region, lanes: usize, bounds: &mut [f64; MAX_WIDTH]) {
        struct Raise<'a>(&'a Ball, &'a Region, &'a mut Table, &'a mut [f64]);
        impl Job for Raise<'_> {
            #[inline(always)]
            fn run<S: Simd, const N: usize>(self, simd: S) {
                let Self(ball, region, coefficients, bounds) = self;
                let gain = ball.gain::<S, N>(simd, region, &coefficients.view(simd)).gain;
                raised(Lanes::read(simd, bounds), gain).write(bounds);
            }
        }
        if let Some(ball) = region.ball() {
            dispatch(stride_for(lanes), Raise(ball, region, &mut self.coefficients, bounds));
        }
    }
}
