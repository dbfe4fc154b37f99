//! The kinds of unit. Each nonlinear kind has a module with its value, its image, its linear bounds and its split.

pub mod gate;
mod line;
pub mod product;
pub mod relu;
pub mod smooth;

pub use line::{Line, Lines};

use amn_core::scalar::Form;
use amn_core::{Function, Interval, Rational};

use crate::Comparison;
use crate::layer::LayerRow;

/// The definition of one variable of a circuit from earlier ones.
#[derive(Clone, Debug)]
pub struct Unit {
    pub(crate) kind: UnitKind,
    pub(crate) row: Row,
}

/// What a unit computes. The first three kinds act on its form; the *curved* ones act on variables, and have no form.
///
/// The list is closed on purpose, so that the compiler shows a solver every place where a kind matters.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum UnitKind {
    /// The form itself.
    Linear,
    /// `max(form, 0)`.
    Relu,
    /// The form where a comparison holds, else 0.
    Gate(Comparison),
    /// A function of a variable; 0 where that is undefined.
    Smooth(Function, usize),
    /// The product of two different variables.
    Product(usize, usize),
}

/// How a unit's form is stored.
#[derive(Clone, Debug)]
pub(crate) enum Row {
    Exact(Form),
    OfLayer(Box<LayerRow>),
}

impl UnitKind {
    /// The variables that it reads besides those of its form.
    pub fn operands(&self) -> impl Iterator<Item = usize> + use<> {
        let operands = match *self {
            Self::Linear | Self::Relu => [None, None],
            Self::Gate(ref guard) => [Some(guard.variable), None],
            Self::Smooth(_, operand) => [Some(operand), None],
            Self::Product(left, right) => [Some(left), Some(right)],
        };
        operands.into_iter().flatten()
    }

    /// Whether it is a smooth function or a product.
    pub fn is_curved(&self) -> bool {
        match self {
            Self::Linear | Self::Relu | Self::Gate(_) => false,
            Self::Smooth(..) | Self::Product(..) => true,
        }
    }

    pub(crate) fn renumber(&mut self, place_of: impl Fn(usize) -> usize) {
        match self {
            Self::Linear | Self::Relu => {}
            Self::Gate(guard) => guard.variable = place_of(guard.variable),
            Self::Smooth(_, operand) => *operand = place_of(*operand),
            Self::Product(left, right) => (*left, *right) = (place_of(*left), place_of(*right)),
        }
    }
}

impl Unit {
    pub(crate) fn new(kind: UnitKind, form: Form) -> Self {
        Self { kind, row: Row::Exact(form) }
    }

    /// What it computes.
    #[inline]
    pub fn kind(&self) -> &UnitKind {
        &self.kind
    }

    /// Its exact form; zero for a curved unit. For a row of a large convolution, the first call makes and keeps it.
    #[inline]
    pub fn form(&self) -> &Form {
        match &self.row {
            Row::Exact(form) => form,
            Row::OfLayer(row) => row.form(),
        }
    }

    /// The constant of its form.
    #[inline]
    pub fn constant(&self) -> &Rational {
        match &self.row {
            Row::Exact(form) => form.constant(),
            Row::OfLayer(row) => &row.constant,
        }
    }

    /// Visits each variable of its form once, in any order, with the float nearest to its coefficient, which may be
    /// zero. This makes no exact form.
    #[inline]
    pub fn for_each_weight(&self, mut visit: impl FnMut(usize, f64)) {
        match &self.row {
            Row::Exact(form) => form.terms().iter().for_each(|(variable, weight)| visit(*variable, weight.to_f64())),
            Row::OfLayer(row) => row.for_each_weight(visit),
        }
    }

    /// Visits every variable that it reads.
    #[inline]
    pub fn for_each_read(&self, mut visit: impl FnMut(usize)) {
        self.kind.operands().for_each(&mut visit);
        match &self.row {
            Row::Exact(form) => form.terms().iter().for_each(|term| visit(term.0)),
            Row::OfLayer(row) => row.for_each_weight(|variable, _| visit(variable)),
        }
    }

    /// Its exact value, given those of the earlier variables. Nothing if that need not be rational.
    pub fn value(&self, values: &[Rational]) -> Option<Rational> {
        let form = || self.form().evaluate(values);
        match &self.kind {
            UnitKind::Linear => Some(form()),
            UnitKind::Relu => Some(relu::value(form())),
            UnitKind::Gate(guard) => Some(gate::value(guard.holds(values), form)),
            UnitKind::Smooth(function, operand) => smooth::value(*function, &values[*operand]),
            UnitKind::Product(left, right) => Some(product::value(&values[*left], &values[*right])),
        }
    }

    /// A range that holds its value, given one for each earlier variable.
    pub fn image(&self, ranges: &[Interval]) -> Interval {
        let form = || self.form().range(|variable| ranges[variable]);
        match &self.kind {
            UnitKind::Linear => form(),
            UnitKind::Relu => relu::image(form()),
            UnitKind::Gate(guard) => gate::image(gate::Guard::new(guard).phase(ranges[guard.variable]), form()),
            UnitKind::Smooth(function, operand) => smooth::image(*function, ranges[*operand]),
            UnitKind::Product(left, right) => product::image(ranges[*left], ranges[*right]),
        }
    }
}
