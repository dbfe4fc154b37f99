//! Max-of-affine functions whose level sets change shape, for fields that no single polytope suits at all scales.
//!
//! An outer polytope contracts only from a fraction of its size upwards, and hands over there to the next. Its gauge
//! `N` enters `V` as `weight*((1 + offset)*N - offset)`, which is zero at that fraction, and so steep that it hides
//! the inner layers wherever they are not valid.

use amn_core::{Budget, Rational};

use super::draft::Decay;
use super::template::Template;
use crate::lyapunov::claim::certificate::Function;
use crate::lyapunov::claim::{Certificate, Requirement};
use crate::lyapunov::numerics::rounding::exact;
use crate::lyapunov::proof::Failure;
use crate::lyapunov::search::setup::problem::Problem;
use crate::lyapunov::search::setup::session::{Learner, Session, Step, Stop};

/// Layers overlap by this factor: each contracts that far below its zero, and the next reaches that far above it.
const OVERLAP: f64 = 1.25;
/// With each layer's weight this much below the last one's offset, the outer term is at least twice the inner one
/// where the inner layer ends.
const WEIGHT_DROP: f64 = 8.0;
/// The offsets to try for each layer, from the widest range of scales to the narrowest.
const OFFSETS: [f64; 4] = [0.0, 0.125, 0.5, 1.0];

pub(super) struct Nested<'a> {
    problem: &'a Problem<'a>,
    facets: usize,
    decay: Decay,
    reach: f64,
    /// From the outside in, each with its offset. The last has none.
    layers: Vec<(Template<'a>, f64)>,
}

impl<'a> Nested<'a> {
    /// Layers of about `facets` normals each around the starts, which are first scaled by `reach`.
    pub(super) fn new(problem: &'a Problem<'a>, facets: usize, decay: Decay, reach: f64) -> Self {
        Self { problem, facets, decay, reach, layers: Vec::new() }
    }

    /// The layer around multiples of `seeds` that covers the most scales.
    fn layer(&self, seeds: &[Vec<f64>], reach: f64, budget: &Budget) -> Step<(Template<'a>, f64)> {
        let attempt = |offset: f64| {
            let mut template = Template::new(self.problem, self.facets, self.decay.clone(), seeds, reach);
            template.least_scale = zero_of(offset) / OVERLAP;
            template.settle(budget).ok().map(|()| (template, offset))
        };
        OFFSETS
            .into_iter()
            .find_map(attempt)
            .ok_or_else(|| Stop::gave_up("no polytope contracts even near its boundary"))
    }
}

impl Learner for Nested<'_> {
    fn propose(&mut self, session: &mut Session<'_>) -> Step<Certificate> {
        let most_layers = self.problem.tuning.most_layers;
        let (mut seeds, mut reach, mut weight) = (self.problem.starts.clone(), self.reach, 1.0);
        let (mut facets, mut offsets) = (Vec::new(), Vec::new());
        let mut outermost = None;
        for index in 0..most_layers {
            if index == self.layers.len() {
                self.layers.push(self.layer(&seeds, reach, &session.budget)?);
            }
            let (template, offset) = &mut self.layers[index];
            template.enclose(&seeds, reach);
            let certificate = template.propose(session)?;
            if let Function::Learned(learned) = &certificate.function {
                let slope = exact(weight * (1.0 + *offset));
                facets.extend(learned.facets.iter().map(|row| row.iter().map(|entry| entry * &slope).collect()));
                offsets.resize(facets.len(), exact(weight * *offset));
            }
            // The whole has the frame and the constants of its outermost layer.
            let whole = outermost.get_or_insert(certificate);
            if let Function::Learned(learned) = &mut whole.function
                && *offset == 0.0
            {
                learned.offsets = (!offsets.iter().all(Rational::is_zero)).then_some(offsets);
                learned.facets = facets;
                return Ok(whole.clone());
            }
            seeds = template.boundary();
            reach = OVERLAP * zero_of(*offset);
            weight *= *offset / WEIGHT_DROP;
        }
        Err(Stop::gave_up(format!("{most_layers} nested polytopes do not reach the equilibrium")))
    }

    fn learn(&mut self, session: &mut Session<'_>, failure: &Failure) -> Step<()> {
        let offset = self.problem.offset(&failure.state);
        let mut reason = Stop::because_of(failure);
        for (template, _) in &mut self.layers {
            let is_in_layer = (template.least_scale..=1.0).contains(&template.gauge.at(&offset));
            if is_in_layer || failure.condition == Requirement::Covers {
                match template.learn(session, failure) {
                    Ok(()) => return Ok(()),
                    Err(stop) => reason = stop,
                }
            }
        }
        Err(reason)
    }
}

/// The value of the gauge at which a layer's term is zero.
fn zero_of(offset: f64) -> f64 {
    offset / (1.0 + offset)
}
