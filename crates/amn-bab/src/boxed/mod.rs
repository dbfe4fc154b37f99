//! Queries whose inputs lie in a box: fast searches in floats, side by side with the complete one.
//!
//! No single method suits every network, so a falsifier, box splitting, ReLU splitting and the complete
//! search take turns. Their shares of the time start from the query's shape, and then follow progress.

mod context;
mod expansion;
mod falsify;
mod frontier;
mod goal;
mod guards;
mod inputs;
mod scribe;

use std::time::{Duration, Instant};

use amn_bounds::engine::{Effort, Kind, Region, Tightening};
use amn_bounds::{Circuit, UnitKind};
use amn_core::{Budget, Query};

use self::context::Context;
use self::falsify::Falsifier;
use self::frontier::explore;
use self::goal::Goal;
pub(crate) use self::goal::required_comparisons;
use self::guards::GuardSearch;
use self::inputs::InputSearch;
use self::scribe::Scribe;
use crate::complete::{Progress, Search};
use crate::proof::{Duty, Slot};

const FIRST_TURN: Duration = Duration::from_micros(400);
const LONGEST_TURN: Duration = Duration::from_millis(200);

/// Decides a query, or pauses for good when the budget runs out. Nothing if floats cannot bound it.
pub(crate) fn decide(query: &Query, circuit: &Circuit, budget: &Budget, duty: Duty) -> Option<Progress> {
    // A certificate's rounded steps do not cover jumps.
    if duty.is_some() && circuit.units().iter().any(|unit| matches!(unit.kind, UnitKind::Gate(_))) {
        return None;
    }
    let (recorder, slot) = (duty.map(|duty| duty.0), duty.map(|duty| duty.1).unwrap_or_default());
    let mut scribe = Scribe::new(recorder);
    if !circuit.input_ranges().iter().all(|range| range.is_finite()) {
        return None;
    }
    let t0 = Instant::now();
    let goal = Goal::new(circuit);
    let mut workspace = scribe.workspace();
    let effort = Effort { budget, threads: budget.threads(), steps: 0 };
    let root = match workspace.bound_circuit(circuit, circuit.input_ranges(), &goal.checks, effort) {
        Tightening::Bounded(root) => root,
        Tightening::Empty if duty.is_none() => return Some(Progress::Unsat),
        _ => return None,
    };
    scribe.claims(&mut workspace, &root);
    let [slot] = scribe.fill(slot);
    let cases: Vec<_> = (0..goal.cases.len()).filter(|&case| !goal.excludes(&root, case)).collect();
    if knob!("LOG", 0.0) > 0.0 {
        eprintln!(
            "root {:?} vars {} cost {} open {} cases {}",
            t0.elapsed(),
            root.variables(),
            root.cost(),
            root.open().count(),
            cases.len()
        );
    }
    if cases.is_empty() {
        scribe.cases(slot, &goal, &cases);
        return Some(Progress::Unsat);
    }
    let checks: Vec<_> = goal.needed_checks(&cases, &root).collect();
    let varying = circuit.input_ranges().iter().filter(|range| range.lower.next_up() < range.upper).count();
    let region = if varying <= 64 {
        workspace.reduce(&root, checks.into_iter())
    } else {
        workspace.reduce_sparingly(&root, &checks)
    };
    if knob!("LOG", 0.0) > 0.0 {
        eprintln!("reduced {:?} inputs {} cost {}", t0.elapsed(), region.inputs(), region.cost());
    }
    let context = Context::new(query, circuit, goal, budget, root, recorder);
    let attempts = METHODS.map(|_| scribe.open());
    let mut portfolio = Portfolio {
        falsifiers: (0..budget.threads() as u64).map(Falsifier::new).collect(),
        inputs: InputSearch::new(&context, &region, &cases, attempts[Method::Inputs as usize]),
        guards: GuardSearch::new(&context, &region, &cases, attempts[Method::Guards as usize]),
        complete: None,
        spent: [Duration::ZERO; 4],
        context: &context,
        slot,
        attempts,
        region,
        cases,
    };
    let progress = portfolio.run();
    if knob!("LOG", 0.0) > 0.0 {
        eprintln!(
            "STAT spent {:.4?} nodes {} {} left {:.4} {:.4} in {} open {}",
            portfolio.spent.map(|d| d.as_secs_f64()),
            portfolio.inputs.nodes(),
            portfolio.guards.nodes(),
            portfolio.inputs.remaining(),
            portfolio.guards.remaining(),
            portfolio.region.inputs(),
            portfolio.region.open().count()
        );
    }
    Some(progress)
}

#[derive(Clone, Copy)]
enum Method {
    Falsify,
    Inputs,
    Guards,
    Complete,
}

const METHODS: [Method; 4] = [Method::Falsify, Method::Inputs, Method::Guards, Method::Complete];

struct Portfolio<'a> {
    context: &'a Context<'a>,
    /// The root without its decided units, and the cases that its bounds leave.
    region: Region,
    cases: Vec<usize>,
    falsifiers: Vec<Falsifier>,
    inputs: InputSearch<'a>,
    guards: GuardSearch<'a>,
    complete: Option<Search<'a>>,
    spent: [Duration; 4],
    /// In a certificate, the slot to refute and each method's attempt at it.
    slot: Slot,
    attempts: [Slot; 4],
}

impl Portfolio<'_> {
    fn run(&mut self) -> Progress {
        let budget = self.context.budget;
        while !budget.is_exhausted() {
            let (shares, total) = (self.shares(), self.spent.iter().sum::<Duration>());
            // The next turn goes to the method that would have had its fair share the soonest.
            let turn = |method: Method| (self.spent[method as usize] / 2).clamp(FIRST_TURN, LONGEST_TURN);
            let due =
                |method: Method| (self.spent[method as usize] + turn(method)).as_secs_f64() / shares[method as usize];
            let fairest = METHODS.into_iter().min_by(|&a, &b| due(a).total_cmp(&due(b))).unwrap_or(Method::Complete);
            let (method, start) = (if total.is_zero() { Method::Falsify } else { fairest }, Instant::now());
            let threads = if self.spent[method as usize].is_zero() { 1 } else { budget.threads() };
            let length = if total.is_zero() { Duration::ZERO } else { turn(method) };
            let progress = self.take_turn(method, threads, length);
            self.spent[method as usize] += start.elapsed().max(Duration::from_nanos(1));
            if progress != Progress::Paused {
                self.context.scribe().graft(self.slot, self.attempts[method as usize]);
                return progress;
            }
            let mut report = amn_core::Progress::default();
            report.nodes = self.inputs.nodes() + self.guards.nodes() + self.complete.as_ref().map_or(0, Search::nodes);
            report.closed = Some(1.0 - self.inputs.remaining().min(self.guards.remaining()));
            budget.report(&report);
        }
        Progress::Paused
    }

    fn take_turn(&mut self, method: Method, threads: usize, length: Duration) -> Progress {
        let (context, until) = (self.context, Instant::now() + length);
        match method {
            Method::Falsify => {
                // Each token stands for a round, and is put back after it.
                let round =
                    |falsifier: &mut Falsifier, _: &mut Vec<()>| falsifier.round(context, &self.region, &self.cases);
                let found =
                    explore(&mut vec![(); 2 * threads], &mut self.falsifiers[..threads], context.budget, until, round);
                found.map_or(Progress::Paused, Progress::Sat)
            }
            Method::Inputs => self.inputs.run(context, threads, until),
            Method::Guards => self.guards.run(context, threads, until),
            Method::Complete => {
                let start = || context.exact_search(&self.region, &[], self.attempts[method as usize]);
                self.complete.get_or_insert_with(start).run(context.budget, length.as_nanos() as u64)
            }
        }
    }

    /// Each method's claim on the time.
    fn shares(&self) -> [f64; 4] {
        let (region, goal) = (&self.region, &self.context.goal);
        let (inputs, open) = (region.inputs(), region.open().count());
        let jumps = region.open().any(|unit| region.kind(unit) != Kind::Relu);
        let split_inputs = match inputs {
            0..=8 => 1.0,
            9..=20 => 0.5,
            21..=64 => 0.01,
            _ => 0.0,
        };
        let split_guards = match inputs {
            _ if jumps || !goal.rest.is_empty() => 0.0,
            0..=5 => 0.02,
            6..=8 => 0.2,
            _ => 1.0,
        };
        let complete = if open <= 10 * inputs.min(4) || split_inputs + split_guards < 0.1 {
            1.0
        } else if open <= 100 {
            0.02
        } else {
            0.0
        };
        [knob!("SF", 0.1), knob!("SI", split_inputs), knob!("SG", split_guards), knob!("SC", complete)]
    }
}

macro_rules! knob {
    ($name:literal, $default:expr) => {{
        static K: std::sync::OnceLock<Option<f64>> = std::sync::OnceLock::new();
        K.get_or_init(|| std::env::var($name).ok().map(|v| v.parse().unwrap())).unwrap_or($default)
    }};
}
use knob;
