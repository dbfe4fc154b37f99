//! Where a function takes an enclosure.

use super::{Enclosure, elementary};
use crate::interval::power_by_squaring;
use crate::{Function, Rational};

/// How long the numbers of an evaluation may grow.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Precision {
    /// The significant bits of an inexact end.
    pub(crate) bits: usize,
    /// An exact value with more bits than this is rounded too.
    pub(crate) exact_bits: usize,
}

impl Precision {
    /// Keeps exact the products of some dozens of numbers of this length.
    pub(crate) const fn of(bits: usize) -> Self {
        Self { bits, exact_bits: 64 * bits }
    }

    /// Inexact numbers lie within `2^max_exponent` and its reciprocal, so that `exp(1e10)` cannot fill the memory.
    pub(super) fn max_exponent(self) -> i64 {
        16 * self.bits.max(128) as i64
    }
}

impl Enclosure {
    /// Encloses the total extension of a function. Nothing if that may be unbounded here, or is out of range.
    pub(crate) fn image(&self, function: Function, precision: Precision) -> Option<Self> {
        if let Some(value) = self.as_exact().and_then(|x| function.exact_value(x)) {
            return Self::from(value).rounded(precision);
        }
        let bits = precision.bits;
        let image = match function {
            Function::Sin => self.sine(0, precision),
            Function::Cos => self.sine(1, precision),
            Function::Tan => self.sine(0, precision).times(&self.sine(1, precision).inverse()?),
            Function::Atan => self.increasing(function, |x| Some(elementary::atan(x, bits)))?,
            Function::Exp => self.increasing(function, |x| elementary::exp(x, precision))?,
            Function::Log if !self.upper.is_positive() => Rational::ZERO.into(),
            Function::Log if !self.lower.is_positive() => return None,
            Function::Log => self.increasing(function, |x| Some(elementary::log(x, bits)))?,
            Function::Sqrt => self.increasing(function, |x| Some(elementary::sqrt(x, bits)))?,
            Function::Tanh => self.increasing(function, |x| elementary::tanh(x, precision))?.within(-1, 1),
            Function::Sigmoid => self.increasing(function, |x| elementary::sigmoid(x, precision))?.within(0, 1),
            Function::Erf => self.increasing(function, |x| elementary::erf(x, bits))?.within(-1, 1),
            Function::Reciprocal => self.inverse()?,
            Function::Power(exponent) => self.power(exponent, precision)?,
            Function::Floor => Self::new(self.lower.floor(), self.upper.floor()),
        };
        image.rounded(precision)
    }

    /// Whether a function is defined at this number, if the enclosure tells.
    pub(crate) fn is_in_domain(&self, function: Function, precision: Precision) -> Option<bool> {
        if let Some(exact) = self.as_exact() {
            return Some(function.is_defined_at_exact(exact));
        }
        match function {
            Function::Tan => (!self.sine(1, precision).holds_zero()).then_some(true),
            Function::Reciprocal => (!self.holds_zero()).then_some(true),
            Function::Log | Function::Sqrt => {
                let [at_lower, at_upper] = [&self.lower, &self.upper].map(|end| function.is_defined_at_exact(end));
                (at_lower == at_upper).then_some(at_lower)
            }
            Function::Sin | Function::Cos | Function::Atan | Function::Exp | Function::Tanh => Some(true),
            Function::Sigmoid | Function::Erf | Function::Power(_) | Function::Floor => Some(true),
        }
    }

    /// The image under an increasing function, of which `irrational` encloses the values that are not rational.
    fn increasing(&self, function: Function, irrational: impl Fn(&Rational) -> Option<Self>) -> Option<Self> {
        let at = |x: &Rational| function.exact_value(x).map(Self::from).or_else(|| irrational(x));
        match self.as_exact() {
            Some(exact) => at(exact),
            None => Some(Self::new(at(&self.lower)?.lower, at(&self.upper)?.upper)),
        }
    }

    /// The sine, some quarter turns further on. Its slope is at most 1, so the middle and the radius suffice.
    fn sine(&self, quarter_turns: u8, precision: Precision) -> Self {
        let middle = self.middle();
        let radius = &self.upper - &middle;
        elementary::sin(&middle, quarter_turns, precision).plus(&Self::new(-&radius, radius)).within(-1, 1)
    }

    fn power(&self, exponent: u32, precision: Precision) -> Option<Self> {
        let multiply = |a: &Option<Self>, b: &Option<Self>| a.as_ref()?.times(b.as_ref()?).rounded(precision);
        let at = |x: &Rational| {
            power_by_squaring(Some(Self::from(x.clone())), exponent, multiply)
                .unwrap_or_else(|| Some(Rational::ONE.into()))
        };
        // A power is monotonic on each side of 0.
        let at_ends = at(&self.lower)?.hull(&at(&self.upper)?);
        Some(if self.holds_zero() { at_ends.hull(&at(&Rational::ZERO)?) } else { at_ends })
    }
}
