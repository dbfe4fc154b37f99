//! The search for consistent weights.
//!
//! The solver sees only the samples that earlier candidates failed, so queries stay small, and a
//! refutation names few samples. It is first asked for a fit with room to spare, which survives
//! rounding; only a refutation at the full tolerance counts as one.

use amn_core::{Budget, Condition, Evidence, Expr, Node, Outcome, Query, Rational, Solver};
use ndarray::Array2;

use super::tolerance::{Sample, Tolerance};
use super::{Consistency, Fit};
use crate::{Dataset, Descent, Error, Result, Start, Trainable, constant};

/// The shares of the tolerance that are asked for, in turn.
const LEVELS: [(i64, i64); 3] = [(7, 8), (1023, 1024), (1, 1)];

/// The runs of gradient descent before the complete search, which is far slower on a nonlinear dual.
const AFFINE_RUNS: usize = 3;
const NONLINEAR_RUNS: usize = 24;

/// The answer for some samples at one tolerance.
pub(super) enum Answer {
    Parameters(Vec<Rational>),
    /// These of the samples contradict each other.
    Conflict(Vec<usize>, Evidence),
    Undecided(Outcome),
}

pub(super) struct Search<'a> {
    options: &'a Consistency,
    pub(super) tolerance: Tolerance,
    /// The latest candidate.
    pub(super) model: Trainable,
    /// These only ever grow, so what was impossible stays so.
    pub(super) samples: Vec<Sample>,
    solver: &'a dyn Solver,
    /// The samples that the solver sees.
    active: Vec<usize>,
    level: usize,
}

impl<'a> Search<'a> {
    pub(super) fn new(
        options: &'a Consistency,
        tolerance: Tolerance,
        model: Trainable,
        samples: Vec<Sample>,
        solver: &'a dyn Solver,
    ) -> Self {
        Self { options, tolerance, model, samples, solver, active: Vec::new(), level: 0 }
    }

    /// Moves the candidate until it fits all samples.
    pub(super) fn run(&mut self, budget: &Budget) -> Result<Fit> {
        if self.fits(&self.model)? || (self.options.warm_start && !self.is_linear() && self.guess(budget)?) {
            return Ok(Fit::Consistent(Evidence::Exact));
        }
        Ok(match self.exhaust(budget)? {
            Answer::Parameters(_) => Fit::Consistent(Evidence::Exact),
            Answer::Conflict(conflict, evidence) => {
                let (conflict, evidence) = self.shrink(conflict, evidence, budget)?;
                let mut samples: Vec<_> = conflict.into_iter().map(|at| self.samples[at].row).collect();
                samples.sort_unstable();
                samples.dedup();
                Fit::Impossible { samples, evidence }
            }
            Answer::Undecided(outcome) => Fit::stopped_by(outcome),
        })
    }

    fn fits(&self, model: &Trainable) -> Result<bool> {
        let admitted = self.tolerance.admits(&model.free_values());
        Ok(admitted && self.tolerance.violations(&model.to_network(), &self.samples)?.is_empty())
    }

    /// Whether the dual is affine and has no guard that depends on the free parameters.
    fn is_linear(&self) -> bool {
        let moving = self.model.moving_nodes();
        let moving_guard = |node: &Node| match node {
            Node::Mux { guard, .. } | Node::ConeMux { guard, .. } => moving[guard.index()],
            _ => false,
        };
        self.model.has_affine_dual() && !self.model.structure.graph().nodes().any(|(_, node)| moving_guard(node))
    }

    /// The complete search.
    fn exhaust(&mut self, budget: &Budget) -> Result<Answer> {
        let free = self.model.free_indices().len();
        let mut failed = self.tolerance.violations(&self.model.to_network(), &self.samples)?;
        loop {
            let more = match (self.tolerance.summed, self.is_linear()) {
                (true, _) => self.samples.len(),
                (false, true) => (free + 1).max(self.active.len() / 2),
                (false, false) => 1 + self.active.len() / 4,
            };
            failed.retain(|at| !self.active.contains(at));
            self.active.extend(failed.iter().take(more));
            let (numerator, denominator) = LEVELS[self.level];
            let epsilon = &self.tolerance.epsilon * Rational::fraction(numerator, denominator).unwrap_or_default();
            let parameters = match self.decide(&self.active, &epsilon, budget)? {
                Answer::Parameters(parameters) => parameters,
                Answer::Conflict(..) if epsilon < self.tolerance.epsilon => {
                    self.level += 1;
                    failed.clear();
                    continue;
                }
                other => return Ok(other),
            };
            let Some(candidate) = self.simplest_candidate(parameters)? else {
                let reason = "z3's weights are irrational, and fail the tolerance once rounded; raise epsilon";
                return Ok(Answer::Undecided(Outcome::Unknown(reason.into())));
            };
            self.model = candidate;
            failed = self.tolerance.violations(&self.model.to_network(), &self.samples)?;
            if failed.is_empty() {
                return Ok(Answer::Parameters(self.model.free_values()));
            }
        }
    }

    /// The coarsest rounding of the parameters that fits the active samples.
    fn simplest_candidate(&self, parameters: Vec<Rational>) -> Result<Option<Trainable>> {
        let active: Vec<_> = self.active.iter().map(|&at| self.samples[at].clone()).collect();
        for rounded in constant::roundings(parameters).filter(|rounded| self.tolerance.admits(rounded)) {
            let candidate = self.model.with_free_values(rounded);
            if self.tolerance.violations(&candidate.to_network(), &active)?.is_empty() {
                return Ok(Some(candidate));
            }
        }
        Ok(None)
    }

    fn decide(&self, chosen: &[usize], epsilon: &Rational, budget: &Budget) -> Result<Answer> {
        if budget.is_exhausted() {
            return Ok(Answer::Undecided(budget.stopped()));
        }
        if !self.model.has_affine_dual() {
            #[cfg(feature = "z3")]
            return super::nonlinear::decide(self, chosen, epsilon, budget);
            #[cfg(not(feature = "z3"))]
            return Ok(Answer::Undecided(Outcome::Unknown(
                "no fit was found, and the dual multiplies free parameters, which only z3 can decide: \
                 build with the feature `z3`, or freeze all layers but the last"
                    .into(),
            )));
        }
        let theta = Expr::variable("theta", self.model.free_indices().len());
        let dual = self.model.dual_builder(&theta)?;
        let output = |&at: &usize| Ok((dual.outputs(&self.samples[at].input)?, &self.samples[at]));
        let outputs = chosen.iter().map(output).collect::<Result<Vec<_>>>()?;
        let bounded = self.tolerance.parameter_bound.iter().map(|bound| theta.le(bound) & theta.ge(-bound));
        let condition = Condition::all(bounded) & self.tolerance.condition(&outputs, epsilon);
        Ok(match Query::builder().variables([&theta]).require(condition).build()?.solve(self.solver, budget)? {
            Outcome::Sat(witness) => Answer::Parameters(witness.evaluate(&theta)?),
            Outcome::Unsat(evidence) => Answer::Conflict(chosen.to_vec(), evidence),
            other => Answer::Undecided(other),
        })
    }

    /// Drops samples from a conflict, in runs of falling length, while it is proved to remain one.
    fn shrink(
        &self,
        mut conflict: Vec<usize>,
        mut evidence: Evidence,
        budget: &Budget,
    ) -> Result<(Vec<usize>, Evidence)> {
        // z3 has shortened a nonlinear conflict as far as that is cheap.
        let mut run = if self.model.has_affine_dual() { conflict.len() / 2 } else { 0 };
        while run > 0 {
            let mut first = 0;
            while first < conflict.len() {
                let rest = [&conflict[..first], &conflict[conflict.len().min(first + run)..]].concat();
                match self.decide(&rest, &self.tolerance.epsilon, budget)? {
                    Answer::Conflict(smaller, proof) => (conflict, evidence) = (smaller, proof),
                    _ => first += run,
                }
            }
            run /= 2;
        }
        Ok((conflict, evidence))
    }

    /// Looks for a fit by gradient descent and a linear program on the last layers. Failure proves nothing.
    fn guess(&mut self, budget: &Budget) -> Result<bool> {
        if self.polish(self.model.clone(), budget)? {
            return Ok(true);
        }
        let table = |part: fn(&Sample) -> &Vec<Rational>| {
            let shape = (self.samples.len(), part(&self.samples[0]).len());
            Array2::from_shape_fn(shape, |(row, column)| part(&self.samples[row])[column].clone())
        };
        let mut data = Dataset::new(table(|sample| &sample.input).view(), table(|sample| &sample.target).view())?;
        let heaviest = self.samples.iter().fold(0.0, |most: f64, sample| most.max(sample.weight.to_f64()));
        let weights: Vec<_> = self.samples.iter().map(|sample| (sample.weight.to_f64() / heaviest).powi(2)).collect();
        data = data.with_weights(&weights)?;
        // The best run in least squares need not be the best in the largest error, so each is polished.
        let runs = if self.model.has_affine_dual() { AFFINE_RUNS } else { NONLINEAR_RUNS };
        let starts = std::iter::once(Start::Given).chain(std::iter::repeat(Start::Random)).take(runs);
        for (start, seed) in starts.zip(0..).take_while(|_| !budget.is_exhausted()) {
            let mut candidate = self.model.clone();
            let descent = Descent { start, seed: self.options.seed.wrapping_add(seed), ..Descent::default() };
            match descent.fit(&mut candidate, &data, budget) {
                Ok(_) if self.polish(candidate, budget)? => return Ok(true),
                Ok(_) | Err(Error::Diverged { .. }) => {}
                Err(error) => return Err(error),
            }
        }
        Ok(false)
    }

    /// Adopts a candidate if it fits, perhaps after a linear program has moved its last layers.
    fn polish(&mut self, mut candidate: Trainable, budget: &Budget) -> Result<bool> {
        if !self.fits(&candidate)? {
            candidate.freeze_all_but_last();
            let mut last =
                Search::new(self.options, self.tolerance.clone(), candidate, self.samples.clone(), self.solver);
            if last.model.check_free().is_err() || !last.is_linear() {
                return Ok(false);
            }
            match last.exhaust(budget) {
                Ok(Answer::Parameters(_)) => {}
                Ok(_) | Err(Error::Core(amn_core::Error::Unsupported(_))) => return Ok(false),
                Err(error) => return Err(error),
            }
            candidate = Trainable { frozen: self.model.frozen.clone(), ..last.model };
            if !self.fits(&candidate)? {
                return Ok(false);
            }
        }
        self.model = candidate;
        Ok(true)
    }
}
