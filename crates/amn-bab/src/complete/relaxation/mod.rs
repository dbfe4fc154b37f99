//! The LP relaxation of a domain, kept from node to node.
//!
//! Its columns are the inputs, the unsettled units and a margin. It is only a guide: conclusions
//! come from [`lagrangian`] or from the exact twin of the same rows in [`exact`].

mod exact;
mod facet;
mod reduction;
mod rows;

use amn_core::{Budget, Rational};
use amn_lp::{Constraint, Simplex, Status};

pub(super) use self::exact::Verdict;
use self::facet::Facet;
pub(super) use self::reduction::{Reduction, Role};
use self::rows::{Content, Row};
use super::domain::{Domain, Mark};
use super::formula::{Clause, Literal};
use super::journal::Journal;
use super::lagrangian::{self, Target, Weight};
use super::model::{Kind, Model};
use super::rounding::ZERO;

/// Strict bounds move inward by this, in units of their row's size.
pub(super) const STRICT_SHIFT: f64 = 1e-7;
/// Smaller violations, in the same units, are rounding.
pub(super) const TOLERANCE: f64 = 1e-8;
/// Derived bounds are loosened by this. They are rounded outward, so at a tie the LP has to rest on
/// the exact constraints that they came from.
const LEEWAY: f64 = 1e-6;
/// Bounds beyond this, in the same units, are left out of the float LP.
const FAR: f64 = 1e14;

pub(super) struct Relaxation<'a> {
    model: &'a Model<'a>,
    pub(super) reduction: Reduction,
    simplex: Simplex,
    /// Two facets per unit column, then two bounds per cut unit, then the rest.
    rows: Vec<Row>,
    /// The size of each variable's value, where it has cuts or a sign row, or is the objective.
    pub(super) sizes: Vec<f64>,
    /// Substituted ReLUs whose sign is not yet a row, with the size of their forms.
    unwatched_signs: Vec<(usize, f64)>,
    /// Whether the objective is minimised; otherwise the margin is maximised.
    minimises: bool,
    cutoff: Option<Rational>,
    cutoff_row: Option<usize>,
    /// The multipliers on the units' forms behind the last rigorous bound.
    pub(super) support: Vec<(usize, f64)>,
    /// Operations spent since it was last taken.
    pub(super) work: u64,
}

impl<'a> Relaxation<'a> {
    pub(super) fn new(model: &'a Model<'a>, domain: &Domain, minimises: bool) -> Self {
        let mut work = 2000;
        let reduction = Reduction::new(model, domain, &mut work);
        let margin = reduction.columns.len();
        let mut sizes = vec![1.0; model.variables()];
        for &variable in model.cut_variables.iter().chain(&model.objective) {
            sizes[variable] = reduction.size(variable, 1.0, 0.0);
        }
        let signs = reduction.settled_relus.iter();
        let mut relaxation = Self {
            model,
            unwatched_signs: signs.map(|&unit| (unit, reduction.size(unit, 0.0, 1.0))).collect(),
            work: work + 20 * reduction.nonzeros as u64,
            reduction,
            simplex: Simplex::new(margin + 1),
            rows: Vec::new(),
            sizes,
            minimises,
            cutoff: None,
            cutoff_row: None,
            support: Vec::new(),
        };
        for column in model.inputs..margin {
            let variable = relaxation.reduction.columns[column].variable;
            for facet in Facet::pair(model, domain, variable) {
                relaxation.add_row(variable, Content::Facet(facet));
            }
        }
        for &variable in model.cut_units() {
            for _ in 0..2 {
                relaxation.add_row(variable, Content::Bound { literal: None, is_goal: false });
            }
        }
        if let Some(objective) = model.objective.filter(|_| minimises) {
            let row = relaxation.add_row(objective, Content::Cutoff);
            relaxation.cutoff_row = Some(row);
            relaxation.simplex.watch(Constraint::Row(row));
        } else {
            relaxation.simplex.watch(Constraint::Column(margin));
        }
        relaxation.aim_at_goal();
        relaxation
    }

    pub(super) fn holds_in(&self, domain: &Domain) -> bool {
        self.reduction.holds_in(self.model, domain)
    }

    /// Whether a new relaxation for `domain` would be much smaller or much better scaled.
    pub(super) fn is_outgrown_by(&self, domain: &Domain) -> bool {
        let (inputs, units) = self.reduction.columns.split_at(self.model.inputs);
        let settled = units.iter().filter(|unit| domain.phase(self.model, unit.variable).is_some());
        let rescaled = |input: &reduction::Column| {
            let range = domain.values[input.variable];
            let size = range.width().max(1e-4 * range.magnitude());
            range.width() > 0.0 && size.is_finite() && !(1e-3..1e3).contains(&(size / input.radius))
        };
        3 * settled.count() > self.reduction.columns.len() + 12 || inputs.iter().any(rescaled)
    }

    /// Makes the costs the objective, or the margin.
    pub(super) fn aim_at_goal(&mut self) {
        match self.model.objective.filter(|_| self.minimises) {
            Some(variable) => self.aim_at(Target::Value { variable, sign: 1.0 }),
            None => self.simplex.set_costs([(self.margin(), -1.0)]),
        }
    }

    pub(super) fn aim_at(&mut self, target: Target) {
        self.simplex.set_costs(match target {
            Target::Zero => Vec::new(),
            Target::Value { variable, sign } => self.reduction.scaled(variable, sign, 0.0).0,
            Target::Form { variable, sign } => self.reduction.scaled(variable, 0.0, sign).0,
        });
    }

    /// Requires the objective to be strictly below `cutoff`.
    pub(super) fn set_cutoff(&mut self, cutoff: Option<&Rational>) {
        if let Some(row) = self.cutoff_row.filter(|_| self.cutoff.as_ref() != cutoff) {
            self.cutoff = cutoff.cloned();
            self.write_bounds(row);
        }
    }

    /// Brings all bounds and rows up to date with `domain`.
    pub(super) fn follow(&mut self, domain: &Domain) {
        let (model, margin) = (self.model, self.margin());
        (0..margin).for_each(|column| self.follow_column(domain, column));
        let bounded = domain.values[..model.inputs].iter().all(|range| range.width().is_finite());
        let widest = if bounded { 4.0 * margin as f64 + 1.0 } else { 1.0 };
        self.simplex.set_bounds(Constraint::Column(margin), 0.0, widest);

        let mut goals = vec![[false; 2]; if self.minimises { 0 } else { model.variables() }];
        for (clause, mark) in model.clauses.iter().zip(&domain.marks) {
            if let (Clause::Atom(literal), Mark::Required, false) = (clause, mark, self.minimises) {
                goals[literal.variable][usize::from(literal.above)] = true;
            }
        }
        let first = 2 * (margin - model.inputs);
        for (place, &variable) in model.cut_units().iter().enumerate() {
            let literals = [false, true].map(|above| domain.bound(model, variable, above));
            let ends = literals.map(|literal| literal.map(|literal| model.cut(literal).nearest));
            for (side, literal) in literals.into_iter().enumerate() {
                let is_goal = goals.get(variable).is_some_and(|goal| goal[side]) && ends[0] != ends[1];
                self.rewrite(first + 2 * place + side, Content::Bound { literal, is_goal });
            }
        }
        self.watch_signs(|_, variable, _| domain.positive[variable]);
        for row in first + 2 * model.cut_units().len()..self.rows.len() {
            if let Row { variable, content: Content::Sign { .. }, .. } = self.rows[row] {
                self.rewrite(row, Content::Sign { is_strict: domain.positive[variable] });
            }
        }
        self.work += 20 * self.rows.len() as u64;
    }

    /// Brings the bounds and facets of one column up to date.
    pub(super) fn follow_column(&mut self, domain: &Domain, column: usize) {
        let reduction::Column { variable, centre, radius } = self.reduction.columns[column];
        let mut range = domain.value(self.model, variable);
        let given = domain.given.get(variable).copied().unwrap_or(ZERO);
        let leeway = |end: f64, given: f64| if end == given { 0.0 } else { LEEWAY * radius };
        range.lower -= leeway(range.lower, given.lower);
        range.upper += leeway(range.upper, given.upper);
        if domain.positive[variable] {
            range.lower = range.lower.max(STRICT_SHIFT * radius);
        }
        if let Some(place) = column.checked_sub(self.model.inputs) {
            for (row, facet) in (2 * place..).zip(Facet::pair(self.model, domain, variable)) {
                if !matches!(self.rows[row].content, Content::Facet(old) if old.serves_for(facet)) {
                    self.rewrite(row, Content::Facet(facet));
                }
            }
        } else {
            let literals = [false, true].map(|above| domain.bound(self.model, variable, above));
            for literal in literals.into_iter().flatten() {
                range = range.intersection(self.shifted(literal, radius));
            }
        }
        let (lower, upper) = ((range.lower - centre) / radius, (range.upper - centre) / radius);
        let lower = if lower < -FAR { f64::NEG_INFINITY } else { lower };
        let upper = if upper > FAR { f64::INFINITY } else { upper };
        self.simplex.set_bounds(Constraint::Column(column), lower, upper);
    }

    /// Solves, adding the signs of substituted ReLUs as far as they are violated.
    pub(super) fn solve(&mut self, budget: &Budget) -> Status {
        loop {
            let before = self.simplex.pivots();
            let status = self.simplex.solve(budget);
            let columns = self.margin() as u64 + 8;
            let per_pivot = columns * columns / 4 + 8 * self.rows.len() as u64;
            self.work += (self.simplex.pivots() - before + 3) * per_pivot;
            let point = match status {
                Status::Optimal if !self.unwatched_signs.is_empty() => Some(self.point()),
                Status::Unbounded => None,
                _ => return status,
            };
            self.work += self.reduction.nonzeros as u64;
            if self.watch_signs(|reduction, variable, size| {
                let sign = if reduction.roles[variable] == Role::Passed { -1.0 } else { 1.0 };
                let form = &reduction.forms[variable];
                point.as_ref().is_none_or(|point| sign * form.evaluate(point) > TOLERANCE * size)
            }) == 0
            {
                return status;
            }
        }
    }

    /// Adds sign rows for the chosen ReLUs, and counts them.
    fn watch_signs(&mut self, chosen: impl Fn(&Reduction, usize, f64) -> bool) -> usize {
        let reduction = &self.reduction;
        let signs = self.unwatched_signs.extract_if(.., |sign| chosen(reduction, sign.0, sign.1));
        let signs: Vec<_> = signs.collect();
        for &(variable, size) in &signs {
            if self.reduction.roles[variable] == Role::Passed {
                self.sizes[variable] = size;
            }
            self.add_row(variable, Content::Sign { is_strict: false });
        }
        signs.len()
    }

    /// The values of the columns' variables at the LP's point.
    pub(super) fn point(&self) -> Vec<f64> {
        let scaled = self.reduction.columns.iter().zip(self.simplex.point());
        scaled.map(|(column, value)| column.centre + column.radius * value).collect()
    }

    /// A point far along the ray of an unbounded LP.
    pub(super) fn far_point(&self) -> Vec<f64> {
        let largest = |vector: &[f64]| vector.iter().fold(1e-30, |size, entry| entry.abs().max(size));
        let step = 100.0 * largest(self.simplex.point()).max(1.0) / largest(self.simplex.ray());
        let moves = self.reduction.columns.iter().zip(self.simplex.ray());
        self.point().iter().zip(moves).map(|(at, (column, rate))| at + step * column.radius * rate).collect()
    }

    /// A rigorous lower bound on `target` from the multipliers of the last solve.
    pub(super) fn lower_bound(&mut self, domain: &Domain, target: Target) -> f64 {
        let weight = |role: &Role| Weight { on_passed_value: (*role == Role::Passed).then_some(0.0), on_form: 0.0 };
        let mut weights: Vec<_> = self.reduction.roles.iter().map(weight).collect();
        for (row, multiplier) in self.row_multipliers() {
            let (on_value, on_form) = row.content.factors();
            let weight = &mut weights[row.variable];
            weight.on_passed_value = weight.on_passed_value.map(|sum| sum + multiplier * on_value);
            weight.on_form += multiplier * on_form;
        }
        self.work += (self.model.nonzeros + 20 * self.model.variables()) as u64;
        lagrangian::lower_bound(self.model, domain, target, &weights, &mut self.support)
    }

    /// Whether the multipliers of an infeasible solve prove, in floats, that `domain` is empty.
    pub(super) fn refutes(&mut self, domain: &Domain, journal: &mut Journal) -> bool {
        let refutes = self.lower_bound(domain, Target::Zero) > 0.0;
        if refutes {
            journal.refute(self.support.iter().copied());
        }
        refutes
    }

    /// For each column, how much the LP's cost would rise per unit that its relaxation gives up.
    pub(super) fn pressures(&self) -> Vec<f64> {
        let mut pressures = vec![0.0; self.margin()];
        let is_gate = |variable: usize| matches!(self.model.kinds[variable], Kind::Gate(_));
        for &(constraint, multiplier) in self.simplex.multipliers() {
            let (variable, multiplier) = match constraint {
                Constraint::Row(row) if matches!(self.rows[row].content, Content::Facet(_)) => {
                    (self.rows[row].variable, multiplier)
                }
                Constraint::Column(column) if column < self.margin() => {
                    let column = self.reduction.columns[column];
                    (column.variable, multiplier / column.radius)
                }
                _ => continue,
            };
            // The lower facets of a ReLU are part of its graph.
            if let Role::Column(column) = self.reduction.roles[variable]
                && (multiplier < 0.0 || is_gate(variable))
            {
                pressures[column] += multiplier.abs();
            }
        }
        pressures
    }

    /// The substituted ReLUs whose signs, and the variables whose bounds, hold the optimum back.
    pub(super) fn binding(&self) -> (Vec<usize>, Vec<Literal>) {
        let (mut signs, mut literals) = (Vec::new(), Vec::new());
        for (row, _) in self.row_multipliers() {
            match row.content {
                Content::Sign { .. } => signs.push(row.variable),
                Content::Bound { literal, .. } => literals.extend(literal),
                _ => {}
            }
        }
        (signs, literals)
    }

    fn row_multipliers(&self) -> impl Iterator<Item = (&Row, f64)> {
        self.simplex.multipliers().iter().filter_map(|&(constraint, multiplier)| match constraint {
            Constraint::Row(row) => Some((&self.rows[row], multiplier)),
            Constraint::Column(_) => None,
        })
    }

    fn margin(&self) -> usize {
        self.reduction.columns.len()
    }
}
