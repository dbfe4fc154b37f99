//! A step by Taylor's formula, whose length and order adapt.
//!
//! The remainder after order `p` is the next coefficient at some state that the solution passes. Suppose that the
//! polynomial, plus that coefficient over a box, stays strictly inside the box. Then no solution can be the first to
//! reach its boundary, so all exist for the whole step, and the remainder is valid (Corliss and Rihm, "Validating an a
//! priori enclosure using high-order Taylor series", 1996).

use amn_core::Interval;

use super::influence::Influence;
use super::polynomial::{Polynomial, powers, sweep};
use super::relaxation::Relaxation;
use super::series::Series;
use super::{Course, Field, Start, Step};
use crate::arithmetic::{Arithmetic, Ball, Balls, Form, Symbols, rounded_up};
use crate::loss::Cause;
use crate::program::Evaluation;
use crate::tuning::*;

pub(super) struct Taylor<'a> {
    field: &'a Field,
    tolerance: f64,
    /// The length to try next.
    length: f64,
    /// The order of the last step.
    order: usize,
    /// The length of the longest step so far.
    longest: f64,
    /// The size of the largest state at the first step.
    scale: f64,
}

/// A valid remainder.
struct Remainder {
    order: usize,
    /// For each state, a bound on its size.
    bounds: Vec<f64>,
    /// The box of inputs over which it was taken.
    inputs: Vec<Ball>,
}

/// The field at the start of a step, where it has kinks, jumps or disturbances.
struct Rough {
    rates: Vec<Form>,
    relaxation: Relaxation,
}

impl<'a> Taylor<'a> {
    pub(super) fn new(field: &'a Field, tolerance: f64) -> Self {
        Self { field, tolerance, length: 1.0, order: LOWEST_ORDER, longest: 0.0, scale: 0.0 }
    }

    pub(super) fn step(&mut self, start: Start<'_>, longest: f64) -> Result<Step<'a>, Cause> {
        if self.scale == 0.0 {
            self.scale = start.inputs[..self.field.states()].iter().map(Form::magnitude).fold(0.0, f64::max);
        }
        let is_rough = self.field.program.switches() || !start.varying.is_empty();
        let rough = is_rough.then(|| self.rough(start)).transpose()?;
        // A smooth field has the same series for steps of every length.
        let mut smooth_series = None;
        let mut may_grow = self.length <= longest;
        loop {
            let length = self.length.min(longest);
            let attempt = match &rough {
                Some(rough) => self.rough_attempt(start, rough, length),
                None => {
                    let none = Relaxation::default();
                    let series = smooth_series.get_or_insert_with(|| self.series(start, &none));
                    self.check_hope(start, series, length)?;
                    self.attempt(start, series, &none, &none, length)
                }
            };
            match attempt {
                Ok((step, has_room)) => {
                    self.longest = self.longest.max(length);
                    if may_grow && has_room {
                        self.length = (2.0 * length).min(1.0);
                    }
                    return Ok(step);
                }
                Err(state) if length <= SHORTEST_STEP => return Err(self.cause(start, state)),
                Err(_) => (self.length, may_grow) = (0.5 * length, false),
            }
        }
    }

    fn evaluate(&self, start: Start<'_>) -> Evaluation<'a> {
        let varying = start.varying.iter().map(|&range| Form::from(Ball::from(range)));
        let inputs = Vec::from_iter(start.inputs.iter().cloned().chain(varying));
        Evaluation::new(&self.field.program, start.symbols, &inputs, start.free)
    }

    fn cause(&self, start: Start<'_>, state: usize) -> Cause {
        // Steps shrink as they near the edge of a domain, so the set itself may still be inside.
        let mut inputs = start.inputs.to_vec();
        for form in &mut inputs[..self.field.states()] {
            form.widen(DOMAIN_MARGIN * form.magnitude().max(self.scale));
        }
        let values = self.evaluate(Start { inputs: &inputs, ..start });
        let undefined = values.undefined_function().filter(|_| values.outputs().is_none());
        undefined.map_or(Cause::TooWide { state }, Cause::Undefined)
    }

    fn rough(&self, start: Start<'_>) -> Result<Rough, Cause> {
        let values = self.evaluate(start);
        let mut rates = Vec::new();
        for (state, &output) in self.field.program.outputs.iter().enumerate() {
            let rate = values.form(output);
            if !rate.is_finite() {
                return Err(self.cause(start, state));
            }
            let terms = rate.terms().iter().copied().take(start.free).collect();
            rates.push(start.symbols.form(rate.center(), terms, 0.0));
        }
        Ok(Rough { rates, relaxation: Relaxation::over(self.field, start, &values) })
    }

    /// Gives up on a set so wide that little is known of the field on it, before its steps become very many.
    fn check_hope(&self, start: Start<'_>, series: &Series<'_, Symbols>, length: f64) -> Result<(), Cause> {
        let rates = &series.coefficients()[1];
        if let Some(state) = rates.iter().position(|rate| !rate.is_finite()) {
            return Err(self.cause(start, state));
        }
        let error: f64 = rates.iter().map(Form::error).sum();
        let magnitude: f64 = rates.iter().map(Form::magnitude).sum();
        let is_vague = error > VAGUE_FIELD * magnitude && error > NEGLIGIBLE;
        if is_vague && length < HOPELESS_SHRINKAGE * self.tolerance * self.longest {
            let vaguest = (0..rates.len()).max_by(|&a, &b| rates[a].error().total_cmp(&rates[b].error()));
            return Err(Cause::TooWide { state: vaguest.unwrap_or(0) });
        }
        Ok(())
    }

    fn series(&self, start: Start<'_>, relaxation: &Relaxation) -> Series<'a, Symbols> {
        let mean = |source: usize| start.symbols.spanning(Ball::within(1.0), start.free + source);
        let means = (0..relaxation.sources()).map(mean).collect();
        Series::new(self.field, relaxation, start.symbols, start.inputs.to_vec(), means)
    }

    fn rough_attempt(&mut self, start: Start<'_>, rough: &Rough, length: f64) -> Result<(Step<'a>, bool), usize> {
        let relaxation = Relaxation::for_step(self.field, start, &rough.rates, length)?;
        let mut series = self.series(start, &relaxation);
        self.attempt(start, &mut series, &relaxation, &rough.relaxation, length)
    }

    /// A step of this length, and whether twice that looks possible. Or else the state whose error is too large.
    fn attempt(
        &mut self,
        start: Start<'_>,
        series: &mut Series<'_, Symbols>,
        relaxation: &Relaxation,
        at_start: &Relaxation,
        length: f64,
    ) -> Result<(Step<'a>, bool), usize> {
        while series.order() < LOWEST_ORDER.max(self.order - 1) {
            series.raise(relaxation);
        }
        let (allowed, mut truncation) = self.allowance(series.coefficients(), length);
        let remainder = self.remainder(start, series, relaxation, &allowed, length)?;

        let influence =
            Influence::of(relaxation, self.field, start, &remainder.inputs, at_start, length).ok_or(0_usize)?;
        let for_sources = SOURCE_TOLERANCE * self.tolerance.sqrt() * influence.push.iter().copied().fold(0.0, f64::max);
        let mut has_room = remainder.order <= ORDER_TO_LENGTHEN;
        let mut waste = remainder.bounds.clone();
        for (state, waste) in waste.iter_mut().enumerate() {
            let from_sources = influence.error[state] - influence.inherent[state] + influence.surplus[state];
            let used = from_sources / (allowed[state] + for_sources);
            if (used > 1.0 && length > SHORTEST_JUMP) || used.is_nan() {
                return Err(state);
            }
            has_room &= used <= 0.5;
            *waste += from_sources;
            truncation[state] += influence.push_of_units[state];
        }

        let slack = remainder.bounds.iter().zip(&influence.error).enumerate().map(|(state, (first, second))| {
            if self.field.is_still(state) { 0.0 } else { rounded_up(first + second, 2) }
        });
        let coefficients = series.coefficients()[..=remainder.order].to_vec();
        let polynomial = Polynomial { coefficients, slack: slack.collect() };
        self.order = remainder.order;
        let error = |variable: usize| series.value(variable).error() + relaxation.spread(variable);
        let step = Step {
            length,
            end: polynomial.at(start.symbols, length),
            free: start.free + relaxation.sources(),
            waste,
            truncation,
            blame: self.field.program.blame(start.symbols, |variable| series.value(variable), error),
            course: Course::Polynomial(polynomial),
        };
        Ok((step, has_room))
    }

    /// For each state, the remainder that is allowed, and the error that the forms make anyway.
    fn allowance(&self, coefficients: &[Vec<Form>], length: f64) -> (Vec<f64>, Vec<f64>) {
        let total = |measure: fn(&Form) -> f64| {
            let terms = |state: usize| {
                coefficients
                    .iter()
                    .zip(powers(length))
                    .take(3)
                    .map(move |(forms, power)| power * measure(&forms[state]))
            };
            Vec::from_iter((0..self.field.states()).map(|state| terms(state).sum::<f64>()))
        };
        let (radii, errors, magnitudes) = (total(Form::radius), total(Form::error), total(Form::magnitude));
        let least_scale = SMALLEST_SCALE * magnitudes.iter().copied().fold(0.0, f64::max);
        let allowed = |state: usize| {
            let floor = POINT_TOLERANCE * magnitudes[state].max(least_scale);
            self.tolerance * (SET_TOLERANCE * radii[state] + TRUNCATION_TOLERANCE * errors[state] + floor) + NEGLIGIBLE
        };
        ((0..radii.len()).map(allowed).collect(), errors)
    }

    /// The remainder of the lowest order at which it is allowed, to which the series is raised.
    fn remainder(
        &self,
        start: Start<'_>,
        series: &mut Series<'_, Symbols>,
        relaxation: &Relaxation,
        allowed: &[f64],
        length: f64,
    ) -> Result<Remainder, usize> {
        let states = 0..self.field.states();
        let mut escaped = 0;
        // If the first box is too small, the second knows the terms that were missing.
        for _ in 0..2 {
            let mut inputs = Vec::from_iter(start.inputs.iter().map(|form| Ball::from(start.symbols.range(form))));
            for state in states.clone().filter(|&state| !self.field.is_still(state)) {
                let swept = Ball::from(sweep(start.symbols, series.coefficients(), state, length));
                let last =
                    series.coefficients()[series.order()][state].magnitude() * length.powi(series.order() as i32);
                inputs[state] = Ball { radius: swept.radius * BOX_INFLATION + last + 2.0 * allowed[state], ..swept };
            }
            let remainder = self.remainder_over(inputs, relaxation, allowed, length, series.order())?;
            while series.order() < remainder.order {
                series.raise(relaxation);
            }
            let escapes = |&state: &usize| {
                let swept = sweep(start.symbols, &series.coefficients()[..=remainder.order], state, length);
                let needed = swept + Ball::within(remainder.bounds[state]).range()
                    - Interval::point(remainder.inputs[state].center);
                let is_inside = needed.magnitude() < remainder.inputs[state].radius;
                !is_inside && !self.field.is_still(state)
            };
            match states.clone().find(escapes) {
                Some(state) => escaped = state,
                None => return Ok(remainder),
            }
        }
        Err(escaped)
    }

    /// The first remainder over a box that is allowed, from about the order that the series has anyway.
    fn remainder_over(
        &self,
        inputs: Vec<Ball>,
        relaxation: &Relaxation,
        allowed: &[f64],
        length: f64,
        lowest: usize,
    ) -> Result<Remainder, usize> {
        let sources = vec![Ball::within(1.0); relaxation.sources()];
        let mut series = Series::new(self.field, relaxation, Balls, inputs.clone(), sources);
        // No later order would show a value that is undefined but does not change.
        if let Some(state) = series.coefficients()[1].iter().position(|rate| !rate.is_finite()) {
            return Err(state);
        }
        let mut too_large = 0;
        for (order, power) in powers(length).skip(1).enumerate().take(HIGHEST_ORDER + 1).skip(lowest) {
            while series.order() <= order {
                series.raise(relaxation);
            }
            let bound = |next: &Ball| Balls.sum(Ball::ZERO, [(power, next)]).range().magnitude();
            let bounds = Vec::from_iter(series.coefficients()[order + 1].iter().map(bound));
            match bounds.iter().zip(allowed).position(|(bound, allowed)| !(bound <= allowed && bound.is_finite())) {
                Some(state) => too_large = state,
                None => return Ok(Remainder { order, bounds, inputs }),
            }
        }
        Err(too_large)
    }
}
