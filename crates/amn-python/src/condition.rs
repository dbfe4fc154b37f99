//! Conditions entry by entry, as NumPy's Boolean arrays are.

use std::sync::Arc;

use amn::{Condition, Expr, Numbers, Relation};
use pyo3::prelude::*;

use crate::error::{Result, choose};
use crate::expr::Vector;

type Connective = fn(&Condition, &Condition) -> Condition;

/// A flat list of conditions that hold no error.
#[pyclass(frozen, from_py_object, module = "amn._native")]
#[derive(Clone)]
pub(crate) struct Conditions(Arc<[Condition]>);

impl Conditions {
    pub(crate) fn checked(entries: impl IntoIterator<Item = Condition>) -> Result<Self> {
        let entries: Arc<[_]> = entries.into_iter().collect();
        entries.iter().try_for_each(Condition::validate)?;
        Ok(Self(entries))
    }

    /// The condition that every entry holds.
    pub(crate) fn all(&self) -> Condition {
        Condition::all(self.0.iter().cloned())
    }
}

#[pymethods]
impl Conditions {
    #[staticmethod]
    fn from_truths(truths: Vec<bool>) -> Self {
        Self(truths.into_iter().map(Condition::from).collect())
    }

    /// One condition for each pair of entries. A single entry is repeated to fit.
    #[staticmethod]
    fn compare(left: &Vector, relation: &str, right: &Vector) -> Result<Self> {
        use Relation::{Ge, Gt, Le, Lt};
        let meanings: &[(_, &[_])] = &[("<=", &[Le]), ("<", &[Lt]), (">=", &[Ge]), (">", &[Gt]), ("==", &[Le, Ge])];
        let relations = choose("relation", relation, meanings)?;
        let len = if left.0.len()? == 1 { right.0.len()? } else { left.0.len()? };
        let zero = Numbers::zeros(1);
        let (subject, bounds, is_mirrored) = match (left.0.as_constant(), right.0.as_constant()) {
            (_, Some(bounds)) => (left.0.clone(), bounds, false),
            (Some(bounds), None) => (right.0.clone(), bounds, true),
            (None, None) => (&left.0 - &right.0, &zero, false),
        };
        let entries = subject.len()?;
        let atom = |at: usize, relation: Relation| {
            let relation = if is_mirrored { relation.mirrored() } else { relation };
            Condition::entry(&subject, at % entries, relation, bounds.at(at % bounds.len()))
        };
        Self::checked((0..len).map(|at| Condition::all(relations.iter().map(|&relation| atom(at, relation)))))
    }

    #[staticmethod]
    fn concat(parts: Vec<Self>) -> Self {
        Self(parts.iter().flat_map(|part| part.0.iter().cloned()).collect())
    }

    fn gather(&self, places: Vec<usize>) -> Result<Self> {
        let entry = |index: usize| self.0.get(index).cloned().ok_or(amn::Error::Index { index, len: self.0.len() });
        Ok(Self(places.into_iter().map(entry).collect::<amn::Result<_>>()?))
    }

    /// The truth values, if none depends on a variable.
    fn truths(&self) -> Option<Vec<bool>> {
        self.0.iter().map(Condition::as_constant).collect()
    }

    fn negate(&self) -> Self {
        Self(self.0.iter().map(|entry| !entry).collect())
    }

    /// Joins two lists of one length.
    fn combine(&self, operation: &str, other: &Self) -> Result<Self> {
        let operations: &[(_, Connective)] = &[("and", |a, b| a & b), ("or", |a, b| a | b), ("xor", |a, b| a ^ b)];
        let join = choose("operation", operation, operations)?;
        Self::checked(self.0.iter().zip(other.0.iter()).map(|(left, right)| join(left, right)))
    }

    /// For each of `rows` equal parts, whether all of it holds.
    fn all_of_rows(&self, rows: usize) -> Self {
        let width = self.0.len().checked_div(rows).unwrap_or(0);
        Self((0..rows).map(|row| Condition::all(self.0[row * width..][..width].iter().cloned())).collect())
    }

    /// Chooses between two vectors of one length: entry by entry, or as wholes if there is one condition.
    fn select(&self, then: &Vector, otherwise: &Vector) -> Result<Vector> {
        if let [only] = &self.0[..] {
            return Vector::checked(only.select(&then.0, &otherwise.0));
        }
        let choice = |(at, entry): (usize, &Condition)| entry.select(then.0.at(at), otherwise.0.at(at));
        Vector::checked(Expr::concat(self.0.iter().enumerate().map(choice)))
    }
}
