//! Sets of states, inputs or disturbances.

use amn::{Query, Rational};
use pyo3::prelude::*;

use crate::condition::Conditions;
use crate::error::Result;
use crate::expr::Vector;
use crate::numbers::read_floats;

#[pyclass(frozen, from_py_object, module = "amn._native")]
#[derive(Clone)]
pub(crate) struct Set(pub(crate) amn::control::Set);

#[pymethods]
impl Set {
    /// The values of the variable `point` at which all of `condition` holds.
    #[new]
    fn new(point: &Vector, condition: &Conditions) -> Result<Self> {
        Ok(Self(Query::builder().variables([&point.0]).require(condition.all()).build()?.try_into()?))
    }

    #[staticmethod]
    fn from_json(text: &str) -> Result<Self> {
        Ok(Self(Query::from_json(text)?.try_into()?))
    }

    fn to_json(&self) -> String {
        Query::from(self.0.clone()).to_json()
    }

    #[getter]
    fn size(&self) -> usize {
        self.0.point_len()
    }

    fn contains(&self, point: &Vector) -> Result<Conditions> {
        Conditions::checked([self.0.contains(&point.0)])
    }

    /// Whether each row of floats lies in the set, decided exactly.
    fn contains_rows(&self, py: Python<'_>, rows: &[u8]) -> Result<Vec<bool>> {
        let contains = |row: &[f64]| -> Result<bool> {
            py.check_signals()?;
            let point = row.iter().map(|&entry| Rational::try_from(entry)).collect::<amn::Result<Vec<_>>>()?;
            Ok(self.0.contains_point(&point)?)
        };
        read_floats(rows).chunks(self.size()).map(contains).collect()
    }
}
