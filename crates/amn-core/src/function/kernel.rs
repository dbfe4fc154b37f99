//! Elementary functions in plain float arithmetic, each with a bound on its error.
//!
//! Errors are counted in units of `u = 2^-53`, relative to the true value, which is what one correctly rounded
//! operation can lose. In Horner's rule the term of degree `j` passes through at most `2j + 1` roundings, and its
//! coefficient through one more. No kernel here or in [`super::reduction`] is off by more than `20u`, plus half of
//! the smallest float if the result underflows. [`enclose`] allows for `31u`.

use std::f64::consts::{FRAC_2_SQRT_PI, FRAC_PI_2, FRAC_PI_4, LN_2, LOG2_E, SQRT_2};

use crate::Interval;

/// An interval that holds the true value, given the result of a kernel.
pub(super) fn enclose(result: f64) -> Interval {
    /// `32u`, of which the sums below take one.
    const RELATIVE_ERROR: f64 = 16.0 * f64::EPSILON;
    // An overflow means that the true value is at least the largest float, less the relative error.
    let result = result.clamp(f64::MIN, f64::MAX);
    let error = result.abs() * RELATIVE_ERROR;
    Interval::new((result - error).next_down(), (result + error).next_up())
}

/// The polynomial with these coefficients, lowest degree first.
#[inline]
pub(super) fn horner<const N: usize>(coefficients: &[f64; N], x: f64) -> f64 {
    let mut sum = coefficients[N - 1];
    let mut degree = N - 1;
    while degree > 0 {
        degree -= 1;
        sum = sum * x + coefficients[degree];
    }
    sum
}

/// The numbers `1 / (first + step * j)!`. Up to `22!` the factorials are exact, so each is rounded once.
pub(super) const fn inverse_factorials<const N: usize>(first: usize, step: usize) -> [f64; N] {
    let mut inverses = [0.0; N];
    let (mut factorial, mut reached) = (1.0, 0);
    let mut j = 0;
    while j < N {
        while reached < first + step * j {
            reached += 1;
            factorial *= reached as f64;
        }
        inverses[j] = 1.0 / factorial;
        j += 1;
    }
    inverses
}

/// The numbers `1 / (first + step * j)`.
const fn inverses<const N: usize>(first: usize, step: usize) -> [f64; N] {
    let mut inverses = [0.0; N];
    let mut j = 0;
    while j < N {
        inverses[j] = 1.0 / (first + step * j) as f64;
        j += 1;
    }
    inverses
}

/// The whole number nearest to `x`, for `|x| < 2^51`. Unlike `f64::round`, it needs no call on any target.
#[inline]
pub(super) fn nearest_integer(x: f64) -> f64 {
    const NO_FRACTION_BITS: f64 = (3u64 << 51) as f64;
    (x + NO_FRACTION_BITS) - NO_FRACTION_BITS
}

/// `2^exponent`, for the exponent of a normal float.
#[inline]
pub(super) const fn power_of_two(exponent: i64) -> f64 {
    f64::from_bits(((exponent + 1023) as u64) << 52)
}

/// Up to here in size, [`small_expm1`] applies. It is just above `ln(2) / 2`.
const SMALL_EXPONENT: f64 = 0.3466;

/// `exp(r) - 1` for a small `r`, within `5u`: `3.4u` from Horner's rule, `1u` from the product, `0.2u` from the tail.
#[inline]
fn small_expm1(r: f64) -> f64 {
    const SERIES: [f64; 13] = inverse_factorials(1, 1);
    r * horner(&SERIES, r)
}

/// `exp(x)` as `2^k * exp(r)`, within `4u`: `0.8u` from `r`, `2.1u` from the series and `1u` from adding 1.
pub(super) fn exp(x: f64) -> f64 {
    /// `ln(2)` in two parts. The first has 32 bits, so that its product with `k` is exact.
    const LN_2_PARTS: [f64; 2] = [0.6931471803691238, 1.9082149292705877e-10];
    /// Past this size, the result has overflowed or vanished.
    const SATURATED: f64 = 750.0;
    let x = x.clamp(-SATURATED, SATURATED);
    let k = nearest_integer(x * LOG2_E);
    let r = (x - k * LN_2_PARTS[0]) - k * LN_2_PARTS[1];
    // In two steps, of which only the second can leave the normal range.
    let half = k as i64 / 2;
    (1.0 + small_expm1(r)) * power_of_two(half) * power_of_two(k as i64 - half)
}

/// `tanh(x)` as `e / (e + 2)` with `e = exp(2|x|) - 1`, within `15u`.
///
/// Where `e` is found by subtraction it is off by `15u` at most, and the quotient passes on 0.83 of that.
pub(super) fn tanh(x: f64) -> f64 {
    /// From here on, the result is within `u / 10` of 1.
    const SATURATED: f64 = 20.0;
    let doubled = 2.0 * x.abs().min(SATURATED);
    let e = if doubled <= SMALL_EXPONENT { small_expm1(doubled) } else { exp(doubled) - 1.0 };
    (e / (e + 2.0)).copysign(x)
}

/// The logistic function, within `6u`.
pub(super) fn sigmoid(x: f64) -> f64 {
    let e = exp(-x.abs());
    (if x < 0.0 { e } else { 1.0 }) / (1.0 + e)
}

/// The slope of the logistic function, within `8u`.
pub(super) fn sigmoid_slope(x: f64) -> f64 {
    let e = exp(-x.abs());
    e / ((1.0 + e) * (1.0 + e))
}

/// `log(x)` for `x > 0` as `k * ln(2) + 2 * atanh(s)` with `|s| < 0.172`, within `11u`.
///
/// The first part is off by `2u` and is at most twice the result. The second is off by `6u` and is at most the result.
pub(super) fn log(x: f64) -> f64 {
    const SERIES: [f64; 11] = inverses(1, 2);
    const FRACTION_BITS: u64 = (1 << 52) - 1;
    if x == f64::INFINITY {
        return x;
    }
    let (normal, shift) = if x < f64::MIN_POSITIVE { (x * power_of_two(64), 64) } else { (x, 0) };
    let mut k = (normal.to_bits() >> 52) as i64 - 1023 - shift;
    let mut mantissa = f64::from_bits(normal.to_bits() & FRACTION_BITS | 1f64.to_bits());
    if mantissa > SQRT_2 {
        mantissa *= 0.5;
        k += 1;
    }
    let s = (mantissa - 1.0) / (mantissa + 1.0);
    k as f64 * LN_2 + 2.0 * s * horner(&SERIES, s * s)
}

/// `atan(x)`, within `14u`: `10u` up to 1, and `4u` more from the reflection beyond.
pub(super) fn atan(x: f64) -> f64 {
    let size = x.abs();
    let angle = if size <= 1.0 { atan_up_to_one(size) } else { FRAC_PI_2 - atan_up_to_one(1.0 / size) };
    angle.copysign(x)
}

/// `atan(x)` as `atan(c) + atan(s)`, for the nearest quarter `c` and `|s| <= 1/8`.
///
/// The first part is off by `1u` and is at most twice the result. The second is off by `7u` and is at most the result.
fn atan_up_to_one(x: f64) -> f64 {
    const AT_QUARTERS: [f64; 5] = [0.0, 0.24497866312686414, 0.4636476090008061, 0.6435011087932844, FRAC_PI_4];
    const SERIES: [f64; 9] = inverses(1, 2);
    let quarters = nearest_integer(4.0 * x);
    let c = 0.25 * quarters;
    let s = (x - c) / (1.0 + x * c);
    AT_QUARTERS[quarters as usize] + s * horner(&SERIES, -(s * s))
}

/// `erf(x)` by Taylor's series about the nearest quarter `c`, within `17u`.
///
/// With `h = |x| - c`, it is `erf(c) + erf'(c) * h * (1 + tail)`, from the integral of `exp(-2ct - t^2)` up to `h`.
/// The first part is off by `1u` and is at most twice the result. The second is off by `9u` and is at most 1.02 of it.
/// The terms of the tail make up less than 0.04 of the result, and so add `4u`. Cauchy's estimate on a circle of
/// radius 2 bounds the omitted terms by `u / 5`.
pub(super) fn erf(x: f64) -> f64 {
    const AT_QUARTERS: [f64; 25] = [
        0.0,
        0.27632639016823696,
        0.5204998778130465,
        0.7111556336535151,
        0.8427007929497149,
        0.9229001282564583,
        0.9661051464753108,
        0.9866716712191824,
        0.9953222650189527,
        0.9985372834133188,
        0.999593047982555,
        0.9998993780778803,
        0.9999779095030014,
        0.9999956972205363,
        0.9999992569016276,
        0.9999998862727434,
        0.9999999845827421,
        0.9999999981494259,
        0.9999999998033839,
        0.9999999999815149,
        0.9999999999984626,
        0.9999999999998869,
        0.9999999999999927,
        0.9999999999999996,
        1.0,
    ];
    /// From here on, the result is within `u / 5` of 1.
    const SATURATED: f64 = 6.0;
    const INVERSES: [f64; 16] = inverses(1, 1);
    let size = x.abs().min(SATURATED);
    let quarters = nearest_integer(4.0 * size);
    let c = 0.25 * quarters;
    let h = size - c;
    let (linear, quadratic) = (-2.0 * c * h, -2.0 * h * h);
    let (mut previous, mut term, mut tail) = (0.0, 1.0, 0.0);
    for n in 1..INVERSES.len() {
        (previous, term) = (term, (linear * term + quadratic * previous) * INVERSES[n - 1]);
        tail += term * INVERSES[n];
    }
    let slope = FRAC_2_SQRT_PI * exp(-c * c);
    (AT_QUARTERS[quarters as usize] + slope * (1.0 + tail) * h).copysign(x)
}
