//! Shared arrays of exact constants.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::{Error, Rational, Result};

/// An immutable array of exact numbers, cheap to clone, and stored as floats when they all are floats.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "Stored", into = "Stored")]
pub struct Numbers {
    nearest: Arc<Vec<f64>>,
    /// Present only if some entry is not a float.
    exact: Option<Arc<Vec<Rational>>>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Stored {
    Floats(Arc<Vec<f64>>),
    Exact(Arc<Vec<Rational>>),
}

impl Numbers {
    /// The binary fractions that these floats hold. NaN and infinities are refused.
    pub fn from_floats(values: impl Into<Vec<f64>>) -> Result<Self> {
        let values = values.into();
        if !values.iter().fold(true, |finite, value| finite & value.is_finite()) {
            return Err(Error::NotFinite);
        }
        Ok(Self { nearest: Arc::new(values), exact: None })
    }

    /// `len` copies of one value.
    pub fn filled(value: &Rational, len: usize) -> Self {
        Self {
            nearest: Arc::new(vec![value.to_f64(); len]),
            exact: (len > 0 && value.as_f64().is_none()).then(|| Arc::new(vec![value.clone(); len])),
        }
    }

    /// `len` zeros.
    pub fn zeros(len: usize) -> Self {
        Self::filled(&Rational::ZERO, len)
    }

    /// The number of entries.
    pub fn len(&self) -> usize {
        self.nearest.len()
    }

    /// Whether there are no entries.
    pub fn is_empty(&self) -> bool {
        self.nearest.is_empty()
    }

    /// The exact entry at `index`. Like a slice, it panics past the end.
    #[inline]
    pub fn at(&self, index: usize) -> Rational {
        match &self.exact {
            Some(exact) => exact[index].clone(),
            None => Rational::finite(self.nearest[index]),
        }
    }

    /// The exact entries.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Rational> + '_ {
        (0..self.len()).map(|index| self.at(index))
    }

    /// The float nearest to each entry.
    #[inline]
    pub fn floats(&self) -> &[f64] {
        &self.nearest
    }

    /// Whether [`Numbers::floats`] is exact.
    pub fn are_floats(&self) -> bool {
        self.exact.is_none()
    }

    /// Whether every entry is zero.
    pub fn are_zero(&self) -> bool {
        self.are_floats() && self.nearest.iter().all(|&value| value == 0.0)
    }
}

impl From<Vec<Rational>> for Numbers {
    fn from(values: Vec<Rational>) -> Self {
        Self {
            nearest: Arc::new(values.iter().map(Rational::to_f64).collect()),
            exact: values.iter().any(|value| value.as_f64().is_none()).then(|| Arc::new(values)),
        }
    }
}

impl FromIterator<Rational> for Numbers {
    fn from_iter<I: IntoIterator<Item = Rational>>(values: I) -> Self {
        values.into_iter().collect::<Vec<_>>().into()
    }
}

impl PartialEq for Numbers {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.nearest, &other.nearest) || (self.nearest == other.nearest && self.exact == other.exact)
    }
}

impl Eq for Numbers {}

impl Hash for Numbers {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.iter().for_each(|value| value.hash(state));
    }
}

impl TryFrom<Stored> for Numbers {
    type Error = Error;

    fn try_from(stored: Stored) -> Result<Self> {
        match stored {
            Stored::Floats(values) => Self::from_floats(Arc::unwrap_or_clone(values)),
            Stored::Exact(values) => Ok(Arc::unwrap_or_clone(values).into()),
        }
    }
}

impl From<Numbers> for Stored {
    fn from(numbers: Numbers) -> Self {
        numbers.exact.map_or(Self::Floats(numbers.nearest), Self::Exact)
    }
}
