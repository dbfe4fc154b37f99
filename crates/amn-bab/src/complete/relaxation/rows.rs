//! What the relaxation's rows mean, and how they are written into the float LP.

use amn_core::Interval;
use amn_lp::Constraint;

use super::facet::Facet;
use super::{Relaxation, Role, STRICT_SHIFT};
use crate::complete::formula::Literal;
use crate::complete::rounding::{NONNEGATIVE, NONPOSITIVE, at_least, at_most};

/// What a row says about its variable, with value `v` and form `s`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Content {
    Facet(Facet),
    /// A literal on `v`, if one is known; a goal has to hold by the margin.
    Bound {
        literal: Option<Literal>,
        is_goal: bool,
    },
    /// The sign of `s` that a substituted ReLU relies on.
    Sign {
        is_strict: bool,
    },
    /// The objective is below the cutoff.
    Cutoff,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Row {
    pub(super) variable: usize,
    pub(super) content: Content,
    /// The constant that was moved from the row into its bounds.
    pub(super) constant: f64,
}

impl Content {
    /// The factors of `v` and `s`.
    pub(super) fn factors(self) -> (f64, f64) {
        match self {
            Self::Facet(facet) => (1.0, -facet.rounded().0),
            Self::Bound { .. } | Self::Cutoff => (1.0, 0.0),
            Self::Sign { .. } => (0.0, 1.0),
        }
    }
}

impl Relaxation<'_> {
    /// The floats that meet a literal, a strict one by a visible amount.
    pub(super) fn shifted(&self, literal: Literal, size: f64) -> Interval {
        let cut = self.model.cut(literal);
        let shift = if cut.is_strict(literal.above) { STRICT_SHIFT * size } else { 0.0 };
        if literal.above { at_least(cut.nearest + shift) } else { at_most(cut.nearest - shift) }
    }

    /// The coefficient of the margin in a row.
    pub(super) fn margin_factor(&self, row: &Row) -> f64 {
        match row.content {
            Content::Bound { literal: Some(literal), is_goal: true } => {
                self.sizes[row.variable] * if literal.above { -1.0 } else { 1.0 }
            }
            _ => 0.0,
        }
    }

    fn terms(&self, row: &Row) -> (Vec<(usize, f64)>, f64) {
        let (on_value, on_form) = row.content.factors();
        let (mut terms, constant) = self.reduction.scaled(row.variable, on_value, on_form);
        terms.push((self.margin(), self.margin_factor(row)));
        (terms, constant)
    }

    fn bounds(&self, row: &Row) -> (f64, f64) {
        let size = self.sizes[row.variable];
        let range = match row.content {
            Content::Facet(facet) => facet.rounded().1,
            Content::Bound { literal, .. } => literal.map_or(Interval::ALL, |l| self.shifted(l, size)),
            Content::Sign { is_strict: true } => at_least(STRICT_SHIFT * size),
            Content::Sign { .. } if self.reduction.roles[row.variable] == Role::Passed => NONNEGATIVE,
            Content::Sign { .. } => NONPOSITIVE,
            Content::Cutoff => {
                self.cutoff.as_ref().map_or(Interval::ALL, |cutoff| at_most(cutoff.to_f64_up() - STRICT_SHIFT * size))
            }
        };
        (range.lower - row.constant, range.upper - row.constant)
    }

    pub(super) fn add_row(&mut self, variable: usize, content: Content) -> usize {
        let mut row = Row { variable, content, constant: 0.0 };
        let terms;
        (terms, row.constant) = self.terms(&row);
        let (lower, upper) = self.bounds(&row);
        self.rows.push(row);
        self.simplex.add_row(terms, lower, upper)
    }

    pub(super) fn rewrite(&mut self, number: usize, content: Content) {
        let old = self.rows[number];
        if old.content == content {
            return;
        }
        let mut row = Row { content, ..old };
        if content == Content::Facet(Facet::Absent) {
            // A row without bounds is never used, so its coefficients may stay as they are.
            self.rows[number] = row;
            return self.write_bounds(number);
        }
        let same_terms = old.content != Content::Facet(Facet::Absent)
            && content.factors() == old.content.factors()
            && self.margin_factor(&row) == self.margin_factor(&old);
        if same_terms {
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
