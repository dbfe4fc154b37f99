//! Where a function takes an interval.

use std::f64::consts::FRAC_PI_2;

use super::Function;
use super::kernel::{self, enclose};
use super::reduction::Angle;
use crate::Interval;

const UNIT: Interval = Interval::new(-1.0, 1.0);

impl Function {
    /// An interval that holds the total extension at every number in `x`, whose ends may be infinite.
    ///
    /// Its ends are within about `4e-15` of the true ones, relative to their size. The values at 0, and `log(1)`, are
    /// exact.
    pub fn image(self, x: Interval) -> Interval {
        if x.is_empty() {
            return Interval::EMPTY;
        }
        match self {
            Self::Sin => sine(x, Angle::of),
            Self::Cos => sine(x, |end| Angle::of(end).turned()),
            Self::Tan if has_pole(x) => Interval::ALL,
            Self::Tan => {
                let at = |end: f64| if end == 0.0 { Interval::ZERO } else { signed(Angle::of(end).tan()) };
                at(x.lower).hull(at(x.upper))
            }
            Self::Atan => {
                let limit = FRAC_PI_2.next_up();
                increasing(x, (0.0, 0.0), kernel::atan).intersection(Interval::new(-limit, limit))
            }
            Self::Exp => increasing(x, (0.0, 1.0), kernel::exp).intersection(Interval::NON_NEGATIVE),
            Self::Log => logarithm(x),
            Self::Sqrt => x.relu().sqrt(),
            Self::Tanh => increasing(x, (0.0, 0.0), kernel::tanh).intersection(UNIT),
            Self::Sigmoid => increasing(x, (0.0, 0.5), kernel::sigmoid).intersection(Interval::new(0.0, 1.0)),
            Self::Erf => increasing(x, (0.0, 0.0), kernel::erf).intersection(UNIT),
            Self::Reciprocal => reciprocal(x),
            Self::Power(exponent) => x.powi(exponent),
            Self::Floor => Interval::new(x.lower.floor(), x.upper.floor()),
        }
    }

    /// Whether it is defined at every number in `x`. The answer is exact.
    pub fn is_defined_on(self, x: Interval) -> bool {
        match self {
            _ if x.is_empty() => true,
            Self::Tan => !has_pole(x),
            Self::Reciprocal => !x.contains(0.0),
            Self::Log | Self::Sqrt => self.is_defined_at(x.lower),
            Self::Sin | Self::Cos | Self::Atan | Self::Exp | Self::Tanh | Self::Sigmoid | Self::Erf => true,
            Self::Power(_) | Self::Floor => true,
        }
    }
}

/// The image under an increasing function, whose graph passes exactly through the point `anchor`.
fn increasing(x: Interval, anchor: (f64, f64), kernel: impl Fn(f64) -> f64) -> Interval {
    let at_lower = enclose(kernel(x.lower));
    let at_upper = if x.lower == x.upper { at_lower } else { enclose(kernel(x.upper)) };
    let lower = if x.lower >= anchor.0 { at_lower.lower.max(anchor.1) } else { at_lower.lower };
    let upper = if x.upper <= anchor.0 { at_upper.upper.min(anchor.1) } else { at_upper.upper };
    Interval::new(lower, upper)
}

fn logarithm(x: Interval) -> Interval {
    if x.upper <= 0.0 {
        return Interval::ZERO;
    }
    if x.lower > 0.0 {
        return increasing(x, (1.0, 0.0), kernel::log);
    }
    // The extension's 0 is among the values.
    Interval::new(f64::NEG_INFINITY, logarithm(Interval::new(1.0, x.upper.max(1.0))).upper)
}

fn reciprocal(x: Interval) -> Interval {
    if !x.contains(0.0) {
        return Interval::ONE / x;
    }
    let lower = if x.lower < 0.0 { f64::NEG_INFINITY } else { 0.0 };
    let upper = if x.upper > 0.0 { f64::INFINITY } else { 0.0 };
    Interval::new(lower, upper)
}

/// The image under the sine of `angle`, which reduces an end and may turn it.
fn sine(x: Interval, angle: impl Fn(f64) -> Angle) -> Interval {
    let at = |end: Angle| if end.is_on_axis() { Interval::point(end.sin() + 0.0) } else { signed(end.sin()) };
    if !x.is_finite() {
        return UNIT;
    }
    let first = angle(x.lower);
    if x.lower == x.upper {
        return at(first).intersection(UNIT);
    }
    let last = angle(x.upper);
    let mut image = at(first).hull(at(last));
    for quadrant in quadrants_entered(first, last, x.width()) {
        match quadrant {
            1 => image.upper = 1.0,
            3 => image.lower = -1.0,
            _ => {}
        }
    }
    image.intersection(UNIT)
}

/// Encloses a kernel's result whose sign is the true one.
fn signed(result: f64) -> Interval {
    enclose(result).intersection(if result > 0.0 { Interval::NON_NEGATIVE } else { -Interval::NON_NEGATIVE })
}

/// Whether the cosine is 0 somewhere in `x`.
fn has_pole(x: Interval) -> bool {
    if !x.is_finite() {
        return true;
    }
    x.lower < x.upper
        && quadrants_entered(Angle::of(x.lower), Angle::of(x.upper), x.width()).any(|quadrant| quadrant % 2 == 1)
}

/// The quadrants whose start is passed on the way from `first` to `last`, which lie `width` apart.
///
/// The two angles give their number `n` modulo 4. The width lies between `n - 1` and `n + 1` quarter turns, which
/// settles the rest with a whole quarter turn to spare for its rounding.
fn quadrants_entered(first: Angle, last: Angle, width: f64) -> impl Iterator<Item = u8> {
    let fewest = (4 + last.quadrant() - first.quadrant()) % 4;
    let count = if width > f64::from(fewest + 2) * FRAC_PI_2 { 4 } else { fewest };
    (1..=count).map(move |step| (first.quadrant() + step) % 4)
}
