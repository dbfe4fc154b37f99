//! Intervals as a center and a radius, whose arithmetic needs no branches.

use amn_core::{Function, Interval};

use super::{Arithmetic, TINY, with_rounding};

/// The numbers within `radius` of `center`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Ball {
    pub(crate) center: f64,
    pub(crate) radius: f64,
}

impl Ball {
    pub(crate) const ZERO: Self = Self::point(0.0);
    pub(crate) const ONE: Self = Self::point(1.0);
    pub(crate) const UNDEFINED: Self = Self::within(f64::INFINITY);

    pub(crate) const fn point(center: f64) -> Self {
        Self { center, radius: 0.0 }
    }

    pub(crate) const fn within(radius: f64) -> Self {
        Self { center: 0.0, radius }
    }

    pub(crate) fn is_zero(self) -> bool {
        self == Self::ZERO
    }

    pub(crate) fn is_finite(self) -> bool {
        self.magnitude().is_finite()
    }

    /// The largest absolute value, up to one rounding.
    pub(crate) fn magnitude(self) -> f64 {
        self.center.abs() + self.radius + TINY
    }

    pub(crate) fn range(self) -> Interval {
        if !self.is_finite() {
            Interval::ALL
        } else if self.radius == 0.0 {
            Interval::new(self.center, self.center)
        } else {
            Interval::new((self.center - self.radius).next_down(), (self.center + self.radius).next_up())
        }
    }
}

impl From<Interval> for Ball {
    fn from(range: Interval) -> Self {
        if !range.is_finite() {
            return Self::UNDEFINED;
        }
        if range.lower == range.upper {
            return Self::point(range.lower);
        }
        let center = range.middle();
        let radius = (center - range.lower).max(range.upper - center).next_up();
        Self { center, radius }
    }
}

/// The arithmetic of [`Ball`]s.
#[derive(Clone, Copy)]
pub(crate) struct Balls;

impl Arithmetic for Balls {
    type Number = Ball;

    fn sum<'a>(self, bias: Ball, terms: impl IntoIterator<Item = (f64, &'a Ball)>) -> Ball {
        let Ball { mut center, mut radius } = bias;
        let mut magnitude = bias.magnitude();
        let mut count = 0;
        for (weight, ball) in terms {
            if weight == 0.0 || ball.is_zero() {
                continue;
            }
            center += weight * ball.center;
            radius += weight.abs() * ball.radius;
            magnitude += weight.abs() * ball.magnitude();
            count += 1;
        }
        if count == 0 { bias } else { Ball { center, radius: with_rounding(radius, magnitude, count) } }
    }

    fn products<'a>(self, terms: impl IntoIterator<Item = (f64, &'a Ball, &'a Ball)>) -> Ball {
        let (mut center, mut radius, mut magnitude) = (0.0, 0.0, 0.0);
        let mut count = 0;
        for (weight, left, right) in terms {
            if (left.is_zero() && right.is_finite()) || (right.is_zero() && left.is_finite()) {
                continue;
            }
            center += weight * left.center * right.center;
            radius += weight.abs() * (left.center.abs() * right.radius + left.radius * right.magnitude());
            magnitude += weight.abs() * left.magnitude() * right.magnitude();
            count += 1;
        }
        if count == 0 { Ball::ZERO } else { Ball { center, radius: with_rounding(radius, magnitude, count) } }
    }

    fn apply(self, function: Function, ball: &Ball) -> Ball {
        let range = ball.range();
        if range.is_finite() && function.is_defined_on(range) { function.image(range).into() } else { Ball::UNDEFINED }
    }
}
