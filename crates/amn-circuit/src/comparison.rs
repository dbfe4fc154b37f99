//! Comparisons of one variable with a constant.

use amn_core::{Interval, Rational, Relation};

/// A variable against a constant.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Comparison {
    /// An input or a unit's variable.
    pub variable: usize,
    /// How it stands to the bound.
    pub relation: Relation,
    /// The constant.
    pub bound: Rational,
}

impl Comparison {
    /// `variable relation bound`.
    pub fn new(variable: usize, relation: Relation, bound: Rational) -> Self {
        Self { variable, relation, bound }
    }

    /// Whether it holds, given every variable's value.
    pub fn holds(&self, values: &[Rational]) -> bool {
        self.relation.holds(&values[self.variable], &self.bound)
    }

    /// A closed range that holds every value of the variable that satisfies it.
    pub fn range(&self) -> Interval {
        Interval::satisfying(self.relation, &self.bound)
    }

    /// A closed range in which every value of the variable satisfies it.
    pub fn inner_range(&self) -> Interval {
        Interval::within(self.relation, &self.bound)
    }

    /// A number at or next to `near` that satisfies some comparisons of one variable, if they allow any.
    ///
    /// If `single`, it is an `f32` where possible, so that a witness made of it also works in deployment.
    pub fn value_near(near: f64, comparisons: &[&Self], single: bool) -> Rational {
        let inner_ranges = comparisons.iter().map(|comparison| comparison.inner_range());
        let allowed = inner_ranges.fold(Interval::ALL, Interval::intersection);
        let double = near.max(allowed.lower).min(allowed.upper);
        if allowed.is_empty() || !double.is_finite() {
            return Self::value_between_floats(comparisons);
        }
        let rounded = double as f32;
        let singles = [rounded, rounded.next_up(), rounded.next_down()].map(f64::from);
        let fits = |value: &f64| single && value.is_finite() && (allowed.lower..=allowed.upper).contains(value);
        Rational::from_f64(singles.into_iter().find(fits).unwrap_or(double)).unwrap_or_default()
    }

    fn value_between_floats(comparisons: &[&Self]) -> Rational {
        let bounds = |upper: bool| {
            let on_side = comparisons.iter().filter(move |comparison| comparison.relation.is_upper() == upper);
            on_side.map(|comparison| &comparison.bound)
        };
        match (bounds(false).max(), bounds(true).min()) {
            (Some(lower), Some(upper)) => lower.simplest_between(upper),
            (Some(lower), None) => lower + Rational::ONE,
            (None, Some(upper)) => upper - Rational::ONE,
            (None, None) => Rational::ZERO,
        }
    }
}
