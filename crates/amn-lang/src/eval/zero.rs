//! The warnings about a plain `0` beside a vector in the branches of an `if`.
//!
//! A constant condition skips the other branch, so its 0 stays a scalar. It must: a loop may build a vector by
//! `if i == 0 { 0 } else { [v; i] }`. Where a variable chooses, the 0 is widened. One `if` thus has two meanings,
//! and both get a warning.

use std::collections::HashSet;

use super::Evaluator;
use super::meter::Meter;
use super::value::{Shape, Value};
use crate::error::Fault;
use crate::source::Span;
use crate::syntax::tree::Choice;

#[derive(Default)]
pub(super) struct Zeros {
    /// The places that have a warning, so that each has one only.
    warned: HashSet<Span>,
    /// The `if`s whose skipped branches have been tried.
    tried: HashSet<Span>,
    /// Pays for all trials, which must not use up the model's own limits.
    meter: Meter,
    in_trial: bool,
}

/// Repeating any scalar to fit would give many an `if` two meanings; only the common `else { 0 }` is let through.
pub(super) fn is_plain_zero(value: &Value) -> bool {
    let Value::Numbers(array) = value else { return false };
    array.shape == Shape::SCALAR && array.constant().is_some_and(|values| values.are_zero())
}

impl Evaluator<'_> {
    pub(super) fn warn_of_zero(&mut self, rows: usize, at: Span) {
        if !self.zeros.in_trial && self.zeros.warned.insert(at) {
            let zeros = format!("zeros({rows})");
            let message = format!(
                "a branch's 0 is read as `{zeros}`, but is a scalar under a constant condition: write `{zeros}`"
            );
            self.warnings.push(Fault::new(at, message).into_warning(self.source));
        }
    }

    /// Warns if an `if` in a function leaves a plain 0 that another call, on variables, would widen.
    ///
    /// The branches are run once more for their shapes alone. In a function they can change nothing but its frame.
    pub(super) fn check_zeros(&mut self, choice: &Choice, valued: bool, outcome: &[Value], at: Span) {
        if self.calls == 0 || self.zeros.in_trial || !outcome.iter().any(is_plain_zero) || !self.zeros.tried.insert(at)
        {
            return;
        }
        let before: Vec<_> = choice.assigned.iter().map(|&(slot, _)| (slot, self.frame[slot].clone())).collect();
        let path = self.path.clone();
        for body in choice.arms.iter().map(|(_, body)| Some(body)).chain([choice.otherwise.as_ref()]) {
            std::mem::swap(&mut self.meter, &mut self.zeros.meter);
            self.zeros.in_trial = true;
            let trial = self.branch(choice, body, valued, at);
            self.zeros.in_trial = false;
            std::mem::swap(&mut self.meter, &mut self.zeros.meter);
            // A skipped branch may well fail, and then leaves its work half done.
            let Ok(other) = trial else {
                before.iter().for_each(|(slot, value)| self.frame[*slot] = value.clone());
                self.path = path.clone();
                continue;
            };
            for (position, (taken, other)) in outcome.iter().zip(&other).enumerate() {
                if let Value::Numbers(array) = other
                    && let Shape { rows: rows @ 2.., columns: 1 } = array.shape
                    && is_plain_zero(taken)
                {
                    self.warn_of_zero(rows, choice.assigned.get(position).map_or(at, |&(_, name)| name));
                }
            }
        }
    }
}
