//! A point of the relaxation beside the circuit's true values at the same inputs.

use crate::complete::model::{Kind, Literal, Model, measure};
use crate::complete::node::Domain;
use crate::complete::relaxation::{Relaxation, Role};

/// The values of the columns' variables, and what follows from them.
pub(super) struct Point {
    pub(super) values: Vec<f64>,
    /// The form of each column's unit.
    pub(super) forms: Vec<f64>,
    /// The value of each variable that has thresholds or is the objective.
    pub(super) observed: Vec<f64>,
    /// By how much each clause fails, in units of its rows' sizes.
    pub(super) failures: Vec<f64>,
}

/// What branching looks at.
pub(super) struct Probe<'a> {
    pub(super) model: &'a Model<'a>,
    pub(super) domain: &'a Domain,
    pub(super) relaxation: &'a Relaxation<'a>,
    pub(super) relaxed: Point,
    /// The same inputs, with every open unit put on its graph. Settled units keep their phase, and curved
    /// ones their value.
    pub(super) repaired: Point,
}

impl<'a> Probe<'a> {
    pub(super) fn new(
        model: &'a Model<'a>,
        domain: &'a Domain,
        relaxation: &'a Relaxation<'a>,
        values: Vec<f64>,
    ) -> Self {
        let empty = || Point { values: vec![], forms: vec![], observed: vec![], failures: vec![] };
        let mut probe = Self { model, domain, relaxation, relaxed: empty(), repaired: empty() };
        probe.repaired = probe.complete(values.clone(), true);
        probe.relaxed = probe.complete(values, false);
        probe
    }

    /// The point with these values of the columns' variables, of which the open units' are replaced if `repair`.
    fn complete(&self, mut values: Vec<f64>, repair: bool) -> Point {
        let reduction = &self.relaxation.reduction;
        let mut forms = vec![0.0; values.len()];
        for column in self.model.inputs..values.len() {
            let variable = reduction.columns[column].variable;
            forms[column] = reduction.forms[variable].evaluate(&values);
            if repair && self.model.kinds[variable].has_phases() {
                values[column] = if self.is_active(variable, forms[column], &values) { forms[column] } else { 0.0 };
            }
        }
        let mut observed = vec![0.0; self.model.variables()];
        for &variable in self.model.compared.iter().chain(&self.model.objective) {
            observed[variable] = reduction.value(variable, &values);
        }
        let failures = measure(&self.model.clauses, |literal| self.failure(literal, observed[literal.variable]));
        Point { values, forms, observed, failures }
    }

    /// Whether a unit passes on this form, when the columns' variables have these values.
    pub(super) fn is_active(&self, variable: usize, form: f64, values: &[f64]) -> bool {
        let Kind::Gate(guard) = self.model.kinds[variable] else {
            return self.domain.phase(self.model, variable).unwrap_or(form > 0.0);
        };
        self.domain.truth(guard).unwrap_or_else(|| {
            self.failure(guard, self.relaxation.reduction.value(guard.variable, values)) <= self.model.tuning.tolerance
        })
    }

    /// By how much a value misses a literal. A strict one is missed at a tie.
    pub(super) fn failure(&self, literal: Literal, value: f64) -> f64 {
        let threshold = self.model.threshold(literal);
        let excess = (value - threshold.nearest) / self.relaxation.sizes[literal.variable];
        let is_strict = threshold.is_strict(literal.above);
        let shift = if is_strict { 0.5 * self.relaxation.strict_shift(literal.variable, 1.0) } else { 0.0 };
        shift + if literal.above { -excess } else { excess }
    }

    /// The circuit's values at the probe's inputs, if they seem to satisfy the formula.
    pub(super) fn feasible_values(&self) -> Option<Vec<f64>> {
        // Floats cannot tell the side of a guard at a tie, so decided gates keep their phase.
        let Self { model, domain, .. } = self;
        let forced = |unit: usize| domain.phase(model, unit).filter(|_| model.kinds[unit] != Kind::Relu);
        let (values, phases) = model.evaluate(self.inputs(), forced);
        let failure = |literal: Literal| self.failure(literal, values[literal.variable]);
        let guard_holds = |&(gate, guard): &(usize, Literal)| {
            forced(gate).is_none() || failure(guard.signed(phases[gate])) <= self.model.tuning.tolerance
        };
        let holds = measure(&model.clauses, failure)[model.root_clause()] <= self.model.tuning.tolerance;
        (holds && model.gates.iter().all(guard_holds)).then_some(values)
    }

    pub(super) fn inputs(&self) -> &[f64] {
        &self.relaxed.values[..self.model.inputs]
    }

    /// Adds `weight` times the derivative of a variable by the columns to `slopes`.
    pub(super) fn add_slopes(&self, variable: usize, weight: f64, slopes: &mut [f64]) {
        let reduction = &self.relaxation.reduction;
        match reduction.roles[variable] {
            Role::Column(column) => slopes[column] += weight,
            Role::Passed => reduction.forms[variable].add_to(slopes, weight),
            Role::Zero => {}
        }
    }
}
