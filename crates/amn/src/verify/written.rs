//! Counterexamples that are still counterexamples once they are written in their types.
//!
//! A solver's point is real, and often lies on the very edge of the property. Rounding it, or its outputs, can cross
//! that edge. So the point is rounded inward, then sought again with a margin, and then among the values of its types.

use std::collections::HashMap;
use std::time::Duration;

use amn_core::{Atom, Budget, Explained, NodeId, Outcome, Query, Rational, Result, Solver, Witness};
use amn_onnx::ElementType;
use amn_vnnlib::{Assignment, Role, Variable};

use super::Verification;
use super::counterexample::Counterexample;
use super::lattice::{self, Run};

/// The verdict is known by now, so the search gets no more time than this, and half of what is left.
const MOST_TIME: Duration = Duration::from_secs(5);

/// Branching finds the isolated points of a few inputs within this many queries, and is hopeless for many.
const MOST_QUERIES: usize = 64;

/// The margins to try, in gaps between neighbouring floats. A network can amplify the rounding of its inputs.
const MARGINS: [i32; 3] = [2, 32, 1024];

impl Verification {
    /// The type that a variable is written in, unless it is written as a decimal.
    fn written_type(&self, variable: &Variable) -> Option<ElementType> {
        variable.element_type().parse().ok().or(self.writes_tensors.then_some(ElementType::Float64))
    }

    /// A counterexample that holds in the types that it is written in, if one is found. It is `first` if that will do.
    pub(super) fn writable(
        &self,
        first: &Counterexample,
        solver: &dyn Solver,
        budget: &Budget,
    ) -> Option<Counterexample> {
        let runs = self.typed_inputs();
        let accept = |found: &Witness| {
            let point = rounded_inward(&self.query, found.point(), &runs);
            let candidate = if point == first.witness.point() {
                first.clone()
            } else if point == found.point() || self.query.is_witness(&point).unwrap_or(false) {
                self.counterexample(Witness::new(&self.query, point).ok()?).ok()?
            } else {
                return None;
            };
            self.holds_as_written(&candidate.assignment).then_some(candidate)
        };
        let time = budget.remaining().map_or(MOST_TIME, |left| MOST_TIME.min(left / 2));
        let budget = budget.clone().with_timeout(time);
        let with_margin = |gaps: i32| {
            let query = self.with_margin(first, &runs, gaps).ok()?;
            accept(&witness_of(lattice::solve(&query, &self.integer_inputs(), MOST_QUERIES, solver, &budget))?)
        };
        let by_branching = || accept(&witness_of(lattice::solve(&self.query, &runs, MOST_QUERIES, solver, &budget))?);
        accept(&first.witness).or_else(|| MARGINS.into_iter().find_map(with_margin)).or_else(by_branching)
    }

    /// The places of a point that are written in a type. The integer type of a model's input is the stricter one.
    fn typed_inputs(&self) -> Vec<Run> {
        let (mut runs, mut end) = (Vec::new(), 0);
        for variable in self.property.variables().filter(|variable| variable.role() == Role::Input) {
            let start = end;
            end += variable.shape().iter().product::<usize>();
            runs.extend(self.written_type(variable).map(|kind| Run { places: start..end, kind }));
        }
        runs
    }

    /// Whether the assertions hold for the numbers that a reader of the assignment gets.
    fn holds_as_written(&self, exact: &Assignment) -> bool {
        let printed = exact.as_written();
        let mut values = Vec::new();
        for ((variable, exact), (_, printed)) in exact.variables().zip(printed.variables()) {
            values.push(match self.written_type(variable) {
                Some(kind) if exact.iter().any(|value| kind.neighbours(value).contains(&None)) => return false,
                Some(kind) => exact.iter().map(|value| kind.nearest(value)).collect(),
                None if variable.role() == Role::Input && exact != printed => return false,
                None => printed.to_vec(),
            });
        }
        Assignment::new(&self.property, values).is_ok_and(|written| self.property.is_satisfied_by(&written))
    }

    /// The query, with each comparison that about holds at a counterexample required to hold by a margin.
    fn with_margin(&self, near: &Counterexample, runs: &[Run], gaps: i32) -> Result<Query> {
        let point: Vec<f64> = near.witness.point().iter().map(Rational::to_f64).collect();
        let values = self.query.graph().evaluate(&point)?;
        let gap = self.widest_gap(&near.assignment);
        let margin = &gap * Rational::from(gaps);
        let types: HashMap<_, _> = input_types(&self.query, runs).collect();

        // For each entry, the strictest of its lower and of its upper bounds.
        let mut ends = HashMap::<(NodeId, usize), [Option<&Atom>; 2]>::new();
        for atom in self.query.formula().atoms() {
            let excess = values[atom.node.index()][atom.index] - atom.bound.to_f64();
            let is_upper = atom.relation.is_upper();
            if (if is_upper { excess } else { -excess }) <= gap.to_f64() {
                let end = &mut ends.entry((atom.node, atom.index)).or_default()[usize::from(is_upper)];
                if end.is_none_or(|known| !atom.relation.holds(&known.bound, &atom.bound)) {
                    *end = Some(atom);
                }
            }
        }
        let mut ends: Vec<_> = ends.into_iter().collect();
        ends.sort_by_key(|((node, index), _)| (node.index(), *index));
        let mut query = self.query.clone();
        for (entry, [lower, upper]) in ends {
            // An equation has no inside, and the bounds of a typed input are kept by rounding inward.
            let width = lower.zip(upper).map(|(lower, upper)| (&upper.bound - &lower.bound) / Rational::from(3));
            let margin = width.map_or(margin.clone(), |third| third.min(margin.clone()));
            if !margin.is_positive() || types.contains_key(&entry) {
                continue;
            }
            for atom in [lower, upper].into_iter().flatten() {
                let bound = if atom.relation.is_upper() { &atom.bound - &margin } else { &atom.bound + &margin };
                query = query.and(Atom::new(atom.node, atom.index, atom.relation, bound))?;
            }
        }
        Ok(query)
    }

    /// The largest distance between neighbouring floats, at any value of the assignment and in its type.
    fn widest_gap(&self, assignment: &Assignment) -> Rational {
        let mut widest = Rational::ZERO;
        for (variable, values) in assignment.variables() {
            let kind = self.written_type(variable).filter(|kind| kind.is_float()).unwrap_or(ElementType::Float64);
            let largest = values.iter().map(Rational::abs).max().unwrap_or_default();
            let below = kind.nearest(&largest);
            if let [_, Some(above)] = kind.neighbours(&just_above(&below)) {
                widest = widest.max(above - below);
            }
        }
        widest
    }
}

fn witness_of(outcome: Result<Explained<Outcome>>) -> Option<Witness> {
    if let Outcome::Sat(witness) = outcome.ok()?.answer { Some(witness) } else { None }
}

/// A number between a float and the next.
fn just_above(value: &Rational) -> Rational {
    value + Rational::from_f64(f64::from_bits(1)).unwrap_or_default() / Rational::from(2)
}

/// The type of each typed entry of the query's inputs.
fn input_types(query: &Query, runs: &[Run]) -> impl Iterator<Item = ((NodeId, usize), ElementType)> {
    let entries: Vec<_> = lattice::input_entries(query).collect();
    lattice::places(runs).map(move |(place, kind)| (entries[place], kind))
}

/// The point in its types. An entry goes to the farther of its two neighbours if the nearer breaks a bound on it.
fn rounded_inward(query: &Query, point: &[Rational], runs: &[Run]) -> Vec<Rational> {
    let mut rounded = lattice::rounded(point, runs);
    let typed = lattice::places(runs).zip(input_types(query, runs));
    let moved: HashMap<_, _> = typed
        .filter(|((place, _), _)| rounded[*place] != point[*place])
        .map(|((place, kind), (entry, _))| (entry, (place, kind)))
        .collect();
    for atom in query.formula().atoms() {
        let Some(&(place, kind)) = moved.get(&(atom.node, atom.index)) else { continue };
        let holds = |value: &Rational| atom.relation.holds(value, &atom.bound);
        if holds(&point[place]) && !holds(&rounded[place]) {
            let inward = kind.neighbours(&point[place]).into_iter().flatten().find(holds);
            if let Some(inward) = inward {
                rounded[place] = inward;
            }
        }
    }
    rounded
}
