//! Repair: the least change to the last layer that makes a property hold.

mod learner;
mod property;

use amn_core::exists_forall::{Synthesis, Verdict, Verifier, synthesize};
use amn_core::{Budget, Condition, Evidence, Expr, Network, Outcome, Query, Rational, Solver};

use crate::error::require;
use crate::worst::{best_witness, undecided_reason};
use crate::{Norm, Result, Trainable, constant};
use learner::LeastChange;
use property::{Property, refuse_other_variables};

/// The options of repair, which moves the free parameters that [`Trainable::freeze_all_but_last`] leaves.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Repair {
    /// Measures the change of the parameters: the 1-norm (the default) or the largest entry.
    pub norm: Norm,
    /// The room by which the outputs are made to meet the property where they can, by default 1e-5.
    /// It lets the weights be `f32` numbers and the search end, and costs a slightly larger change.
    pub margin: f64,
    /// The most rounds of the exists-forall loop, by default 200.
    pub max_rounds: usize,
}

impl Default for Repair {
    fn default() -> Self {
        Self { norm: Norm::One, margin: 1e-5, max_rounds: 200 }
    }
}

/// The answer of repair. Only [`Repaired::Proved`] changes the model.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[must_use]
pub enum Repaired {
    /// The model now has the property on the whole domain.
    #[non_exhaustive]
    Proved {
        /// The norm of the change, which is zero if the property already held.
        change: Rational,
        /// No smaller change gives the property.
        bound: Rational,
        /// The search for a violation by the repaired network, which the solver refuted. Any other can check it.
        query: Query,
        /// What the refutation and the bound rest on.
        evidence: Evidence,
    },
    /// No values of the last layer's free parameters give the property. Frozen ones were not varied.
    #[non_exhaustive]
    Impossible {
        /// Inputs in the domain at which it cannot hold together.
        inputs: Vec<Vec<Rational>>,
        /// What the proof rests on.
        evidence: Evidence,
    },
    /// The domain holds no input, so that every property is true on it. This rests on the evidence.
    EmptyDomain(Evidence),
    /// The search gave up or was cancelled, for this reason.
    Unknown(String),
    /// The deadline passed.
    TimedOut,
}

impl Repair {
    /// Makes `property(x, y)` hold at every input `x` in `domain`, where `y` is the output there.
    pub fn apply(
        &self,
        model: &mut Trainable,
        domain: impl FnOnce(&Expr) -> Condition,
        property: impl FnOnce(&Expr, &Expr) -> Condition,
        solver: &dyn Solver,
        budget: &Budget,
    ) -> Result<Repaired> {
        require(self.norm != Norm::Two, "norm", "1 or infinity in a repair")?;
        let margin = constant::size(&self.margin.into(), "margin")?;
        model.refuse_smooth("repair")?;
        let mut last = model.clone();
        last.freeze_all_but_last();
        last.check_free()?;
        let ports = &model.structure.network;
        let property = Property::new([ports.input_len(), ports.output_len()], property)?;
        let x = Expr::variable("x", ports.input_len());
        let domain = domain(&x);
        let inhabited = Query::builder().variables([&x]).require(&domain).build()?;
        refuse_other_variables(&inhabited, 1)?;
        match inhabited.solve(solver, budget)? {
            Outcome::Sat(_) => {}
            Outcome::Unsat(evidence) => return Ok(Repaired::EmptyDomain(evidence)),
            Outcome::Unknown(reason) => return Ok(Repaired::Unknown(reason)),
            _ => return Ok(Repaired::TimedOut),
        }

        let mut learner = LeastChange::new(last, &property, self.norm, margin, solver);
        let mut verifier = Violations { x, domain, property: &property, solver };
        Ok(match synthesize(&mut learner, &mut verifier, self.max_rounds, budget, |_| {})? {
            Synthesis::Found(found, evidence) => {
                let (bound, bound_evidence) = learner.lower_bound(budget)?;
                let (change, query) = (learner.change_to(&found), verifier.violation(&found.to_network())?);
                model.parameters = found.parameters;
                Repaired::Proved { change, bound, query, evidence: evidence.max(bound_evidence) }
            }
            Synthesis::Impossible(evidence) => Repaired::Impossible { inputs: learner.inputs, evidence },
            Synthesis::Unknown(reason) => Repaired::Unknown(reason),
            _ => Repaired::TimedOut,
        })
    }
}

struct Violations<'a> {
    x: Expr,
    domain: Condition,
    property: &'a Property,
    solver: &'a dyn Solver,
}

impl Violations<'_> {
    fn violation(&self, network: &Network) -> amn_core::Result<Query> {
        let holds = self.property.with_margin(&self.x, network.call(&self.x), 0)?;
        Query::builder().variables([&self.x]).require(&self.domain & !holds).build()
    }

    /// Where does the property fail even when it is loosened by the most, up to `limit`?
    fn deepest(&self, network: &Network, limit: f64) -> amn_core::Result<Query> {
        let depth = Expr::variable("depth", 1);
        let holds = self.property.with_margin(&self.x, network.call(&self.x), -&depth)?;
        let fails = &self.domain & !holds & depth.ge(0) & depth.le(limit);
        Query::builder().variables([&self.x, &depth]).require(fails).maximize(&depth).build()
    }
}

impl Verifier<Trainable, Vec<Rational>> for Violations<'_> {
    fn verify(&mut self, candidate: &Trainable, budget: &Budget) -> amn_core::Result<Verdict<Vec<Rational>>> {
        let network = candidate.to_network();
        Ok(match self.violation(&network)?.solve(self.solver, budget)? {
            Outcome::Unsat(evidence) => Verdict::Proved(evidence),
            Outcome::Sat(witness) => {
                let first = witness.point().to_vec();
                let size = network.evaluate_exact(&first)?.iter().fold(1.0, |size: f64, y| size.max(y.to_f64().abs()));
                let deepest = self.deepest(&network, (1024.0 * size).min(f64::MAX))?;
                let worst = best_witness(&deepest, witness, self.solver, budget)?.evaluate(&self.x)?;
                Verdict::Refuted(vec![worst])
            }
            other => Verdict::Unknown(undecided_reason(other)),
        })
    }
}
