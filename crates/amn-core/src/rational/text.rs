//! Rationals as text, exact in both directions.

use std::fmt;
use std::str::FromStr;

use dashu_int::ops::{BitTest, UnsignedAbs};
use dashu_int::{IBig, UBig};
use dashu_ratio::RBig;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::Rational;
use crate::Error;

/// A few bytes of exponent must not ask for a huge integer.
const MAX_EXPONENT: u64 = 5000;

impl Rational {
    /// The exact decimal expansion, if it ends: `1/8` gives `0.125`, and `1/3` nothing.
    pub fn to_decimal(&self) -> Option<String> {
        let value = self.to_big();
        let twos = value.denominator().trailing_zeros()?;
        let odd = value.denominator() >> twos;
        // A power of five is known by its length in bits.
        let fives = ((odd.bit_len() - 1) as f64 / 5f64.log2()).ceil() as usize;
        if UBig::from(5u8).pow(fives) != odd {
            return None;
        }
        let places = twos.max(fives);
        let digits = value.numerator().unsigned_abs() * UBig::from(10u8).pow(places) / value.denominator();
        let mut text = digits.to_string();
        if places > 0 {
            text.insert_str(0, &"0".repeat((places + 1).saturating_sub(text.len())));
            text.insert(text.len() - places, '.');
        }
        Some(if self.is_negative() { format!("-{text}") } else { text })
    }
}

/// Reads a decimal (`-1.5e-3`, with an exponent of at most 5000) or a fraction of two (`1/3`).
impl FromStr for Rational {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let value = match text.split_once('/') {
            Some((top, bottom)) => decimal(top).zip(decimal(bottom)).and_then(|(a, b)| a.checked_div(&b)),
            None => decimal(text),
        };
        value.ok_or_else(|| Error::Number(text.chars().take(60).collect()))
    }
}

fn decimal(text: &str) -> Option<Rational> {
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    let (mantissa, exponent) = match unsigned.split_once(['e', 'E']) {
        Some((mantissa, exponent)) => (mantissa, exponent.parse::<i64>().ok()?),
        None => (unsigned, 0),
    };
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = || whole.bytes().chain(fraction.bytes());
    let count = whole.len() + fraction.len();
    if count == 0 || exponent.unsigned_abs() > MAX_EXPONENT || !digits().all(|digit| digit.is_ascii_digit()) {
        return None;
    }
    let magnitude: UBig = if count <= 19 {
        digits().fold(0u64, |sum, digit| sum * 10 + u64::from(digit - b'0')).into()
    } else if count <= 38 {
        digits().fold(0u128, |sum, digit| sum * 10 + u128::from(digit - b'0')).into()
    } else {
        format!("{whole}{fraction}").parse().ok()?
    };
    let integer = if text.starts_with('-') { -IBig::from(magnitude) } else { magnitude.into() };
    let shift = exponent - fraction.len() as i64;
    let small_power = u32::try_from(shift.unsigned_abs()).ok().and_then(|places| 10u64.checked_pow(places));
    let power = small_power.map_or_else(|| UBig::from(10u8).pow(shift.unsigned_abs() as usize), UBig::from);
    Some(Rational::from_big(if shift < 0 { RBig::from_parts(integer, power) } else { (integer * power).into() }))
}

/// Writes an integer, or a fraction in lowest terms such as `-2/15`.
impl fmt::Display for Rational {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let value = self.to_big();
        let (top, bottom) = (value.numerator(), value.denominator());
        let text = if value.is_int() { top.to_string() } else { format!("{top}/{bottom}") };
        out.pad_integral(!self.is_negative(), "", text.trim_start_matches('-'))
    }
}

impl fmt::Debug for Rational {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}

impl Serialize for Rational {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Rational {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}
