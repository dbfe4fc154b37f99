//! Gives each entry of a graph a form over a circuit's variables.
//!
//! Forms are multiplied out, which is what reveals equal guards and cancelling ReLUs. Where that would be
//! costly, the operand is first *named*: given a linear unit of its own. Naming never changes a value.

use std::sync::Arc;

use amn_core::scalar::{Form, Forms, Lowering, affine_entry};
use amn_core::{Budget, Function, Matrix, Node, NodeId, Numbers, Rational, Relation};

use super::Purpose;
use super::builder::Builder;
use crate::layer::{Layer, LayerRow};
use crate::shape::{MuxShape, Shapes};
use crate::tuning::Tuning;
use crate::unit::Row;
use crate::{Error, Hint, Unit, UnitKind};

/// The bytes of an entry apart from its terms: its form, and at worst a shape and a unit with its place in the tables.
const ENTRY_BYTES: usize = 400;
/// The bytes of a term. Pruning may copy it.
const TERM_BYTES: usize = 2 * size_of::<(usize, Rational)>();

pub(super) struct Entries<'a> {
    builder: Builder<'a>,
    purpose: Purpose,
    centres: &'a [Rational],
    budget: &'a Budget,
    tuning: &'a Tuning,
    shapes: Shapes,
    /// For each finished node, through how many nodes its forms have passed since they were plain variables.
    ages: Vec<usize>,
    /// The age that the node at hand gets, unless its forms turn out plain.
    next_age: usize,
    bytes: usize,
}

impl<'a> Entries<'a> {
    pub(super) fn new(
        inputs: usize,
        purpose: Purpose,
        centres: &'a [Rational],
        budget: &'a Budget,
        tuning: &'a Tuning,
    ) -> Result<Self, Error> {
        let keeps_extrema = matches!(purpose, Purpose::Solve | Purpose::Certify) && inputs > tuning.inputs_for_extrema;
        let builder = Builder::new(inputs, purpose == Purpose::Certify, keeps_extrema, tuning);
        let (shapes, ages) = Default::default();
        let mut entries = Self { builder, purpose, centres, budget, tuning, shapes, ages, next_age: 0, bytes: 0 };
        entries.charge(inputs.saturating_mul(ENTRY_BYTES / 2))?;
        Ok(entries)
    }

    pub(super) fn finish(self) -> (Builder<'a>, Shapes) {
        (self.builder, self.shapes)
    }

    fn charge(&mut self, bytes: usize) -> Result<(), Error> {
        self.bytes = self.bytes.saturating_add(bytes);
        if self.budget.has_memory_for(self.bytes) { Ok(()) } else { Err(Error::Memory) }
    }

    fn charged(&mut self, form: Form) -> Result<Form, Error> {
        self.charge(ENTRY_BYTES + TERM_BYTES * form.terms().len()).map(|()| form)
    }

    /// An entry's form. In a transcription, that is a linear unit of its own unless it is constant.
    fn entry(&mut self, form: Form) -> Result<Form, Error> {
        let form = self.charged(form)?;
        let is_named = self.purpose == Purpose::Transcribe && !form.is_constant();
        Ok(if is_named { Form::variable(self.builder.push(Unit::new(UnitKind::Linear, form))) } else { form })
    }

    fn name(&mut self, node: NodeId, index: usize, forms: &mut Forms) {
        self.builder.hint(Hint::Name(node.index(), index));
        let form = &mut forms[node.index()][index];
        *form = self.builder.named(form);
    }

    fn name_all(&mut self, node: NodeId, forms: &mut Forms) {
        for index in 0..forms[node.index()].len() {
            let form = &forms[node.index()][index];
            if form.as_variable().is_none() && !form.is_constant() {
                self.name(node, index, forms);
            }
        }
        self.ages[node.index()] = 0;
    }

    /// Names the whole operand of a matrix that mixes many entries, and otherwise those that are too costly to scale.
    fn name_if_costly(&mut self, matrix: &Matrix, operand: NodeId, forms: &mut Forms) {
        let products = products_in(matrix);
        let operands = &forms[operand.index()];
        let terms: usize = operands.iter().map(|form| form.terms().len()).sum();
        let mean_terms = terms.div_ceil(operands.len().max(1));
        let is_wiring = products <= self.tuning.wiring_weights * matrix.rows();
        if !is_wiring && products.saturating_mul(mean_terms) > self.tuning.most_products {
            return self.name_all(operand, forms);
        }
        let mut is_costly: Vec<bool> = operands.iter().map(|form| self.is_costly_to_scale(form)).collect();
        if !is_costly.contains(&true) {
            return;
        }
        let weights = matrix.weights().floats();
        let is_power_of_two = |weight: f64| weight.to_bits() << 12 == 0;
        for row in 0..matrix.rows() {
            matrix.for_each_in_row(row, |column, at| {
                if is_costly[column] && !is_power_of_two(weights[at]) {
                    is_costly[column] = false;
                    self.name(operand, column, forms);
                }
            });
        }
    }

    fn is_costly_to_scale(&self, form: &Form) -> bool {
        let is_long = |number: &Rational| number.as_f64().is_none() && number.bits() > self.tuning.long_number;
        let has_long_number = || form.terms().iter().any(|term| is_long(&term.1)) || is_long(form.constant());
        form.terms().len() > self.tuning.long_form || (!form.is_constant() && has_long_number())
    }

    /// The layer of an affine node that is a sum of large convolutions.
    ///
    /// A checker makes every exact row anyway, and so does an encoder.
    fn layer_of(&self, terms: &[(Matrix, NodeId)], forms: &Forms) -> Option<Layer> {
        let are_convolutions = terms.iter().all(|(matrix, _)| matrix.as_convolution().is_some());
        let is_large =
            || terms.iter().map(|(matrix, _)| products_in(matrix)).sum::<usize>() > self.tuning.layer_products;
        (self.purpose == Purpose::Solve && are_convolutions && is_large()).then(|| Layer::new(terms, forms))?
    }

    /// `mux(then, otherwise, guard) = then + (otherwise - then) * [guard > 0]`, for a guard that is not constant.
    fn select(&mut self, then: &Form, otherwise: &Form, guard: &Form) -> (Form, MuxShape) {
        let builder = &mut self.builder;
        let lines = [then, otherwise].map(|branch| builder.line_in(branch, guard));
        let difference_in_guard = match &lines {
            [Some(low), Some(high)] => Some((&high.0 - &low.0, &high.1 - &low.1)),
            _ => builder.line_in(&otherwise.minus(then), guard),
        };
        let kink = difference_in_guard.and_then(|(slope, jump)| jump.is_zero().then_some(slope));
        builder.hint(Hint::Mux(kink.clone()));
        let mut shape = MuxShape { kink, lines, relu: None };
        let form = match &shape.kink {
            Some(slope) if slope.is_zero() => then.clone(),
            Some(slope) => {
                let ramp = builder.ramp(guard);
                let result = then.plus(slope, &ramp.value);
                // A ReLU's own relaxation is direct already.
                if shape.lines.iter().any(Option::is_none) {
                    builder.note_extremum(&result, slope.is_positive(), [then, otherwise]);
                }
                shape.relu = Some((ramp.relu, ramp.ratio));
                result
            }
            None => {
                let comparison = builder.compare(guard, Relation::Gt, &Rational::ZERO);
                let gate = builder.unit(UnitKind::Gate(comparison), otherwise.minus(then));
                then.plus(&Rational::ONE, &Form::variable(gate))
            }
        };
        (form, shape)
    }
}

impl Lowering for Entries<'_> {
    type Error = Error;

    fn prepare(&mut self, _: NodeId, node: &Node, forms: &mut Forms) -> Result<(), Error> {
        if self.budget.is_exhausted() {
            return Err(Error::Stopped);
        }
        if let Some(last) = forms.last() {
            let is_plain =
                |form: &Form| form.terms().len() < 2 && form.terms().iter().all(|term| term.1 == Rational::ONE);
            self.ages.push(if last.iter().all(is_plain) { 0 } else { self.next_age });
        }
        for operand in node.operands() {
            if self.ages[operand.index()] > self.tuning.most_age {
                self.name_all(operand, forms);
            }
        }
        if let Node::Affine { terms, .. } = node {
            terms.iter().for_each(|(matrix, operand)| self.name_if_costly(matrix, *operand, forms));
        }
        if let (Node::Mux { guard, .. }, Purpose::Transcribe) = (node, self.purpose) {
            // Each multiplexer compares a copy of its own.
            for form in &mut forms[guard.index()] {
                *form = self.entry(form.clone())?;
            }
        }
        self.next_age = 1 + node.operands().map(|operand| self.ages[operand.index()]).max().unwrap_or(0);
        self.shapes.push(Vec::new());
        self.builder.hint(Hint::Node);
        Ok(())
    }

    fn input(&mut self, place: usize) -> Form {
        Form::new(vec![(place, Rational::ONE)], self.centres.get(place).cloned().unwrap_or_default())
    }

    fn affine(&mut self, terms: &[(Matrix, NodeId)], bias: &Numbers, forms: &Forms) -> Result<Vec<Form>, Error> {
        let Some(layer) = self.layer_of(terms, forms).map(Arc::new) else {
            return (0..bias.len()).map(|row| self.entry(affine_entry(terms, bias, row, forms))).collect();
        };
        self.charge(bias.len().saturating_mul(ENTRY_BYTES))?;
        let unit_of = |row: usize| Unit {
            kind: UnitKind::Linear,
            row: Row::OfLayer(Box::new(LayerRow::new(layer.clone(), row, bias.at(row)))),
        };
        Ok((0..bias.len()).map(|row| Form::variable(self.builder.push(unit_of(row)))).collect())
    }

    fn mux(&mut self, then: &Form, otherwise: &Form, guard: &Form) -> Result<Form, Error> {
        let (form, shape) = match guard.is_constant() {
            true if guard.constant().is_positive() => (otherwise.clone(), MuxShape::default()),
            true => (then.clone(), MuxShape::default()),
            false if self.purpose == Purpose::Transcribe => {
                let comparison = self.builder.compare(guard, Relation::Gt, &Rational::ZERO);
                let gate = self.builder.push(Unit::new(UnitKind::Gate(comparison), otherwise.minus(then)));
                (then.plus(&Rational::ONE, &Form::variable(gate)), MuxShape::default())
            }
            false => self.select(then, otherwise, guard),
        };
        self.shapes.last_mut().expect("the node has been prepared").push(shape);
        self.entry(form)
    }

    fn cone_mux(&mut self, _: &Form, _: &Form, _: &[Form]) -> Result<Form, Error> {
        unreachable!("cones are rewritten before lowering")
    }

    fn entrywise(&mut self, function: Function, operand: &Form) -> Result<Form, Error> {
        let operand = operand.as_variable().unwrap_or_else(|| self.builder.unit(UnitKind::Linear, operand.clone()));
        let unit = self.builder.unit(UnitKind::Smooth(function, operand), Form::default());
        self.charged(Form::variable(unit))
    }

    fn product(&mut self, left: &Form, right: &Form) -> Result<Form, Error> {
        if left.is_constant() {
            return self.charged(right.times(left.constant()));
        } else if right.is_constant() {
            return self.charged(left.times(right.constant()));
        }
        // (a*u + b) * (c*v + d)
        let (a, u, b) = self.builder.on_one_variable(left);
        let (c, v, d) = self.builder.on_one_variable(right);
        let kind = if u == v { UnitKind::Smooth(Function::Power(2), u) } else { UnitKind::Product(u.min(v), u.max(v)) };
        let product = self.builder.unit(kind, Form::default());
        self.charged(Form::new(vec![(u, &a * &d), (v, &b * &c), (product, a * c)], b * d))
    }
}

/// The multiplications in applying a matrix.
fn products_in(matrix: &Matrix) -> usize {
    let weights = matrix.weights().floats();
    match matrix.as_convolution() {
        Some(convolution) => matrix.rows() * (weights.len() / convolution.output_channels),
        None => weights.iter().filter(|&&weight| weight != 0.0).count(),
    }
}
