//! A network as a list of scalar units over exact affine forms, by the lowering of [`amn_core::scalar`].
//!
//! Unlike a solver's circuit, it keeps both branches of every multiplexer and merges no units. Stored certificates
//! answer queries that were built from it, so those must never change.

use amn_core::scalar::{self, Form, Lowering};
use amn_core::{Expr, Function, Matrix, Network, Numbers, Rational};

use crate::{Error, Result};

/// *Signals* are numbered: first the inputs, then the units. A unit reads only earlier signals.
pub(crate) struct Circuit {
    pub(crate) inputs: usize,
    pub(crate) units: Vec<Unit>,
    pub(crate) outputs: Vec<Form>,
}

pub(crate) enum Unit {
    Switch(Switch),
    Smooth { function: Function, operand: Form },
    Product { left: Form, right: Form },
}

/// `then` where `guard <= 0`, and else `otherwise`.
pub(crate) struct Switch {
    pub(crate) then: Form,
    pub(crate) otherwise: Form,
    pub(crate) guard: Form,
    pub(crate) kind: Kind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    /// The guard is piecewise constant, so it changes only where an earlier surface does.
    Gate,
    /// The branches differ by a multiple of the guard, so the unit is continuous in its operands.
    Kink,
    /// The unit may jump where its guard is zero.
    Surface,
}

impl Circuit {
    pub(crate) fn new(network: &Network) -> Result<Self> {
        let inputs = network.input_len();
        let mut builder = Builder { units: Vec::new(), is_flat: vec![false; inputs] };
        let forms = scalar::lower(network.graph(), &mut builder)?;
        let outputs = network.outputs().iter().flat_map(|port| &forms[port.node().index()]).cloned().collect();
        Ok(Self { inputs, units: builder.units, outputs })
    }

    /// The switches, each with its place among the units.
    pub(crate) fn switches(&self) -> impl Iterator<Item = (usize, &Switch)> {
        self.units.iter().enumerate().filter_map(|(index, unit)| match unit {
            Unit::Switch(switch) => Some((index, switch)),
            Unit::Smooth { .. } | Unit::Product { .. } => None,
        })
    }

    pub(crate) fn surfaces(&self) -> impl Iterator<Item = &Switch> {
        self.switches().map(|(_, switch)| switch).filter(|switch| switch.kind == Kind::Surface)
    }

    pub(crate) fn may_jump(&self) -> bool {
        self.surfaces().next().is_some()
    }

    /// Whether it may jump on a guard that depends on a smooth unit. The gradient of such a guard, as of `x^3`, may
    /// vanish on the surface, and then does not tell the two sides apart.
    pub(crate) fn has_curved_surface(&self) -> bool {
        let mut is_curved = vec![false; self.inputs];
        for unit in &self.units {
            let reads_curve = |form: &Form| form.terms().iter().any(|(signal, _)| is_curved[*signal]);
            is_curved.push(match unit {
                Unit::Switch(switch) if switch.kind == Kind::Surface && reads_curve(&switch.guard) => return true,
                Unit::Switch(switch) => reads_curve(&switch.then) || reads_curve(&switch.otherwise),
                Unit::Smooth { .. } | Unit::Product { .. } => true,
            });
        }
        false
    }

    pub(crate) fn is_piecewise_affine(&self) -> bool {
        self.switches().count() == self.units.len()
    }

    /// Every signal at a point, if all are rational.
    pub(crate) fn signals(&self, point: &[Rational]) -> Option<Vec<Rational>> {
        let mut signals = point.to_vec();
        for unit in &self.units {
            signals.push(match unit {
                Unit::Switch(switch) => switch.branch(switch.guard.evaluate(&signals).is_positive()).evaluate(&signals),
                Unit::Smooth { function, operand } => function.exact_value(&operand.evaluate(&signals))?,
                Unit::Product { left, right } => left.evaluate(&signals) * right.evaluate(&signals),
            });
        }
        Some(signals)
    }
}

impl Switch {
    pub(crate) fn branch(&self, guard_is_positive: bool) -> &Form {
        if guard_is_positive { &self.otherwise } else { &self.then }
    }

    /// For a kink, the `k` with which it equals `then + k*max(guard, 0)`.
    pub(crate) fn kink_slope(&self) -> Option<Rational> {
        Form::kink_slope(&self.then, &self.otherwise, &self.guard)
    }
}

struct Builder {
    units: Vec<Unit>,
    /// For each signal, whether it is piecewise constant.
    is_flat: Vec<bool>,
}

impl Builder {
    fn are_flat(&self, forms: &[&Form]) -> bool {
        forms.iter().flat_map(|form| form.terms()).all(|(signal, _)| self.is_flat[*signal])
    }

    fn push(&mut self, unit: Unit, is_flat: bool) -> Result<Form> {
        self.units.push(unit);
        self.is_flat.push(is_flat);
        Ok(Form::variable(self.is_flat.len() - 1))
    }
}

impl Lowering for Builder {
    type Error = Error;

    fn mux(&mut self, then: &Form, otherwise: &Form, guard: &Form) -> Result<Form> {
        let kind = match Form::kink_slope(then, otherwise, guard) {
            _ if self.are_flat(&[guard]) => Kind::Gate,
            Some(_) => Kind::Kink,
            None => Kind::Surface,
        };
        let switch = Switch { then: then.clone(), otherwise: otherwise.clone(), guard: guard.clone(), kind };
        self.push(Unit::Switch(switch), self.are_flat(&[then, otherwise]))
    }

    fn cone_mux(&mut self, _: &Form, _: &Form, _: &[Form]) -> Result<Form> {
        let why = "switches on `norm2`, which only the check of a candidate in discrete time can take";
        Err(Error::invalid("a function of the claim", why))
    }

    fn entrywise(&mut self, function: Function, operand: &Form) -> Result<Form> {
        if derivative(function, &Expr::variable("x", 1)).is_none() {
            return Err(Error::invalid(
                "a function of the claim",
                format!("uses `{function}`, which has no derivative"),
            ));
        }
        self.push(Unit::Smooth { function, operand: operand.clone() }, self.are_flat(&[operand]))
    }

    fn product(&mut self, left: &Form, right: &Form) -> Result<Form> {
        self.push(Unit::Product { left: left.clone(), right: right.clone() }, self.are_flat(&[left, right]))
    }
}

/// The derivative of a function at `x`. Every function of a circuit has one.
pub(crate) fn derivative(function: Function, x: &Expr) -> Option<Expr> {
    Some(match function {
        Function::Sin => x.cos(),
        Function::Cos => -x.sin(),
        Function::Tan => x.tan().powi(2) + 1,
        Function::Atan => (x.powi(2) + 1).recip(),
        Function::Exp => x.exp(),
        Function::Log => x.recip(),
        Function::Sqrt => x.sqrt().recip() / 2,
        Function::Tanh => 1 - x.tanh().powi(2),
        Function::Sigmoid => 0.25 - (x.sigmoid() - 0.5).powi(2),
        Function::Erf => (-x.powi(2)).exp() * Expr::pi().sqrt().recip() * 2,
        Function::Reciprocal => -x.recip().powi(2),
        Function::Power(exponent) => x.powi(i32::try_from(exponent).ok()? - 1) * f64::from(exponent),
        // `floor` jumps, and a function that is added later must be listed here.
        _ => return None,
    })
}

/// A form with each signal replaced by another form.
pub(crate) fn substituted(form: &Form, signals: &[Form]) -> Form {
    let parts = form.terms().iter().map(|(signal, weight)| (weight.clone(), &signals[*signal]));
    Form::sum(parts, form.constant().clone())
}

/// The coefficient of one signal.
pub(crate) fn weight_of(form: &Form, signal: usize) -> Rational {
    form.terms().iter().find(|term| term.0 == signal).map_or(Rational::ZERO, |term| term.1.clone())
}

/// The form without its constant.
pub(crate) fn linear_part(form: &Form) -> Form {
    Form::new(form.terms().to_vec(), Rational::ZERO)
}

/// A form's value, given the signals' values.
pub(crate) fn value_of(form: &Form, signals: &[Expr]) -> Expr {
    let scalar = |weight| Matrix::dense(1, 1, Numbers::filled(weight, 1)).expect("one weight fills one place");
    let terms = form.terms().iter().map(|(signal, weight)| (scalar(weight), signals[*signal].clone()));
    Expr::affine(terms, Numbers::filled(form.constant(), 1))
}

/// A form's derivative, given the signals' derivatives.
pub(crate) fn slope_of(form: &Form, slopes: &[Expr]) -> Expr {
    value_of(&linear_part(form), slopes)
}
