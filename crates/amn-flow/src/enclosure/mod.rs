//! Sets of states, and the operations that keep them small.

mod align;
mod cut;
mod merge;
mod reduce;

use amn_core::Interval;

use crate::arithmetic::{Ball, Form, Symbols};
use crate::tuning::NEGLIGIBLE;
pub(crate) use cut::Surface;

/// A set of vectors, with a form for each entry.
///
/// For each run that it covers, the initial symbols give the run's start, and some values of the error symbols then
/// put its state within the errors of the forms.
#[derive(Clone, Debug)]
pub(crate) struct Enclosure {
    pub(crate) symbols: Symbols,
    pub(crate) forms: Vec<Form>,
    /// No form uses a symbol from this one on.
    pub(crate) free: usize,
}

impl Enclosure {
    /// A box, with an initial symbol for each of the `spanned` entries, in that order.
    pub(crate) fn of_box(ranges: &[Interval], spanned: &[usize]) -> Self {
        let symbols = Symbols::new(spanned.len());
        let mut forms = Vec::from_iter(ranges.iter().map(|&range| Form::from(Ball::from(range))));
        for (symbol, &entry) in spanned.iter().enumerate() {
            forms[entry] = symbols.spanning(ranges[entry].into(), symbol);
        }
        let mut set = Self { symbols, forms, free: symbols.first_error() };
        set.name_errors();
        set
    }

    pub(crate) fn ranges(&self) -> Vec<Interval> {
        self.forms.iter().map(|form| self.symbols.range(form)).collect()
    }

    pub(crate) fn error_symbols(&self) -> usize {
        self.free - self.symbols.first_error()
    }

    /// Appends an entry for each range, which is independent of all others.
    pub(crate) fn extend(&mut self, ranges: &[Interval]) {
        self.forms.extend(ranges.iter().map(|&range| Form::from(Ball::from(range))));
        self.name_errors();
    }

    /// Gives each error a symbol. Left as intervals, errors would be wrapped in a new box at every step.
    pub(crate) fn name_errors(&mut self) {
        for form in self.forms.iter_mut().filter(|form| form.error() > NEGLIGIBLE) {
            form.name_error(self.free);
            self.free += 1;
        }
    }
}

/// The least box that holds two others.
pub(crate) fn hull(first: &[Interval], second: &[Interval]) -> Vec<Interval> {
    first.iter().zip(second).map(|(first, second)| first.hull(*second)).collect()
}
