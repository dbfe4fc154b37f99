//! Entrywise arithmetic and kinks, with NumPy's broadcasting.

use amn_core::{Expr, Function, Rational};

use super::{Bounds, Data, Levels, Tensor, exact, few_levels, joint_levels, shape};
use crate::error::{Result, bail, invalid};

/// The most values that one factor of a product of two variables may take, for it to stay piecewise affine.
const FACTOR_LEVELS: usize = 64;

impl Tensor {
    pub(crate) fn aligned<const N: usize>(operands: [&Self; N]) -> Result<[Self; N]> {
        let shape = common_shape(&operands)?;
        let mut aligned = operands.map(Self::clone);
        for tensor in &mut aligned {
            *tensor = tensor.broadcast_to(&shape)?;
        }
        Ok(aligned)
    }

    /// The entries for an operation that gives `shape`. A single one stays single: expressions repeat it.
    pub(super) fn operand(&self, shape: &[usize]) -> Result<Expr> {
        if self.len() == 1 && !shape.contains(&0) { self.expr() } else { self.broadcast_to(shape)?.expr() }
    }

    /// `on_numbers` is `operation` for two numbers, and must be monotone in each.
    fn zip(
        &self,
        other: &Self,
        levels: Option<Levels>,
        operation: fn(Expr, Expr) -> Expr,
        on_numbers: fn(&Rational, &Rational) -> Rational,
    ) -> Result<Self> {
        let shape = common_shape(&[self, other])?;
        if shape.contains(&0) {
            return self.gather(&[])?.reshape(&shape);
        }
        let expr = operation(self.operand(&shape)?, other.operand(&shape)?);
        let bounds = Bounds::of_each(&[self, other]).and_then(|both| both[0].zip(&both[1], on_numbers));
        Ok(self.with_data(shape, Data::new(expr, levels)?).within(bounds))
    }

    /// The levels of an entrywise operation, if a variable with levels takes part and no other.
    fn combined_levels(&self, other: &Self, operation: fn(&Rational, &Rational) -> Rational) -> Option<Levels> {
        let (variable, rest) = if self.is_constant() { (other, self) } else { (self, other) };
        (!variable.is_constant()).then(|| variable.levels())??;
        rest.levels()?;
        let (left, right) = (self.levels()?, other.levels()?);
        (left.len() * right.len() <= crate::limits::LEVELS).then_some(())?;
        few_levels(left.iter().flat_map(|a| right.iter().map(move |b| operation(a, b))))
    }

    pub(crate) fn add(&self, other: &Self) -> Result<Self> {
        for (left, right) in [(self, other), (other, self)] {
            if let (Data::Variable { product: Some(product), .. }, Data::Constant(_)) = (&left.data, &right.data) {
                let shape = common_shape(&[self, other])?;
                if shape.iter().product::<usize>() == left.len() {
                    let bias = right.broadcast_to(&shape)?.values()?.numbers()?;
                    return Ok(self.with_data(shape, Data::new(Expr::affine([product.clone()], bias), None)?));
                }
            }
        }
        let sum = self.zip(other, self.combined_levels(other, |a, b| a + b), |a, b| a + b, |a, b| a + b)?;
        Ok(sum.in_order_of(self, other).in_order_of(other, self))
    }

    pub(crate) fn sub(&self, other: &Self) -> Result<Self> {
        let difference = self.zip(other, self.combined_levels(other, |a, b| a - b), |a, b| a - b, |a, b| a - b)?;
        Ok(difference.in_order_of(self, other))
    }

    pub(crate) fn neg(&self) -> Result<Self> {
        self.scale(-Rational::ONE)
    }

    pub(crate) fn scale(&self, factor: Rational) -> Result<Self> {
        if factor == Rational::ONE { Ok(self.clone()) } else { self.mul(&Self::scalar(factor)) }
    }

    /// It is piecewise affine if one factor is constant, or takes few values, as a mask or a sign does.
    pub(crate) fn mul(&self, other: &Self) -> Result<Self> {
        if self.is_constant() || other.is_constant() {
            let product = self.zip(other, self.combined_levels(other, |a, b| a * b), |a, b| a * b, |a, b| a * b)?;
            let (variable, factor) = if self.is_constant() { (other, self) } else { (self, other) };
            let keeps_order = factor.len() == 1 && factor.floats()?[0] > 0.0;
            return Ok(if keeps_order { product.in_order_of(variable, factor) } else { product });
        }
        let count = |factor: &Self| factor.levels().map_or(usize::MAX, |levels| levels.len());
        let (steps, rest) = if count(self) <= count(other) { (self, other) } else { (other, self) };
        if count(steps) > FACTOR_LEVELS {
            if self.shape == other.shape && self.has_same_entries(other) {
                return self.apply(Function::Power(2));
            }
            return self.zip(other, None, |a, b| a * b, |a, b| a * b);
        }
        shape::volume(&[count(steps), shape::volume(&common_shape(&[self, other])?)?])?;
        let product = steps.by_level(|level| match level.is_zero() && rest.is_total() {
            true => Self::scalar(0).broadcast_to(&rest.shape),
            false => rest.scale(level.clone()),
        })?;
        Ok(product.with_type(self.element_type))
    }

    pub(crate) fn reciprocal(&self) -> Result<Self> {
        let invert = |value: &Rational| Rational::ONE.checked_div(value).ok_or_else(|| invalid!("division by zero"));
        let is_by_level = self.is_constant() || self.levels().is_some_and(|levels| !levels.contains(&Rational::ZERO));
        if is_by_level { self.map(invert) } else { self.apply(Function::Reciprocal) }
    }

    /// Applies any function to a constant, or to a variable that takes few values.
    pub(super) fn map(&self, function: impl Fn(&Rational) -> Result<Rational>) -> Result<Self> {
        let mapped = if self.is_constant() {
            Self::from_exact(self.exact()?.iter().map(function).collect::<Result<_>>()?).reshape(&self.shape)?
        } else {
            let Some(levels) = self.levels() else { bail!("the operand must take few values") };
            if levels.iter().all(|level| function(level).is_ok_and(|image| image == *level)) {
                return Ok(self.clone());
            }
            shape::volume(&[levels.len(), self.len()])?;
            self.by_level(|level| Ok(Self::scalar(function(level)?)))?
        };
        Ok(mapped.with_type(self.element_type))
    }

    /// Entry by entry, the result of `case` for the level that this variable has there.
    fn by_level(&self, case: impl Fn(&Rational) -> Result<Self>) -> Result<Self> {
        if let Data::Test { .. } = self.data {
            return self.select(&case(&Rational::ONE)?, &case(&Rational::ZERO)?);
        }
        let levels: Vec<_> = self.levels().iter().flat_map(|levels| levels.iter().cloned()).collect();
        let Some(lowest) = levels.first() else { bail!("the operand must take few values") };
        let mut result = case(lowest)?;
        if levels.len() == 1 {
            result = result.undefined_with(self)?;
        }
        for pair in levels.windows(2) {
            let midpoint = Self::scalar((&pair[0] + &pair[1]) / Rational::from(2));
            result = self.at_most(&midpoint)?.select(&result, &case(&pair[1])?)?;
        }
        result.broadcast_to(&common_shape(&[self, &result])?)
    }

    /// A power of constants: exact for small whole exponents, otherwise rounded to an `f64`.
    pub(crate) fn power(&self, exponent: &Self) -> Result<Self> {
        let [base, exponent] = Self::aligned([self, exponent])?;
        let power = |(base, exponent): (Rational, Rational)| match exponent.to_i64() {
            Some(count @ -16..=16) => {
                let product = (0..count.abs()).fold(Rational::ONE, |product, _| product * &base);
                let inverse = || Rational::ONE.checked_div(&product).ok_or_else(|| invalid!("division by zero"));
                if count < 0 { inverse() } else { Ok(product.clone()) }
            }
            _ => exact(base.to_f64().powf(exponent.to_f64())),
        };
        let powers = base.exact()?.into_iter().zip(exponent.exact()?).map(power).collect::<Result<Vec<_>>>()?;
        Ok(self.with_data(base.shape, Data::new(powers.into(), None)?))
    }

    pub(crate) fn max(&self, other: &Self) -> Result<Self> {
        self.zip(other, joint_levels(&[self, other]), |a, b| a.max(b), |a, b| a.max(b).clone())
    }

    pub(crate) fn min(&self, other: &Self) -> Result<Self> {
        self.zip(other, joint_levels(&[self, other]), |a, b| a.min(b), |a, b| a.min(b).clone())
    }

    /// `min(max(x, low), high)`, also when `low > high`.
    pub(crate) fn clamp(&self, low: &Self, high: &Self) -> Result<Self> {
        let clamped = self.max(low)?.min(high)?;
        let ends =
            || Bounds::around([low.bounds()?.low(), high.bounds()?.low(), high.bounds()?.high()].map(Clone::clone));
        let bounds = clamped.variable_bounds().or_else(ends);
        Ok(clamped.within(bounds))
    }

    pub(crate) fn relu(&self) -> Result<Self> {
        let bounds = self.variable_bounds().and_then(|bounds| bounds.map(|end| end.clone().max(Rational::ZERO)));
        Ok(self.with_data(self.shape.clone(), Data::new(self.expr()?.relu(), None)?).within(bounds))
    }

    pub(crate) fn abs(&self) -> Result<Self> {
        let sizes = |bounds: Bounds| Bounds::around([Rational::ZERO, bounds.low().abs(), bounds.high().abs()]);
        let bounds = self.variable_bounds().and_then(sizes);
        Ok(self.with_data(self.shape.clone(), Data::new(self.expr()?.abs(), None)?).within(bounds))
    }

    pub(crate) fn leaky_relu(&self, slope: &Self) -> Result<Self> {
        self.at_most(&Self::scalar(0))?.select(&self.mul(slope)?, self)
    }
}

pub(super) fn common_shape(operands: &[&Tensor]) -> Result<Vec<usize>> {
    let shape = operands.iter().try_fold(Vec::new(), |shape, operand| shape::broadcast(&shape, &operand.shape))?;
    let largest = operands.iter().map(|operand| operand.stored_len()).max().unwrap_or(0);
    shape::volume_within(&shape, crate::limits::TENSOR.max(largest))?;
    Ok(shape)
}
