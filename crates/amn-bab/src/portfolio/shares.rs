//! Each search's share of the time. The shares start from the query's shape, and then follow the searches' progress.

use std::ops::{Index, IndexMut};
use std::time::Duration;

use crate::problem::Problem;
use crate::relaxation::Region;
use crate::search::Progress;
use crate::tuning;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Method {
    Falsify,
    SplitInputs,
    SplitUnits,
    Complete,
}

const METHODS: [Method; 4] = [Method::Falsify, Method::SplitInputs, Method::SplitUnits, Method::Complete];

/// One value for each method.
#[derive(Clone, Default)]
pub(super) struct ByMethod<T>([T; METHODS.len()]);

/// How a search has fared so far.
#[derive(Default)]
pub(super) struct Record {
    pub(super) time: Duration,
    pub(super) progress: Progress,
    /// Its time when it last closed a part of its tree worth mentioning, and how much was closed then.
    last_advance: (Duration, f64),
    /// It has run out of memory.
    pub(super) has_retired: bool,
}

pub(super) struct Shares {
    tuning: &'static tuning::Portfolio,
    initial: ByMethod<f64>,
    /// Linear programs on the circuit are quick.
    suits_programs: bool,
    /// They may be slow, but take little memory.
    has_small_programs: bool,
    is_deep: bool,
    is_curved: bool,
    /// Splitting units can decide the query.
    can_split_units: bool,
    is_combinatorial: bool,
}

impl Record {
    pub(super) fn add_turn(&mut self, time: Duration, progress: Progress) {
        const WORTH_MENTIONING: f64 = 1e-6;
        self.time += time.max(Duration::from_nanos(1));
        self.progress = progress;
        if progress.closed > self.last_advance.1 + WORTH_MENTIONING {
            self.last_advance = (self.time, progress.closed);
        }
    }

    /// The share of its tree that it closes in a second.
    fn pace(&self) -> f64 {
        self.progress.closed / self.time.as_secs_f64()
    }

    /// Whether it has closed next to nothing in the second half of its time.
    fn has_stalled(&self) -> bool {
        self.time > 2 * self.last_advance.0
    }
}

impl Shares {
    pub(super) fn new(problem: &Problem, region: &Region) -> Self {
        let tuning = &problem.task.tuning.portfolio;
        let (inputs, open) = (region.inputs(), region.open().count());
        let is_small = problem.root.cost() <= tuning.small_cost;
        // Splitting units knows nothing of the part of the formula that was too large to multiply out.
        let can_split_units = problem.goal.rest.is_empty() && !problem.is_overestimated(region);

        let mut initial = ByMethod::default();
        initial[Method::Falsify] = tuning.falsifier_share;
        initial[Method::SplitInputs] = match inputs {
            _ if inputs <= tuning.few_inputs => 1.0,
            _ if inputs <= tuning.some_inputs => tuning.rival_share,
            _ if inputs <= tuning.multiplied_inputs => tuning.token_share,
            _ => 0.0,
        };
        initial[Method::SplitUnits] = match inputs {
            _ if !can_split_units => 0.0,
            _ if inputs <= tuning.very_few_inputs => 2.0 * tuning.token_share,
            // Along a deep chain looseness compounds, and refining the hidden bounds removes it where it starts.
            _ if inputs <= tuning.some_inputs && region.is_deep() => tuning.deep_chain_share,
            _ if inputs <= tuning.few_inputs => tuning.minor_share,
            _ => 1.0,
        };
        let is_alone = initial[Method::SplitInputs] + initial[Method::SplitUnits] < tuning.minor_share / 2.0;
        let suits_programs =
            is_small && (open <= tuning.few_open || open <= tuning.some_open && inputs <= tuning.some_inputs);
        initial[Method::Complete] = match open {
            _ if is_alone => 1.0,
            // A curve has no last split, so linear programs close in on it no faster than cheaper bounds do.
            _ if suits_programs && region.is_curved() => tuning.minor_share,
            _ if is_small && open <= tuning.very_few_open * inputs.min(4) / 4 => 1.0,
            _ if is_small && open <= tuning.few_open => tuning.rival_share,
            _ if suits_programs => tuning.minor_share / 4.0,
            _ if open <= tuning.some_open => tuning.token_share,
            _ => 0.0,
        };
        Self {
            tuning,
            initial,
            suits_programs,
            has_small_programs: inputs + open <= tuning.small_program_columns,
            is_deep: region.is_deep(),
            is_curved: region.is_curved(),
            can_split_units,
            is_combinatorial: false,
        }
    }

    /// Gives the complete search most of the time, for a circuit on which it learns clauses.
    pub(super) fn favour_learning(&mut self) {
        self.is_combinatorial = true;
    }

    /// The next search and the length of its turn; nothing once no search is left that could prove anything.
    ///
    /// One round of the falsifier comes first. After that it is the search that would have had its share the soonest.
    pub(super) fn next_turn(&self, records: &ByMethod<Record>) -> Option<(Method, Duration)> {
        let falsifier = &records[Method::Falsify];
        if falsifier.time.is_zero() && !falsifier.has_retired {
            return Some((Method::Falsify, Duration::ZERO));
        }
        let shares = self.current(records)?;
        // Turns grow with the time that a search has had.
        let length = |method: Method| {
            (records[method].time.as_secs_f64() / 2.0).min(self.tuning.longest_turn).max(self.tuning.first_turn)
        };
        let due = |method: Method| (records[method].time.as_secs_f64() + length(method)) / shares[method];
        let method = METHODS.into_iter().min_by(|&a, &b| due(a).total_cmp(&due(b)))?;
        Some((method, Duration::from_secs_f64(length(method))))
    }

    fn current(&self, records: &ByMethod<Record>) -> Option<ByMethod<f64>> {
        let mut shares = self.initial.clone();
        let has_had =
            |method: Method, periods: f64| records[method].time.as_secs_f64() > periods * self.tuning.settling_time;
        if has_had(Method::SplitInputs, 1.0) && has_had(Method::SplitUnits, 1.0) {
            self.favour_the_faster_splitting(records, &mut shares);
        }
        // Where splitting drags on over a small circuit, it has met a tie or a thin ridge, which suit linear programs.
        let drags_on = |method: Method| has_had(method, 2.0) && (!self.is_curved || records[method].has_stalled());
        if drags_on(Method::SplitInputs) && self.suits_programs {
            shares[Method::Complete] = 1.0;
        }
        // Ascent finds a price only roughly, and never tells a tie. So sooner or later linear programs get their chance.
        if has_had(
            Method::SplitUnits,
            if self.has_small_programs { 2.0 } else { self.tuning.periods_before_large_programs },
        ) {
            let is_needed = records[Method::SplitUnits].has_stalled() && self.has_small_programs;
            let share = if is_needed { self.tuning.minor_share / 4.0 } else { self.tuning.token_share };
            shares[Method::Complete] = shares[Method::Complete].max(share);
        }
        if self.is_combinatorial {
            shares[Method::Complete] = self.tuning.combinatorial_share;
        }
        // A solution that gradient steps find at all, they mostly find early.
        if has_had(Method::Falsify, 4.0) {
            shares[Method::Falsify] /= 2.0;
        }
        self.replace_the_retired(records, &mut shares).then_some(shares)
    }

    /// Of the two ways to split, one that closes its tree far faster takes over.
    fn favour_the_faster_splitting(&self, records: &ByMethod<Record>, shares: &mut ByMethod<f64>) {
        for (own, other) in [(Method::SplitInputs, Method::SplitUnits), (Method::SplitUnits, Method::SplitInputs)] {
            // On a deep chain, splitting units closes nothing until its refinements have paid off.
            let is_too_early = other == Method::SplitUnits && self.is_deep;
            if records[own].pace() > self.tuning.decisive_lead * records[other].pace() && !is_too_early {
                shares[own] = 1.0;
                shares[other] = shares[other].min(self.tuning.rival_share / 2.0);
            }
        }
    }

    /// Sees to it that some search that can prove has a real share; false if none is left.
    fn replace_the_retired(&self, records: &ByMethod<Record>, shares: &mut ByMethod<f64>) -> bool {
        for method in METHODS.into_iter().filter(|&method| records[method].has_retired) {
            shares[method] = 0.0;
        }
        let provers = [Method::SplitUnits, Method::Complete, Method::SplitInputs];
        if provers.iter().any(|&method| shares[method] > 2.0 * self.tuning.token_share) {
            return true;
        }
        let can_take_over = |&method: &Method| match method {
            _ if records[method].has_retired => false,
            Method::SplitUnits => self.can_split_units,
            Method::SplitInputs => shares[method] > 0.0,
            Method::Complete => true,
            Method::Falsify => false,
        };
        let heir = provers.into_iter().find(can_take_over);
        heir.inspect(|&heir| shares[heir] = 1.0).is_some()
    }
}

impl<T> ByMethod<T> {
    pub(super) fn values(&self) -> impl Iterator<Item = &T> {
        self.0.iter()
    }
}

impl<T> Index<Method> for ByMethod<T> {
    type Output = T;

    fn index(&self, method: Method) -> &T {
        &self.0[method as usize]
    }
}

impl<T> IndexMut<Method> for ByMethod<T> {
    fn index_mut(&mut self, method: Method) -> &mut T {
        &mut self.0[method as usize]
    }
}
