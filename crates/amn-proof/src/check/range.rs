//! Exact intervals.

use amn_core::{Rational, Relation};

/// An interval whose ends are absent, or a number and whether that number is excluded.
#[derive(Clone, Default)]
pub(super) struct Range {
    pub(super) lower: Option<(Rational, bool)>,
    pub(super) upper: Option<(Rational, bool)>,
}

impl Range {
    /// The part that stands in `relation` to `bound`.
    pub(super) fn and(mut self, relation: Relation, bound: &Rational) -> Self {
        let end = if relation.is_upper() { &mut self.upper } else { &mut self.lower };
        // The old end stays if it satisfies the new bound, or is that bound and excluded already.
        if !end.as_ref().is_some_and(|(old, open)| relation.holds(old, bound) || (old == bound && *open)) {
            *end = Some((bound.clone(), relation.is_strict()));
        }
        self
    }

    pub(super) fn intersection(mut self, other: &Self) -> Self {
        for (end, relations) in
            [(&other.lower, [Relation::Ge, Relation::Gt]), (&other.upper, [Relation::Le, Relation::Lt])]
        {
            if let Some((bound, open)) = end {
                self = self.and(relations[usize::from(*open)], bound);
            }
        }
        self
    }

    pub(super) fn is_empty(&self) -> bool {
        matches!((&self.lower, &self.upper), (Some(low), Some(high)) if low.0 > high.0 || (low.0 == high.0 && (low.1 || high.1)))
    }

    /// Whether some number in it stands in `relation` to `bound`.
    pub(super) fn meets(&self, relation: Relation, bound: &Rational) -> bool {
        !self.clone().and(relation, bound).is_empty()
    }
}
