//! Numbers on their way in and out: fractions exactly, and arrays of floats as their bytes.

use amn::Rational;
use amn::ndarray::Array2;
use dashu_int::{IBig, UBig};
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{IntoPyDict, PyBytes, PyInt, PyType};

use crate::error::{Error, Result};

/// A `fractions.Fraction`. Its parts travel as bytes, since Python refuses to print very long integers.
#[derive(Clone)]
pub(crate) struct Exact(pub(crate) Rational);

impl<'py> FromPyObject<'_, 'py> for Exact {
    type Error = PyErr;

    fn extract(value: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let numerator = read_integer(&value.getattr("numerator")?)?;
        let denominator = UBig::try_from(read_integer(&value.getattr("denominator")?)?).ok();
        let denominator = denominator.filter(|denominator| !denominator.is_zero());
        let denominator = denominator.ok_or_else(|| Error::invalid("a denominator must be positive"))?;
        Ok(Self(Rational::from_parts(numerator, denominator)))
    }
}

impl<'py> IntoPyObject<'py> for Exact {
    type Target = PyAny;
    type Output = Bound<'py, PyAny>;
    type Error = PyErr;

    fn into_pyobject(self, py: Python<'py>) -> PyResult<Self::Output> {
        static FRACTION: PyOnceLock<Py<PyType>> = PyOnceLock::new();
        let (numerator, denominator) = self.0.to_parts();
        let parts = (write_integer(py, &numerator)?, write_integer(py, &denominator.into())?);
        FRACTION.import(py, "fractions", "Fraction")?.call1(parts)
    }
}

fn read_integer(value: &Bound<'_, PyAny>) -> PyResult<IBig> {
    if let Ok(small) = value.extract::<i64>() {
        return Ok(small.into());
    }
    let len = value.call_method0("bit_length")?.extract::<usize>()? / 8 + 1;
    let signed = [("signed", true)].into_py_dict(value.py())?;
    let bytes = value.call_method("to_bytes", (len, "little"), Some(&signed))?;
    Ok(IBig::from_le_bytes(bytes.cast::<PyBytes>()?.as_bytes()))
}

fn write_integer<'py>(py: Python<'py>, value: &IBig) -> PyResult<Bound<'py, PyAny>> {
    if let Ok(small) = i64::try_from(value) {
        return Ok(PyInt::new(py, small).into_any());
    }
    let signed = [("signed", true)].into_py_dict(py)?;
    let bytes = PyBytes::new(py, &value.to_le_bytes());
    py.get_type::<PyInt>().call_method("from_bytes", (bytes, "little"), Some(&signed))
}

pub(crate) fn to_exact(values: impl IntoIterator<Item = Rational>) -> Vec<Exact> {
    values.into_iter().map(Exact).collect()
}

pub(crate) fn to_rationals(values: Vec<Exact>) -> Vec<Rational> {
    values.into_iter().map(|value| value.0).collect()
}

/// The value of a decimal, or of a fraction such as `1/3`.
#[pyfunction]
pub(crate) fn parse(text: &str) -> Result<Exact> {
    Ok(Exact(text.parse()?))
}

/// The entries of a `float64` array, from its `tobytes()`.
pub(crate) fn read_floats(bytes: &[u8]) -> Vec<f64> {
    bytes.as_chunks().0.iter().map(|&entry| f64::from_ne_bytes(entry)).collect()
}

/// The same as a table.
pub(crate) fn read_rows(bytes: &[u8], rows: usize, columns: usize) -> Result<Array2<f64>> {
    Array2::from_shape_vec((rows, columns), read_floats(bytes)).map_err(Error::invalid)
}

/// What `numpy.frombuffer` takes.
pub(crate) fn write_floats(values: impl IntoIterator<Item = f64>) -> Vec<u8> {
    values.into_iter().flat_map(f64::to_ne_bytes).collect()
}
