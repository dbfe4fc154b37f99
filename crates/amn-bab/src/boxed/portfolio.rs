//! Shares the time among methods, since none suits every network.
//!
//! Their shares start from the query's shape, and then follow their progress.

use std::time::{Duration, Instant};

use crate::relaxation::{Kind, Region};

use super::context::Context;
use super::falsify::Falsifier;
use super::frontier::explore;
use super::guards::GuardSearch;
use super::inputs::InputSearch;
use crate::complete::CompleteSearch as Search;
use crate::proof::Slot;
use crate::search::Status as Progress;
use crate::solver::MAX_COLUMNS;

/// A method's turns grow with the time that it has had, between these.
const FIRST_TURN: Duration = Duration::from_micros(400);
const LONGEST_TURN: Duration = Duration::from_millis(100);
/// The time after which a method's progress says something.
const SETTLED: Duration = Duration::from_millis(50);

/// The complete search's first share on a small circuit with few inputs.
const SMALL_SHARE: f64 = 0.05;

#[derive(Clone, Copy)]
enum Method {
    Falsify,
    Inputs,
    Guards,
    Complete,
}

const METHODS: [Method; 4] = [Method::Falsify, Method::Inputs, Method::Guards, Method::Complete];

pub(super) struct Portfolio<'a> {
    context: &'a Context<'a>,
    /// The root without its decided units, and the cases that its bounds leave.
    region: Region,
    cases: Vec<usize>,
    falsifiers: Vec<Falsifier>,
    inputs: InputSearch<'a>,
    guards: GuardSearch<'a>,
    complete: Option<Search<'a>>,
    priors: [f64; 4],
    spent: [Duration; 4],
    /// In a certificate, the slot to refute and each method's attempt at it.
    slot: Slot,
    attempts: [Slot; 4],
}

impl<'a> Portfolio<'a> {
    pub(super) fn new(context: &'a Context<'a>, region: &Region, cases: &[usize], slot: Slot) -> Self {
        // Splitting inputs bounds every open unit at each node, which is far cheaper on a chain that is left sparse.
        let to_split = if context.root.fills_in() { &context.root } else { region };
        let attempts = METHODS.map(|_| context.scribe().open());
        Self {
            context,
            region: region.clone(),
            cases: cases.to_vec(),
            falsifiers: (0..context.budget.threads() as u64).map(Falsifier::new).collect(),
            inputs: InputSearch::new(context, to_split, cases, attempts[Method::Inputs as usize]),
            guards: GuardSearch::new(context, region, cases, attempts[Method::Guards as usize]),
            complete: None,
            priors: priors(context, region),
            spent: [Duration::ZERO; 4],
            slot,
            attempts,
        }
    }

    /// Takes turns until there is an answer, the budget runs out, or the methods together have had `limit`.
    pub(super) fn run(&mut self, limit: Duration) -> Progress {
        let budget = self.context.budget;
        while !budget.is_exhausted() && self.spent.iter().sum::<Duration>() < limit {
            let (method, length) = self.next_turn();
            let threads = if self.spent[method as usize].is_zero() { 1 } else { budget.threads() };
            let start = Instant::now();
            let progress = self.take_turn(method, threads, length);
            self.spent[method as usize] += start.elapsed().max(Duration::from_nanos(1));
            if progress != Progress::Paused {
                self.context.scribe().graft(self.slot, self.attempts[method as usize]);

                return progress;
            }
            let mut report = amn_core::Progress::default();
            report.nodes = self.inputs.nodes() + self.guards.nodes() + self.complete.as_ref().map_or(0, Search::nodes);
            report.closed = Some((1.0 - self.inputs.remaining().min(self.guards.remaining())).max(0.0));
            budget.report(&report);
        }

        Progress::Paused
    }

    /// One round of the falsifier first; then the method that would have had its fair share the soonest.
    fn next_turn(&self) -> (Method, Duration) {
        if self.spent[Method::Falsify as usize].is_zero() {
            return (Method::Falsify, Duration::ZERO);
        }
        let shares = self.shares();
        let length = |method: Method| (self.spent[method as usize] / 2).clamp(FIRST_TURN, LONGEST_TURN);
        let due =
            |method: Method| (self.spent[method as usize] + length(method)).as_secs_f64() / shares[method as usize];
        let fairest = METHODS.into_iter().min_by(|&a, &b| due(a).total_cmp(&due(b))).unwrap_or(Method::Complete);
        (fairest, length(fairest))
    }

    fn take_turn(&mut self, method: Method, threads: usize, length: Duration) -> Progress {
        let (context, until) = (self.context, Instant::now() + length);
        match method {
            Method::Falsify => {
                // A round leaves its token on the stack, so every thread keeps going until the turn is over.
                let round =
                    |falsifier: &mut Falsifier, _: &mut Vec<()>| falsifier.round(context, &self.region, &self.cases);
                let found =
                    explore(&mut vec![(); threads], &mut self.falsifiers[..threads], context.budget, until, round);
                found.map_or(Progress::Paused, Progress::Sat)
            }
            Method::Inputs => self.inputs.run(context, threads, until),
            Method::Guards => self.guards.run(context, threads, until),
            Method::Complete => {
                let start = || context.exact_search(&self.region, &[], self.attempts[method as usize]);
                self.complete.get_or_insert_with(start).run(context.budget.threads(), length.as_nanos() as u64)
            }
        }
    }

    /// Each method's claim on the time. Of the two ways to split, one that closes its tree far faster takes over.
    fn shares(&self) -> [f64; 4] {
        let mut shares = self.priors;
        let [inputs, guards] = [Method::Inputs as usize, Method::Guards as usize];
        if self.spent[inputs].min(self.spent[guards]) > SETTLED {
            let pace = |method: usize, remaining: f64| (1.0 - remaining) / self.spent[method].as_secs_f64();
            let paces = [pace(inputs, self.inputs.remaining()), pace(guards, self.guards.remaining())];
            for (own, other, lead) in [(inputs, guards, paces[0] / paces[1]), (guards, inputs, paces[1] / paces[0])] {
                // On a deep chain, splitting ReLUs closes nothing until its refinements have paid off.
                if lead > 100.0 && !(own == inputs && self.region.is_deep()) {
                    (shares[own], shares[other]) = (1.0, shares[other].min(0.25));
                }
            }
        }
        // Where splitting drags on over a small circuit, it has met a tie or a thin ridge, which suit linear programs.
        if self.spent[inputs] > 2 * SETTLED && shares[Method::Complete as usize] >= SMALL_SHARE {
            shares[Method::Complete as usize] = 1.0;
        }
        // A solution that gradient steps find at all, they mostly find early.
        if self.spent[Method::Falsify as usize] > 4 * SETTLED {
            shares[Method::Falsify as usize] /= 2.0;
        }
        shares
    }
}

/// The shares that suit a query's shape.
fn priors(context: &Context, region: &Region) -> [f64; 4] {
    let (inputs, open) = (region.inputs(), region.open().count());
    let jumps = region.open().any(|unit| region.kind(unit) != Kind::Relu);
    let split_inputs = match inputs {
        0..=8 => 1.0,
        9..=20 => 0.5,
        21..=64 => 0.01,
        _ => 0.0,
    };
    // Splitting ReLUs knows nothing of jumps, or of what was too large to multiply out.
    let split_guards = match inputs {
        _ if jumps || !context.goal.rest.is_empty() || context.is_swollen(region) => 0.0,
        0..=5 => 0.02,
        // Along a deep chain looseness compounds, and refining the hidden bounds removes it where it starts.
        6..=20 if region.is_deep() => 3.0,
        6..=8 => 0.2,
        _ => 1.0,
    };
    let small = context.root.cost() <= 20_000;
    let complete = match open {
        _ if inputs + open > MAX_COLUMNS => 0.0,
        _ if split_inputs + split_guards < 0.1 => 1.0,
        _ if small && open <= 10 * inputs.min(4) => 1.0,
        0..=64 if small => 0.5,
        0..=200 if small && inputs <= 20 => SMALL_SHARE,
        0..=200 => 0.01,
        _ => 0.0,
    };
    [0.1, split_inputs, split_guards, complete]
}
