//! Fixed-point numbers that carry a bound on their own error, for summing series.

use dashu_int::ops::UnsignedAbs;
use dashu_int::{IBig, UBig};

use super::{Enclosure, floor_in_units};
use crate::Rational;
use crate::rational::times_power_of_two;

/// The reals within `radius` of `centre`, both in units of `2^-places`. Operands must have the same `places`.
///
/// Every operation holds all results on members: each truncation adds a unit to the radius.
#[derive(Clone)]
pub(super) struct Ball {
    centre: IBig,
    radius: UBig,
    places: usize,
}

impl Ball {
    pub(super) fn around(value: &Rational, places: usize) -> Self {
        Self { centre: floor_in_units(value, -(places as i64)), radius: UBig::ONE, places }
    }

    pub(super) fn plus(&self, other: &Self) -> Self {
        Self { centre: &self.centre + &other.centre, radius: &self.radius + &other.radius, places: self.places }
    }

    pub(super) fn times(&self, other: &Self) -> Self {
        let spread = self.magnitude() * &other.radius + (&other.centre).unsigned_abs() * &self.radius;
        let centre = (&self.centre * &other.centre) >> self.places;
        Self { centre, radius: (spread >> self.places) + 2u8, places: self.places }
    }

    /// The product with a whole number.
    pub(super) fn scaled(&self, factor: impl Into<IBig>) -> Self {
        let factor = factor.into();
        Self { centre: &self.centre * &factor, radius: &self.radius * factor.unsigned_abs(), places: self.places }
    }

    /// The quotient by a whole number above 0.
    pub(super) fn divided(&self, divisor: u64) -> Self {
        Self { centre: &self.centre / divisor, radius: &self.radius / divisor + 2u8, places: self.places }
    }

    /// A whole number near the quotient by `other`, whose centre must not be 0.
    pub(super) fn nearest_multiple_of(&self, other: &Self) -> IBig {
        (((&self.centre << 1) / &other.centre) + 1u8) >> 1
    }

    /// The sum over `n` of `term[n] / weight(n)`, where `term[0]` is `self` and `term[n] = term[n-1] * ratio / step(n)`.
    ///
    /// From `n = settled` on, `|ratio| / step(n)` must be at most 1/2. The omitted terms then add up to no more than
    /// the last one taken.
    pub(super) fn series(&self, ratio: &Self, step: fn(u64) -> u64, weight: fn(u64) -> u64, settled: u64) -> Self {
        let mut term = self.clone();
        let mut sum = term.divided(weight(0));
        for n in 1.. {
            term = term.times(ratio).divided(step(n));
            sum = sum.plus(&term.divided(weight(n)));
            if n >= settled && (&term.centre).unsigned_abs() <= term.radius {
                break;
            }
        }
        sum.radius += term.magnitude();
        sum
    }

    pub(super) fn to_enclosure(&self) -> Enclosure {
        let end = |units: IBig| Rational::from_big(times_power_of_two(units, -(self.places as i64)));
        Enclosure::new(end(&self.centre - &self.radius), end(&self.centre + &self.radius))
    }

    fn magnitude(&self) -> UBig {
        (&self.centre).unsigned_abs() + &self.radius
    }
}
