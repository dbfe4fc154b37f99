//! Lowers a graph to units. Forms stay exact until they are named, and equal units are made once.

use amn_core::scalar::{self, Form, Forms, Lowering};
use amn_core::{Error, Function, Graph, Interval, Matrix, Node, NodeId, Numbers, Rational, Result};
use rustc_hash::FxHashMap;

use super::{Affine, Program, Unit};
use crate::tuning::{MOST_GUARD_KINKS, MOST_MULTIPLIED_WEIGHTS};

pub(super) struct Builder {
    inputs: usize,
    units: Vec<Unit>,
    /// The exact form of each linear unit.
    definitions: FxHashMap<usize, Form>,
    /// Whether each variable depends on a function that is undefined somewhere.
    is_partial: Vec<bool>,
    has_partial: bool,
    named: FxHashMap<Form, usize>,
    made: FxHashMap<Key, usize>,
}

/// What identifies a unit that is not linear.
#[derive(PartialEq, Eq, Hash)]
enum Key {
    Product(usize, usize),
    Entrywise(Function, usize),
    Relu(usize),
    Select([usize; 3]),
}

impl Builder {
    /// The builder that has lowered a graph, and the form of each entry.
    pub(super) fn of_graph(graph: &Graph) -> Result<(Self, Forms)> {
        let inputs = graph.input_len();
        let mut builder = Self {
            inputs,
            units: vec![Unit::Input; inputs],
            definitions: FxHashMap::default(),
            is_partial: vec![false; inputs],
            has_partial: false,
            named: FxHashMap::default(),
            made: FxHashMap::default(),
        };
        let forms = scalar::lower(graph, &mut builder)?;
        Ok((builder, forms))
    }

    pub(super) fn finish(self, outputs: Vec<usize>) -> Program {
        Program::pruned(self.inputs, self.units, outputs)
    }

    pub(super) fn units(&self) -> &[Unit] {
        &self.units
    }

    /// The exact form that a variable stands for: its definition if it is linear, or else itself.
    fn definition(&self, variable: usize) -> Form {
        self.definitions.get(&variable).cloned().unwrap_or_else(|| Form::variable(variable))
    }

    /// The same form without linear units.
    pub(super) fn multiplied_out(&self, form: &Form) -> Form {
        let mut form = form.clone();
        let is_linear = |variable: usize| matches!(self.units[variable], Unit::Linear(_));
        while form.terms().iter().any(|term| is_linear(term.0)) {
            let definitions = Vec::from_iter(form.terms().iter().map(|term| self.definition(term.0)));
            let weights = form.terms().iter().map(|term| term.1.clone());
            form = Form::sum(weights.zip(&definitions), form.constant().clone());
        }
        form
    }

    /// Whether a form depends on a function that is undefined somewhere.
    pub(super) fn is_partial(&self, form: &Form) -> bool {
        form.terms().iter().any(|term| self.is_partial[term.0])
    }

    /// A variable that equals a form.
    pub(super) fn name(&mut self, form: &Form) -> Result<usize> {
        if let Some(variable) = form.as_variable().or_else(|| self.named.get(form).copied()) {
            return Ok(variable);
        }
        let terms = Vec::from_iter(form.terms().iter().map(|(variable, weight)| (weight.to_f64(), *variable)));
        let bias = Interval::around(form.constant());
        if !bias.is_finite() || !terms.iter().all(|term| term.0.is_normal()) {
            return Err(Error::Unsupported("a constant is too large or too small for set propagation".into()));
        }
        let is_exact = form.terms().iter().all(|term| term.1.as_f64().is_some());
        let variable = self.push(Unit::Linear(Affine { terms, bias: bias.into(), is_exact }));
        self.named.insert(form.clone(), variable);
        self.definitions.insert(variable, form.clone());
        Ok(variable)
    }

    fn push(&mut self, unit: Unit) -> usize {
        let is_own = matches!(unit, Unit::Smooth(function, _) if !function.is_total());
        let is_inherited = self.has_partial && unit.operands().iter().any(|&operand| self.is_partial[operand]);
        self.has_partial |= is_own;
        self.is_partial.push(is_own || is_inherited);
        self.units.push(unit);
        self.units.len() - 1
    }

    fn make(&mut self, key: Key) -> Form {
        if let Some(&variable) = self.made.get(&key) {
            return Form::variable(variable);
        }
        let variable = self.push(match key {
            Key::Product(left, right) => Unit::Product(left, right),
            Key::Entrywise(Function::Floor, operand) => Unit::Floor(operand),
            Key::Entrywise(function, operand) => Unit::Smooth(function, operand),
            Key::Relu(operand) => Unit::Relu(operand),
            Key::Select([guard, then, otherwise]) => Unit::Select { guard, then, otherwise },
        });
        self.made.insert(key, variable);
        Form::variable(variable)
    }

    /// `then` where `guard <= 0`, else `otherwise`.
    ///
    /// A guard such as `max(y) - y[0]` is exactly 0 on a whole region, where no enclosure could tell its sign. So it is
    /// split at the last of its kinks, up to `depth` of them, until that zero is a constant.
    fn jump(&mut self, then: &Form, otherwise: &Form, guard: &Form, depth: usize) -> Result<Form> {
        if guard.is_constant() {
            return Ok(if guard.constant().is_positive() { otherwise } else { then }.clone());
        }
        let has_kink = |term: &(usize, Rational)| matches!(self.units[term.0], Unit::Relu(_));
        let may_tie = guard.terms().iter().any(has_kink) && !self.is_partial(guard);
        let tie = may_tie.then(|| self.multiplied_out(guard)).filter(|guard| self.has_tie(guard, depth));
        let branches = match tie.filter(|_| depth > 0).and_then(|guard| self.sides_of_last_kink(&guard)) {
            Some((kink, [below, above])) => {
                let below = self.jump(then, otherwise, &below, depth - 1)?;
                let above = self.jump(then, otherwise, &above, depth - 1)?;
                [kink, self.name(&below)?, self.name(&above)?]
            }
            None => [self.name(guard)?, self.name(then)?, self.name(otherwise)?],
        };
        Ok(self.make(Key::Select(branches)))
    }

    /// Whether a form without linear units is 0 on some side of its last `depth` kinks.
    fn has_tie(&self, form: &Form, depth: usize) -> bool {
        if form.is_constant() || depth == 0 {
            return *form == Form::default();
        }
        self.sides_of_last_kink(form).is_some_and(|(_, sides)| sides.iter().any(|side| self.has_tie(side, depth - 1)))
    }

    /// If a form's last variable is a ReLU: its operand, and the form where that is at most 0 and where it is above.
    fn sides_of_last_kink(&self, form: &Form) -> Option<(usize, [Form; 2])> {
        let (variable, weight) = form.terms().last()?;
        let Unit::Relu(operand) = self.units[*variable] else { return None };
        let below = form.plus(&-weight, &Form::variable(*variable));
        let above = below.plus(weight, &self.multiplied_out(&Form::variable(operand)));
        Some((operand, [below, above]))
    }

    /// `result`, made to be undefined wherever an operand is, although that operand may have cancelled.
    fn needing<'a>(&mut self, mut result: Form, operands: impl IntoIterator<Item = &'a Form>) -> Result<Form> {
        for &(variable, _) in operands.into_iter().flat_map(Form::terms) {
            if self.is_partial[variable] && result.terms().binary_search_by_key(&variable, |term| term.0).is_err() {
                let zero = self.name(&Form::default())?;
                result = result.plus(&Rational::ONE, &self.make(Key::Product(zero, variable)));
            }
        }
        Ok(result)
    }
}

impl Lowering for Builder {
    type Error = Error;

    /// Names the entries of a layer one after another, so that they can be evaluated together.
    fn prepare(&mut self, _: NodeId, node: &Node, forms: &mut Forms) -> Result<()> {
        if let Node::Mux { guard: operand, .. } | Node::Entrywise { operand, .. } = node {
            for form in &forms[operand.index()] {
                self.name(form)?;
            }
        }
        if let Node::Affine { terms, .. } = node {
            let is_large = |matrix: &Matrix| !matrix.is_sparse() && matrix.weights().len() > MOST_MULTIPLIED_WEIGHTS;
            for (_, operand) in terms.iter().filter(|term| is_large(&term.0)) {
                for form in forms[operand.index()].iter_mut().filter(|form| !form.is_constant()) {
                    *form = Form::variable(self.name(form)?);
                }
            }
        }
        Ok(())
    }

    fn affine(&mut self, terms: &[(Matrix, NodeId)], bias: &Numbers, forms: &Forms) -> Result<Vec<Form>> {
        let entry = |row: usize| {
            let mut operands = Vec::new();
            for (matrix, operand) in terms.iter().filter(|_| self.has_partial) {
                matrix.for_each_in_row(row, |column, _| operands.push(&forms[operand.index()][column]));
            }
            self.needing(scalar::affine_entry(terms, bias, row, forms), operands)
        };
        (0..bias.len()).map(entry).collect()
    }

    fn mux(&mut self, then: &Form, otherwise: &Form, guard: &Form) -> Result<Form> {
        let Some(slope) = (!guard.is_constant()).then(|| Form::kink_slope(then, otherwise, guard)).flatten() else {
            return self.jump(then, otherwise, guard, MOST_GUARD_KINKS);
        };
        let named_guard = self.name(guard)?;
        let base = match then.line_in(guard) {
            Some((gain, offset)) => Form::new(vec![(named_guard, gain)], offset),
            None => then.clone(),
        };
        let relu = self.make(Key::Relu(named_guard));
        self.needing(base.plus(&slope, &relu), [&relu])
    }

    fn cone_mux(&mut self, then: &Form, otherwise: &Form, guard: &[Form]) -> Result<Form> {
        let mut squares = Form::default();
        for entry in &guard[1..] {
            squares = squares.plus(&Rational::ONE, &self.product(entry, entry)?);
        }
        let radius = &guard[0];
        let excess = if radius.is_constant() && !radius.constant().is_negative() {
            squares.minus(&radius.times(radius.constant()))
        } else {
            self.entrywise(Function::Sqrt, &squares)?.minus(radius)
        };
        self.mux(then, otherwise, &excess)
    }

    fn entrywise(&mut self, function: Function, operand: &Form) -> Result<Form> {
        let operand = self.name(operand)?;
        Ok(self.make(Key::Entrywise(function, operand)))
    }

    fn product(&mut self, left: &Form, right: &Form) -> Result<Form> {
        for (factor, other) in [(left, right), (right, left)] {
            if factor.is_constant() {
                return self.needing(other.times(factor.constant()), [other]);
            }
        }
        if left == right {
            return self.entrywise(Function::Power(2), left);
        }
        let (left, right) = (self.name(left)?, self.name(right)?);
        Ok(self.make(Key::Product(left.min(right), left.max(right))))
    }
}
