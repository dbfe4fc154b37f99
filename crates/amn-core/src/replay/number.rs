//! The two kinds of enclosure in which a graph is evaluated rigorously: quick floats, and rationals of any precision.

use crate::enclosure::Precision;
use crate::{Enclosure, Function, Interval, Matrix, Numbers, Rational, Relation};

/// Arithmetic on sets that each hold one true value. Functions stand for their total extensions.
pub(super) trait Arithmetic: Copy {
    type Number: Clone;

    fn constant(self, value: &Rational) -> Self::Number;
    /// `bias` plus the sum of `matrix * operand`.
    fn affine(self, terms: &[(&Matrix, &[Self::Number])], bias: &Numbers) -> Vec<Self::Number>;
    fn difference(self, a: &Self::Number, b: &Self::Number) -> Self::Number;
    fn product(self, a: &Self::Number, b: &Self::Number) -> Self::Number;
    fn hull(self, a: &Self::Number, b: &Self::Number) -> Self::Number;
    fn image(self, function: Function, x: &Self::Number) -> Self::Number;
    /// Whether the function is defined at the true value, if the set tells.
    fn is_in_domain(self, function: Function, x: &Self::Number) -> Option<bool>;
    /// Whether the true value stands so to the bound, if the set tells.
    fn compare(self, x: &Self::Number, relation: Relation, bound: &Rational) -> Option<bool>;
}

/// Intervals of floats.
#[derive(Clone, Copy)]
pub(super) struct Floats;

impl Arithmetic for Floats {
    type Number = Interval;

    fn constant(self, value: &Rational) -> Interval {
        Interval::around(value)
    }

    fn affine(self, terms: &[(&Matrix, &[Interval])], bias: &Numbers) -> Vec<Interval> {
        let mut sums: Vec<_> = bias.iter().map(|value| Interval::around(&value)).collect();
        terms.iter().for_each(|(matrix, operand)| matrix.add_interval_product(operand, &mut sums));
        sums
    }

    fn difference(self, a: &Interval, b: &Interval) -> Interval {
        *a - *b
    }

    fn product(self, a: &Interval, b: &Interval) -> Interval {
        *a * *b
    }

    fn hull(self, a: &Interval, b: &Interval) -> Interval {
        a.hull(*b)
    }

    fn image(self, function: Function, x: &Interval) -> Interval {
        function.image(*x)
    }

    /// An undefined value is left for the rationals to confirm.
    fn is_in_domain(self, function: Function, x: &Interval) -> Option<bool> {
        function.is_defined_on(*x).then_some(true)
    }

    fn compare(self, x: &Interval, relation: Relation, bound: &Rational) -> Option<bool> {
        let is_all = |relation: Relation| x.intersection(Interval::within(relation, bound)) == *x;
        if is_all(relation) { Some(true) } else { is_all(relation.negated()).then_some(false) }
    }
}

/// A number in an evaluation at some precision.
#[derive(Clone)]
pub(super) enum Real {
    Enclosed(Enclosure),
    /// It is out of range or near a pole. Floats may still know its sign, and so that `1 / exp(1e9)` is tiny.
    Unbounded(Interval),
}

impl Real {
    /// The enclosure that rationals found, or else what floats can tell.
    fn either(enclosure: Option<Enclosure>, in_floats: impl FnOnce() -> Interval) -> Self {
        enclosure.map(Self::Enclosed).unwrap_or_else(|| {
            let interval = in_floats();
            match [interval.lower, interval.upper].map(Rational::from_f64) {
                [Some(lower), Some(upper)] => Self::Enclosed(Enclosure::new(lower, upper)),
                _ => Self::Unbounded(interval),
            }
        })
    }

    pub(super) fn enclosure(&self) -> Option<&Enclosure> {
        match self {
            Self::Enclosed(enclosure) => Some(enclosure),
            Self::Unbounded(_) => None,
        }
    }

    fn interval(&self) -> Interval {
        match self {
            Self::Enclosed(enclosure) => enclosure.to_interval(),
            Self::Unbounded(interval) => *interval,
        }
    }

    fn combine(
        &self,
        other: &Self,
        in_rationals: impl FnOnce(&Enclosure, &Enclosure) -> Option<Enclosure>,
        in_floats: fn(Interval, Interval) -> Interval,
    ) -> Self {
        let enclosure = self.enclosure().zip(other.enclosure()).and_then(|(a, b)| in_rationals(a, b));
        Self::either(enclosure, || in_floats(self.interval(), other.interval()))
    }
}

/// Enclosures by rationals.
impl Arithmetic for Precision {
    type Number = Real;

    fn constant(self, value: &Rational) -> Real {
        Real::Enclosed(value.clone().into())
    }

    /// The image of the middles, give or take that of the radii under the weights' sizes. All of it is exact.
    fn affine(self, terms: &[(&Matrix, &[Real])], bias: &Numbers) -> Vec<Real> {
        let mut middles: Vec<_> = bias.iter().collect();
        let mut widths = vec![Rational::ZERO; bias.len()];
        let mut unbounded_parts = vec![Interval::ZERO; bias.len()];
        for &(matrix, operand) in terms {
            let of_each = |part: fn(&Enclosure) -> Rational| -> Vec<Rational> {
                operand.iter().map(|entry| entry.enclosure().map_or(Rational::ZERO, part)).collect()
            };
            matrix.add_exact_product(&of_each(Enclosure::middle), &mut middles);
            let operand_widths = of_each(Enclosure::width);
            if !operand_widths.iter().all(Rational::is_zero) {
                matrix.abs().add_exact_product(&operand_widths, &mut widths);
            }
            if operand.iter().any(|entry| entry.enclosure().is_none()) {
                let part = |entry: &Real| if entry.enclosure().is_some() { Interval::ZERO } else { entry.interval() };
                matrix.add_interval_product(&Vec::from_iter(operand.iter().map(part)), &mut unbounded_parts);
            }
        }
        let entry = |row: usize| {
            let is_bounded = unbounded_parts[row] == Interval::ZERO;
            if is_bounded && widths[row].is_zero() {
                return self.constant(&middles[row]);
            }
            let radius = &widths[row] / Rational::from(2);
            let sum = Enclosure::new(&middles[row] - &radius, &middles[row] + &radius);
            let rounded = is_bounded.then(|| sum.clone().rounded(self)).flatten();
            Real::either(rounded, || sum.to_interval() + unbounded_parts[row])
        };
        (0..bias.len()).map(entry).collect()
    }

    fn difference(self, a: &Real, b: &Real) -> Real {
        a.combine(b, |a, b| Some(a.plus(&b.negated())), |a, b| a - b)
    }

    fn product(self, a: &Real, b: &Real) -> Real {
        a.combine(b, |a, b| a.times(b).rounded(self), |a, b| a * b)
    }

    fn hull(self, a: &Real, b: &Real) -> Real {
        a.combine(b, |a, b| Some(a.hull(b)), Interval::hull)
    }

    fn image(self, function: Function, x: &Real) -> Real {
        Real::either(x.enclosure().and_then(|x| x.image(function, self)), || function.image(x.interval()))
    }

    fn is_in_domain(self, function: Function, x: &Real) -> Option<bool> {
        match x {
            Real::Enclosed(x) => x.is_in_domain(function, self),
            Real::Unbounded(x) => Floats.is_in_domain(function, x),
        }
    }

    fn compare(self, x: &Real, relation: Relation, bound: &Rational) -> Option<bool> {
        match x {
            Real::Enclosed(x) => {
                let [at_lower, at_upper] = [x.lower(), x.upper()].map(|end| relation.holds(end, bound));
                (at_lower == at_upper).then_some(at_lower)
            }
            Real::Unbounded(x) => Floats.compare(x, relation, bound),
        }
    }
}
