//! Enclosures of first and second derivatives.
//!
//! Each is a product of factors whose signs are sharp, so it has one sign wherever the true derivative has.

use std::f64::consts::FRAC_2_SQRT_PI;

use super::Function;
use super::kernel::{enclose, sigmoid_slope};
use crate::Interval;

impl Function {
    /// About the derivative at `x`, where the function has this `value`; 0 where there is no finite one.
    pub fn slope(self, x: f64, value: f64) -> f64 {
        let slope = match self {
            _ if !self.is_defined_at(x) => 0.0,
            Self::Sin => Self::Cos.value(x),
            Self::Cos => -Self::Sin.value(x),
            Self::Tan => 1.0 + value * value,
            Self::Atan => 1.0 / (1.0 + x * x),
            Self::Exp => value,
            Self::Log => 1.0 / x,
            Self::Sqrt => 0.5 / value,
            Self::Tanh => 1.0 - value * value,
            Self::Sigmoid => value * (1.0 - value),
            Self::Erf => FRAC_2_SQRT_PI * Self::Exp.value(-x * x),
            Self::Reciprocal => -value * value,
            Self::Power(0) | Self::Floor => 0.0,
            Self::Power(exponent) => f64::from(exponent) * Self::Power(exponent - 1).value(x),
        };
        if slope.is_finite() { slope } else { 0.0 }
    }

    /// An interval that holds the derivative at every number in `x`.
    ///
    /// It is [`Interval::ALL`] if the function is undefined somewhere in `x`, jumps within it, or is the root at 0.
    pub fn derivative_image(self, x: Interval) -> Interval {
        match self {
            _ if x.is_empty() => Interval::EMPTY,
            _ if !self.is_differentiable_on(x) => Interval::ALL,
            Self::Sin => Self::Cos.image(x),
            Self::Cos => -Self::Sin.image(x),
            Self::Tan => Interval::ONE + self.image(x).square(),
            Self::Atan => Interval::ONE / (Interval::ONE + x.square()),
            Self::Exp => self.image(x),
            Self::Log => Interval::ONE / x,
            Self::Sqrt => Interval::point(0.5) / x.sqrt(),
            Self::Tanh => Self::Sigmoid.derivative_image(x * 2.0) * 4.0,
            Self::Sigmoid => {
                // It is even, and falls from 1/4 at 0.
                let size = x.abs();
                let lower = if size.upper == 0.0 { 0.25 } else { enclose(sigmoid_slope(size.upper)).lower };
                let upper = enclose(sigmoid_slope(size.lower)).upper;
                Interval::new(lower.max(0.0), upper.min(0.25))
            }
            Self::Erf => {
                let scale = Interval::new(FRAC_2_SQRT_PI.next_down(), FRAC_2_SQRT_PI.next_up());
                scale * Self::Exp.image(-x.square())
            }
            Self::Reciprocal => -self.image(x).square(),
            Self::Power(0) | Self::Floor => Interval::ZERO,
            Self::Power(exponent) => x.powi(exponent - 1) * f64::from(exponent),
        }
    }

    /// An interval that holds the second derivative at every number in `x`.
    ///
    /// It is [`Interval::ALL`] in the same cases as [`Function::derivative_image`].
    pub fn second_derivative_image(self, x: Interval) -> Interval {
        // The product of two factors forgets that they do not peak together, so the true peak, rounded up, caps it.
        let capped = |product: Interval, peak: f64| product.intersection(Interval::new(-peak, peak));
        match self {
            _ if x.is_empty() => Interval::EMPTY,
            _ if !self.is_differentiable_on(x) => Interval::ALL,
            Self::Sin | Self::Cos => -self.image(x),
            Self::Tan => {
                let tangent = self.image(x);
                (tangent + tangent.powi(3)) * 2.0
            }
            Self::Atan => {
                let slope = self.derivative_image(x);
                capped(x * slope * slope * -2.0, 0.6496)
            }
            Self::Exp => self.image(x),
            Self::Log => Self::Reciprocal.derivative_image(x),
            Self::Sqrt => self.derivative_image(x).powi(3) * -2.0,
            Self::Tanh => capped(self.image(x) * self.derivative_image(x) * -2.0, 0.7699),
            Self::Sigmoid => capped(-Self::Tanh.image(x * 0.5) * self.derivative_image(x), 0.09623),
            Self::Erf => capped(x * self.derivative_image(x) * -2.0, 0.9679),
            Self::Reciprocal => self.image(x).powi(3) * 2.0,
            Self::Power(0) | Self::Floor => Interval::ZERO,
            Self::Power(exponent) => Self::Power(exponent - 1).derivative_image(x) * f64::from(exponent),
        }
    }

    /// Whether its restriction to `x` has derivatives of every order.
    fn is_differentiable_on(self, x: Interval) -> bool {
        if self == Self::Floor {
            x.lower.floor() == x.upper.floor()
        } else if self == Self::Sqrt {
            x.lower > 0.0
        } else {
            self.is_defined_on(x)
        }
    }
}
