//! The relaxation in exact numbers, for when floats cannot tell.
//!
//! Only the rows that matter are built: those of the float conflict or basis, and then whichever
//! the exact point violates.

use std::collections::BTreeMap;
use std::ops::{Bound, RangeBounds};

use amn_core::{Budget, Interval, Rational};
use amn_lp::{Constraint, Problem, Solution};

use super::facet::{ExactRange, between, closed};
use super::{Content, Relaxation, Role};
use crate::complete::model::Literal;
use crate::complete::model::numbers::{NON_POSITIVE, at_least, exact};
use crate::complete::node::{Domain, Inferences, Multipliers};

/// Roughly how many float operations one exact operation is worth.
const EXACT_COST: u64 = 150;
/// With fewer weights, a row is made sooner than the clock is worth reading.
const POLLED_WEIGHTS: usize = 1000;

/// The exact answer for a relaxation.
pub(in crate::complete) enum Verdict {
    Empty,
    /// The value of every variable at a point of the relaxation, and the objective's infimum.
    Point {
        values: Vec<Rational>,
        infimum: Rational,
    },
    /// The same for a point from which the objective falls without end.
    Unbounded {
        values: Vec<Rational>,
    },
    Interrupted,
}

/// A [`Problem`] with some of the relaxation's rows.
struct Part {
    problem: Problem,
    /// The number in `problem` of each row that it has.
    numbers: BTreeMap<usize, usize>,
}

impl Part {
    fn translate(&self, constraint: Constraint) -> Constraint {
        match constraint {
            Constraint::Row(row) => Constraint::Row(self.numbers[&row]),
            column => column,
        }
    }
}

impl Relaxation<'_> {
    /// Whether the conflict of an infeasible float solve is one in exact numbers too.
    pub(in crate::complete) fn confirm_conflict(
        &mut self,
        domain: &Domain,
        inferences: &mut Inferences,
        budget: &Budget,
    ) -> bool {
        let mut part = Part { problem: self.exact_columns(domain), numbers: BTreeMap::new() };
        let mut conflict = self.simplex.multipliers().to_vec();
        if !self.include_all(&mut part, conflict.iter().map(|entry| entry.0), budget) {
            return false;
        }
        conflict.iter_mut().for_each(|entry| entry.0 = part.translate(entry.0));
        self.work += EXACT_COST * (conflict.len() as u64 + 4).pow(2);
        let Some(multipliers) = part.problem.confirm_conflict(&conflict, budget) else { return false };
        inferences.refute(|| self.on_forms(&part, &multipliers));
        true
    }

    /// Decides the relaxation exactly, from the float basis. The infimum needs `minimise`.
    pub(in crate::complete) fn solve_exactly(
        &mut self,
        domain: &Domain,
        minimise: bool,
        inferences: &mut Inferences,
        budget: &Budget,
    ) -> Verdict {
        let mut part = Part { problem: self.exact_columns(domain), numbers: BTreeMap::new() };
        let mut basis = self.simplex.basis();
        if !self.include_all(&mut part, basis.iter().map(|entry| entry.0), budget) {
            return Verdict::Interrupted;
        }
        basis.iter_mut().for_each(|entry| entry.0 = part.translate(entry.0));
        let mut offset = Rational::ZERO;
        if let Some(objective) = self.model.objective.filter(|_| minimise) {
            let terms;
            (terms, offset) = self.expand(objective, Rational::ONE, Rational::ZERO);
            part.problem.set_costs(terms);
        }
        loop {
            self.work += EXACT_COST * (3 * (basis.len() + 4).pow(2) + self.model.nonzeros) as u64;
            let (point, infimum) = match part.problem.solve_from(&basis, budget) {
                Solution::Infeasible { multipliers, .. } => {
                    inferences.refute(|| self.on_forms(&part, &multipliers));
                    return Verdict::Empty;
                }
                Solution::Optimal { point, infimum, .. } => (point, Some(infimum)),
                Solution::Unbounded { point, .. } => (point, None),
                _ => return Verdict::Interrupted,
            };
            let (values, forms) = self.exact_values(&point);
            // A ray has to respect every row, not only those that the point violates.
            let wanted = |violated: bool| violated || infimum.is_none();
            self.watch_signs(|reduction, variable, _| {
                let sign = forms[variable].cmp(&Rational::ZERO);
                wanted(if reduction.roles[variable] == Role::Passed { sign.is_lt() } else { sign.is_gt() })
            });
            let is_wanted = |&row: &usize| {
                let variable = self.rows[row].variable;
                let (on_value, on_form, range) = self.exact_content(row);
                let own = &on_value * &values[variable] + &on_form * &forms[variable];
                let on_operands = self.operand_terms(&self.rows[row]);
                let activity = on_operands.fold(own, |sum, (operand, factor)| sum + exact(factor) * &values[operand]);
                range != (Bound::Unbounded, Bound::Unbounded) && wanted(!range.contains(&activity))
            };
            let absent = (0..self.rows.len()).filter(|row| !part.numbers.contains_key(row));
            let missing: Vec<_> = absent.filter(is_wanted).collect();
            match infimum {
                _ if !missing.is_empty() => {}
                Some(infimum) => return Verdict::Point { values, infimum: infimum + offset },
                None => return Verdict::Unbounded { values },
            }
            if !self.include_all(&mut part, missing.into_iter().map(Constraint::Row), budget) {
                return Verdict::Interrupted;
            }
        }
    }

    /// Turns multipliers on the constraints of `part` into those on the units' forms, as
    /// [`lagrangian`](crate::complete::node::lagrangian) does in floats.
    fn on_forms(&self, part: &Part, multipliers: &[(Constraint, Rational)]) -> Multipliers<Rational> {
        let rows: BTreeMap<_, _> = part.numbers.iter().map(|(&row, &number)| (number, row)).collect();
        // What each variable's value has left to cancel, and the multiplier on its form so far.
        let mut pending = BTreeMap::<usize, (Rational, Rational)>::new();
        let mut result = Multipliers::default();
        for (constraint, multiplier) in multipliers {
            match *constraint {
                Constraint::Row(number) => {
                    let row = &self.rows[rows[&number]];
                    let (on_value, on_form, _) = self.exact_content(rows[&number]);
                    let entry = pending.entry(row.variable).or_default();
                    entry.0 -= multiplier * &on_value;
                    entry.1 -= multiplier * &on_form;
                    for (operand, factor) in self.operand_terms(row) {
                        pending.entry(operand).or_default().0 -= multiplier * exact(factor);
                    }
                    if let Content::Plane(plane) = row.content {
                        result.planes.push((row.variable, plane, multiplier.clone()));
                    }
                }
                Constraint::Column(column) => {
                    if let Some(column) = self.reduction.columns.get(column) {
                        pending.entry(column.variable).or_default();
                    }
                }
            }
        }
        while let Some((variable, (on_value, mut multiplier))) = pending.pop_last() {
            if self.reduction.roles[variable] == Role::Passed {
                multiplier += on_value;
            }
            if let Some(form) = self.model.exact_form(variable).filter(|_| !multiplier.is_zero()) {
                for (operand, coefficient) in form.terms() {
                    pending.entry(*operand).or_default().0 += &multiplier * coefficient;
                }
            }
            // A zero is kept too: it makes the checker look at bounds that cross.
            result.forms.push((variable, multiplier));
        }
        result
    }

    /// A problem with the bounds of the columns, and no rows.
    fn exact_columns(&self, domain: &Domain) -> Problem {
        let mut problem = Problem::new(self.margin() + 1);
        let widest = self.simplex.point()[self.margin()].max(1.0);
        problem.set_bounds(Constraint::Column(self.margin()), closed(Interval::new(0.0, widest.min(f64::MAX))));
        for (number, column) in self.reduction.columns.iter().enumerate() {
            let range = domain.value(self.model, column.variable);
            let is_open = domain.open_ends(column.variable);
            let mut bounds = between(range, is_open);
            if domain.positive[column.variable] && range.lower <= 0.0 {
                bounds.0 = Bound::Excluded(Rational::ZERO);
            }
            // A known literal replaces the float bound unless that is tighter.
            for literal in domain.bounds(self.model, column.variable) {
                let enclosure = self.model.threshold(literal).enclosure;
                let is_implied = domain.positive[column.variable] && enclosure.upper <= 0.0;
                let is_beyond =
                    |end: f64, threshold: f64, is_open: bool| end < threshold || (end == threshold && !is_open);
                if literal.above && is_beyond(range.lower, enclosure.lower, is_open[0]) && !is_implied {
                    bounds.0 = self.exact_literal(literal).0;
                } else if !literal.above && is_beyond(-range.upper, -enclosure.upper, is_open[1]) {
                    bounds.1 = self.exact_literal(literal).1;
                }
            }
            problem.set_bounds(Constraint::Column(number), bounds);
        }
        problem
    }

    fn exact_literal(&self, literal: Literal) -> ExactRange {
        let threshold = self.model.threshold(literal);
        let value = threshold.value.clone();
        let end = if threshold.is_strict(literal.above) { Bound::Excluded(value) } else { Bound::Included(value) };
        if literal.above { (end, Bound::Unbounded) } else { (Bound::Unbounded, end) }
    }

    /// The factors of a row's value and form, and the range of that combination.
    fn exact_content(&self, number: usize) -> (Rational, Rational, ExactRange) {
        let row = &self.rows[number];
        let range = match row.content {
            Content::Facet(facet) => return facet.exact(),
            Content::Bound { literal, .. } => literal.map_or(closed(Interval::ALL), |l| self.exact_literal(l)),
            Content::Sign { is_strict: true } => (Bound::Excluded(Rational::ZERO), Bound::Unbounded),
            Content::Sign { .. } if self.reduction.roles[row.variable] == Role::Passed => {
                closed(Interval::NON_NEGATIVE)
            }
            Content::Sign { .. } => closed(NON_POSITIVE),
            Content::Operand { range, is_open } => between(range, is_open),
            Content::Plane(plane) => closed(at_least(plane.offset)),
            Content::Cutoff => (Bound::Unbounded, self.cutoff.clone().map_or(Bound::Unbounded, Bound::Excluded)),
        };
        let (on_value, on_form) = row.content.factors();
        (exact(on_value), exact(on_form), range)
    }

    /// Makes sure that `part` has some constraints; false if the budget runs out. Each may take a pass over all weights.
    fn include_all(&mut self, part: &mut Part, constraints: impl Iterator<Item = Constraint>, budget: &Budget) -> bool {
        for constraint in constraints {
            if self.model.nonzeros > POLLED_WEIGHTS && budget.is_exhausted() {
                return false;
            }
            self.include(part, constraint);
        }
        true
    }

    /// Makes sure that `part` has a constraint.
    fn include(&mut self, part: &mut Part, constraint: Constraint) {
        let Constraint::Row(number) = constraint else { return };
        if part.numbers.contains_key(&number) {
            return;
        }
        let (on_value, on_form, (lower, upper)) = self.exact_content(number);
        let row = self.rows[number];
        let (mut terms, mut constant) = self.expand(row.variable, on_value, on_form);
        for (operand, factor) in self.operand_terms(&row) {
            let (more_terms, more) = self.expand(operand, exact(factor), Rational::ZERO);
            terms.extend(more_terms);
            constant += more;
        }
        terms.push((self.margin(), exact(self.margin_factor(&row))));
        let moved = |bound: Bound<Rational>| bound.map(|end| &end - &constant);
        part.numbers.insert(number, part.problem.add_row(terms, (moved(lower), moved(upper))));
    }

    /// `on_value·v + on_form·s` of one variable, as terms over the columns and a constant.
    fn expand(&mut self, variable: usize, on_value: Rational, on_form: Rational) -> (Vec<(usize, Rational)>, Rational) {
        let (mut terms, mut constant) = (Vec::new(), Rational::ZERO);
        let mut pending = BTreeMap::from([(variable, on_value)]);
        let mut on_form = Some(on_form);
        while let Some((variable, on_value)) = pending.pop_last() {
            let mut factor = on_form.take().unwrap_or(Rational::ZERO);
            match self.reduction.roles[variable] {
                Role::Column(column) => terms.push((column, on_value)),
                Role::Passed => factor += on_value,
                Role::Zero => {}
            }
            let Some(form) = self.model.exact_form(variable).filter(|_| !factor.is_zero()) else { continue };
            constant += &factor * form.constant();
            for &(operand, ref coefficient) in form.terms() {
                self.work += EXACT_COST;
                if self.reduction.roles[operand] != Role::Zero {
                    *pending.entry(operand).or_default() += &factor * coefficient;
                }
            }
        }
        (terms, constant)
    }

    /// The value and the form of every variable at a point of the relaxation.
    fn exact_values(&self, point: &[Rational]) -> (Vec<Rational>, Vec<Rational>) {
        let (mut values, mut forms) = (Vec::new(), Vec::new());
        for (variable, role) in self.reduction.roles.iter().enumerate() {
            let form = self.model.exact_form(variable).map_or(Rational::ZERO, |form| form.evaluate(&values));
            values.push(match role {
                Role::Column(column) => point[*column].clone(),
                Role::Passed => form.clone(),
                Role::Zero => Rational::ZERO,
            });
            forms.push(form);
        }
        (values, forms)
    }
}
