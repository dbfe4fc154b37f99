//! What the two kinds of backward pass have in common.

use super::circuit::Form;
use super::state::Subject;
use crate::enclosure::Interval;

/// A sign times a subject, which a pass bounds from below. Without one, it bounds zero.
pub(super) type Target = Option<(Subject, f64)>;

/// A number that a step gives to a pass. Any number is sound.
#[derive(Clone, Copy)]
pub(super) enum Item {
    /// This multiple of the value joins the target, and its greatest value is taken off again.
    Price { variable: usize, price: f64 },
    /// The multiplier on a unit's form, or on one operand of a curved unit. Only a product has an operand 1.
    Multiplier { variable: usize, operand: usize, mu: f64 },
}

impl Item {
    pub(super) fn variable(self) -> usize {
        match self {
            Self::Price { variable, .. } | Self::Multiplier { variable, .. } => variable,
        }
    }
}

/// A form in the nearest floats.
pub(super) struct Row {
    pub(super) columns: Vec<usize>,
    pub(super) weights: Vec<f64>,
    pub(super) constant: f64,
    /// Whether no weight was rounded.
    has_exact_weights: bool,
    pub(super) constant_hull: Interval,
}

impl Row {
    pub(super) fn new(form: &Form) -> Self {
        Self {
            columns: form.terms.iter().map(|term| term.0).collect(),
            weights: form.terms.iter().map(|term| term.1.to_f64()).collect(),
            constant: form.constant.to_f64(),
            has_exact_weights: form.terms.iter().all(|term| term.1.as_f64().is_some()),
            constant_hull: Interval::around(&form.constant),
        }
    }

    /// Each column, with an interval that holds its exact weight.
    pub(super) fn enclosed_terms(&self) -> impl Iterator<Item = (usize, Interval)> {
        let enclose = if self.has_exact_weights { Interval::point } else { Interval::near };
        self.columns.iter().zip(&self.weights).map(move |(&column, &weight)| (column, enclose(weight)))
    }
}

/// The multiplier that back-substitution gives to a ReLU whose form has this hull.
pub(super) fn relu_multiplier(lambda: f64, Interval { lower, upper }: Interval) -> f64 {
    if upper <= 0.0 {
        0.0
    } else if lower >= 0.0 {
        lambda
    } else if lambda < 0.0 {
        lambda * (upper / (upper - lower))
    } else {
        lambda * f64::from(upper > -lower)
    }
}
