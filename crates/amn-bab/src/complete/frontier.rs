//! Deep circuits of very few inputs, taken unit by unit from the front.
//!
//! Relaxations of many layers say nothing, while the affine pieces of a plane are few. As long as
//! all earlier units are settled, a form is affine in the inputs, so an LP over the inputs alone
//! either settles the next ReLU or shows that its kink crosses the node.

use amn_core::Budget;
use amn_lp::{Constraint, Simplex, Status};
use amn_proof::encode::Subject;

use super::domain::{Decision, Domain};
use super::journal::Journal;
use super::lagrangian::{self, Target, Weight};
use super::model::{Kind, Model};
use super::propagate::{Conflict, Propagator};
use super::rounding::{at_least, at_most};

const MOST_INPUTS: usize = 3;
/// The fewest layers of ReLUs for which this beats the relaxation.
const LEAST_DEPTH: usize = 12;
/// The relaxation takes over when so few units are open.
const FEW_OPEN: usize = 12;
/// A kink that cuts off less, relative to its form's size, is left to the exact methods.
const SLIVER: f64 = 1e-12;
/// A range this many times wider than its form needs would spoil the rounding errors of proofs.
const LOOSE: f64 = 100.0;

/// An affine function of the inputs scaled to `[-1, 1]`; the constant is last.
type Plane = [f64; MOST_INPUTS + 1];

/// Whether a circuit is of the kind that [`advance`] is for.
pub(super) fn suits(model: &Model) -> bool {
    if model.inputs > MOST_INPUTS || !model.gates.is_empty() {
        return false;
    }
    let mut depths = vec![0; model.inputs];
    for (form, kind) in model.forms.iter().zip(&model.kinds).skip(model.inputs) {
        let below = form.terms.iter().map(|term| depths[term.0 as usize]).max().unwrap_or(0);
        depths.push(below + usize::from(*kind == Kind::Relu));
    }
    depths.iter().any(|&depth| depth >= LEAST_DEPTH)
}

/// Settles ReLUs in order, up to the first that has to be split. `None` leaves the node to the relaxation.
pub(super) fn advance(
    model: &Model,
    domain: &mut Domain,
    journal: &mut Journal,
    budget: &Budget,
    work: &mut u64,
) -> Result<Option<Decision>, Conflict> {
    if !domain.values[..model.inputs].iter().all(|range| range.width().is_finite()) {
        return Ok(None);
    }
    let mut frontier = Frontier::new(model, Propagator::new(model, domain, journal), budget);
    let decision = frontier.advance()?;
    *work += frontier.work;
    frontier.propagator.settle_formula().map(|()| decision)
}

struct Frontier<'a, 'r> {
    model: &'a Model<'a>,
    propagator: Propagator<'a, 'r>,
    budget: &'a Budget,
    simplex: Simplex,
    /// The value of each variable so far.
    planes: Vec<Plane>,
    /// The split ReLU behind each row.
    rows: Vec<usize>,
    weights: Vec<Weight>,
    support: Vec<(usize, f64)>,
    work: u64,
}

impl<'a, 'r> Frontier<'a, 'r> {
    fn new(model: &'a Model<'a>, propagator: Propagator<'a, 'r>, budget: &'a Budget) -> Self {
        let mut simplex = Simplex::new(MOST_INPUTS);
        (0..MOST_INPUTS).for_each(|column| simplex.set_bounds(Constraint::Column(column), -1.0, 1.0));
        let mut planes = vec![Plane::default(); model.inputs];
        for (input, (plane, range)) in planes.iter_mut().zip(&propagator.domain().values).enumerate() {
            (plane[input], plane[MOST_INPUTS]) = (0.5 * range.width(), range.middle());
        }
        let weights = vec![Weight::default(); model.variables()];
        Self { model, propagator, budget, simplex, planes, rows: vec![], weights, support: vec![], work: 5000 }
    }

    fn phase(&self, unit: usize) -> Option<bool> {
        self.propagator.domain().phase(self.model, unit)
    }

    fn advance(&mut self) -> Result<Option<Decision>, Conflict> {
        let model = self.model;
        let units = model.inputs..model.variables();
        let mut open = units.clone().filter(|&unit| self.phase(unit).is_none()).count();
        for unit in units {
            let plane = self.plane_of(unit);
            let size: f64 = plane.iter().map(|entry| entry.abs()).sum();
            if self.phase(unit).is_none() {
                if open <= FEW_OPEN || model.selection.is_in_wide_tree[unit] {
                    break;
                }
                open -= 1;
                if self.is_crossed(unit, &plane, SLIVER * size)? {
                    return Ok(Some(Decision::Phase { variable: unit, active: true }));
                }
            }
            let Some(active) = self.phase(unit) else { break };
            if active && size > 0.0 && self.propagator.domain().forms[unit].magnitude() > LOOSE * size {
                for sign in [1.0, -1.0] {
                    if self.least(&plane, sign)?.is_some() {
                        self.tighten(unit, sign)?;
                    }
                }
            }
            self.take_in(unit, plane, active);
        }
        Ok(None)
    }

    fn plane_of(&mut self, unit: usize) -> Plane {
        let (form, mut plane) = (&self.model.forms[unit], Plane::default());
        plane[MOST_INPUTS] = form.constant;
        for &(operand, coefficient) in &form.terms {
            plane.iter_mut().zip(self.planes[operand as usize]).for_each(|(sum, entry)| *sum += coefficient * entry);
        }
        self.work += 10 + 2 * form.terms.len() as u64;
        plane
    }

    /// Substitutes a settled unit. Of the ReLUs' signs only those of splits are not implied.
    fn take_in(&mut self, unit: usize, plane: Plane, active: bool) {
        let domain = self.propagator.domain();
        if self.model.kinds[unit] == Kind::Relu && (domain.positive[unit] || domain.forms[unit].upper == 0.0) {
            let side = if active { at_least(-plane[MOST_INPUTS]) } else { at_most(-plane[MOST_INPUTS]) };
            self.simplex.add_row(plane.into_iter().take(MOST_INPUTS).enumerate(), side.lower, side.upper);
            self.rows.push(unit);
        }
        self.weights[unit].on_passed_value = active.then_some(0.0);
        self.planes.push(if active { plane } else { Plane::default() });
    }

    /// Whether a form plainly takes both signs. If not, its range is tightened, which should settle it.
    fn is_crossed(&mut self, unit: usize, plane: &Plane, tolerance: f64) -> Result<bool, Conflict> {
        let likely = self.value(plane).signum();
        for sign in [likely, -likely] {
            match self.least(plane, sign)? {
                Some(least) if least < -tolerance => {}
                Some(_) => return self.tighten(unit, sign).map(|()| false),
                None => return Ok(false),
            }
        }
        Ok(true)
    }

    fn value(&self, plane: &Plane) -> f64 {
        self.simplex.point().iter().zip(plane).fold(plane[MOST_INPUTS], |sum, (at, slope)| sum + at * slope)
    }

    /// The least value of `sign` times a plane, in floats.
    fn least(&mut self, plane: &Plane, sign: f64) -> Result<Option<f64>, Conflict> {
        self.work += 1000;
        self.simplex.set_costs(plane[..MOST_INPUTS].iter().map(|slope| sign * slope).enumerate());
        match self.simplex.solve(self.budget) {
            Status::Optimal => Ok(Some(sign * self.value(plane))),
            Status::Infeasible if self.lower_bound(Target::Zero) > 0.0 => {
                self.propagator.journal().refute(self.support.iter().copied());
                Err(Conflict)
            }
            _ => Ok(None),
        }
    }

    /// Proves the optimum of the last solve.
    fn tighten(&mut self, variable: usize, sign: f64) -> Result<(), Conflict> {
        let floor = self.lower_bound(Target::Form { variable, sign });
        let multipliers = self.support.iter().copied().chain([(variable, sign)]);
        self.propagator.journal().bound(Subject::form(variable), sign, floor, multipliers);
        self.propagator.restrict_form(variable, if sign > 0.0 { at_least(floor) } else { at_most(-floor) })
    }

    fn lower_bound(&mut self, target: Target) -> f64 {
        self.rows.iter().for_each(|&unit| self.weights[unit].on_form = 0.0);
        for &(constraint, multiplier) in self.simplex.multipliers() {
            if let Constraint::Row(row) = constraint {
                self.weights[self.rows[row]].on_form += multiplier;
            }
        }
        self.work += (self.model.nonzeros + 10 * self.model.variables()) as u64;
        lagrangian::lower_bound(self.model, self.propagator.domain(), target, &self.weights, &mut self.support)
    }
}
