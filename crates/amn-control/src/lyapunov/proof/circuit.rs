//! A network as a list of scalar multiplexers over exact affine forms.

use std::collections::BTreeMap;

use amn_core::{Expr, Matrix, Network, Node, Numbers, Rational};

use crate::{Error, Result};

/// *Signals* are numbered: first the inputs, then the units. A unit reads only earlier signals.
pub(in crate::lyapunov) struct Circuit {
    pub(in crate::lyapunov) inputs: usize,
    pub(in crate::lyapunov) units: Vec<Unit>,
    pub(in crate::lyapunov) outputs: Vec<Form>,
}

pub(in crate::lyapunov) struct Unit {
    pub(in crate::lyapunov) then: Form,
    pub(in crate::lyapunov) otherwise: Form,
    pub(in crate::lyapunov) guard: Form,
    pub(in crate::lyapunov) kind: Kind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::lyapunov) enum Kind {
    /// The guard is piecewise constant, so it changes only where an earlier surface does.
    Gate,
    /// The branches differ by a multiple of the guard, so the unit is continuous in its operands.
    Kink,
    /// The unit may jump where its guard is zero.
    Surface,
}

/// A constant plus nonzero multiples of signals.
#[derive(Clone, Default, PartialEq, Eq)]
pub(in crate::lyapunov) struct Form {
    pub(in crate::lyapunov) constant: Rational,
    pub(in crate::lyapunov) terms: BTreeMap<usize, Rational>,
}

impl Circuit {
    pub(in crate::lyapunov) fn new(network: &Network) -> Result<Self> {
        let inputs = network.input_len();
        let (mut nodes, mut units) = (Vec::<Vec<Form>>::new(), Vec::new());
        let mut is_flat = vec![false; inputs];
        let mut next_input = 0..;
        for (_, node) in network.graph().nodes() {
            nodes.push(match node {
                Node::Input { len, .. } => next_input.by_ref().take(*len).map(Form::signal).collect(),
                Node::Affine { terms, bias } => Vec::from_iter(bias.iter().enumerate().map(|(row, constant)| {
                    let mut form = Form { constant, terms: BTreeMap::new() };
                    for (matrix, operand) in terms {
                        let (weights, operand) = (matrix.weights(), &nodes[operand.index()]);
                        matrix.for_each_in_row(row, |column, at| form.add(&weights.at(at), &operand[column]));
                    }
                    form
                })),
                Node::Mux { then, otherwise, guard } => {
                    let [then, otherwise, guards] = [then, otherwise, guard].map(|operand| &nodes[operand.index()]);
                    let first = is_flat.len();
                    for ((then, otherwise), guard) in then.iter().zip(otherwise).zip(guards.iter().cycle()) {
                        let flat = |form: &Form| form.terms.keys().all(|signal| is_flat[*signal]);
                        let kind = if flat(guard) { Kind::Gate } else { Kind::of(then, otherwise, guard) };
                        is_flat.push(flat(then) && flat(otherwise));
                        units.push(Unit {
                            then: then.clone(),
                            otherwise: otherwise.clone(),
                            guard: guard.clone(),
                            kind,
                        });
                    }
                    (first..is_flat.len()).map(Form::signal).collect()
                }
                _ => {
                    let why = "switches on `norm2`, which only the check of a candidate in discrete time can take";
                    return Err(Error::invalid("a function of the claim", why));
                }
            });
        }
        let outputs = network.outputs().iter().flat_map(|port| &nodes[port.node().index()]).cloned().collect();
        Ok(Self { inputs, units, outputs })
    }

    /// Every signal at a point.
    pub(in crate::lyapunov) fn signals(&self, point: &[Rational]) -> Vec<Rational> {
        let mut signals = point.to_vec();
        for unit in &self.units {
            signals.push(unit.branch(unit.guard.at(&signals).is_positive()).at(&signals));
        }
        signals
    }
}

impl Unit {
    pub(in crate::lyapunov) fn branch(&self, guard_is_positive: bool) -> &Form {
        if guard_is_positive { &self.otherwise } else { &self.then }
    }
}

impl Kind {
    fn of(then: &Form, otherwise: &Form, guard: &Form) -> Self {
        let mut difference = then.clone();
        difference.add(&-Rational::ONE, otherwise);
        let shared =
            guard.terms.iter().next().and_then(|(signal, weight)| Some(difference.terms.get(signal)? / weight));
        difference.add(&-shared.unwrap_or_default(), guard);
        if difference == Form::default() { Self::Kink } else { Self::Surface }
    }
}

impl Form {
    pub(in crate::lyapunov) fn signal(signal: usize) -> Self {
        Self { constant: Rational::ZERO, terms: BTreeMap::from([(signal, Rational::ONE)]) }
    }

    /// Adds `weight` times `other`.
    pub(in crate::lyapunov) fn add(&mut self, weight: &Rational, other: &Self) {
        if weight.is_zero() {
            return;
        }
        self.constant += weight * &other.constant;
        for (signal, term) in &other.terms {
            let sum = self.terms.entry(*signal).or_default();
            *sum += weight * term;
            if sum.is_zero() {
                self.terms.remove(signal);
            }
        }
    }

    pub(in crate::lyapunov) fn at(&self, signals: &[Rational]) -> Rational {
        self.terms.iter().map(|(signal, weight)| weight * &signals[*signal]).sum::<Rational>() + &self.constant
    }

    /// The form's value, given the signals' values.
    pub(super) fn value(&self, values: &[Expr]) -> Expr {
        self.combine(values, &self.constant)
    }

    /// The form's derivative, given the signals' derivatives.
    pub(super) fn slope(&self, slopes: &[Expr]) -> Expr {
        self.combine(slopes, &Rational::ZERO)
    }

    fn combine(&self, signals: &[Expr], constant: &Rational) -> Expr {
        let scalar = |weight| Matrix::dense(1, 1, Numbers::filled(weight, 1)).expect("one weight fills one place");
        let terms = self.terms.iter().map(|(signal, weight)| (scalar(weight), signals[*signal].clone()));
        Expr::affine(terms, Numbers::filled(constant, 1))
    }
}
