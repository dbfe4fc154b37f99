//! Looks for a run that breaks the claim, by simulation. What it finds counts only once it is replayed.

use amn_core::Interval;
use fastrand::Rng;

use super::scenario::{Moment, Scenario, Stages, Worst, floats};
use super::{Counterexample, Problem, Run, replay};
use crate::Requirement;
use crate::program::gradient_of;
use crate::simulate::Simulator;
use crate::tuning::{ASCENT_ROUNDS, SMALLEST_SCALE, SPREAD_RUNS, SWOLLEN};

pub(super) struct Falsifier<'a> {
    problem: &'a Problem<'a>,
    stages: Stages<'a>,
}

impl<'a> Falsifier<'a> {
    pub(super) fn new(problem: &'a Problem<'a>) -> Self {
        Self { problem, stages: Stages::new(problem) }
    }

    /// Tries the run from the middle of the initial set.
    pub(super) fn try_middle(&self) -> Option<Counterexample> {
        let middle = Vec::from_iter(self.problem.init.ranges().iter().map(|range| range.middle()));
        let scenario = self.scenario_near(&middle)?;
        self.confirm(&scenario, self.stages.worst(&scenario, None)?)
    }

    /// Tries a run from near a point, whose neighbours seemed to fail at this time.
    pub(super) fn try_near(&self, start: &[f64], time: f64) -> Option<Counterexample> {
        let scenario = self.scenario_near(start)?;
        let worst = self.stages.worst(&scenario, Some(time))?;
        self.confirm(&scenario, worst).or_else(|| self.stages.has_choices().then(|| self.ascend(scenario, worst))?)
    }

    /// Tries runs from the extremes of the initial set and from random points, and improves the worst `ascents`.
    pub(super) fn try_many(&self, ascents: usize) -> Option<Counterexample> {
        let mut tried = Vec::new();
        for scenario in self.scenarios(6 * ascents) {
            let Some(worst) = self.stages.worst(&scenario, None) else { continue };
            if let Some(counterexample) = self.confirm(&scenario, worst) {
                return Some(counterexample);
            }
            tried.push((scenario, worst));
        }
        tried.sort_by(|a, b| b.1.excess.total_cmp(&a.1.excess));
        // Without signals, splitting finds the worst start for less.
        let promising = tried.into_iter().take(if self.stages.has_choices() { ascents } else { ascents / 4 });
        promising.enumerate().find_map(|(rank, (scenario, worst))| {
            // Disturbances have had the most time to add up at the horizon.
            let last = Worst { moment: self.stages.end_of(self.stages.count()), ..worst };
            self.ascend(scenario, if rank % 2 == 1 && self.stages.has_choices() { last } else { worst })
        })
    }

    pub(super) fn sample_runs(&self, count: usize) -> Vec<Run> {
        self.scenarios(count).map(|scenario| self.stages.draw(&scenario, self.problem.steps as f64)).collect()
    }

    /// For each state, a radius that is far beyond the spread of simulated runs over all time.
    pub(super) fn swollen_radii(&self) -> Vec<f64> {
        let mut spreads = vec![Interval::EMPTY; self.problem.dynamics.state_len()];
        for scenario in self.scenarios(SPREAD_RUNS) {
            self.stages.simulate(
                &scenario,
                |_| 1.0,
                |_, state| {
                    spreads
                        .iter_mut()
                        .zip(state)
                        .for_each(|(spread, &entry)| *spread = spread.hull(Interval::point(entry)));
                },
            );
        }
        let widest = spreads.iter().map(|spread| spread.width()).fold(0.0, f64::max);
        let radius = |spread: &Interval| SWOLLEN * spread.width().max(SMALLEST_SCALE * widest);
        if widest > 0.0 { spreads.iter().map(radius).collect() } else { Vec::new() }
    }

    fn scenario_near(&self, start: &[f64]) -> Option<Scenario> {
        let start = self.problem.init.member_near(start).filter(|_| self.stages.are_possible())?;
        Some(Scenario { start, choices: Vec::new() })
    }

    /// Up to `count` scenarios. Signals are held for spells of many lengths, since any of them can be the worst.
    fn scenarios(&self, count: usize) -> impl Iterator<Item = Scenario> {
        let init = self.problem.init;
        let mut extremes = init.extreme_members().into_iter();
        let is_single = init.wide_entries().is_empty() && !self.stages.has_choices();
        let count = if self.stages.are_possible() { count.min(if is_single { 1 } else { count }) } else { 0 };
        let mut random = Rng::with_seed(0);
        (0..count).take_while(|_| !self.problem.budget.is_exhausted()).filter_map(move |index| {
            let inside = Vec::from_iter(init.ranges().iter().map(|range| range.lower + random.f64() * range.width()));
            let start = extremes.next().or_else(|| init.member_near(&inside))?;
            let stages = if self.stages.has_choices() { self.stages.count() } else { 0 };
            let spell = if index % 3 == 0 { usize::MAX } else { 2 << random.u32(0..7) };
            let mut draw = random.usize(..);
            let choose = |stage: usize| {
                if random.usize(0..spell) == 0 {
                    draw = random.usize(..);
                }
                draw % self.stages.values(stage).exact.len()
            };
            Some(Scenario { start, choices: (0..stages).map(choose).collect() })
        })
    }

    fn confirm(&self, scenario: &Scenario, worst: Worst) -> Option<Counterexample> {
        (worst.excess > 0.0).then(|| replay::confirm(&self.stages, scenario, worst.moment))?
    }

    /// Improves a run for as long as its worst moment gets worse.
    fn ascend(&self, mut scenario: Scenario, mut worst: Worst) -> Option<Counterexample> {
        for round in 0..ASCENT_ROUNDS {
            scenario = self.improved(&scenario, worst.moment, worst.requirement)?;
            let next = self.stages.worst(&scenario, None)?;
            if let Some(counterexample) = self.confirm(&scenario, next) {
                return Some(counterexample);
            }
            if round > 0 && next.excess <= worst.excess {
                break;
            }
            worst = next;
        }
        None
    }

    /// The start and the signals that break a requirement most at one moment, to first order about a run.
    ///
    /// The gradient of the excess is carried backward through the stages, and each takes the value that moves the
    /// state farthest along it, as in Pontryagin's principle. For a linear loop that is the worst case.
    fn improved(&self, scenario: &Scenario, moment: Moment, requirement: Requirement) -> Option<Scenario> {
        let Problem { dynamics, budget, init, always, goal, .. } = self.problem;
        let condition = if requirement == Requirement::Always { always.as_ref()? } else { &goal.as_ref()?.1 };
        let mut simulator = Simulator::new(dynamics, budget);
        let mut advance = |point: &[f64], stage: usize, choice: usize| {
            let mut point = point.to_vec();
            let until = if stage + 1 == moment.stages { moment.offset } else { 1.0 };
            self.stages.advance(&mut simulator, &mut point, stage, choice, until).then_some(point)
        };
        let mut points = vec![floats(&scenario.start)];
        for stage in 0..moment.stages {
            points.push(advance(&points[stage], stage, scenario.choice(stage))?);
        }

        let mut scratch = Vec::new();
        let excess = |point: &[f64]| Some(condition.excess(&point[..dynamics.state_len()], &mut scratch));
        let mut gradient = gradient_of(excess, &points[moment.stages])?;
        let mut choices = scenario.choices.clone();
        choices.resize(choices.len().max(moment.stages), 0);
        for stage in (0..moment.stages).rev() {
            let mut gain = |point: &[f64], choice: usize| {
                advance(point, stage, choice).map(|end| end.iter().zip(&gradient).map(|(a, b)| a * b).sum::<f64>())
            };
            let values = 0..self.stages.values(stage).exact.len();
            let gains = values.filter_map(|choice| Some((gain(&points[stage], choice)?, choice)));
            choices[stage] = gains.max_by(|a, b| a.0.total_cmp(&b.0))?.1;
            gradient = gradient_of(|point| gain(point, scenario.choice(stage)), &points[stage])?;
            // Only its direction counts, and over many stages it would overflow or vanish.
            let largest = gradient.iter().fold(f64::MIN_POSITIVE, |largest, slope| largest.max(slope.abs()));
            gradient.iter_mut().for_each(|slope| *slope /= largest);
        }
        let corner = init
            .ranges()
            .iter()
            .zip(&gradient)
            .map(|(range, &slope)| if slope > 0.0 { range.upper } else { range.lower });
        Some(Scenario { start: init.member_near(&Vec::from_iter(corner))?, choices })
    }
}
