//! Networks as lists of scalar units with float weights, and the ways to evaluate them.

mod builder;
mod condition;
mod enclose;
mod floats;
mod layer;
mod slopes;
mod truth;

use amn_core::{Function, Interval, Network, Rational, Result};

use crate::arithmetic::{Ball, Form, Symbols};
use builder::Builder;
pub(crate) use condition::Condition;
pub(crate) use enclose::Evaluation;
pub(crate) use floats::gradient_of;
use layer::Layer;
pub(crate) use slopes::WithSlopes;
pub(crate) use truth::{Doubt, Truth};

/// Units in topological order. Each defines the variable of its own number, and the inputs come first.
#[derive(Clone, Debug)]
pub(crate) struct Program {
    pub(crate) inputs: usize,
    pub(crate) units: Vec<Unit>,
    pub(crate) outputs: Vec<usize>,
    /// Runs of linear units that are faster to evaluate together, in order.
    layers: Vec<Layer>,
}

/// The definition of one variable from earlier ones.
#[derive(Clone, Debug)]
pub(crate) enum Unit {
    Input,
    Linear(Affine),
    Product(usize, usize),
    /// Any function but `floor`.
    Smooth(Function, usize),
    Floor(usize),
    Relu(usize),
    /// `then` where `guard <= 0`, else `otherwise`: a jump.
    Select {
        guard: usize,
        then: usize,
        otherwise: usize,
    },
}

/// `bias` plus the sum of `weight * variable`. Each weight is the nearest float to the true one, and is normal.
#[derive(Clone, Debug)]
pub(crate) struct Affine {
    pub(crate) terms: Vec<(f64, usize)>,
    pub(crate) bias: Ball,
    /// Whether the weights are the true ones.
    is_exact: bool,
}

impl Affine {
    /// The variables, each with an enclosure of its true weight.
    pub(crate) fn enclosed_terms(&self) -> impl Iterator<Item = (Interval, usize)> {
        let enclose = |weight: f64| match self.is_exact {
            true => Interval::point(weight),
            false => Interval::new(weight.next_down(), weight.next_up()),
        };
        self.terms.iter().map(move |&(weight, variable)| (enclose(weight), variable))
    }
}

impl Unit {
    pub(crate) fn operands(&self) -> Vec<usize> {
        match *self {
            Self::Input => Vec::new(),
            Self::Linear(ref affine) => affine.terms.iter().map(|term| term.1).collect(),
            Self::Product(left, right) => vec![left, right],
            Self::Smooth(_, operand) | Self::Floor(operand) | Self::Relu(operand) => vec![operand],
            Self::Select { guard, then, otherwise } => vec![guard, then, otherwise],
        }
    }

    fn renumber(&mut self, number: &[usize]) {
        let renumber = |variable: &mut usize| *variable = number[*variable];
        match self {
            Self::Input => {}
            Self::Linear(affine) => affine.terms.iter_mut().for_each(|term| renumber(&mut term.1)),
            Self::Product(left, right) => [left, right].into_iter().for_each(renumber),
            Self::Smooth(_, operand) | Self::Floor(operand) | Self::Relu(operand) => renumber(operand),
            Self::Select { guard, then, otherwise } => [guard, then, otherwise].into_iter().for_each(renumber),
        }
    }
}

impl Program {
    pub(crate) fn new(network: &Network) -> Result<Self> {
        Self::scaled(network, &Rational::ONE)
    }

    /// The program for `factor` times a network's outputs.
    pub(crate) fn scaled(network: &Network, factor: &Rational) -> Result<Self> {
        let (mut builder, forms) = Builder::of_graph(network.graph())?;
        let outputs = network.outputs().iter().flat_map(|port| &forms[port.node().index()]);
        let outputs = outputs.map(|output| builder.name(&output.times(factor))).collect::<Result<_>>()?;
        Ok(builder.finish(outputs))
    }

    /// The program of the units that `outputs` need.
    fn pruned(inputs: usize, units: Vec<Unit>, outputs: Vec<usize>) -> Self {
        let mut is_needed = vec![false; units.len()];
        is_needed[..inputs].fill(true);
        outputs.iter().for_each(|&output| is_needed[output] = true);
        for (variable, unit) in units.iter().enumerate().rev() {
            if is_needed[variable] {
                unit.operands().into_iter().for_each(|operand| is_needed[operand] = true);
            }
        }
        let mut number = vec![usize::MAX; units.len()];
        let mut kept = Vec::new();
        for (variable, mut unit) in units.into_iter().enumerate().filter(|(variable, _)| is_needed[*variable]) {
            unit.renumber(&number);
            number[variable] = kept.len();
            kept.push(unit);
        }
        let outputs = outputs.iter().map(|&output| number[output]).collect();
        Self { inputs, layers: Layer::find(&kept), units: kept, outputs }
    }

    /// Whether it has a kink or a jump.
    pub(crate) fn switches(&self) -> bool {
        self.units.iter().any(|unit| matches!(unit, Unit::Relu(_) | Unit::Select { .. } | Unit::Floor(_)))
    }

    pub(crate) fn jumps(&self) -> bool {
        self.units.iter().any(|unit| matches!(unit, Unit::Select { .. } | Unit::Floor(_)))
    }

    /// Whether it is affine in its inputs. Its constants may be irrational.
    pub(crate) fn is_affine(&self) -> bool {
        let mut varies = Vec::<bool>::new();
        self.units.iter().all(|unit| {
            varies.push(matches!(unit, Unit::Input) || unit.operands().iter().any(|&operand| varies[operand]));
            match *unit {
                Unit::Input | Unit::Linear(_) => true,
                Unit::Product(left, right) => !(varies[left] && varies[right]),
                Unit::Smooth(_, operand) => !varies[operand],
                Unit::Floor(_) | Unit::Relu(_) | Unit::Select { .. } => false,
            }
        })
    }

    /// For each initial symbol, its share in the arguments of the units, weighted by their results' errors.
    pub(crate) fn blame<'a>(
        &self,
        symbols: Symbols,
        form: impl Fn(usize) -> &'a Form,
        error: impl Fn(usize) -> f64,
    ) -> Vec<f64> {
        let mut blame = vec![0.0; symbols.initial()];
        for (variable, unit) in self.units.iter().enumerate() {
            let error = error(variable);
            match *unit {
                Unit::Input | Unit::Linear(_) => {}
                Unit::Product(left, right) => {
                    symbols.blame(&mut blame, form(left), 0.5 * error);
                    symbols.blame(&mut blame, form(right), 0.5 * error);
                }
                Unit::Smooth(_, cause) | Unit::Floor(cause) | Unit::Relu(cause) | Unit::Select { guard: cause, .. } => {
                    symbols.blame(&mut blame, form(cause), error);
                }
            }
        }
        blame
    }

    /// Whether a variable is the constant 0.
    pub(crate) fn is_zero(&self, variable: usize) -> bool {
        matches!(&self.units[variable], Unit::Linear(affine) if affine.terms.is_empty() && affine.bias.is_zero())
    }
}
