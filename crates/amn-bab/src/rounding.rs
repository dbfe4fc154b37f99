//! The one bound on rounding errors that every proof in floats rests on.
//!
//! Let `u = ε/2` be the unit roundoff. A float sum of `n` float products, in any order and with or without fused
//! multiply-adds, differs from the exact sum by at most `n·u/(1 - n·u)` times the sum of the products' magnitudes
//! (Higham, *Accuracy and Stability of Numerical Algorithms*, section 3.1). If both factors of each product were
//! themselves rounded, to within a relative `ε`, that adds about `2ε`. For `n·u < 1/4` the total is below
//! `(n + 4)·ε` with enough to spare that the magnitudes may be summed in floats too.
//!
//! Underflow is not relative: a product may lose up to 2^-1074 outright. A caller covers that by a floor on its
//! magnitudes. After an overflow the magnitude is infinite or NaN, and the caller must discard the result.

/// At least the rounding error in a sum of `products` whose absolute values add up to `magnitude`.
#[inline]
pub(crate) fn sum_error(products: usize, magnitude: f64) -> f64 {
    (products + 4) as f64 * f64::EPSILON * magnitude
}
