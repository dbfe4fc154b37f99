//! Truncated power series, summed in floats with a bound on every error.

use super::Interval;

/// At least what any series here leaves out.
///
/// Within its radius, each term is less than half of the one before. So the rest is less than twice the first term
/// that is left out, which each series states.
const REMAINDER: f64 = 1e-18;

/// `sum c[i] * t^i` for `|t| <= radius`. Each coefficient has been rounded at most twice.
pub(super) struct Series<const N: usize> {
    coefficients: [f64; N],
    radius: f64,
}

macro_rules! series {
    ($radius:expr, |$i:ident| $coefficient:expr) => {{
        let mut series = Series { coefficients: [0.0; _], radius: $radius };
        let mut $i = 0;
        while $i < series.coefficients.len() {
            series.coefficients[$i] = $coefficient;
            $i += 1;
        }
        series
    }};
}

/// `(exp(t) - 1 - t) / t^2`. It leaves out `0.35^14 / 16! < 1e-19`.
pub(super) const EXP: Series<14> = series!(0.35, |i| 1.0 / factorial(i + 2));
/// `(sin(x) - x) / x^3` at `t = x^2`. It leaves out `0.64^9 / 21! < 1e-21`.
pub(super) const SIN: Series<9> = series!(0.64, |i| alternating(i) / factorial(2 * i + 3));
/// `(cos(x) - 1) / x^2` at `t = x^2`. It leaves out `0.64^9 / 20! < 1e-20`.
pub(super) const COS: Series<9> = series!(0.64, |i| alternating(i) / factorial(2 * i + 2));
/// `(atanh(x) - x) / x^3` at `t = x^2`. It leaves out `0.03^12 / 27 < 1e-19`.
pub(super) const ATANH: Series<12> = series!(0.03, |i| 1.0 / (2 * i + 3) as f64);
/// `(atan(x) - x) / x^3` at `t = x^2`. It leaves out `0.18^23 / 49 < 2e-19`.
pub(super) const ATAN: Series<23> = series!(0.18, |i| alternating(i) / (2 * i + 3) as f64);
/// `(erf(x) * sqrt(pi) / 2 - x) / x^3` at `t = x^2`. It leaves out `1 / (20! * 41) < 1e-19`.
pub(super) const ERF: Series<19> = series!(1.0, |i| alternating(i) / (factorial(i + 1) * (2 * i + 3) as f64));

/// Exact up to `22!`.
const fn factorial(n: usize) -> f64 {
    if n == 0 { 1.0 } else { n as f64 * factorial(n - 1) }
}

/// -1, 1, -1, ...
const fn alternating(i: usize) -> f64 {
    if i.is_multiple_of(2) { -1.0 } else { 1.0 }
}

impl<const N: usize> Series<N> {
    /// Holds the whole series at every number in `t`.
    ///
    /// In Horner's rule, term `i` is rounded `2i + 1` times, and its coefficient twice more. With `u = 2^-53` and
    /// `m = max |t|`, the sum so errs by about `u * (3 * size + 2 * m * slope)`, where `size = sum |c[i]| m^i` and
    /// `slope` is its derivative in `m`. That also bounds how fast the sum moves within `t`. The factors below
    /// are larger by a third or more, which covers second-order terms and the rounding of the bound itself.
    pub(super) fn at(&self, t: Interval) -> Interval {
        let magnitude = t.magnitude();
        if magnitude > self.radius {
            return Interval::ALL;
        }
        let (mut sum, mut size, mut slope) = (0.0, 0.0, 0.0);
        for coefficient in self.coefficients.iter().rev() {
            sum = sum * t.lower + coefficient;
            slope = slope * magnitude + size;
            size = size * magnitude + coefficient.abs();
        }
        let rounding = 2.0 * f64::EPSILON * (size + magnitude * slope);
        let spread = 2.0 * (t.upper - t.lower) * slope;
        let error = rounding + spread + REMAINDER;
        Interval::new(-error, error) + sum
    }
}
