//! Exact arithmetic, done in floats whenever that provably loses nothing.

use std::iter::Sum;
use std::ops::{Add, AddAssign, Div, DivAssign, Mul, MulAssign, Neg, Sub, SubAssign};
use std::sync::Arc;

use super::{Rational, Repr};

impl Rational {
    /// The quotient, unless the divisor is zero.
    pub fn checked_div(&self, divisor: &Self) -> Option<Self> {
        (!divisor.is_zero()).then(|| self / divisor)
    }
}

/// The sum, if it is a float. Knuth's two-sum gives the rounding error exactly, or NaN on overflow.
#[inline]
fn exact_sum(a: f64, b: f64) -> Option<f64> {
    let sum = a + b;
    let b_part = sum - a;
    ((a - (sum - b_part)) + (b - b_part) == 0.0).then_some(sum)
}

/// The product, if it is normal and the significant bits of both factors fit in one mantissa.
#[inline]
fn exact_product(a: f64, b: f64) -> Option<f64> {
    let spare_bits = |value: f64| (value.to_bits() | 1 << 52).trailing_zeros();
    let (product, spare_a, spare_b) = (a * b, spare_bits(a), spare_bits(b));
    let fits = spare_a + spare_b >= 53 || spare_a.max(spare_b) == 52;
    let normal = product.is_finite() && product.abs() > f64::MIN_POSITIVE;
    ((fits && normal) || a == 0.0 || b == 0.0).then_some(product)
}

#[inline]
fn add(a: &Rational, b: &Rational) -> Rational {
    match (a.as_f64(), b.as_f64()) {
        (Some(0.0), _) => Some(b.clone()),
        (_, Some(0.0)) => Some(a.clone()),
        (Some(a), Some(b)) => exact_sum(a, b).map(Rational::finite),
        _ => None,
    }
    .unwrap_or_else(|| Rational::from_big(&*a.to_big() + &*b.to_big()))
}

#[inline]
fn sub(a: &Rational, b: &Rational) -> Rational {
    match (a.as_f64(), b.as_f64()) {
        (_, Some(0.0)) => Some(a.clone()),
        (Some(a), Some(b)) => exact_sum(a, -b).map(Rational::finite),
        _ => None,
    }
    .unwrap_or_else(|| Rational::from_big(&*a.to_big() - &*b.to_big()))
}

#[inline]
fn mul(a: &Rational, b: &Rational) -> Rational {
    match (a.as_f64(), b.as_f64()) {
        (Some(a), Some(b)) => exact_product(a, b).map(Rational::finite),
        (Some(0.0), _) | (_, Some(0.0)) => Some(Rational::ZERO),
        (Some(1.0), _) => Some(b.clone()),
        (_, Some(1.0)) => Some(a.clone()),
        (Some(-1.0), _) => Some(-b),
        (_, Some(-1.0)) => Some(-a),
        _ => None,
    }
    .unwrap_or_else(|| Rational::from_big(&*a.to_big() * &*b.to_big()))
}

#[inline]
fn div(a: &Rational, b: &Rational) -> Rational {
    if let (Some(a), Some(b)) = (a.as_f64(), b.as_f64())
        && (a / b).is_finite()
        && exact_product(a / b, b) == Some(a)
    {
        return Rational::finite(a / b);
    }
    Rational::from_big(&*a.to_big() / &*b.to_big())
}

macro_rules! operator {
    ($trait:ident $method:ident, $assign_trait:ident $assign:ident) => {
        operator!(@binary $trait $method: &Rational, &Rational; &Rational, Rational; Rational, &Rational; Rational, Rational);
        operator!(@assign $assign_trait $assign $method: &Rational, Rational);
    };
    (@binary $trait:ident $method:ident: $($left:ty, $right:ty);*) => {$(
        impl $trait<$right> for $left {
            type Output = Rational;
            #[inline]
            fn $method(self, other: $right) -> Rational {
                $method(&self, &other)
            }
        }
    )*};
    (@assign $trait:ident $assign:ident $method:ident: $($right:ty),*) => {$(
        impl $trait<$right> for Rational {
            #[inline]
            fn $assign(&mut self, other: $right) {
                *self = $method(self, &other);
            }
        }
    )*};
}
operator!(Add add, AddAssign add_assign);
operator!(Sub sub, SubAssign sub_assign);
operator!(Mul mul, MulAssign mul_assign);
operator!(Div div, DivAssign div_assign);

impl Neg for &Rational {
    type Output = Rational;

    #[inline]
    fn neg(self) -> Rational {
        match &self.0 {
            Repr::Float(value) => Rational::finite(-value),
            Repr::Big(value) => Rational(Repr::Big(Arc::new(-&**value))),
        }
    }
}

impl Neg for Rational {
    type Output = Self;

    #[inline]
    fn neg(self) -> Self {
        -&self
    }
}

impl Sum for Rational {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::ZERO, Add::add)
    }
}

impl<'a> Sum<&'a Self> for Rational {
    fn sum<I: Iterator<Item = &'a Self>>(terms: I) -> Self {
        terms.fold(Self::ZERO, Add::add)
    }
}
