//! Rounding, wrap-around and casts. On what depends on the inputs they are staircases of multiplexers where
//! bounds are known, and use the floor function elsewhere.

use amn_core::{Function, Rational};

use super::{Bounds, Tensor, exact, ratio, shape};
use crate::ElementType;
use crate::error::{Result, bail, ensure};

/// A staircase has at most two to this power of steps.
const STEP_BITS: u32 = 16;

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

/// A value as whole steps and what is left of it.
pub(crate) struct Steps {
    pub(crate) count: Tensor,
    pub(crate) rest: Tensor,
    /// One where the number of steps is odd.
    pub(crate) last_bit: Tensor,
}

/// The bits that count from 0 to `most`, if they are few enough.
fn bits_for(most: &Rational) -> Option<u32> {
    most.to_i64().map(|most| i64::BITS - most.leading_zeros()).filter(|&bits| bits <= STEP_BITS)
}

impl Tensor {
    /// Counts on from `start` the whole steps of this size in entries from 0 up to `2^bits` steps.
    /// Successive approximation takes one multiplexer for each bit.
    pub(crate) fn steps(&self, size: &Rational, bits: u32, start: Self) -> Result<Steps> {
        shape::volume(&[bits as usize, self.len()])?;
        let (mut rest, mut count, mut last_bit) = (self.clone(), start, Self::scalar(0));
        for bit in (0..bits).rev() {
            let weight = size * Rational::from(1_i64 << bit);
            last_bit = Self::scalar(weight.clone()).at_most(&rest)?.with_type(ElementType::Float64).as_number()?;
            let step = last_bit.scale(weight)?;
            (rest, count) = (rest.sub(&step)?, count.add(&step)?);
        }
        Ok(Steps { count, rest, last_bit })
    }

    /// Rounds to whole numbers. A constant float is first rounded to its type, as it is at run time.
    pub(crate) fn round(&self, rounding: Rounding) -> Result<Self> {
        if !self.is_constant() && self.levels().is_none() {
            let bounds = self.variable_bounds();
            let staircase = bounds.as_ref().map(|bounds| self.staircase(rounding, bounds));
            let rounded = match staircase {
                Some(Ok(rounded)) if rounded.is_constant() => {
                    rounded.broadcast_to(&self.shape)?.undefined_with(self)?
                }
                Some(Ok(rounded)) => rounded.broadcast_to(&self.shape)?,
                Some(Err(_)) | None => self.by_floor(rounding)?,
            };
            let bounds = bounds.and_then(|bounds| bounds.map(|end| rounding.apply(end)));
            return Ok(rounded.with_type(self.element_type).within(bounds));
        }
        let stored = |value: &Rational| match self.element_type.is_float() && self.is_constant() {
            true => exact(self.element_type.round(value.to_f64())),
            false => Ok(value.clone()),
        };
        self.map(|value| Ok(rounding.apply(&stored(value)?)))
    }

    fn by_floor(&self, rounding: Rounding) -> Result<Self> {
        let (down, up) = (|| self.apply(Function::Floor), || self.neg()?.apply(Function::Floor)?.neg());
        match rounding {
            Rounding::Down => down(),
            Rounding::Up => up(),
            Rounding::TowardZero => Self::scalar(0).at_most(self)?.select(&down()?, &up()?),
            Rounding::HalfToEven => {
                // Half more than a tie is whole, and the tie goes to the greatest even number up to that.
                let raised = self.plus(ratio(1, 2))?;
                let nearest = raised.apply(Function::Floor)?;
                let even = raised.half()?.apply(Function::Floor)?.scale(2.into())?;
                raised.at_most(&nearest)?.select(&even, &nearest)
            }
        }
    }

    /// Fails if there are too many steps.
    fn staircase(&self, rounding: Rounding, bounds: &Bounds) -> Result<Self> {
        let floor = |x: &Self, start: Rational, high: &Rational| {
            let Some(bits) = bits_for(&(high - &start).floor()) else { bail!("the staircase has too many steps") };
            let start = Self::scalar(start);
            x.sub(&start)?.steps(&Rational::ONE, bits, start)
        };
        let down = || Ok(floor(self, bounds.low().floor(), bounds.high())?.count);
        let up = || floor(&self.neg()?, (-bounds.high()).floor(), &-bounds.low())?.count.neg();
        match rounding {
            Rounding::Down => down(),
            Rounding::Up => up(),
            Rounding::TowardZero if !bounds.low().is_negative() => down(),
            Rounding::TowardZero => Self::scalar(0).at_most(self)?.select(&down()?, &up()?),
            Rounding::HalfToEven => {
                // Counted from an even number, a tie that went up to an odd one steps back.
                let half = ratio(1, 2);
                let even = (bounds.low() * &half).floor() * Rational::from(2);
                let steps = floor(&self.add(&Self::scalar(half.clone()))?, even, &(bounds.high() + half))?;
                steps.count.sub(&steps.rest.at_most(&Self::scalar(0))?.and(&steps.last_bit)?)
            }
        }
    }

    /// Cuts off the fractions that an integer type cannot hold.
    pub(crate) fn truncated_if_integer(&self) -> Result<Self> {
        if self.element_type.is_float() { Ok(self.clone()) } else { self.round(Rounding::TowardZero) }
    }

    /// A constant as a tensor of its float type holds it. Anything else stays as it is.
    pub(crate) fn as_stored(&self) -> Result<Self> {
        let kind = self.element_type;
        match self.as_constant() {
            Some(values) if kind.is_float() && !values.are_all(|value| kind.round(value) == value) => {
                Self::from_floats(self.floats()?.into_iter().map(|value| kind.round(value)), kind).reshape(&self.shape)
            }
            _ => Ok(self.clone()),
        }
    }

    /// The result of arithmetic in this type. Signed integers of 32 bits or more that can take many
    /// values are taken not to overflow, which the standard leaves undefined.
    pub(crate) fn wrapped(&self) -> Result<Self> {
        if self.element_type.is_float() || self.element_type.is_wide() && !self.is_constant() && self.levels().is_none()
        {
            return Ok(self.clone());
        }
        self.wrapped_into(self.element_type)
    }

    /// The integers of the type `target` that have the same low bits.
    fn wrapped_into(&self, target: ElementType) -> Result<Self> {
        let range = Bounds::of_type(target);
        let period = range.high() - range.low() + Rational::ONE;
        let turns = |value: &Rational| ((value - range.low()) / &period).floor();
        let bounds = self.variable_bounds();
        if bounds.as_ref().is_some_and(|bounds| range.contains(bounds)) {
            return Ok(self.with_type(target));
        }
        if self.is_constant() || self.levels().is_some() {
            return self.with_type(target).map(|value| Ok(value - turns(value) * &period));
        }
        let plan = |bounds: Bounds| {
            let first = turns(bounds.low());
            Some((bits_for(&(turns(bounds.high()) - &first))?, first * &period))
        };
        let Some((bits, first)) = bounds.and_then(plan) else {
            bail!(
                "a value that depends on the network's inputs may wrap around in {target} more often than can be \
                 modelled: bound it with Clip first, or export the model with a wider type"
            );
        };
        // The jumps lie halfway between whole numbers.
        let above = self.sub(&Self::scalar(&first + range.low() - ratio(1, 2)))?;
        let excess = above.steps(&period, bits, Self::scalar(first))?.count;
        Ok(self.sub(&excess)?.with_type(target).within(Some(range)))
    }

    pub(crate) fn cast(&self, target: ElementType) -> Result<Self> {
        let cast = match target {
            _ if target == self.element_type => self.clone(),
            ElementType::Bool => self.not()?.not()?,
            _ if !target.is_float() && self.element_type.is_float() => {
                let whole = self.round(Rounding::TowardZero)?;
                let is_in_range = match whole.bounds() {
                    Some(bounds) => Bounds::of_type(target).contains(&bounds),
                    None => target.is_wide() || whole.len() == 0,
                };
                ensure!(
                    is_in_range,
                    "the cast of a float that may be outside the range of {target} is undefined: bound it with Clip first"
                );
                whole
            }
            _ if !target.is_float() => self.wrapped_into(target)?,
            _ => self.with_type(target).as_stored()?,
        };
        Ok(cast.with_type(target))
    }
}
