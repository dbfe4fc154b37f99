//! The numbers that take few bytes, and how a solver rounds to them.

use amn_core::Interval;

/// A multiplier with this many significant bits takes two bytes.
pub const PACKED_BITS: u32 = f32::MANTISSA_DIGITS - u16::BITS;

/// The most units between the ends of a packed interval.
const MAX_UNITS: f64 = u8::MAX as f64;
/// Whole numbers up to this are exact in every step of packing.
const MAX_INDEX: f64 = (1u64 << 50) as f64;

/// An interval whose ends are `lower` and `lower + width` times `2^exponent`.
pub(super) struct Packed {
    pub(super) exponent: i8,
    pub(super) lower: i64,
    pub(super) width: u8,
}

/// The least exponent at which a range spans at most `units`, with its power of two.
fn grid(range: Interval, units: f64) -> Option<(i8, f64)> {
    const MANTISSA_BITS: u32 = f64::MANTISSA_DIGITS - 1;
    const BIAS: i64 = f64::MAX_EXP as i64 - 1;
    let finest = range.width() / units;
    let biased = finest.to_bits().div_ceil(1 << MANTISSA_BITS);
    let (exponent, unit) = (i8::try_from(biased as i64 - BIAS).ok()?, f64::from_bits(biased << MANTISSA_BITS));
    (range.magnitude() <= MAX_INDEX * unit).then_some((exponent, unit))
}

impl Packed {
    /// Nothing unless it is exactly the range.
    pub(super) fn new(range: Interval) -> Option<Self> {
        let (exponent, unit) = grid(range, MAX_UNITS)?;
        let (lower, width) = ((range.lower / unit) as i64, (range.width() / unit) as u8);
        let is_exact = lower as f64 * unit == range.lower && (lower + i64::from(width)) as f64 * unit == range.upper;
        is_exact.then_some(Self { exponent, lower, width })
    }
}

/// A range that holds this one, and that [`Steps::substitute`](super::Steps::substitute) writes in about four bytes.
///
/// Each end moves by less than 1/126 of the width, and never past zero. A range of an extreme size stays as it is.
pub fn packed_range(range: Interval) -> Interval {
    // Rounding outward adds less than a unit at each end.
    let Some((_, unit)) = grid(range, MAX_UNITS - 2.0) else { return range };
    // The hull covers a quotient that underflows.
    Interval::new((range.lower / unit).floor() * unit, (range.upper / unit).ceil() * unit).hull(range)
}

/// The upper half of the `f32` that equals a number, if its lower half is zero.
pub(super) fn short(number: f64) -> Option<u16> {
    let bits = (number as f32).to_bits();
    (f64::from(number as f32) == number && bits as u16 == 0).then_some((bits >> u16::BITS) as u16)
}

/// Maps 0, -1, 1, -2, ... to 0, 1, 2, 3, ...
pub(super) fn zigzag(number: i64) -> usize {
    ((number << 1) ^ (number >> (i64::BITS - 1))) as usize
}
