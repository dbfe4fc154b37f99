//! The interval Newton step of Krawczyk, which shows that a small box holds a state of rest.

use amn_core::{Budget, Interval, Network};
use amn_flow::Dynamics;
use ndarray::Array2;

use super::argument::{Checked, Flaw};
use super::definite::{middle, points, product};
use crate::lyapunov::claim::Stability;
use crate::lyapunov::numerics::basis::inverse;

/// Encloses `x - Y r(x)` over a box, where `r` is zero just at rest and `Y` is a fixed guess at its inverse Jacobian.
///
/// If the result lies strictly inside the box, `Y` is invertible, and by Brouwer's theorem `r` has a zero there.
pub(crate) fn image(claim: &Stability, ranges: &[Interval], budget: &Budget) -> Checked<Vec<Interval>> {
    let (states, system) = (claim.states(), claim.system.network());
    let residual = Network::from_fn(states, |x| if claim.continuous { system.call(x) } else { system.call(x) - x })?;
    let residual = Dynamics::discrete(&residual)?;
    let enclose = |ranges: &[Interval]| -> Checked<_> {
        residual.period_map(ranges, budget)?.map_err(|loss| Flaw::Unsupported(loss.to_string()))
    };
    let centre: Vec<Interval> = ranges.iter().map(|range| Interval::point(range.middle())).collect();
    let (over_box, at_centre) = (enclose(ranges)?, enclose(&centre)?);
    let Some(guess) = inverse(&middle(over_box.jacobian())) else {
        return Flaw::because("the equilibrium is not isolated");
    };
    let guess = points(&guess);
    let column = |entry: &dyn Fn(usize) -> Interval| Array2::from_shape_fn((states, 1), |(row, _)| entry(row));
    let identity = Array2::from_shape_fn((states, states), |(row, column)| Interval::point(f64::from(row == column)));
    let spread = product(&(identity - product(&guess, over_box.jacobian())), &column(&|row| ranges[row] - centre[row]));
    let correction = product(&guess, &column(&|row| at_centre.image()[row]));
    Ok((0..states).map(|row| centre[row] + (spread[[row, 0]] - correction[[row, 0]])).collect())
}

/// Whether it is certain that the system rests somewhere in a finite box.
pub(crate) fn holds_rest(claim: &Stability, ranges: &[Interval], budget: &Budget) -> Checked<bool> {
    let is_inside = |(image, range): (&Interval, &Interval)| range.lower < image.lower && image.upper < range.upper;
    Ok(ranges.iter().all(|range| range.lower < range.upper)
        && image(claim, ranges, budget)?.iter().zip(ranges).all(is_inside))
}
