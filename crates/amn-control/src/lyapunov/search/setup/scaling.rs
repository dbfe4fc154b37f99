//! Units for the states, chosen from the problem itself so that the user's units do not matter.

use super::tuning::Tuning;
use crate::lyapunov::numerics::Matrix;
use crate::lyapunov::numerics::rounding::power_below;
use crate::lyapunov::numerics::vector::largest;

/// Balancing converges in a few sweeps; this only stops it on a matrix that has no balance.
const MOST_SWEEPS: usize = 64;

/// A power of two for each state, at most 1, in which the states have like sizes.
///
/// It starts from the `extents` of the claim's set, if there are any, and balances `coupling` by Osborne's method.
/// That is the matrix by which an offset changes, in a step or in a unit of time.
pub(crate) fn state_scales(coupling: &Matrix, extents: Option<Vec<f64>>, tuning: &Tuning) -> Vec<f64> {
    let size = coupling.nrows();
    let extents = extents.filter(|extents| extents.iter().all(|extent| extent.is_normal()));
    let mut scales = extents.unwrap_or_else(|| vec![1.0; size]);
    for _ in 0..MOST_SWEEPS {
        for state in 0..size {
            let entry = |row: usize, column: usize| (coupling[(row, column)] * scales[column] / scales[row]).abs();
            let inflow: f64 = (0..size).map(|other| entry(state, other)).sum();
            let outflow: f64 = (0..size).map(|other| entry(other, state)).sum();
            let factor = (inflow / outflow).sqrt();
            if factor.is_normal() && !(0.5..=2.0).contains(&factor) {
                scales[state] *= factor;
            }
        }
    }
    let widest = largest(scales.iter().copied());
    let scales: Vec<f64> = scales.iter().map(|scale| power_below(scale / widest)).collect();
    let is_uneven = scales.iter().any(|scale| scale * tuning.tolerated_unevenness < 1.0);
    let is_usable = scales.iter().all(|scale| scale.is_normal());
    if is_uneven && is_usable { scales } else { vec![1.0; size] }
}
