//! A formula as a list of cases, each a box and a conjunction of limits on outputs.

use amn_circuit::{Circuit, Comparison};
use amn_core::{Clause, Interval};
use rustc_hash::FxHashMap;

use super::expansion::{Alternative, Expansion};
use crate::relaxation::Region;
use crate::tuning;

/// Every solution of the formula meets some case, and the `rest`.
pub(crate) struct Goal {
    /// The circuit's variables that limits speak of, and its objective.
    pub(crate) outputs: Vec<usize>,
    /// The objective's place among the outputs.
    pub(crate) objective: Option<usize>,
    pub(crate) limits: Vec<Limit>,
    pub(crate) cases: Vec<Case>,
    /// The limits that every case has.
    required_limits: Vec<usize>,
    /// The different boxes of the cases, each as the inputs whose ranges it narrows, in order.
    pub(crate) boxes: Vec<Vec<(usize, Interval)>>,
    input_ranges: Vec<Interval>,
    /// The clauses that every case requires of inputs.
    input_clauses: Vec<usize>,
    /// What was too large to multiply out, over limits; the last clause must hold. Empty if nothing was.
    pub(crate) rest: Vec<Clause<usize>>,
}

/// A comparison as `sign * output <= bound`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Limit {
    /// An atom of the formula that it stands for.
    pub(crate) clause: usize,
    pub(crate) output: usize,
    pub(crate) sign: f64,
    /// Above this, the comparison fails.
    pub(crate) bound: f64,
    /// Up to this, it holds.
    inner_bound: f64,
}

/// One way for the formula to hold.
pub(crate) struct Case {
    /// Its place in `boxes`.
    pub(crate) input_box: usize,
    /// The limits that it has besides the required ones.
    pub(crate) own_limits: Vec<usize>,
    /// The clauses that it alone requires of inputs.
    pub(crate) input_clauses: Vec<usize>,
    /// The operands of disjunctions that it takes, outermost first.
    pub(super) choices: Vec<usize>,
}

impl Limit {
    /// The range of `sign * output`, or nothing if the region has dropped the output.
    pub(crate) fn signed_range(&self, region: &Region) -> Option<Interval> {
        region.output(self.output).map(|row| if self.sign > 0.0 { region.range(row) } else { -region.range(row) })
    }

    /// Whether it holds nowhere in the region.
    pub(crate) fn fails(&self, region: &Region) -> bool {
        self.signed_range(region).is_some_and(|range| range.lower > self.bound)
    }

    /// Its row, unless it holds all over the region. A live case's output is dropped only then.
    pub(crate) fn binding_row(&self, region: &Region) -> Option<usize> {
        let may_fail = self.signed_range(region)?.upper > self.inner_bound;
        region.output(self.output).filter(|_| may_fail)
    }

    /// The values of the output that may satisfy it.
    pub(crate) fn range(&self) -> Interval {
        let below = Interval::new(f64::NEG_INFINITY, self.bound);
        if self.sign > 0.0 { below } else { -below }
    }
}

impl Goal {
    pub(crate) fn new(circuit: &Circuit, tuning: &tuning::Portfolio) -> Self {
        let clauses = circuit.formula().clauses();
        let mut expansion = Expansion::new(clauses, tuning);
        let (mut alternatives, mut unexpanded) = (vec![Alternative::default()], Vec::new());
        for disjunction in required_disjunctions(clauses) {
            match expansion.expand(disjunction, 0).and_then(|own| expansion.product(&alternatives, &own)) {
                Some(product) => alternatives = product,
                None => unexpanded.push(disjunction),
            }
        }

        let is_on_input = |&clause: &usize| atom(clauses, clause).variable < circuit.inputs();
        let mut required: Vec<_> = circuit.required_comparisons().map(|(clause, _)| clause).collect();
        required.reverse();
        let (input_clauses, required): (Vec<_>, Vec<_>) = required.into_iter().partition(is_on_input);
        let mut limits = LimitTable::new(clauses);
        let mut required_limits: Vec<_> = required.into_iter().map(|clause| limits.number(clause)).collect();
        required_limits.sort_unstable();
        required_limits.dedup();
        let mut boxes = BoxTable { circuit, known: FxHashMap::default(), boxes: Vec::new() };
        let into_case = |Alternative { atoms, choices }| {
            let (input_clauses, own): (Vec<_>, Vec<_>) = atoms.into_iter().partition(is_on_input);
            let mut own_limits: Vec<_> = own.into_iter().map(|clause| limits.number(clause)).collect();
            own_limits.retain(|limit| required_limits.binary_search(limit).is_err());
            own_limits.sort_unstable();
            own_limits.dedup();
            Case { input_box: boxes.number(&input_clauses), own_limits, input_clauses, choices }
        };
        let cases = alternatives.into_iter().map(into_case).collect();
        let rest = limits.conjunction(&unexpanded);
        let objective = circuit.objective().map(|variable| limits.output(variable));
        Self {
            outputs: limits.outputs,
            objective,
            limits: limits.limits,
            cases,
            required_limits,
            boxes: boxes.boxes,
            input_ranges: circuit.input_ranges().to_vec(),
            input_clauses,
            rest,
        }
    }

    /// A case's range for one of the circuit's inputs.
    #[inline]
    pub(crate) fn range_in(&self, case: usize, input: usize) -> Interval {
        let narrowed = &self.boxes[self.cases[case].input_box];
        narrowed.binary_search_by_key(&input, |entry| entry.0).map_or(self.input_ranges[input], |at| narrowed[at].1)
    }

    /// The places of a case's limits.
    pub(crate) fn limit_numbers(&self, case: usize) -> impl Iterator<Item = usize> {
        self.required_limits.iter().chain(&self.cases[case].own_limits).copied()
    }

    /// The limits of a case.
    pub(crate) fn limits_of(&self, case: usize) -> impl Iterator<Item = &Limit> {
        self.limit_numbers(case).map(|limit| &self.limits[limit])
    }

    /// What a case requires of the inputs, exactly.
    pub(super) fn input_comparisons<'c>(
        &self,
        circuit: &'c Circuit,
        case: usize,
    ) -> impl Iterator<Item = &'c Comparison> {
        let clauses = self.input_clauses.iter().chain(&self.cases[case].input_clauses);
        clauses.map(|&clause| atom(circuit.formula().clauses(), clause))
    }

    /// The cases that a region's bounds do not exclude.
    pub(crate) fn live_cases(&self, region: &Region) -> Vec<usize> {
        let is_excluded = |case: usize| {
            self.limits_of(case).any(|limit| limit.fails(region))
                || self.boxes[self.cases[case].input_box].iter().any(|(_, range)| range.is_empty())
        };
        (0..self.cases.len()).filter(|&case| !is_excluded(case)).collect()
    }

    /// The limits of these cases and of the rest. One may come many times.
    pub(crate) fn all_limits<'a>(&'a self, cases: &'a [usize]) -> impl Iterator<Item = &'a Limit> {
        self.case_limits(cases).chain(self.rest_limits())
    }

    fn case_limits<'a>(&'a self, cases: &'a [usize]) -> impl Iterator<Item = &'a Limit> {
        let own = cases.iter().flat_map(|&case| &self.cases[case].own_limits);
        self.required_limits.iter().chain(own).map(|&limit| &self.limits[limit])
    }

    fn rest_limits(&self) -> impl Iterator<Item = &Limit> {
        self.rest.iter().filter_map(|clause| match clause {
            Clause::Atom(limit) => Some(&self.limits[*limit]),
            Clause::All(_) | Clause::Any(_) => None,
        })
    }

    /// The outputs that these cases still need in a region. One may come many times.
    pub(crate) fn needed_outputs(&self, cases: &[usize], region: &Region) -> Vec<usize> {
        let binding = self.case_limits(cases).filter(|limit| limit.binding_row(region).is_some());
        binding.chain(self.rest_limits()).map(|limit| limit.output).chain(self.objective).collect()
    }

    /// How far the rest is from holding, given that for each limit. It holds at or below zero.
    pub(crate) fn rest_excess(&self, excess: impl Fn(&Limit) -> f64) -> f64 {
        self.rest_excesses(excess).pop().unwrap_or(f64::NEG_INFINITY)
    }

    /// The same for each clause of the rest.
    pub(crate) fn rest_excesses(&self, excess: impl Fn(&Limit) -> f64) -> Vec<f64> {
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
fn atom(clauses: &[Clause<Comparison>], clause: usize) -> &Comparison {
    let Clause::Atom(comparison) = &clauses[clause] else { unreachable!("only atoms are listed") };
    comparison
}

/// The disjunctions that conjunctions alone lead to from the whole formula, last first.
fn required_disjunctions(clauses: &[Clause<Comparison>]) -> Vec<usize> {
    let (mut disjunctions, mut is_required) = (Vec::new(), vec![false; clauses.len()]);
    is_required[clauses.len() - 1] = true;
    for (position, clause) in clauses.iter().enumerate().rev() {
        match clause {
            Clause::All(parts) if is_required[position] => parts.iter().for_each(|&part| is_required[part] = true),
            Clause::Any(_) if is_required[position] => disjunctions.push(position),
            Clause::Atom(_) | Clause::All(_) | Clause::Any(_) => {}
        }
    }
    disjunctions
}

/// Numbers the different boxes.
struct BoxTable<'a> {
    circuit: &'a Circuit,
    /// Each box by the bits of its ranges.
    known: FxHashMap<Vec<(usize, u64, u64)>, usize>,
    boxes: Vec<Vec<(usize, Interval)>>,
}

impl BoxTable<'_> {
    fn number(&mut self, input_clauses: &[usize]) -> usize {
        let mut comparisons: Vec<_> =
            input_clauses.iter().map(|&clause| atom(self.circuit.formula().clauses(), clause)).collect();
        comparisons.sort_unstable_by_key(|comparison| comparison.variable);
        let narrow = |on_one_input: &[&Comparison]| {
            let input = on_one_input[0].variable;
            let ranges = on_one_input.iter().map(|comparison| comparison.range());
            (input, ranges.fold(self.circuit.input_ranges()[input], Interval::intersection))
        };
        let narrowed: Vec<_> = comparisons.chunk_by(|a, b| a.variable == b.variable).map(narrow).collect();
        let key = narrowed.iter().map(|(input, range)| (*input, range.lower.to_bits(), range.upper.to_bits()));
        *self.known.entry(key.collect()).or_insert_with(|| {
            self.boxes.push(narrowed);
            self.boxes.len() - 1
        })
    }
}

/// Numbers the different comparisons, and the variables that they compare.
struct LimitTable<'a> {
    clauses: &'a [Clause<Comparison>],
    known_outputs: FxHashMap<usize, usize>,
    outputs: Vec<usize>,
    known_limits: FxHashMap<&'a Comparison, usize>,
    limits: Vec<Limit>,
}

impl<'a> LimitTable<'a> {
    fn new(clauses: &'a [Clause<Comparison>]) -> Self {
        let (known_outputs, outputs, known_limits, limits) = Default::default();
        Self { clauses, known_outputs, outputs, known_limits, limits }
    }

    fn output(&mut self, variable: usize) -> usize {
        *self.known_outputs.entry(variable).or_insert_with(|| {
            self.outputs.push(variable);
            self.outputs.len() - 1
        })
    }

    fn number(&mut self, clause: usize) -> usize {
        let comparison = atom(self.clauses, clause);
        let output = self.output(comparison.variable);
        *self.known_limits.entry(comparison).or_insert_with(|| {
            let (outer, inner) = (comparison.range(), comparison.inner_range());
            self.limits.push(match comparison.relation.is_upper() {
                true => Limit { clause, output, sign: 1.0, bound: outer.upper, inner_bound: inner.upper },
                false => Limit { clause, output, sign: -1.0, bound: -outer.lower, inner_bound: -inner.lower },
            });
            self.limits.len() - 1
        })
    }

    /// The conjunction of some clauses, as a formula of its own over limits.
    fn conjunction(&mut self, roots: &[usize]) -> Vec<Clause<usize>> {
        let Some(&last) = roots.iter().max() else { return Vec::new() };
        let mut is_needed = vec![false; last + 1];
        roots.iter().for_each(|&root| is_needed[root] = true);
        for clause in (0..=last).rev() {
            if let (true, Clause::All(parts) | Clause::Any(parts)) = (is_needed[clause], &self.clauses[clause]) {
                parts.iter().for_each(|&part| is_needed[part] = true);
            }
        }
        let (mut copy, mut places) = (Vec::new(), vec![0; last + 1]);
        for clause in (0..=last).filter(|&clause| is_needed[clause]) {
            places[clause] = copy.len();
            let moved = |parts: &[usize]| parts.iter().map(|&part| places[part]).collect();
            copy.push(match &self.clauses[clause] {
                Clause::Atom(_) => Clause::Atom(self.number(clause)),
                Clause::All(parts) => Clause::All(moved(parts)),
                Clause::Any(parts) => Clause::Any(moved(parts)),
            });
        }
        copy.push(Clause::All(roots.iter().map(|&root| places[root]).collect()));
        copy
    }
}
