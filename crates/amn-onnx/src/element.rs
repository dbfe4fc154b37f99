//! The element types of ONNX tensors, and how their values are encoded.

use std::cmp::Ordering;
use std::fmt;
use std::str::FromStr;

use amn_core::Rational;

use crate::Error;
use crate::error::{Result, invalid};

/// The declared type of a tensor's entries. Whatever it is, the network computes over the reals.
///
/// It prints and parses in lower case, as `float32` or `uint8`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the variants are the standard's names")]
pub enum ElementType {
    Float16,
    BFloat16,
    Float32,
    Float64,
    Int2,
    Int4,
    Int8,
    Int16,
    Int32,
    Int64,
    UInt2,
    UInt4,
    UInt8,
    UInt16,
    UInt32,
    UInt64,
    Bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Encoding {
    Float,
    Signed,
    Unsigned,
}

/// Each type in the order of the enum, with its code in `onnx.proto`, name, bits and encoding.
const TYPES: [(ElementType, i64, &str, u32, Encoding); 17] = [
    (ElementType::Float16, 10, "float16", 16, Encoding::Float),
    (ElementType::BFloat16, 16, "bfloat16", 16, Encoding::Float),
    (ElementType::Float32, 1, "float32", 32, Encoding::Float),
    (ElementType::Float64, 11, "float64", 64, Encoding::Float),
    (ElementType::Int2, 26, "int2", 2, Encoding::Signed),
    (ElementType::Int4, 22, "int4", 4, Encoding::Signed),
    (ElementType::Int8, 3, "int8", 8, Encoding::Signed),
    (ElementType::Int16, 5, "int16", 16, Encoding::Signed),
    (ElementType::Int32, 6, "int32", 32, Encoding::Signed),
    (ElementType::Int64, 7, "int64", 64, Encoding::Signed),
    (ElementType::UInt2, 25, "uint2", 2, Encoding::Unsigned),
    (ElementType::UInt4, 21, "uint4", 4, Encoding::Unsigned),
    (ElementType::UInt8, 2, "uint8", 8, Encoding::Unsigned),
    (ElementType::UInt16, 4, "uint16", 16, Encoding::Unsigned),
    (ElementType::UInt32, 12, "uint32", 32, Encoding::Unsigned),
    (ElementType::UInt64, 13, "uint64", 64, Encoding::Unsigned),
    (ElementType::Bool, 9, "bool", 8, Encoding::Unsigned),
];

impl ElementType {
    /// The greatest value of this type that is at most `value`, and the least that is at least `value`. Past an end
    /// of the type's finite range, there is only one of them.
    pub fn neighbours(self, value: &Rational) -> [Option<Rational>; 2] {
        let (least, greatest) = self.finite_range();
        if *value < least {
            return [None, Some(least)];
        }
        if *value > greatest {
            return [Some(greatest), None];
        }
        if !self.is_float() {
            return [Some(value.floor()), Some(-(-value).floor())];
        }
        // The patterns of floats without a sign are in the order of their values.
        let size = value.abs();
        let pattern = self.encode(size.to_f64());
        let decode = |pattern: u64| Rational::from_f64(self.decode(pattern));
        let [below, above] = match decode(pattern).map(|near| near.cmp(&size)) {
            Some(Ordering::Equal) => [pattern, pattern],
            Some(Ordering::Less) => [pattern, pattern + 1],
            Some(Ordering::Greater) | None => [pattern - 1, pattern],
        }
        .map(decode);
        if value.is_negative() { [above.map(|end| -end), below.map(|end| -end)] } else { [below, above] }
    }

    /// The finite value of this type that is nearest to `value`; of two, the lower.
    pub fn nearest(self, value: &Rational) -> Rational {
        let neighbours = self.neighbours(value).into_iter().flatten();
        neighbours.min_by_key(|neighbour| (neighbour - value).abs()).expect("a type has a value on one side")
    }

    /// The least and the greatest finite value.
    pub fn finite_range(self) -> (Rational, Rational) {
        if self.is_float() {
            let greatest = Rational::from_f64(self.decode(self.encode(f64::INFINITY) - 1));
            let greatest = greatest.expect("the pattern before infinity is finite");
            return (-&greatest, greatest);
        }
        let (low, high) = if self == Self::Bool { (0, 1) } else { self.range() };
        (Rational::from(low as i64), Rational::from(high as u64))
    }

    /// The bits of the value that is nearest to `value`. A float past the range is infinite.
    pub(crate) fn encode_exact(self, value: &Rational) -> u64 {
        if self.is_float() {
            return self.encode(value.to_f64());
        }
        let whole = self.nearest(value);
        // Above the signed range, the bits are those of the number that is 2^64 less.
        let signed = whole.to_i64().or_else(|| (whole - Rational::from(u64::MAX) - Rational::ONE).to_i64());
        signed.expect("the integer types have at most 64 bits") as u64 & u64::MAX >> (64 - self.bits())
    }

    pub(crate) fn from_code(code: i64) -> Result<Self> {
        let name = match code {
            0 => "an undeclared type",
            8 => "strings",
            14 | 15 => "complex numbers",
            17..=20 | 23 | 24 | 27 | 28 => "floats of 8 bits or fewer",
            _ => "an unknown type",
        };
        let row = TYPES.iter().find(|row| row.1 == code);
        row.map(|row| row.0).ok_or_else(|| invalid!("tensors of {name} are not supported"))
    }

    pub(crate) fn code(self) -> i64 {
        TYPES[self as usize].1
    }

    pub(crate) fn bits(self) -> u32 {
        TYPES[self as usize].3
    }

    pub(crate) fn encoding(self) -> Encoding {
        TYPES[self as usize].4
    }

    /// Whether it is `int32` or `int64`, which what depends on the inputs is taken not to overflow.
    pub(crate) fn is_wide(self) -> bool {
        matches!(self, Self::Int32 | Self::Int64)
    }

    /// Whether it is a floating-point type, and not an integer type or `bool`.
    pub fn is_float(self) -> bool {
        matches!(self.encoding(), Encoding::Float)
    }

    /// The least and greatest value of an integer type.
    pub(crate) fn range(self) -> (i128, i128) {
        let count = 1_i128 << self.bits();
        match self.encoding() {
            Encoding::Signed => (-count / 2, count / 2 - 1),
            _ => (0, count - 1),
        }
    }

    /// The value of an integer type that has the low bits of `value`.
    pub(crate) fn wrap(self, value: i128) -> i128 {
        let (low, high) = self.range();
        value.wrapping_sub(low).rem_euclid(high - low + 1) + low
    }

    /// The value that the low bits of `pattern` encode; the nearest one for a 64-bit integer.
    pub(crate) fn decode(self, pattern: u64) -> f64 {
        match self {
            Self::Float64 => f64::from_bits(pattern),
            Self::Float32 => f32::from_bits(pattern as u32).into(),
            Self::BFloat16 => decode_short(pattern, 7),
            Self::Float16 => decode_short(pattern, 10),
            Self::Bool => f64::from(pattern != 0),
            _ => self.wrap(pattern.into()) as f64,
        }
    }

    /// The bits of `value`, rounded to the nearest float or cut to an integer.
    pub(crate) fn encode(self, value: f64) -> u64 {
        match self {
            Self::Float64 => value.to_bits(),
            Self::Float32 => (value as f32).to_bits().into(),
            Self::BFloat16 => encode_short(value, 7),
            Self::Float16 => encode_short(value, 10),
            Self::Bool => u64::from(value != 0.0),
            _ => value as i128 as u64 & u64::MAX >> (64 - self.bits()),
        }
    }

    /// `value` as a tensor of this type would hold it.
    pub(crate) fn round(self, value: f64) -> f64 {
        self.decode(self.encode(value))
    }
}

/// The 16-bit float with this many bits of fraction.
fn decode_short(pattern: u64, fraction_bits: i32) -> f64 {
    let bias = (1 << (14 - fraction_bits)) - 1;
    let (exponent, fraction) = ((pattern as i32 & 0x7fff) >> fraction_bits, pattern as i32 % (1 << fraction_bits));
    let magnitude = if exponent > 2 * bias {
        if fraction == 0 { f64::INFINITY } else { f64::NAN }
    } else {
        f64::from(fraction + (exponent.min(1) << fraction_bits)) * power_of_two(exponent.max(1) - bias - fraction_bits)
    };
    if pattern & 0x8000 == 0 { magnitude } else { -magnitude }
}

fn encode_short(value: f64, fraction_bits: i32) -> u64 {
    let bias = (1 << (14 - fraction_bits)) - 1;
    let infinity = (2 * bias as u64 + 1) << fraction_bits;
    let exponent = ((value.abs().to_bits() >> 52) as i32 - 1023).clamp(1 - bias, bias + 1);
    // A carry out of the fraction raises the exponent, as it should.
    let units = (value.abs() * power_of_two(fraction_bits - exponent)).round_ties_even() as u64;
    let magnitude = units.saturating_add(((exponent + bias - 1) as u64) << fraction_bits).min(infinity);
    magnitude | u64::from(value.is_sign_negative()) << 15 | if value.is_nan() { 0x7fff } else { 0 }
}

fn power_of_two(exponent: i32) -> f64 {
    f64::from_bits(((1023 + exponent) as u64) << 52)
}

impl fmt::Display for ElementType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(TYPES[*self as usize].2)
    }
}

impl FromStr for ElementType {
    type Err = Error;

    fn from_str(name: &str) -> std::result::Result<Self, Error> {
        let unknown = || Error::new(invalid!("{name:?} is not a supported element type"), None);
        TYPES.iter().find(|row| row.2 == name).map(|row| row.0).ok_or_else(unknown)
    }
}

#[cfg(test)]
mod tests {
    use super::ElementType::{BFloat16, Float16, Int4, UInt8};

    #[test]
    fn short_floats_decode_and_round_as_ieee_says() {
        let known = [(0x3c00, 1.0), (0xc100, -2.5), (0x7bff, 65504.0), (1, 0.5_f64.powi(24)), (0x7c00, f64::INFINITY)];
        known.iter().for_each(|&(bits, value)| assert_eq!(Float16.decode(bits), value));
        for bits in (0..=0xffff).filter(|&bits| !Float16.decode(bits).is_nan() && !BFloat16.decode(bits).is_nan()) {
            assert_eq!(BFloat16.decode(bits), f64::from(f32::from_bits((bits as u32) << 16)));
            [Float16, BFloat16].iter().for_each(|kind| assert_eq!(kind.encode(kind.decode(bits)), bits));
        }
        assert_eq!([2049.0, 2051.0, 65520.0].map(|x| Float16.round(x)), [2048.0, 2052.0, f64::INFINITY]);
    }

    #[test]
    fn neighbours_enclose_a_number() {
        let number = |text: &str| text.parse::<amn_core::Rational>().ok();
        let cases = [
            (Float16, "2049", "2048", "2050"),
            (Float16, "-2051", "-2052", "-2050"),
            (Float16, "65510", "65504", "none"),
            (Float16, "1e-30", "0", "1/16777216"),
            (BFloat16, "257", "256", "258"),
            (Int4, "-8.5", "none", "-8"),
            (UInt8, "2.5", "2", "3"),
        ];
        for (kind, value, below, above) in cases {
            assert_eq!(kind.neighbours(&number(value).unwrap()), [number(below), number(above)], "{kind} {value}");
        }
    }

    #[test]
    fn integers_wrap() {
        assert_eq!([Int4.wrap(9), Int4.wrap(-8), UInt8.wrap(-1), UInt8.wrap(256)], [-7, -8, 255, 0]);
    }
}
