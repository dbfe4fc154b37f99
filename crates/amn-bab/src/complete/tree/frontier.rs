//! Deep circuits of very few inputs, taken unit by unit from the front.
//!
//! Relaxations of many layers say nothing, while the affine pieces of a plane are few. As long as
//! all earlier units are settled, a form is affine in the inputs, so an LP over the inputs alone
//! either settles the next ReLU or shows that its kink crosses the node.

use amn_core::Budget;
use amn_lp::{Constraint, Simplex, Status};
use amn_proof::encode::Subject;

use crate::complete::model::numbers::{at_least, at_most, signed_at_least};
use crate::complete::model::{Kind, Model};
use crate::complete::node::lagrangian::{self, LowerBound, Target, Weight};
use crate::complete::node::{Conflict, Decision, Domain, Inferences, Propagator};

/// With more inputs, the affine pieces are too many. It is the length of an array, and so no tuning constant.
const MOST_INPUTS: usize = 3;

/// An affine function of the inputs scaled to `[-1, 1]`; the constant is last.
type Affine = [f64; MOST_INPUTS + 1];

/// Whether a circuit is of the kind that [`advance`] is for.
pub(super) fn suits(model: &Model) -> bool {
    if model.inputs > MOST_INPUTS || !model.gates.is_empty() || model.is_curved() {
        return false;
    }
    let mut depths = vec![0; model.inputs];
    for (form, kind) in model.forms.iter().zip(&model.kinds).skip(model.inputs) {
        let below = form.terms.iter().map(|term| depths[term.0 as usize]).max().unwrap_or(0);
        depths.push(below + usize::from(*kind == Kind::Relu));
    }
    depths.iter().any(|&depth| depth >= model.tuning.frontier_depth)
}

/// Settles ReLUs in order, up to the first that has to be split. `None` leaves the node to the relaxation.
pub(super) fn advance(
    model: &Model,
    domain: &mut Domain,
    inferences: &mut Inferences,
    budget: &Budget,
    work: &mut u64,
) -> Result<Option<Decision>, Conflict> {
    if !domain.is_boxed(model) {
        return Ok(None);
    }
    let mut frontier = Frontier::new(model, Propagator::new(model, domain, inferences), budget);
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
    affines: Vec<Affine>,
    /// The split ReLU behind each row.
    rows: Vec<usize>,
    weights: Vec<Weight>,
    work: u64,
}

impl<'a, 'r> Frontier<'a, 'r> {
    fn new(model: &'a Model<'a>, propagator: Propagator<'a, 'r>, budget: &'a Budget) -> Self {
        let mut simplex = Simplex::new(MOST_INPUTS);
        (0..MOST_INPUTS).for_each(|column| simplex.set_bounds(Constraint::Column(column), -1.0, 1.0));
        let mut affines = vec![Affine::default(); model.inputs];
        for (input, (affine, range)) in affines.iter_mut().zip(&propagator.domain().values).enumerate() {
            (affine[input], affine[MOST_INPUTS]) = (0.5 * range.width(), range.middle());
        }
        let weights = vec![Weight::default(); model.variables()];
        Self { model, propagator, budget, simplex, affines, rows: vec![], weights, work: 5000 }
    }

    fn phase(&self, unit: usize) -> Option<bool> {
        self.propagator.domain().phase(self.model, unit)
    }

    fn advance(&mut self) -> Result<Option<Decision>, Conflict> {
        let model = self.model;
        let units = model.units();
        let mut open = units.clone().filter(|&unit| self.phase(unit).is_none()).count();
        for unit in units {
            let affine = self.affine_of(unit);
            let size: f64 = affine.iter().map(|entry| entry.abs()).sum();
            if self.phase(unit).is_none() {
                if open <= model.tuning.frontier_open || model.selection.is_in_wide_tree[unit] {
                    break;
                }
                open -= 1;
                if self.is_crossed(unit, &affine, model.tuning.frontier_sliver * size)? {
                    return Ok(Some(Decision::Phase { variable: unit, active: true }));
                }
            }
            let Some(active) = self.phase(unit) else { break };
            if active
                && size > 0.0
                && self.propagator.domain().forms[unit].magnitude() > model.tuning.frontier_looseness * size
            {
                for sign in [1.0, -1.0] {
                    if self.least(&affine, sign)?.is_some() {
                        self.tighten(unit, sign)?;
                    }
                }
            }
            self.take_in(unit, affine, active);
        }
        Ok(None)
    }

    fn affine_of(&mut self, unit: usize) -> Affine {
        let (form, mut affine) = (&self.model.forms[unit], Affine::default());
        affine[MOST_INPUTS] = form.constant;
        for &(operand, coefficient) in &form.terms {
            affine.iter_mut().zip(self.affines[operand as usize]).for_each(|(sum, entry)| *sum += coefficient * entry);
        }
        self.work += 10 + 2 * form.terms.len() as u64;
        affine
    }

    /// Substitutes a settled unit. Of the ReLUs' signs only those of splits are not implied.
    fn take_in(&mut self, unit: usize, affine: Affine, active: bool) {
        let domain = self.propagator.domain();
        if self.model.kinds[unit] == Kind::Relu && (domain.positive[unit] || domain.forms[unit].upper == 0.0) {
            let side = if active { at_least(-affine[MOST_INPUTS]) } else { at_most(-affine[MOST_INPUTS]) };
            self.simplex.add_row(affine.into_iter().take(MOST_INPUTS).enumerate(), side.lower, side.upper);
            self.rows.push(unit);
        }
        self.weights[unit].on_passed_value = active.then_some(0.0);
        self.affines.push(if active { affine } else { Affine::default() });
    }

    /// Whether a form plainly takes both signs. If not, its range is tightened, which should settle it.
    fn is_crossed(&mut self, unit: usize, affine: &Affine, tolerance: f64) -> Result<bool, Conflict> {
        let likely = self.value(affine).signum();
        for sign in [likely, -likely] {
            match self.least(affine, sign)? {
                Some(least) if least < -tolerance => {}
                Some(_) => return self.tighten(unit, sign).map(|()| false),
                None => return Ok(false),
            }
        }
        Ok(true)
    }

    fn value(&self, affine: &Affine) -> f64 {
        self.simplex.point().iter().zip(affine).fold(affine[MOST_INPUTS], |sum, (at, slope)| sum + at * slope)
    }

    /// The least value of `sign` times an affine function, in floats.
    fn least(&mut self, affine: &Affine, sign: f64) -> Result<Option<f64>, Conflict> {
        self.work += 1000;
        self.simplex.set_costs(affine[..MOST_INPUTS].iter().map(|slope| sign * slope).enumerate());
        match self.simplex.solve(self.budget) {
            Status::Optimal => Ok(Some(sign * self.value(affine))),
            Status::Infeasible => match self.lower_bound(Target::Zero) {
                LowerBound { least, multipliers } if least > 0.0 => {
                    self.propagator.inferences().refute(|| multipliers.to_exact());
                    Err(Conflict)
                }
                LowerBound { .. } => Ok(None),
            },
            _ => Ok(None),
        }
    }

    /// Proves the optimum of the last solve.
    fn tighten(&mut self, variable: usize, sign: f64) -> Result<(), Conflict> {
        let LowerBound { least, multipliers } = self.lower_bound(Target::Form { variable, sign });
        self.propagator.inferences().bound(Subject::form(variable), sign, least, || multipliers);
        self.propagator.restrict_form(variable, signed_at_least(sign, least))
    }

    fn lower_bound(&mut self, target: Target) -> LowerBound {
        self.rows.iter().for_each(|&unit| self.weights[unit].on_form = 0.0);
        for &(constraint, multiplier) in self.simplex.multipliers() {
            if let Constraint::Row(row) = constraint {
                self.weights[self.rows[row]].on_form += multiplier;
            }
        }
        self.work += (self.model.nonzeros + 10 * self.model.variables()) as u64;
        lagrangian::lower_bound(self.model, self.propagator.domain(), target, &self.weights, [])
    }
}
