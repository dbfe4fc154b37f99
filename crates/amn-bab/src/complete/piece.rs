//! Exact solutions from approximate points: by rounding, or by LPs on the affine pieces nearby.

use amn_core::{Budget, Rational};
use amn_lp::Status;

use super::domain::{Decision, Domain, Mark};
use super::formula::measure;
use super::journal::Journal;
use super::model::{Kind, Model};
use super::propagate::Propagator;
use super::record::Solution;
use super::relaxation::{Relaxation, TOLERANCE, Verdict};
use super::rounding::exact;

/// The most pieces that one descent visits.
const LONGEST_WALK: usize = 40;

/// Names a piece: a phase for each unit, and a preference among the children of disjunctions.
pub(super) struct Pattern {
    active: Vec<bool>,
    failures: Vec<f64>,
}

impl Pattern {
    /// The piece that holds a point, up to rounding, with the phases that `known` has settled.
    pub(super) fn near(model: &Model, known: &Domain, inputs: &[f64]) -> Self {
        let (values, active) = model.evaluate(inputs, |variable| known.phase(model, variable));
        Self { active, failures: model.failures(&values) }
    }

    /// The piece that holds the point with these exact values of all variables.
    pub(super) fn at(model: &Model, values: &[Rational]) -> Self {
        let is_active = |(variable, kind): (usize, &Kind)| match kind {
            Kind::Gate(guard) => model.holds(*guard, values),
            _ => !values[variable].is_zero(),
        };
        Self {
            active: model.kinds.iter().enumerate().map(is_active).collect(),
            failures: measure(&model.clauses, |literal| f64::from(!model.holds(literal, values))),
        }
    }

    /// The part of `root` on this piece, unless that is plainly empty.
    fn domain(&self, model: &Model, root: &Domain) -> Option<Domain> {
        let mut domain = root.clone();
        let mut journal = Journal::default();
        let mut propagator = Propagator::new(model, &mut domain, &mut journal);
        for variable in model.inputs..model.variables() {
            if propagator.domain().phase(model, variable).is_none() {
                propagator.set_phase(variable, self.active[variable]).ok()?;
            }
        }
        loop {
            propagator.settle_formula().ok()?;
            let known = propagator.domain();
            let best_child = |(_, children): (usize, &[usize])| {
                let left = children.iter().copied().filter(|&child| known.marks[child] != Mark::Fails);
                left.min_by(|&a, &b| self.failures[a].total_cmp(&self.failures[b]))
            };
            let chosen: Vec<_> = known.open_choices(model).filter_map(best_child).collect();
            if chosen.is_empty() {
                return Some(domain);
            }
            for clause in chosen {
                propagator.decide(Decision::Clause { clause, holds: true }).ok()?;
            }
        }
    }
}

/// Solves LPs on pieces of `root`.
pub(super) struct Walker<'a> {
    pub(super) model: &'a Model<'a>,
    pub(super) root: &'a Domain,
    pub(super) minimises: bool,
    pub(super) budget: &'a Budget,
    pub(super) work: &'a mut u64,
}

/// A piece whose LP has been solved in floats.
struct Solved<'a> {
    domain: Domain,
    relaxation: Relaxation<'a>,
    status: Status,
}

impl<'a> Walker<'a> {
    /// The exact optimum of one piece.
    pub(super) fn solve(&mut self, pattern: &Pattern) -> Option<Solution> {
        let piece = self.solve_in_floats(pattern)?;
        self.confirm(piece)
    }

    /// Moves from piece to piece, across the kinks and guards that hold the objective back, for as
    /// long as it falls. Returns the exact optimum of the last piece if that seems below `cutoff`.
    pub(super) fn descend(&mut self, mut pattern: Pattern, cutoff: f64) -> Option<Solution> {
        let model = self.model;
        let mut piece = self.solve_in_floats(&pattern)?;
        let mut value = self.value(&piece)?;
        for _ in 0..if self.minimises && value.is_finite() { LONGEST_WALK } else { 0 } {
            let inputs = piece.relaxation.point();
            pattern.failures = model.failures(&model.evaluate(&inputs, |unit| Some(pattern.active[unit])).0);
            let (kinks, literals) = piece.relaxation.binding();
            let jumps =
                model.gates.iter().filter(|(gate, guard)| literals.contains(&guard.signed(pattern.active[*gate])));
            let crossed: Vec<_> = jumps.map(|gate| gate.0).chain(kinks).collect();
            crossed.iter().for_each(|&unit| pattern.active[unit] ^= true);
            let Some(next) = self.solve_in_floats(&pattern) else { break };
            match self.value(&next) {
                Some(lower) if lower < value - TOLERANCE * value.abs() => (piece, value) = (next, lower),
                _ => break,
            }
            if value.is_infinite() {
                break;
            }
        }
        if value < cutoff { self.confirm(piece) } else { None }
    }

    fn solve_in_floats(&mut self, pattern: &Pattern) -> Option<Solved<'a>> {
        let domain = pattern.domain(self.model, self.root)?;
        let mut relaxation = Relaxation::new(self.model, &domain, self.minimises);
        relaxation.follow(&domain);
        let status = relaxation.solve(self.budget);
        *self.work += std::mem::take(&mut relaxation.work);
        Some(Solved { domain, relaxation, status })
    }

    /// The objective at the optimum of a piece that seems feasible.
    fn value(&self, Solved { relaxation, status, .. }: &Solved) -> Option<f64> {
        let value = |objective| relaxation.reduction.value(objective, &relaxation.point());
        match status {
            Status::Optimal => Some(self.model.objective.map_or(0.0, value)),
            Status::Unbounded => Some(f64::NEG_INFINITY),
            _ => None,
        }
    }

    fn confirm(&mut self, mut piece: Solved) -> Option<Solution> {
        if !self.minimises
            && piece.status == Status::Optimal
            && let Some(solution) = round(self.model, self.root, &piece.relaxation.point())
        {
            return Some(solution);
        }
        let verdict =
            piece.relaxation.solve_exactly(&piece.domain, self.minimises, &mut Journal::default(), self.budget);
        *self.work += piece.relaxation.work;
        let (mut inputs, infimum) = match verdict {
            Verdict::Point { values, infimum } => (values, self.minimises.then_some(infimum)),
            Verdict::Unbounded { values } => (values, None),
            Verdict::Empty | Verdict::Interrupted => return None,
        };
        inputs.truncate(self.model.inputs);
        Some(Solution { inputs, infimum })
    }
}

/// A solution of `f32` numbers, or else of `f64` numbers, next to `inputs`, if there is one.
pub(super) fn round(model: &Model, root: &Domain, inputs: &[f64]) -> Option<Solution> {
    if !inputs.iter().all(|value| value.is_finite()) {
        return None;
    }
    [true, false].into_iter().find_map(|single| {
        let inputs: Vec<_> = (inputs.iter().enumerate())
            .map(|(variable, &value)| round_input(model, root, variable, value, single))
            .collect();
        let floats: Vec<_> = inputs.iter().map(Rational::to_f64).collect();
        let failures = model.failures(&model.evaluate(&floats, |_| None).0);
        let holds = failures[failures.len() - 1] <= 1e-12
            && model.is_satisfied(&model.circuit.evaluate(&inputs).expect("no unit is curved"));
        holds.then_some(Solution { inputs, infimum: None })
    })
}

/// A float near `value` within the input's own bounds, or the bound itself if there is none.
fn round_input(model: &Model, root: &Domain, variable: usize, value: f64, single: bool) -> Rational {
    let bounds = [true, false].map(|above| root.bound(model, variable, above));
    let broken = |value: &Rational| {
        bounds.into_iter().flatten().find(|&bound| model.cut(bound).lies_below(value) != bound.above)
    };
    let narrow = value as f32;
    let singles = [narrow, narrow.next_up(), narrow.next_down()].map(f64::from);
    let doubles = [value, value.next_up(), value.next_down()];
    let candidates = singles.into_iter().filter(|_| single).chain(doubles);
    let inside = candidates.filter(|value| value.is_finite()).map(exact).find(|value| broken(value).is_none());
    inside
        .unwrap_or_else(|| broken(&exact(value)).map_or(exact(value), |bound| model.cut(bound).threshold.value.clone()))
}
