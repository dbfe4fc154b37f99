//! Enclosures of the elementary functions at one finite double, each a few units in the last place wide.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_SQRT_PI, LN_2, SQRT_2};

use super::Interval;
use super::angle::QUARTER_TURN;
use super::series::{ATAN, ATANH, ERF, EXP};

/// Their sum holds `log(2)`. The first has 32 bits, so its product with an exponent is exact.
const LOG_2_PARTS: [Interval; 2] = [Interval::point(0.6931471803691238), Interval::near(1.9082149292705877e-10)];
pub(super) const TWO_OVER_ROOT_PI: Interval = Interval::near(FRAC_2_SQRT_PI);

/// From here on, `exp(x)` is above every double, and `exp(-x)` below every positive one.
const EXP_RANGE: f64 = 750.0;
/// From here on, `tanh` and `erf` lie between 1 and the double below it.
const SATURATED: f64 = 20.0;

/// `exp(x) - 1` for small `x`.
fn exp_near_zero(x: Interval) -> Interval {
    x + x.square() * EXP.at(x)
}

pub(super) fn exp(x: f64) -> Interval {
    if x.abs() > EXP_RANGE {
        return if x > 0.0 { Interval::new(f64::MAX, f64::INFINITY) } else { Interval::new(0.0, 0f64.next_up()) };
    }
    let doublings = (x / LN_2).round();
    let rest = Interval::point(x) - LOG_2_PARTS[0] * doublings - LOG_2_PARTS[1] * doublings;
    // The power of two may be no double, but each half is.
    let half = doublings as i64 / 2;
    (exp_near_zero(rest) + 1.0) * power_of_two(half) * power_of_two(doublings as i64 - half)
}

/// For an exponent from -1022 to 1023.
fn power_of_two(exponent: i64) -> f64 {
    f64::from_bits(((exponent + 1023) as u64) << 52)
}

/// The logarithm of a positive number.
pub(super) fn log(x: f64) -> Interval {
    // Any count is sound. This one brings the mantissa within a factor of about `sqrt(2)` of 1.
    let doublings = if (FRAC_1_SQRT_2..SQRT_2).contains(&x) { 0.0 } else { x.log2().round().clamp(-1074.0, 1024.0) };
    let half = doublings as i64 / 2;
    let mantissa = Interval::point(x) * power_of_two(-half) * power_of_two(half - doublings as i64);
    // log(m) = 2 * atanh((m - 1) / (m + 1))
    let ratio = (mantissa - 1.0) / (mantissa + 1.0);
    let atanh = ratio + ratio * ratio.square() * ATANH.at(ratio.square());
    atanh * 2.0 + LOG_2_PARTS[1] * doublings + LOG_2_PARTS[0] * doublings
}

pub(super) fn atan(x: f64) -> Interval {
    let near_zero = |x: Interval| x + x * x.square() * ATAN.at(x.square());
    let point = Interval::point(x);
    if x < 0.0 {
        -atan(-x)
    } else if x <= SQRT_2 - 1.0 {
        near_zero(point)
    } else if x <= SQRT_2 + 1.0 {
        QUARTER_TURN * 0.5 + near_zero((point - 1.0) / (point + 1.0))
    } else {
        QUARTER_TURN - near_zero(Interval::ONE / point)
    }
}

pub(super) fn sigmoid(x: f64) -> Interval {
    let small = exp(-x.abs());
    if x >= 0.0 { Interval::ONE / (small + 1.0) } else { small / (small + 1.0) }
}

pub(super) fn tanh(x: f64) -> Interval {
    /// Up to here, `2x` is within the radius of the series.
    const NEAR_ZERO: f64 = 0.17;
    if x < 0.0 {
        -tanh(-x)
    } else if x >= SATURATED {
        Interval::new(1f64.next_down(), 1.0)
    } else if x <= NEAR_ZERO {
        let growth = exp_near_zero(Interval::point(2.0 * x));
        growth / (growth + 2.0)
    } else {
        Interval::ONE - Interval::point(2.0) / (exp(2.0 * x) + 1.0)
    }
}

/// `exp(-x^2)`.
pub(super) fn gaussian(x: f64) -> Interval {
    let square = Interval::point(x).square();
    Interval::new(exp(-square.upper).lower, exp(-square.lower).upper)
}

pub(super) fn erf(x: f64) -> Interval {
    let point = Interval::point(x);
    if x < 0.0 {
        -erf(-x)
    } else if x >= SATURATED {
        Interval::new(1f64.next_down(), 1.0)
    } else if x <= 1.0 {
        TWO_OVER_ROOT_PI * (point + point * point.square() * ERF.at(point.square()))
    } else {
        // Laplace's continued fraction: erfc(x) * sqrt(pi) * exp(x^2) = 1/(x + (1/2)/(x + (2/2)/(x + ...))).
        // Its parts are positive, so any depth is sound. This one reaches the last place.
        let depth = 12 + (220.0 / (x * x)) as u32;
        let tail = Interval::new(x, f64::INFINITY);
        let fraction = (1..=depth).rev().fold(tail, |tail, level| Interval::point(f64::from(level) / 2.0) / tail + x);
        Interval::ONE - TWO_OVER_ROOT_PI * 0.5 * gaussian(x) / fraction
    }
}

/// `x^exponent`, by squaring.
pub(super) fn power(x: f64, exponent: u32) -> Interval {
    let mut result = Interval::ONE;
    for bit in (0..u32::BITS - exponent.leading_zeros()).rev() {
        result = result.square();
        if exponent >> bit & 1 == 1 {
            result = result * x;
        }
    }
    result
}
