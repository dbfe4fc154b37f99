//! One validated step of a differential equation.
//!
//! Time is counted in periods, and a step's length is a power of two, so that all times are exact floats.

mod exponential;
mod field;
mod influence;
mod polynomial;
mod relaxation;
mod series;
mod taylor;

use amn_core::Interval;

use crate::arithmetic::{Form, Symbols};
use crate::enclosure::Enclosure;
use crate::loss::Cause;
use exponential::LinearCourse;
pub(crate) use field::Field;
use polynomial::Polynomial;
use taylor::Taylor;

/// Takes steps, and adapts their length and order.
pub(crate) struct Integrator<'a> {
    field: &'a Field,
    /// What the tolerances of [`tuning`](crate::tuning) are multiplied by.
    tolerance: f64,
    taylor: Taylor<'a>,
}

/// Where a step starts.
#[derive(Clone, Copy)]
pub(crate) struct Start<'a> {
    pub(crate) symbols: Symbols,
    /// The plant's state, and then those of its inputs that are constant over the step.
    pub(crate) inputs: &'a [Form],
    /// The ranges of its other inputs, which may vary freely in time.
    pub(crate) varying: &'a [Interval],
    /// No form uses a symbol from this one on.
    pub(crate) free: usize,
}

/// Every solution over one step. That they all exist so long has been shown.
pub(crate) struct Step<'a> {
    pub(crate) length: f64,
    pub(crate) end: Vec<Form>,
    /// No form of the step uses a symbol from this one on.
    pub(crate) free: usize,
    /// For each state, the error that shorter steps would avoid.
    pub(crate) waste: Vec<f64>,
    /// For each state, the error that a smaller set would avoid.
    pub(crate) truncation: Vec<f64>,
    /// The shares of the initial symbols in the latter.
    pub(crate) blame: Vec<f64>,
    course: Course<'a>,
}

enum Course<'a> {
    Polynomial(Polynomial),
    Linear(LinearCourse<'a>),
}

impl<'a> Integrator<'a> {
    pub(crate) fn new(field: &'a Field, tolerance: f64) -> Self {
        Self { field, tolerance, taylor: Taylor::new(field, tolerance) }
    }

    /// A step that is no longer than `longest`, a power of two.
    pub(crate) fn step(&mut self, start: Start<'_>, longest: f64) -> Result<Step<'a>, Cause> {
        let mut step = match &self.field.exponential {
            Some(exponential) => exponential.step(start, longest, self.tolerance),
            None => self.taylor.step(start, longest)?,
        };
        for (state, end) in step.end.iter_mut().enumerate() {
            if self.field.is_still(state) {
                end.clone_from(&start.inputs[state]);
            }
        }
        match step.end.iter().position(|form| !form.is_finite()) {
            Some(state) => Err(Cause::TooWide { state }),
            None => Ok(step),
        }
    }
}

impl Step<'_> {
    /// The plant's state at all times from `from` to `to` after the step's start. `to - from` is 0 or a power of two.
    pub(crate) fn over(&self, symbols: Symbols, from: f64, to: f64) -> Enclosure {
        let time_symbol = self.free;
        let forms = match &self.course {
            Course::Polynomial(polynomial) => polynomial.over(symbols, from, to, time_symbol),
            Course::Linear(course) => course.over(symbols, from, to, time_symbol),
        };
        Enclosure { symbols, forms, free: time_symbol + 1 }
    }
}
