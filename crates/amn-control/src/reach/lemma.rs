//! Guesses at facts about every reachable state, from which induction keeps those that it can prove.
//!
//! This is the Houdini method: drop each guess that a counterexample breaks, until the rest prove
//! each other. A wrong guess costs time and nothing else.

use amn_core::{Condition, Expr, Rational};

use crate::numbers::simplest_near;
use crate::{Result, Set};

/// How far each guessed bound lies beyond the samples, as a share of their spread.
const SLACKS: [f64; 7] = [0.0, 0.01, 0.05, 0.2, 0.6, 2.0, 8.0];
/// Sums and differences of two states are bounded too, up to this many states.
const MOST_STATES_IN_PAIRS: usize = 4;
/// A state that takes no more values than this is guessed to be a mode.
const MOST_MODES: usize = 4;
/// Samples within this relative distance of a short fraction are taken to mean it.
const NOISE: f64 = 1e-9;

/// Ladders of guesses. On each, the last is the strongest and implies those before it.
#[derive(Clone)]
pub(super) struct Guesses {
    states: usize,
    ladders: Vec<Vec<Set>>,
}

impl Guesses {
    /// The parts of the initial set, lists of modes, and bounds along a few directions.
    pub(super) fn new(init: &Set, samples: &[&[f64]]) -> Result<Self> {
        let states = init.point_len();
        let mut ladders = Vec::new();
        for part in init.conjuncts()? {
            if samples.iter().all(|sample| part.excess(sample).is_ok_and(|excess| excess <= NOISE)) {
                ladders.push(vec![part]);
            }
        }
        for axis in 0..states {
            if let Some(modes) = modes(samples.iter().map(|sample| sample[axis])) {
                let is_mode = |x: &Expr| Condition::any(modes.iter().map(|mode| x.at(axis).equals(mode)));
                ladders.push(vec![Set::from_fn(states, is_mode)?]);
            }
        }
        for direction in directions(states) {
            let along = |sample: &&[f64]| direction.iter().map(|&(axis, sign)| f64::from(sign) * sample[axis]).sum();
            let below = |bound| {
                Set::from_fn(states, |x| {
                    direction.iter().map(|&(axis, sign)| x.at(axis) * sign).sum::<Expr>().le(bound)
                })
            };
            ladders.push(bounds(samples.iter().map(along)).into_iter().rev().map(below).collect::<Result<_>>()?);
        }
        Ok(Self { states, ladders })
    }

    /// The conjunction of the guesses that still stand.
    pub(super) fn lemma(&self) -> Result<Set> {
        let strongest = self.ladders.iter().filter_map(|ladder| ladder.last());
        Set::from_fn(self.states, |x| Condition::all(strongest.map(|guess| guess.contains(x))))
    }

    /// Drops the guesses that fail at `state`, and tells whether there were any.
    pub(super) fn admit(&mut self, state: &[Rational]) -> Result<bool> {
        let mut has_dropped = false;
        for ladder in &mut self.ladders {
            while let Some(guess) = ladder.last()
                && !guess.includes_point(state)?
            {
                ladder.pop();
                has_dropped = true;
            }
        }
        Ok(has_dropped)
    }
}

/// Each direction as its entries that are not zero.
fn directions(states: usize) -> Vec<Vec<(usize, i32)>> {
    let signed: Vec<_> = (0..states).flat_map(|axis| [(axis, 1), (axis, -1)]).collect();
    let mut directions: Vec<_> = signed.iter().map(|&entry| vec![entry]).collect();
    if states <= MOST_STATES_IN_PAIRS {
        for &first in &signed {
            directions.extend(signed.iter().filter(|second| second.0 > first.0).map(|&second| vec![first, second]));
        }
    }
    directions
}

/// Ever looser upper bounds on the values; none if they overflow.
fn bounds(values: impl Iterator<Item = f64>) -> Vec<Rational> {
    let (least, most) =
        values.fold((f64::INFINITY, f64::NEG_INFINITY), |(least, most), value| (least.min(value), most.max(value)));
    let spread = if most - least > NOISE * most.abs() { most - least } else { most.abs().max(1.0) };
    let bound = |slack: &f64| {
        let leeway = spread * (slack / 4.0).max(NOISE);
        Some(simplest_near(&Rational::from_f64(most + spread * slack)?, &Rational::from_f64(leeway)?))
    };
    SLACKS.iter().filter_map(bound).collect()
}

fn modes(values: impl Iterator<Item = f64>) -> Option<Vec<Rational>> {
    let mut modes = Vec::new();
    for value in values {
        if !modes.contains(&value) {
            if modes.len() == MOST_MODES {
                return None;
            }
            modes.push(value);
        }
    }
    let exact = |&mode: &f64| Some(simplest_near(&Rational::from_f64(mode)?, &Rational::from_f64(NOISE * mode.abs())?));
    modes.iter().map(exact).collect::<Option<Vec<_>>>().filter(|modes| modes.len() > 1)
}
