//! Comparisons, Boolean operations and selection. A truth value is 1 or 0.

use amn_core::Expr;

use super::arithmetic::common_shape;
use super::{Bounds, Data, Tensor, joint_levels};
use crate::ElementType;
use crate::error::Result;

impl Tensor {
    fn test(shape: &[usize], guard: Expr, negated: bool) -> Result<Self> {
        Ok(Self {
            shape: shape.to_vec(),
            element_type: ElementType::Bool,
            data: Data::test(guard, negated)?,
            bounds: None,
            origin: None,
        })
    }

    pub(crate) fn at_most(&self, other: &Self) -> Result<Self> {
        let difference = self.sub(other)?;
        Self::test(&difference.shape, difference.expr()?, false)
    }

    pub(crate) fn less(&self, other: &Self) -> Result<Self> {
        other.at_most(self)?.not()
    }

    pub(crate) fn equal(&self, other: &Self) -> Result<Self> {
        let distance = self.sub(other)?.abs()?;
        Self::test(&distance.shape, distance.expr()?, false)
    }

    /// Where the entries, cut toward zero, equal the constant integers `targets`.
    pub(crate) fn truncates_to(&self, targets: &Self) -> Result<Self> {
        if !self.element_type.is_float() {
            return self.equal(targets);
        }
        let (zero, one) = (Self::scalar(0), Self::scalar(1));
        let from = zero.less(targets)?.select(&targets.at_most(self)?, &targets.sub(&one)?.less(self)?)?;
        from.and(&targets.less(&zero)?.select(&self.at_most(targets)?, &self.less(&targets.add(&one)?)?)?)
    }

    /// A guard that is at most zero exactly where the entries are not zero, or, if the flag is
    /// set, exactly where they are.
    fn guard(&self) -> Result<(Expr, bool)> {
        Ok(match &self.data {
            Data::Test { guard, negated } => (guard.clone(), *negated),
            _ if self.is_never_negative() => (self.expr()?, true),
            _ => (self.expr()?.abs(), true),
        })
    }

    pub(crate) fn not(&self) -> Result<Self> {
        let (guard, negated) = self.guard()?;
        Self::test(&self.shape, guard, !negated)
    }

    pub(crate) fn and(&self, other: &Self) -> Result<Self> {
        let [left, right] = Self::aligned([self, other])?;
        for (known, rest) in [(&left, &right), (&right, &left)] {
            if known.is_constant() {
                // The left side guards the right one, but not the other way round.
                let both = known.select(rest, known)?;
                return if both.is_constant() { both.undefined_with(&left) } else { Ok(both) };
            }
        }
        let (guard, negated) = match (left.guard()?, right.guard()?) {
            ((a, false), (b, false)) => (a.max(b), false),
            ((a, true), (b, true)) => (a.min(b), true),
            ((closed, false), (open, true)) | ((open, true), (closed, false)) => (Expr::mux(open, 0, closed), true),
        };
        Self::test(&left.shape, guard, negated)
    }

    pub(crate) fn or(&self, other: &Self) -> Result<Self> {
        self.not()?.and(&other.not()?)?.not()
    }

    pub(crate) fn xor(&self, other: &Self) -> Result<Self> {
        self.select(&other.not()?, other)
    }

    /// `then` where this is not zero, else `otherwise`. The result has the type of `then`.
    pub(crate) fn select(&self, then: &Self, otherwise: &Self) -> Result<Self> {
        let shape = common_shape(&[self, then, otherwise])?;
        if self.is_constant() || shape.contains(&0) {
            let truths = self.broadcast_to(&shape)?.floats()?;
            let chosen = match truths.iter().filter(|&&truth| truth != 0.0).count() {
                0 => otherwise.broadcast_to(&shape)?,
                count if count == truths.len() => then.broadcast_to(&shape)?,
                _ => {
                    let source = |(at, &truth): (usize, &f64)| if truth != 0.0 { at } else { truths.len() + at };
                    let both = Self::join(&[then.broadcast_to(&shape)?, otherwise.broadcast_to(&shape)?])?;
                    both.gather(&truths.iter().enumerate().map(source).collect::<Vec<_>>())?
                }
            };
            return Ok(then.with_data(shape, chosen.data).within(chosen.bounds));
        }
        let (guard, negated) = if self.len() == 1 { self.guard()? } else { self.broadcast_to(&shape)?.guard()? };
        let (inside, outside) = if negated { (otherwise, then) } else { (then, otherwise) };
        let expr = Expr::mux(inside.operand(&shape)?, outside.operand(&shape)?, guard);
        let data = Data::new(expr, joint_levels(&[then, otherwise]))?;
        Ok(then.with_data(shape, data).within(Bounds::joint(&[then, otherwise])))
    }

    /// The same values, computed once however often they are used.
    pub(crate) fn as_number(&self) -> Result<Self> {
        Ok(self.with_data(self.shape.clone(), Data::new(self.expr()?, self.levels())?).within(self.bounds.clone()))
    }
}
