//! A formula as a short list of cases, each a box and a conjunction of bounds on checked values.

use crate::relaxation::Region;
use amn_circuit::{Circuit, Comparison};
use amn_core::Clause;
use amn_core::Interval;
use rustc_hash::FxHashMap;

use super::expansion::{Alternative, Expansion};

/// Every solution of the formula meets some case and the `rest`.
pub(super) struct Goal {
    /// The circuit's variables that limits speak of.
    pub(super) checks: Vec<usize>,
    pub(super) limits: Vec<Limit>,
    pub(super) cases: Vec<Case>,
    /// The different boxes of the cases.
    pub(super) boxes: Vec<Vec<Interval>>,
    /// The clauses that every case requires of inputs.
    pub(super) input_clauses: Vec<usize>,
    /// What was too large to multiply out, over limits; the last clause must hold. Empty if nothing was.
    pub(super) rest: Vec<Clause<usize>>,
}

/// A comparison as `sign * check <= bound`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Limit {
    /// An atom of the formula that it stands for.
    pub(super) clause: usize,
    pub(super) check: usize,
    pub(super) sign: f64,
    /// Above this, the comparison fails.
    pub(super) bound: f64,
    /// Up to this, it holds.
    pub(super) safe: f64,
}

pub(super) struct Case {
    /// Its place in `boxes`.
    pub(super) region: usize,
    pub(super) limits: Vec<usize>,
    /// The clauses that it alone requires of inputs.
    pub(super) input_clauses: Vec<usize>,
    /// The operands of disjunctions that it takes, outermost first.
    pub(super) choices: Vec<usize>,
}

impl Limit {
    /// The range of `sign * check`, or nothing if the region has dropped the check.
    pub(super) fn signed_range(&self, region: &Region) -> Option<Interval> {
        region.check(self.check).map(|row| if self.sign > 0.0 { region.range(row) } else { -region.range(row) })
    }

    /// Whether it holds nowhere in the region.
    pub(super) fn fails(&self, region: &Region) -> bool {
        self.signed_range(region).is_some_and(|range| range.lower > self.bound)
    }

    /// Its row, unless it holds all over the region. A live case's check is dropped only then.
    pub(super) fn binding_row(&self, region: &Region) -> Option<usize> {
        region.check(self.check).filter(|_| self.signed_range(region).is_some_and(|range| range.upper > self.safe))
    }

    /// The values of the check that may satisfy it.
    pub(super) fn range(&self) -> Interval {
        let below = Interval::new(f64::NEG_INFINITY, self.bound);
        if self.sign > 0.0 { below } else { -below }
    }
}

impl Goal {
    pub(super) fn new(circuit: &Circuit) -> Self {
        let clauses = circuit.formula().clauses();
        let (required, choices) = conjuncts(clauses, circuit.formula().root());
        let mut expansion = Expansion::new(clauses);
        let (mut alternatives, mut unexpanded) = (vec![Alternative::default()], Vec::new());
        for choice in choices {
            match expansion.expand(choice, 0).and_then(|own| expansion.product(&alternatives, &own)) {
                Some(product) => alternatives = product,
                None => unexpanded.push(choice),
            }
        }

        let on_input = |&clause: &usize| atom(clauses, clause).variable < circuit.inputs();
        let (input_clauses, required): (Vec<_>, Vec<_>) = required.into_iter().partition(on_input);
        let mut table =
            LimitTable { clauses, checks: FxHashMap::default(), known: FxHashMap::default(), limits: Vec::new() };
        let required: Vec<_> = required.into_iter().map(|clause| table.limit(clause)).collect();
        let (mut cases, mut boxes, mut known_boxes) = (Vec::new(), Vec::new(), FxHashMap::default());
        for Alternative { atoms, choices } in alternatives {
            let (input_clauses, own): (Vec<_>, Vec<_>) = atoms.into_iter().partition(on_input);
            let narrowings: Vec<_> =
                input_clauses.iter().map(|&c| (atom(clauses, c).variable, atom(clauses, c).range())).collect();
            let key: Vec<_> =
                narrowings.iter().map(|(input, r)| (*input, r.lower.to_bits(), r.upper.to_bits())).collect();
            let region = *known_boxes.entry(key).or_insert_with(|| {
                let mut ranges = circuit.input_ranges().to_vec();
                narrowings.iter().for_each(|&(input, range)| ranges[input] = ranges[input].intersection(range));
                boxes.push(ranges);
                boxes.len() - 1
            });
            let mut limits: Vec<_> =
                own.into_iter().map(|clause| table.limit(clause)).chain(required.iter().copied()).collect();
            limits.sort_unstable();
            limits.dedup();
            cases.push(Case { region, limits, input_clauses, choices });
        }
        let rest = table.copy(&unexpanded);
        let mut checks = vec![0; table.checks.len()];
        table.checks.into_iter().for_each(|(variable, check)| checks[check] = variable);
        Self { checks, limits: table.limits, cases, boxes, input_clauses, rest }
    }

    /// Whether a region's bounds exclude a case.
    pub(super) fn excludes(&self, region: &Region, case: usize) -> bool {
        self.limits_of(case).any(|limit| limit.fails(region))
            || self.boxes[self.cases[case].region].iter().any(|range| range.is_empty())
    }

    /// The limits of a case.
    pub(super) fn limits_of(&self, case: usize) -> impl Iterator<Item = &Limit> {
        self.cases[case].limits.iter().map(|&limit| &self.limits[limit])
    }

    /// The limits that the rest speaks of.
    pub(super) fn rest_limits(&self) -> impl Iterator<Item = &Limit> {
        self.rest
            .iter()
            .filter_map(|clause| if let Clause::Atom(limit) = clause { Some(&self.limits[*limit]) } else { None })
    }

    /// The checks that these cases still need in a region.
    pub(super) fn needed_checks<'a>(
        &'a self,
        cases: &'a [usize],
        region: &'a Region,
    ) -> impl Iterator<Item = usize> + 'a {
        let binding =
            cases.iter().flat_map(|&case| self.limits_of(case)).filter(|limit| limit.binding_row(region).is_some());
        binding.chain(self.rest_limits()).map(|limit| limit.check)
    }

    /// How far each clause of the rest is from holding, given that for each limit. It holds at or below zero.
    pub(super) fn rest_excesses(&self, excess: impl Fn(&Limit) -> f64) -> Vec<f64> {
        let mut excesses = Vec::<f64>::with_capacity(self.rest.len());
        for clause in &self.rest {
            excesses.push(match clause {
                Clause::Atom(limit) => excess(&self.limits[*limit]),
                Clause::All(parts) => parts.iter().map(|&part| excesses[part]).fold(f64::NEG_INFINITY, f64::max),
                Clause::Any(parts) => parts.iter().map(|&part| excesses[part]).fold(f64::INFINITY, f64::min),
            });
        }
        excesses
    }
}

/// The comparison of a clause that is known to be one.
pub(super) fn atom(clauses: &[Clause<Comparison>], clause: usize) -> &Comparison {
    let Clause::Atom(comparison) = &clauses[clause] else { unreachable!("only atoms are listed") };
    comparison
}

/// The comparisons that a circuit's formula requires outright.
pub(crate) fn required_comparisons(circuit: &Circuit) -> impl Iterator<Item = &Comparison> {
    let clauses = circuit.formula().clauses();
    conjuncts(clauses, circuit.formula().root()).0.into_iter().map(|clause| atom(clauses, clause))
}

/// The atoms and the disjunctions whose conjunction a clause is.
fn conjuncts(clauses: &[Clause<Comparison>], root: usize) -> (Vec<usize>, Vec<usize>) {
    let (mut atoms, mut choices, mut required) = (Vec::new(), Vec::new(), vec![false; root + 1]);
    required[root] = true;
    for clause in (0..=root).rev() {
        match &clauses[clause] {
            _ if !required[clause] => {}
            Clause::Atom(_) => atoms.push(clause),
            Clause::All(parts) => parts.iter().for_each(|&part| required[part] = true),
            Clause::Any(_) => choices.push(clause),
        }
    }
    (atoms, choices)
}

/// Numbers the different comparisons and the variables that they check.
struct LimitTable<'a> {
    clauses: &'a [Clause<Comparison>],
    checks: FxHashMap<usize, usize>,
    known: FxHashMap<&'a Comparison, usize>,
    limits: Vec<Limit>,
}

impl LimitTable<'_> {
    fn limit(&mut self, clause: usize) -> usize {
        let comparison = atom(self.clauses, clause);
        *self.known.entry(comparison).or_insert_with(|| {
            let count = self.checks.len();
            let check = *self.checks.entry(comparison.variable).or_insert(count);
            let (outer, inner) = (comparison.range(), Interval::within(comparison.relation, &comparison.bound));
            self.limits.push(match comparison.relation.is_upper() {
                true => Limit { clause, check, sign: 1.0, bound: outer.upper, safe: inner.upper },
                false => Limit { clause, check, sign: -1.0, bound: -outer.lower, safe: -inner.lower },
            });
            self.limits.len() - 1
        })
    }

    /// The conjunction of some clauses, as a formula of its own over limits.
    fn copy(&mut self, roots: &[usize]) -> Vec<Clause<usize>> {
        let Some(&last) = roots.iter().max() else { return Vec::new() };
        let mut needed = vec![false; last + 1];
        roots.iter().for_each(|&root| needed[root] = true);
        for clause in (0..=last).rev() {
            if let (true, Clause::All(parts) | Clause::Any(parts)) = (needed[clause], &self.clauses[clause]) {
                parts.iter().for_each(|&part| needed[part] = true);
            }
        }
        let (mut copy, mut places) = (Vec::new(), vec![0; last + 1]);
        for clause in (0..=last).filter(|&clause| needed[clause]) {
            places[clause] = copy.len();
            let moved = |parts: &[usize]| parts.iter().map(|&part| places[part]).collect();
            copy.push(match &self.clauses[clause] {
                Clause::Atom(_) => Clause::Atom(self.limit(clause)),
                Clause::All(parts) => Clause::All(moved(parts)),
                Clause::Any(parts) => Clause::Any(moved(parts)),
            });
        }
        copy.push(Clause::All(roots.iter().map(|&root| places[root]).collect()));
        copy
    }
}
