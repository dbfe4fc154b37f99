//! Queries over the reals in which some inputs must be whole numbers.

use std::fmt;
use std::ops::Range;

use amn_core::{Atom, Budget, Evidence, Outcome, Query, Rational, Relation, Result, Solver, Witness};

/// Places in a point that have one integer type.
pub(super) struct Run {
    places: Range<usize>,
    least: Rational,
    greatest: Rational,
}

impl Run {
    /// The run, if `kind` names an integer type or `bool`.
    pub(super) fn new(places: Range<usize>, kind: &str) -> Option<Self> {
        let (sign, bits) = if kind == "bool" { ("u", "1") } else { kind.split_once("int")? };
        let greatest = u64::MAX.checked_shr(64u32.checked_sub(bits.parse().ok()?)? + u32::from(sign != "u"))?;
        let least = if sign == "u" { 0 } else { !(greatest as i64) };
        Some(Self { places, least: least.into(), greatest: greatest.into() })
    }

    fn nearest(&self, value: &Rational) -> Rational {
        (value + Rational::ONE / Rational::from(2)).floor().clamp(self.least.clone(), self.greatest.clone())
    }

    /// Half-lines that leave out `value` and keep every number of the type.
    fn cuts_around(&self, value: &Rational) -> Vec<(Relation, Rational)> {
        if *value < self.least {
            vec![(Relation::Ge, self.least.clone())]
        } else if *value > self.greatest {
            vec![(Relation::Le, self.greatest.clone())]
        } else {
            vec![(Relation::Le, value.floor()), (Relation::Ge, value.floor() + Rational::ONE)]
        }
    }
}

impl fmt::Display for Run {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "whole numbers from {} to {}", self.least, self.greatest)
    }
}

/// Solves over the reals, and branches wherever a witness cannot be rounded into the types.
pub(super) fn solve(query: &Query, runs: &[Run], solver: &dyn Solver, budget: &Budget) -> Result<Outcome> {
    let (mut open, mut evidence) = (vec![query.clone()], Evidence::Exact);
    while let Some(branch) = open.pop() {
        let witness = match branch.solve(solver, budget)? {
            Outcome::Sat(witness) => witness,
            Outcome::Unsat(found) => {
                evidence = evidence.max(found);
                continue;
            }
            undecided => return Ok(undecided),
        };
        let point = witness.point();
        let places = || runs.iter().flat_map(|run| run.places.clone().map(move |place| (run, place)));
        let Some((run, place)) = places().find(|(run, place)| run.nearest(&point[*place]) != point[*place]) else {
            return Ok(Outcome::Sat(witness));
        };
        let mut rounded = point.to_vec();
        places().for_each(|(run, place)| rounded[place] = run.nearest(&point[place]));
        if query.holds_at(&rounded)? {
            return Witness::new(query, rounded).map(Outcome::Sat);
        }
        if budget.is_exhausted() {
            return Ok(budget.stopped());
        }
        let graph = query.graph();
        let mut entries = graph.inputs().flat_map(|(node, _)| (0..graph.len_of(node)).map(move |index| (node, index)));
        let (node, index) = entries.nth(place).expect("a witness has one value for each entry of the inputs");
        for (relation, bound) in run.cuts_around(&point[place]) {
            open.push(branch.and(Atom::new(node, index, relation, bound))?);
        }
    }
    Ok(Outcome::Unsat(evidence))
}
