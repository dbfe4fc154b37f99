//! A circuit along the rays from the equilibrium, as a series in the distance.
//!
//! Every other state of a box about `x*` is `x* + t*radii.*d`, with `0 < t <= 1` and `d` on the surface of the unit cube.
//! Each signal is then `a + t*b + t^2*c`. A smooth unit is expanded by Taylor's theorem, and a new bounded variable
//! stands for its unknown second derivative. A condition that is zero at `x*` can be divided by `t` or `t^2`. It then
//! holds with a margin down to `t = 0`, so a solver can check it without leaving a hole.

use std::collections::HashMap;

use amn_core::scalar::Form;
use amn_core::{Condition, Expr, Function, Interval, Rational};

use super::argument::{Checked, Flaw, within};
use super::circuit::{Circuit, Kind, Switch, Unit, linear_part, value_of};

/// `centre + t*first + t^2*second`. Each is a form over atoms, so that terms which cancel are seen to.
#[derive(Clone)]
pub(crate) struct Series {
    centre: Form,
    first: Form,
    second: Form,
    /// The signal's values on the box.
    range: Interval,
    /// Its value at the equilibrium.
    value: Interval,
}

/// The atoms of an expansion. The first are the entries of `d`, and the next is `t`.
pub(crate) struct Expansion {
    pub(crate) direction: Expr,
    atoms: Vec<Expr>,
    known: HashMap<Key, Form>,
    /// The ranges of all variables.
    bounds: Vec<Condition>,
    inputs: Vec<Series>,
}

/// What identifies an atom, so that it is made only once.
#[derive(PartialEq, Eq, Hash)]
enum Key {
    Product(Form, Form),
    Value(Function, Form),
    Slope(Function, Form),
    Switch([Form; 3]),
}

impl Series {
    pub(crate) fn is_zero_at_centre(&self) -> bool {
        self.centre == Form::default()
    }

    /// Whether it changes only with the square of the distance.
    pub(crate) fn is_flat(&self) -> bool {
        self.first == Form::default()
    }
}

impl Expansion {
    pub(crate) fn new(centre: &[Rational], radii: &[Rational]) -> Self {
        let states = centre.len();
        let (direction, distance) = (Expr::variable("direction", states), Expr::variable("distance", 1));
        let on_a_face =
            Condition::any((0..states).flat_map(|entry| [direction.at(entry).ge(1), direction.at(entry).le(-1)]));
        let bounds = vec![within(&direction, &Rational::ONE), distance.ge(0) & distance.le(1), on_a_face];
        let input = |(entry, (x, radius)): (usize, (&Rational, &Rational))| Series {
            centre: x.clone().into(),
            first: Form::variable(entry).times(radius),
            second: Form::default(),
            range: Interval::new((x - radius).to_f64_down(), (x + radius).to_f64_up()),
            value: Interval::around(x),
        };
        let atoms = (0..states).map(|entry| direction.at(entry)).chain([distance]).collect();
        let inputs = centre.iter().zip(radii).enumerate().map(input).collect();
        Self { direction, atoms, known: HashMap::new(), bounds, inputs }
    }

    pub(crate) fn outputs(&mut self, circuit: &Circuit) -> Checked<Vec<Series>> {
        let mut signals = self.inputs.clone();
        for unit in &circuit.units {
            let signal = match unit {
                Unit::Switch(switch) => self.switch(switch, &signals)?,
                Unit::Smooth { function, operand } => self.smooth(*function, &affine(operand, &signals))?,
                Unit::Product { left, right } => self.product(&affine(left, &signals), &affine(right, &signals)),
            };
            signals.push(signal);
        }
        Ok(circuit.outputs.iter().map(|form| affine(form, &signals)).collect())
    }

    /// A signal that vanishes at the equilibrium, divided by `t`, or by `t^2`.
    pub(crate) fn quotient(&mut self, series: &Series, by_square: bool) -> Checked<Expr> {
        if !series.is_zero_at_centre() || (by_square && !series.is_flat()) {
            return Flaw::because("V or its change does not vanish fast enough at the equilibrium");
        }
        let form = if by_square { series.second.clone() } else { self.secant(series) };
        Ok(value_of(&form, &self.atoms))
    }

    /// That all variables so far are in their ranges.
    pub(crate) fn in_range(&self) -> Condition {
        Condition::all(self.bounds.iter().cloned())
    }

    /// The change from the centre, divided by `t`.
    fn secant(&mut self, series: &Series) -> Form {
        // Term by term, so that a kink's branches still differ by a multiple of its guard.
        let distance = Form::variable(self.inputs.len());
        let mut sum = series.first.plus(series.second.constant(), &distance);
        for (atom, weight) in series.second.terms() {
            sum = sum.plus(weight, &self.times(&distance, &Form::variable(*atom)));
        }
        sum
    }

    fn switch(&mut self, switch: &Switch, signals: &[Series]) -> Checked<Series> {
        let [then, otherwise, guard] =
            [&switch.then, &switch.otherwise, &switch.guard].map(|form| affine(form, signals));
        if guard.range.upper <= 0.0 || guard.range.lower > 0.0 {
            return Ok(if guard.range.lower > 0.0 { otherwise } else { then });
        }
        if !guard.is_zero_at_centre() || then.centre != otherwise.centre {
            return Flaw::because("a switch is too near the equilibrium, or jumps there");
        }
        let side = if guard.is_flat() { guard.second.clone() } else { self.secant(&guard) };
        let (first, second) = if then.is_flat() && otherwise.is_flat() {
            (Form::default(), self.select([then.second.clone(), otherwise.second.clone(), side]))
        } else {
            let branches = [self.secant(&then), self.secant(&otherwise), side];
            (self.select(branches), Form::default())
        };
        let mut range = then.range.hull(otherwise.range);
        if let Some(gain) = switch.kink_slope().filter(|_| switch.kind == Kind::Kink) {
            range = range.intersection(then.range + Interval::around(&gain) * guard.range.relu());
        }
        Ok(Series { first, second, range, ..then })
    }

    fn smooth(&mut self, function: Function, operand: &Series) -> Checked<Series> {
        if function == Function::Power(2) {
            return Ok(Series { range: operand.range.square(), ..self.product(operand, operand) });
        }
        if function == Function::Sqrt && operand.is_zero_at_centre() && operand.is_flat() {
            // A norm: the root of `t^2*c` is `t` times that of `c`.
            let root = value_of(&operand.second, &self.atoms).sqrt();
            let first = self.atom(Key::Value(function, operand.second.clone()), root);
            return Ok(Series { first, second: Form::default(), range: operand.range.sqrt(), ..operand.clone() });
        }
        let (slope, curvature) =
            (function.derivative_image(operand.value), function.second_derivative_image(operand.range));
        if !function.is_defined_on(operand.range) || !slope.is_finite() || !curvature.is_finite() {
            return Flaw::because(format!("`{function}` has no bounded derivatives near the equilibrium"));
        }
        let exact = operand.centre.is_constant().then(|| function.exact_value(operand.centre.constant())).flatten();
        let centre = exact.map(Form::from).unwrap_or_else(|| {
            let value = value_of(&operand.centre, &self.atoms).entrywise(function);
            self.atom(Key::Value(function, operand.centre.clone()), value)
        });
        let key = Key::Slope(function, operand.centre.clone());
        let slope = self.known.get(&key).cloned().unwrap_or_else(|| self.unknown(slope));
        self.known.insert(key, slope.clone());

        let secant = self.secant(operand);
        let (square, half_curvature) = (self.times(&secant, &secant), self.unknown(curvature * 0.5));
        let second = self.times(&slope, &operand.second).plus(&Rational::ONE, &self.times(&half_curvature, &square));
        let first = self.times(&slope, &operand.first);
        Ok(Series { centre, first, second, range: function.image(operand.range), value: function.image(operand.value) })
    }

    fn product(&mut self, left: &Series, right: &Series) -> Series {
        let sum = |parts: &[Form]| Form::sum(parts.iter().map(|part| (Rational::ONE, part)), Rational::ZERO);
        let (left_secant, right_secant) = (self.secant(left), self.secant(right));
        let both_change = self.times(&left_secant, &right_secant);
        Series {
            centre: self.times(&left.centre, &right.centre),
            first: sum(&[self.times(&left.centre, &right.first), self.times(&right.centre, &left.first)]),
            second: sum(&[
                self.times(&left.centre, &right.second),
                self.times(&right.centre, &left.second),
                both_change,
            ]),
            range: left.range * right.range,
            value: left.value * right.value,
        }
    }

    fn times(&mut self, left: &Form, right: &Form) -> Form {
        match (left.is_constant(), right.is_constant()) {
            (true, _) => right.times(left.constant()),
            (_, true) => left.times(right.constant()),
            (false, false) => {
                let (first, second) = (value_of(left, &self.atoms), value_of(right, &self.atoms));
                self.atom(
                    Key::Product(left.clone(), right.clone()),
                    if left == right { first.powi(2) } else { first * second },
                )
            }
        }
    }

    fn select(&mut self, operands: [Form; 3]) -> Form {
        let [then, otherwise, guard] = operands.each_ref().map(|form| value_of(form, &self.atoms));
        self.atom(Key::Switch(operands), Expr::mux(then, otherwise, guard))
    }

    /// Some number of a finite range.
    fn unknown(&mut self, range: Interval) -> Form {
        let [lower, upper] =
            [range.lower, range.upper].map(|end| Rational::from_f64(end).expect("the range is finite"));
        if lower == upper {
            return lower.into();
        }
        let variable = Expr::variable(format!("unknown_{}", self.atoms.len()), 1);
        self.bounds.push(variable.ge(lower) & variable.le(upper));
        self.atoms.push(variable);
        Form::variable(self.atoms.len() - 1)
    }

    fn atom(&mut self, key: Key, value: Expr) -> Form {
        let new = || {
            self.atoms.push(value);
            Form::variable(self.atoms.len() - 1)
        };
        self.known.entry(key).or_insert_with(new).clone()
    }
}

fn affine(form: &Form, signals: &[Series]) -> Series {
    let combine = |form: &Form, part: fn(&Series) -> &Form| {
        Form::sum(
            form.terms().iter().map(|(signal, weight)| (weight.clone(), part(&signals[*signal]))),
            form.constant().clone(),
        )
    };
    let (centre, linear) = (combine(form, |series| &series.centre), linear_part(form));
    let value = if centre.is_constant() {
        Interval::around(centre.constant())
    } else {
        form.range(|signal| signals[signal].value)
    };
    Series {
        first: combine(&linear, |series| &series.first),
        second: combine(&linear, |series| &series.second),
        range: form.range(|signal| signals[signal].range),
        centre,
        value,
    }
}
