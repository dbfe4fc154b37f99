//! Integer helpers with fast paths for powers of two, which floats are full of.

use amn_core::Rational;
use dashu_int::IBig;
use dashu_int::ops::{BitTest, Gcd, UnsignedAbs};

/// The positive greatest common divisor of two integers that are not both zero.
pub(super) fn gcd(a: &IBig, b: &IBig) -> IBig {
    let (Some(a_zeros), Some(b_zeros)) = (a.trailing_zeros(), b.trailing_zeros()) else {
        return (a + b).unsigned_abs().into();
    };
    let twos = a_zeros.min(b_zeros);
    if a.bit_len() <= a_zeros + 1 || b.bit_len() <= b_zeros + 1 {
        return IBig::ONE << twos;
    }
    IBig::from((a >> a_zeros).gcd(b >> b_zeros)) << twos
}

/// The least common multiple of positive integers.
pub(super) fn common_multiple<'a>(values: impl Iterator<Item = &'a IBig>) -> IBig {
    values.fold(IBig::ONE, |multiple, value| value / gcd(&multiple, value) * multiple)
}

/// The numerator and the positive denominator.
pub(super) fn parts(value: &Rational) -> (IBig, IBig) {
    let Some(float) = value.as_f64().filter(|float| float.is_normal()) else {
        let (numerator, denominator) = value.to_parts();
        return (numerator, denominator.into());
    };
    let mantissa = (float.to_bits() & ((1 << 52) - 1) | 1 << 52) as i64;
    let zeros = mantissa.trailing_zeros();
    let exponent = (float.to_bits() >> 52 & 0x7ff) as i64 - 1075 + i64::from(zeros);
    let odd = IBig::from((mantissa >> zeros) * float.signum() as i64);
    (odd << exponent.max(0) as usize, IBig::ONE << (-exponent).max(0) as usize)
}

/// `numerator / denominator`, for a positive denominator.
pub(super) fn fraction(numerator: IBig, denominator: IBig) -> Rational {
    Rational::from_parts(numerator, denominator.unsigned_abs())
}

/// The length of an integer, as a stand-in for its logarithm.
pub(super) fn bits(value: &IBig) -> i64 {
    value.bit_len() as i64
}
