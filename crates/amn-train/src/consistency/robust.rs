//! Consistency over boxes of input noise, by the exists-forall loop.

use amn_core::exists_forall::{Learner, Proposal, Synthesis, Verdict, Verifier, synthesize};
use amn_core::{Budget, Condition, Evidence, Expr, Network, Outcome, Query, Rational, Solver};

use super::search::Search;
use super::tolerance::{Sample, Tolerance};
use super::{Consistency, Fit, Norm};
use crate::error::require;
use crate::worst::{best_witness, undecided_reason};
use crate::{Dataset, Result, Trainable, constant};

/// With at most this many noisy inputs, a box's corners are tried before the solver.
const CORNER_DIMENSIONS: usize = 4;

impl Consistency {
    /// Looks for free parameters with which each sample is consistent at `input + delta`, for every
    /// `delta` from `low` to `high`. Each of the two is one number, or one for each input.
    pub fn fit_robustly(
        &self,
        model: &mut Trainable,
        data: &Dataset,
        low: impl Into<Expr>,
        high: impl Into<Expr>,
        solver: &dyn Solver,
        budget: &Budget,
    ) -> Result<Fit> {
        let len = model.structure.network.input_len();
        let (low, high) = (constant::vector(&low.into(), len, "low")?, constant::vector(&high.into(), len, "high")?);
        require(low.iter().zip(&high).all(|(low, high)| low <= high), "low", "at most `high` in every entry")?;
        require(!self.sum_over_samples, "sum_over_samples", "false in robust training")?;
        let mut search = self.search(model, data, solver)?;
        let tolerance = search.tolerance.clone();
        let mut verifier = Boxes { samples: search.samples.clone(), low, high, tolerance, solver };
        // The inputs themselves need not lie in their boxes, so they must not constrain the learner.
        let half = Rational::fraction(1, 2).unwrap_or_default();
        for sample in &mut search.samples {
            let noise = verifier.low.iter().zip(&verifier.high);
            sample.input.iter_mut().zip(noise).for_each(|(input, (low, high))| *input += (low + high) * &half);
        }
        let mut learner = Points { search, conflict: Vec::new() };
        Ok(match synthesize(&mut learner, &mut verifier, self.max_rounds, budget, |_| {})? {
            Synthesis::Found(found, evidence) => {
                *model = found;
                Fit::Consistent(evidence)
            }
            Synthesis::Impossible(evidence) => Fit::Impossible { samples: learner.conflict, evidence },
            Synthesis::Unknown(reason) => Fit::Unknown(reason),
            _ => Fit::TimedOut,
        })
    }
}

/// Fits the points of the boxes that are known so far.
struct Points<'a> {
    search: Search<'a>,
    conflict: Vec<usize>,
}

impl Learner for Points<'_> {
    type Candidate = Trainable;
    type Counterexample = Sample;

    fn propose(&mut self, counterexamples: &[Sample], budget: &Budget) -> amn_core::Result<Proposal<Trainable>> {
        self.search.samples.extend_from_slice(counterexamples);
        Ok(match self.search.run(budget).map_err(crate::Error::into_core)? {
            Fit::Consistent(_) => Proposal::Candidate(self.search.model.clone()),
            Fit::Impossible { samples, evidence } => {
                self.conflict = samples;
                Proposal::Impossible(evidence)
            }
            Fit::Unknown(reason) => Proposal::Unknown(reason),
            Fit::TimedOut => Proposal::Unknown(undecided_reason(Outcome::TimedOut)),
        })
    }
}

/// Finds the worst point of each box, or proves that it fits.
struct Boxes<'a> {
    samples: Vec<Sample>,
    low: Vec<Rational>,
    high: Vec<Rational>,
    tolerance: Tolerance,
    solver: &'a dyn Solver,
}

impl Verifier<Trainable, Sample> for Boxes<'_> {
    fn verify(&mut self, candidate: &Trainable, budget: &Budget) -> amn_core::Result<Verdict<Sample>> {
        let network = candidate.to_network();
        let mut failures = self.failed_corners(&network).map_err(crate::Error::into_core)?;
        if !failures.is_empty() {
            return Ok(Verdict::Refuted(failures));
        }
        let mut evidence = Evidence::Exact;
        for sample in &self.samples {
            let query = self.misfit(&network, sample)?;
            match query.without_objective().solve(self.solver, budget)? {
                Outcome::Unsat(proof) => evidence = evidence.max(proof),
                Outcome::Sat(witness) => {
                    let worst = best_witness(&query, witness, self.solver, budget)?;
                    failures.push(Sample { input: worst.point().to_vec(), ..sample.clone() });
                }
                other => return Ok(Verdict::Unknown(undecided_reason(other))),
            }
        }
        Ok(if failures.is_empty() { Verdict::Proved(evidence) } else { Verdict::Refuted(failures) })
    }
}

impl Boxes<'_> {
    fn failed_corners(&self, network: &Network) -> Result<Vec<Sample>> {
        let noisy: Vec<_> = (0..self.low.len()).filter(|&at| self.low[at] < self.high[at]).collect();
        let mut failures = Vec::new();
        for sample in self.samples.iter().filter(|_| noisy.len() <= CORNER_DIMENSIONS) {
            let corner = |bits: usize| {
                let mut input = shifted(&sample.input, &self.low);
                for (_, &at) in noisy.iter().enumerate().filter(|(bit, _)| bits >> bit & 1 == 1) {
                    input[at] = &sample.input[at] + &self.high[at];
                }
                Sample { input, ..sample.clone() }
            };
            let corners: Vec<_> = (0..1 << noisy.len()).map(corner).collect();
            failures.extend(self.tolerance.violations(network, &corners)?.into_iter().map(|at| corners[at].clone()));
        }
        Ok(failures)
    }

    /// Is there a point of the sample's box that does not fit; and which is the worst?
    fn misfit(&self, network: &Network, sample: &Sample) -> amn_core::Result<Query> {
        let x = Expr::variable("x", sample.input.len());
        let inside = x.ge(shifted(&sample.input, &self.low)) & x.le(shifted(&sample.input, &self.high));
        let error = network.call(&x) - &sample.target[..];
        let radius = &self.tolerance.epsilon / &sample.weight;
        let (fits, size): (Condition, _) = match self.tolerance.norm {
            Norm::One if sample.target.len() > 1 => (error.norm1().le(radius), error.norm1()),
            // Any point that fails will do, so the 1-norm may stand in for the size.
            Norm::Two if sample.target.len() > 1 => (error.norm2_le(radius), error.norm1()),
            _ => (error.le(&radius) & error.ge(-radius), error.norm_inf()),
        };
        Query::builder().variables([&x]).require(inside & !fits).maximize(size).build()
    }
}

fn shifted(point: &[Rational], noise: &[Rational]) -> Vec<Rational> {
    point.iter().zip(noise).map(|(entry, noise)| entry + noise).collect()
}
