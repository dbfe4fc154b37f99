//! The forms that are maxima or minima, and their direct bounds.
//!
//! In the circuit a wide maximum is a tournament of ReLUs, whose interval bounds loosen with each round. But it also
//! lies between the greatest lower end and the greatest upper end of its operands.

use std::collections::{HashMap, HashSet};

use super::circuit::Form;
use super::state::State;
use crate::enclosure::Interval;

#[derive(Default)]
pub(super) struct Extrema {
    rounds: Vec<Round>,
    /// The round whose result each form is.
    results: HashMap<Form, usize>,
}

/// The greater or the lesser of two operands.
struct Round {
    is_maximum: bool,
    operands: [Operand; 2],
}

enum Operand {
    /// The result of an *earlier* round of the same kind, so that no tournament is a circle.
    Round(usize),
    Form(Form),
}

impl Extrema {
    /// Notes that `result` equals the greater of two forms everywhere, or else the lesser.
    pub(super) fn note(&mut self, result: &Form, is_maximum: bool, pair: [&Form; 2]) {
        // That makes a plain ReLU, whose own bounds are direct already.
        if pair.iter().any(|branch| branch.terms.is_empty()) {
            return;
        }
        let operands = pair.map(|form| match self.results.get(form) {
            Some(&round) if self.rounds[round].is_maximum == is_maximum => Operand::Round(round),
            _ => Operand::Form(form.clone()),
        });
        self.results.insert(result.clone(), self.rounds.len());
        self.rounds.push(Round { is_maximum, operands });
    }

    /// Holds a form's value by the operands of its tournament. It is all reals if the form has none.
    pub(super) fn image(&self, state: &State, form: &Form) -> Interval {
        let Some(&last) = self.results.get(form) else { return Interval::ALL };
        let (mut pending, mut seen, mut hulls) = (vec![last], HashSet::new(), Vec::new());
        while let Some(round) = pending.pop() {
            for operand in &self.rounds[round].operands {
                match operand {
                    Operand::Round(earlier) => pending.extend(seen.insert(*earlier).then_some(earlier)),
                    Operand::Form(form) => hulls.push(hull_of(state, form)),
                }
            }
        }
        let pick = if self.rounds[last].is_maximum { f64::max } else { f64::min };
        let image = hulls.into_iter().reduce(|a, b| Interval::new(pick(a.lower, b.lower), pick(a.upper, b.upper)));
        image.unwrap_or(Interval::ALL)
    }
}

fn hull_of(state: &State, form: &Form) -> Interval {
    let terms = form.terms.iter().map(|(variable, weight)| Interval::around(weight) * state.value_hull(*variable));
    terms.fold(Interval::around(&form.constant), |sum, term| sum + term)
}
