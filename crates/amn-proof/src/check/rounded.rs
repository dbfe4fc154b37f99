//! Bounds by one backward pass in floats. They cover every kind of unit but gates.
//!
//! The argument is that of [`super::exact`], with a target on the left side. A step is first tried in plain floats,
//! with one allowance for all rounding. Where that is too coarse, as at very small scales, it is redone in
//! intervals by [`super::outward`].
//!
//! For the allowance, let `size_j` bound the sum of the magnitudes of unit `j`'s terms and constant, and `m_j` the
//! magnitude of its hull. A sum of `k` rounded products errs by at most `k * 2^-53` of their magnitudes. Each
//! `lambda` is a sum of at most `n` products and the total one of at most `2n`, where `n` counts variables and
//! multipliers. In both, all magnitudes together are at most `sum |mu_j| (size_j + m_j)`, plus the like for the
//! target, the prices and the curved units. So `(2n + 32) * 2^-52` of that sum covers them, and the rounding of
//! the weights as well.

use super::circuit::{Circuit, Curved, Kind};
use super::outward;
use super::pass::{Item, Row, Target, relu_multiplier};
use super::state::{State, Subject};
use crate::enclosure::Interval;

/// With magnitudes between these, and an allowance below `MAX_ALLOWANCE`, nothing has overflowed, and
/// `UNDERFLOW` covers whatever underflowed.
const MIN_MAGNITUDE: f64 = 1e-60;
const MAX_MAGNITUDE: f64 = 1e61;
const MAX_ALLOWANCE: f64 = 1e130;
const UNDERFLOW: f64 = 1e-205;

pub(super) struct Rounded {
    rows: Vec<Row>,
    /// Scratch: all zero, and all `None`, between passes.
    lambdas: Vec<f64>,
    given: Vec<[Option<f64>; 2]>,
}

/// What a pass has added up.
#[derive(Default)]
struct Sums {
    total: f64,
    /// At least the magnitudes of all that was rounded.
    scale: f64,
}

/// At least the magnitude of a variable's form and of its value; infinite if that is too large.
fn magnitude(state: &State, variable: usize) -> f64 {
    let magnitude = state.hull(Subject::new(state.circuit, variable, true)).magnitude() + MIN_MAGNITUDE;
    if magnitude < MAX_MAGNITUDE { magnitude } else { f64::INFINITY }
}

fn least_product(factor: f64, range: Interval) -> f64 {
    factor * if factor < 0.0 { range.upper } else { range.lower }
}

impl Rounded {
    pub(super) fn new(circuit: &Circuit) -> Self {
        let (rows, variables) = (circuit.forms.iter().map(Row::new).collect(), circuit.forms.len());
        Self { rows, lambdas: vec![0.0; variables], given: vec![[None; 2]; variables] }
    }

    /// Whether interval arithmetic on one unit puts a subject in `claim`. This also sets the size of a form.
    pub(super) fn row_implies(&self, state: &mut State, subject: Subject, claim: Interval) -> bool {
        let (variable, circuit) = (subject.variable, state.circuit);
        match &circuit.kinds[variable] {
            Kind::Curved(unit) => return claim.contains(state.value_hull(variable).intersection(unit.image(state))),
            Kind::Input | Kind::Relu | Kind::Gate(_) if !subject.is_form => {
                return claim.contains(state.value_hull(variable));
            }
            Kind::Input | Kind::Linear | Kind::Relu | Kind::Gate(_) => {}
        }
        let row = &self.rows[variable];
        let (mut lower, mut upper, mut size) = (row.constant, row.constant, row.constant.abs() + 1e15 * UNDERFLOW);
        for (&column, &weight) in row.columns.iter().zip(&row.weights) {
            if matches!(circuit.kinds[column], Kind::Gate(_)) {
                return false;
            }
            lower += least_product(weight, state.value_hull(column));
            upper -= least_product(-weight, state.value_hull(column));
            size += weight.abs() * magnitude(state, column);
        }
        let allowance = (row.columns.len() + 8) as f64 * f64::EPSILON * size;
        let is_usable = size < MAX_MAGNITUDE;
        state.set_size(variable, if is_usable { size + allowance } else { f64::INFINITY });
        (is_usable && claim.contains(Interval::new(lower - allowance, upper + allowance)))
            || claim.contains(outward::form_hull(state, row))
    }

    /// Whether a pass puts a subject in `claim`. An end that is known already needs none.
    pub(super) fn implies(&mut self, state: &State, subject: Subject, claim: Interval, items: &[Item]) -> bool {
        let known = state.hull(subject);
        let mut is_at_least =
            |sign: f64, floor: f64| self.exceeds(state, Some((subject, sign)), items, floor.next_down());
        (claim.lower <= known.lower || is_at_least(1.0, claim.lower))
            && (claim.upper >= known.upper || is_at_least(-1.0, -claim.upper))
    }

    /// Whether a pass shows that zero is above zero.
    pub(super) fn refutes(&mut self, state: &State, items: &[Item]) -> bool {
        self.exceeds(state, None, items, 0.0)
    }

    /// Whether either kind of pass gives a bound on the target that is a double above `floor`.
    fn exceeds(&mut self, state: &State, target: Target, items: &[Item], floor: f64) -> bool {
        self.least(state, target, items) > floor || outward::least(state, &self.rows, target, items) > floor
    }

    /// A number that the target is not below at any solution.
    fn least(&mut self, state: &State, target: Target, items: &[Item]) -> f64 {
        let (mut sums, mut top) = (Sums::default(), 0);
        if let Some((subject, sign)) = target {
            top = subject.variable + 1;
            if subject.is_form {
                self.substitute(state, subject.variable, sign, &mut sums);
            } else {
                self.add_value(state, subject.variable, sign, &mut sums);
            }
        }
        for &item in items {
            top = top.max(item.variable() + 1);
            match item {
                Item::Multiplier { variable, operand, mu } => self.given[variable][operand] = Some(mu),
                Item::Price { variable, price } => {
                    self.add_value(state, variable, price, &mut sums);
                    let charge = least_product(-price, state.value_hull(variable));
                    sums.total += charge;
                    sums.scale += charge.abs();
                }
            }
        }
        for variable in (0..top).rev() {
            let (lambda, given) =
                (std::mem::take(&mut self.lambdas[variable]), std::mem::take(&mut self.given[variable]));
            if lambda == 0.0 && given == [None; 2] {
                continue;
            }
            match state.circuit.kinds[variable] {
                Kind::Input => sums.total += least_product(lambda, state.value_hull(variable)),
                Kind::Linear => self.substitute(state, variable, lambda, &mut sums),
                Kind::Gate(_) => sums.scale = f64::INFINITY,
                Kind::Relu => self.pass_relu(state, variable, lambda, given[0], &mut sums),
                Kind::Curved(unit) => self.pass_curved(state, variable, unit, lambda, given, &mut sums),
            }
        }
        let allowance = (2 * (self.rows.len() + items.len()) + 32) as f64 * f64::EPSILON * sums.scale + UNDERFLOW;
        if allowance < MAX_ALLOWANCE && sums.total.is_finite() { sums.total - allowance } else { f64::NEG_INFINITY }
    }

    fn pass_relu(&mut self, state: &State, variable: usize, lambda: f64, given: Option<f64>, sums: &mut Sums) {
        let hull = state.hull(Subject { variable, is_form: true });
        let mu = given.unwrap_or_else(|| relu_multiplier(lambda, hull));
        // `lambda * relu(s) - mu * s` is least at an end or at the kink.
        let term = |s: f64| lambda * s.max(0.0) - mu * s;
        let kink = 0f64.max(hull.lower).min(hull.upper);
        sums.total += term(hull.lower).min(term(hull.upper)).min(term(kink));
        self.substitute(state, variable, mu, sums);
    }

    /// Trades `lambda` times a curved unit's value for multiples of its operands, and a payment.
    fn pass_curved(
        &mut self,
        state: &State,
        variable: usize,
        unit: Curved,
        lambda: f64,
        given: [Option<f64>; 2],
        sums: &mut Sums,
    ) {
        let (multipliers, payment) = match state.relaxation(variable) {
            _ if given != [None; 2] => {
                let multipliers = given.map(Option::unwrap_or_default);
                (multipliers, unit.least(state, lambda, multipliers))
            }
            Some(relaxation) => {
                let plane = relaxation.plane_for(lambda);
                (plane.slopes.map(|slope| lambda * slope), lambda * plane.offset)
            }
            None => ([0.0; 2], least_product(lambda, state.value_hull(variable))),
        };
        sums.total += payment;
        sums.scale += payment.abs();
        for (operand, mu) in unit.operands().zip(multipliers) {
            // A product that underflows to zero is covered only if its operand has a finite magnitude.
            self.add_value(state, operand, mu, sums);
        }
    }

    /// Adds `factor` times a variable's value.
    fn add_value(&mut self, state: &State, variable: usize, factor: f64, sums: &mut Sums) {
        self.lambdas[variable] += factor;
        sums.scale += factor.abs() * magnitude(state, variable);
    }

    /// Adds `mu` times a unit's form.
    fn substitute(&mut self, state: &State, variable: usize, mu: f64, sums: &mut Sums) {
        if mu == 0.0 {
            return;
        }
        let Row { columns, weights, constant, .. } = &self.rows[variable];
        sums.total += mu * constant;
        sums.scale += mu.abs() * (state.sizes[variable] + magnitude(state, variable));
        match (columns.first(), columns.last()) {
            (Some(&first), Some(&last)) if last - first + 1 == columns.len() => {
                self.lambdas[first..=last].iter_mut().zip(weights).for_each(|(lambda, weight)| *lambda += mu * weight);
            }
            _ => columns.iter().zip(weights).for_each(|(&column, weight)| self.lambdas[column] += mu * weight),
        }
    }
}
