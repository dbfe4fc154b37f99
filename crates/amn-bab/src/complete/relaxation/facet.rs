//! The rows that enclose the graph of one unit, over its value `v` and its form `s`.

use std::ops::Bound;

use amn_core::{Interval, Rational};

use crate::complete::model::numbers::{at_least, at_most, exact};
use crate::complete::model::{Kind, Model};
use crate::complete::node::Domain;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Facet {
    Absent,
    /// `v - s` lies in this range.
    Offset(Interval),
    /// `v` is at most the chord of `max(s, 0)` over this range of `s`.
    Ceiling(Interval),
    /// `v` is at least the chord of `min(s, 0)` over this range of `s`.
    Floor(Interval),
}

pub(super) type ExactRange = (Bound<Rational>, Bound<Rational>);

impl Facet {
    /// With the bounds on `v`, these two describe the hull of the graph of a ReLU or a gate.
    pub(super) fn pair(model: &Model, domain: &Domain, variable: usize) -> [Self; 2] {
        let form = domain.forms[variable];
        match (domain.phase(model, variable), model.kinds[variable]) {
            (Some(true), _) => [Self::Offset(Interval::ZERO), Self::Absent],
            (Some(false), Kind::Relu) => [Self::Offset(Interval::NON_NEGATIVE), Self::Absent],
            (Some(false), _) => [Self::Absent; 2],
            (None, Kind::Relu) if model.selection.is_in_wide_tree[variable] => {
                [Self::Offset(Interval::NON_NEGATIVE), Self::Absent]
            }
            (None, Kind::Relu) => [Self::Offset(Interval::NON_NEGATIVE), Self::ceiling(form)],
            (None, Kind::Gate(_)) => [Self::floor(form), Self::ceiling(form)],
            (None, Kind::Input | Kind::Linear | Kind::Curved(_)) => [Self::Absent; 2],
        }
    }

    fn ceiling(form: Interval) -> Self {
        if form.upper <= 0.0 || form.lower == f64::NEG_INFINITY {
            Self::Absent
        } else if form.lower >= 0.0 || !form.width().is_finite() {
            Self::Offset(at_most((-form.lower).max(0.0)))
        } else {
            Self::Ceiling(form)
        }
    }

    fn floor(form: Interval) -> Self {
        if form.lower >= 0.0 || form.upper == f64::INFINITY {
            Self::Absent
        } else if form.upper <= 0.0 || !form.width().is_finite() {
            Self::Offset(at_least((-form.upper).min(0.0)))
        } else {
            Self::Floor(form)
        }
    }

    /// Whether this facet is still valid, and `wanted` is tighter by less than the share `slack`.
    pub(super) fn serves_for(self, wanted: Self, slack: f64) -> bool {
        match (self, wanted) {
            (Self::Ceiling(old), Self::Ceiling(new)) | (Self::Floor(old), Self::Floor(new)) => {
                old.intersection(new) == new
                    && new.width() > (1.0 - slack) * old.width()
                    && height(new) > (1.0 - slack) * height(old)
            }
            _ => self == wanted,
        }
    }

    /// The `slope`, and the range of `v - slope·s`.
    pub(super) fn rounded(self) -> (f64, Interval) {
        match self {
            Self::Absent => (1.0, Interval::ALL),
            Self::Offset(range) => (1.0, range),
            Self::Ceiling(s) => (s.upper / s.width(), at_most(height(s))),
            Self::Floor(s) => (-s.lower / s.width(), at_least(-height(s))),
        }
    }

    /// The factors of `v` and `s`, and the range of that combination.
    pub(super) fn exact(self) -> (Rational, Rational, ExactRange) {
        let (Self::Ceiling(s) | Self::Floor(s)) = self else {
            return (Rational::ONE, Rational::from(-1), closed(self.rounded().1));
        };
        let (lower, upper) = (exact(s.lower), exact(s.upper));
        let (width, product) = (&upper - &lower, &upper * &lower);
        if matches!(self, Self::Ceiling(_)) {
            (width, -upper, (Bound::Unbounded, Bound::Included(-product)))
        } else {
            (width, lower, (Bound::Included(product), Bound::Unbounded))
        }
    }
}

/// How far the chord over `form` is from the kink.
fn height(form: Interval) -> f64 {
    -form.lower * (form.upper / form.width())
}

pub(super) fn closed(range: Interval) -> ExactRange {
    between(range, [false; 2])
}

/// A range whose lower and upper end may be left out.
pub(super) fn between(range: Interval, is_open: [bool; 2]) -> ExactRange {
    let bound = |end: f64, is_open: bool| match (end.is_finite(), is_open) {
        (false, _) => Bound::Unbounded,
        (true, true) => Bound::Excluded(exact(end)),
        (true, false) => Bound::Included(exact(end)),
    };
    (bound(range.lower, is_open[0]), bound(range.upper, is_open[1]))
}
