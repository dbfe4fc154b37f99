//! What the relaxation's rows mean, and how they are written into the float LP.

use amn_core::Interval;
use amn_lp::Constraint;

use super::facet::Facet;
use super::{Relaxation, Role};
use crate::complete::model::numbers::{NON_POSITIVE, at_least, at_most};
use crate::complete::model::{Kind, Literal, Plane};
use crate::complete::node::Domain;

/// What a row says about its variable, with value `v` and form `s`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Content {
    /// One side of the hull of a ReLU or a gate.
    Facet(Facet),
    /// A literal on `v`, if one is known; a goal has to hold by the margin.
    Bound { literal: Option<Literal>, is_goal: bool },
    /// The sign of `s` that a substituted ReLU relies on.
    Sign { is_strict: bool },
    /// The objective is below the cutoff.
    Cutoff,
    /// The range of a substituted variable that a curved unit reads.
    Operand { range: Interval, is_open: [bool; 2] },
    /// A plane on one side of a curved unit.
    Plane(Plane),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Row {
    pub(super) variable: usize,
    pub(super) content: Content,
    /// The constant that was moved from the row into its bounds.
    constant: f64,
    /// The number of the last solve in which it had a multiplier, or after which it was written.
    pub(super) last_binding: u64,
}

impl Content {
    pub(super) fn operand(domain: &Domain, variable: usize) -> Self {
        Self::Operand { range: domain.values[variable], is_open: domain.open_ends(variable) }
    }

    /// The factors of `v` and `s`.
    pub(super) fn factors(self) -> (f64, f64) {
        match self {
            Self::Facet(facet) => (1.0, -facet.rounded().0),
            Self::Bound { .. } | Self::Cutoff | Self::Operand { .. } => (1.0, 0.0),
            Self::Sign { .. } => (0.0, 1.0),
            Self::Plane(plane) => (plane.sign, 0.0),
        }
    }

    fn slopes(self) -> Option<[f64; 2]> {
        if let Self::Plane(plane) = self { Some(plane.slopes) } else { None }
    }
}

impl Relaxation<'_> {
    /// How far a strict bound on a variable of this size is moved inward.
    ///
    /// Planes leave no ties to speak of, and a shift would hide the small margins that they can prove.
    pub(in crate::complete) fn strict_shift(&self, variable: usize, size: f64) -> f64 {
        let is_shifted = !self.model.depends_on_curved[variable];
        if is_shifted { self.model.tuning.strict_shift * size } else { 0.0 }
    }

    /// The floats that meet a literal, a strict one by a visible amount.
    pub(super) fn shifted(&self, literal: Literal, size: f64) -> Interval {
        let threshold = self.model.threshold(literal);
        let shift = if threshold.is_strict(literal.above) { self.strict_shift(literal.variable, size) } else { 0.0 };
        if literal.above { at_least(threshold.nearest + shift) } else { at_most(threshold.nearest - shift) }
    }

    /// A range with its open ends moved inward by a visible amount.
    pub(super) fn inside(&self, range: Interval, is_open: [bool; 2], size: f64) -> Interval {
        let [up, down] = is_open.map(|is_open| if is_open { self.model.tuning.strict_shift * size } else { 0.0 });
        Interval::new(range.lower + up, range.upper - down)
    }

    /// The coefficient of the margin in a row.
    pub(super) fn margin_factor(&self, row: &Row) -> f64 {
        let Content::Bound { literal: Some(literal), is_goal: true } = row.content else { return 0.0 };
        self.sizes[row.variable] * if literal.above { -1.0 } else { 1.0 }
    }

    /// The operands in the row of a plane, with their coefficients.
    pub(super) fn operand_terms(&self, row: &Row) -> impl Iterator<Item = (usize, f64)> + use<> {
        let terms = match (self.model.kinds[row.variable], row.content.slopes()) {
            (Kind::Curved(unit), Some(slopes)) => Some(unit.operands().zip(slopes.map(|slope| -slope))),
            _ => None,
        };
        terms.into_iter().flatten()
    }

    /// A row's terms over the LP's columns, and its constant.
    fn terms(&self, row: &Row) -> (Vec<(usize, f64)>, f64) {
        let (on_value, on_form) = row.content.factors();
        let (mut terms, mut constant) = self.reduction.scaled(row.variable, on_value, on_form);
        for (operand, factor) in self.operand_terms(row) {
            let (more_terms, more) = self.reduction.scaled(operand, factor, 0.0);
            terms.extend(more_terms);
            constant += more;
        }
        terms.push((self.margin(), self.margin_factor(row)));
        (terms, constant)
    }

    /// The bounds on a row's terms.
    fn bounds(&self, row: &Row) -> (f64, f64) {
        let size = self.sizes[row.variable];
        let range = match row.content {
            Content::Facet(facet) => facet.rounded().1,
            Content::Bound { literal, .. } => literal.map_or(Interval::ALL, |literal| self.shifted(literal, size)),
            Content::Sign { is_strict: true } => at_least(self.model.tuning.strict_shift * size),
            Content::Sign { .. } if self.reduction.roles[row.variable] == Role::Passed => Interval::NON_NEGATIVE,
            Content::Sign { .. } => NON_POSITIVE,
            Content::Cutoff => match &self.cutoff {
                Some(cutoff) => at_most(cutoff.to_f64_up() - self.strict_shift(row.variable, size)),
                None => Interval::ALL,
            },
            Content::Operand { range, is_open } => self.inside(range, is_open, size),
            Content::Plane(plane) => at_least(plane.offset),
        };
        (range.lower - row.constant, range.upper - row.constant)
    }

    pub(super) fn add_row(&mut self, variable: usize, content: Content) -> usize {
        let mut row = Row { variable, content, constant: 0.0, last_binding: self.solves };
        let terms;
        (terms, row.constant) = self.terms(&row);
        let (lower, upper) = self.bounds(&row);
        self.rows.push(row);
        self.simplex.add_row(terms, lower, upper)
    }

    /// Gives a row another content. Where only its bounds change, the basis stays factored.
    pub(super) fn rewrite(&mut self, number: usize, content: Content) {
        const ABSENT: Content = Content::Facet(Facet::Absent);
        let old = self.rows[number];
        if old.content == content {
            return;
        }
        let mut row = Row { content, ..old };
        let has_same_terms = old.content != ABSENT
            && content.factors() == old.content.factors()
            && content.slopes() == old.content.slopes()
            && self.margin_factor(&row) == self.margin_factor(&old);
        // A row without bounds is never used, so its coefficients may stay as they are.
        if has_same_terms || content == ABSENT {
            self.rows[number] = row;
            return self.write_bounds(number);
        }
        let terms;
        (terms, row.constant) = self.terms(&row);
        let (lower, upper) = self.bounds(&row);
        self.work += 100 + 30 * terms.len() as u64;
        self.rows[number] = row;
        self.simplex.set_row(number, terms, lower, upper);
    }

    pub(super) fn write_bounds(&mut self, number: usize) {
        let (lower, upper) = self.bounds(&self.rows[number]);
        self.simplex.set_bounds(Constraint::Row(number), lower, upper);
    }
}
