//! From floats to short exact numbers, which keep queries quick and certificates readable.

use amn_core::Rational;

/// A float's exact value. Overflow gives 0, which the proof then rejects.
pub(crate) fn exact(value: f64) -> Rational {
    Rational::from_f64(value).unwrap_or_default()
}

/// The largest power of two that is at most `value`.
pub(crate) fn power_below(value: f64) -> f64 {
    value.log2().floor().exp2()
}

/// A positive number, rounded down to three significant bits.
pub(crate) fn shortened(value: f64) -> f64 {
    let unit = power_below(value) / 4.0;
    (value / unit).floor() * unit
}

/// The nearest multiple of the largest power of two that is at most `step`.
pub(crate) fn round_to(value: f64, step: f64) -> f64 {
    let unit = power_below(step);
    (value / unit).round() * unit
}
