//! Evaluation over a set of inputs.
//!
//! Each variable gets a form and a range, and its true value lies in both. The range knows what a form cannot, such
//! as that a square is not negative.

use amn_core::{Function, Interval};

use super::layer::Layer;
use super::{Affine, Program, Unit};
use crate::arithmetic::{Arithmetic, Ball, Fit, Form, Shared, Symbols};
use crate::tuning::{LEAST_SHARED_ERROR, MOST_INTERVAL_TERMS, MOST_NEURON_SYMBOLS};

/// Guards whose sign is assumed, each with whether it is at most zero.
pub(crate) type Decisions = [(usize, bool)];

/// The variables of a program over a set of inputs.
pub(crate) struct Evaluation<'a> {
    program: &'a Program,
    symbols: Symbols,
    values: Vec<Value>,
    first_symbol: usize,
    next_symbol: usize,
}

#[derive(Clone)]
struct Value {
    form: Form,
    range: Interval,
    /// The symbol of which the form's error is a multiple, once a sum has used it.
    symbol: Option<usize>,
}

impl Value {
    fn undefined() -> Self {
        Self::constant(Interval::ALL)
    }

    fn constant(range: Interval) -> Self {
        Self { form: Ball::from(range).into(), range, symbol: None }
    }

    fn is_defined(&self) -> bool {
        self.range.is_finite()
    }

    fn shared(&self) -> Shared<'_> {
        Shared { form: &self.form, symbol: self.symbol }
    }
}

impl<'a> Evaluation<'a> {
    /// Evaluates a program at inputs that use no symbol from `free` on. An undecided jump covers both its branches.
    pub(crate) fn new(program: &'a Program, symbols: Symbols, inputs: &[Form], free: usize) -> Self {
        let mut evaluation = Self::start(program, symbols, inputs, free);
        evaluation.finish(&[]);
        evaluation
    }

    /// An evaluation that has only its inputs so far.
    pub(crate) fn start(program: &'a Program, symbols: Symbols, inputs: &[Form], free: usize) -> Self {
        debug_assert_eq!(inputs.len(), program.inputs);
        let values = Vec::with_capacity(program.units.len());
        let mut evaluation = Self { program, symbols, values, first_symbol: free, next_symbol: free };
        for input in inputs {
            let value = evaluation.value(input.clone(), Interval::ALL);
            evaluation.values.push(value);
        }
        evaluation
    }

    /// The range of a variable. It is finite just if the variable is defined on the whole set.
    pub(crate) fn range(&self, variable: usize) -> Interval {
        self.values[variable].range
    }

    pub(crate) fn form(&self, variable: usize) -> &Form {
        &self.values[variable].form
    }

    /// The first symbol that no form uses.
    pub(crate) fn free_symbol(&self) -> usize {
        self.next_symbol
    }

    /// The outputs; nothing if one of them may be undefined.
    pub(crate) fn outputs(&self) -> Option<Vec<Form>> {
        let output = |&variable: &usize| {
            let Value { mut form, symbol, .. } = self.values[variable].clone();
            symbol.into_iter().for_each(|symbol| form.name_error(symbol));
            self.values[variable].is_defined().then_some(form)
        };
        self.program.outputs.iter().map(output).collect()
    }

    /// The first function whose argument may lie outside its domain.
    pub(crate) fn undefined_function(&self) -> Option<Function> {
        self.program.units.iter().take(self.values.len()).find_map(|unit| match *unit {
            Unit::Smooth(function, operand) if self.values[operand].is_defined() => {
                (!function.is_defined_on(self.range(operand))).then_some(function)
            }
            _ => None,
        })
    }

    /// Evaluates the remaining units, for those inputs at which `decisions` hold.
    pub(crate) fn finish(&mut self, decisions: &Decisions) {
        while self.run(decisions).is_some()
            && let Unit::Select { then, otherwise, .. } = self.program.units[self.values.len()]
        {
            let value = self.either(then, otherwise);
            self.values.push(value);
        }
    }

    /// The same up to the first jump that is undecided, whose guard it returns.
    pub(crate) fn run(&mut self, decisions: &Decisions) -> Option<usize> {
        let program = self.program;
        let done = self.values.len();
        let mut layers = program.layers.iter().filter(|layer| layer.first >= done).peekable();
        while let Some(unit) = program.units.get(self.values.len()) {
            if let Some(layer) = layers.next_if(|layer| layer.first == self.values.len())
                && layer.operands.iter().all(|&operand| self.values[operand].is_defined())
            {
                self.layer(layer);
                continue;
            }
            let value = match *unit {
                Unit::Input => unreachable!("the caller gives every input"),
                Unit::Linear(ref affine) => self.linear(affine),
                Unit::Product(left, right) => {
                    let form = self.symbols.products([(1.0, self.form(left), self.form(right))]);
                    self.value(form, self.range(left) * self.range(right))
                }
                Unit::Smooth(function, operand) => match Fit::smooth(function, self.range(operand)) {
                    Some((fit, image)) => self.value(self.symbols.compose(&fit, self.form(operand)), image),
                    None => Value::undefined(),
                },
                Unit::Floor(operand) => self.floor(operand),
                Unit::Relu(operand) => self.relu(operand, decisions),
                Unit::Select { guard, .. } if !self.values[guard].is_defined() => Value::undefined(),
                Unit::Select { guard, then, otherwise } => match self.sign(guard, decisions) {
                    Some(is_enabled) => self.values[if is_enabled { then } else { otherwise }].clone(),
                    None => return Some(guard),
                },
            };
            self.values.push(value);
        }
        None
    }

    /// Whether a guard is at most zero, if that is known.
    pub(crate) fn sign(&self, guard: usize, decisions: &Decisions) -> Option<bool> {
        let range = self.range(guard);
        let decided = decisions.iter().find(|decision| decision.0 == guard).map(|decision| decision.1);
        decided.or((range.upper <= 0.0).then_some(true)).or((range.lower > 0.0).then_some(false))
    }

    /// The value that lies both in a form and in a range.
    fn value(&self, form: Form, range: Interval) -> Value {
        if !form.is_finite() {
            return Value::undefined();
        }
        // The two can be disjoint only under decisions that no input meets, and then any range will do.
        let common = self.symbols.range(&form).intersection(range);
        let range = if common.is_empty() { range } else { common };
        if range.lower == range.upper { Value::constant(range) } else { Value { form, range, symbol: None } }
    }

    /// Gives a variable's error a symbol, if it is more than rounding.
    fn share_error(&mut self, variable: usize) {
        let Value { form, symbol, .. } = &mut self.values[variable];
        let has_room = self.next_symbol - self.first_symbol < MOST_NEURON_SYMBOLS;
        if symbol.is_none() && has_room && form.error() > LEAST_SHARED_ERROR * (1.0 + form.magnitude()) {
            *symbol = Some(self.next_symbol);
            self.next_symbol += 1;
        }
    }

    fn layer(&mut self, layer: &Layer) {
        layer.operands.iter().for_each(|&operand| self.share_error(operand));
        let operands = Vec::from_iter(layer.operands.iter().map(|&operand| self.values[operand].shared()));
        for form in self.symbols.shared_sums(&layer.biases, &layer.weights, &operands) {
            let value = self.value(form, Interval::ALL);
            self.values.push(value);
        }
    }

    fn linear(&mut self, affine: &Affine) -> Value {
        affine.terms.iter().for_each(|term| self.share_error(term.1));
        let terms = affine.terms.iter().map(|&(weight, variable)| (weight, self.values[variable].shared()));
        let form = self.symbols.shared_sum(affine.bias, terms);
        if affine.terms.len() > MOST_INTERVAL_TERMS {
            return self.value(form, Interval::ALL);
        }
        let products = affine.enclosed_terms().map(|(weight, variable)| self.range(variable) * weight);
        self.value(form, products.fold(affine.bias.range(), |sum, product| sum + product))
    }

    fn relu(&self, operand: usize, decisions: &Decisions) -> Value {
        let value = &self.values[operand];
        if !value.is_defined() || value.range.lower >= 0.0 {
            return value.clone();
        }
        match self.sign(operand, decisions) {
            Some(true) => Value::constant(Interval::ZERO),
            Some(false) => Value { range: value.range.relu(), ..value.clone() },
            None => self.value(self.symbols.compose(&Fit::relu(value.range), &value.form), value.range.relu()),
        }
    }

    fn floor(&self, operand: usize) -> Value {
        let image = Function::Floor.image(self.range(operand));
        if image.width() <= 1.0 {
            return Value::constant(image);
        }
        let cut_off = Ball { center: -0.5, radius: 0.5 };
        self.value(self.symbols.sum(cut_off, [(1.0, self.form(operand))]), image)
    }

    /// A value that covers two variables.
    fn either(&self, first: usize, second: usize) -> Value {
        let half = |sign: f64| self.symbols.sum(Ball::ZERO, [(0.5, self.form(first)), (sign, self.form(second))]);
        let mut middle = half(0.5);
        middle.widen(self.symbols.range(&half(-0.5)).magnitude());
        self.value(middle, self.range(first).hull(self.range(second)))
    }
}
