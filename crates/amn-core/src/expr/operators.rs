//! Arithmetic operators on expressions, and constants as expressions.

use std::iter::Sum;
use std::ops::{Add, Div, Mul, Neg, Sub};

use ndarray::{Array1, Array2};

use super::{Expr, common_len};
use crate::{Error, Matrix, Node, NodeId, Numbers, Rational, Result};

impl Expr {
    /// The map that scales by `factors` entry by entry, repeating a single entry of `self`.
    fn scaling(&self, factors: Numbers) -> Result<(Matrix, Self)> {
        let len = self.len()?;
        let picks = (0..factors.len()).map(|at| at % len).collect();
        Ok((Matrix::picking(picks, len, factors), self.clone()))
    }

    /// `self + other`, or `self - other`.
    fn combine(&self, other: &Self, subtract: bool) -> Result<Self> {
        let len = common_len(if subtract { "subtract" } else { "add" }, self.len()?, other.len()?)?;
        let sign = if subtract { -Rational::ONE } else { Rational::ONE };
        let signed = |values: &Numbers| (0..len).map(|at| &sign * values.at(at % values.len())).collect::<Numbers>();
        let one = || Numbers::filled(&Rational::ONE, len);
        Ok(match (self.as_constant(), other.as_constant()) {
            (_, Some(offset)) if offset.are_zero() => self.repeated(len),
            (_, Some(offset)) => Self::affine([self.scaling(one())?], signed(offset)),
            (Some(_), None) if subtract => -other + self,
            (Some(_), None) => other + self,
            (None, None) => {
                Self::affine([self.scaling(one())?, other.scaling(Numbers::filled(&sign, len))?], Numbers::zeros(len))
            }
        })
    }
}

fn add(left: &Expr, right: &Expr) -> Result<Expr> {
    left.combine(right, false)
}

fn sub(left: &Expr, right: &Expr) -> Result<Expr> {
    left.combine(right, true)
}

fn mul(left: &Expr, right: &Expr) -> Result<Expr> {
    let len = common_len("multiply entry by entry", left.len()?, right.len()?)?;
    let (factors, operand) = if left.as_constant().is_some() { (left, right) } else { (right, left) };
    let Some(factors) = factors.repeated(len).as_constant().cloned() else {
        let product = Node::Product { left: NodeId(0), right: NodeId(1) };
        return Ok(Expr::apply(&product, &[left.repeated(len), right.repeated(len)]));
    };
    Ok(Expr::affine([operand.scaling(factors)?], Numbers::zeros(len)))
}

fn div(left: &Expr, right: &Expr) -> Result<Expr> {
    common_len("divide", left.len()?, right.len()?)?;
    let Some(divisors) = right.as_constant() else {
        let is_one = left.as_constant().is_some_and(|value| value.len() == 1 && value.at(0) == Rational::ONE);
        return if is_one { Ok(right.recip()) } else { mul(left, &right.recip()) };
    };
    let inverses = divisors.iter().map(|value| Rational::ONE.checked_div(&value));
    mul(left, &inverses.collect::<Option<Numbers>>().ok_or(Error::DivisionByZero)?.into())
}

macro_rules! operator {
    ($trait:ident $method:ident for $($operand:ty),*) => {$(
        impl<T: Into<Expr>> $trait<T> for $operand {
            type Output = Expr;
            fn $method(self, other: T) -> Expr {
                Expr::attempt(|| $method(&self, &other.into()))
            }
        }
    )*};
    ($trait:ident $method:ident after $($constant:ty),*) => {$(
        impl $trait<&Expr> for $constant {
            type Output = Expr;
            fn $method(self, other: &Expr) -> Expr {
                Expr::attempt(|| $method(&self.into(), other))
            }
        }
        impl $trait<Expr> for $constant {
            type Output = Expr;
            fn $method(self, other: Expr) -> Expr {
                $trait::$method(self, &other)
            }
        }
    )*};
}
operator!(Add add for Expr, &Expr);
operator!(Sub sub for Expr, &Expr);
operator!(Mul mul for Expr, &Expr);
operator!(Div div for Expr, &Expr);
operator!(Add add after f64, i32);
operator!(Sub sub after f64, i32);
operator!(Mul mul after f64, i32);
operator!(Div div after f64, i32);

impl Mul<&Expr> for &Matrix {
    type Output = Expr;

    fn mul(self, operand: &Expr) -> Expr {
        Expr::affine([(self.clone(), operand.clone())], Numbers::zeros(self.rows()))
    }
}

impl Mul<&Expr> for &Array2<f64> {
    type Output = Expr;

    fn mul(self, operand: &Expr) -> Expr {
        Expr::attempt(|| Ok(&Matrix::try_from(self)? * operand))
    }
}

impl Mul<Expr> for &Matrix {
    type Output = Expr;

    fn mul(self, operand: Expr) -> Expr {
        self * &operand
    }
}

impl Mul<Expr> for &Array2<f64> {
    type Output = Expr;

    fn mul(self, operand: Expr) -> Expr {
        self * &operand
    }
}

impl Neg for &Expr {
    type Output = Expr;

    fn neg(self) -> Expr {
        self * -1
    }
}

impl Neg for Expr {
    type Output = Self;

    fn neg(self) -> Self {
        -&self
    }
}

impl Sum for Expr {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.reduce(Add::add).unwrap_or_else(|| 0.into())
    }
}

impl From<Numbers> for Expr {
    fn from(values: Numbers) -> Self {
        Self::affine([], values)
    }
}

macro_rules! constants {
    ($($value:ident: $kind:ty => $expr:expr;)*) => {$(
        impl From<$kind> for Expr {
            fn from($value: $kind) -> Self {
                $expr
            }
        }
    )*};
}
constants! {
    expr: &Expr => expr.clone();
    values: &Numbers => values.clone().into();
    values: Vec<Rational> => Numbers::from(values).into();
    values: &[Rational] => values.to_vec().into();
    value: Rational => vec![value].into();
    value: &Rational => value.clone().into();
    value: i32 => Rational::from(value).into();
    values: Vec<f64> => Self::attempt(|| Ok(Numbers::from_floats(values)?.into()));
    values: &[f64] => values.to_vec().into();
    values: &Array1<f64> => values.to_vec().into();
    values: Array1<f64> => values.to_vec().into();
    value: f64 => vec![value].into();
}

impl<const N: usize> From<[f64; N]> for Expr {
    fn from(values: [f64; N]) -> Self {
        values.to_vec().into()
    }
}

impl<const N: usize> From<[i32; N]> for Expr {
    fn from(values: [i32; N]) -> Self {
        values.map(Rational::from).into()
    }
}

impl<const N: usize> From<[Rational; N]> for Expr {
    fn from(values: [Rational; N]) -> Self {
        Vec::from(values).into()
    }
}
