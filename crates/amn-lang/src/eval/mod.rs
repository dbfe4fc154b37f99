//! Runs the syntax tree on symbolic values. Loops and calls are unrolled, and branches merged.

mod arithmetic;
mod builtins;
mod call;
pub(crate) mod cofactors;
pub(crate) mod draft;
mod files;
mod flow;
mod linear;
mod logic;
mod matrix;
mod meter;
mod product;
pub(crate) mod value;
mod zero;

use std::collections::HashMap;
use std::sync::Arc;

use amn_core::Expr;

use self::draft::Draft;
use crate::error::{Fault, Result};
use crate::limits;
use crate::source::{Source, Span};
use crate::syntax::tree::{Form, Layout, Level, TaskSyntax, Term};
use meter::{Meter, VISIT};
use value::{Array, Function, Shape, Truth, Value};
use zero::Zeros;

pub(crate) struct Evaluator<'a> {
    pub(crate) source: &'a Source,
    /// The slots of the function, task or file that is running.
    pub(crate) frame: Vec<Value>,
    meter: Meter,
    depth: usize,
    calls: usize,
    /// Where the enclosing `if`s lead to the current statement.
    path: Truth,
    /// The enclosing loops' counters and their values.
    counters: Vec<(Span, i64)>,
    files: HashMap<files::Request, Value>,
    zeros: Zeros,
    /// Every `pi` is this one node.
    pi: Expr,
    /// The ONNX files whose activations were approximated, as the model names them.
    pub(crate) approximated: Vec<String>,
    /// What the running task has declared so far.
    pub(crate) draft: Draft,
    /// The tasks met so far.
    pub(crate) tasks: Vec<PendingTask>,
    pub(crate) warnings: Vec<String>,
}

/// A task with the values that it takes from the definitions before it.
pub(crate) struct PendingTask {
    pub(crate) syntax: Arc<TaskSyntax>,
    pub(crate) captured: Vec<Value>,
}

/// A value with the place that it came from.
#[derive(Clone)]
pub(crate) struct Operand {
    pub(crate) value: Value,
    pub(crate) span: Span,
}

/// A frame that holds the captured values.
pub(crate) fn frame_for(layout: &Layout, captured: &[Value]) -> Vec<Value> {
    let mut frame = vec![Value::UNSET; layout.slots];
    for (&(_, slot), value) in layout.captures.iter().zip(captured) {
        frame[slot] = value.clone();
    }
    frame
}

impl<'a> Evaluator<'a> {
    pub(crate) fn new(source: &'a Source, frame: Vec<Value>) -> Self {
        Self {
            source,
            frame,
            meter: Meter::default(),
            depth: 0,
            calls: 0,
            path: true.into(),
            counters: Vec::new(),
            files: HashMap::new(),
            zeros: Zeros::default(),
            pi: Expr::pi(),
            approximated: Vec::new(),
            draft: Draft::default(),
            tasks: Vec::new(),
            warnings: Vec::new(),
        }
    }

    pub(crate) fn quote(&self, span: Span) -> String {
        span.quote(&self.source.text)
    }

    fn operand(&mut self, term: &Term) -> Result<Operand> {
        let value = self.deeper(term.span, |this| this.value(term))?;
        Ok(Operand { value, span: term.span })
    }

    /// Every cycle of calls in the evaluator passes through here, which bounds its stack.
    fn deeper<T>(&mut self, at: Span, inside: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.meter.time(VISIT, at)?;
        if self.depth == limits::EVALUATION_DEPTH {
            let limit = limits::EVALUATION_DEPTH;
            return Err(Fault::new(at, format!("with its calls, this is nested more than {limit} deep")));
        }
        self.depth += 1;
        let result = inside(self);
        self.depth -= 1;
        result
    }

    fn value(&mut self, term: &Term) -> Result<Value> {
        Ok(match &term.form {
            Form::Number(number) => Value::Numbers(Array::scalar(number.clone())),
            Form::Pi => {
                self.meter.nodes(3, 1, term.span)?;
                Value::Numbers(Array::new(self.pi.clone(), Shape::SCALAR))
            }
            Form::Truth(truth) => Value::Condition((*truth).into()),
            Form::Text(span) => Value::Text(*span),
            Form::Name(slot) => self.frame[*slot].clone(),
            Form::Builtin(builtin) => Value::Function(Function::Builtin(*builtin)),
            Form::Matrix(rows) => Value::Numbers(self.matrix(rows, term.span)?),
            Form::Negate(operand) => Value::Numbers(self.negative(operand, term.span)?),
            Form::Not(operand) => {
                let truth = self.condition(operand)?;
                Value::Condition(self.negation(&truth, term.span)?)
            }
            Form::Chain(first, rest) => match rest[0].0.level() {
                Level::Implication => Value::Condition(self.implication(first, rest)?.1),
                Level::Disjunction | Level::Conjunction => Value::Condition(self.connectives(first, rest)?),
                Level::Comparison => Value::Condition(self.comparisons(first, rest)?),
                _ => self.arithmetic(first, rest)?,
            },
            Form::Postfix(first, suffixes) => self.suffixes(first, suffixes)?,
            Form::If(choice) => self.choice(choice, true, term.span)?,
        })
    }

    fn condition(&mut self, term: &Term) -> Result<Truth> {
        let operand = self.operand(term)?;
        self.as_condition(operand)
    }

    pub(crate) fn as_condition(&self, operand: Operand) -> Result<Truth> {
        match operand.value {
            Value::Condition(truth) => Ok(truth),
            Value::Numbers(_) => Err(self
                .mistyped("a condition", &operand)
                .help(format!("compare it, as in `{} <= 0`", self.quote(operand.span)))),
            _ => Err(self.mistyped("a condition", &operand)),
        }
    }

    pub(crate) fn as_array<'v>(&self, operand: &'v Operand) -> Result<&'v Array> {
        let help = match &operand.value {
            Value::Numbers(array) => return Ok(array),
            Value::Condition(_) => Some("write `if c { 1 } else { 0 }` to turn a condition into a number"),
            _ => None,
        };
        Err(self.mistyped("a number", operand).maybe_help(help.map(String::from)))
    }

    pub(crate) fn as_constant<'v>(&self, operand: &'v Operand, role: &str) -> Result<(&'v amn_core::Numbers, Shape)> {
        let array = self.as_array(operand)?;
        let values = array.constant().ok_or_else(|| {
            let culprit = self.quote(operand.span);
            if array.entries.has_variables() {
                return Fault::new(
                    operand.span,
                    format!("{role} must be constant, but `{culprit}` depends on a variable"),
                );
            }
            Fault::new(operand.span, format!("{role} must be rational, but `{culprit}` is not known to be"))
                .help("write it as a decimal or a fraction")
        })?;
        Ok((values, array.shape))
    }

    pub(crate) fn as_scalar(&self, operand: &Operand, role: &str) -> Result<amn_core::Rational> {
        match self.as_constant(operand, role)? {
            (values, Shape::SCALAR) => Ok(values.at(0)),
            (_, shape) => Err(Fault::new(operand.span, format!("{role} must be a scalar, but this is {shape}"))),
        }
    }

    pub(crate) fn as_integer(&self, operand: &Operand, role: &str) -> Result<i64> {
        let value = self.as_scalar(operand, role)?;
        value.to_i64().ok_or_else(|| {
            let problem = if value.is_integer() { "is too large" } else { "must be a whole number" };
            Fault::new(operand.span, format!("{role} {problem}: this is {:?}", value.to_f64()))
        })
    }

    /// A whole number from `least` up.
    pub(crate) fn as_count(&self, operand: &Operand, least: usize, role: &str) -> Result<usize> {
        let value = self.as_integer(operand, role)?;
        usize::try_from(value)
            .ok()
            .filter(|&value| value >= least)
            .ok_or_else(|| Fault::new(operand.span, format!("{role} must be at least {least}, but this is {value}")))
    }

    pub(crate) fn mistyped(&self, wanted: &str, found: &Operand) -> Fault {
        let text = self.quote(found.span);
        let help = matches!(found.value, Value::Function(_)).then(|| format!("call it: `{text}(x)`"));
        Fault::new(found.span, format!("expected {wanted}, but `{text}` is {}", found.value)).maybe_help(help)
    }

    /// The array with these entries, unless building them failed.
    fn array(&self, entries: Expr, shape: Shape, at: Span) -> Result<Array> {
        entries.len().map_err(|error| Fault::new(at, error.to_string()))?;
        Ok(Array::new(entries, shape))
    }

    pub(crate) fn variable(&mut self, name: String, len: usize, at: Span) -> Result<Array> {
        self.meter.nodes(1, len, at)?;
        self.array(Expr::variable(name, len), Shape::column(len), at)
    }
}
