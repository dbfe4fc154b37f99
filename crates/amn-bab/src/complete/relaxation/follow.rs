//! Keeps a relaxation up to date as the search moves from domain to domain.

use amn_core::Interval;
use amn_lp::Constraint;

use super::Relaxation;
use super::facet::Facet;
use super::reduction::Column;
use super::rows::Content;
use crate::complete::model::Clause;
use crate::complete::node::{Domain, Mark};

impl Relaxation<'_> {
    /// Whether it can follow the search to `domain`: every unit that it has substituted has the same phase there.
    pub(in crate::complete) fn holds_in(&self, domain: &Domain) -> bool {
        self.reduction.holds_in(self.model, domain)
    }

    /// Whether a new relaxation for `domain` would be much smaller or much better scaled.
    pub(in crate::complete) fn is_outgrown_by(&self, domain: &Domain) -> bool {
        let (model, columns) = (self.model, &self.reduction.columns);
        let settled = columns.iter().filter(|column| domain.phase(model, column.variable).is_some()).count();
        let is_smaller = settled as f64 > model.tuning.settled_share * (columns.len() + 12) as f64;
        is_smaller || columns[..model.inputs].iter().any(|input| self.is_misscaled(input, domain, model.tuning.rescale))
    }

    /// Whether the scales of its columns hide the errors of curved units in `domain`.
    pub(in crate::complete) fn is_too_coarse_for(&self, domain: &Domain) -> bool {
        let model = self.model;
        let mut free = self.reduction.columns.iter().filter(|column| !model.kinds[column.variable].has_phases());
        model.is_curved() && free.any(|column| self.is_misscaled(column, domain, model.tuning.rescale_curved))
    }

    fn is_misscaled(&self, column: &Column, domain: &Domain, factor: f64) -> bool {
        let range = domain.values[column.variable];
        let ratio = Column::new(self.model, column.variable, range).radius / column.radius;
        range.width() > 0.0 && range.width().is_finite() && !(1.0 / factor..=factor).contains(&ratio)
    }

    /// Brings all bounds and rows up to date with `domain`.
    pub(in crate::complete) fn follow(&mut self, domain: &Domain) {
        let margin = self.margin();
        for column in 0..margin {
            self.follow_column(domain, column);
        }
        // In a box, no row can move by more than this.
        let widest = if domain.is_boxed(self.model) { 4.0 * margin as f64 + 1.0 } else { 1.0 };
        self.simplex.set_bounds(Constraint::Column(margin), 0.0, widest);

        let first_bound = 2 * (margin - self.model.inputs);
        self.follow_literals(domain, first_bound);
        self.watch_signs(|_, variable, _| domain.positive[variable]);
        for row in first_bound + 2 * self.model.compared_units().len()..self.rows.len() {
            let variable = self.rows[row].variable;
            match self.rows[row].content {
                Content::Sign { .. } => self.rewrite(row, Content::Sign { is_strict: domain.positive[variable] }),
                Content::Operand { .. } => self.rewrite(row, Content::operand(domain, variable)),
                Content::Facet(_) | Content::Bound { .. } | Content::Cutoff | Content::Plane(_) => {}
            }
        }
        self.follow_planes(domain);
        self.work += 20 * self.rows.len() as u64;
    }

    /// Rewrites the two rows of each compared unit. What the formula requires of one is a *goal*, unless it is equality.
    fn follow_literals(&mut self, domain: &Domain, first_row: usize) {
        let model = self.model;
        let mut is_required = vec![[false; 2]; model.variables()];
        for (clause, mark) in model.clauses.iter().zip(&domain.marks) {
            if let (Clause::Atom(literal), Mark::Required) = (clause, mark) {
                is_required[literal.variable][usize::from(literal.above)] = true;
            }
        }
        for (place, &variable) in model.compared_units().iter().enumerate() {
            let literals = [false, true].map(|above| domain.bound(model, variable, above));
            let [upper, lower] = literals.map(|literal| literal.map(|literal| model.threshold(literal).nearest));
            for (side, literal) in literals.into_iter().enumerate() {
                let is_goal = self.objective.is_none() && is_required[variable][side] && lower != upper;
                self.rewrite(first_row + 2 * place + side, Content::Bound { literal, is_goal });
            }
        }
    }

    /// Brings the bounds and facets of one column up to date.
    pub(in crate::complete) fn follow_column(&mut self, domain: &Domain, column: usize) {
        let (model, tuning) = (self.model, self.model.tuning);
        let Column { variable, centre, radius } = self.reduction.columns[column];
        let range = self.column_range(domain, variable, radius);
        let (lower, upper) = ((range.lower - centre) / radius, (range.upper - centre) / radius);
        let lower = if lower < -tuning.farthest_bound { f64::NEG_INFINITY } else { lower };
        let upper = if upper > tuning.farthest_bound { f64::INFINITY } else { upper };
        self.simplex.set_bounds(Constraint::Column(column), lower, upper);

        let Some(place) = column.checked_sub(model.inputs) else { return };
        for (row, facet) in (2 * place..).zip(Facet::pair(model, domain, variable)) {
            if !matches!(self.rows[row].content, Content::Facet(old) if old.serves_for(facet, tuning.chord_slack)) {
                self.rewrite(row, Content::Facet(facet));
            }
        }
    }

    /// The bounds that the float LP gives the variable of a column.
    fn column_range(&self, domain: &Domain, variable: usize, radius: f64) -> Interval {
        let (model, tuning) = (self.model, self.model.tuning);
        let known = domain.value(model, variable);
        if model.is_operand[variable] || model.depends_on_curved[variable] {
            // These bounds come from splits and images, and there are no rows behind them to rest on.
            let range = self.inside(known, domain.open_ends(variable), radius);
            return self.within_literals(range, domain, variable, radius);
        }
        let given = domain.given.get(variable).copied().unwrap_or(Interval::ZERO);
        let leeway = |end: f64, given: f64| if end == given { 0.0 } else { tuning.leeway * radius };
        let lower = known.lower - leeway(known.lower, given.lower);
        let upper = known.upper + leeway(known.upper, given.upper);
        self.within_literals(Interval::new(lower, upper), domain, variable, radius)
    }

    /// Adds what is known exactly: the literals of an input, which has no rows for them, and a ReLU's strict sign.
    fn within_literals(&self, mut range: Interval, domain: &Domain, variable: usize, radius: f64) -> Interval {
        if domain.positive[variable] {
            range.lower = range.lower.max(self.model.tuning.strict_shift * radius);
        }
        if variable < self.model.inputs {
            for literal in domain.bounds(self.model, variable) {
                range = range.intersection(self.shifted(literal, radius));
            }
        }
        range
    }
}
