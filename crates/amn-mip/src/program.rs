//! A mixed-integer program in exact numbers.

use std::ops::Bound;

use amn_bounds::{Encoding, Interval};
use amn_core::scalar::Form;
use amn_core::{Budget, Error, Query, Rational, Result};
use amn_lp::Problem;

use crate::ranges::{Obstacle, bounded_program};
use crate::scaling::Scaled;

/// The mixed-integer program of a query.
///
/// Entry `i` of the variable `x` is the column `x_i`; characters other than ASCII letters and digits are
/// replaced. Files hold each number as its nearest `f64`.
#[derive(Clone, Debug)]
pub struct Program {
    /// The real columns, inputs first, at the positions that forms use. `None` where there is none.
    pub(crate) columns: Vec<Option<Column>>,
    pub(crate) binaries: usize,
    pub(crate) rows: Vec<Row>,
    /// In each list, at least one switch is on.
    pub(crate) choices: Vec<Vec<Switch>>,
    /// What to minimise.
    pub(crate) objective: Form,
    pub(crate) maximizes: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Column {
    pub(crate) name: String,
    /// The user's name, for an input.
    pub(crate) label: Option<String>,
    /// Holds at every solution, and follows from the rows.
    pub(crate) range: Interval,
}

/// A binary or its complement.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Switch {
    pub(crate) binary: usize,
    pub(crate) on_at: bool,
}

impl std::ops::Not for Switch {
    type Output = Self;

    fn not(self) -> Self {
        Self { on_at: !self.on_at, ..self }
    }
}

/// How a form stands to zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Sense {
    AtMost,
    Below,
    Equal,
}

impl Sense {
    pub(crate) fn of(self, form: Form) -> Comparison {
        Comparison { form, sense: self }
    }
}

/// A form against zero.
#[derive(Clone, Debug)]
pub(crate) struct Comparison {
    pub(crate) form: Form,
    pub(crate) sense: Sense,
}

impl Comparison {
    /// The values allowed to the sum of the form's terms.
    fn allowed(&self) -> (Bound<Rational>, Bound<Rational>) {
        let limit = -self.form.constant();
        match self.sense {
            Sense::AtMost => (Bound::Unbounded, Bound::Included(limit)),
            Sense::Below => (Bound::Unbounded, Bound::Excluded(limit)),
            Sense::Equal => (Bound::Included(limit.clone()), Bound::Included(limit)),
        }
    }
}

/// A comparison that must hold, always or while a switch is on.
#[derive(Clone, Debug)]
pub(crate) struct Row {
    pub(crate) comparison: Comparison,
    /// The switch, and the big-M: the most that the form reaches while it is off. Never with an equation.
    pub(crate) condition: Option<(Switch, f64)>,
}

/// `Σ weight * column <= limit`, or `==`, in floats. The binaries are numbered after the real columns.
#[derive(Clone, Debug)]
pub(crate) struct FloatRow {
    pub(crate) terms: Vec<(usize, f64)>,
    pub(crate) limit: f64,
    pub(crate) is_equation: bool,
}

impl Program {
    /// Encodes a query.
    ///
    /// Fails with [`Error::Unsupported`] if it is not piecewise affine, or if a big-M would need a bound that
    /// the query does not imply; the message names the variable.
    pub fn new(query: &Query, encoding: Encoding) -> Result<Self> {
        bounded_program(query, encoding, &Budget::new()).map_err(|obstacle| match obstacle {
            Obstacle::Error(error) => error,
            Obstacle::Unknown(_, reason) => Error::Unsupported(reason),
            Obstacle::Stopped => Error::Solver("interrupted".into()),
        })
    }

    /// The number of binary columns.
    pub fn binary_count(&self) -> usize {
        self.binaries
    }

    /// Why another solver's answer to an exported file may not be the query's. Show these to the user.
    pub fn warnings(&self) -> Vec<String> {
        let strict = self.rows.iter().filter(|row| row.comparison.sense == Sense::Below).count();
        let relaxed = (strict > 0).then(|| {
            format!(
                "LP and MPS have no strict rows, so {strict} of them became non-strict: `infeasible` and bounds \
                 carry over to the query, but a solution may sit on a tie that the query excludes"
            )
        });
        relaxed.into_iter().chain(Scaled::new(self).err()).collect()
    }

    /// The exact linear program of the rows that hold whenever the binaries have the values `pattern`, with
    /// the switch of each. Without a pattern, it has only the rows that always hold.
    pub(crate) fn linear_program(&self, pattern: Option<&[bool]>) -> (Problem, Vec<Option<Switch>>) {
        let (mut problem, mut switches) = (Problem::new(self.columns.len()), Vec::new());
        for Row { comparison, condition } in &self.rows {
            let switch = condition.map(|condition| condition.0);
            if switch.is_none_or(|switch| pattern.is_some_and(|pattern| pattern[switch.binary] == switch.on_at)) {
                problem.add_row(comparison.form.terms().iter().cloned(), comparison.allowed());
                switches.push(switch);
            }
        }
        (problem, switches)
    }

    /// A row in its closed, big-M form.
    pub(crate) fn float_row(&self, row: &Row) -> FloatRow {
        let Comparison { form, sense } = &row.comparison;
        let mut closed = FloatRow {
            terms: float_terms(form),
            limit: -form.constant().to_f64(),
            is_equation: *sense == Sense::Equal,
        };
        if let Some((switch, big_m)) = row.condition.filter(|condition| condition.1 > 0.0) {
            self.add_switch(&mut closed, switch, big_m);
        }
        closed
    }

    /// Raises the limit of `row` by `big_m` while `switch` is off.
    pub(crate) fn add_switch(&self, row: &mut FloatRow, switch: Switch, big_m: f64) {
        row.terms.push((self.columns.len() + switch.binary, if switch.on_at { big_m } else { -big_m }));
        row.limit += if switch.on_at { big_m } else { 0.0 };
    }

    /// The row that turns at least one of these switches on. They have different binaries.
    pub(crate) fn choice_row(&self, switches: &[Switch]) -> FloatRow {
        let term = |switch: &Switch| (self.columns.len() + switch.binary, if switch.on_at { -1.0 } else { 1.0 });
        let complements = switches.iter().filter(|switch| !switch.on_at).count();
        FloatRow { terms: switches.iter().map(term).collect(), limit: complements as f64 - 1.0, is_equation: false }
    }
}

pub(crate) fn float_terms(form: &Form) -> Vec<(usize, f64)> {
    form.terms().iter().map(|(column, weight)| (*column, weight.to_f64())).collect()
}
