//! The numbers that steer the simplex methods, each with what it trades.
//!
//! None can make an answer of [`Problem`](crate::Problem) wrong, since exact arithmetic confirms or repairs
//! what floats find. Tolerances apply to rows that are scaled to a largest coefficient near 1.

// Tolerances. Tighter ones leave less to repair exactly, until rounding noise makes the method cycle.

/// How far a constraint may be violated.
pub(crate) const FEASIBILITY_TOLERANCE: f64 = 1e-9;
/// How far a multiplier may have the wrong sign.
pub(crate) const OPTIMALITY_TOLERANCE: f64 = 1e-9;
/// The share of either tolerance that Harris's ratio test may spend on a larger pivot. The rest is for drift.
pub(crate) const HARRIS_SHARE: f64 = 0.5;
/// How far a finished point may miss its rows, relative to its size. It allows for the drift of a whole solve.
pub(crate) const ACCURACY_TOLERANCE: f64 = 10.0 * FEASIBILITY_TOLERANCE;
/// How far strict bounds move inward for the float solver. It must exceed the feasibility tolerance to be seen.
pub(crate) const STRICT_SHIFT: f64 = 1e-7;

// Pivots. A small pivot magnifies the errors in the inverse, but refusing it can lose a feasible point.

/// Smaller entries are never pivots.
pub(crate) const PIVOT_TOLERANCE: f64 = 1e-9;
/// Smaller pivots, absolutely or within their row, are computed twice.
pub(crate) const DOUBTFUL_PIVOT: f64 = 1e-5;
/// A row whose best pivot is smaller counts as dependent on the others.
pub(crate) const DEPENDENT_PIVOT: f64 = 1e-10;
/// A rewritten row keeps its slot if its pivot is this share of its largest entry. Keeping it saves later pivots.
pub(crate) const KEPT_PIVOT: f64 = 1e-3;

// Noise. Clearing it keeps the inverse and the multipliers sparse, at the price of an error of that size.

/// Smaller entries of the inverse are cleared.
pub(crate) const INVERSE_NOISE: f64 = 1e-14;
/// Smaller entries of a refined pivot row, relative to the largest, are cleared.
pub(crate) const REFINED_NOISE: f64 = 1e-13;
/// Smaller multipliers are not reported.
pub(crate) const MULTIPLIER_NOISE: f64 = 1e-12;

// Decay of the inverse. Computing it afresh costs as much as one pivot for each column.

/// Pivots after which a solve starts by inverting afresh.
pub(crate) fn pivots_between_inversions(columns: usize) -> usize {
    200 + 10 * columns
}
/// Up to this many pivots after an inversion, another one would not be more accurate.
pub(crate) const FRESH_PIVOTS: usize = 20;
/// The largest relative correction of a pivot row that is borne from a fresh inverse.
pub(crate) const FRESH_CORRECTION: f64 = 1e-5;
/// The same from an older one, which is worth replacing.
pub(crate) const AGED_CORRECTION: f64 = 1e-9;
/// How often one solve may find its inverse decayed before it fails. Halfway it drops its basis.
pub(crate) const ATTEMPTS: usize = 8;

// Degeneracy. Breaking ties at random ends cycles, but costs pivots to undo.

/// Pivots without progress after which ties are broken at random.
pub(crate) const STALL_LIMIT: usize = 20;
/// The size of the random changes to multipliers or bounds. It must be well above the tolerances.
pub(crate) const PERTURBATION: f64 = 1e-6;
/// Pivots after which a phase is taken to cycle. A sound one takes a few for each column.
pub(crate) fn iteration_limit(columns: usize, rows: usize) -> usize {
    1000 + 50 * columns + 5 * rows
}
/// Exact dual pivots that may take the worst violation. Then Bland's rule takes over, which is slow but ends.
pub(crate) fn greedy_pivots(columns: usize) -> usize {
    20 + 2 * columns
}
/// The distance of a temporary bound on a free column. A far one cuts off fewer optima, and loses more digits.
pub(crate) const FENCE: f64 = 1e3;

// Speed alone.

/// A row is stored with indices if it fills less than one in this many places. Dense loops are that much faster.
pub(crate) const SPARSE_ROW: usize = 4;
/// The same for a pivot row, whose indices must first be gathered.
pub(crate) const SPARSE_PIVOT_ROW: usize = 6;
/// Operations between two readings of the clock: about a millisecond.
pub(crate) const OPERATIONS_PER_POLL: usize = 1 << 20;
/// An exact elimination with a shorter pivot equation costs less than reading the clock.
pub(crate) const POLLED_EQUATION: usize = 16;
