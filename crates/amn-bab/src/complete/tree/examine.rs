//! The work on one node's relaxation: solve it, look for a solution, and then close or split.

use amn_core::{Budget, Rational};
use amn_lp::Status;

use super::branching::{self, Branch};
use super::open::{Effort, Node, Shared};
use super::probe::Probe;
use super::spatial::{FARTHEST, Spatial};
use super::tighten::{Tightener, Tightening};
use crate::complete::model::Model;
use crate::complete::node::lagrangian::Target;
use crate::complete::node::{Conflict, Decision, Inferences};
use crate::complete::points::{self, Pattern, Repair, Solution, Walker};
use crate::complete::relaxation::{Cuts, Relaxation, Verdict};
use crate::search::Obstacle;

/// What to do with a node.
pub(super) enum Step {
    /// It holds no solution that is still sought.
    Close,
    /// Search this side first, and then the opposite one.
    Split(Decision),
    /// Visit it again: the budget ran out, the best solution changed, or it needs a finer relaxation.
    Revisit,
    /// It can be neither closed nor split. That takes a curved unit.
    GiveUp(Obstacle),
}

/// One visit of a node.
pub(super) struct Examination<'v, 'm, 'n, 'r> {
    pub(super) model: &'m Model<'m>,
    pub(super) shared: &'v Shared,
    pub(super) budget: &'v Budget,
    pub(super) cutoff: Option<Rational>,
    /// At least the cutoff.
    pub(super) ceiling: f64,
    pub(super) node: &'v mut Node<'n>,
    pub(super) relaxation: &'v mut Relaxation<'m>,
    pub(super) inferences: &'v mut Inferences<'r>,
    pub(super) effort: &'v mut Effort,
}

/// What the float LP's point suggests.
struct Findings {
    point: Vec<f64>,
    /// A split on a disjunction or a phase.
    discrete: Option<Branch>,
    /// A split of a range.
    spatial: Option<Branch>,
    /// Whether the circuit itself seems to have a better solution at the point's inputs, if it is piecewise affine.
    is_promising: bool,
}

impl Findings {
    fn decision(&self) -> Option<Decision> {
        let branch = match (self.discrete, self.spatial) {
            (Some(discrete), Some(spatial)) if spatial.gain > discrete.gain => spatial,
            (discrete, spatial) => discrete.or(spatial)?,
        };
        Some(branch.decision)
    }
}

impl<'m, 'r> Examination<'_, 'm, '_, 'r> {
    pub(super) fn run(&mut self, tightener: &mut Tightener) -> Result<Step, Conflict> {
        let (mut may_tighten, mut cut_rounds) = (true, 0);
        loop {
            self.relaxation.follow(&self.node.domain);
            let point = match self.relaxation.solve(self.budget) {
                Status::Optimal => self.relaxation.point(),
                Status::Unbounded => self.relaxation.far_point(),
                Status::Infeasible => return Ok(self.examine_conflict()),
                Status::Interrupted => return Ok(Step::Revisit),
                _ => return Ok(self.examine_exactly()),
            };
            self.raise_bound(&point)?;
            let pressures = self.relaxation.pressures();
            let cuts = self.relaxation.cuts(&point, &pressures);
            let findings = self.inspect(point, &pressures);

            let will_cut = self.are_worth_adding(&cuts, &findings, cut_rounds);
            if self.seek_solution(&findings, will_cut) {
                return Ok(Step::Revisit);
            }
            if will_cut {
                self.relaxation.add_cuts(cuts);
                cut_rounds += 1;
                continue;
            }

            let Some(decision) = findings.decision().filter(|_| !self.is_tie(&findings)) else {
                return Ok(self.examine_exactly());
            };
            let mut fenced = self.node.fenced;
            let fence = self.tightening().next_fence(&mut fenced);
            self.node.fenced = fenced;
            if let Some(fence) = fence {
                return Ok(Step::Split(fence));
            } else if self.budget.is_exhausted() {
                return Ok(Step::Revisit);
            }
            let tightens = self.gains_from_tightening(decision) && std::mem::take(&mut may_tighten);
            if !(tightens && tightener.run(self.tightening(), &pressures)?) {
                return Ok(self.split(decision));
            }
            if self.relaxation.is_too_coarse_for(&self.node.domain) {
                return Ok(Step::Revisit);
            }
        }
    }

    fn objective(&self) -> Option<usize> {
        self.model.objective.filter(|_| self.shared.minimises)
    }

    fn tightening(&mut self) -> Tightening<'_, 'm, 'r> {
        let Self { model, node, relaxation, inferences, budget, .. } = self;
        Tightening { model, domain: &mut node.domain, relaxation, inferences, budget }
    }

    fn spatial(&self) -> Spatial<'_> {
        let resolution = self.shared.unresolved.resolution(self.model.tuning);
        Spatial { model: self.model, root: &self.shared.root, domain: &self.node.domain, resolution }
    }

    fn walker(&mut self) -> Walker<'_> {
        let Shared { root, minimises, .. } = self.shared;
        Walker { model: self.model, root, minimises: *minimises, budget: self.budget, work: &mut self.effort.work }
    }

    /// When minimising, takes the LP's bound. A minimisation writes no proof, so the conflict needs no step.
    fn raise_bound(&mut self, point: &[f64]) -> Result<(), Conflict> {
        let Some(variable) = self.objective() else { return Ok(()) };
        let bound = self.relaxation.lower_bound(&self.node.domain, Target::Value { variable, sign: 1.0 });
        self.node.bound = self.node.bound.max(bound.least);
        self.node.estimate = self.relaxation.reduction.value(variable, point);
        if self.cutoff.is_some() && self.node.bound >= self.ceiling { Err(Conflict) } else { Ok(()) }
    }

    fn inspect(&mut self, point: Vec<f64>, pressures: &[f64]) -> Findings {
        let model = self.model;
        self.effort.work += (3 * self.relaxation.reduction.nonzeros + model.nonzeros + 20 * model.clauses.len()) as u64;
        self.effort.work += 300 * model.curved.len() as u64;
        let probe = Probe::new(model, &self.node.domain, self.relaxation, point);
        let discrete = branching::choose(&probe, pressures, self.shared.minimises);
        let spatial = model.is_curved().then(|| self.spatial().choose(&probe, pressures)).flatten();
        let is_better = |values: Vec<f64>| self.objective().is_none_or(|objective| values[objective] < self.worth());
        let is_promising = !model.is_curved() && probe.feasible_values().is_some_and(is_better);
        Findings { point: probe.relaxed.values, discrete, spatial, is_promising }
    }

    /// Cuts beat a split at first, where they might close the node, and where they mend most of what is wrong.
    fn are_worth_adding(&self, cuts: &Cuts, findings: &Findings, rounds: usize) -> bool {
        let tuning = self.model.tuning;
        if cuts.is_empty() || rounds >= tuning.most_cut_rounds {
            return false;
        }
        let might_close = cuts.gain > tuning.cut_share * self.relaxation.cost_to_close(&findings.point);
        let mend_most = findings.discrete.is_none() && cuts.share > tuning.cut_share;
        rounds < tuning.least_cut_rounds || might_close || mend_most
    }

    /// Whether a curved relaxation holds only without a margin, which no split of a range might change.
    fn is_tie(&self, findings: &Findings) -> bool {
        let has_margin = || self.relaxation.cost_to_close(&findings.point) > self.model.tuning.tolerance;
        self.model.is_curved() && !self.shared.minimises && findings.discrete.is_none() && !has_margin()
    }

    fn gains_from_tightening(&self, decision: Decision) -> bool {
        match decision {
            Decision::Phase { variable, .. } => !self.model.selection.selects[variable],
            Decision::Bound { .. } => true,
            Decision::Clause { .. } | Decision::Literal(_) => false,
        }
    }

    /// Makes a split, unless the search of unbounded ranges has gone on for too long.
    fn split(&mut self, decision: Decision) -> Step {
        let Decision::Bound { variable, .. } = decision else { return Step::Split(decision) };
        let domain = &self.node.domain;
        let is_unbounded = !domain.values[variable].is_finite() && !domain.is_boxed(self.model);
        if is_unbounded {
            // The planes have changed since the fences were last tried.
            self.node.fenced = 0;
        }
        let is_outer = is_unbounded || (self.node.is_outer && !self.shared.root.is_boxed(self.model));
        let has_fallen_far = self.ceiling < -FARTHEST;
        if is_outer && (has_fallen_far || !self.shared.unresolved.allows_outer_split(self.model.tuning)) {
            return Step::GiveUp(Obstacle::Unbounded);
        }
        Step::Split(decision)
    }

    /// The objective that a point has to be below to be of interest.
    fn worth(&self) -> f64 {
        match self.objective() {
            None => f64::INFINITY,
            // A solution that lies between the cutoff and the best so far lowers the cutoff too.
            Some(_) if self.model.is_curved() => self.ceiling.midpoint(self.shared.incumbent.value()),
            Some(objective) => self.ceiling - self.model.tuning.strict_shift * self.relaxation.sizes[objective],
        }
    }

    /// Tries to turn the LP's point into a better solution than the best so far.
    fn seek_solution(&mut self, findings: &Findings, will_cut: bool) -> bool {
        let (model, inputs) = (self.model, &findings.point[..self.model.inputs]);
        let solution = if model.is_curved() {
            let may_move = !will_cut && (self.can_afford_repairs() || findings.decision().is_none());
            // Each round of cuts would give a slightly better point, and start the visit anew.
            let can_wait = will_cut && self.cutoff.is_some();
            if can_wait { None } else { self.repair(|repair| repair.seek(inputs, may_move)) }
        } else if findings.is_promising || (self.shared.minimises && self.effort.visits.is_power_of_two()) {
            let rounded = if self.shared.minimises { None } else { points::round(model, &self.shared.root, inputs) };
            let (pattern, worth) = (Pattern::near(model, &self.node.domain, inputs), self.worth());
            rounded.or_else(|| self.walker().descend(pattern, worth))
        } else {
            None
        };
        solution.is_some_and(|solution| self.shared.incumbent.offer(solution))
    }

    fn can_afford_repairs(&self) -> bool {
        let (tuning, effort) = (self.model.tuning, &self.effort);
        effort.repair_work as f64 <= tuning.repair_share * (effort.work + tuning.repair_credit) as f64
    }

    /// Has a [`Repair`] look for a solution of a curved circuit, and accounts for its work.
    fn repair(&mut self, seek: impl FnOnce(&mut Repair) -> Option<Solution>) -> Option<Solution> {
        if self.ceiling < -FARTHEST && !self.node.domain.is_boxed(self.model) {
            return None;
        }
        let mut work = 0;
        let solution = seek(&mut Repair {
            model: self.model,
            root: &self.shared.root,
            domain: &self.node.domain,
            worth: self.objective().map(|_| self.worth()),
            tries_ties: self.can_afford_repairs(),
            budget: self.budget,
            work: &mut work,
        });
        self.effort.work += work;
        // Only work in vain counts against the share.
        self.effort.repair_work += if solution.is_none() { work } else { 0 };
        solution
    }

    /// Proves that the LP is infeasible, as it is in floats, by the cheapest means that works.
    fn examine_conflict(&mut self) -> Step {
        let domain = &self.node.domain;
        if self.relaxation.refutes(domain, self.inferences) {
            return Step::Close;
        }
        let before = self.relaxation.work;
        let is_confirmed = self.relaxation.confirm_conflict(domain, self.inferences, self.budget);
        self.effort.exact_work += self.relaxation.work - before;
        if is_confirmed {
            return Step::Close;
        } else if self.budget.is_exhausted() {
            return Step::Revisit;
        }
        // A relaxation too thin for floats to see is better split than pivoted through.
        let mut columns = self.relaxation.reduction.columns.iter().zip(self.relaxation.pressures());
        match columns.find(|(column, pressure)| *pressure > 0.0 && domain.is_open(self.model, column.variable)) {
            Some((column, _)) => Step::Split(Decision::Phase { variable: column.variable, active: true }),
            None => self.examine_exactly(),
        }
    }

    /// Makes progress whatever the floats did: the exact relaxation is empty, or its point is a new
    /// best solution, or that point fails an open choice or is off the graph of some unit.
    fn examine_exactly(&mut self) -> Step {
        let model = self.model;
        let before = self.relaxation.work;
        let verdict = self.relaxation.solve_exactly(&self.node.domain, false, self.inferences, self.budget);
        self.effort.exact_work += self.relaxation.work - before;
        let relaxed = match verdict {
            Verdict::Empty => return Step::Close,
            Verdict::Interrupted => return Step::Revisit,
            Verdict::Point { values, .. } | Verdict::Unbounded { values } => values,
        };
        if self.offer_exact_point(&relaxed[..model.inputs]) {
            return Step::Revisit;
        }

        let columns = self.relaxation.reduction.columns.iter();
        let rounded: Vec<_> = columns.map(|column| relaxed[column.variable].to_f64()).collect();
        let no_pressures = vec![0.0; rounded.len()];
        let Findings { discrete, spatial, .. } = self.inspect(rounded, &no_pressures);
        let decision = (discrete.map(|branch| branch.decision))
            .or_else(|| branching::exact_fault(model, &self.node.domain, &relaxed))
            .or(spatial.map(|branch| branch.decision))
            .or_else(|| self.spatial().loosest(|variable| relaxed[variable].to_f64()))
            .or_else(|| self.any_open_choice());
        match decision {
            Some(decision) => self.split(decision),
            None => self.last_resort(&relaxed[..model.inputs]),
        }
    }

    /// Whether these inputs are a solution below the cutoff. If so, the incumbent has had the best that they lead to.
    fn offer_exact_point(&mut self, inputs: &[Rational]) -> bool {
        let (model, minimises) = (self.model, self.shared.minimises);
        if model.is_curved() {
            let solution = self.repair(|repair| repair.confirm(inputs.to_vec()));
            return solution.is_some_and(|solution| self.shared.incumbent.offer(solution));
        }
        let Some(values) = model.circuit.evaluate(inputs).filter(|values| model.is_satisfied(values)) else {
            return false;
        };
        if model.objective.zip(self.cutoff.as_ref()).is_some_and(|(objective, cutoff)| values[objective] >= *cutoff) {
            return false;
        }
        let solution = match minimises {
            true => self.walker().solve(&Pattern::at(model, &values)),
            false => None,
        };
        // The point itself stands in for the optimum of its piece if that could not be had.
        let infimum = self.objective().map(|objective| values[objective].clone());
        self.shared.incumbent.offer(solution.unwrap_or(Solution { inputs: inputs.to_vec(), infimum }));
        true
    }

    /// Another part of a disjunction, or another phase, may hold a solution with a margin.
    fn any_open_choice(&self) -> Option<Decision> {
        let (model, domain) = (self.model, &self.node.domain);
        let no_preference = vec![0.0; model.clauses.len()];
        let clause = domain.open_choices(model).find_map(|parts| domain.best_part(parts, &no_preference));
        let gate = || model.gates.iter().map(|gate| gate.0).find(|&gate| domain.is_open(model, gate));
        let decision = clause.map(|clause| Decision::Clause { clause, holds: true });
        let decision = decision.or_else(|| gate().map(|variable| Decision::Phase { variable, active: true }));
        decision.filter(|_| self.spatial().resolution < 1.0)
    }
}
