//! Constant vectors, and the matrices made of them.

use std::cell::RefCell;

use amn_core::{Matrix, Numbers};

use super::{exact, shape};
use crate::error::{Fault, Result, bail};
use crate::limits;

pub(crate) struct Constant {
    values: Values,
    /// Each matrix made so far with the `transposed` that gave it, so that tied weights stay shared.
    matrices: RefCell<Vec<(bool, Matrix)>>,
}

enum Values {
    Finite(Numbers),
    /// With an infinity or a NaN. It can be moved about and can say "no bound", but not be computed with.
    Extended(Vec<f64>),
    /// The entries that are not zero, by ascending index.
    Sparse {
        len: usize,
        entries: Vec<(usize, f64)>,
    },
}

impl From<Numbers> for Constant {
    fn from(numbers: Numbers) -> Self {
        Self::new(Values::Finite(numbers))
    }
}

impl Constant {
    fn new(values: Values) -> Self {
        Self { values, matrices: RefCell::default() }
    }

    pub(crate) fn from_floats(values: Vec<f64>) -> Self {
        if !values.iter().fold(true, |finite, value| finite & value.is_finite()) {
            return Self::new(Values::Extended(values));
        }
        Self::from(Numbers::from_floats(values).expect("the values are finite"))
    }

    /// Whether a matrix with so few non-zero entries is wiring rather than learned weights.
    /// Plain zeros of a trainable size are a layer that has not been trained yet.
    pub(crate) fn is_nearly_zero(len: usize, non_zero: usize) -> bool {
        non_zero <= len / 10 && len >= if non_zero == 0 { 1 << 20 } else { 1 << 10 }
    }

    /// `entries` must ascend, with indices below `len`.
    pub(crate) fn sparse(len: usize, entries: Vec<(usize, f64)>) -> Self {
        Self::new(Values::Sparse { len, entries })
    }

    pub(crate) fn len(&self) -> usize {
        if let Values::Sparse { len, .. } = self.values { len } else { self.stored_len() }
    }

    pub(super) fn stored_len(&self) -> usize {
        match &self.values {
            Values::Finite(numbers) => numbers.len(),
            Values::Extended(values) => values.len(),
            Values::Sparse { entries, .. } => entries.len(),
        }
    }

    pub(super) fn is_finite(&self) -> bool {
        !matches!(self.values, Values::Extended(_))
    }

    /// Whether every finite entry is a float that passes `test`.
    pub(super) fn are_all(&self, test: impl Fn(f64) -> bool) -> bool {
        match &self.values {
            Values::Finite(numbers) => numbers.are_floats() && numbers.floats().iter().all(|&value| test(value)),
            Values::Extended(values) => values.iter().all(|&value| !value.is_finite() || test(value)),
            Values::Sparse { len, entries } => {
                (entries.len() == *len || test(0.0)) && entries.iter().all(|entry| test(entry.1))
            }
        }
    }

    pub(super) fn floats(&self) -> Result<Vec<f64>> {
        Ok(match &self.values {
            Values::Finite(numbers) => numbers.floats().to_vec(),
            Values::Extended(values) => values.clone(),
            Values::Sparse { len, entries } => {
                let mut values = vec![0.0; shape::volume_within(&[*len], limits::TENSOR + entries.len())?];
                entries.iter().for_each(|&(index, value)| values[index] = value);
                values
            }
        })
    }

    pub(super) fn numbers(&self) -> Result<Numbers> {
        if let Values::Finite(numbers) = &self.values {
            return Ok(numbers.clone());
        }
        let values = self.floats()?;
        if let Some(value) = values.iter().find(|value| !value.is_finite()) {
            let advice = if value.is_nan() { "" } else { ": use a large finite number, such as 1e9, for infinity" };
            bail!("an operand holds {value}, which is not a real number{advice}");
        }
        Ok(Numbers::from_floats(values)?)
    }

    pub(super) fn gather(&self, indices: &[usize]) -> Self {
        let pick = |values: &[f64]| Self::from_floats(indices.iter().map(|&index| values[index]).collect());
        match &self.values {
            Values::Finite(numbers) if numbers.are_floats() => pick(numbers.floats()),
            Values::Finite(numbers) => indices.iter().map(|&index| numbers.at(index)).collect::<Numbers>().into(),
            Values::Extended(values) => pick(values),
            Values::Sparse { entries, .. } => {
                let find =
                    |(place, index)| Some((place, entries[entries.binary_search_by_key(index, |e| e.0).ok()?].1));
                let sparse = Self::sparse(indices.len(), indices.iter().enumerate().filter_map(find).collect());
                match Self::is_nearly_zero(indices.len(), sparse.stored_len()) {
                    true => sparse,
                    false => sparse.floats().map_or(sparse, Self::from_floats),
                }
            }
        }
    }

    /// The matrix of this size whose rows, or columns if `transposed`, are stored one after another.
    pub(super) fn matrix(&self, rows: usize, columns: usize, transposed: bool) -> Result<Matrix> {
        let mut matrices = self.matrices.borrow_mut();
        if let Some((_, matrix)) = matrices.iter().find(|(own, matrix)| *own == transposed && matrix.rows() == rows) {
            return Ok(matrix.clone());
        }
        let matrix = match &self.values {
            Values::Sparse { entries, .. } => {
                let place = |at: usize| if transposed { (at % rows, at / rows) } else { (at / columns, at % columns) };
                let entries = entries.iter().map(|&(at, value)| Ok((place(at).0, place(at).1, exact(value)?)));
                Matrix::sparse(rows, columns, entries.collect::<Result<Vec<_>>>()?)?
            }
            _ if transposed && rows > 1 && columns > 1 => {
                Matrix::dense(rows, columns, transpose(&self.numbers()?, rows)?)?
            }
            _ => Matrix::dense(rows, columns, self.numbers()?)?,
        };
        matrices.push((transposed, matrix.clone()));
        Ok(matrix)
    }
}

/// The entries of a matrix with `width` columns, column by column.
fn transpose(numbers: &Numbers, width: usize) -> Result<Numbers> {
    if !numbers.are_floats() {
        return Ok((0..width).flat_map(|at| (at..numbers.len()).step_by(width)).map(|at| numbers.at(at)).collect());
    }
    let mut values = Vec::new();
    values.try_reserve_exact(numbers.len()).map_err(Fault::out_of_memory)?;
    (0..width).for_each(|column| values.extend(numbers.floats()[column..].iter().step_by(width)));
    Ok(Numbers::from_floats(values)?)
}
