//! The four kinds of task that hold `field = value` lines, as claims of `amn-control`.

use std::fmt::Display;

use amn_control::{Contraction, Invariance, Reach, Set, System};
use amn_core::{Condition, Expr, Matrix, Query, Rational};

use super::Problem;
use crate::error::{Fault, Result, count};
use crate::eval::value::{Function, Shape, Value};
use crate::eval::{Evaluator, Operand};
use crate::kind::Field;
use crate::limits;
use crate::source::Span;

/// Reads the fields of the task that an evaluator has just run.
pub(crate) struct Fields<'a, 'b> {
    pub(super) evaluator: &'a mut Evaluator<'b>,
    given: Vec<(Field, Operand)>,
    pub(super) task: Span,
}

impl<'a, 'b> Fields<'a, 'b> {
    pub(crate) fn new(evaluator: &'a mut Evaluator<'b>, task: Span) -> Self {
        Self { given: std::mem::take(&mut evaluator.draft.fields), evaluator, task }
    }

    pub(crate) fn invariance(&mut self) -> Result<Invariance> {
        let system = self.system()?;
        let claim = Invariance::new(&system, &self.set(&self.needed(Field::Set)?, system.state_len())?);
        Ok(match self.optional_set(Field::Into, &system)? {
            Some(target) => claim.maps_into(&target),
            None => claim,
        })
    }

    pub(crate) fn contraction(&mut self) -> Result<Contraction> {
        let system = self.system()?;
        let (faces, offsets) = (self.needed(Field::Faces)?, self.needed(Field::Offsets)?);
        let (weights, shape) = self.evaluator.as_constant(&faces, "`G`")?;
        if shape.columns != system.state_len() {
            let wanted = count(system.state_len(), "column", "columns");
            return Err(Fault::new(faces.span, format!("`G` needs {wanted}, one for each state, but is {shape}")));
        }
        let matrix = Matrix::dense(shape.rows, shape.columns, weights.clone()).map_err(at(faces.span))?;
        let bounds = self.vector(&offsets, shape.rows, "`w`")?;
        let claim = Contraction::new(&system, matrix, bounds).map_err(at(offsets.span))?;
        let rate = self.rate(|rate| !rate.is_negative(), "at least 0")?;
        Ok(rate.into_iter().fold(claim, Contraction::rate))
    }

    pub(crate) fn reach(&mut self) -> Result<Problem> {
        if self.get(Field::Plant).is_some() {
            return self.flow_reach().map(Problem::FlowReach);
        }
        let system = self.system()?;
        let mut claim = Reach::new(&system, &self.set(&self.needed(Field::Init)?, system.state_len())?);
        self.check_claims_something()?;
        if let (Some(lemma), None) = (self.get(Field::Lemma), self.get(Field::Always)) {
            return Err(Fault::new(lemma.span, "a `lemma` helps to prove `always`, which this task lacks")
                .help("add a line `always = SET`, or leave the lemma out"));
        }
        claim = self.optional_set(Field::Lemma, &system)?.iter().fold(claim, Reach::with_lemma);
        claim = self.horizon()?.into_iter().fold(claim, Reach::steps);
        claim = self.optional_set(Field::Always, &system)?.iter().fold(claim, Reach::always);
        Ok(Problem::Reach(self.optional_set(Field::Finally, &system)?.iter().fold(claim, Reach::finally)))
    }

    pub(super) fn check_claims_something(&self) -> Result<()> {
        match (self.get(Field::Always), self.get(Field::Finally), self.get(Field::Steps)) {
            (None, None, _) => {
                Err(Fault::new(self.task, "this task claims nothing").help("add `always = SET` or `finally = SET`"))
            }
            (_, Some(goal), None) => {
                Err(Fault::new(goal.span, "`finally` needs a last step").help("add a line `steps = N`"))
            }
            _ => Ok(()),
        }
    }

    pub(crate) fn horizon(&self) -> Result<Option<usize>> {
        let Some(steps) = self.get(Field::Steps) else { return Ok(None) };
        let horizon = self.evaluator.as_count(&steps, 0, "`steps`")?;
        if horizon > limits::HORIZON {
            return Err(Fault::new(steps.span, format!("`steps` is past the limit of {}", limits::HORIZON)).help(
                if self.get(Field::Plant).is_some() {
                    "claim a shorter time"
                } else {
                    "leave it out to claim `always` for ever"
                },
            ));
        }
        Ok(Some(horizon))
    }

    pub(super) fn get(&self, field: Field) -> Option<Operand> {
        self.given.iter().find(|given| given.0 == field).map(|given| given.1.clone())
    }

    pub(super) fn needed(&self, field: Field) -> Result<Operand> {
        self.get(field).ok_or_else(|| Fault::new(self.task, format!("this task has no `{}`", field.as_str())))
    }

    pub(super) fn function(&self, operand: &Operand, example: &str) -> Result<Function> {
        match &operand.value {
            Value::Function(function) => Ok(function.clone()),
            _ => Err(self.evaluator.mistyped("a function", operand).help(format!("name one, such as `{example}`"))),
        }
    }

    pub(super) fn system(&mut self) -> Result<System> {
        self.refuse_fields_of_flows()?;
        let (operand, disturbance) = (self.needed(Field::System)?, self.get(Field::Disturbance));
        let (span, name) = (operand.span, self.evaluator.quote(operand.span));
        let step = self.evaluator.network_of_numbers(&self.function(&operand, "fn f(x[2]) = A*x")?, span)?;
        let sizes: Vec<usize> = step.inputs().iter().map(|port| port.len()).collect();
        let refuse = |wanted: &str, help: &str| {
            let taken = count(sizes.len(), "argument", "arguments");
            Err(Fault::new(span, format!("`{name}` takes {taken}, but {wanted}")).help(help))
        };
        match (&sizes[..], disturbance) {
            (&[states, ..], _) if states != step.output_len() => {
                let (given, next) = (Shape::column(states), Shape::column(step.output_len()));
                let mut help = "a system maps a state to the next, of the same size".to_owned();
                if states == 1 {
                    help += &format!("; for a vector, write `{}[{}]`", step.inputs()[0].name(), next.rows);
                }
                Err(Fault::new(span, format!("`{name}` takes {given} as its state, but returns {next}")).help(help))
            }
            ([_], None) => System::new(&step).map_err(at(span)),
            (&[states, len], Some(disturbance)) => {
                let next = |x: &Expr, w: &Expr| match step.call_ports(&[x.clone(), w.clone()]) {
                    Ok(outputs) => Expr::concat(outputs),
                    Err(_) => step.call(&Expr::concat([x, w])),
                };
                System::disturbed(states, &self.set(&disturbance, len)?, next).map_err(at(span))
            }
            (_, Some(_)) => refuse("a system with a `disturbance` takes two", "write `fn f(x[2], w) = ...`"),
            (_, None) => refuse(
                "a system takes only its state",
                "close the loop in one function; `invariant` and `reach` take `disturbance = SET` for a second argument",
            ),
        }
    }

    /// What a function gives for a new variable of `len` entries, and that variable.
    pub(super) fn trace(&mut self, function: &Function, len: usize, span: Span) -> Result<(Expr, Value)> {
        let point = self.evaluator.variable("x".to_owned(), len, span)?;
        let variable = point.entries.clone();
        let value = self.evaluator.call(function, &[Operand { value: Value::Numbers(point), span }], span)?;
        Ok((variable, value))
    }

    pub(super) fn set(&mut self, operand: &Operand, dimension: usize) -> Result<Set> {
        const EXAMPLE: &str = "fn inside(x[2]) = norm_inf(x) <= 1";
        let span = operand.span;
        let (point, value) = self.trace(&self.function(operand, EXAMPLE)?, dimension, span)?;
        let Value::Condition(truth) = value else {
            let message =
                format!("a set is a function to a condition, but `{}` returns {value}", self.evaluator.quote(span));
            return Err(Fault::new(span, message).help(format!("write, for example, `{EXAMPLE}`")));
        };
        membership(point, truth.condition).map_err(at(span))
    }

    pub(super) fn optional_set(&mut self, field: Field, system: &System) -> Result<Option<Set>> {
        self.optional_set_of(field, system.state_len())
    }

    pub(super) fn optional_set_of(&mut self, field: Field, dimension: usize) -> Result<Option<Set>> {
        self.get(field).map(|operand| self.set(&operand, dimension)).transpose()
    }

    /// A constant column of `len` entries, or a scalar for all of them.
    pub(super) fn vector(&self, operand: &Operand, len: usize, role: &str) -> Result<Vec<Rational>> {
        let (values, shape) = self.evaluator.as_constant(operand, role)?;
        let wanted = Shape::column(len);
        if shape.broadcast(wanted) != Some(wanted) {
            return Err(Fault::new(operand.span, format!("{role} must be {wanted}, but this is {shape}")));
        }
        Ok((0..len).map(|position| values.at(position % values.len())).collect())
    }

    pub(super) fn rate(&self, is_valid: impl Fn(&Rational) -> bool, range: &str) -> Result<Option<Rational>> {
        let Some(operand) = self.get(Field::Rate) else { return Ok(None) };
        let rate = self.evaluator.as_scalar(&operand, "`rate`")?;
        if !is_valid(&rate) {
            return Err(Fault::new(operand.span, format!("`rate` must be {range}, but this is {:?}", rate.to_f64())));
        }
        Ok(Some(rate))
    }
}

fn membership(point: Expr, condition: Condition) -> amn_control::Result<Set> {
    Query::builder().variables([point]).require(condition).build()?.try_into()
}

/// Places another crate's error.
pub(super) fn at<E: Display>(span: Span) -> impl Fn(E) -> Fault {
    move |error| Fault::new(span, error.to_string())
}
