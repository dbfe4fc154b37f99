//! One run's start and signals, and its simulation.

use amn_core::Rational;

use super::Problem;
use crate::simulate::Simulator;
use crate::tuning::{FEWEST_SWITCHES, LOOKS_PER_PERIOD, SHORTEST_STRETCH};
use crate::{BoundedSet, Requirement};

/// A simulated run, in plain floats.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Run {
    times: Vec<f64>,
    states: Vec<Vec<f64>>,
}

impl Run {
    /// The times, ascending; steps, in discrete time. A time comes twice where a memory changes.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// The state at each of them.
    pub fn states(&self) -> &[Vec<f64>] {
        &self.states
    }

    pub(super) fn push(&mut self, time: f64, state: &[f64]) {
        if self.times.last() != Some(&time) || self.states.last().is_some_and(|last| last != state) {
            self.times.push(time);
            self.states.push(state.to_vec());
        }
    }
}

/// All that determines a run.
#[derive(Clone, Debug)]
pub(super) struct Scenario {
    pub(super) start: Vec<Rational>,
    /// For each stage, which of its [`Values`] its signal takes. Stages past the end take the first.
    pub(super) choices: Vec<usize>,
}

impl Scenario {
    pub(super) fn choice(&self, stage: usize) -> usize {
        self.choices.get(stage).copied().unwrap_or(0)
    }
}

/// Members of the set of a signal. A signal that the dynamics lack has one, without entries.
pub(super) struct Values {
    pub(super) exact: Vec<Vec<Rational>>,
    floats: Vec<Vec<f64>>,
}

impl Values {
    fn of(set: Option<&BoundedSet>) -> Self {
        let exact = set.map_or_else(|| vec![Vec::new()], BoundedSet::extreme_members);
        Self { floats: exact.iter().map(|member| floats(member)).collect(), exact }
    }
}

pub(super) fn floats(exact: &[Rational]) -> Vec<f64> {
    exact.iter().map(Rational::to_f64).collect()
}

/// A run as a row of *stages*, in each of which one signal takes one value. Each period has a stage for its sample,
/// with the noise, and then some holds of equal length, with the disturbance.
pub(super) struct Stages<'a> {
    pub(super) problem: &'a Problem<'a>,
    /// The holds in a period: a power of two, or 0 in discrete time.
    holds: usize,
    noise: Values,
    disturbance: Values,
}

/// A time of a run.
#[derive(Clone, Copy, Debug)]
pub(super) struct Moment {
    /// The number of stages that have begun.
    pub(super) stages: usize,
    /// The time since the last sample, in periods.
    pub(super) offset: f64,
}

/// Where a simulated run comes closest to breaking the claim, or breaks it most.
#[derive(Clone, Copy, Debug)]
pub(super) struct Worst {
    pub(super) excess: f64,
    pub(super) moment: Moment,
    pub(super) requirement: Requirement,
}

impl<'a> Stages<'a> {
    pub(super) fn new(problem: &'a Problem<'a>) -> Self {
        let dynamics = problem.dynamics;
        let holds = match &dynamics.disturbance {
            Some(_) => FEWEST_SWITCHES.div_ceil(problem.steps.max(1)).next_power_of_two(),
            None => usize::from(!dynamics.is_discrete()),
        };
        Self {
            problem,
            holds,
            noise: Values::of(dynamics.noise.as_ref()),
            disturbance: Values::of(dynamics.disturbance.as_ref()),
        }
    }

    pub(super) fn count(&self) -> usize {
        self.problem.steps * (1 + self.holds)
    }

    /// Whether some signal has more than one value to choose from.
    pub(super) fn has_choices(&self) -> bool {
        self.noise.exact.len() > 1 || self.disturbance.exact.len() > 1
    }

    /// Whether each signal has a value.
    pub(super) fn are_possible(&self) -> bool {
        !self.noise.exact.is_empty() && !self.disturbance.exact.is_empty()
    }

    pub(super) fn period_of(&self, stage: usize) -> usize {
        stage / (1 + self.holds)
    }

    /// The first and the last time of a hold, in periods since the sample; nothing for a sample.
    pub(super) fn hold(&self, stage: usize) -> Option<[f64; 2]> {
        let hold = (stage % (1 + self.holds)).checked_sub(1)?;
        Some([hold, hold + 1].map(|end| end as f64 / self.holds as f64))
    }

    pub(super) fn values(&self, stage: usize) -> &Values {
        if self.hold(stage).is_some() { &self.disturbance } else { &self.noise }
    }

    /// The moment at which this many stages are over.
    pub(super) fn end_of(&self, stages: usize) -> Moment {
        let last = stages.checked_sub(1).map(|last| self.hold(last));
        let offset = match last {
            Some(Some([_, to])) => to,
            Some(None) if self.holds == 0 => 1.0,
            Some(None) | None => 0.0,
        };
        Moment { stages, offset }
    }

    /// The time of a moment, in periods.
    pub(super) fn time_of(&self, moment: Moment) -> f64 {
        self.period_of(moment.stages.saturating_sub(1)) as f64 + moment.offset
    }

    /// Moves a point through a stage, but not past the time `until` of its period. Tells whether the run goes on.
    pub(super) fn advance(
        &self,
        simulator: &mut Simulator<'_>,
        point: &mut Vec<f64>,
        stage: usize,
        choice: usize,
        until: f64,
    ) -> bool {
        let value = &self.values(stage).floats[choice];
        match self.hold(stage) {
            Some([from, to]) => simulator.flow(point, value, [from, to.min(until)], |_| 1.0, |_, _| ()),
            None => simulator.sample(point, value),
        }
    }

    /// Simulates a run, in steps no longer than `longest` gives for their time, and shows each state to `observe`.
    ///
    /// Returns the last state if the run reaches the horizon, and has not been in the claim's target before.
    pub(super) fn simulate(
        &self,
        scenario: &Scenario,
        longest: impl Fn(f64) -> f64,
        mut observe: impl FnMut(Moment, &[f64]),
    ) -> Option<Vec<f64>> {
        let Problem { dynamics, budget, .. } = *self.problem;
        let mut simulator = Simulator::new(dynamics, budget);
        let mut point = floats(&scenario.start);
        let mut scratch = Vec::new();
        observe(self.end_of(0), &point);
        for stage in 0..self.count() {
            let value = &self.values(stage).floats[scenario.choice(stage)];
            let period = self.period_of(stage) as f64;
            if let Some(times) = self.hold(stage) {
                let look = |offset: f64, state: &[f64]| observe(Moment { stages: stage + 1, offset }, state);
                simulator.flow(&mut point, value, times, |offset| longest(period + offset), look).then_some(())?;
                continue;
            }
            let state = &point[..dynamics.state_len()];
            if self.problem.target().is_some_and(|target| target.excess(state, &mut scratch) <= 0.0) {
                return None;
            }
            simulator.sample(&mut point, value).then_some(())?;
            observe(self.end_of(stage + 1), &point[..dynamics.state_len()]);
        }
        point.truncate(dynamics.state_len());
        Some(point)
    }

    /// The worst moment of a run. States are looked at ever more closely toward the time `focus`.
    pub(super) fn worst(&self, scenario: &Scenario, focus: Option<f64>) -> Option<Worst> {
        let mut worst: Option<Worst> = None;
        let mut note = |excess: f64, moment: Moment, requirement: Requirement| {
            if worst.is_none_or(|worst| excess > worst.excess) && !excess.is_nan() {
                worst = Some(Worst { excess, moment, requirement });
            }
        };
        let longest = |time: f64| match (&self.problem.always, focus) {
            (None, _) => 1.0,
            (Some(_), None) => 1.0 / LOOKS_PER_PERIOD,
            (Some(_), Some(focus)) => (0.5 * (time - focus).abs()).clamp(SHORTEST_STRETCH, 1.0 / LOOKS_PER_PERIOD),
        };
        let mut scratch = Vec::new();
        let end = self.simulate(scenario, longest, |moment, state| {
            if let Some(safe) = &self.problem.always {
                note(safe.excess(state, &mut scratch), moment, Requirement::Always);
            }
        });
        if let (Some(end), Some((requirement, goal))) = (end, &self.problem.goal) {
            note(goal.excess(&end, &mut scratch), self.end_of(self.count()), *requirement);
        }
        worst
    }

    /// A run up to a time, in periods, finely enough to draw.
    pub(super) fn draw(&self, scenario: &Scenario, until: f64) -> Run {
        const POINTS: f64 = 256.0;
        let period = self.problem.dynamics.period().to_f64();
        let mut run = Run::default();
        self.simulate(
            scenario,
            |time| if time < until { (until / POINTS).max(SHORTEST_STRETCH) } else { 1.0 },
            |moment, state| {
                if self.time_of(moment) <= until {
                    run.push(self.time_of(moment) * period, state);
                }
            },
        );
        run
    }
}
