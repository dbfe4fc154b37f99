//! Expressions as flat vectors.

use amn::{Convolution, ConvolutionAxis, Expr, Matrix, Numbers, Rational};
use pyo3::prelude::*;

use crate::error::{Error, Result, choose};
use crate::numbers::{Exact, read_floats, to_exact, to_rationals};

/// An expression that holds no error, so that a mistake raises on the line that makes it.
#[pyclass(frozen, from_py_object, module = "amn._native")]
#[derive(Clone)]
pub(crate) struct Vector(pub(crate) Expr);

impl Vector {
    pub(crate) fn checked(expr: Expr) -> Result<Self> {
        expr.len()?;
        Ok(Self(expr))
    }

    fn numbers(&self) -> Result<&Numbers> {
        self.0.as_constant().ok_or_else(|| Error::invalid("a constant with rational entries is needed here"))
    }

    pub(crate) fn to_matrix(&self, rows: usize, columns: usize) -> Result<Matrix> {
        Ok(Matrix::dense(rows, columns, self.numbers()?.clone())?)
    }

    /// The length of each row, if it is cut into `rows` alike.
    fn width(&self, rows: usize) -> Result<usize> {
        Ok(self.0.len()?.checked_div(rows).unwrap_or(0))
    }
}

type Unary = fn(&Expr) -> Expr;
type Binary = fn(&Expr, &Expr) -> Expr;

/// The input length, output length, kernel length, stride, dilation and padding of one axis.
type Axis = (usize, usize, usize, usize, usize, isize);

#[pymethods]
impl Vector {
    #[staticmethod]
    fn variable(name: String, size: usize) -> Result<Self> {
        Self::checked(Expr::variable(name, size))
    }

    #[staticmethod]
    fn from_floats(floats: &[u8]) -> Result<Self> {
        Self::checked(read_floats(floats).into())
    }

    #[staticmethod]
    fn from_fractions(fractions: Vec<Exact>) -> Result<Self> {
        Self::checked(to_rationals(fractions).into())
    }

    #[staticmethod]
    fn pi() -> Self {
        Self(Expr::pi())
    }

    #[staticmethod]
    fn concat(parts: Vec<Self>) -> Result<Self> {
        Self::checked(Expr::concat(parts.into_iter().map(|part| part.0)))
    }

    fn gather(&self, places: Vec<usize>) -> Result<Self> {
        Self::checked(self.0.gather(places))
    }

    #[getter]
    fn is_constant(&self) -> bool {
        self.0.as_constant().is_some()
    }

    fn fractions(&self) -> Result<Vec<Exact>> {
        Ok(to_exact(self.numbers()?.iter()))
    }

    /// A function of each entry.
    fn apply(&self, function: &str) -> Result<Self> {
        let functions: &[(_, Unary)] = &[
            ("negative", |x| -x),
            ("abs", Expr::abs),
            ("relu", Expr::relu),
            ("sign", Expr::sign),
            ("floor", Expr::floor),
            ("sin", Expr::sin),
            ("cos", Expr::cos),
            ("tan", Expr::tan),
            ("atan", Expr::atan),
            ("exp", Expr::exp),
            ("log", Expr::log),
            ("sqrt", Expr::sqrt),
            ("tanh", Expr::tanh),
            ("sigmoid", Expr::sigmoid),
            ("erf", Expr::erf),
        ];
        Self::checked(choose("function", function, functions)?(&self.0))
    }

    /// An operation on each pair of entries. A single entry is repeated to fit.
    fn combine(&self, operation: &str, other: &Self) -> Result<Self> {
        let operations: &[(_, Binary)] = &[
            ("add", |a, b| a + b),
            ("subtract", |a, b| a - b),
            ("multiply", |a, b| a * b),
            ("divide", |a, b| a / b),
            ("maximum", |a, b| a.max(b)),
            ("minimum", |a, b| a.min(b)),
        ];
        Self::checked(choose("operation", operation, operations)?(&self.0, &other.0))
    }

    fn power(&self, exponent: i32) -> Result<Self> {
        Self::checked(self.0.powi(exponent))
    }

    fn mux(&self, otherwise: &Self, guard: &Self) -> Result<Self> {
        Self::checked(Expr::mux(&self.0, &otherwise.0, &guard.0))
    }

    fn pwl(&self, xs: &Self, ys: &Self) -> Result<Self> {
        Self::checked(self.0.pwl(&xs.0, &ys.0))
    }

    /// The sum of each of `rows` equal parts, as one node.
    fn sum_rows(&self, rows: usize) -> Result<Self> {
        let (len, width) = (self.0.len()?, self.width(rows)?);
        let ones = (0..len).map(|at| (at / width, at, Rational::ONE));
        Self::checked(&Matrix::sparse(rows, len, ones)? * &self.0)
    }

    /// A function of each of `rows` equal parts, joined.
    fn apply_to_rows(&self, function: &str, rows: usize) -> Result<Self> {
        let functions: &[(_, Unary)] =
            &[("max", Expr::max_entry), ("min", Expr::min_entry), ("card", Expr::card), ("softmax", Expr::softmax)];
        let (function, width) = (choose("function", function, functions)?, self.width(rows)?);
        let results = (0..rows).map(|row| function(&self.0.slice(row * width..(row + 1) * width)));
        Self::checked(Expr::concat(results))
    }

    /// This constant, as a matrix of `rows` rows, times each of `count` equal parts of `operand`.
    fn times(&self, rows: usize, operand: &Self, count: usize) -> Result<Self> {
        let columns = operand.width(count)?;
        let matrix = self.to_matrix(rows, columns)?;
        let products = (0..count).map(|part| &matrix * operand.0.slice(part * columns..(part + 1) * columns));
        Self::checked(Expr::concat(products))
    }

    /// Convolves with constant kernels, which are laid out as in PyTorch.
    fn convolve(
        &self,
        kernels: &Self,
        batch: usize,
        channels: [usize; 2],
        groups: usize,
        axes: Vec<Axis>,
    ) -> Result<Self> {
        let axis = |(input, output, kernel, stride, dilation, padding): Axis| {
            let mut axis = ConvolutionAxis::new(input, output, kernel);
            (axis.stride, axis.dilation, axis.padding) = (stride, dilation, padding);
            axis
        };
        let mut convolution = Convolution::new(channels[0], channels[1], axes.into_iter().map(axis).collect());
        (convolution.batch, convolution.groups) = (batch, groups);
        Self::checked(&Matrix::convolution(convolution, kernels.numbers()?.clone())? * &self.0)
    }

    /// The inverse of a square matrix of `rows` rows.
    fn inverse(&self, rows: usize) -> Result<Self> {
        let Some(values) = self.0.as_constant() else {
            let inverse = amn::lang::inverse_by_cofactors(&self.0, rows);
            let refusal = "the matrix is too large to invert; declare a variable `y`, and require `A @ y == b`";
            return Self::checked(inverse.ok_or_else(|| Error::unsupported(refusal))?);
        };
        let beside_identity = |row: usize| {
            let identity = (0..rows).map(|column| Rational::from(i32::from(column == row)));
            (0..rows).map(|column| values.at(row * rows + column)).chain(identity).collect()
        };
        let mut table: Vec<Vec<Rational>> = (0..rows).map(beside_identity).collect();
        if amn::lp::row_reduce(&mut table, rows).len() < rows {
            return Err(Error::invalid("the matrix is singular"));
        }
        Self::checked(table.into_iter().flat_map(|row| row.into_iter().skip(rows)).collect::<Numbers>().into())
    }
}
