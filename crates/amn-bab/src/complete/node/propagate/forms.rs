//! Propagation between a unit's form and the variables that it reads.

use amn_core::Interval;
use amn_proof::encode::Subject;

use super::{Propagated, Propagator};
use crate::complete::model::Form;
use crate::complete::model::numbers::{Sum, least_end, signed_at_least};
use crate::complete::node::inferences::Multipliers;

/// The terms of a form that have no least value.
#[derive(Clone, Copy, PartialEq)]
enum Unbounded {
    None,
    One(usize),
    Several,
}

/// The least value of `sign * form`, with the terms that have none kept apart.
struct Activity {
    sign: f64,
    finite: Sum,
    unbounded: Unbounded,
}

impl Activity {
    fn new(form: &Form, sign: f64, ranges: &[Interval]) -> Self {
        let (mut finite, mut unbounded) = (Sum::default(), Unbounded::None);
        finite.add(sign, form.constant);
        for &(variable, coefficient) in &form.terms {
            let end = least_end(ranges[variable as usize], sign * coefficient);
            if end.is_finite() {
                finite.add(sign * coefficient, end);
            } else if unbounded == Unbounded::None {
                unbounded = Unbounded::One(variable as usize);
            } else {
                unbounded = Unbounded::Several;
            }
        }
        Self { sign, finite, unbounded }
    }

    fn least(&self) -> f64 {
        if self.unbounded == Unbounded::None { self.finite.least() } else { f64::NEG_INFINITY }
    }
}

impl Propagator<'_, '_> {
    /// Bounds a unit's form by its terms, and then each term by the form and the other terms.
    pub(super) fn visit_form(&mut self, unit: usize) -> Propagated {
        let form = &self.model.forms[unit];
        if !self.model.is_read(unit) || !form.is_reliable || form.terms.len() > self.longest_form {
            return self.reconcile(unit);
        }
        self.work += 30 + 6 * form.terms.len() as u64;
        let [from_below, from_above] = [1.0, -1.0].map(|sign| Activity::new(form, sign, &self.domain.values));
        self.bound_form(unit, &from_below);
        self.bound_form(unit, &from_above);
        self.reconcile(unit)?;

        let allowed = self.domain.forms[unit];
        if allowed.upper < -from_above.least() {
            self.bound_terms(unit, &from_below, allowed.upper)?;
        }
        if allowed.lower > from_below.least() {
            self.bound_terms(unit, &from_above, -allowed.lower)?;
        }
        Ok(())
    }

    fn bound_form(&mut self, unit: usize, activity: &Activity) {
        let (sign, least) = (activity.sign, activity.least());
        let old = self.domain.forms[unit];
        let new = old.intersection(signed_at_least(sign, least));
        // A small gain is free, unless it takes a step of the certificate.
        if !self.inferences.are_recorded() || self.is_significant(old, new) {
            self.inferences.bound(Subject::form(unit), sign, least, || Multipliers::of_form(unit, sign));
            self.domain.forms[unit] = new;
        }
    }

    /// Bounds each term of `sign * form <= ceiling` by what the others leave to it.
    fn bound_terms(&mut self, unit: usize, activity: &Activity, ceiling: f64) -> Propagated {
        let form = &self.model.forms[unit];
        self.work += 10 * form.terms.len() as u64;
        for &(variable, coefficient) in &form.terms {
            let (variable, factor) = (variable as usize, activity.sign * coefficient);
            let range = self.domain.values[variable];
            // The end that the activity used may have moved inward since. Taking out the newer one only lowers `rest`.
            let mut rest = activity.finite;
            match activity.unbounded {
                Unbounded::None => rest.add(-factor, least_end(range, factor)),
                Unbounded::One(only) if only == variable => {}
                Unbounded::One(_) | Unbounded::Several => continue,
            }
            rest.add(-1.0, ceiling);

            // From `factor * x + rest <= 0` follows `sign * x >= rest / |factor|`.
            let sign = -factor.signum();
            let least = quotient_down(rest.least(), factor.abs());
            let implied = signed_at_least(sign, least);
            if self.is_significant(range, range.intersection(implied)) {
                let multipliers = || Multipliers::of_form(unit, activity.sign);
                self.inferences.bound(Subject::value(variable), sign, least, multipliers);
                self.restrict(variable, implied)?;
            }
        }
        Ok(())
    }
}

/// At most `dividend / divisor`, where the positive divisor is itself rounded.
fn quotient_down(dividend: f64, divisor: f64) -> f64 {
    if dividend == 0.0 {
        return 0.0;
    }
    let quotient = dividend / divisor;
    // The constant covers a quotient that underflows.
    quotient - (crate::rounding::sum_error(0, quotient.abs()) + f64::MIN_POSITIVE)
}
