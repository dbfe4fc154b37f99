//! Exact constants from the forms in which users give them.

use amn_core::{Expr, Matrix, Rational};

use crate::error::same_dimension;
use crate::{Error, Result};

pub(crate) fn vector(what: &'static str, value: impl Into<Expr>) -> Result<Vec<Rational>> {
    let value = value.into();
    value.len()?;
    let numbers = value.as_constant().ok_or_else(|| Error::invalid(what, "must not depend on a variable"))?;
    Ok(numbers.iter().collect())
}

pub(crate) fn scalar(what: &'static str, value: impl Into<Expr>) -> Result<Rational> {
    let mut entries = vector(what, value)?;
    same_dimension(what, 1, entries.len())?;
    Ok(entries.remove(0))
}

pub(crate) fn matrix(value: impl TryInto<Matrix, Error: Into<Error>>) -> Result<Matrix> {
    value.try_into().map_err(Into::into)
}

pub(crate) fn floats(values: &[Rational]) -> Vec<f64> {
    values.iter().map(Rational::to_f64).collect()
}

/// The simplest fraction within `slack` of `value`, which keeps queries and reports short.
pub(crate) fn simplest_near(value: &Rational, slack: &Rational) -> Rational {
    (value - slack).simplest_between(&(value + slack))
}

/// A number to six significant digits.
pub(crate) fn show_number(value: f64) -> String {
    let rounded = format!("{value:.5e}").parse().unwrap_or(value) + 0.0;
    if rounded == 0.0 || (1e-4..1e7).contains(&f64::abs(rounded)) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    }
}

/// A state as the model language writes a vector.
pub(crate) fn show(state: &[f64]) -> String {
    format!("[{}]", Vec::from_iter(state.iter().map(|entry| show_number(*entry))).join("; "))
}

pub(crate) fn show_exact(state: &[Rational]) -> String {
    show(&floats(state))
}
