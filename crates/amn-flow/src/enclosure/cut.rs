//! The parts of a set on either side of a guard.

use std::ops::Range;

use amn_core::Interval;

use super::Enclosure;
use crate::arithmetic::{Arithmetic, Ball, Form, rounded_up};
use crate::tuning::MOST_CUT_GROWTH;

/// Where a guard is 0, to first order.
pub(crate) struct Surface {
    /// The guard's gradient in the state.
    pub(crate) normal: Vec<f64>,
    /// The direction in which its jump moves the state, if that leads across it. The guard grows by 1 along it.
    pub(crate) direction: Option<Vec<f64>>,
}

/// A guard over a set: a form without error, which the true value is within `slack` of.
pub(crate) struct Guard {
    form: Form,
    slack: f64,
}

impl Enclosure {
    /// A guard in this set's symbols, but for those of `noise`, which tell nothing about the state.
    pub(crate) fn guard(&self, form: &Form, noise: Range<usize>) -> Guard {
        let mut terms = form.terms().to_vec();
        let mut slack = form.error();
        for (_, term) in
            terms.iter_mut().enumerate().filter(|(symbol, _)| noise.contains(symbol) || *symbol >= self.free)
        {
            slack += std::mem::take(term).abs();
        }
        let slack = rounded_up(slack, terms.len());
        terms.truncate(self.free);
        Guard { form: self.symbols.form(form.center(), terms, 0.0), slack }
    }

    /// A set that covers the part of this one where a guard is at most zero if `is_enabled`, or else above zero.
    ///
    /// There the guard's form equals a new symbol that spans a part of its range. So any multiple of their difference
    /// may be added to an entry. Those of `direction` move the set along it. If that does not suit the set, those of
    /// least squares take out all that each entry has in common with the guard.
    pub(crate) fn side(&self, guard: &Guard, is_enabled: bool, direction: Option<&[f64]>) -> Self {
        let symbols = self.symbols;
        let whole = symbols.range(&guard.form);
        let side =
            if is_enabled { Interval::new(whole.lower, guard.slack) } else { Interval::new(-guard.slack, whole.upper) };
        let kept = side.width() / whole.width();
        if !(0.0..1.0).contains(&kept) {
            return self.clone();
        }
        let span = symbols.spanning(side.into(), self.free);
        let difference = symbols.sum(Ball::ZERO, [(1.0, &span), (-1.0, &guard.form)]);
        let dot = |form: &Form| form.terms().iter().zip(guard.form.terms()).map(|(a, b)| a * b).sum::<f64>();
        let moved = |gain: &dyn Fn(usize) -> f64| {
            let narrow = |(entry, form): (usize, &Form)| match gain(entry) {
                gain if gain.is_normal() => symbols.sum(Ball::ZERO, [(1.0, form), (gain, &difference)]),
                _ => form.clone(),
            };
            let mut part =
                Self { symbols, forms: self.forms.iter().enumerate().map(narrow).collect(), free: self.free + 1 };
            part.name_errors();
            part
        };
        let along = direction.map(|direction| moved(&|entry| direction.get(entry).copied().unwrap_or(0.0)));
        along.filter(|part| part.growth_over(self) <= MOST_CUT_GROWTH).unwrap_or_else(|| {
            // After a shallow cut, the entries may have grown by more than the guard has shrunk.
            let part = moved(&|entry| dot(&self.forms[entry]) / dot(&guard.form));
            if part.growth_over(self) > 1.0 - kept { self.clone() } else { part }
        })
    }

    /// The sum of the shares by which its radii exceed those of another set.
    fn growth_over(&self, other: &Self) -> f64 {
        let growths = self.forms.iter().zip(&other.forms).map(|(own, other)| own.radius() / other.radius() - 1.0);
        growths.filter(|growth| growth.is_finite()).sum()
    }
}
