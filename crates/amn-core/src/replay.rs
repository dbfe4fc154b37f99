//! Checking a solver's point.

use crate::{Error, Query, Rational, Result};

/// What replay established about a point at which a query's formula holds.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Replayed {
    /// [`Query::minimized`] there, rounded up if it is irrational; nothing if the query has no objective.
    pub minimized: Option<Rational>,
}

impl Query {
    /// For back-ends: whether the formula certainly holds at a point. Nothing if it fails or cannot be decided.
    pub fn replay(&self, point: &[Rational]) -> Result<Option<Replayed>> {
        let replayed = match self.minimized() {
            Some(_) => self.minimized_at(point).map(|value| value.map(|value| Replayed { minimized: Some(value) })),
            None => self.holds_at(point).map(|holds| holds.then_some(Replayed { minimized: None })),
        };
        match replayed {
            Err(Error::Irrational | Error::Undefined(_)) => Ok(None),
            other => other,
        }
    }
}
