//! Tensors during an import: a shape over a flat vector that is constant or an expression.

mod arithmetic;
mod bounds;
mod constant;
mod groups;
mod layout;
mod linear;
mod logic;
mod origin;
mod rounding;
pub(crate) mod shape;
mod smooth;

use std::collections::BTreeSet;
use std::rc::Rc;

use amn_core::{Expr, Matrix, Numbers, Rational};

use bounds::Bounds;
pub(crate) use constant::Constant;
pub(crate) use groups::Extreme;
pub(crate) use linear::Rows;
use origin::Origin;
pub(crate) use rounding::{Rounding, Steps};

use crate::error::{Fault, Result, bail, invalid};
use crate::{ElementType, limits};

/// Cheap to clone. An operation's result has the element type of its first operand.
#[derive(Clone)]
pub(crate) struct Tensor {
    shape: Vec<usize>,
    element_type: ElementType,
    data: Data,
    /// Of a variable, for inputs that are in the range of their types.
    bounds: Option<Bounds>,
    origin: Option<Rc<Origin>>,
}

/// An empty tensor is always constant.
#[derive(Clone)]
enum Data {
    Constant(Rc<Constant>),
    Variable {
        /// The pointer tells whether two tensors are one.
        expr: Rc<Expr>,
        levels: Option<Levels>,
        /// The factors of `expr` if it is a bare product, so that a bias can join its node.
        product: Option<(Matrix, Expr)>,
    },
    /// One where `guard <= 0` and zero elsewhere, or the opposite. Keeping the guard lets a later
    /// `Where` switch on it directly.
    Test {
        guard: Expr,
        negated: bool,
    },
}

/// All the values that the entries of a piecewise-constant tensor can take.
type Levels = Rc<BTreeSet<Rational>>;

/// The number that a float holds.
pub(crate) fn exact(value: f64) -> Result<Rational> {
    Rational::from_f64(value).ok_or_else(|| invalid!("{value} is not a real number"))
}

/// A fraction with a positive denominator.
pub(crate) fn ratio(numerator: i64, denominator: usize) -> Rational {
    Rational::from(numerator) / Rational::from(denominator.max(1))
}

pub(crate) fn to_int(value: &Rational) -> Result<i64> {
    value.to_i64().ok_or_else(|| invalid!("expected a 64-bit integer, found {}", value.to_f64()))
}

impl Tensor {
    pub(crate) fn variable(expr: Expr, shape: &[usize], element_type: ElementType) -> Result<Self> {
        let data = match element_type {
            ElementType::Bool => Data::test(expr, true)?,
            _ => Data::new(expr, None)?,
        };
        Ok(Self { shape: shape.to_vec(), element_type, data, bounds: None, origin: None }.within_type())
    }

    /// A vector of constants.
    pub(crate) fn constant(values: Constant, element_type: ElementType) -> Self {
        Self {
            shape: vec![values.len()],
            element_type,
            data: Data::Constant(Rc::new(values)),
            bounds: None,
            origin: None,
        }
    }

    pub(crate) fn scalar(value: impl Into<Rational>) -> Self {
        Self { shape: Vec::new(), ..Self::from_exact(vec![value.into()]) }
    }

    pub(crate) fn from_exact(values: Vec<Rational>) -> Self {
        Self::constant(Numbers::from(values).into(), ElementType::Float32)
    }

    pub(crate) fn from_ints(values: impl IntoIterator<Item = i64>) -> Self {
        Self::from_exact(values.into_iter().map(Rational::from).collect()).with_type(ElementType::Int64)
    }

    pub(crate) fn from_floats(values: impl IntoIterator<Item = f64>, element_type: ElementType) -> Self {
        Self::constant(Constant::from_floats(values.into_iter().collect()), element_type)
    }

    pub(crate) fn shape(&self) -> &[usize] {
        &self.shape
    }

    pub(crate) fn rank(&self) -> usize {
        self.shape.len()
    }

    pub(crate) fn len(&self) -> usize {
        self.shape.iter().product()
    }

    /// The number of entries that take memory.
    pub(crate) fn stored_len(&self) -> usize {
        self.as_constant().map_or_else(|| self.len(), Constant::stored_len)
    }

    pub(crate) fn element_type(&self) -> ElementType {
        self.element_type
    }

    /// The same values under another type.
    pub(crate) fn with_type(&self, element_type: ElementType) -> Self {
        Self { element_type, ..self.clone() }
    }

    pub(crate) fn is_constant(&self) -> bool {
        self.as_constant().is_some()
    }

    pub(crate) fn is_never_negative(&self) -> bool {
        self.levels().is_some_and(|levels| !levels.iter().any(Rational::is_negative))
    }

    /// The entries in row-major order.
    pub(crate) fn expr(&self) -> Result<Expr> {
        Ok(match &self.data {
            Data::Constant(values) => values.numbers()?.into(),
            Data::Variable { expr, .. } => Expr::clone(expr),
            Data::Test { guard, negated } => Expr::mux(i32::from(!negated), i32::from(*negated), guard),
        })
    }

    /// The floats nearest to the entries of a constant, infinities included.
    pub(crate) fn floats(&self) -> Result<Vec<f64>> {
        self.values()?.floats()
    }

    pub(crate) fn exact(&self) -> Result<Vec<Rational>> {
        Ok(self.values()?.numbers()?.iter().collect())
    }

    pub(crate) fn ints(&self) -> Result<Vec<i64>> {
        self.exact()?.iter().map(to_int).collect()
    }

    /// Whether this is a constant with `value` in every entry.
    pub(crate) fn is_all(&self, value: f64) -> bool {
        self.as_constant().is_some_and(|values| self.is_finite() && values.are_all(|entry| entry == value))
    }

    pub(crate) fn is_finite(&self) -> bool {
        self.as_constant().is_none_or(Constant::is_finite)
    }

    fn as_constant(&self) -> Option<&Constant> {
        if let Data::Constant(values) = &self.data { Some(values) } else { None }
    }

    fn values(&self) -> Result<&Constant> {
        let Some(values) = self.as_constant() else { bail!("an operand must not depend on the network's inputs") };
        Ok(values)
    }

    fn levels(&self) -> Option<Levels> {
        match &self.data {
            Data::Constant(values) => few_levels(values.numbers().ok()?.iter()),
            Data::Variable { levels, .. } => levels.clone(),
            Data::Test { .. } => few_levels([Rational::ZERO, Rational::ONE]),
        }
    }

    fn with_data(&self, shape: Vec<usize>, data: Data) -> Self {
        Self { shape, element_type: self.element_type, data, bounds: None, origin: None }
    }
}

/// The distinct `values`, unless they are too many or too long to keep track of.
fn few_levels(values: impl IntoIterator<Item = Rational>) -> Option<Levels> {
    let mut levels = BTreeSet::new();
    for value in values {
        if is_too_long(&value) || levels.insert(value) && levels.len() > limits::LEVELS {
            return None;
        }
    }
    Some(Rc::new(levels))
}

/// The levels of a tensor that takes its entries from `parts`.
fn joint_levels(parts: &[&Tensor]) -> Option<Levels> {
    if parts.iter().any(|part| matches!(part.data, Data::Variable { levels: None, .. })) {
        return None;
    }
    parts.iter().try_fold(Levels::default(), |all, part| few_levels(all.union(&*part.levels()?).cloned()))
}

fn is_too_long(value: &Rational) -> bool {
    value.as_f64().is_none() && value.bits() > limits::BITS
}

impl Data {
    /// Reports the expression's error, and notices when it has folded to a constant.
    fn new(expr: Expr, levels: Option<Levels>) -> Result<Self> {
        let values = match expr.as_constant() {
            Some(values) => values.clone(),
            None if expr.len()? == 0 => Numbers::zeros(0),
            None => return Ok(Self::Variable { expr: Rc::new(expr), levels, product: None }),
        };
        if !values.are_floats() && values.iter().any(|value| is_too_long(&value)) {
            return Err(Fault::limit("bits in one folded constant", limits::BITS));
        }
        Ok(Self::Constant(Rc::new(values.into())))
    }

    fn test(guard: Expr, negated: bool) -> Result<Self> {
        if guard.as_constant().is_some() || guard.len()? == 0 {
            return Self::new(Expr::mux(i32::from(!negated), i32::from(negated), guard), None);
        }
        Ok(Self::Test { guard, negated })
    }
}
