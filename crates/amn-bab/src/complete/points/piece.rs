//! Exact solutions of a piecewise-affine circuit, by LPs on the affine pieces near a point.

use amn_core::{Budget, Rational};
use amn_lp::Status;

use super::incumbent::Solution;
use super::rounding::round;
use crate::complete::model::{Kind, Model, measure};
use crate::complete::node::{Decision, Domain, Inferences, Propagator};
use crate::complete::relaxation::{Relaxation, Verdict};

/// Names a piece: a phase for each unit, and a preference among the parts of disjunctions.
pub(in crate::complete) struct Pattern {
    active: Vec<bool>,
    failures: Vec<f64>,
}

impl Pattern {
    /// The piece that holds a point, up to rounding, with the phases that `known` has settled.
    pub(in crate::complete) fn near(model: &Model, known: &Domain, inputs: &[f64]) -> Self {
        let (values, active) = model.evaluate(inputs, |variable| known.phase(model, variable));
        Self { active, failures: model.failures(&values) }
    }

    /// The piece that holds the point with these exact values of all variables.
    pub(in crate::complete) fn at(model: &Model, values: &[Rational]) -> Self {
        let is_active = |(variable, kind): (usize, &Kind)| match kind {
            Kind::Gate(guard) => model.holds(*guard, values),
            Kind::Input | Kind::Linear | Kind::Relu | Kind::Curved(_) => !values[variable].is_zero(),
        };
        Self {
            active: model.kinds.iter().enumerate().map(is_active).collect(),
            failures: measure(&model.clauses, |literal| f64::from(!model.holds(literal, values))),
        }
    }

    /// The part of `root` on this piece, unless that is plainly empty.
    fn domain(&self, model: &Model, root: &Domain) -> Option<Domain> {
        let mut domain = root.clone();
        let mut inferences = Inferences::default();
        let mut propagator = Propagator::new(model, &mut domain, &mut inferences);
        for unit in model.units() {
            if propagator.domain().is_open(model, unit) {
                propagator.set_phase(unit, self.active[unit]).ok()?;
            }
        }
        loop {
            propagator.settle_formula().ok()?;
            let known = propagator.domain();
            let chosen: Vec<_> =
                known.open_choices(model).filter_map(|parts| known.best_part(parts, &self.failures)).collect();
            if chosen.is_empty() {
                return Some(domain);
            }
            for clause in chosen {
                propagator.decide(Decision::Clause { clause, holds: true }).ok()?;
            }
        }
    }

    /// Moves across the kinks and guards that hold the optimum of its piece back.
    fn cross(&mut self, model: &Model, relaxation: &Relaxation) {
        let (values, _) = model.evaluate(&relaxation.point(), |unit| Some(self.active[unit]));
        self.failures = model.failures(&values);
        let (kinks, literals) = relaxation.binding();
        let jumps = model.gates.iter().filter(|(gate, guard)| literals.contains(&guard.signed(self.active[*gate])));
        let crossed: Vec<_> = jumps.map(|gate| gate.0).chain(kinks).collect();
        for unit in crossed {
            self.active[unit] = !self.active[unit];
        }
    }
}

/// Solves LPs on pieces of `root`.
pub(in crate::complete) struct Walker<'a> {
    pub(in crate::complete) model: &'a Model<'a>,
    pub(in crate::complete) root: &'a Domain,
    pub(in crate::complete) minimises: bool,
    pub(in crate::complete) budget: &'a Budget,
    pub(in crate::complete) work: &'a mut u64,
}

/// A piece whose LP has been solved in floats.
struct Solved<'a> {
    domain: Domain,
    relaxation: Relaxation<'a>,
    status: Status,
}

impl Solved<'_> {
    /// The objective at its optimum, if it seems feasible.
    fn value(&self, model: &Model) -> Option<f64> {
        let at_optimum = |objective| self.relaxation.reduction.value(objective, &self.relaxation.point());
        match self.status {
            Status::Optimal => Some(model.objective.map_or(0.0, at_optimum)),
            Status::Unbounded => Some(f64::NEG_INFINITY),
            _ => None,
        }
    }
}

impl<'a> Walker<'a> {
    /// The exact optimum of one piece.
    pub(in crate::complete) fn solve(&mut self, pattern: &Pattern) -> Option<Solution> {
        let piece = self.solve_in_floats(pattern)?;
        self.confirm(piece)
    }

    /// Moves from piece to piece for as long as the objective falls. Returns the exact optimum of the last piece if
    /// that seems below `cutoff`.
    pub(in crate::complete) fn descend(&mut self, mut pattern: Pattern, cutoff: f64) -> Option<Solution> {
        let (model, tuning) = (self.model, self.model.tuning);
        let mut piece = self.solve_in_floats(&pattern)?;
        let mut value = piece.value(model)?;
        for _ in 0..tuning.longest_walk {
            if !self.minimises || value.is_infinite() {
                break;
            }
            pattern.cross(model, &piece.relaxation);
            let Some(next) = self.solve_in_floats(&pattern) else { break };
            let Some(lower) = next.value(model).filter(|&next| next < value - tuning.tolerance * value.abs()) else {
                break;
            };
            (piece, value) = (next, lower);
        }
        if value < cutoff { self.confirm(piece) } else { None }
    }

    fn solve_in_floats(&mut self, pattern: &Pattern) -> Option<Solved<'a>> {
        let domain = pattern.domain(self.model, self.root)?;
        let mut relaxation = Relaxation::new(self.model, &domain, self.minimises)?;
        relaxation.follow(&domain);
        let status = relaxation.solve(self.budget);
        *self.work += std::mem::take(&mut relaxation.work);
        Some(Solved { domain, relaxation, status })
    }

    fn confirm(&mut self, Solved { domain, mut relaxation, status }: Solved) -> Option<Solution> {
        if !self.minimises
            && status == Status::Optimal
            && let Some(solution) = round(self.model, self.root, &relaxation.point())
        {
            return Some(solution);
        }
        let verdict = relaxation.solve_exactly(&domain, self.minimises, &mut Inferences::default(), self.budget);
        *self.work += relaxation.work;
        let (mut inputs, infimum) = match verdict {
            Verdict::Point { values, infimum } => (values, self.minimises.then_some(infimum)),
            Verdict::Unbounded { values } => (values, None),
            Verdict::Empty | Verdict::Interrupted => return None,
        };
        inputs.truncate(self.model.inputs);
        Some(Solution { inputs, infimum })
    }
}
