//! A record of each bound that was derived, and how, from which a certificate can be written.

use super::backward::Workspace;
use super::region::Region;
use amn_core::Interval;

/// New bounds on a row.
#[derive(Clone, Debug)]
pub(crate) struct Claim {
    /// The row, in the region that was being bounded.
    pub(crate) row: usize,
    /// Its bounds.
    pub(crate) range: Interval,
    /// How they follow from the earlier claims.
    pub(crate) reason: Reason,
}

/// How a [`Claim`] follows.
#[derive(Clone, Debug)]
pub(crate) enum Reason {
    /// By interval arithmetic on the row.
    Row,
    /// By plain back-substitution.
    Substitution,
    /// By these multipliers on rows, for the lower and for the upper bound.
    Multipliers([Vec<(usize, f64)>; 2]),
}

impl Workspace {
    /// Makes this workspace record its claims from now on.
    pub(crate) fn record_claims(&mut self) {
        self.claims.get_or_insert_default();
    }

    /// The claims since the last call.
    pub(crate) fn take_claims(&mut self) -> impl Iterator<Item = Claim> + '_ {
        self.claims.iter_mut().flat_map(|claims| claims.drain(..))
    }

    /// Narrows a row by plain back-substitution's bounds; false if nothing is left.
    #[inline]
    pub(crate) fn narrow(&mut self, region: &mut Region, row: usize, range: Interval) -> bool {
        self.claim(region, Claim { row, range, reason: Reason::Substitution })
    }

    /// Narrows a row. A recorded bound is first widened to single precision, so that it is short, and so
    /// that a checker goes on from the very same numbers and picks the same slopes.
    #[inline]
    pub(super) fn claim(&mut self, region: &mut Region, Claim { row, mut range, reason }: Claim) -> bool {
        if let Some(claims) = &mut self.claims {
            let single_below = |value: f64| match value as f32 {
                single if !single.is_normal() => value,
                single if f64::from(single) > value => single.next_down().into(),
                single => single.into(),
            };
            range = Interval::new(single_below(range.lower), -single_below(-range.upper));
            // A checker takes a row's size from each claim by interval arithmetic, so even a loose one counts.
            let is_row = matches!(reason, Reason::Row);
            range = if is_row { range } else { range.intersection(region.range(row)) };
            if is_row || range != region.range(row) {
                claims.push(Claim { row, range, reason });
            }
        }
        region.narrow(row, range)
    }
}
