//! An interval that holds all entries of a tensor. It starts at an integer type or a `Clip`, and
//! tells how many steps a rounding or a wrap-around has.

use std::rc::Rc;

use amn_core::{Numbers, Rational};

use super::{Data, Tensor, is_too_long};
use crate::ElementType;

#[derive(Clone)]
pub(super) struct Bounds(Rc<[Rational; 2]>);

impl Bounds {
    /// The least interval around `values`, unless there are none or its ends are too long to keep.
    pub(super) fn around(values: impl IntoIterator<Item = Rational>) -> Option<Self> {
        let mut values = values.into_iter();
        let first = values.next()?;
        let widen = |[low, high]: [Rational; 2], value: Rational| [low.min(value.clone()), high.max(value)];
        let ends = values.fold([first.clone(), first], widen);
        (!ends.iter().any(is_too_long)).then(|| Self(Rc::new(ends)))
    }

    fn of_numbers(numbers: &Numbers) -> Option<Self> {
        if !numbers.are_floats() {
            return Self::around(numbers.iter());
        }
        let ends = [f64::min, f64::max].map(|extreme| numbers.floats().iter().copied().reduce(extreme));
        Self::around(ends.into_iter().flatten().filter_map(Rational::from_f64))
    }

    /// The range of an integer type.
    pub(super) fn of_type(element_type: ElementType) -> Self {
        let (low, high) = element_type.range();
        Self(Rc::new([Rational::from(low as i64), Rational::from(high as u64)]))
    }

    pub(super) fn low(&self) -> &Rational {
        &self.0[0]
    }

    pub(super) fn high(&self) -> &Rational {
        &self.0[1]
    }

    pub(super) fn contains(&self, other: &Self) -> bool {
        self.low() <= other.low() && other.high() <= self.high()
    }

    /// The image under a function that is monotone.
    pub(super) fn map(&self, function: impl Fn(&Rational) -> Rational) -> Option<Self> {
        Self::around(self.0.iter().map(function))
    }

    /// The image under a function that is monotone in each argument while the other is held.
    pub(super) fn zip(&self, other: &Self, function: fn(&Rational, &Rational) -> Rational) -> Option<Self> {
        Self::around(self.0.iter().flat_map(|a| other.0.iter().map(move |b| function(a, b))))
    }

    /// The bounds of each of `parts`. Constants are only searched if all the others have some.
    pub(super) fn of_each(parts: &[&Tensor]) -> Option<Vec<Self>> {
        let variables = || parts.iter().filter(|part| !part.is_constant());
        variables().next()?;
        variables().try_for_each(|part| part.bounds().map(drop))?;
        parts.iter().map(|part| part.bounds()).collect()
    }

    /// The bounds of a tensor that takes its entries from `parts`.
    pub(super) fn joint(parts: &[&Tensor]) -> Option<Self> {
        Self::around(Self::of_each(parts)?.iter().flat_map(|bounds| bounds.0.iter().cloned()))
    }
}

impl Tensor {
    pub(super) fn bounds(&self) -> Option<Bounds> {
        match &self.data {
            Data::Constant(values) => Bounds::of_numbers(&values.numbers().ok()?),
            _ => self.bounds.clone().or_else(|| {
                let levels = self.levels()?;
                Bounds::around([levels.first()?.clone(), levels.last()?.clone()])
            }),
        }
    }

    /// The bounds of a tensor that depends on the inputs. A constant needs none.
    pub(super) fn variable_bounds(&self) -> Option<Bounds> {
        if self.is_constant() { None } else { self.bounds() }
    }

    pub(super) fn within(self, bounds: Option<Bounds>) -> Self {
        Self { bounds, ..self }
    }

    /// Notes that the entries of an integer tensor are in the range of its type.
    pub(crate) fn within_type(self) -> Self {
        if self.element_type.is_float() || self.element_type == ElementType::Bool || self.is_constant() {
            return self;
        }
        let range = Bounds::of_type(self.element_type);
        let cut = |end: &Rational| end.clamp(range.low(), range.high()).clone();
        let bounds = self.bounds().map_or(Some(range.clone()), |bounds| bounds.map(cut));
        self.within(bounds)
    }
}
