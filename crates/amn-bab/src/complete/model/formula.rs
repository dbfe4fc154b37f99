//! The formula of a circuit, over the ordered thresholds of each variable.

use amn_circuit::{Circuit, Comparison, UnitKind};
use amn_core::{Interval, Rational, Relation};

/// A place where the real line is cut in two.
#[derive(Clone, Debug)]
pub(in crate::complete) struct Threshold {
    pub(in crate::complete) value: Rational,
    /// Whether `value` itself lies below the threshold.
    value_is_below: bool,
    pub(in crate::complete) enclosure: Interval,
    pub(in crate::complete) nearest: f64,
}

/// What orders thresholds from left to right.
type Place<'a> = (&'a Rational, bool);

fn place_of(comparison: &Comparison) -> Place<'_> {
    (&comparison.bound, comparison.relation.is_upper() != comparison.relation.is_strict())
}

impl Threshold {
    fn new((value, value_is_below): Place) -> Self {
        Self { value: value.clone(), value_is_below, enclosure: Interval::around(value), nearest: value.to_f64() }
    }

    /// The threshold between a number and those above it.
    pub(in crate::complete) fn just_above(value: Rational) -> Self {
        Self::new((&value, true))
    }

    /// Whether one side of it leaves out `value`.
    pub(in crate::complete) fn is_strict(&self, above: bool) -> bool {
        above == self.value_is_below
    }

    /// How the numbers on one side of it stand to `value`.
    pub(in crate::complete) fn relation(&self, above: bool) -> Relation {
        let when_above = if self.is_strict(true) { Relation::Gt } else { Relation::Ge };
        if above { when_above } else { when_above.negated() }
    }

    pub(in crate::complete) fn lies_below(&self, value: &Rational) -> bool {
        self.relation(true).holds(value, &self.value)
    }

    /// `Some(true)` if all of `range` is above it, `Some(false)` if all of it is below.
    pub(in crate::complete) fn side_of(&self, range: Interval) -> Option<bool> {
        let Interval { lower, upper } = self.enclosure;
        let is_inexact = lower < upper;
        if range.lower > upper || (range.lower == upper && (is_inexact || !self.is_strict(true))) {
            Some(true)
        } else if range.upper < lower || (range.upper == lower && (is_inexact || !self.is_strict(false))) {
            Some(false)
        } else {
            None
        }
    }
}

/// For each variable, what the formula or a guard compares it with, ascending.
pub(super) fn thresholds(circuit: &Circuit) -> Vec<Vec<Threshold>> {
    let guards = circuit.units().iter().filter_map(|unit| match unit.kind() {
        UnitKind::Gate(guard) => Some(guard),
        UnitKind::Linear | UnitKind::Relu | UnitKind::Smooth(..) | UnitKind::Product(..) => None,
    });
    let mut places = vec![Vec::new(); circuit.variables()];
    for comparison in circuit.formula().atoms().chain(guards) {
        places[comparison.variable].push(place_of(comparison));
    }
    let sorted = |mut places: Vec<Place>| {
        places.sort();
        places.dedup();
        places.into_iter().map(Threshold::new).collect()
    };
    places.into_iter().map(sorted).collect()
}

/// The claim that a variable is above, or below, one of its thresholds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::complete) struct Literal {
    pub(in crate::complete) variable: usize,
    pub(in crate::complete) threshold: usize,
    pub(in crate::complete) above: bool,
}

impl Literal {
    /// A comparison, given the thresholds of its variable.
    pub(super) fn of(comparison: &Comparison, thresholds: &[Threshold]) -> Self {
        let place = place_of(comparison);
        let threshold = thresholds.partition_point(|other| (&other.value, other.value_is_below) < place);
        Self { variable: comparison.variable, threshold, above: !comparison.relation.is_upper() }
    }

    /// This literal if `holds`, otherwise its negation.
    pub(in crate::complete) fn signed(self, holds: bool) -> Self {
        Self { above: self.above == holds, ..self }
    }
}

pub(in crate::complete) type Clause = amn_core::Clause<Literal>;

/// By how much each clause fails, given the same for literals; negative where it holds.
pub(in crate::complete) fn measure(clauses: &[Clause], failure_of: impl Fn(Literal) -> f64) -> Vec<f64> {
    let mut failures: Vec<f64> = Vec::with_capacity(clauses.len());
    for clause in clauses {
        let of_part = |part: &usize| failures[*part];
        failures.push(match clause {
            Clause::Atom(literal) => Some(failure_of(*literal)).filter(|failure| !failure.is_nan()).unwrap_or(1.0),
            Clause::All(parts) => parts.iter().map(of_part).fold(f64::NEG_INFINITY, f64::max),
            Clause::Any(parts) => parts.iter().map(of_part).fold(f64::INFINITY, f64::min),
        });
    }
    failures
}
