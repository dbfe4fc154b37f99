//! The work at one node: propagate, solve the relaxation, and then close or split.

use amn_core::{Budget, Rational};
use amn_lp::Status;

use super::domain::{Decision, Domain, Mark};
use super::formula::measure;
use super::journal::Journal;
use super::lagrangian::Target;
use super::model::Model;
use super::piece::{self, Pattern, Walker};
use super::pool::Node;
use super::probe::Probe;
use super::propagate::{Conflict, Propagator};
use super::record::Solution;
use super::relaxation::{Relaxation, STRICT_SHIFT, Verdict};
use super::rounding::at_most;
use super::tighten::{self, Tightener};
use super::{Shared, branching, frontier};

/// A relaxation is replaced by a smaller one only after this many times the work of building it.
const REBUILD_PAYBACK: u64 = 8;

/// What to do with a node.
pub(super) enum Step {
    /// It holds no solution that is still sought.
    Close,
    /// Search this side first, and then the opposite one.
    Split(Decision),
    /// Visit it again: the budget ran out, or the best solution changed.
    Revisit,
}

impl From<Conflict> for Step {
    fn from(_: Conflict) -> Self {
        Self::Close
    }
}

pub(super) struct Worker<'a> {
    pub(super) model: &'a Model<'a>,
    /// Its own open nodes, the deepest last.
    pub(super) stack: Vec<Node>,
    relaxation: Option<Relaxation<'a>>,
    tightener: Tightener,
    goes_from_front: bool,
    /// Operations spent in all.
    pub(super) work: u64,
    /// Operations spent on relaxations that floats could not decide.
    pub(super) exact_work: u64,
    /// How many nodes it has closed or split.
    pub(super) nodes: u64,
    visits: u64,
    rebuild_after: u64,
}

impl<'a> Worker<'a> {
    pub(super) fn new(model: &'a Model<'a>) -> Self {
        Self {
            model,
            stack: Vec::new(),
            relaxation: None,
            tightener: Tightener::new(model),
            goes_from_front: frontier::suits(model),
            work: 0,
            exact_work: 0,
            nodes: 0,
            visits: 0,
            rebuild_after: 0,
        }
    }

    pub(super) fn visit(&mut self, node: &mut Node, shared: &Shared, journal: &mut Journal, budget: &Budget) -> Step {
        self.visits += 1;
        self.work += 500 + node.domain.bytes() as u64 / 8;
        let cutoff = shared.record.cutoff();
        let ceiling = cutoff.as_ref().map_or(f64::INFINITY, Rational::to_f64_up);
        if (cutoff.is_some() && node.bound >= ceiling) || self.propagate(node, ceiling, journal).is_err() {
            return Step::Close;
        }
        if self.goes_from_front {
            match frontier::advance(self.model, &mut node.domain, journal, budget, &mut self.work) {
                Ok(Some(decision)) => return Step::Split(decision),
                Ok(None) => {}
                Err(Conflict) => return Step::Close,
            }
        }
        let mut relaxation = self.relaxation_for(&node.domain, shared.minimises);
        relaxation.set_cutoff(cutoff.as_ref());
        let visit = Visit { shared, budget, cutoff, ceiling };
        let step = self.examine(node, &mut relaxation, journal, &visit).unwrap_or_else(Step::from);
        self.work += std::mem::take(&mut relaxation.work);
        self.relaxation = Some(relaxation);
        step
    }

    fn propagate(&mut self, node: &mut Node, ceiling: f64, journal: &mut Journal) -> Result<(), Conflict> {
        let mut propagator = Propagator::new(self.model, &mut node.domain, journal);
        if let Some(decision) = node.decision.take() {
            propagator.decide(decision)?;
        }
        if let Some(objective) = self.model.objective {
            propagator.restrict(objective, at_most(ceiling))?;
        }
        propagator.run(&mut self.work)
    }

    fn relaxation_for(&mut self, domain: &Domain, minimises: bool) -> Relaxation<'a> {
        if let Some(relaxation) = self.relaxation.take()
            && relaxation.holds_in(domain)
            && (self.work < self.rebuild_after || !relaxation.is_outgrown_by(domain))
        {
            return relaxation;
        }
        let relaxation = Relaxation::new(self.model, domain, minimises);
        let cold_solve = (relaxation.reduction.columns.len() as u64).pow(3) / 4;
        self.rebuild_after = self.work + REBUILD_PAYBACK * (relaxation.work + cold_solve);
        relaxation
    }

    fn examine(
        &mut self,
        node: &mut Node,
        relaxation: &mut Relaxation,
        journal: &mut Journal,
        visit: &Visit,
    ) -> Result<Step, Conflict> {
        let (model, minimises) = (self.model, visit.shared.minimises);
        let mut may_tighten = true;
        loop {
            relaxation.follow(&node.domain);
            let status = relaxation.solve(visit.budget);
            let point = match status {
                Status::Interrupted => return Ok(Step::Revisit),
                Status::Infeasible => return Ok(self.examine_conflict(&node.domain, relaxation, journal, visit)),
                Status::Optimal => relaxation.point(),
                Status::Unbounded => relaxation.far_point(),
                _ => return Ok(self.examine_exactly(&node.domain, relaxation, journal, visit)),
            };
            node.rank -= 1.0;
            if let Some(variable) = model.objective.filter(|_| minimises) {
                let bound = relaxation.lower_bound(&node.domain, Target::Value { variable, sign: 1.0 });
                node.bound = node.bound.max(bound);
                node.rank = relaxation.reduction.value(variable, &point);
            }
            let pressures = relaxation.pressures();
            let probe = Probe::new(model, &node.domain, relaxation, point);
            self.work += (3 * relaxation.reduction.nonzeros + model.nonzeros + 20 * model.clauses.len()) as u64;
            if self.seek_solution(&probe, visit) {
                return Ok(Step::Revisit);
            }
            let Some(decision) = branching::choose(&probe, &pressures, minimises) else {
                return Ok(self.examine_exactly(&node.domain, relaxation, journal, visit));
            };
            if let Some(fence) = tighten::next_fence(model, node, relaxation, visit.budget) {
                return Ok(Step::Split(fence));
            }
            if visit.budget.is_exhausted() {
                return Ok(Step::Revisit);
            }
            let splits_unit =
                matches!(decision, Decision::Phase { variable, .. } if !model.selection.selects[variable]);
            if !(splits_unit
                && std::mem::take(&mut may_tighten)
                && self.tightener.run(model, &mut node.domain, relaxation, &pressures, journal, visit.budget)?)
            {
                return Ok(Step::Split(decision));
            }
        }
    }

    /// Tries to turn the probe into a better solution than the best so far.
    fn seek_solution(&mut self, probe: &Probe, visit: &Visit) -> bool {
        let Shared { root, minimises, record, .. } = visit.shared;
        let model = self.model;
        let objective = model.objective.filter(|_| *minimises);
        let worth = objective.map_or(f64::INFINITY, |v| visit.ceiling - STRICT_SHIFT * probe.relaxation.sizes[v]);
        let promising = probe.feasible_values().is_some_and(|values| objective.is_none_or(|v| values[v] < worth));
        // Now and then, try the piece of a point that is not feasible itself.
        let is_due = *minimises && self.visits.is_power_of_two();
        if !(promising || is_due) {
            return false;
        }
        let rounded = if *minimises { None } else { piece::round(model, root, probe.inputs()) };
        let solution =
            rounded.or_else(|| self.walker(visit).descend(Pattern::near(model, probe.domain, probe.inputs()), worth));
        solution.is_some_and(|solution| record.offer(solution))
    }

    fn walker<'b>(&'b mut self, visit: &Visit<'b>) -> Walker<'b> {
        let Shared { root, minimises, .. } = visit.shared;
        Walker { model: self.model, root, minimises: *minimises, budget: visit.budget, work: &mut self.work }
    }

    /// Proves what the float LP has found, by the cheapest means that works.
    fn examine_conflict(
        &mut self,
        domain: &Domain,
        relaxation: &mut Relaxation,
        journal: &mut Journal,
        visit: &Visit,
    ) -> Step {
        if relaxation.refutes(domain, journal) {
            return Step::Close;
        }
        let before = relaxation.work;
        let confirmed = relaxation.confirm_conflict(domain, journal, visit.budget);
        self.exact_work += relaxation.work - before;
        if confirmed {
            return Step::Close;
        } else if visit.budget.is_exhausted() {
            return Step::Revisit;
        }
        // A relaxation too thin for floats to see is better split than pivoted through.
        let pressed = relaxation.pressures().into_iter().zip(&relaxation.reduction.columns).skip(self.model.inputs);
        let mut open =
            pressed.filter(|(pressure, unit)| *pressure > 0.0 && domain.phase(self.model, unit.variable).is_none());
        match open.next() {
            Some((_, unit)) => Step::Split(Decision::Phase { variable: unit.variable, active: true }),
            None => self.examine_exactly(domain, relaxation, journal, visit),
        }
    }

    /// Makes progress whatever the floats did: the exact relaxation is empty, or its point is a new
    /// best solution, or that point is off the graph of an open unit or fails an open choice.
    fn examine_exactly(
        &mut self,
        domain: &Domain,
        relaxation: &mut Relaxation,
        journal: &mut Journal,
        visit: &Visit,
    ) -> Step {
        let model = self.model;
        let before = relaxation.work;
        let verdict = relaxation.solve_exactly(domain, false, journal, visit.budget);
        self.exact_work += relaxation.work - before;
        let relaxed = match verdict {
            Verdict::Empty => return Step::Close,
            Verdict::Interrupted => return Step::Revisit,
            Verdict::Point { values, .. } | Verdict::Unbounded { values } => values,
        };
        let inputs = relaxed[..model.inputs].to_vec();
        let values = model.circuit.evaluate(&inputs).expect("no unit is curved");
        let below = |(objective, cutoff): (usize, &Rational)| values[objective] < *cutoff;
        if model.is_satisfied(&values) && model.objective.zip(visit.cutoff.as_ref()).is_none_or(below) {
            let solution = if visit.shared.minimises {
                self.walker(visit).solve(&Pattern::at(model, &values))
            } else {
                Some(Solution { inputs, infimum: None })
            };
            solution.map(|solution| visit.shared.record.offer(solution));
            return Step::Revisit;
        }
        let columns = relaxation.reduction.columns.iter();
        let rounded = columns.map(|column| relaxed[column.variable].to_f64()).collect();
        let probe = Probe::new(model, domain, relaxation, rounded);
        let decision = branching::choose(&probe, &vec![0.0; probe.relaxed.values.len()], visit.shared.minimises);
        Step::Split(decision.unwrap_or_else(|| exact_fault(model, domain, &relaxed, &values)))
    }
}

/// What stays the same during the visit of one node.
struct Visit<'a> {
    shared: &'a Shared<'a>,
    budget: &'a Budget,
    cutoff: Option<Rational>,
    /// At least the cutoff.
    ceiling: f64,
}

/// A split that excludes the `relaxed` point, given the true `values` at its inputs, which are no
/// solution.
fn exact_fault(model: &Model, domain: &Domain, relaxed: &[Rational], values: &[Rational]) -> Decision {
    let failures = measure(&model.clauses, |literal| f64::from(!model.holds(literal, relaxed)));
    let failed_child = domain.open_choices(model).find_map(|(_, children)| {
        let mut left = children.iter().filter(|&&child| domain.marks[child] != Mark::Fails);
        left.clone().all(|&child| failures[child] > 0.0).then(|| left.next())?
    });
    if let Some(&clause) = failed_child {
        return Decision::Clause { clause, holds: true };
    }
    // The relaxation is exact for settled units, so the first unit that differs is open.
    let variable = (0..values.len()).find(|&variable| relaxed[variable] != values[variable]);
    let variable = variable.expect("a relaxed point that is true and meets all choices is a solution");
    Decision::Phase { variable, active: !values[variable].is_zero() }
}
