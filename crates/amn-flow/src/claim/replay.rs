//! Confirms a simulated violation, by enclosing that one run.

use amn_core::{Interval, Rational};

use super::Run;
use super::scenario::{Moment, Scenario, Stages};
use crate::enclosure::Enclosure;
use crate::program::{Condition, Truth};
use crate::propagate::{Held, Propagator};
use crate::tuning::MOST_REFINEMENTS;
use crate::{Cause, Requirement};

/// A run that breaks a claim. It has been enclosed up to its time, and the whole enclosure then lies outside the set.
#[derive(Clone, Debug, PartialEq)]
pub struct Counterexample {
    start: Vec<Rational>,
    disturbance: Vec<(Rational, Vec<Rational>)>,
    noise: Vec<Vec<Rational>>,
    time: Rational,
    requirement: Requirement,
    end: Vec<Interval>,
    run: Run,
}

// All of its floats are finite.
impl Eq for Counterexample {}

impl Counterexample {
    /// The initial state.
    pub fn start(&self) -> &[Rational] {
        &self.start
    }

    /// The disturbance, as times from 0 on, each with the value that it has until the next. A map has one for each step.
    pub fn disturbance(&self) -> &[(Rational, Vec<Rational>)] {
        &self.disturbance
    }

    /// The sensor error at each sample.
    pub fn noise(&self) -> &[Vec<Rational>] {
        &self.noise
    }

    /// A time at which the claim is broken; the step, in discrete time.
    pub fn time(&self) -> &Rational {
        &self.time
    }

    /// The set that the run is outside of.
    pub fn requirement(&self) -> Requirement {
        self.requirement
    }

    /// An enclosure of the state at that time.
    pub fn end(&self) -> &[Interval] {
        &self.end
    }

    /// The run up to then, in plain floats.
    pub fn run(&self) -> &Run {
        &self.run
    }
}

/// How a replay ends.
enum Ending {
    Broken { moment: Moment, requirement: Requirement, state: Vec<Interval> },
    Unconfirmed,
}

impl From<Cause> for Ending {
    fn from(_: Cause) -> Self {
        Self::Unconfirmed
    }
}

/// The counterexample, if the scenario is shown to break the claim by the moment `last`.
pub(super) fn confirm(stages: &Stages<'_>, scenario: &Scenario, last: Moment) -> Option<Counterexample> {
    [0, MOST_REFINEMENTS].into_iter().find_map(|refinements| match replay(stages, scenario, last, refinements) {
        Err(Ending::Broken { moment, requirement, state }) => {
            Some(describe(stages, scenario, moment, requirement, state))
        }
        Err(Ending::Unconfirmed) | Ok(()) => None,
    })
}

fn replay(stages: &Stages<'_>, scenario: &Scenario, last: Moment, refinements: u32) -> Result<(), Ending> {
    let problem = stages.problem;
    let state_len = problem.dynamics.state_len();
    let around = |point: &[Rational]| Vec::from_iter(point.iter().map(Interval::around));
    let fails = |condition: &Condition, set: &Enclosure| {
        condition.test(set.symbols, &set.forms[..state_len], set.free).truth() == Truth::False
    };
    let check =
        |condition: Option<&Condition>, requirement: Requirement, set: &Enclosure, moment: Moment| match condition {
            Some(condition) if fails(condition, set) => {
                Err(Ending::Broken { moment, requirement, state: set.ranges()[..state_len].to_vec() })
            }
            _ => Ok(()),
        };
    let check_safe = |set: &Enclosure, moment: Moment| check(problem.always.as_ref(), Requirement::Always, set, moment);

    let mut propagator = Propagator::new(problem.dynamics, refinements, problem.budget);
    propagator.cuts_at_jumps = false;
    let mut held = Held::from(Enclosure::of_box(&around(&scenario.start), &[]));
    check_safe(&held.set, stages.end_of(0))?;
    for stage in 0..last.stages {
        let value = around(&stages.values(stage).exact[scenario.choice(stage)]);
        if let Some([_, to]) = stages.hold(stage) {
            // The disturbance is one more held input.
            let held_len = held.set.forms.len();
            held.set.extend(&value);
            let until = if stage + 1 == last.stages { last.offset } else { to };
            propagator.flow(&mut held, &[], until, |passage| {
                let moment = Moment { stages: stage + 1, offset: passage.times()[1] };
                check_safe(&passage.over(passage.length(), passage.length()), moment)
            })?;
            held.set.forms.truncate(held_len);
        } else {
            let set = propagator.release(held);
            if problem.target().is_some_and(|target| !fails(target, &set)) {
                return Err(Ending::Unconfirmed);
            }
            held = propagator.sample(set, &value)?.pop().ok_or(Ending::Unconfirmed)?;
            check_safe(&held.set, stages.end_of(stage + 1))?;
        }
    }
    let end = stages.end_of(stages.count());
    match &problem.goal {
        Some((requirement, goal)) if (last.stages, last.offset) == (end.stages, end.offset) => {
            check(Some(goal), *requirement, &held.set, end)
        }
        _ => Ok(()),
    }
}

fn describe(
    stages: &Stages<'_>,
    scenario: &Scenario,
    moment: Moment,
    requirement: Requirement,
    end: Vec<Interval>,
) -> Counterexample {
    let dynamics = stages.problem.dynamics;
    let exact = |number: f64| Rational::from_f64(number).unwrap_or_default();
    let time = |stage: usize, offset: f64| (exact(stages.period_of(stage) as f64) + exact(offset)) * dynamics.period();
    let (mut disturbance, mut noise) = (Vec::<(Rational, Vec<Rational>)>::new(), Vec::new());
    for stage in 0..moment.stages {
        let value = stages.values(stage).exact[scenario.choice(stage)].clone();
        match stages.hold(stage) {
            _ if value.is_empty() => {}
            Some(_) if disturbance.last().is_some_and(|last| last.1 == value) => {}
            Some([from, _]) => disturbance.push((time(stage, from), value)),
            None if dynamics.is_discrete() => disturbance.push((time(stage, 0.0), value)),
            None => noise.push(value),
        }
    }
    let time = time(moment.stages.saturating_sub(1), moment.offset);
    let mut run = stages.draw(scenario, stages.time_of(moment));
    if run.times().last().is_none_or(|&last| last < time.to_f64() * (1.0 - 1e-12)) {
        run.push(time.to_f64(), &Vec::from_iter(end.iter().map(|range| range.middle())));
    }
    Counterexample { start: scenario.start.clone(), disturbance, noise, time, requirement, end, run }
}
