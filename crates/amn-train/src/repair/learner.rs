//! The least change that meets a property at finitely many inputs.

use amn_core::exists_forall::{Learner, Proposal};
use amn_core::{Budget, Condition, Evidence, Expr, Optimum, Outcome, Query, Rational, Result, Solver};

use super::property::Property;
use crate::worst::undecided_reason;
use crate::{Error, Norm, Trainable, constant};

pub(super) struct LeastChange<'a> {
    /// Only the parameters to repair are free.
    original: Trainable,
    property: &'a Property,
    norm: Norm,
    /// Dropped to zero once it is known to be out of reach.
    margin: Rational,
    solver: &'a dyn Solver,
    pub(super) inputs: Vec<Vec<Rational>>,
}

impl<'a> LeastChange<'a> {
    pub(super) fn new(
        original: Trainable,
        property: &'a Property,
        norm: Norm,
        margin: Rational,
        solver: &'a dyn Solver,
    ) -> Self {
        Self { original, property, norm, margin, solver, inputs: Vec::new() }
    }

    pub(super) fn change_to(&self, model: &Trainable) -> Rational {
        let sizes = model.parameters.iter().zip(&self.original.parameters).map(|(new, old)| (new - old).abs());
        if self.norm == Norm::One { sizes.sum() } else { sizes.max().unwrap_or_default() }
    }

    /// Every repair meets the property at the known inputs, so the least change for those bounds them all.
    pub(super) fn lower_bound(&self, budget: &Budget) -> Result<(Rational, Evidence)> {
        if !self.inputs.is_empty()
            && let Optimum::Optimal(solution) = self.query(&Rational::ZERO)?.0.optimize(self.solver, budget)?
        {
            return Ok((solution.bound.max(Rational::ZERO), solution.evidence));
        }
        Ok((Rational::ZERO, Evidence::Exact))
    }

    /// The optimisation, and the new parameters as an expression of its variables.
    fn query(&self, margin: &Rational) -> Result<(Query, Expr)> {
        let old = self.original.free_values();
        let change = Expr::variable("change", old.len());
        let sizes = Expr::variable("size", if self.norm == Norm::One { old.len() } else { 1 });
        let theta = &change + old;
        let dual = self.original.dual_builder(&theta).map_err(Error::into_core)?;
        let mut query = Query::builder().variables([&change, &sizes]);
        query = query.require(sizes.ge(0) & change.le(&sizes) & change.ge(-&sizes));
        for input in &self.inputs {
            let outputs = dual.outputs(input).map_err(Error::into_core)?;
            query = query.require(self.property.with_margin(&input[..], outputs, margin)?);
        }
        Ok((query.minimize(sizes.sum()).build()?, theta))
    }

    /// The coarsest rounding that keeps half the margin. Parameters that did not move stay exactly as they were.
    fn simplest_candidate(&self, parameters: Vec<Rational>) -> Result<Trainable> {
        let (old, half) = (self.original.free_values(), &self.margin / Rational::from(2));
        for rounded in constant::roundings(parameters.clone()) {
            let keep = |at: usize| if parameters[at] == old[at] { old[at].clone() } else { rounded[at].clone() };
            let candidate = self.original.with_free_values((0..old.len()).map(keep));
            let network = candidate.to_network();
            let holds = |input: &Vec<_>| self.property.with_margin(&input[..], network.evaluate_exact(input)?, &half);
            if Condition::all(self.inputs.iter().map(holds).collect::<Result<Vec<_>>>()?).as_constant() == Some(true) {
                return Ok(candidate);
            }
        }
        Ok(self.original.with_free_values(parameters))
    }
}

impl Learner for LeastChange<'_> {
    type Candidate = Trainable;
    type Counterexample = Vec<Rational>;

    fn propose(&mut self, counterexamples: &[Vec<Rational>], budget: &Budget) -> Result<Proposal<Trainable>> {
        self.inputs.extend_from_slice(counterexamples);
        if self.inputs.is_empty() {
            return Ok(Proposal::Candidate(self.original.clone()));
        }
        loop {
            let (query, theta) = self.query(&self.margin)?;
            return Ok(match query.optimize(self.solver, budget)? {
                Optimum::Optimal(solution) => {
                    Proposal::Candidate(self.simplest_candidate(solution.witness.evaluate(&theta)?)?)
                }
                Optimum::Infeasible(_) if self.margin.is_positive() => {
                    self.margin = Rational::ZERO;
                    continue;
                }
                Optimum::Infeasible(evidence) => Proposal::Impossible(evidence),
                Optimum::Unknown(_, reason) => Proposal::Unknown(reason),
                _ => Proposal::Unknown(undecided_reason(Outcome::TimedOut)),
            });
        }
    }
}
