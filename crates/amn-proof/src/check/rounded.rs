//! Bounds by one backward pass in floats, for several problems at once: one to a *lane*.
//!
//! The argument is that of [`super::exact`], with a target on the left side. A step is first tried in plain floats,
//! with one allowance for all rounding. Where that is too coarse, as at very small scales, it is redone in
//! intervals by [`super::outward`].
//!
//! For the allowance, let `size_j` bound the sum of the magnitudes of unit `j`'s terms and constant, and `m_j` the
//! magnitude of its hull. A sum of `k` rounded products errs by at most `k * 2^-53` of their magnitudes, in any order.
//! Each `lambda` is a sum of at most `n` products and the total one of at most `2n`, where `n` counts variables and
//! multipliers. In both, all magnitudes together are at most `sum |mu_j| (size_j + m_j)`, plus the like for the
//! target, the prices, the compared variables and the curved units. So `(2n + 32) * 2^-52` of that sum covers them,
//! and the rounding of the weights as well.
//!
//! A variable with an infinite magnitude makes that sum infinite or NaN in each lane that gives it a coefficient. So
//! it does no harm that a minimum may drop a NaN.

use std::array::from_fn;
use std::sync::Arc;

use super::circuit::{Comparison, Curved, Kind};
use super::pass::{Gate, Item, MAX_ALLOWANCE, Problem, UNDERFLOW, least_product, magnitude, multiplier, relu_slopes};
use super::row::Row;
use super::state::{State, Subject};
use crate::enclosure::Interval;

/// The most problems in one pass.
pub(super) const MAX_LANES: usize = 16;
/// Rows with the same columns are added this many at a time, which saves loads and stores.
const GROUP: usize = 4;
const CACHE_LINE: usize = 64;

/// The multipliers that a unit is given on its two operands, or NaN.
type Given<const LANES: usize> = [[f64; LANES]; 2];

pub(super) struct Rounded<'a> {
    rows: &'a [Row],
    /// Scratch: all zero, and all `None`, between passes.
    lambdas: Vec<f64>,
    places: Vec<Option<u32>>,
}

/// What a pass leaves: in each lane, a linear function of the inputs that the target is not below at any solution.
#[derive(Default)]
pub(super) struct InputBounds {
    /// For each lane, the constant and the allowance for rounding.
    lanes: Vec<(f64, f64)>,
    inputs: Vec<usize>,
    /// For each of those inputs in turn, its coefficient in each lane.
    coefficients: Vec<f64>,
}

impl InputBounds {
    /// A number that a lane's target is not below. The state may have been narrowed since the pass.
    pub(super) fn least(&self, lane: usize, state: &State) -> f64 {
        let (mut total, allowance) = self.lanes[lane];
        for (&input, coefficients) in self.inputs.iter().zip(self.coefficients.chunks_exact(self.lanes.len())) {
            if coefficients[lane] != 0.0 {
                total += least_product(coefficients[lane], state.hull(Subject::value(input)));
            }
        }
        if allowance < MAX_ALLOWANCE && total.is_finite() { total - allowance } else { f64::NEG_INFINITY }
    }
}

struct Pass<'a, const LANES: usize> {
    state: &'a State<'a>,
    rows: &'a [Row],
    lambdas: &'a mut [[f64; LANES]],
    /// Each variable's place in `given`.
    places: &'a mut [Option<u32>],
    given: Vec<Given<LANES>>,
    /// Multiples of rows with the same columns that are still to be added to the lambdas.
    waiting: Vec<(&'a Row, [f64; LANES])>,
    total: [f64; LANES],
    /// At least the magnitudes of all that was rounded.
    scale: [f64; LANES],
}

impl<'a> Rounded<'a> {
    pub(super) fn new(rows: &'a [Row]) -> Self {
        Self { rows, lambdas: Vec::new(), places: vec![None; rows.len()] }
    }

    /// Bounds at most [`MAX_LANES`] problems.
    pub(super) fn bound(&mut self, state: &State, problems: &[Problem]) -> InputBounds {
        match problems.len() {
            0 => InputBounds::default(),
            1 => self.bound_in::<1>(state, problems),
            2..=8 => self.bound_in::<8>(state, problems),
            _ => self.bound_in::<MAX_LANES>(state, problems),
        }
    }

    fn bound_in<const LANES: usize>(&mut self, state: &State, problems: &[Problem]) -> InputBounds {
        let (rows, spare) = (self.rows, CACHE_LINE / size_of::<f64>());
        self.lambdas.resize(self.lambdas.len().max(LANES * rows.len() + spare), 0.0);
        let aligned = self.lambdas.as_ptr().align_offset(CACHE_LINE).min(spare);
        let (lambdas, _) = self.lambdas[aligned..].as_chunks_mut::<LANES>();
        let (given, waiting, zero) = (Vec::new(), Vec::with_capacity(GROUP), [0.0; LANES]);
        let mut pass =
            Pass { state, rows, lambdas, places: &mut self.places, given, waiting, total: zero, scale: zero };
        problems.iter().enumerate().for_each(|(lane, problem)| pass.pose(lane, problem));
        let top = problems.iter().map(|problem| problem.top()).max().unwrap_or(0);
        pulp::Arch::new().dispatch(Run { pass: &mut pass, top });

        let mut bounds = InputBounds::default();
        for (lane, problem) in problems.iter().enumerate() {
            let count = rows.len() + problem.items.len();
            bounds
                .lanes
                .push((pass.total[lane], (2 * count + 32) as f64 * f64::EPSILON * pass.scale[lane] + UNDERFLOW));
        }
        for (input, lambda) in pass.lambdas[..state.circuit.inputs].iter_mut().enumerate() {
            if !is_zero(lambda) {
                bounds.inputs.push(input);
                bounds.coefficients.extend(&std::mem::replace(lambda, zero)[..problems.len()]);
            }
        }
        bounds
    }
}

/// A pass to be compiled for each instruction set. That reaches only what is inlined, so its loops use no closures.
struct Run<'a, 'pass, const LANES: usize> {
    pass: &'a mut Pass<'pass, LANES>,
    top: usize,
}

impl<const LANES: usize> pulp::WithSimd for Run<'_, '_, LANES> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(self, _: S) {
        self.pass.run(self.top);
    }
}

#[inline(always)]
fn given_or(given: f64, default: f64) -> f64 {
    if given.is_nan() { default } else { given }
}

/// Unlike `f64::min`, this is one instruction.
#[inline(always)]
fn lesser(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

impl<const LANES: usize> Pass<'_, LANES> {
    fn pose(&mut self, lane: usize, problem: &Problem) {
        match problem.target {
            Some((Subject { variable, is_form: true }, sign)) => {
                let row = &self.rows[variable];
                self.total[lane] += sign * row.constant;
                self.scale[lane] += self.state.sizes[variable] + magnitude(self.state, variable);
                for (&column, weight) in row.columns.iter().zip(&row.weights) {
                    self.lambdas[column][lane] += sign * weight;
                }
            }
            Some((Subject { variable, is_form: false }, sign)) => self.add_value(lane, variable, sign),
            None => {}
        }
        for &item in problem.items {
            match item {
                Item::Multiplier { variable, operand, mu } => {
                    let place = *self.places[variable].get_or_insert_with(|| {
                        self.given.push([[f64::NAN; LANES]; 2]);
                        self.given.len() as u32 - 1
                    });
                    self.given[place as usize][operand][lane] = mu;
                }
                Item::Price { variable, price } => {
                    self.add_value(lane, variable, price);
                    self.pay(lane, least_product(-price, self.state.value_hull(variable)));
                }
            }
        }
    }

    /// Takes each unit out of the sum, from last to first.
    #[inline(always)]
    fn run(&mut self, top: usize) {
        let state = self.state;
        for variable in (state.circuit.inputs..top).rev() {
            if self.waiting.first().is_some_and(|(row, _)| row.columns.last() >= Some(&variable)) {
                self.add_waiting();
            }
            let (lambda, place) = (self.lambdas[variable], self.places[variable].take());
            if place.is_none() && is_zero(&lambda) {
                continue;
            }
            self.lambdas[variable] = [0.0; LANES];
            let kind = &state.circuit.kinds[variable];
            if let (Kind::Relu, None) = (kind, place) {
                // Most are decided, and pay nothing.
                let hull = state.hull(Subject { variable, is_form: true });
                if hull.upper <= 0.0 {
                    continue;
                } else if hull.lower >= 0.0 {
                    self.substitute(variable, lambda);
                    continue;
                }
            }
            let given = match place {
                Some(place) => self.given[place as usize],
                None => [[f64::NAN; LANES]; 2],
            };
            let mu = match kind {
                Kind::Input => unreachable!("the inputs come first"),
                Kind::Linear => lambda,
                Kind::Relu => self.pass_relu(variable, lambda, given[0]),
                Kind::Gate(comparison) => self.pass_gate(variable, comparison, lambda, given),
                Kind::Curved(unit) => {
                    self.pass_curved(variable, *unit, lambda, given);
                    continue;
                }
            };
            self.substitute(variable, mu);
        }
        self.add_waiting();
    }

    /// Pays the least of `lambda * relu(s) - mu * s`, which is at an end or at the kink, and returns `mu`.
    #[inline(always)]
    fn pass_relu(&mut self, variable: usize, lambda: [f64; LANES], given: [f64; LANES]) -> [f64; LANES] {
        let hull = self.state.hull(Subject { variable, is_form: true });
        let (slopes, kink) = (relu_slopes(hull), 0f64.max(hull.lower).min(hull.upper));
        let mut mu = [0.0; LANES];
        for lane in 0..LANES {
            mu[lane] = given_or(given[lane], multiplier(lambda[lane], slopes));
            let mut least = lambda[lane] * kink.max(0.0) - mu[lane] * kink;
            for end in [hull.lower, hull.upper] {
                least = lesser(least, lambda[lane] * end.max(0.0) - mu[lane] * end);
            }
            self.total[lane] += least;
        }
        mu
    }

    /// Pays the least of `lambda * value - mu * s - nu * compared` over both pieces, and returns `mu`.
    fn pass_gate(
        &mut self,
        variable: usize,
        comparison: &Comparison,
        lambda: [f64; LANES],
        given: Given<LANES>,
    ) -> [f64; LANES] {
        let gate = Gate::new(self.state, variable, comparison);
        let slopes = gate.slopes();
        from_fn(|lane| {
            let (mu, nu) = (given_or(given[0][lane], multiplier(lambda[lane], slopes)), given_or(given[1][lane], 0.0));
            let on_piece = |factor: f64, side: Option<Interval>| match side {
                Some(side) if nu != 0.0 => least_product(factor, gate.form) + least_product(-nu, side),
                Some(_) => least_product(factor, gate.form),
                None => f64::INFINITY,
            };
            self.pay(lane, lesser(on_piece(-mu, gate.off), on_piece(lambda[lane] - mu, gate.on)));
            if nu != 0.0 {
                self.add_value(lane, comparison.0, nu);
            }
            mu
        })
    }

    /// Trades `lambda` times a curved unit's value for multiples of its operands, and a payment.
    fn pass_curved(&mut self, variable: usize, unit: Curved, lambda: [f64; LANES], given: Given<LANES>) {
        let state = self.state;
        for (lane, lambda) in lambda.into_iter().enumerate() {
            let given = given.map(|operand| operand[lane]);
            let (multipliers, payment) = match state.relaxation(variable) {
                _ if given.iter().any(|mu| !mu.is_nan()) => {
                    let multipliers = given.map(|mu| given_or(mu, 0.0));
                    (multipliers, unit.least(state, lambda, multipliers))
                }
                _ if lambda == 0.0 => continue,
                Some(relaxation) => {
                    let plane = relaxation.plane_for(lambda);
                    (plane.slopes.map(|slope| lambda * slope), lambda * plane.offset)
                }
                None => ([0.0; 2], least_product(lambda, state.value_hull(variable))),
            };
            self.pay(lane, payment);
            for (operand, mu) in unit.operands().zip(multipliers) {
                // A product that underflows to zero is covered only if its operand has a finite magnitude.
                self.add_value(lane, operand, mu);
            }
        }
    }

    fn pay(&mut self, lane: usize, payment: f64) {
        self.total[lane] += payment;
        self.scale[lane] += payment.abs();
    }

    /// Adds `factor` times a variable's value.
    fn add_value(&mut self, lane: usize, variable: usize, factor: f64) {
        self.lambdas[variable][lane] += factor;
        self.scale[lane] += factor.abs() * magnitude(self.state, variable);
    }

    /// Adds `mu` times a unit's form.
    #[inline(always)]
    fn substitute(&mut self, variable: usize, mu: [f64; LANES]) {
        if is_zero(&mu) {
            return;
        }
        let (row, size) = (&self.rows[variable], self.state.sizes[variable] + magnitude(self.state, variable));
        for (lane, mu) in mu.iter().enumerate() {
            self.total[lane] += mu * row.constant;
            self.scale[lane] += mu.abs() * size;
        }
        let is_unlike = self.waiting.first().is_some_and(|(first, _)| !Arc::ptr_eq(&first.columns, &row.columns));
        if is_unlike || self.waiting.len() == GROUP {
            self.add_waiting();
        }
        self.waiting.push((row, mu));
    }

    #[inline(always)]
    fn add_waiting(&mut self) {
        if let Ok(group) = <&[_; GROUP]>::try_from(&self.waiting[..]) {
            add_rows(self.lambdas, group);
        } else {
            for row in &self.waiting {
                add_rows(self.lambdas, std::array::from_ref(row));
            }
        }
        self.waiting.clear();
    }
}

#[inline(always)]
fn is_zero<const LANES: usize>(numbers: &[f64; LANES]) -> bool {
    let mut all = true;
    for &number in numbers {
        all &= number == 0.0;
    }
    all
}

/// Adds multiples of rows that have the same columns.
#[inline(always)]
fn add_rows<const LANES: usize, const ROWS: usize>(lambdas: &mut [[f64; LANES]], rows: &[(&Row, [f64; LANES]); ROWS]) {
    let columns = &rows[0].0.columns[..];
    let mut multiples = [(&[][..], [0.0; LANES]); ROWS];
    for (multiple, (row, mu)) in multiples.iter_mut().zip(rows) {
        *multiple = (&row.weights[..columns.len()], *mu);
    }
    match columns {
        // With one lane, it takes neighbouring columns to fill a vector.
        [first, .., last] if LANES == 1 && last - first + 1 == columns.len() => {
            for (at, lambda) in lambdas[*first..][..columns.len()].iter_mut().enumerate() {
                add_column(lambda, &multiples, at);
            }
        }
        _ => {
            for (at, &column) in columns.iter().enumerate() {
                add_column(&mut lambdas[column], &multiples, at);
            }
        }
    }
}

#[inline(always)]
fn add_column<const LANES: usize, const ROWS: usize>(
    lambda: &mut [f64; LANES],
    multiples: &[(&[f64], [f64; LANES]); ROWS],
    at: usize,
) {
    let mut sum = *lambda;
    for (weights, mu) in multiples {
        for lane in 0..LANES {
            sum[lane] += weights[at] * mu[lane];
        }
    }
    *lambda = sum;
}
