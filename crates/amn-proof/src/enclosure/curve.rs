//! The function of a smooth unit: its values, its slopes and its image.

use amn_core::Function;

use super::angle::{Angle, QUARTER_TURN};
use super::{Interval, elementary};

const UNIT: Interval = Interval::new(-1.0, 1.0);

/// A function that the checker can enclose. It is 0 wherever the true function is undefined.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Curve {
    Sin,
    Cos,
    Tan,
    Atan,
    Exp,
    Log,
    Sqrt,
    Tanh,
    Sigmoid,
    Erf,
    Reciprocal,
    /// The exponent is 2 or more.
    Power(u32),
    Floor,
}

impl Curve {
    /// Nothing for a function that the checker does not know.
    pub(crate) fn of(function: Function) -> Option<Self> {
        Some(match function {
            Function::Sin => Self::Sin,
            Function::Cos => Self::Cos,
            Function::Tan => Self::Tan,
            Function::Atan => Self::Atan,
            Function::Exp => Self::Exp,
            Function::Log => Self::Log,
            Function::Sqrt => Self::Sqrt,
            Function::Tanh => Self::Tanh,
            Function::Sigmoid => Self::Sigmoid,
            Function::Erf => Self::Erf,
            Function::Reciprocal => Self::Reciprocal,
            Function::Power(exponent @ 2..) => Self::Power(exponent),
            Function::Floor => Self::Floor,
            _ => return None,
        })
    }

    /// Holds the value at a finite `x`. At a pole it is all reals, and so holds the values next to it too.
    pub(super) fn at(self, x: f64) -> Interval {
        match self {
            Self::Sin => Angle::of(x).sine(0),
            Self::Cos => Angle::of(x).sine(1),
            Self::Tan => {
                let angle = Angle::of(x);
                angle.sine(0) / angle.sine(1)
            }
            Self::Atan => elementary::atan(x),
            Self::Exp => elementary::exp(x),
            Self::Log | Self::Sqrt if x < 0.0 => Interval::ZERO,
            Self::Log if x == 0.0 => Interval::ALL,
            Self::Log => elementary::log(x),
            Self::Sqrt => Interval::point(x).sqrt(),
            Self::Tanh => elementary::tanh(x),
            Self::Sigmoid => elementary::sigmoid(x),
            Self::Erf => elementary::erf(x),
            Self::Reciprocal => Interval::ONE / x,
            Self::Power(exponent) => elementary::power(x, exponent),
            Self::Floor => Interval::point(x.floor()),
        }
    }

    /// Holds the derivative at a finite `x` in the true function's domain. It is all reals where there is none.
    pub(super) fn slope_at(self, x: f64) -> Interval {
        let point = Interval::point(x);
        // Written in `exp(-|x|)`, the logistic function's slope keeps its relative precision in the tails.
        let logistic_slope = |x: f64| {
            let small = elementary::exp(-x.abs());
            small / (small + 1.0).square()
        };
        match self {
            Self::Sin => Angle::of(x).sine(1),
            Self::Cos => Angle::of(x).sine(2),
            Self::Tan => Interval::ONE / Angle::of(x).sine(1).square(),
            Self::Atan => Interval::ONE / (point.square() + 1.0),
            Self::Exp => elementary::exp(x),
            Self::Log => Interval::ONE / point,
            Self::Sqrt => Interval::point(0.5) / self.at(x),
            Self::Tanh => logistic_slope(2.0 * x) * 4.0,
            Self::Sigmoid => logistic_slope(x),
            Self::Erf => elementary::TWO_OVER_ROOT_PI * elementary::gaussian(x),
            Self::Reciprocal => -(Interval::ONE / point).square(),
            Self::Power(exponent) => elementary::power(x, exponent - 1) * f64::from(exponent),
            Self::Floor => Interval::ALL,
        }
    }

    /// Holds the value at every number in `x`, whose ends may be infinite.
    pub(crate) fn image(self, x: Interval) -> Interval {
        let (lower, upper) = (x.lower, x.upper);
        let zero_if = |is_taken: bool, image: Interval| if is_taken { image.hull(Interval::ZERO) } else { image };
        match self {
            Self::Sin => sine_image(x, 0),
            Self::Cos => sine_image(x, 1),
            Self::Tan if has_pole(x) => Interval::ALL,
            Self::Tan | Self::Floor => self.increasing(x, Interval::ALL),
            Self::Atan => self.increasing(x, QUARTER_TURN.hull(-QUARTER_TURN)),
            Self::Exp | Self::Sqrt => self.increasing(x, Interval::NON_NEGATIVE),
            Self::Log if upper <= 0.0 => Interval::ZERO,
            Self::Log => zero_if(lower <= 0.0, self.increasing(x.intersection(Interval::NON_NEGATIVE), Interval::ALL)),
            Self::Tanh | Self::Erf => self.increasing(x, UNIT),
            Self::Sigmoid => self.increasing(x, Interval::new(0.0, 1.0)),
            Self::Reciprocal if x.contains(Interval::ZERO) => {
                let unbounded_if = |is_reached: bool| if is_reached { f64::INFINITY } else { 0.0 };
                Interval::new(-unbounded_if(lower < 0.0), unbounded_if(upper > 0.0))
            }
            Self::Reciprocal => Interval::ONE / x,
            Self::Power(exponent) if exponent % 2 == 0 => self.increasing(x.abs(), Interval::NON_NEGATIVE),
            Self::Power(_) => self.increasing(x, Interval::ALL),
        }
    }

    /// As [`Curve::image`], where the lower and the upper end may be left out. That matters where the curve jumps.
    pub(crate) fn image_between(self, x: Interval, [lower_is_open, upper_is_open]: [bool; 2]) -> Interval {
        /// Below this, no integer lies strictly between two neighbouring doubles.
        const WHOLE: f64 = 1e15;
        let leaves_zero = x.lower == 0.0 && lower_is_open && x.upper > 0.0;
        let far_end = Interval::new(x.upper.min(f64::MAX), x.upper);
        match self {
            Self::Floor if upper_is_open && x.upper.abs() < WHOLE => {
                self.image(Interval::new(x.lower, x.upper.next_down()))
            }
            Self::Log if leaves_zero => Interval::new(f64::NEG_INFINITY, self.image(far_end).upper),
            Self::Reciprocal if leaves_zero => Interval::new(self.image(far_end).lower, f64::INFINITY),
            Self::Reciprocal if x.upper == 0.0 && upper_is_open => -self.image_between(-x, [true, false]),
            _ => self.image(x),
        }
    }

    /// The image of a function that does not fall on `x`, and that stays within `limits`.
    fn increasing(self, x: Interval, limits: Interval) -> Interval {
        let at = |end: f64| if end.is_finite() { self.at(end) } else { Interval::ALL };
        Interval::new(at(x.lower).lower, at(x.upper).upper).intersection(limits)
    }
}

/// The image under the sine of the angle plus `shift` quarter turns.
fn sine_image(x: Interval, shift: u8) -> Interval {
    if !x.is_finite() {
        return UNIT;
    }
    let (first, last) = (Angle::of(x.lower), Angle::of(x.upper));
    let mut image = first.sine(shift).hull(last.sine(shift));
    for axis in first.axes_until(&last) {
        match (axis.quadrant + shift) % 4 {
            1 => image.upper = 1.0,
            3 => image.lower = -1.0,
            _ => {}
        }
    }
    image.intersection(UNIT)
}

/// Whether the cosine may be 0 somewhere in `x`.
pub(super) fn has_pole(x: Interval) -> bool {
    !x.is_finite() || Angle::of(x.lower).axes_until(&Angle::of(x.upper)).any(|axis| axis.quadrant % 2 == 1)
}
