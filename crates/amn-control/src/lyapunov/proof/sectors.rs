//! The matrix inequalities by which a quadratic form falls on an ellipsoid, with a sector for each nonlinear unit.

use amn_core::{Budget, Expr, Interval, Network, Rational};
use amn_flow::Dynamics;
use ndarray::Array2;

use super::argument::{Checked, Flaw};
use super::circuit::Circuit;
use super::definite::{self, Intervals, product};
use super::slopes::{Row, Signal, Slopes, plus, times};
use crate::lyapunov::claim::Stability;
use crate::lyapunov::claim::quadratic::Rows;
use crate::{Flow, Result};

/// No argument has more cones, which bounds the work that a certificate can ask for.
const MOST_CONES: usize = 256;

/// A loop about its equilibrium.
pub(crate) struct Loop {
    /// The system; for a sampled loop, the map from the state to the next memory and the control.
    circuit: Circuit,
    held_plant: Option<HeldPlant>,
    is_continuous: bool,
    /// A box that holds the equilibrium.
    centre: Vec<Interval>,
    exact_centre: Option<Vec<Rational>>,
}

/// The plant of a sampled loop, with the held control as further states.
struct HeldPlant {
    dynamics: Dynamics,
    /// The plant's own number of states.
    states: usize,
    is_affine: bool,
}

/// Coordinates `u = factor*y` for the offset `y = frame*u`.
pub(crate) struct Coordinates {
    pub(crate) factor: Intervals,
    pub(crate) frame: Intervals,
}

/// The loop on one cone of the ellipsoid. For each `u` there, some vector `v = [u; e]` meets all the sector conditions,
/// and some matrix of `step` takes it to the next `u`, or to `du/dt`.
pub(crate) struct Cone {
    pub(crate) step: Intervals,
    /// Pairs of rows whose products with `v` never have opposite signs.
    pub(crate) sectors: Vec<[Row; 2]>,
    /// For a sampled loop, a box that holds the runs between two samples.
    pub(crate) tube: Option<Vec<Interval>>,
    is_continuous: bool,
}

impl Coordinates {
    pub(crate) fn new(factor: &Rows) -> Checked<Self> {
        let Some(frame) = definite::inverse(factor) else { return Flaw::because("the ellipsoid is not bounded") };
        let (factor, frame) = (definite::enclosed(factor), definite::enclosed(&frame));
        if !factor.iter().chain(&frame).all(|entry| entry.is_finite()) {
            return Flaw::because("the ellipsoid is beyond the range of floats");
        }
        Ok(Self { factor, frame })
    }

    /// For each entry of the offset, a bound on it where `|u| <= radius`.
    pub(crate) fn extents(&self, radius: f64) -> Vec<f64> {
        let length =
            |row: ndarray::ArrayView1<'_, Interval>| row.fold(Interval::ZERO, |sum, entry| sum + entry.square()).sqrt();
        self.frame.rows().into_iter().map(|row| (length(row) * radius).upper).collect()
    }
}

impl Loop {
    /// The loop about an equilibrium that is `centre`, or lies within the radii of `enclosure` from it.
    pub(crate) fn new(claim: &Stability, centre: &[Rational], enclosure: Option<&[Rational]>) -> Result<Self> {
        let (circuit, held_plant) = match &claim.sampled {
            None => (Circuit::new(claim.system.network())?, None),
            Some(flow) => (Circuit::new(&sampler(flow)?)?, Some(held_plant(flow)?)),
        };
        let around = |(entry, x): (usize, &Rational)| {
            let radius = enclosure.map_or(Rational::ZERO, |radii| radii[entry].clone());
            Interval::new((x - &radius).to_f64_down(), (x + &radius).to_f64_up())
        };
        let exact_centre = enclosure.is_none().then(|| centre.to_vec());
        let centre = centre.iter().enumerate().map(around).collect();
        Ok(Self { circuit, held_plant, is_continuous: claim.continuous, centre, exact_centre })
    }

    /// Cones that cover `|u| <= radius`, which may be infinite. There is one, unless kinks meet at the equilibrium.
    pub(crate) fn cones(&self, coordinates: &Coordinates, radius: f64, budget: &Budget) -> Checked<Vec<Cone>> {
        let mut cones = Vec::new();
        let mut turns = Vec::new();
        while cones.len() < MOST_CONES && !budget.is_exhausted() {
            let mut slopes = Slopes::new(self.centre.len(), radius, turns, budget);
            cones.push(self.cone(&mut slopes, coordinates, budget)?);
            // The turns count in binary, so that every side of every cut comes up.
            turns = slopes.turns;
            let Some(last_open) = turns.iter().rposition(|is_positive| !is_positive) else { return Ok(cones) };
            turns.truncate(last_open);
            turns.push(true);
        }
        Flaw::because("too many kinks meet at the equilibrium")
    }

    fn cone(&self, slopes: &mut Slopes<'_>, coordinates: &Coordinates, budget: &Budget) -> Checked<Cone> {
        let states = self.centre.len();
        let inputs = Slopes::inputs(&coordinates.frame, &self.centre, self.exact_centre.as_deref());
        let outputs = slopes.outputs(&self.circuit, &inputs)?;
        let (changes, tube) = match &self.held_plant {
            None => (outputs.into_iter().map(|signal| signal.row).collect(), None),
            Some(plant) => {
                let (changes, tube) = over_one_period(plant, &inputs, &outputs, slopes, budget)?;
                (changes, Some(tube))
            }
        };

        let columns = needed_columns(states, &changes, &slopes.bounds);
        let narrowed = |row: &Row| -> Row {
            columns.iter().map(|column| row.get(*column).copied().unwrap_or(Interval::ZERO)).collect()
        };
        let mut sectors = Vec::new();
        for (place, column) in columns.iter().enumerate().skip(states) {
            // `|e| <= |z|` says that `z - e` and `z + e` do not have opposite signs.
            sectors.push([-1.0, 1.0].map(|sign| {
                let mut row = narrowed(&slopes.bounds[column - states]);
                row[place] = Interval::point(sign);
                row
            }));
        }
        let face = |form: &amn_core::scalar::Form| {
            let parts = form.terms().iter().map(|(entry, weight)| times(&inputs[*entry].row, Interval::around(weight)));
            narrowed(&parts.fold(Row::new(), |sum, part| plus(sum, &part)))
        };
        let faces: Vec<Row> = slopes.cone.facets(budget).iter().map(face).collect();
        for (index, first) in faces.iter().enumerate() {
            sectors.extend(faces[..index].iter().map(|second| [first.clone(), second.clone()]));
        }

        let changes: Vec<Row> = changes.iter().map(narrowed).collect();
        let changes = Array2::from_shape_fn((states, columns.len()), |(row, column)| changes[row][column]);
        Ok(Cone { step: product(&coordinates.factor, &changes), sectors, tube, is_continuous: self.is_continuous })
    }
}

impl Cone {
    /// Whether `u' form u` loses at least the share `loss` in a step, or in a unit of time. The form need not be positive.
    pub(crate) fn contracts(&self, form: &Intervals, loss: &Rational, multipliers: &[Rational]) -> bool {
        if multipliers.len() != self.sectors.len() || multipliers.iter().any(Rational::is_negative) {
            return false;
        }
        let (states, size) = self.step.dim();
        let start = Array2::from_shape_fn((states, size), |(row, column)| Interval::point(f64::from(row == column)));
        let between = |left: &Intervals, right: &Intervals| product(&left.t().to_owned(), &product(form, right));
        let value = between(&start, &start);
        let change = if self.is_continuous {
            between(&start, &self.step) + between(&self.step, &start)
        } else {
            between(&self.step, &self.step) - &value
        };
        let loss = Interval::around(loss);
        let mut surplus = -change - value.mapv(|entry| entry * loss);
        for ([first, second], multiplier) in self.sectors.iter().zip(multipliers) {
            let half = Interval::around(multiplier) * 0.5;
            for ((row, column), entry) in surplus.indexed_iter_mut() {
                *entry = *entry - half * (first[row] * second[column] + second[row] * first[column]);
            }
        }
        definite::is_positive_definite(&surplus)
    }
}

/// Checks every cone with its multipliers.
pub(crate) fn check(cones: &[Cone], form: &Intervals, loss: &Rational, multipliers: &Rows) -> Checked<()> {
    let holds = cones.len() == multipliers.len()
        && cones.iter().zip(multipliers).all(|(cone, own)| cone.contracts(form, loss, own));
    if holds { Ok(()) } else { Flaw::because("a matrix inequality fails") }
}

/// The changes of the state after a period, and a box about the runs on the way.
///
/// The plant's run and its rest at the equilibrium both start in one box of states and held controls. So their
/// difference is multiplied by some Jacobian of the period map over that box.
fn over_one_period(
    plant: &HeldPlant,
    state: &[Signal],
    sample: &[Signal],
    slopes: &mut Slopes<'_>,
    budget: &Budget,
) -> Checked<(Vec<Row>, Vec<Interval>)> {
    let plant_len = plant.states;
    let (memory, control) = sample.split_at(state.len() - plant_len);
    let start: Vec<&Signal> = state[..plant_len].iter().chain(control).collect();
    let mut ranges: Vec<Interval> = start.iter().map(|signal| slopes.range(signal)).collect();
    // An affine plant has one Jacobian, so any box gives it.
    let is_everywhere = !ranges.iter().all(|range| range.is_finite());
    if is_everywhere && plant.is_affine {
        ranges = start.iter().map(|signal| signal.centre).collect();
    }
    let map = plant.dynamics.period_map(&ranges, budget)?.map_err(|loss| Flaw::Unsupported(loss.to_string()))?;
    let mut changes = Vec::new();
    for gains in map.jacobian().rows().into_iter().take(plant_len) {
        let mut change = Row::new();
        for (gain, signal) in gains.iter().zip(&start) {
            change = plus(change, &slopes.times_any(*gain, &signal.row)?);
        }
        changes.push(change);
    }
    changes.extend(memory.iter().map(|signal| signal.row.clone()));
    let memories = memory.iter().zip(&state[plant_len..]).map(|(new, old)| slopes.range(new).hull(slopes.range(old)));
    let passed = map.tube()[..plant_len].iter().map(|range| if is_everywhere { Interval::ALL } else { *range });
    Ok((changes, passed.chain(memories).collect()))
}

/// The entries of `v` on which the changes depend, directly or through the bounds of errors. All of `u` is kept.
fn needed_columns(states: usize, changes: &[Row], bounds: &[Row]) -> Vec<usize> {
    let mut is_needed: Vec<bool> = (0..states + bounds.len()).map(|column| column < states).collect();
    let mark = |is_needed: &mut [bool], row: &Row| {
        is_needed.iter_mut().zip(row).for_each(|(is_needed, entry)| *is_needed |= *entry != Interval::ZERO);
    };
    changes.iter().for_each(|row| mark(&mut is_needed, row));
    for (error, bound) in bounds.iter().enumerate().rev() {
        if is_needed[states + error] {
            mark(&mut is_needed, bound);
        }
    }
    (0..is_needed.len()).filter(|column| is_needed[*column]).collect()
}

fn sampler(flow: &Flow) -> Result<Network> {
    let parts =
        |state: &Expr| Expr::concat(flow.memory().into_iter().chain(flow.controller()).map(|part| part.call(state)));
    Ok(Network::from_fn(flow.state_len(), parts)?)
}

fn held_plant(flow: &Flow) -> Result<HeldPlant> {
    let plant = flow.plant();
    let held = vec![Rational::ZERO; plant.input_len() - plant.output_len()];
    let field = Network::from_fn(plant.input_len(), |inputs| Expr::concat([plant.call(inputs), held.into()]))?;
    let is_affine = Circuit::new(plant)?.units.is_empty();
    Ok(HeldPlant { dynamics: Dynamics::continuous(&field, flow.period())?, states: plant.output_len(), is_affine })
}
