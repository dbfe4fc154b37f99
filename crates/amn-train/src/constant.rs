//! Exact constants from arguments, and their rounding.

use amn_core::{Expr, Rational};

use crate::Result;
use crate::error::require;

/// The `len` entries of a constant argument, of which a single one is repeated.
pub(crate) fn vector(value: &Expr, len: usize, name: &'static str) -> Result<Vec<Rational>> {
    let given = value.len().unwrap_or(0);
    let numbers = value.as_constant().filter(|_| given == 1 || given == len);
    let expected = match len {
        1 => "a finite number".to_string(),
        _ => format!("a finite number, or {len} of them"),
    };
    require(numbers.is_some(), name, expected)?;
    Ok(numbers.iter().flat_map(|numbers| (0..len).map(|at| numbers.at(at % given))).collect())
}

/// The entries of a constant argument, which must be `len` in number.
pub(crate) fn point(value: &Expr, len: usize, name: &'static str) -> Result<Vec<Rational>> {
    let fits = value.as_constant().is_some_and(|numbers| numbers.len() == len);
    require(fits, name, format!("a vector of {len} finite numbers"))?;
    vector(value, len, name)
}

/// The value of an argument that must be a number, and not negative.
pub(crate) fn size(value: &Expr, name: &'static str) -> Result<Rational> {
    let size = vector(value, 1, name)?.remove(0);
    require(!size.is_negative(), name, "at least 0")?;
    Ok(size)
}

/// The nearest `f32` numbers, then the nearest `f64` numbers, then the values themselves: the order
/// in which other tools can hold them.
pub(crate) fn roundings(values: Vec<Rational>) -> impl Iterator<Item = Vec<Rational>> {
    let rounded = |round: fn(f64) -> f64| -> Option<Vec<_>> {
        values.iter().map(|value| Rational::from_f64(round(value.to_f64()))).collect()
    };
    [rounded(single), rounded(|value| value), Some(values)].into_iter().flatten()
}

/// The nearest `f32` number.
pub(crate) fn single(value: f64) -> f64 {
    f64::from(value as f32)
}
