//! Sets of states, and the operations that keep them small.

mod align;
mod reduce;

use amn_core::Interval;

use crate::arithmetic::{Arithmetic, Ball, Form, Symbols};
use crate::tuning::NEGLIGIBLE;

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

    /// A set that covers the part of this one where the value of `guard` lies in `range`, which is finite.
    ///
    /// There the guard equals a new symbol that spans the range. So any multiple of their difference may be added to
    /// an entry, and the one of least squares takes out all that the entry has in common with the guard.
    pub(crate) fn narrowed(&self, guard: &Form, range: Interval) -> Self {
        let symbols = self.symbols;
        let guard = symbols.truncated(guard, self.free);
        let span = Ball::from(range);
        let difference = symbols.sum(Ball::ZERO, [(1.0, &symbols.spanning(span, self.free)), (-1.0, &guard)]);
        let dot = |form: &Form| form.terms().iter().zip(guard.terms()).map(|(a, b)| a * b).sum::<f64>();
        let weight = dot(&guard) + guard.error().powi(2);
        let narrow = |form: &Form| match dot(form) / weight {
            gain if gain.is_normal() => symbols.sum(Ball::ZERO, [(1.0, form), (gain, &difference)]),
            _ => form.clone(),
        };
        let mut narrowed = Self { symbols, forms: self.forms.iter().map(narrow).collect(), free: self.free + 1 };
        narrowed.name_errors();
        narrowed
    }

    /// At most `most` sets that cover all of `sets`. Those that lie closest together are replaced by a box.
    pub(crate) fn merged(sets: Vec<Self>, most: usize) -> Vec<Self> {
        let Some(symbols) = sets.first().map(|set| set.symbols).filter(|_| sets.len() > most) else { return sets };
        let mut parts = Vec::from_iter(sets.into_iter().map(|set| (set.ranges(), Some(set))));
        let whole = parts.iter().fold(parts[0].0.clone(), |whole, part| hull(&whole, &part.0));
        // How far the farther faces of two boxes are apart, as a share of the whole.
        let distance = |first: &[Interval], second: &[Interval]| {
            let apart = |((a, b), whole): ((&Interval, &Interval), &Interval)| {
                (a.hull(*b).width() - a.width().max(b.width())) / whole.width().max(f64::MIN_POSITIVE)
            };
            first.iter().zip(second).zip(&whole).map(apart).sum::<f64>()
        };
        while parts.len() > most {
            let pairs = (0..parts.len()).flat_map(|second| (0..second).map(move |first| (first, second)));
            let mut pairs = Vec::from_iter(pairs.map(|(a, b)| (distance(&parts[a].0, &parts[b].0), a, b)));
            pairs.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
            // Each round merges disjoint pairs from the closest on, and at most half of what is left to do.
            let mut is_touched = vec![false; parts.len()];
            let mut gone = Vec::new();
            for (_, first, second) in pairs {
                if gone.len() < (parts.len() - most).div_ceil(2) && !is_touched[first] && !is_touched[second] {
                    (is_touched[first], is_touched[second]) = (true, true);
                    parts[first] = (hull(&parts[first].0, &parts[second].0), None);
                    gone.push(second);
                }
            }
            gone.sort_unstable();
            gone.into_iter().rev().for_each(|part| drop(parts.swap_remove(part)));
        }
        let boxed = |ranges: &[Interval]| {
            let mut set = Self { symbols, forms: Vec::new(), free: symbols.first_error() };
            set.extend(ranges);
            set
        };
        parts.into_iter().map(|(ranges, set)| set.unwrap_or_else(|| boxed(&ranges))).collect()
    }
}

/// The least box that holds two others.
pub(crate) fn hull(first: &[Interval], second: &[Interval]) -> Vec<Interval> {
    first.iter().zip(second).map(|(first, second)| first.hull(*second)).collect()
}
