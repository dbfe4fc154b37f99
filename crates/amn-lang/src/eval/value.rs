//! The values that expressions have.

use std::fmt;
use std::sync::Arc;

use amn_core::{Condition, Expr, Network, Numbers, Rational};

use crate::builtin::Builtin;
use crate::error::count;
use crate::source::Span;
use crate::syntax::tree;

#[derive(Clone)]
pub(crate) enum Value {
    Numbers(Array),
    Condition(Truth),
    Function(Function),
    /// A file name; the span includes the quotes.
    Text(Span),
}

impl Value {
    /// What a slot holds before its definition has run. The parser lets nothing read it.
    pub(crate) const UNSET: Self = Self::Text(Span { start: 0, end: 0 });
}

/// Describes the type, as in "expected a condition, found a scalar".
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Numbers(array) => array.shape.fmt(f),
            Self::Condition(_) => f.write_str("a condition"),
            Self::Function(_) => f.write_str("a function"),
            Self::Text(_) => f.write_str("a file name"),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Shape {
    pub(crate) rows: usize,
    pub(crate) columns: usize,
}

impl Shape {
    pub(crate) const SCALAR: Self = Self::column(1);

    pub(crate) const fn column(rows: usize) -> Self {
        Self { rows, columns: 1 }
    }

    pub(crate) fn len(self) -> usize {
        self.rows.saturating_mul(self.columns)
    }

    pub(crate) fn transposed(self) -> Self {
        Self { rows: self.columns, columns: self.rows }
    }

    /// The shape of an entrywise result, in which a scalar is repeated.
    pub(crate) fn broadcast(self, other: Self) -> Option<Self> {
        match (self, other) {
            (Self::SCALAR, shape) | (shape, Self::SCALAR) => Some(shape),
            _ => (self == other).then_some(self),
        }
    }
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::SCALAR => f.write_str("a scalar"),
            Self { rows, columns: 1 } => write!(f, "a vector of {} ({rows}x1)", count(rows, "entry", "entries")),
            Self { rows: 1, columns } => write!(f, "a row of {columns} entries (1x{columns})"),
            Self { rows, columns } => write!(f, "a matrix ({rows}x{columns})"),
        }
    }
}

/// A matrix of numbers, which may depend on variables.
#[derive(Clone)]
pub(crate) struct Array {
    /// Row by row.
    pub(crate) entries: Expr,
    pub(crate) shape: Shape,
    /// The length of the longest constant entry in 64-bit words, or 0 if all are floats.
    pub(crate) words: usize,
    /// The vector of which this is the Euclidean norm. Bounded from above, that is a cone and needs no smooth node.
    pub(crate) norm_of: Option<Expr>,
}

impl Array {
    pub(crate) fn new(entries: Expr, shape: Shape) -> Self {
        // Nothing depends on a variable if there is no entry to do so.
        let entries = if shape.len() == 0 { Numbers::zeros(0).into() } else { entries };
        let words = |value: Rational| if value.as_f64().is_some() { 0 } else { 1 + value.bits() / 64 };
        let long = entries.as_constant().filter(|values| !values.are_floats());
        let words = long.and_then(|values| values.iter().map(words).max()).unwrap_or(0);
        Self { entries, shape, words, norm_of: None }
    }

    pub(crate) fn scalar(value: Rational) -> Self {
        Self::new(value.into(), Shape::SCALAR)
    }

    pub(crate) fn constant(&self) -> Option<&Numbers> {
        self.entries.as_constant()
    }

    /// Whether it takes nodes of a graph: it depends on a variable, or is irrational.
    pub(crate) fn varies(&self) -> bool {
        self.constant().is_none()
    }
}

#[derive(Clone)]
pub(crate) struct Truth {
    pub(crate) condition: Condition,
    /// At least the number of its comparisons and connectives; shared parts count each time.
    pub(crate) size: usize,
}

impl From<bool> for Truth {
    fn from(value: bool) -> Self {
        Self { condition: value.into(), size: 0 }
    }
}

#[derive(Clone)]
pub(crate) enum Function {
    Written(Arc<Closure>),
    Network(Arc<Network>),
    Builtin(Builtin),
}

impl Function {
    pub(crate) fn is(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Written(a), Self::Written(b)) => Arc::ptr_eq(a, b),
            (Self::Network(a), Self::Network(b)) => Arc::ptr_eq(a, b),
            (Self::Builtin(a), Self::Builtin(b)) => a == b,
            _ => false,
        }
    }
}

#[derive(Clone)]
pub(crate) struct Closure {
    pub(crate) syntax: Arc<tree::Function>,
    /// One for each parameter; none where no size is written.
    pub(crate) shapes: Vec<Option<Shape>>,
    /// One for each of the layout's captures.
    pub(crate) captured: Vec<Value>,
    /// The longest chain of captured functions. Limiting it bounds the recursion of `drop`.
    pub(crate) height: usize,
}
