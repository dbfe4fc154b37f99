//! What it means for weights to fit: checked exactly, and written as a condition.

use amn_core::{Condition, Expr, Network, Rational};

use super::{Consistency, Norm};
use crate::error::require;
use crate::{Dataset, Result, constant};

/// A point that must be fitted.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Sample {
    pub(super) input: Vec<Rational>,
    pub(super) target: Vec<Rational>,
    /// Positive.
    pub(super) weight: Rational,
    /// The row of the data that it is, or that it lies near.
    pub(super) row: usize,
}

impl Sample {
    /// The samples that ask for anything: those of weight zero do not.
    pub(super) fn all_of(data: &Dataset) -> Vec<Self> {
        let sample = |row| {
            let (input, target, weight) = data.sample(row);
            weight.is_positive().then_some(Self { input, target, weight, row })
        };
        (0..data.len()).filter_map(sample).collect()
    }
}

#[derive(Clone)]
pub(super) struct Tolerance {
    pub(super) epsilon: Rational,
    pub(super) norm: Norm,
    pub(super) summed: bool,
    pub(super) parameter_bound: Option<Rational>,
}

impl Tolerance {
    pub(super) fn new(options: &Consistency) -> Result<Self> {
        // A sum of square roots cannot be checked in rationals.
        require(
            !(options.sum_over_samples && options.norm == Norm::Two),
            "norm",
            "1 or infinity in a sum over samples",
        )?;
        let bound = options.parameter_bound.map(|bound| constant::size(&bound.into(), "parameter_bound"));
        Ok(Self {
            epsilon: constant::size(&options.epsilon, "epsilon")?,
            norm: options.norm,
            summed: options.sum_over_samples,
            parameter_bound: bound.transpose()?,
        })
    }

    /// The places of the samples that a network fails, the worst first. A sum fails them all.
    pub(super) fn violations(&self, network: &Network, samples: &[Sample]) -> Result<Vec<usize>> {
        let errors = samples.iter().map(|sample| self.error(network, sample)).collect::<Result<Vec<_>>>()?;
        let limit = if self.norm == Norm::Two { &self.epsilon * &self.epsilon } else { self.epsilon.clone() };
        let total_fails = self.summed && errors.iter().sum::<Rational>() > limit;
        let mut failed: Vec<_> = (0..samples.len()).filter(|&at| total_fails || errors[at] > limit).collect();
        failed.sort_by(|&a, &b| errors[b].cmp(&errors[a]));
        Ok(failed)
    }

    pub(super) fn admits(&self, parameters: &[Rational]) -> bool {
        self.parameter_bound.iter().all(|bound| parameters.iter().all(|parameter| parameter.abs() <= *bound))
    }

    /// The weighted norm of a sample's error; squared if it is the Euclidean one.
    fn error(&self, network: &Network, sample: &Sample) -> Result<Rational> {
        let outputs = network.evaluate_exact(&sample.input)?;
        let sizes = outputs.iter().zip(&sample.target).map(|(output, target)| (output - target).abs() * &sample.weight);
        Ok(match self.norm {
            Norm::One => sizes.sum(),
            Norm::Two => sizes.map(|size| &size * &size).sum(),
            Norm::Infinity => sizes.max().unwrap_or_default(),
        })
    }

    /// The condition that these outputs fit their samples within `epsilon`. It adds variables in
    /// place of absolute values, so that a dual without guards gives a linear program.
    pub(super) fn condition(&self, outputs: &[(Expr, &Sample)], epsilon: &Rational) -> Condition {
        let (mut parts, mut norms) = (Vec::new(), Vec::new());
        for (at, (output, sample)) in outputs.iter().enumerate() {
            let (error, len) = (output - &sample.target[..], sample.target.len());
            let radius: Expr = match self.summed {
                true => Expr::variable(format!("norm{at}"), 1),
                false => (epsilon / &sample.weight).into(),
            };
            let within = |radius: &Expr| error.le(radius) & error.ge(-radius);
            parts.push(match self.norm {
                Norm::One if len > 1 => {
                    let sizes = Expr::variable(format!("error{at}"), len);
                    within(&sizes) & sizes.sum().le(&radius) & sizes.ge(0) & sizes.le(epsilon / &sample.weight)
                }
                Norm::Two if len > 1 => error.norm2_le(&radius),
                _ => within(&radius),
            });
            if self.summed {
                parts.push(radius.ge(0) & radius.le(epsilon / &sample.weight));
                norms.push(radius * &sample.weight);
            }
        }
        Condition::all(parts) & Expr::concat(norms).sum().le(epsilon)
    }
}
