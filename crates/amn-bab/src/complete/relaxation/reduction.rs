//! A circuit with its settled units substituted away, in floats.

use amn_core::Interval;

use crate::complete::model::{Form, Kind, Model};
use crate::complete::node::Domain;
use crate::memory::Reservation;

/// The bytes of a term, in its form and in two rows.
const TERM_BYTES: usize = 48;
/// A column with a smaller radius is not scaled, since its square would underflow.
const LEAST_RADIUS: f64 = 1e-100;

/// What has become of a variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::complete) enum Role {
    Column(usize),
    /// Its value is its form.
    Passed,
    Zero,
}

/// The LP's column is `(variable - centre) / radius`.
#[derive(Clone, Copy, Debug)]
pub(in crate::complete) struct Column {
    pub(in crate::complete) variable: usize,
    pub(super) centre: f64,
    pub(in crate::complete) radius: f64,
}

impl Column {
    pub(super) fn new(model: &Model, variable: usize, range: Interval) -> Self {
        if !range.width().is_finite() {
            return Self { variable, centre: 0.0, radius: 1.0 };
        }
        let centre = if range.contains(0.0) { 0.0 } else { range.lower + 0.5 * range.width() };
        let radius = (0.5 * range.width()).max(model.tuning.narrowest_column * centre.abs());
        Self { variable, centre, radius: if radius > LEAST_RADIUS { radius } else { 1.0 } }
    }
}

/// Inputs come first among the columns, then the curved and the open units in order.
pub(in crate::complete) struct Reduction {
    pub(in crate::complete) roles: Vec<Role>,
    pub(in crate::complete) columns: Vec<Column>,
    /// Each unit's form over the columns' variables, indexed by column.
    pub(in crate::complete) forms: Vec<Form>,
    /// The ReLUs that are not columns.
    pub(super) settled_relus: Vec<usize>,
    pub(in crate::complete) nonzeros: usize,
}

impl Reduction {
    /// Nothing if `memory` cannot grow to hold its forms, and the rows that are made of them.
    pub(super) fn new(model: &Model, domain: &Domain, memory: &mut Reservation, work: &mut u64) -> Option<Self> {
        let mut reduction = Self {
            roles: Vec::with_capacity(model.variables()),
            columns: Vec::new(),
            forms: Vec::with_capacity(model.variables()),
            settled_relus: Vec::new(),
            nonzeros: 0,
        };
        let (mut dense, mut terms_reserved) = (Vec::new(), 0);
        for variable in 0..model.variables() {
            let form = reduction.substitute(&model.forms[variable], &mut dense, work);
            reduction.nonzeros += form.terms.len();
            reduction.forms.push(form);
            if reduction.nonzeros > terms_reserved {
                terms_reserved = reduction.nonzeros + reduction.nonzeros / 4 + 1000;
                memory.resize(TERM_BYTES * terms_reserved).then_some(())?;
            }
            let phase = domain.phase(model, variable);
            reduction.roles.push(match phase {
                Some(true) => Role::Passed,
                Some(false) => Role::Zero,
                None => Role::Column(reduction.columns.len()),
            });
            if phase.is_none() {
                reduction.columns.push(Column::new(model, variable, domain.values[variable]));
                dense.push(0.0);
            } else if model.kinds[variable] == Kind::Relu {
                reduction.settled_relus.push(variable);
            }
        }
        Some(reduction)
    }

    /// A form over the columns that equals one over earlier variables. `dense` is all zeros before and after.
    fn substitute(&self, form: &Form, dense: &mut [f64], work: &mut u64) -> Form {
        let (mut constant, mut first, mut end) = (form.constant, dense.len(), 0);
        for &(operand, factor) in &form.terms {
            let unit;
            let terms = match self.roles[operand as usize] {
                Role::Zero => continue,
                Role::Column(column) => {
                    unit = [(column as u32, 1.0)];
                    &unit[..]
                }
                Role::Passed => {
                    constant += factor * self.forms[operand as usize].constant;
                    &self.forms[operand as usize].terms
                }
            };
            if let (Some(head), Some(tail)) = (terms.first(), terms.last()) {
                (first, end) = (first.min(head.0 as usize), end.max(tail.0 as usize + 1));
            }
            terms.iter().for_each(|&(column, value)| dense[column as usize] += factor * value);
            *work += 3 + terms.len() as u64;
        }
        let taken = (first..end).map(|column| (column as u32, std::mem::take(&mut dense[column])));
        Form { terms: taken.filter(|term| term.1 != 0.0).collect(), constant, is_reliable: false }
    }

    /// Whether every substitution is right throughout `domain`.
    pub(super) fn holds_in(&self, model: &Model, domain: &Domain) -> bool {
        self.roles.iter().enumerate().all(|(variable, role)| match role {
            Role::Column(_) => true,
            Role::Passed | Role::Zero => domain.phase(model, variable) == Some(*role == Role::Passed),
        })
    }

    /// The value of a variable, given those of the columns' variables.
    pub(in crate::complete) fn value(&self, variable: usize, point: &[f64]) -> f64 {
        match self.roles[variable] {
            Role::Column(column) => point[column],
            Role::Passed => self.forms[variable].evaluate(point),
            Role::Zero => 0.0,
        }
    }

    /// `on_value·v + on_form·s` of one variable, as terms over the LP's columns and a constant.
    pub(super) fn scaled(&self, variable: usize, on_value: f64, on_form: f64) -> (Vec<(usize, f64)>, f64) {
        let (role, form) = (self.roles[variable], &self.forms[variable]);
        let factor = if role == Role::Passed { on_value + on_form } else { on_form };
        let mut terms = Vec::new();
        if factor != 0.0 {
            terms.extend(form.terms.iter().map(|&(column, a)| (column as usize, factor * a)));
        }
        if let Role::Column(column) = role {
            terms.push((column, on_value));
        }
        let mut constant = if factor == 0.0 { 0.0 } else { factor * form.constant };
        for (column, coefficient) in &mut terms {
            constant += *coefficient * self.columns[*column].centre;
            *coefficient *= self.columns[*column].radius;
        }
        (terms, constant)
    }

    /// How much `on_value·v + on_form·s` moves with the LP's columns; the unit of tolerances.
    pub(in crate::complete) fn size(&self, variable: usize, on_value: f64, on_form: f64) -> f64 {
        let (terms, _) = self.scaled(variable, on_value, on_form);
        let size = terms.iter().fold(0.0, |size, term| term.1.abs().max(size));
        if size.is_normal() { size } else { 1.0 }
    }
}
