//! A circuit on an ellipsoid about the equilibrium, as a linear map with bounded errors.
//!
//! States are `x* + F u` with `|u| <= radius`. The change of each signal from its value at `x*` is a row times
//! `v = [u; e]`. A nonlinear unit changes by its operand's change `z` times some secant slope. That is the middle slope
//! times `z`, plus a multiple of a new error `e_i`, scaled so that `|e_i| <= |z| / size(z) <= |u|`.

use amn_core::scalar::Form;
use amn_core::{Budget, Function, Interval, Rational};

use super::argument::{Checked, Flaw};
use super::circuit::{Circuit, Kind, Switch, Unit, substituted};
use super::definite::Intervals;
use super::polyhedron::{Polyhedron, negated};

/// A slope that varies by a smaller share stays an interval, and gets no error of its own.
const NARROW: f64 = 1e-9;
/// A secant slope is a mean of derivatives, which is bounded over this many parts of the way. It is a power of two.
const SECANT_PARTS: u32 = 16;

/// Coefficients of `v`. Missing ones are zero.
pub(super) type Row = Vec<Interval>;

#[derive(Clone)]
pub(super) struct Signal {
    /// Its value at the equilibrium.
    pub(super) centre: Interval,
    pub(super) row: Row,
    /// The signal as an exact affine function of the offset, if it is one on the cone.
    exact: Option<Form>,
    curve: Option<Curve>,
}

/// A signal as a function of a single row. The two kinks of a saturation then make one sector, and not two.
#[derive(Clone)]
struct Curve {
    base: Row,
    /// Where the base falls and where it rises: the signal's change, and that divided by the base's.
    sides: [(Interval, Interval); 2],
}

/// One pass through a circuit, for the offsets in one cone.
pub(super) struct Slopes<'a> {
    states: usize,
    radius: f64,
    budget: &'a Budget,
    /// For each error, the row that bounds it in magnitude.
    pub(super) bounds: Vec<Row>,
    pub(super) cone: Polyhedron,
    /// The side to take at each kink that cuts the cone. Beyond those given, it takes the negative one.
    pub(super) turns: Vec<bool>,
    turns_taken: usize,
}

impl<'a> Slopes<'a> {
    pub(super) fn new(states: usize, radius: f64, turns: Vec<bool>, budget: &'a Budget) -> Self {
        Self { states, radius, budget, bounds: Vec::new(), cone: Polyhedron::new(states, []), turns, turns_taken: 0 }
    }

    /// The entries of the state, for an equilibrium in the box `centre`, which may be known exactly.
    pub(super) fn inputs(frame: &Intervals, centre: &[Interval], exact: Option<&[Rational]>) -> Vec<Signal> {
        let input = |entry: usize| Signal {
            centre: centre[entry],
            row: frame.row(entry).to_vec(),
            exact: exact.map(|centre| Form::new(vec![(entry, Rational::ONE)], centre[entry].clone())),
            curve: None,
        };
        (0..centre.len()).map(input).collect()
    }

    pub(super) fn outputs(&mut self, circuit: &Circuit, inputs: &[Signal]) -> Checked<Vec<Signal>> {
        let mut signals = inputs.to_vec();
        for unit in &circuit.units {
            let signal = match unit {
                Unit::Switch(switch) => self.switch(switch, &signals)?,
                Unit::Smooth { function, operand } => self.smooth(*function, &affine(operand, &signals))?,
                Unit::Product { left, right } => self.product(&affine(left, &signals), &affine(right, &signals))?,
            };
            if !signal.centre.is_finite() || !signal.row.iter().all(|entry| entry.is_finite()) {
                return Flaw::because("a value near the equilibrium is too large");
            }
            signals.push(signal);
        }
        Ok(circuit.outputs.iter().map(|form| affine(form, &signals)).collect())
    }

    /// The values of a signal on the ellipsoid.
    pub(super) fn range(&self, signal: &Signal) -> Interval {
        let [(falling, _), (rising, _)] = self.curve(signal).sides;
        signal.centre + falling.hull(rising)
    }

    /// The row for `row` times any number in `slope`.
    pub(super) fn times_any(&mut self, slope: Interval, row: &Row) -> Checked<Row> {
        let size = self.size(row);
        if size == 0.0 {
            return Ok(Row::new());
        }
        if !slope.is_finite() || !size.is_finite() {
            return Flaw::because("a slope has no bound there");
        }
        if slope.width() <= NARROW * slope.magnitude() {
            return Ok(times(row, slope));
        }
        let middle = Interval::point(slope.middle());
        let error = Interval::point((slope - middle).magnitude()) * size;
        let mut result = times(row, middle);
        result.resize(self.states + self.bounds.len(), Interval::ZERO);
        result.push(error);
        self.bounds.push(times(row, Interval::ONE / Interval::point(size)));
        Ok(result)
    }

    /// A bound on `|row * v| / |u|`.
    fn size(&self, row: &Row) -> f64 {
        let (direct, errors) = row.split_at(self.states.min(row.len()));
        let length = direct.iter().fold(Interval::ZERO, |sum, entry| sum + entry.square()).sqrt();
        errors.iter().fold(length, |sum, entry| sum + entry.abs()).upper
    }

    /// The values of `row * v`.
    fn changes(&self, row: &Row) -> Interval {
        let size = self.size(row);
        Interval::new(-size, size) * Interval::new(0.0, self.radius)
    }

    fn curve(&self, signal: &Signal) -> Curve {
        signal.curve.clone().unwrap_or_else(|| {
            let Interval { lower, upper } = self.changes(&signal.row);
            let sides = [Interval::new(lower, 0.0), Interval::new(0.0, upper)].map(|change| (change, Interval::ONE));
            Curve { base: signal.row.clone(), sides }
        })
    }

    /// A function of one signal, given its value at the centre and its secant slopes for a range of changes.
    fn compose(
        &mut self,
        operand: &Signal,
        centre: Interval,
        secant: impl Fn(Interval) -> Interval,
    ) -> Checked<Signal> {
        let Curve { base, sides } = self.curve(operand);
        let sides = sides.map(|(change, slope)| {
            let own = secant(change);
            (change * own, slope * own)
        });
        let row = self.times_any(sides[0].1.hull(sides[1].1), &base)?;
        Ok(Signal { centre, row, exact: None, curve: Some(Curve { base, sides }) })
    }

    fn smooth(&mut self, function: Function, operand: &Signal) -> Checked<Signal> {
        if !function.is_defined_on(self.range(operand)) {
            return Flaw::because(format!("`{function}` may be undefined there"));
        }
        self.compose(operand, function.image(operand.centre), |change| {
            let share = |parts: u32| Interval::point(f64::from(parts) / f64::from(SECANT_PARTS));
            let on_part = |part: u32| function.derivative_image(operand.centre + change * share(part));
            (1..=SECANT_PARTS).fold(Interval::ZERO, |sum, part| sum + on_part(part)) * share(1)
        })
    }

    /// `ab - a*b* = b*(a - a*) + a(b - b*)`, where `a` is anywhere in its range.
    fn product(&mut self, left: &Signal, right: &Signal) -> Checked<Signal> {
        let (left, right) =
            if right.row.is_empty() || self.range(left).is_finite() { (left, right) } else { (right, left) };
        let row = plus(times(&left.row, right.centre), &self.times_any(self.range(left), &right.row)?);
        Ok(Signal { centre: left.centre * right.centre, row, exact: None, curve: None })
    }

    fn switch(&mut self, switch: &Switch, signals: &[Signal]) -> Checked<Signal> {
        let guard = affine(&switch.guard, signals);
        let range = self.range(&guard);
        if range.upper <= 0.0 || range.lower > 0.0 {
            return Ok(affine(switch.branch(range.lower > 0.0), signals));
        }
        let Some(gain) = switch.kink_slope().filter(|_| switch.kind == Kind::Kink) else {
            return Flaw::because("the system may jump there");
        };
        if let Some(tied) = guard.exact.as_ref().filter(|form| form.constant().is_zero()) {
            return Ok(affine(switch.branch(self.turn(tied)), signals));
        }
        let (then, gain) = (affine(&switch.then, signals), Interval::around(&gain));
        let centre = then.centre + gain * guard.centre.relu();
        let own_slope = |change| gain * relu_secant(guard.centre, change);
        match switch.then.line_in(&switch.guard) {
            Some((slope, _)) => self.compose(&guard, centre, |change| Interval::around(&slope) + own_slope(change)),
            None => Ok(Signal {
                row: plus(self.compose(&guard, centre, own_slope)?.row, &then.row),
                centre,
                exact: None,
                curve: None,
            }),
        }
    }

    /// Whether a guard through the equilibrium is positive on the cone, which is cut if both signs occur.
    fn turn(&mut self, guard: &Form) -> bool {
        let may_be_positive = self.cone.may_be_positive(guard, self.budget);
        if !may_be_positive || !self.cone.may_be_positive(&negated(guard), self.budget) {
            return may_be_positive;
        }
        if self.turns_taken == self.turns.len() {
            self.turns.push(false);
        }
        let is_positive = self.turns[self.turns_taken];
        self.turns_taken += 1;
        self.cone = self.cone.cut(&if is_positive { guard.clone() } else { negated(guard) }, false);
        is_positive
    }
}

/// The slopes of the ReLU between a point of `centre` and that point plus a `change`.
fn relu_secant(centre: Interval, change: Interval) -> Interval {
    let range = centre + change;
    // The share of the way that lies before the kink.
    let share =
        |distance: f64, way: f64| (Interval::point(distance) / Interval::new(distance, way.max(distance))).lower;
    if range.lower >= 0.0 {
        Interval::ONE
    } else if range.upper <= 0.0 {
        Interval::ZERO
    } else if centre.lower > 0.0 {
        Interval::new(share(centre.lower, -change.lower), 1.0)
    } else if centre.upper < 0.0 {
        Interval::ONE - Interval::new(share(-centre.upper, change.upper), 1.0)
    } else {
        Interval::new(0.0, 1.0)
    }
}

fn affine(form: &Form, signals: &[Signal]) -> Signal {
    let mut centre = Interval::around(form.constant());
    let mut row = Row::new();
    for (signal, weight) in form.terms() {
        let weight = Interval::around(weight);
        centre = centre + weight * signals[*signal].centre;
        row = plus(row, &times(&signals[*signal].row, weight));
    }
    let curve = match form.terms() {
        [(signal, weight)] => signals[*signal].curve.clone().map(|Curve { base, sides }| {
            let weight = Interval::around(weight);
            Curve { base, sides: sides.map(|(change, slope)| (change * weight, slope * weight)) }
        }),
        _ => None,
    };
    let operands: Option<Vec<Form>> = form.terms().iter().map(|(signal, _)| signals[*signal].exact.clone()).collect();
    let renumbered = form.terms().iter().enumerate().map(|(place, (_, weight))| (place, weight.clone()));
    let exact =
        operands.map(|operands| substituted(&Form::new(renumbered.collect(), form.constant().clone()), &operands));
    Signal { centre: exact.as_ref().map_or(centre, |exact| Interval::around(exact.constant())), row, exact, curve }
}

pub(super) fn times(row: &[Interval], factor: Interval) -> Row {
    row.iter().map(|entry| *entry * factor).collect()
}

pub(super) fn plus(mut row: Row, other: &[Interval]) -> Row {
    row.resize(row.len().max(other.len()), Interval::ZERO);
    row.iter_mut().zip(other).for_each(|(sum, entry)| *sum = *sum + *entry);
    row
}
