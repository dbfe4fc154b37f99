//! Rounding and casts. They change constants; on what depends on the inputs, arithmetic is real.

use amn_core::Rational;

use super::{Tensor, exact, ratio};
use crate::ElementType;
use crate::error::{Result, ensure};

#[derive(Clone, Copy)]
pub(crate) enum Rounding {
    Down,
    Up,
    TowardZero,
    HalfToEven,
}

impl Rounding {
    pub(crate) fn apply(self, value: &Rational) -> Rational {
        match self {
            Self::Down => value.floor(),
            Self::TowardZero if !value.is_negative() => value.floor(),
            Self::Up | Self::TowardZero => -(-value).floor(),
            Self::HalfToEven => {
                let raised = value + ratio(1, 2);
                let is_odd_tie = raised.is_integer() && !(&raised * ratio(1, 2)).is_integer();
                raised.floor() - Rational::from(i32::from(is_odd_tie))
            }
        }
    }
}

impl Tensor {
    /// Rounds to whole numbers. A folded float is first rounded to its type, so that a size such as
    /// `floor(10 * 0.7)` comes out as it does when the model runs.
    pub(crate) fn round(&self, rounding: Rounding) -> Result<Self> {
        let stored = |value: &Rational| match self.element_type.is_float() {
            true => exact(self.element_type.round(value.to_f64())),
            false => Ok(value.clone()),
        };
        let refusal = "rounding a value that depends on the network's inputs has infinitely many pieces";
        self.map(|value| Ok(rounding.apply(&stored(value)?)), refusal)
    }

    /// Cuts off the fractions that an integer type cannot hold.
    pub(crate) fn truncated_if_integer(&self) -> Result<Self> {
        if self.element_type.is_float() { Ok(self.clone()) } else { self.round(Rounding::TowardZero) }
    }

    /// Wraps integers into the range of their type, if their values are known.
    pub(crate) fn wrapped(&self) -> Result<Self> {
        if self.element_type.is_float() || !self.is_constant() && self.levels().is_none() {
            return Ok(self.clone());
        }
        let count = Rational::from(1_u64 << (self.element_type.bits() - 1)) * Rational::from(2);
        let low = Rational::from(self.element_type.range().0 as i64);
        self.map(|value| Ok(value - ((value - &low) / &count).floor() * &count), "")
    }

    pub(crate) fn cast(&self, target: ElementType) -> Result<Self> {
        let cast = match target {
            _ if target == self.element_type => self.clone(),
            ElementType::Bool => self.not()?.not()?,
            _ if !target.is_float() && self.element_type.is_float() => {
                let whole = self.round(Rounding::TowardZero)?.with_type(target);
                let wrapped = whole.wrapped()?;
                let is_in_range = !whole.is_constant() || whole.exact()? == wrapped.exact()?;
                ensure!(is_in_range, "the cast of a float outside the range of {target} is undefined");
                wrapped
            }
            _ if !target.is_float() => self.with_type(target).wrapped()?,
            _ if self.is_constant() && !target.holds_all(self.element_type) => {
                let rounded = self.floats()?.into_iter().map(|value| target.round(value));
                Self::from_floats(rounded, target).reshape(&self.shape)?
            }
            _ => self.clone(),
        };
        Ok(cast.with_type(target))
    }
}
