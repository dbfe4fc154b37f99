//! The image and the derivative of one period, over a box.

use amn_core::{Budget, Interval, Result};
use ndarray::{Array2, s};

use crate::enclosure::{Enclosure, hull};
use crate::program::{Evaluation, Program, Unit};
use crate::propagate::{Passage, Propagator};
use crate::sizes::same_len;
use crate::tuning::{JACOBIAN_PARTS, MOST_REFINEMENTS};
use crate::{Cause, Dynamics, Loss};

/// Enclosures of the map `P` from the state at one sample to that at the next, over a box.
#[derive(Clone, Debug, PartialEq)]
pub struct PeriodMap {
    image: Vec<Interval>,
    tube: Vec<Interval>,
    jacobian: Array2<Interval>,
}

impl PeriodMap {
    /// A box that holds `P(x)` for every `x` of the box.
    pub fn image(&self) -> &[Interval] {
        &self.image
    }

    /// A box that holds every run from the box during the whole period, with both its ends.
    pub fn tube(&self) -> &[Interval] {
        &self.tube
    }

    /// For any `a` and `b` in the box, and the same disturbance and noise, `P(a) - P(b)` is `J*(a - b)` for some `J`
    /// in this. That holds across kinks too.
    pub fn jacobian(&self) -> &Array2<Interval> {
        &self.jacobian
    }
}

impl Dynamics {
    /// Encloses one period from a box, without splitting it.
    ///
    /// The width of the Jacobian is proportional to that of the tube, so it shrinks with a box about an equilibrium.
    ///
    /// # Errors
    /// The outer one if the box does not fit. The inner one if the enclosure is lost, or meets a jump.
    pub fn period_map(&self, states: &[Interval], budget: &Budget) -> Result<Result<PeriodMap, Loss>> {
        self.check_complete()?;
        same_len("the box", states.len(), self.state_len())?;
        let middle = states.iter().map(|range| range.middle()).collect();
        Ok(self.enclose_period(states, budget).map_err(|cause| self.loss(cause, 0.0, states, middle)))
    }

    fn enclose_period(&self, states: &[Interval], budget: &Budget) -> Result<PeriodMap, Cause> {
        if let Some(state) = states.iter().position(|range| !range.is_finite()) {
            return Err(Cause::TooWide { state });
        }
        let (plant_len, state_len) = (self.plant_len(), self.state_len());
        let wide = Vec::from_iter((0..state_len).filter(|&state| states[state].width() > 0.0));
        let set = Enclosure::of_box(states, &wide);

        // The rows are the plant's state, the memory and the held inputs.
        let mut jacobian = identity(plant_len + self.sampled_len(), state_len);
        if let Some(sampler) = &self.sampler {
            let mut inputs = set.clone();
            inputs.extend(self.noise_ranges());
            jacobian.slice_mut(s![plant_len.., ..]).assign(&slopes(sampler, &inputs, state_len)?);
        }

        let is_point = wide.is_empty() && self.disturbance.is_none() && self.noise.is_none();
        let mut propagator = Propagator::new(self, if is_point { MOST_REFINEMENTS } else { 1 }, budget);
        propagator.cuts_at_jumps = false;
        let mut held = propagator.sample(set, self.noise_ranges())?.pop().ok_or(Cause::Jump)?;
        let mut tube = states.to_vec();
        propagator.flow(&mut held, self.disturbance_ranges(), 1.0, |passage| {
            self.follow(passage, &mut jacobian, &mut tube)
        })?;

        let image = propagator.release(held).ranges();
        match (0..state_len).find(|&state| !jacobian.row(state).iter().all(|entry| entry.is_finite())) {
            Some(state) => Err(Cause::TooWide { state }),
            None => {
                Ok(PeriodMap { tube: hull(&tube, &image), image, jacobian: jacobian.slice_move(s![..state_len, ..]) })
            }
        }
    }

    /// Moves the Jacobian through a step.
    ///
    /// The difference of two runs obeys `d' = A(t)*d`, with `A(t)` in the slopes of the field over a convex set that
    /// holds both.
    fn follow(
        &self,
        passage: &Passage<'_>,
        jacobian: &mut Array2<Interval>,
        tube: &mut Vec<Interval>,
    ) -> Result<(), Cause> {
        let Some(field) = &self.plant else { return Ok(()) };
        let (plant_len, state_len) = (self.plant_len(), self.state_len());
        let length = passage.length() / JACOBIAN_PARTS as f64;
        for part in 0..JACOBIAN_PARTS {
            let mut inputs = passage.over(part as f64 * length, (part + 1) as f64 * length);
            *tube = hull(tube, &inputs.ranges());
            inputs.forms.splice(plant_len.., passage.held_inputs().iter().cloned());
            let columns = inputs.forms.len();
            inputs.extend(self.disturbance_ranges());

            let mut rates = Array2::from_elem((columns, columns), Interval::ZERO);
            rates.slice_mut(s![..plant_len, ..]).assign(&slopes(&field.program, &inputs, columns)?);
            let rows = Vec::from_iter((0..plant_len).chain(state_len..jacobian.nrows()));
            let moved = product(&transition(&rates, length), &jacobian.select(ndarray::Axis(0), &rows));
            jacobian.slice_mut(s![..plant_len, ..]).assign(&moved.slice(s![..plant_len, ..]));
        }
        Ok(())
    }
}

/// Encloses the slopes of a program's outputs in its first `columns` inputs, between any two points of a set.
///
/// Each unit's difference between the two is a slope from its ranges times the differences of its operands.
fn slopes(program: &Program, inputs: &Enclosure, columns: usize) -> Result<Array2<Interval>, Cause> {
    let values = Evaluation::new(program, inputs.symbols, &inputs.forms, inputs.free);
    if let Some(state) = program.outputs.iter().position(|&output| !values.range(output).is_finite()) {
        return Err(values.undefined_function().map_or(Cause::TooWide { state }, Cause::Undefined));
    }
    // A variable that jumps has no slopes.
    let mut rows = Vec::<Option<Vec<Interval>>>::with_capacity(program.units.len());
    for (variable, unit) in program.units.iter().enumerate() {
        let terms = match *unit {
            Unit::Input => {
                rows.push(Some((0..columns).map(|at| Interval::point(f64::from(at == variable))).collect()));
                continue;
            }
            Unit::Linear(ref affine) => Some(affine.enclosed_terms().collect()),
            Unit::Product(left, right) => Some(vec![(values.range(right), left), (values.range(left), right)]),
            Unit::Smooth(function, operand) => Some(vec![(function.derivative_image(values.range(operand)), operand)]),
            Unit::Floor(_) => (values.range(variable).width() == 0.0).then(Vec::new),
            Unit::Relu(operand) => Some(match values.range(operand) {
                range if range.upper <= 0.0 => Vec::new(),
                range if range.lower >= 0.0 => vec![(Interval::ONE, operand)],
                _ => vec![(Interval::new(0.0, 1.0), operand)],
            }),
            Unit::Select { guard, then, otherwise } => values
                .sign(guard, &[])
                .map(|is_enabled| vec![(Interval::ONE, if is_enabled { then } else { otherwise })]),
        };
        let add = |mut row: Vec<Interval>, (slope, operand): (Interval, usize)| {
            row.iter_mut().zip(rows[operand].as_ref()?).for_each(|(sum, term)| *sum = *sum + *term * slope);
            Some(row)
        };
        let row = terms.and_then(|terms: Vec<_>| terms.into_iter().try_fold(vec![Interval::ZERO; columns], add));
        rows.push(row);
    }
    let outputs: Option<Vec<_>> = program.outputs.iter().map(|&output| rows[output].as_ref()).collect();
    let outputs = outputs.ok_or(Cause::Jump)?;
    Ok(Array2::from_shape_fn((outputs.len(), columns), |(row, column)| outputs[row][column]))
}

/// Encloses the map from `d(0)` to `d(time)` for `d' = A(t)*d`, where `A(t)` varies in `rates`.
///
/// Term `k` of its Peano-Baker series is a mean of products of `k` such matrices, times `time^k / k!`. So the
/// exponential series in interval arithmetic holds it, and long times follow by squaring.
fn transition(rates: &Array2<Interval>, time: f64) -> Array2<Interval> {
    const REACH: f64 = 1.0 / 16.0;
    const TERMS: u32 = 8;
    /// More than the sum of `REACH^k / k!` over the terms that are left out, with room for the norm's rounding.
    const TAIL: f64 = 1e-16;
    let row_norms = rates.rows().into_iter().map(|row| row.iter().map(|entry| entry.magnitude()).sum::<f64>());
    let norm = row_norms.fold(0.0, f64::max);
    let Some(squarings) = (0..256).find(|&squarings| norm * time * 0.5_f64.powi(squarings) <= REACH) else {
        return rates.map(|_| Interval::ALL);
    };
    let scaled = rates.map(|&entry| entry * (time * 0.5_f64.powi(squarings)));
    let one = identity(rates.nrows(), rates.nrows());
    let mut sum = one.clone();
    for k in (1..=TERMS).rev() {
        let share = Interval::ONE / Interval::point(f64::from(k));
        sum = product(&scaled, &sum).map(|&entry| entry * share) + &one;
    }
    for (mut row, rates) in sum.rows_mut().into_iter().zip(rates.rows()) {
        if rates.iter().any(|&rate| rate != Interval::ZERO) {
            row.map_inplace(|entry| *entry = *entry + Interval::new(-TAIL, TAIL));
        }
    }
    (0..squarings).fold(sum, |half, _| product(&half, &half))
}

fn identity(rows: usize, columns: usize) -> Array2<Interval> {
    Array2::from_shape_fn((rows, columns), |(row, column)| Interval::point(f64::from(row == column)))
}

fn product(left: &Array2<Interval>, right: &Array2<Interval>) -> Array2<Interval> {
    Array2::from_shape_fn((left.nrows(), right.ncols()), |(row, column)| {
        left.row(row).iter().zip(right.column(column)).fold(Interval::ZERO, |sum, (a, b)| sum + *a * *b)
    })
}
